"""A program as LP or MPS text, read back and compared before it is handed over.

HiGHS's own writer renames, reorders and drops variables, and in some versions rounds numbers.
"""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from rsd_explore.core.errors import InputError, SolverError
from rsd_explore.quadratic.draft import Draft
from rsd_explore.quadratic.editing import edited
from rsd_explore.quadratic.lp import HEADING, SHORT_HEADINGS
from rsd_explore.quadratic.program import Program, unused_names
from rsd_explore.quadratic.reading import read_program
from rsd_explore.quadratic.sections import lp_file, mps_file

# The names that solvers agree on. In MPS, a $ starts a comment for some.
_NAMES = {
    "mps": re.compile(r"(?!\$|'MARKER'$)\S{1,255}"),
    "lp": re.compile(
        rf"(?!(?:{HEADING}|free|int|inf(?:inity)?|nan)$|[\d.;])[^\s\-+*^:<>=\[\]/\\|]+", re.I
    ),
}
# These may name a constraint in LP, but no variable. CPLEX takes e1 for the exponent of a number.
_NO_VARIABLE = re.compile(rf"{'|'.join(SHORT_HEADINGS)}|g\.c\.|scenario|cones|e([\d.e].*)?", re.I)
MAX_LP_NAME_BYTES = 254
AFRESH = "The new terms do not fit into the file's own text, so the whole model was written afresh."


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
    unusual = [name for name in names if not _NAMES[kind].fullmatch(name)]
    if kind == "lp":
        unusual += [name for name in names if len(name.encode()) > MAX_LP_NAME_BYTES]
        unusual += filter(_NO_VARIABLE.fullmatch, program.names)
    return unusual[0] if unusual else None


def program_text(
    program: Program, kind: str, own: tuple[str, Draft] | None = None
) -> tuple[str, list[str]]:
    """The text of the `kind` "lp" or "mps", and notes on what the format forced.

    `own` is the user's text in that format and what was read from it. It is kept where possible.
    """
    program = replace(program, objective=program.objective or unused_names(["obj"], program)[0])
    notes: list[str] = []
    if name := _unusual_name(program, kind):
        notes.append(f"Names such as {name!r} are kept, but only some solvers can read them.")
    if kind == "lp":
        program = _without_constant(_one_sided(program, notes), notes)
    if own and own[1].sections:
        text = edited(*own, program, kind)
        if not _difference(program, text, kind):
            return text, notes
    if own:
        notes.append(AFRESH)
    if kind == "mps" and np.any(program.semi & program.integer):
        notes.append("HiGHS misreads the semi-integer variables in this MPS file, but not in LP.")
    text = "\n".join(lp_file(program) if kind == "lp" else mps_file(program)) + "\n"
    if fault := _difference(program, text, kind):
        raise SolverError(f"Nothing was written, as the new file did not read back. {fault}")
    return text, notes


def _difference(meant: Program, text: str, kind: str) -> str | None:
    try:
        read = read_program(text, kind)[0]
    except InputError as error:
        return str(error)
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
