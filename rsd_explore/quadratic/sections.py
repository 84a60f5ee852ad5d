"""The lines of LP and MPS files. With `first`, a section has only the rows or variables from it."""

import textwrap
from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from rsd_explore.quadratic.program import Program, unused_names


def _number(value: float) -> str:
    """Every digit that counts. All readers take 1e30 for infinity."""
    return repr(min(max(float(value), -1e30), 1e30) + 0.0).removesuffix(".0")


def _entries(matrix: sp.csr_array, i: int) -> Iterator[tuple[int, float]]:
    span = slice(matrix.indptr[i], matrix.indptr[i + 1])
    return zip(matrix.indices[span].tolist(), matrix.data[span].tolist(), strict=True)


def _term(value: float, what: str) -> str:
    return f"{'-' if value < 0 else '+'} {_number(abs(value))} {what}"


def _wrapped(parts: list[str]) -> Iterator[str]:
    """Short lines that break only between the parts, since some readers limit their length."""
    joined = " ".join(part.replace(" ", "\0") for part in parts)
    for line in textwrap.wrap(joined, 200, break_long_words=False, break_on_hyphens=False):
        yield " " + line.replace("\0", " ")


def lp_objective(program: Program) -> Iterator[str]:
    """All lines up to the first constraint."""
    names, half = program.names, sp.triu(program.Q, format="csr")
    yield "Maximize" if program.maximize else "Minimize"
    # Listing every variable here keeps their order, and those that appear nowhere else.
    parts = [f"{program.objective}:", *map(_term, program.cost, names)]
    quadratic = [
        _term(value, f"{name} ^2") if i == j else _term(2 * value, f"{name} * {names[j]}")
        for i, name in enumerate(names)
        for j, value in _entries(half, i)
    ]
    parts += ["+ [", *quadratic, "] / 2"] if quadratic else []
    yield from _wrapped(parts)
    yield "Subject To"


def lp_rows(program: Program, first: int = 0) -> Iterator[str]:
    """The constraints, each of which has one side."""
    names = program.names
    for i in range(first, len(program.rows)):
        low, high = program.row_lower[i], program.row_upper[i]
        terms = [_term(value, names[j]) for j, value in _entries(program.A, i)]
        relation, side = ("=", low) if low == high else (">=", low)
        if low == -np.inf:
            relation, side = "<=", high
        terms = terms or [f"0 {names[0]}"]
        yield from _wrapped([f"{program.rows[i]}:", *terms, f"{relation} {_number(side)}"])


def lp_bounds(program: Program, first: int = 0) -> Iterator[str]:
    """Both bounds of each variable that is not binary."""
    for j in first + np.flatnonzero(~program.binary[first:]):
        ends = program.lower[j], program.upper[j]
        least, most = (f"{end:+}" if np.isinf(end) else _number(end) for end in ends)
        yield f" {least} <= {program.names[j]} <= {most}"


def lp_file(program: Program) -> Iterator[str]:
    """The whole model."""
    yield from [*lp_objective(program), *lp_rows(program), "Bounds", *lp_bounds(program)]
    names, binary = program.names, program.binary
    types = {
        "Binaries": binary,
        "Generals": program.integer & ~binary,
        "Semi-continuous": program.semi,
    }
    for title, chosen in types.items():
        if chosen.any():
            yield title
            yield from (f" {names[j]}" for j in np.flatnonzero(chosen))
    yield "End"


def mps_line(code: str, first: str, second: str, value: float | None = None) -> str:
    """One line of data, in the columns of the fixed format as far as its fields fit."""
    number = "" if value is None else _number(value)
    return f" {code:2} {first:8}  {second:8}  {number}".rstrip()


def mps_file(program: Program) -> Iterator[str]:
    """The whole model."""
    names, rows, low, high = program.names, program.rows, program.row_lower, program.row_upper
    # A reader takes the name of a set or a marker for that of a constraint or variable.
    rhs, ranges, bounds, marker = unused_names(["RHS1", "RNG1", "BND1", "MARKER"], program)
    yield "NAME          MODEL"
    yield from ["OBJSENSE", "    MAX"] if program.maximize else []
    yield from ["ROWS", f" N  {program.objective}"]
    # The other side of a range is found by a sum, which is accurate from the smaller one.
    codes = np.where(low == high, "E", np.where(np.abs(low) < np.abs(high), "G", "L"))
    yield from (f" {code}  {row}" for code, row in zip(codes, rows, strict=True))
    yield "COLUMNS"
    columns = sp.csr_array(program.A.T)
    for j, name in enumerate(names):
        if program.integer[j]:
            yield f"    {marker:8}  'MARKER'                 'INTORG'"
        yield mps_line("", name, program.objective, program.cost[j])
        yield from (mps_line("", name, rows[i], value) for i, value in _entries(columns, j))
        if program.integer[j]:
            yield f"    {marker:8}  'MARKER'                 'INTEND'"
    yield "RHS"
    sides = [-program.constant, *np.where(codes == "L", high, low)]
    for row, side in zip([program.objective, *rows], sides, strict=True):
        yield from [mps_line("", rhs, row, side)] if side else []
    if len(ranged := np.flatnonzero(np.isfinite(high - low) & (low != high))):
        yield "RANGES"
        yield from (mps_line("", ranges, rows[i], high[i] - low[i]) for i in ranged)
    yield from ["BOUNDS", *mps_bounds(program, bounds), *mps_products(program), "ENDATA"]


def mps_bounds(program: Program, title: str, first: int = 0) -> Iterator[str]:
    """Both bounds of each variable, in the set of bounds with this `title`."""
    for j, name in enumerate(program.names[first:], first):
        least, most = program.lower[j], program.upper[j]
        # CPLEX does not know the type SI, so a semi-integer variable has markers and the type SC.
        kind = "SC" if program.semi[j] else "UP"
        yield (
            mps_line("MI", title, name) if least == -np.inf else mps_line("LO", title, name, least)
        )
        unbounded = kind == "UP" and most == np.inf
        yield mps_line("PL", title, name) if unbounded else mps_line(kind, title, name, most)


def mps_products(program: Program) -> Iterator[str]:
    """The quadratic terms of the objective."""
    if (half := sp.triu(program.Q, format="csr")).nnz:
        yield "QUADOBJ"
        for i, name in enumerate(names := program.names):
            yield from (mps_line("", name, names[j], value) for j, value in _entries(half, i))
