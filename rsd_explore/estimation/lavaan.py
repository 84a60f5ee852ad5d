"""A model in the syntax of lavaan, the R package for structural equation models."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

_RESERVED = re.compile(
    "if|else|repeat|while|function|for|in|next|break|TRUE|FALSE|NULL|Inf|NaN|NA|NA_[a-z]+_"
)


class Call(NamedTuple):
    """What R needs to repeat a fit. `ordinal` holds positions, and `size` is the effective N."""

    basis: str
    ordinal: list[int]
    size: int
    rotation: str


def model_syntax(
    labels: Sequence[str], used: list[int], rank: int, pairs: Iterable[tuple[int, int]], call: Call
) -> str:
    """`rank` exploratory factors on the `used` variables, and a covariance for each pair."""
    names = _r_names([*labels, *(f"f{k + 1}" for k in range(rank))])
    # The comments hold no label, so that none can end a comment or open a string.
    lines = [f"# {names[i]} is variable {i + 1}" for i in used if names[i] != labels[i]]
    lines += _comments(call, names[: len(labels)], [names[i] for i in used])
    if rank:
        factors = " + ".join(f'efa("efa")*{name}' for name in names[len(labels) :])
        lines.append(f"{factors} =~ {' + '.join(names[i] for i in used)}")
    else:
        lines += [f"{names[i]} ~~ {names[i]}" for i in used]
    lines += [f"{names[i]} ~~ {names[j]}" for i, j in pairs]
    return "\n".join(lines) + "\n"


def _comments(call: Call, names: list[str], used: list[str]) -> list[str]:
    """Comments with R code that computes our correlations and fits the model to them."""
    ordered = [names[i] for i in call.ordinal]
    rows = f"data[{_vector(used)}]"
    rows = f"na.omit({rows})" if call.basis == "complete" else rows
    source = "your observations as the data frame `data`"
    if call.basis in ("matrix", "adjusted"):
        source = "the fitted_correlations.csv that rsd-explore writes"
        code = [
            'C <- as.matrix(read.csv("fitted_correlations.csv")[-1])',
            f"dimnames(C) <- rep(list({_vector(names)}), 2)",
        ]
    elif ordered:
        code = [f'C <- lavaan::lavCor({rows}, ordered = {_vector(ordered)}, missing = "pairwise")']
    else:
        code = [f'C <- cor({rows}, use = "pairwise")']
    rotation = f'rotation = "{call.rotation}"'
    code += [
        'model <- paste(readLines("model.txt"), collapse = "\\n")',
        f"fit <- lavaan::sem(model, sample.cov = C, sample.nobs = {call.size}, "
        f'likelihood = "wishart", {rotation})',
    ]
    if ordered:
        code += [
            "# With lavaan's own estimator for ordered items, the estimates differ a little:",
            f"# lavaan::sem(model, data, ordered = {_vector(ordered)}, {rotation})",
        ]
    return [
        f"# To reproduce the fit in R, save this as model.txt, and use {source}:",
        *(f"#   {line}" for line in code),
        "# sample.nobs is the effective N. Our chi-square has Bartlett's correction, and that of",
        "# lavaan does not, so lavaan prints a slightly larger one.",
    ]


def _vector(names: Sequence[str]) -> str:
    return "c(" + ", ".join(f'"{name}"' for name in names) + ")"


def _r_names(labels: Sequence[str]) -> list[str]:
    """Distinct names that R accepts. Most are those that its read.csv gives the columns."""
    names: list[str] = []
    for label in labels:
        name = "".join(c if c.isalpha() or c.isdecimal() or c == "_" else "." for c in label)
        name = name if name[:1].isalpha() or re.match(r"\.[^\W\d]", label) else f"X{name}"
        name = stem = f"{name}." if _RESERVED.fullmatch(name) else name
        copies = 0
        # A label that is valid as it stands keeps its name.
        while name in names or (name != label and name in labels):
            copies += 1
            name = f"{stem}.{copies}"
        names.append(name)
    return names
