"""Put a new objective and the factors into the user's own text.

The old constraints, bounds and types are not written again, so each solver reads them as before.
"""

import re
from collections.abc import Iterable, Iterator
from itertools import pairwise

import scipy.sparse as sp

from rsd_explore.quadratic import sections
from rsd_explore.quadratic.draft import Draft
from rsd_explore.quadratic.lp import COMMENT, UNSUPPORTED
from rsd_explore.quadratic.mps import OBJECTIVE_SECTIONS
from rsd_explore.quadratic.program import Program, unused_names

# The start and the end of a piece of the text, and the lines that replace it.
Edit = tuple[int, int, Iterable[str]]


def edited(text: str, draft: Draft, program: Program, kind: str) -> str:
    """The text of `draft`, with the objective and the further rows and variables of `program`."""
    ends = {title: end for (title, _), (_, end) in pairwise(draft.sections)}
    edits = (_lp_edits if kind == "lp" else _mps_edits)(draft, program, ends)
    comment = re.compile(COMMENT if kind == "lp" else r"(?m)^\*.*")
    pieces, done = [], 0
    for start, end, lines in sorted(edits, key=lambda edit: edit[:2]):
        pieces.append(text[done:start])
        pieces += (f"{line}\n" for line in (*comment.findall(text, start, end), *lines))
        done = end
    return "".join(pieces) + text[done:]


def _lp_edits(draft: Draft, program: Program, ends: dict[str, int]) -> Iterator[Edit]:
    yield draft.sections[0][1], ends["objective"], sections.lp_objective(program)
    place = ends.get("constraints", ends["objective"])
    yield place, place, sections.lp_rows(program, len(draft.constraints))
    place, heading = ends.get("bounds", place), [] if "bounds" in ends else ["Bounds"]
    yield place, place, [*heading, *sections.lp_bounds(program, len(draft.variables))]
    for (title, start), (_, end) in pairwise(draft.sections):
        # Such a section is empty, or the model would have been refused. HiGHS fails on it.
        if title in UNSUPPORTED:
            yield start, end, ()


def _mps_edits(draft: Draft, program: Program, ends: dict[str, int]) -> Iterator[Edit]:
    count, last = len(draft.constraints), draft.sections[-1][1]
    rows, columns = program.rows[count:], sp.coo_array(program.A[count:].T.tocsr())
    place = ends.get("ROWS", last)
    yield place, place, (f" E  {row}" for row in rows)
    for j, i, value in zip(columns.row, columns.col, columns.data, strict=True):
        place = draft.column_ends.get(program.names[j], ends.get("COLUMNS", last))
        yield place, place, [sections.mps_line("", program.names[j], rows[i], value)]
    title = draft.set_names.get("BOUNDS", unused_names(["BND1"], program)[0])
    place, heading = ends.get("BOUNDS", last), [] if "BOUNDS" in ends else ["BOUNDS"]
    yield place, place, [*heading, *sections.mps_bounds(program, title, len(draft.variables))]
    for (title, start), (_, end) in pairwise(draft.sections):
        if title in OBJECTIVE_SECTIONS:
            yield start, end, ()
        elif title == "OBJSENSE":
            yield start, end, ["OBJSENSE", "    MAX" if program.maximize else "    MIN"]
    yield last, last, sections.mps_products(program)
