"""The sets 𝒮 and 𝓛 written as text, such as "S(1,2) = 0; 1 <= tr(L) <= 4".

Entries count from 1, as on the axes of the pictures, or go by the variables' names.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

from rsd_explore.core.constraints import Constraint, Term
from rsd_explore.core.errors import InputError

MAX_TERMS = 100_000
_EXAMPLES = "Write, for example, S(1,2) = 0, tr(L) <= 5, diag(S) >= 0.1 or 2*S(1,1) + S(2,2) = 3."
_RELATION = re.compile(r"(<=|>=|==|[=≤≥])")
_TERM = re.compile(
    r"""\s*(?P<sign>[-+−]?)\s*(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)?\s*
    (?:\*?\s*(?:(?P<on>[SL])\s*\((?P<i>[^,()]+),(?P<j>[^,()]+)\)
               |(?P<part>tr|diag|offdiag)\s*(?:\(\s*(?P<of>[SL])\s*\)|(?P<bare>[SL]))))?\s*""",
    re.VERBOSE | re.ASCII,
)
# A coefficient, its matrix ("" for a constant) and its entry or part.
_Term = tuple[float, str, tuple[int, int] | str]


def statements(text: str) -> list[str]:
    """The statements in `text`, which semicolons or line breaks part."""
    return [" ".join(part.split()) for part in re.split(r"[;\n]", text) if part.strip()]


def read_sets(text: str, labels: Sequence[str]) -> tuple[Constraint, ...]:
    """The constraints that `text` states on the variables with these labels."""
    constants: dict[tuple[str, str], list[float]] = defaultdict(list)
    terms: dict[tuple[str, str], list[Term]] = defaultdict(list)
    for statement in statements(text):
        try:
            for on, kind, constant, entries in _rows(statement, labels):
                terms[on, kind] += [(len(constants[on, kind]), *entry) for entry in entries]
                constants[on, kind].append(constant)
                if sum(map(len, terms.values())) > MAX_TERMS:
                    raise InputError(f"the sets may have {MAX_TERMS:,} terms in all.")
        except InputError as error:
            raise InputError(f"In “{statement[:60]}”, {error}") from None
    return tuple(Constraint(*key, tuple(constants[key]), tuple(terms[key])) for key in constants)


def with_zero_toggled(text: str, on: str, i: int, j: int) -> str:
    """`text` with the statement that entry (i, j) of `on` is 0, or without it if it was there."""
    i, j = sorted((i + 1, j + 1))
    zero, given = (f"{on}({i},{j})=0", f"{on}({j},{i})=0"), statements(text)
    kept = [statement for statement in given if statement.replace(" ", "") not in zero]
    return "\n".join(kept if kept != given else [*given, f"{on}({i},{j}) = 0"])


def _rows(
    statement: str, labels: Sequence[str]
) -> Iterator[tuple[str, str, float, list[tuple[int, int, float]]]]:
    """The matrix, the cone, the constant and the entries of each affine function in it."""
    parts, n = _RELATION.split(statement), len(labels)
    if len(parts) < 3:
        raise InputError(f"there is no =, <= or >=. {_EXAMPLES}")
    sides = [_sum(side, labels) for side in parts[::2]]
    for (left, right), relation in zip(pairwise(sides), parts[1::2], strict=True):
        left, right = (right, left) if relation in ("<=", "≤") else (left, right)
        both = left + [(-value, on, where) for value, on, where in right]
        matrices = {on for _, on, _ in both if on}
        if len(matrices) != 1:
            raise InputError("a constraint must be about S alone or about L alone.")
        each = {where for _, _, where in both} & {"diag", "offdiag"}
        if len(each) > 1:
            raise InputError("diag and offdiag cannot both appear in one constraint.")
        places = [(0, 0)]
        if each:
            places = [(i, i) for i in range(n)]
        if "offdiag" in each:
            places = [(i, j) for j in range(n) for i in range(j)]
        kind = "zero" if relation in ("=", "==") else "nonnegative"
        constant = sum(value for value, on, _ in both if not on)
        for place in places:
            entries: list[tuple[int, int, float]] = []
            for value, _, where in both:
                if where == "tr":
                    entries += [(i, i, value) for i in range(n)]
                elif where:
                    entries.append((*(place if isinstance(where, str) else where), value))
            yield min(matrices), kind, constant, entries


def _sum(side: str, labels: Sequence[str]) -> list[_Term]:
    terms: list[_Term] = []
    at = 0
    while at < len(side) or not terms:
        term = _TERM.match(side, at)
        on = term and (term["on"] or term["of"] or term["bare"])
        if not term or not (on or term["number"]) or (terms and not term["sign"]):
            rest = side[at:].strip()[:20]
            cause = f"“{rest}” is not understood" if rest else "one side is empty"
            raise InputError(f"{cause}. {_EXAMPLES}")
        value = float(term["number"] or 1) * (1 if term["sign"] in ("", "+") else -1)
        entry = term["on"] and (_index(term["i"], labels), _index(term["j"], labels))
        terms.append((value, on or "", entry or term["part"] or ""))
        at = term.end()
    return terms


def _index(name: str, labels: Sequence[str]) -> int:
    name = name.strip()
    if re.fullmatch(r"[0-9]{1,9}", name) and 1 <= int(name) <= len(labels):
        return int(name) - 1
    if name in labels:
        return labels.index(name)
    raise InputError(
        f"“{name[:20]}” is not a variable. Give a name or a number from 1 to {len(labels)}."
    )
