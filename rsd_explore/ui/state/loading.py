"""A visitor's own files: reading a matrix, or a saved run."""

from collections.abc import Callable, Hashable
from functools import partial
from inspect import signature
from typing import Any

import param

from rsd_explore.core.errors import InputError
from rsd_explore.parallel.limits import LimitError, Limits
from rsd_explore.parallel.pool import Claim
from rsd_explore.reading.reader import OPTIONS, READ_AS, NotPsdError, Reading, read, read_text
from rsd_explore.saving.runs import SavedRun, holds_a_run, open_run
from rsd_explore.ui.state.controls import allowed_value
from rsd_explore.ui.state.jobs import Report, digest, setting
from rsd_explore.ui.state.workspace import Workspace


def read_limits() -> Limits:
    """The time and the memory that reading one file may take."""
    seconds = setting("RSD_EXPLORE_READ_SECONDS", 30, most=86_400)
    return Limits(seconds, megabytes=setting("RSD_EXPLORE_READ_MB", 1024, most=2**20))


def _within_limits(reader: Callable[[], Any], claim: Claim, _: Report) -> Any:
    try:
        return claim.call_within(read_limits(), reader)
    except LimitError as limit:
        raise InputError(
            f"Reading was stopped, because it took more than {limit}, the server's limit. "
            "Save only the columns that you need as a CSV file, or use the command line."
        ) from None


def _detected(options: dict[str, Any], label: str, doc: str) -> Any:
    return param.Selector(objects={"Detect": "auto"} | options, label=label, doc=doc)


class Loader(param.Parameterized):
    """The latest upload or paste, and how it is read. A failure changes nothing else.

    `after` is called when a read has ended, whether or not it succeeded.
    """

    read_as = _detected(
        {name.capitalize(): name for name in READ_AS if name != "auto"},
        "Read as",
        "Say what the file holds, if it was detected wrongly.",
    )
    columns = param.String(
        "", label="Columns", doc="The variables to keep, such as a, b, x1:x9. Then press Enter."
    )
    correlation = param.Boolean(
        False, label="Correlations", doc="Scale R so that each diagonal entry is 1."
    )
    repair = param.Boolean(
        False, label="Repair", doc="If R has a negative eigenvalue, use a nearby PSD matrix."
    )
    header = _detected({"Names": True, "Numbers": False}, "Header", "What the first row holds.")
    decimal = _detected({"Point": ".", "Comma": ","}, "Decimal", "Is one half 0.5 or 0,5?")
    encoding = param.String("", label="Encoding", doc="The text's encoding, such as cp1252.")
    sheet = param.String("", label="Sheet", doc="Which sheet, array or table of the file to read.")
    missing = param.String(
        "", label="Missing", doc="Codes for a missing value, such as -99, or the word none."
    )
    pairwise = param.Boolean(
        False, label="Pairwise", doc="Compute each covariance from all rows that have both values."
    )
    returns = param.Boolean(
        False, label="Returns", doc="Turn prices into their relative changes from row to row."
    )
    weights = param.String("", label="Weights", doc="The column that holds the case weights.")

    reading = param.Parameter(None, doc="The Reading behind the visitor's own matrix.")
    refused = param.Parameter(None, doc="The name and Preview of a table that could not be read.")
    upload = param.Parameter((None, "", ""), doc="The content, name and key that were received.")
    copy = param.Parameter(None, doc="The key and the options that gave the visitor's own matrix.")

    def __init__(
        self,
        space: Workspace,
        on_matrix: Callable[[Reading, str], None],
        on_run: Callable[[SavedRun], None],
    ) -> None:
        super().__init__()
        self.space, self.session = space, space.session
        self._on_matrix, self._on_run = on_matrix, on_run
        self.after: Callable[[], None] = lambda: None
        space.on_edit(self._read, *OPTIONS, owner=self)

    def receive(
        self, content: bytes | str, name: str, key: str = "", options: dict[str, Any] | None = None
    ) -> None:
        """Take a file's bytes or pasted text. A saved run is opened whole.

        `key` names the browser's copy of the content. `options` may come from a browser too.
        """
        if isinstance(content, bytes) and (name.lower().endswith(".rsd") or holds_a_run(content)):
            accept = partial(self._accept_run, key)
            self._start(name, ("open", digest(content)), partial(open_run, content), accept)
            return
        values = {option: self.param[option].default for option in OPTIONS}
        try:
            for option, value in (options or {}).items():
                if option in OPTIONS:
                    values[option] = allowed_value(self.param[option], value, option)
        except InputError as error:
            self._refuse(name, error)
            return
        with self.space.presetting():
            self.param.update(values)
        self.upload = content, name, key
        self._read()

    def _read(self) -> None:
        content, name, _ = self.upload
        if content is None:
            return
        options = {k: v for k in OPTIONS if (v := getattr(self, k)) not in ("", "auto")}
        if isinstance(content, str):
            usable = {k: v for k, v in options.items() if k in signature(read_text).parameters}
            reader = partial(read_text, content, **usable)
        else:
            reader = partial(read, content, name=name, **options)
        accept = partial(self._accept, options)
        self._start(name, ("read", digest(content, name, options)), reader, accept)

    def _start(
        self, name: str, job: Hashable, reader: Callable[[], Any], accept: Callable[[Any], None]
    ) -> None:
        def finish(value: Any) -> None:
            try:
                accept(value)
            except InputError as error:
                self._refuse(name, error)
            else:
                self.after()

        work = partial(_within_limits, reader)
        self.session.run("read", job, work, result=finish, error=partial(self._refuse, name))

    def _accept(self, options: dict[str, Any], reading: Reading) -> None:
        _, name, key = self.upload
        self._on_matrix(reading, name)
        self.refused, self.copy = None, {"key": key, "options": options}
        more = "" if self.space.view == "data" else " See Data for the preview and options."
        self.space.message = ("info", f"{name}: {reading.notes[0]}{more}")

    def _accept_run(self, key: str, run: SavedRun) -> None:
        self._on_run(run)
        if self.space.source == "own":
            self.copy = {"key": key, "options": {}}

    def _refuse(self, name: str, error: Exception) -> None:
        preview = getattr(error, "preview", None)
        self.refused = preview and (name, preview)
        hint = " (Under Data, switch on Repair.)" if isinstance(error, NotPsdError) else ""
        self.space.warn(f"{name}: {error}{hint}")
        self.after()
