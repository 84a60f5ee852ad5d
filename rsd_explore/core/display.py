"""How a record shows itself in a notebook: some facts, some notes and some tables."""

from collections.abc import Sequence
from html import escape
from typing import NamedTuple

from rsd_explore.core.checks import rounded_down

# A notebook shows at most so many rows and columns of a long table.
SHOWN_PAIRS, SHOWN_VARIABLES, SHOWN_FACTORS = 10, 30, 12


class Table(NamedTuple):
    """A table of plain text, ready for a notebook, a page or a terminal."""

    title: str
    head: list[str]
    rows: list[list[str]]


class Displayed:
    """The base of the records that a notebook shows. Their plain text is escaped here."""

    def _facts(self) -> dict[str, str]:
        return {}

    def _paragraphs(self) -> Sequence[str]:
        return ()

    def _tables(self) -> list[Table]:
        return []

    def _repr_html_(self) -> str:
        facts = [list(fact) for fact in self._facts().items()]
        parts = [_html(Table(type(self).__name__, [], facts))]
        parts += [f"<p>{escape(text)}</p>" for text in self._paragraphs() if text]
        parts += map(_html, self._tables())
        # Without these classes, Jupyter would typeset the text between two labels with a $.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def bound_text(bound: float) -> str:
    """A lower bound in six digits, rounded down so that it is still a bound."""
    return f"{rounded_down(bound):.6g}"


def _html(table: Table) -> str:
    lines = [[f"<th>{escape(cell)}</th>" for cell in table.head]] if table.head else []
    lines += [[f"<td>{escape(cell)}</td>" for cell in row] for row in table.rows]
    body = "".join(f"<tr>{''.join(line)}</tr>" for line in lines)
    return f"<p><b>{escape(table.title)}</b></p><table>{body}</table>"
