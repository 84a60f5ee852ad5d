"""A visitor's own files: reading a matrix, or a saved run."""

from collections.abc import Callable
from functools import partial
from inspect import signature
from typing import Any

import param

from rsd_explore.core.errors import InputError
from rsd_explore.reading.reader import OPTIONS, READ_AS, NotPsdError, Reading, read, read_text
from rsd_explore.saving.runs import SavedRun, holds_a_run, open_run
from rsd_explore.ui.state.jobs import digest
from rsd_explore.ui.state.session import in_worker
from rsd_explore.ui.state.workspace import Workspace


def _detected(options: dict[str, Any], label: str, doc: str) -> Any:
    return param.Selector(objects={"Detect": "auto"} | options, label=label, doc=doc)


class Loader(param.Parameterized):
    """The latest upload or paste, and how it is read. A failure changes nothing else."""

    read_as = _detected(
        {name.capitalize(): name for name in READ_AS if name != "auto"},
        "Read as",
        "Overrides the guess.",
    )
    columns = param.String(
        "", label="Columns", doc="Names or ranges, like a, b, x1:x9. Then Enter."
    )
    correlation = param.Boolean(False, label="Correlations", doc="Scale to a unit diagonal.")
    repair = param.Boolean(
        False, label="Repair", doc="Move a matrix that is not PSD to one that is."
    )
    header = _detected({"Names": True, "Numbers": False}, "Header", "What the first row holds.")
    decimal = _detected({"Point": ".", "Comma": ","}, "Decimal", "The decimal mark.")
    encoding = param.String("", label="Encoding", doc="Such as cp1252.")
    sheet = param.String("", label="Sheet", doc="Sheet, array or table.")
    missing = param.String("", label="Missing", doc="Codes such as -99, or none.")
    pairwise = param.Boolean(False, label="Pairwise", doc="Keep rows that have gaps.")
    returns = param.Boolean(False, label="Returns", doc="Turn prices into returns.")

    reading = param.Parameter(None, doc="The Reading behind the visitor's own matrix.")
    refused = param.Parameter(None, doc="The name and Preview of a table that could not be read.")
    upload = param.Parameter((None, ""), doc="The file's bytes or the pasted text, and its name.")

    def __init__(
        self,
        space: Workspace,
        on_matrix: Callable[[Reading, str], None],
        on_run: Callable[[SavedRun], None],
    ) -> None:
        super().__init__()
        self.space, self.session = space, space.session
        self._on_matrix, self._on_run = on_matrix, on_run
        space.on_edit(self._read, *OPTIONS, owner=self)

    def receive(self, content: bytes | str, name: str) -> None:
        """Take a file's bytes or pasted text. A saved run is opened whole."""
        if isinstance(content, bytes) and (name.lower().endswith(".rsd") or holds_a_run(content)):
            self.session.run(
                "read",
                ("open", digest(content)),
                in_worker(open_run, content),
                result=partial(self._guarded, name, self._on_run),
                error=partial(self._refuse, name),
            )
            return
        with self.space.presetting():
            self.param.update({option: self.param[option].default for option in OPTIONS})
        self.upload = content, name
        self._read()

    def _read(self) -> None:
        content, name = self.upload
        if content is None:
            return
        options = {k: v for k in OPTIONS if (v := getattr(self, k)) not in ("", "auto")}
        if isinstance(content, str):
            usable = {k: v for k, v in options.items() if k in signature(read_text).parameters}
            work = in_worker(read_text, content, **usable)
        else:
            work = in_worker(read, content, name=name, **options)
        self.session.run(
            "read",
            ("read", digest(content, name, options)),
            work,
            result=partial(self._guarded, name, self._accept),
            error=partial(self._refuse, name),
        )

    def _accept(self, reading: Reading) -> None:
        name = self.upload[1]
        self._on_matrix(reading, name)
        self.refused = None
        more = "" if self.space.view == "data" else " See Data for the preview and options."
        self.space.message = ("info", f"{name}: {reading.notes[0]}{more}")

    def _guarded(self, name: str, action: Any, value: Any) -> None:
        try:
            action(value)
        except InputError as error:
            self._refuse(name, error)

    def _refuse(self, name: str, error: Exception) -> None:
        preview = getattr(error, "preview", None)
        self.refused = preview and (name, preview)
        hint = " (Under Data, switch on Repair.)" if isinstance(error, NotPsdError) else ""
        self.space.warn(f"{name}: {error}{hint}")
