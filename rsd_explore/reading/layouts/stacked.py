"""Rows of r, p and N stacked for each variable, as SPSS, JASP, jamovi, SAS and Stata print them."""

from dataclasses import replace

from rsd_explore.reading.matrix.layers import coefficients, layers
from rsd_explore.reading.matrix.lines import blocks
from rsd_explore.reading.page import Entries, Page

GIVES = "matrix"


def recognize(page: Page, forced: bool) -> Entries | None:
    """The rows of coefficients, if most variables have further rows."""
    header, lines = page.printed
    if len(blocks(*page.printed)) > 1:
        return None
    stack = layers(list(header.values()), lines, page.table.spaced)
    if len(stack) < 2 or 2 * len(stack[1][1]) < len(stack[0][1]):
        return None
    entries = coefficients(page, header, stack, in_columns=True)
    return entries and replace(
        entries,
        evidence=f"Each variable has up to {len(stack)} rows, of which one holds coefficients.",
    )
