"""A program as LP or MPS text, read back and compared before it is handed over.

HiGHS's own writer renames, reorders and drops variables, and in some versions rounds numbers.
"""

import re
import textwrap
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from rsd_explore.core.errors import InputError, SolverError
from rsd_explore.quadratic.lp import HEADING
from rsd_explore.quadratic.program import Program, unused_names
from rsd_explore.quadratic.reading import read_program

# The names that solvers agree on. In MPS, a $ starts a comment for some.
_NAMES = {
    "mps": re.compile(r"(?!\$|'MARKER'$)\S{1,255}"),
    "lp": re.compile(
        rf"(?!(?:{HEADING}|free|int|inf(?:inity)?|nan)$|[\d.;])[^\s\-+*^:<>=\[\]/\\]{{1,255}}", re.I
    ),
}


def check_names(program: Program, kind: str) -> None:
    """Raise InputError for a name that cannot be converted to the format `kind`."""
    advice = f"Rename it, or write the model as {'MPS' if kind == 'lp' else 'LP'}."
    if name := _unusual_name(program, kind):
        raise InputError(
            f"An {kind.upper()} file cannot hold the name {name!r} in a form that all solvers "
            f"read. {advice}"
        )
    for name, count in Counter([program.objective, *program.rows]).most_common(1):
        if count > 1 and kind == "mps":
            raise InputError(f"An MPS file cannot hold the name {name!r} twice. {advice}")


def _unusual_name(program: Program, kind: str) -> str | None:
    names = (program.objective or "obj", *program.names, *program.rows)
    return next((name for name in names if not _NAMES[kind].fullmatch(name)), None)


def program_text(program: Program, kind: str) -> tuple[str, list[str]]:
    """The text of the `kind` "lp" or "mps", and notes on what the format forced."""
    program = replace(program, objective=program.objective or unused_names(["obj"], program)[0])
    notes: list[str] = []
    if name := _unusual_name(program, kind):
        notes.append(f"Names such as {name!r} are kept, but only some solvers can read them.")
    if kind == "lp":
        program = _without_constant(_one_sided(program, notes), notes)
    elif np.any(program.semi & program.integer):
        notes.append("HiGHS misreads the semi-integer variables in this MPS file, but not in LP.")
    text = "\n".join(_lp(program) if kind == "lp" else _mps(program)) + "\n"
    try:
        fault = _difference(program, read_program(text, kind)[0])
    except InputError as error:
        fault = str(error)
    if fault:
        raise SolverError(f"Nothing was written, as the new file did not read back. {fault}")
    return text, notes


def _difference(meant: Program, read: Program) -> str | None:
    for name, a in vars(meant).items():
        b = getattr(read, name)
        if sp.issparse(a):
            same = a.shape == b.shape and not (a != b).nnz
        elif name in ("row_lower", "row_upper"):
            # MPS gives the second side of a range as a difference, which may be rounded.
            same = a.shape == b.shape and np.allclose(a, b, rtol=1e-14, atol=0)
        else:
            same = np.array_equal(a, b)
        if not same:
            return f"It differs in: {name}."
    return None


def _without_constant(program: Program, notes: list[str]) -> Program:
    """Gurobi takes a lone number in an LP objective for the name of a variable."""
    if not program.constant:
        return program
    names = unused_names(["objective_constant"], program)
    notes.append(
        f"The objective's constant multiplies the variable {names[0]}, which is fixed at 1."
    )
    new = program.extended(names, np.ones(1), np.ones(1))
    return replace(new, constant=0.0, cost=np.r_[program.cost, program.constant])


def _one_sided(program: Program, notes: list[str]) -> Program:
    """Solvers share no LP syntax for a constraint with two different sides."""
    low, high = program.row_lower, program.row_upper
    both = np.flatnonzero(np.isfinite(low) & np.isfinite(high) & (low != high))
    if not len(both):
        return program
    added = unused_names([f"{program.rows[i]}_upper" for i in both], program)
    notes.append(f"An LP constraint has one side, so the upper side of a range becomes {added[0]}.")
    opened = high.copy()
    opened[both] = np.inf
    return replace(
        program,
        rows=program.rows + added,
        A=sp.vstack([program.A, program.A[both]], format="csr"),
        row_lower=np.r_[low, np.full(len(both), -np.inf)],
        row_upper=np.r_[opened, high[both]],
    )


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


def _lp(program: Program) -> Iterator[str]:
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
    for i, (low, high) in enumerate(zip(program.row_lower, program.row_upper, strict=True)):
        terms = [_term(value, names[j]) for j, value in _entries(program.A, i)]
        relation, side = ("=", low) if low == high else (">=", low)
        if low == -np.inf:
            relation, side = "<=", high
        terms = terms or [f"0 {names[0]}"]
        yield from _wrapped([f"{program.rows[i]}:", *terms, f"{relation} {_number(side)}"])
    yield "Bounds"
    binary = program.binary
    for j in np.flatnonzero(~binary):
        ends = program.lower[j], program.upper[j]
        least, most = (f"{end:+}" if np.isinf(end) else _number(end) for end in ends)
        yield f" {least} <= {names[j]} <= {most}"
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


def _mps(program: Program) -> Iterator[str]:
    names, rows, low, high = program.names, program.rows, program.row_lower, program.row_upper
    # A reader takes the name of a set or a marker for that of a constraint or variable.
    rhs, ranges, bounds, marker = unused_names(["RHS1", "RNG1", "BND1", "MARKER"], program)

    def line(code: str, first: str, second: str, value: float | None = None) -> str:
        number = "" if value is None else _number(value)
        return f" {code:2} {first:8}  {second:8}  {number}".rstrip()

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
        yield line("", name, program.objective, program.cost[j])
        yield from (line("", name, rows[i], value) for i, value in _entries(columns, j))
        if program.integer[j]:
            yield f"    {marker:8}  'MARKER'                 'INTEND'"
    yield "RHS"
    sides = [-program.constant, *np.where(codes == "L", high, low)]
    for row, side in zip([program.objective, *rows], sides, strict=True):
        yield from [line("", rhs, row, side)] if side else []
    if len(ranged := np.flatnonzero(np.isfinite(high - low) & (low != high))):
        yield "RANGES"
        yield from (line("", ranges, rows[i], high[i] - low[i]) for i in ranged)
    yield "BOUNDS"
    # CPLEX does not know the type SI, so a semi-integer variable has markers and the type SC.
    kinds = np.where(program.semi, "SC", "UP")
    for name, least, most, kind in zip(names, program.lower, program.upper, kinds, strict=True):
        yield line("MI", bounds, name) if least == -np.inf else line("LO", bounds, name, least)
        unbounded = kind == "UP" and most == np.inf
        yield line("PL", bounds, name) if unbounded else line(kind, bounds, name, most)
    if (half := sp.triu(program.Q, format="csr")).nnz:
        yield "QUADOBJ"
        for i, name in enumerate(names):
            yield from (line("", name, names[j], value) for j, value in _entries(half, i))
    yield "ENDATA"
