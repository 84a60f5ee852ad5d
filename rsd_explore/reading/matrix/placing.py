"""Finding the matrix among the lines of a printed table, and the statistics beside it.

Each way to name the columns and to put the values under them is tried, and kept only if it yields
a whole triangle or a symmetric square, with nothing left over that could belong to it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rsd_explore.core.checks import Array
from rsd_explore.core.problem import MAX_SIZE
from rsd_explore.reading.cells import EMPTY, MISSING, TEXT, listed, parse
from rsd_explore.reading.matrix.lines import ANNOTATED, Line
from rsd_explore.reading.matrix.naming import Naming, namings, rejoined
from rsd_explore.reading.page import Entries
from rsd_explore.reading.table import Indices, Table
from rsd_explore.reading.words import key, numbered, statistic

# Which columns a row fills, by the place of the column's variable less that of the row's.
_SHAPES = (
    lambda gap: np.ones_like(gap, bool),
    lambda gap: gap <= 0,
    lambda gap: gap >= 0,
    lambda gap: gap < 0,
    lambda gap: gap > 0,
    lambda gap: gap != 0,
)
_MOST_STATISTICS = 30


@dataclass(frozen=True, eq=False)
class Placed:
    """The matrix that was found. `plain` says that it is a square or a triangle and no more."""

    entries: Entries
    correlations: bool
    plain: bool


def placed(
    table: Table, header: dict[int, str], lines: Sequence[Line], *, in_columns: bool = True
) -> Placed | None:
    """The matrix in these lines. Unless `in_columns`, only the order of a line's values counts."""
    names = list(header.values())
    lines = [line for line in lines if line.words or len(line.cells)]
    variables = [name for name in names if not statistic(name)]
    if len(lines) == len(variables) and not any(line.words for line in lines):
        lines = [replace(line, words=(name,)) for line, name in zip(lines, variables, strict=True)]
    data = [i for i, line in enumerate(lines) if len(line.cells)]
    longest = max((len(line.cells) for line in lines), default=0)
    if not 1 < len(data) <= min(longest, MAX_SIZE) + _MOST_STATISTICS:
        return None
    known = set(map(key, names))
    labels = [_label(line, known, table.spaced) for line in lines]
    for i in data:
        # A variable may be called N, beside the row of counts.
        twice = statistic(labels[i]) == "n" and labels.count(labels[i]) > 1
        if twice and np.all(table.values_at(lines[i].cells) > 1):
            labels[i] = "count"
    if not all(labels) or len({labels[i] for i in data}) < len(data):
        return None
    if table.spaced:
        names = rejoined(names, labels)
    known = set(map(key, names))
    empty = [i for i, text in enumerate(labels) if key(text) in known or numbered(text)[0]]
    # A line with only a label is a heading, or else a triangle's first or last variable.
    edges = [[i] for i in (data[0] - 1, data[-1] + 1) if 0 <= i < len(lines) and i not in empty]
    flawed = None
    for edge in [*edges, []]:
        kept = sorted({*data, *empty, *edge})
        rows, called = [lines[i] for i in kept], [labels[i] for i in kept]
        vouched = bool(names) or (bool(edge) and not _holds_variances(table, lines, data))
        heads = names or [label for label in called if not statistic(label)]
        for naming in namings(heads, called):
            if any(naming.rows[kept.index(i)] < 0 for i in edge):
                continue
            columns = list(header) if in_columns and not table.spaced else []
            for grid, titles, roles in _grids(table, columns, heads, rows, naming):
                found = _judged(table, grid, titles, called, roles, vouched)
                if found and found[1]:
                    return found[0]
                if found and not edge:
                    flawed = flawed or found[0]
    return flawed


def _holds_variances(table: Table, lines: Sequence[Line], data: list[int]) -> bool:
    """Whether the lines could be a covariance's triangle, so that a word above them is a title."""
    rows = [table.values_at(lines[i].cells) for i in data]
    if [len(row) for row in rows] != list(range(1, len(rows) + 1)):
        return True
    lower = np.array([np.pad(row, (0, len(rows) - len(row))) for row in rows])
    return not np.isfinite(lower).all() or np.linalg.eigvalsh(lower)[0] > -0.1 * lower.max()


def _label(line: Line, known: set[str], spaced: bool) -> str:
    """Of a row's cells of text, the one that the header repeats, or the first with its number."""
    if spaced or len(line.words) < 2:
        return line.label
    first = line.words[: 1 + (numbered(line.words[0])[1] == "")]
    repeated = [word for word in line.words if key(word) in known and numbered(word)[1]]
    return repeated[-1] if repeated else " ".join(first)


def _grids(
    table: Table, columns: list[int], names: list[str], rows: list[Line], naming: Naming
) -> Iterator[tuple[Indices, list[str], Naming]]:
    """Ways to set the rows' cells out in columns, each with the columns' names and variables."""
    width = len(table.origins)
    filled = np.unique(np.concatenate([line.cells % width for line in rows])).tolist()
    variables = [j for j, v in enumerate(naming.columns) if v >= 0]
    if columns and columns[variables[0]] >= filled[0] - 1:
        title = dict(zip(columns, names, strict=True))
        role = dict(zip(columns, naming.columns, strict=True))
        used = sorted({*filled, *(columns[j] for j in variables)})
        grid = np.full((len(rows), len(used)), -1)
        for i, line in enumerate(rows):
            grid[i, np.searchsorted(used, line.cells % width)] = line.cells
        roles = replace(naming, columns=[role.get(j, -1) for j in used])
        yield grid, [title.get(j, "") for j in used], roles
    first, m = variables[0], len(variables)
    if variables[-1] - first >= m:
        return
    after = len(names) - first - m
    own = [i for i, v in enumerate(naming.rows) if v >= 0]
    gaps = np.array(naming.columns[first : first + m]) - np.array(naming.rows)[own, None]
    counts = np.array([len(rows[i].cells) for i in own])
    for shape in _SHAPES:
        given = shape(gaps)
        spare = counts - given.sum(axis=1) - after
        before = int(spare[0])
        if np.any(spare != before) or before < sum(bool(statistic(n)) for n in names[:first]):
            continue
        grid = np.full((len(rows), before + m + after), -1)
        for i, mask in zip(own, given, strict=True):
            grid[i, np.r_[[True] * before, mask, [True] * after].astype(bool)] = rows[i].cells
        for i, line in enumerate(rows):
            if naming.rows[i] < 0:
                grid[i, before : before + min(m, len(line.cells))] = line.cells[-m:]
        titles = ([""] * before + names)[first:]
        yield grid, titles, replace(naming, columns=[-1] * before + naming.columns[first:])


