"""A matrix printed a few columns at a time, as Mplus, LISREL, Stata, SAS and R do."""

from dataclasses import replace

import numpy as np

from rsd_explore.reading.matrix.layers import coefficients, layers
from rsd_explore.reading.matrix.lines import Line, blocks
from rsd_explore.reading.page import Entries, Page

GIVES = "matrix"


def recognize(page: Page, forced: bool) -> Entries | None:
    """The blocks side by side, with the values of each variable's rows joined in order."""
    parts = blocks(*page.printed)
    if len(parts) < 2 or not parts[0][0]:
        return None
    header = list(parts[0][0])
    # The corner stands in every header.
    header += [name for names, _ in parts[1:] for name in names if name != header[0]]
    stack: list[tuple[str, dict[str, Line]]] = []
    for _, lines in parts:
        single = len({line.label for line in lines} - {""}) == len(lines)
        found = [("", lines)] if single else layers(header, lines, page.table.spaced)
        for k, (statistic, layer) in enumerate(found):
            if k == len(stack):
                stack.append((statistic, {}))
            for line in layer:
                earlier = stack[k][1].get(line.label)
                cells = np.r_[earlier.cells, line.cells] if earlier else line.cells
                stack[k][1][line.label] = replace(line, cells=cells)
    joined = [(statistic, list(layer.values())) for statistic, layer in stack]
    entries = coefficients(page, dict(enumerate(header)), joined, in_columns=False)
    return entries and replace(
        entries, evidence=f"Its {len(parts)} blocks of columns join up to one matrix."
    )
