"""Survey answers in words, and numbers with a label, such as 0 for "Never" or 9 for "Refused"."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from itertools import islice

import numpy as np

from rsd_explore.core.checks import Array, counted
from rsd_explore.reading.cells import ANSWER, MISSING, NUMBER, TEXT, listed, quoted
from rsd_explore.reading.table import Table
from rsd_explore.reading.words import GAP, NON_ANSWER, key

_TEXTS_SAMPLED, _LONGEST_SCALE, _ROWS_SAMPLED = 8, 20, 200
# Labels often repeat their code, as in "(9) Refused".
_DECORATION = re.compile(r"^[\W\d]+|\W+$")


def with_written_answers(table: Table, notes: list[str]) -> Table:
    """The table with answers such as "0 - Never" as numbers, and their words as value labels."""
    worded = table.kinds == TEXT
    worded[:, worded.sum(axis=0) < 2] = False
    if not worded.any():
        return table
    sample = np.argwhere(worded & (worded.cumsum(axis=0, dtype=np.int32) <= _TEXTS_SAMPLED))
    likely = {j for i, j in sample.tolist() if ANSWER.fullmatch(table.text(i, j))}
    found = _words(table, sorted(likely), len(table.lines))
    # Questions may be numbered too, so the answers start where a number or a repeated text does.
    repeated = [rows[0] for texts in found.values() for rows in texts.values() if len(rows) > 1]
    start = min([*repeated, *np.flatnonzero((table.kinds == NUMBER).any(axis=1))[:1]], default=0)
    values, kinds, scales, mixed = table.values.copy(), table.kinds.copy(), {}, False
    for j, texts in found.items():
        matches = (ANSWER.fullmatch(text) for text, rows in texts.items() if rows[-1] >= start)
        answers = list(filter(None, matches))
        scale = {float(match[1]): match[2] for match in answers}
        plain = values[kinds[:, j] == NUMBER, j]
        count = len(plain) + sum(len(texts[match[0]]) for match in answers)
        one_label_each = all(key(match[2]) == key(scale[float(match[1])]) for match in answers)
        # The numbered labels of a matrix, such as "1. Grip", are not repeated so often.
        few = 0 < len(scale) <= min(_LONGEST_SCALE, count / 2)
        if few and one_label_each and not np.any(plain % 1):
            for match in answers:
                values[texts[match[0]], j], kinds[texts[match[0]], j] = float(match[1]), NUMBER
            scales[int(table.origins[j])], example = scale, answers[0][0]
            mixed = mixed or len(plain) > 1
    # One or two such columns of text are more often groups, or the names in a list of pairs.
    if len(scales) < 3 and not mixed:
        return table
    notes.append(f"Answers such as {quoted(example)} were read as the number that they start with.")
    return replace(table, values=values, kinds=kinds, value_labels={**table.value_labels, **scales})


def uncoded_answers(table: Table) -> list[int]:
    """The columns of text that look like answers: three or more of them share a few words."""
    words = _words(table, np.flatnonzero(table.worded).tolist(), _ROWS_SAMPLED)
    most = min(_LONGEST_SCALE, len(table.lines) / 3)
    few = {j: found for j, found in words.items() if len(found) <= most}
    columns = Counter(word for found in few.values() for word in found)
    return [j for j, found in few.items() if sum(columns[word] >= 3 for word in found) >= 2]


def _words(table: Table, columns: list[int], rows: int) -> dict[int, dict[str, list[int]]]:
    """For each of the columns, the rows in which each of its texts stands."""
    found: dict[int, dict[str, list[int]]] = {j: {} for j in columns}
    for i, k in np.argwhere(table.kinds[:rows, columns] == TEXT).tolist():
        found[columns[k]].setdefault(table.text(i, columns[k]), []).append(i)
    return found


def without_non_answers(table: Table, notes: list[str]) -> Table:
    """The table in which a code is missing if it is labelled as a non-answer and off the scale."""
    if not table.value_labels:
        return table
    values = table.values.copy()
    dropped: Counter[str] = Counter()
    kept: dict[float, str] = {}
    names = []
    for j, origin in enumerate(table.origins.tolist()):
        if not (labels := table.value_labels.get(origin)):
            continue
        verdicts = _non_answers(values[:, j], labels)
        kept |= {code: labels[code] for code, outside in verdicts.items() if not outside}
        for code in filter(verdicts.get, verdicts):
            cells = values[:, j] == code
            dropped[f"{code:g} ({quoted(labels[code])})"] += int(cells.sum())
            values[cells, j] = np.nan
        if table.names and any(verdicts.values()):
            names.append(table.names[j])
    if dropped:
        where = f" of {listed(names)}" if names else ""
        notes.append(
            f"Codes that are labelled as a non-answer were treated as missing in "
            f"{counted(dropped.total(), 'cell')}{where}: {', '.join(list(dropped)[:5])}. To keep "
            "them, set the option missing to none."
        )
    notes += [
        f"{code:g} ({quoted(label)}) was kept, because it lies on the scale of the other answers. "
        f"If it marks a missing value, set the option missing to {code:g}."
        for code, label in list(kept.items())[:5]
    ]
    kinds = np.where(np.isnan(values) & (table.kinds == NUMBER), np.uint8(MISSING), table.kinds)
    return replace(table, values=values, kinds=kinds)


def _non_answers(column: Array, labels: Mapping[float, str]) -> dict[float, bool]:
    """For each code in use whose label may mean "no answer", whether it lies off the scale."""
    used = set(np.unique(column[~np.isnan(column)]).tolist())
    # A point of the scale that nobody chose is still a point of the scale.
    codes = used | {c for c in islice(labels, 100) if not isinstance(c, str) and np.isfinite(c)}
    words = {code: _DECORATION.sub("", labels[code][:100]) for code in codes if code in labels}
    certain = {code for code, text in words.items() if NON_ANSWER.fullmatch(text)}
    suspects = certain | {code for code, text in words.items() if GAP.match(text)}
    answers, named = codes - suspects, words.keys() - suspects
    # Beside "Very applicable", the label "Not applicable" may be the other end of the scale.
    vocabulary = {word for code in named for word in words[code].lower().split()}
    certain -= {code for code in certain if words[code].lower().split()[-1] in vocabulary}
    if not answers:
        return {code: code in certain for code in sorted(suspects)}
    low, high = min(answers), max(answers)
    step = max(1.0, np.diff(sorted(codes)).min(initial=np.inf))
    verdicts = {}
    for code in sorted(suspects & used):
        if code in certain:
            # Some scales have "Don't know" between two other points, as the 3 of 1, 2, 3, 4, 5.
            fills_scale = high - low == step * len(answers) or 2 * code == low + high
            between_labels = min(named, default=code) < code < max(named, default=code)
            inner = {code - step, code + step} <= answers and (fills_scale or between_labels)
            verdicts[code] = not inner
        else:
            # Words such as "Ausente" or "No response" also name the first point of a scale.
            verdicts[code] = code != 0 and not low - step <= code <= high + step
    return verdicts
