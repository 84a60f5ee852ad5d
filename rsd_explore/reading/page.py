"""What a layout is given, and what it gives back."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rsd_explore.core.checks import Array
from rsd_explore.core.errors import InputError
from rsd_explore.reading.margins import arrange
from rsd_explore.reading.matrix.lines import Line, printed_lines, under_header
from rsd_explore.reading.table import Indices, Table


@dataclass(frozen=True)
class Options:
    """The options of `read`, after they were checked."""

    read_as: str | None = None
    columns: str | Iterable[object] | None = None
    correlation: bool = False
    repair: bool = False
    header: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    missing: list[str] = field(default_factory=list)
    pairwise: bool = False
    returns: bool = False
    weights: str | None = None


@dataclass(eq=False)
class Page:
    """One table of a file, with its titles and footnotes. `remarks` is the text around it.

    `margin_notes` tell how `body` was cut out, and `hints` what else the table could be read as.
    """

    table: Table
    options: Options
    remarks: str
    margin_notes: list[str] = field(default_factory=list)
    hints: list[str] = field(default_factory=list)

    @cached_property
    def _body(self) -> Table | InputError:
        try:
            if self.table.typed:
                return self.table
            return arrange(self.table, self.options.header, self.margin_notes)
        except InputError as error:
            return error

    @property
    def has_body(self) -> bool:
        """Whether `body` can be had."""
        return isinstance(self._body, Table)

    @property
    def body(self) -> Table:
        """The rows of data, under the header's names."""
        if isinstance(self._body, InputError):
            raise self._body
        return self._body

    @cached_property
    def printed(self) -> tuple[dict[int, str], list[Line]]:
        """The header's names by column and the lines below; none if it is no printed matrix."""
        return under_header([] if self.options.header is False else printed_lines(self.table))


@dataclass(frozen=True, eq=False)
class Entries:
    """A matrix as the file gives it, with NaN where it gives nothing.

    `cells` holds each entry's flat position in `table`, or −1. `counts` are the sample sizes that
    the table gives, and `deviations` the variables' standard deviations.
    """

    evidence: str
    table: Table
    cells: Indices
    values: Array
    labels: tuple[str, ...]
    notes: tuple[str, ...] = ()
    counts: Array = field(default_factory=lambda: np.empty(0))
    deviations: Array | None = None


@dataclass(frozen=True, eq=False)
class Rows:
    """Observations, one a row. If `table` was rearranged, `cells` has its places in `source`.

    Then `keys` has the column of `source` that names the rows.
    """

    evidence: str
    table: Table
    notes: tuple[str, ...] = ()
    source: Table | None = None
    cells: Indices | None = None
    keys: dict[str, list[str]] = field(default_factory=dict)