def _numbers(table: Table, cells: Indices) -> tuple[Array, np.ndarray]:
    """The values and kinds of cells, with those like .45a or .45 (.002) read for their number."""
    values, kinds = table.values_at(cells), table.kinds_at(cells)
    for place in map(tuple, np.argwhere(kinds == TEXT)):
        if match := ANNOTATED.fullmatch(table.text_at(cells[place])):
            values[place] = parse(match[1].replace(",", "."))[1]
    return values, kinds


def _judged(
    table: Table, grid: Indices, titles: list[str], called: list[str], naming: Naming, vouched: bool
) -> tuple[Placed, bool] | None:
    """The matrix that a grid holds, if it holds one, and whether that is free of flaws.

    Unless a header has `vouched` for the naming, the diagonal must be marked, as with dashes.
    """
    n = len(naming.labels)
    rows, columns = np.array(naming.rows), np.array(naming.columns)
    if n < 2:
        return None
    cells = np.full((n, n), -1)
    cells[np.ix_(rows[rows >= 0], columns[columns >= 0])] = grid[np.ix_(rows >= 0, columns >= 0)]
    values, kinds = _numbers(table, cells)
    diagonal = np.diag(values).copy()
    bracketed = np.array([table.text_at(cell)[:1] in ("(", "[") for cell in np.diag(cells)])
    marked = bracketed | (diagonal == 1) | (np.diag(kinds) == MISSING)
    pairs = np.triu_indices(n, 1)
    upper, lower = values[pairs], values.T[pairs]
    given = np.r_[upper, lower][~np.isnan(np.r_[upper, lower])]
    correlations = bool(
        np.all(marked | (np.diag(kinds) == EMPTY))
        and np.all(np.abs(given) <= 1)
        and np.any(given % 1)
        # Ones or dashes next to the diagonal mean that the true diagonal is there.
        and not any(np.all(np.diag(values, k) == 1) for k in (1, -1))
    )
    triangle = np.isnan(upper).all() or np.isnan(lower).all()
    whole = not (np.isnan(upper).any() and np.isnan(lower).any())
    agree = np.isclose(upper, lower, rtol=0.01, atol=0).mean() >= 0.8
    sound = whole and (triangle or agree)
    if not correlations and not (sound and np.all((diagonal > 0) | marked) and len(given)):
        return None
    explicit = 2 * marked.sum() > n
    lopsided = min((rows >= 0).sum(), (columns >= 0).sum()) < n
    if (
        not (explicit or (sound and vouched))
        or (lopsided and not (triangle and correlations))
        or (n < 3 and naming.link != "names")
    ):
        return None
    beside = _beside(table, grid.T, titles, columns, rows, n)
    below = _beside(table, grid, called, rows, columns, n)
    for extras, numbers in ((beside, naming.link == "numbers"), (below, False)):
        unknown = [v for name, v in extras if not statistic(name)]
        if any(np.any(v < 1) for name, v in extras if statistic(name) == "n"):
            return None
        # A line under an unknown name is a statistic only if it cannot be one of correlations.
        large = any(np.nanmedian(np.abs(v)) > 1 for v in unknown)
        if unknown and not (correlations and (numbers or large)):
            return None
    notes = []
    if extras := beside + below:
        notes.append(f"Left out as not part of the matrix: {listed([e[0] for e in extras])}.")
    if correlations:
        np.fill_diagonal(values, 1.0)
        np.fill_diagonal(cells, np.where(diagonal == 1, np.diag(cells), -1))
        if not np.all(diagonal == 1):
            held = "held values in brackets, such as reliabilities," if any(bracketed) else ""
            notes.append(
                f"The diagonal {held or 'was blank'} and was set to 1, as for correlations."
            )
    found = {kind: [v for name, v in extras if statistic(name) == kind] for kind in ("n", "sd")}
    shape = "a triangle" if triangle else "a symmetric square"
    if correlations:
        shape += " of correlations"
    entries = Entries(
        f"Its rows and columns agree in their {naming.link}, and they hold {shape}.",
        table,
        cells,
        values,
        tuple(naming.labels),
        tuple(notes),
        np.ravel(found["n"]),
        np.abs(found["sd"][0]) if len(found["sd"]) == 1 else None,
    )
    plain = not (extras or lopsided or np.isnan(diagonal).any() or bracketed.any())
    return Placed(entries, correlations, plain), bool(sound)


def _beside(
    table: Table, grid: Indices, names: list[str], own: Indices, across: Indices, n: int
) -> list[tuple[str, Array]]:
    """The grid's rows that are no variable, each with its value for every variable."""
    extras = []
    for i in np.flatnonzero(own < 0).tolist():
        values = np.full(n, np.nan)
        values[across[across >= 0]] = _numbers(table, grid[i, across >= 0])[0]
        if not np.isnan(values).all():
            extras.append((names[i], values))
    return extras
