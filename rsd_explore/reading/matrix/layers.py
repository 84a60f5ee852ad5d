"""Sorting out a table that gives each variable several rows: r, p, N and the like."""

import re
from collections import Counter
from dataclasses import replace
from itertools import pairwise, takewhile

import numpy as np

from rsd_explore.reading.formats.arrays import only_choice
from rsd_explore.reading.matrix.lines import Line
from rsd_explore.reading.matrix.placing import placed
from rsd_explore.reading.page import Entries, Page
from rsd_explore.reading.table import Table, whole_numbers
from rsd_explore.reading.words import COEFFICIENT, TEST, key, numbered, statistic

# A line's variable, the statistic that it holds, and the line.
Tagged = tuple[str, str, Line]
_MOST_LAYERS, _LONGEST_NAME = 16, 7


def layers(names: list[str], lines: list[Line], spaced: bool) -> list[tuple[str, list[Line]]]:
    """The first line of every variable, the second of every variable, …, each with its name."""
    sizes = range(1, _LONGEST_NAME if spaced else 2)
    runs = {key("".join(names[k : k + size])) for k in range(len(names)) for size in sizes}
    known = {run for run in runs if not run.isdecimal()}
    # A variable's name may have a line to itself.
    data = [x for x in lines if len(x.cells) or numbered(x.label)[0] or key(x.label) in known]
    repeats = Counter(line.label for line in data)
    under = {label for label, count in repeats.items() if not label or count > 1}
    again = any(key(label) in known and not statistic(label) for label in under)
    # SAS puts a variable's description before its second row.
    described = sum(
        key(a.label) in known and key(b.label) not in known and not {a.label, b.label} & under
        for a, b in pairwise(data)
    )
    if again or 2 * described > len(names):
        under = set()
    tagged = _by_indent(data, under, known) if under else _by_name(data, known)
    stacks: dict[str, list[Tagged]] = {}
    for item in tagged:
        stacks.setdefault(item[0], []).append(item)
    depths = [len(stack) for stack in stacks.values()]
    # A last variable with more rows than any other has swallowed one that was not recognized.
    if not depths or (not under and depths[-1] > max(depths[:-1], default=_MOST_LAYERS)):
        return []
    return [
        (
            next((stack[k][1] for stack in stacks.values() if k < len(stack)), ""),
            [replace(s[k][2], words=(name,)) for name, s in stacks.items() if k < len(s)],
        )
        for k in range(min(max(depths), _MOST_LAYERS))
    ]


def _by_indent(lines: list[Line], under: set[str], known: set[str]) -> list[Tagged]:
    """A variable is named on its first row only, beside a statistic that all first rows share."""
    firsts = [line.label.split() for line in lines if line.label not in under]
    after = _shared([words[::-1] for words in firsts])[::-1] if all(under) else []
    before = _shared(firsts) if all(under) and not after else []
    tagged: list[Tagged] = []
    for line in lines:
        if line.label not in under:
            words = line.label.split()[len(before) : -len(after) or None]
            # SPSS puts the method before the first variable, and JASP a number before each.
            tails = (" ".join(words[k:]) for k in range(len(words)))
            name = next((tail for tail in tails if key(tail) in known), " ".join(words))
            tagged.append((name, " ".join(before + after), line))
        elif tagged:
            tagged.append((tagged[-1][0], line.label, line))
        else:
            return []
    return tagged


def _shared(labels: list[list[str]]) -> list[str]:
    """The words with which all of several labels start."""
    alike = takewhile(lambda words: len(set(words)) == 1 < len(words), zip(*labels, strict=False))
    return [words[0] for words in alike]


def _by_name(lines: list[Line], known: set[str]) -> list[Tagged]:
    """Every row names its variable, before or after the statistic."""
    tagged: list[Tagged] = []
    for line in lines:
        words = line.label.split()[:12]
        cuts = [(words[:k], words[k:]) for k in range(len(words), 0, -1)]
        cuts += [(words[k:], words[:k]) for k in range(1, len(words))]
        named = [(" ".join(a), " ".join(b)) for a, b in cuts if key("".join(a)) in known]
        if named:
            # In "N grip" and "grip N", a variable called N is not meant.
            name, rest = min(named, key=lambda cut: (bool(statistic(cut[0])), -len(cut[0])))
            tagged.append((name, rest, line))
        elif tagged:
            tagged.append((tagged[-1][0], line.label, line))
        else:
            return []
    return tagged


def counts_in(table: Table, stack: list[tuple[str, list[Line]]]) -> np.ndarray:
    """The sample sizes in the layers named N, or in unnamed lines of whole numbers."""
    counts = [np.empty(0)]
    for name, lines in stack:
        for line in lines if not name or statistic(name) == "n" else ():
            values = table.values_at(line.cells)
            values = values[~np.isnan(values)]
            if whole_numbers(values) and values.min() > 2:
                counts.append(values)
    return np.concatenate(counts)


def coefficients(
    page: Page, header: dict[int, str], stack: list[tuple[str, list[Line]]], in_columns: bool
) -> Entries | None:
    """The layer of correlations, with the sample sizes from the others."""
    fits: dict[str, Entries] = {}
    for k, (name, lines) in enumerate(stack):
        named = COEFFICIENT.search(name) and not re.search(r"\bp\b|\bsig", name, re.I)
        if named or (k == 0 and not TEST.search(name) and not statistic(name)):
            found = placed(page.table, header, lines, in_columns=in_columns)
            if found and (found.correlations or (k == 0 and found.plain)):
                fits.setdefault(name, found.entries)
    if not fits:
        return None
    notes: list[str] = []
    name = next(iter(fits))
    if len(fits) > 1:
        name = only_choice("coefficient", list(fits), page.options.sheet, notes)
    # A first layer without a name holds the coefficients.
    entries, counts = fits[name], counts_in(page.table, stack if stack[0][0] else stack[1:])
    return replace(
        entries, notes=(*notes, *entries.notes), counts=counts if len(counts) else entries.counts
    )
