"""A list with one entry a row: two variables, by name or by index, and their coefficient."""

import re
from itertools import combinations

import numpy as np

from rsd_explore.core.errors import InputError
from rsd_explore.core.problem import MAX_SIZE
from rsd_explore.reading.cells import EMPTY, quoted
from rsd_explore.reading.formats.arrays import only_choice
from rsd_explore.reading.page import Entries, Page
from rsd_explore.reading.table import Indices, Table, counts_up, whole_numbers
from rsd_explore.reading.words import COEFFICIENT, TEST, statistic

GIVES = "matrix"
_INDEX = re.compile(r"[ij]|rows?|col(umn)?s?|zeile|spalte|ligne|colonne", re.I)
_WIDEST, _SAMPLE = 16, 200


def recognize(page: Page, forced: bool) -> Entries | None:
    """The entries, if two columns run through the pairs of one set of variables."""
    if not page.has_body or not 2 < len(page.body.origins) <= _WIDEST:
        return None
    table = page.body
    # pandas writes ",,0" above an unstacked matrix, and sparse lists may start with their size.
    n, m, count = table.values[0, :3]
    if np.all(table.kinds[0, :2] == EMPTY) or (n == m > 2 and count == len(table.lines) - 1 > n):
        table = table.rows(slice(1, None))
    if len(table.lines) < 3:
        return None
    worded = np.flatnonzero(table.worded).tolist()
    whole = [j for j in range(min(4, len(table.origins))) if _holds_indices(table, j)]
    for a, b in [*combinations(worded[:4], 2), *combinations(whole, 2)]:
        if (keys := _keys(table, a, b)) and (found := _entries(page, table, (a, b), *keys, forced)):
            return found
    return None


def _holds_indices(table: Table, j: int) -> bool:
    values = table.values[:, j]
    return whole_numbers(values) and 0 <= values.min() <= 2 and values.max() <= MAX_SIZE


def _keys(table: Table, a: int, b: int) -> tuple[list[str], Indices] | None:
    """The variables, and each row's two places among them."""
    rows = len(table.lines)
    if table.numeric[a]:
        numbers, places = np.unique(table.values[:, [a, b]], return_inverse=True)
        if numbers[-1] - numbers[0] >= len(numbers):
            return None
        return [str(k + 1) for k in range(len(numbers))], places.reshape(rows, 2)
    head = [(table.text(i, a), table.text(i, b)) for i in range(min(rows, _SAMPLE))]
    spread = [(table.text(i, a), table.text(i, b)) for i in range(0, rows, rows // _SAMPLE + 1)]
    firsts, seconds = map(set, zip(*head, *spread, strict=True))
    if not firsts & seconds or 2 * len(set(head)) < len(head):
        return None
    texts = [(table.text(i, a), table.text(i, b)) for i in range(rows)]
    labels = list(dict.fromkeys(text for pair in texts for text in pair))
    # A lower triangle without its diagonal starts with the second variable.
    if texts[0][0] != texts[0][1] and all(first != texts[0][1] for first, _ in texts):
        labels = list(dict.fromkeys([texts[0][1], *labels]))
    if 2 * len({a for a, _ in texts} & {b for _, b in texts}) < len(labels) - 2:
        return None
    place = {label: k for k, label in enumerate(labels)}
    return labels, np.array([(place[first], place[second]) for first, second in texts])


def _entries(
    page: Page, table: Table, keys: tuple[int, int], labels: list[str], at: Indices, forced: bool
) -> Entries | None:
    n, rows, width = len(labels), len(at), len(table.origins)
    names = table.labels
    others = [j for j in np.flatnonzero(table.numeric).tolist() if j not in keys]
    sizes = [j for j in others if statistic(names[j]) == "n"]
    named = [j for j in others if COEFFICIENT.search(names[j]) and not TEST.search(names[j])]
    choices = named or [
        j
        for j in others
        if not counts_up(table.values[:, j]) and j not in sizes and not TEST.search(names[j])
    ]
    indexed = bool(table.numeric[keys[0]])
    declared = forced or (all(_INDEX.fullmatch(names[j]) for j in keys) if indexed else bool(named))
    if not choices or not (2 if declared else 3) <= n <= MAX_SIZE:
        return None
    cells = np.full((n, n), -1)
    cells[at[:, 0], at[:, 1]] = np.arange(rows) * width
    given = cells >= 0
    if given.sum() < rows:
        if declared and not indexed:
            i = int(np.argmax(cells[at[:, 0], at[:, 1]] != np.arange(rows) * width))
            raise InputError(
                f"The pair {quoted(labels[at[i, 0]])} and {quoted(labels[at[i, 1]])} is listed "
                "twice. Keep one group or method, or set the option read_as to observations."
            )
        return None
    cells, either = np.where(given, cells, cells.T), given | given.T
    share = either[np.triu_indices(n, 1)].mean()
    sparse = indexed and width == 3 and bool(np.diag(given).all())
    if not (sparse or share > 0.5 or (declared and not indexed)):
        return None
    if not (forced or (declared and named)):
        choices = [j for j in choices if _is_plausible(table, cells, j, strict=indexed)]
        one_sided = not (np.triu(given, 1).any() and np.tril(given, -1).any())
        orderly = rows > 5 and len(others) < 4 and (one_sided or rows >= n * n - n - 1 > 5)
        if not choices or (indexed and not declared and not orderly and rows < 12):
            return None
    notes = list(page.margin_notes)
    column = choices[0]
    if len(choices) > 1:
        wanted = only_choice("column", [names[j] for j in choices], page.options.sheet, notes)
        column = names.index(wanted)
    cells = np.where(either, cells + column, -1)
    values = table.values_at(cells)
    if sparse and share < 1:
        values[~either] = 0.0
        notes.append("Entries that are not listed were taken as 0.")
    evidence = (
        f"The columns {quoted(names[keys[0]])} and {quoted(names[keys[1]])} name two of {n} "
        f"variables in each row, and {quoted(names[column])} holds their entry of the matrix."
    )
    counts = table.values[:, sizes[:1]].ravel()
    return Entries(evidence, table, cells, values, tuple(labels), tuple(notes), counts)


def _is_plausible(table: Table, cells: Indices, j: int, *, strict: bool) -> bool:
    """Whether column j could be covariances, and not the scores of matches or a grid's heights."""
    values = table.values_at(np.where(cells < 0, -1, cells + j))
    diagonal = np.diag(values)
    known = diagonal[~np.isnan(diagonal)]
    stand_in = known.max() if len(known) else float(np.any(values % 1 > 0))
    diagonal = np.where(np.isnan(diagonal), stand_in, diagonal)
    bound = np.sqrt(np.outer(diagonal, diagonal))
    agree = ~(np.abs(values - values.T) > 1e-4 * bound)
    bounded = np.all(diagonal > 0) and not np.any(np.abs(values) > 1.05 * bound)
    return bool(bounded and agree.mean() >= (1 if strict and len(values) < 5 else 0.85))
