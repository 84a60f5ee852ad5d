"""Matrix files whose rows state their type: SPSS's ROWTYPE_ and SAS's TYPE=CORR."""

from dataclasses import replace

import numpy as np

from rsd_explore.core.errors import InputError
from rsd_explore.reading.formats.arrays import only_choice
from rsd_explore.reading.matrix.lines import Line
from rsd_explore.reading.matrix.placing import placed
from rsd_explore.reading.page import Entries, Page
from rsd_explore.reading.words import key, statistic

GIVES = "matrix"
# Rows that state their type need no guessing, so the other layouts are not asked.
TURN = -1
_MATRICES = ("COV", "CORR")
_OWN_COLUMNS = ("rowtype", "varname", "type", "name", "obs")


def recognize(page: Page, forced: bool) -> Entries | None:
    """The rows of type COV, or else CORR, with the rows of type N and STDDEV."""
    header, lines = page.printed
    if sum(kind in line.label.upper() for line in lines for kind in _MATRICES) < 2:
        return None
    types: dict[str, list[Line]] = {}
    for line in lines:
        words = line.label.split()
        at = next((k for k, w in enumerate(words) if w.upper() in _MATRICES or statistic(w)), None)
        if at is not None and len(line.cells):
            # VARNAME_ usually follows ROWTYPE_; before it stand row numbers and groups.
            name = words[at + 1 :] or [word for word in words[:at] if not word.isdecimal()]
            types.setdefault(words[at].upper(), []).append(replace(line, words=(" ".join(name),)))
    kinds = [kind for kind in _MATRICES if len(types.get(kind, ())) > 1]
    if not kinds or not header:
        return None
    notes: list[str] = []
    kind = only_choice("row type", kinds, page.options.sheet or kinds[0], notes)
    if len(kinds) > 1:
        notes.append("The file has both COV and CORR rows. The option sheet chooses.")
    rows = types[kind]
    own = {key(name) for name in header.values()}
    header = {j: name for j, name in header.items() if key(name) not in _OWN_COLUMNS}
    names = list(header.values())
    if not any(line.label for line in rows) and len(names) >= len(rows):
        rows = [replace(r, words=(n,)) for r, n in zip(rows, names[-len(rows) :], strict=True)]
    spreads = [
        replace(group[0], words=("SD",)) for t, group in types.items() if statistic(t) == "sd"
    ]
    found = placed(page.table, header, rows + spreads[:1])
    if found is None:
        if not {"rowtype", "type"} & own:
            return None
        raise InputError(
            f"The {kind} rows do not form one matrix. If the file has several groups, keep one."
        )
    sizes = [line.cells for t, group in types.items() if statistic(t) == "n" for line in group]
    return replace(
        found.entries,
        evidence=f"A column gives each row's type, and {len(rows)} rows are of type {kind}.",
        notes=(*notes, *(note for note in found.entries.notes if "'SD'" not in note)),
        counts=page.table.values_at(np.concatenate([np.arange(0), *sizes])),
    )
