"""A model in the syntax of lavaan, the R package for structural equation models."""

import re
from collections.abc import Iterable, Sequence

_RESERVED = re.compile(
    "if|else|repeat|while|function|for|in|next|break|TRUE|FALSE|NULL|Inf|NaN|NA|NA_[a-z]+_"
)


def model_syntax(
    labels: Sequence[str], used: Sequence[int], rank: int, pairs: Iterable[tuple[int, int]]
) -> str:
    """`rank` exploratory factors on the `used` variables, and a covariance for each pair."""
    names = _r_names([*labels, *(f"f{k + 1}" for k in range(rank))])
    # The comments hold no label, so that none can end a comment or open a string.
    lines = [f"# {names[i]} is variable {i + 1}" for i in used if names[i] != labels[i]]
    if rank:
        factors = " + ".join(f'efa("efa")*{name}' for name in names[len(labels) :])
        lines.append(f"{factors} =~ {' + '.join(names[i] for i in used)}")
    else:
        lines += [f"{names[i]} ~~ {names[i]}" for i in used]
    lines += [f"{names[i]} ~~ {names[j]}" for i, j in pairs]
    return "\n".join(lines) + "\n"


def _r_names(labels: Sequence[str]) -> list[str]:
    """Distinct names that R accepts. Most are those that its read.csv gives the columns."""
    names: list[str] = []
    for label in labels:
        name = re.sub(r"[^A-Za-z0-9._]", ".", label)
        name = name if re.match("[A-Za-z]", name) else f"X{name}"
        name = stem = f"{name}." if _RESERVED.fullmatch(name) else name
        copies = 0
        # A label that is valid as it stands keeps its name.
        while name in names or (name != label and name in labels):
            copies += 1
            name = f"{stem}.{copies}"
        names.append(name)
    return names
