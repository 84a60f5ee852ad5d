"""Which columns and rows of a printed table are the same variable."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, product

from rsd_explore.reading.words import abbreviates, key, numbered, statistic

_SERIAL = re.compile(r"[(\[]?(\D{0,8}?)[ _.]?(\d{1,4})[.)\]]?")
_LONGEST_NAME = 8


@dataclass(frozen=True)
class Naming:
    """The variable of each column and row, as its place in `labels`, or −1 if it is none.

    `link` says what ties the columns to the rows: "names", "numbers" or "order".
    """

    labels: list[str]
    columns: list[int]
    rows: list[int]
    link: str


def rejoined(names: Sequence[str], labels: Sequence[str]) -> list[str]:
    """A header that was split at its spaces, with the names of several words whole again."""
    known = {key(text) for label in labels for text in (label, numbered(label)[1])}
    joined, at = [], 0
    while at < len(names):
        runs = (" ".join(names[at : at + size]) for size in range(_LONGEST_NAME, 1, -1))
        whole = (r for r in runs if key(r) in known or (statistic(r) == "sd" and " " in r))
        name = next(whole, names[at])
        joined.append(name)
        at += 1 if name == names[at] else len(name.split())
    return joined


def namings(names: Sequence[str], labels: Sequence[str]) -> Iterator[Naming]:
    """The plausible ways to tie a header's names to the rows' labels."""
    hits = _by_name(names, labels)
    rows = [i for i, label in enumerate(labels) if not statistic(label)]
    columns = [j for j, name in enumerate(names) if not statistic(name)]
    if len(hits) > (len(labels) > 2) and len(hits) >= min(len(rows), len(columns)) - 3:
        yield from _around(hits, names, labels)
    # Where the matches run in step, a name that is spelt in two ways keeps its place.
    if len(steps := {j - i for j, i in hits.items()}) == 1:
        step, free = steps.pop(), set(rows)
        filled = hits | {j: j - step for j in columns if j - step in free}
        if filled != hits:
            yield from _around(filled, names, labels)
    if serial := _serial_columns(names):
        if all(numbered(names[j])[1] == "" for j in hits if j in serial):
            yield from _by_number(serial, names, labels, rows)
    elif len(rows) > 2:
        for shift in (0, 1, -1):
            # The last columns, since the corner and statistics in unknown words come first.
            tail = columns[: -1 if shift < 0 else None][::-1]
            pairs = dict(zip(tail, rows[shift < 0 : -1 if shift > 0 else None][::-1], strict=False))
            short = all(abbreviates(names[j], labels[i]) for j, i in pairs.items())
            if short and pairs != hits and len(pairs) >= len(rows) - abs(shift):
                yield from _around(pairs, names, labels)
                return
        pairs = dict(zip(columns[::-1], rows[::-1], strict=False))
        if len(pairs) == len(rows) and hits.items() < pairs.items():
            yield _naming(pairs, rows, names, labels, "order")


def _by_name(names: Sequence[str], labels: Sequence[str]) -> dict[int, int]:
    best: dict[int, int] = {}
    for spell in (str, key, lambda text: key(numbered(text)[1] or text)):
        position = {spell(label): i for i, label in enumerate(labels)}
        hits = {j: position[spell(name)] for j, name in enumerate(names) if spell(name) in position}
        if len(set(hits.values())) == len(hits) > len(best):
            best = hits
    return best


def _around(hits: dict[int, int], names: Sequence[str], labels: Sequence[str]) -> Iterator[Naming]:
    """A triangle with no diagonal may lack one variable's row, and another's column."""
    matched = sorted(hits.values())
    ends = [i for i in (matched[0] - 1, matched[-1] + 1) if 0 <= i < len(labels)]
    more_rows = [[], *([i] for i in ends if not statistic(labels[i]))]
    before, after = min(hits) - 1, max(hits) + 1
    # These variables get places before the first row and after the last.
    places = ((before, -1), (after, len(labels)))
    more_columns = [{}, *({j: i} for j, i in places if 0 <= j < len(names))]
    for rows, columns in product(more_rows, more_columns):
        if not any(statistic(names[j]) for j in columns):
            yield _naming(hits | columns, matched + rows, names, labels, "names")


def _serial_columns(names: Sequence[str]) -> dict[int, int]:
    """The longest run of columns named like 1, 2, 3 or V2, V3, with their numbers."""
    parts = [(j, _SERIAL.fullmatch(name)) for j, name in enumerate(names)]
    runs = groupby(parts, lambda part: part[1] and (part[1][1], int(part[1][2]) - part[0]))
    found = [{j: j + run[1] for j, _ in group} for run, group in runs if run]
    longest = max(found, key=len, default={})
    return longest if len(longest) > 1 and min(longest.values()) in (1, 2) else {}


def _by_number(
    serial: dict[int, int], names: Sequence[str], labels: Sequence[str], rows: list[int]
) -> Iterator[Naming]:
    printed = {number: i for i, label in enumerate(labels) if (number := numbered(label)[0])}
    last = max(serial.values())
    orders = [rows[:last], rows[: last + 1], list(range(len(labels)))[:last]]
    for row_of in [printed] if len(printed) > 1 else [dict(enumerate(o, 1)) for o in orders]:
        hits = {j: row_of.get(k, -1 if k == 1 else len(labels) + k) for j, k in serial.items()}
        yield _naming(hits, list(row_of.values()), names, labels, "numbers")


def _naming(
    hits: dict[int, int], rows: list[int], names: Sequence[str], labels: Sequence[str], link: str
) -> Naming:
    called = {i: names[j] for j, i in hits.items()} | {i: labels[i] for i in rows}
    place = {i: k for k, i in enumerate(sorted(called))}
    return Naming(
        [called[i] for i in place],
        [place[hits[j]] if j in hits else -1 for j in range(len(names))],
        [place.get(i, -1) for i in range(len(labels))],
        link,
    )
