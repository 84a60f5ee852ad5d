"""A visitor's own files: reading a matrix, or a saved run."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from inspect import signature
from typing import Any

from rsd_explore.core.errors import InputError
from rsd_explore.parallel.limits import LimitError, Limits
from rsd_explore.parallel.pool import Claim
from rsd_explore.reading.preview import Preview
from rsd_explore.reading.reader import NotPsdError, Reading, read, read_text
from rsd_explore.saving.runs import SavedRun, holds_a_run, open_run
from rsd_explore.ui.data.options import UNSET, ReadingOptions
from rsd_explore.ui.session.controls import allowed_value
from rsd_explore.ui.session.jobs import Report, digest, setting
from rsd_explore.ui.session.sources import File, Source
from rsd_explore.ui.session.workspace import Controller, Workspace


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


@dataclass(frozen=True)
class Refusal:
    """A file that could not be read, with its first cells if it is a table."""

    file: File
    preview: Preview | None
    needs_repair: bool


class Loader(Controller):
    """Uploads and pasted text, and how they are read. A failure changes nothing else.

    `after` is called when a read has ended, whether or not it succeeded.
    """

    def __init__(
        self,
        space: Workspace,
        on_matrix: Callable[..., None],
        on_run: Callable[[SavedRun, str], None],
    ) -> None:
        super().__init__(space)
        self._on_matrix, self._on_run = on_matrix, on_run
        self.after: Callable[[], None] = lambda: None
        # The file that is being read, and the last one that could not be.
        self.pending: File | None = None
        self.refused: Refusal | None = None
        # Whether the visitor has asked for the options of the refused file.
        self.mending = False

    @property
    def loaded(self) -> File | None:
        """The file behind the matrix on screen, if it can be read again."""
        file = self.space.source.file
        return file if file and file.content is not None else None

    @property
    def target(self) -> File | None:
        """The file whose options the controls show."""
        if self.refused and (self.mending or not self.loaded):
            return self.pending or self.refused.file
        return self.pending or self.loaded

    @property
    def options(self) -> dict[str, Any]:
        """The value of each reading option."""
        return UNSET | dict(self.target.options if self.target else {})

    def clear(self) -> None:
        """Give up a read, and forget a refusal."""
        self.session.cancel("read")
        self.pending, self.refused, self.mending = None, None, False

    def switch(self) -> None:
        """Turn the options from the loaded file to the refused one, or back."""
        self.mending = not self.mending

    def receive(
        self, content: bytes | str, name: str, key: str = "", options: Mapping[str, Any] = UNSET
    ) -> None:
        """Take a file's bytes or pasted text. A saved run is opened whole.

        `key` names the browser's copy of the content. `options` may come from a browser too.
        """
        self.refused, self.mending, self.space.message = None, False, None
        if isinstance(content, bytes) and (name.lower().endswith(".rsd") or holds_a_run(content)):
            job, reader = ("open", digest(content)), partial(open_run, content)
            self._start(File(None, name, key), job, reader, lambda run: self._on_run(run, key))
            return
        try:
            self._read(File(content, name, key, _checked(options)))
        except InputError as error:
            self._refuse(File(content, name, key), (), error)

    def change(self, values: Mapping[str, Any]) -> None:
        """Read the file again with these options, or raise InputError."""
        file, _ = self.target, _checked(values)
        # A file that was read needs no repair, so this switch is meant for the other one.
        if self.refused and self.refused.needs_repair and values.get("repair"):
            file = self.refused.file
        if file is None or file.content is None:
            raise InputError("The reading options need a file. Upload one, or paste a table.")
        self._read(replace(file, options=_checked({**file.options, **values})), values)

    def _read(self, file: File, changed: Iterable[str] = ()) -> None:
        content, options = file.content, file.options
        assert content is not None
        if isinstance(content, str):
            usable = {k: v for k, v in options.items() if k in signature(read_text).parameters}
            reader = partial(read_text, content, **usable)
        else:
            reader = partial(read, content, name=file.name, **options)
        job = ("read", digest(content, file.name, options))
        self._start(file, job, reader, partial(self._accept, file), changed)

    def _start(
        self,
        file: File,
        job: Hashable,
        reader: Callable[[], Any],
        accept: Callable[[Any], None],
        changed: Iterable[str] = (),
    ) -> None:
        refuse = partial(self._refuse, file, changed)

        def finish(value: Any) -> None:
            self.pending = None
            try:
                accept(value)
            except InputError as error:
                refuse(error)
            else:
                self.after()

        self.pending = file
        self.session.run("read", job, partial(_within_limits, reader), result=finish, error=refuse)

    def _accept(self, file: File, reading: Reading) -> None:
        again = self.loaded is not None and self.loaded.content is file.content
        self._on_matrix(Source(reading, file.name, file=file), again=again)
        notice, self.space.message = self.space.message, None
        more = "" if self.controls.active == "data" else "See Data for the preview and options."
        self.space.tell(f"{file.name}: {reading.notes[0]}", more, notice.text if notice else "")

    def _refuse(self, file: File, changed: Iterable[str], error: Exception) -> None:
        self.pending, needs_repair = None, isinstance(error, NotPsdError)
        if file.content is not None:
            self.refused = Refusal(file, getattr(error, "preview", None), needs_repair)
        self.space.warn(f"{file.name}: {error}", changed)
        self.after()


def _checked(options: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the reading options that are set. Raises InputError for a bad value."""
    known = {name: options[name] for name in UNSET if name in options}
    values = {name: allowed_value(ReadingOptions.param[name], v, name) for name, v in known.items()}
    return {name: value for name, value in values.items() if value != UNSET[name]}
