"""A visitor's own files: reading a matrix, and saving and opening the whole run."""

from functools import partial
from typing import TYPE_CHECKING, Any

import param

from rsd_explore.core.errors import InputError
from rsd_explore.core.problem import Problem
from rsd_explore.reading.reader import OPTIONS, NotPsdError, Reading, read, read_text
from rsd_explore.saving.runs import SavedRun, open_run
from rsd_explore.ui.controls import DEFAULTS, MAX_HISTORY, sift
from rsd_explore.ui.jobs import digest
from rsd_explore.ui.session import in_worker

if TYPE_CHECKING:
    from rsd_explore.ui.store import Store

_UNSAVED = ("lesson", "theme")


def _detected(options: dict[str, Any], label: str, doc: str) -> Any:
    return param.Selector(objects={"Detect": "auto"} | options, label=label, doc=doc)


class Loader(param.Parameterized):
    """The latest upload or paste, and how it is read. A failure changes nothing else."""

    read_as = _detected(
        {"A matrix": "matrix", "Observations": "observations"}, "Read as", "Overrides the guess."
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
    sheet = param.String("", label="Sheet", doc="Sheet or array name.")

    reading = param.Parameter(None, doc="The Reading behind the visitor's own matrix.")

    def __init__(self, store: "Store") -> None:
        super().__init__()
        self.store, self.session = store, store.session
        self.own: tuple[Problem, str] | None = None
        self._content: bytes | str | None = None
        self._name = ""
        store.on_edit(self._read, *OPTIONS, owner=self)

    def receive(self, content: bytes | str, name: str) -> None:
        """Take a file's bytes or pasted text. A .rsd file is opened as a saved run."""
        if isinstance(content, bytes) and name.lower().endswith(".rsd"):
            self.session.run(
                "read",
                ("open", digest(content)),
                in_worker(open_run, content),
                result=partial(self._guarded, name, self.restore),
                error=partial(self._refuse, name),
            )
            return
        with self.store.presetting():
            self.param.update({option: self.param[option].default for option in OPTIONS})
        self._content, self._name = content, name
        self._read()

    def use(
        self, problem: Problem, title: str, reading: Reading | None = None, **controls: Any
    ) -> None:
        """Put the visitor's own matrix on screen."""
        self.store.set_matrix(problem, title, None, controls | {"source": "own", "lesson": "none"})
        self.own, self.reading = (problem, title), reading
        self.store.stepper.restart()

    def snapshot(self) -> SavedRun:
        """All that is on screen."""
        store = self.store
        return SavedRun(
            store.problem,
            state=store.stepper.state,
            settings=store.settings(),
            instance=store.instance,
            decomposition=store.decomposer.result,
            frontier=store.decomposer.frontier,
            branches=store.stepper.branches,
            name=store.title,
            view={name: getattr(store, name) for name in DEFAULTS if name not in _UNSAVED},
        )

    def restore(self, run: SavedRun) -> None:
        """Put a saved run on screen."""
        store, split = self.store, run.decomposition
        settings = run.settings or (run.state.settings if run.state else store.settings())
        begun = run.state.settings if run.state else settings
        fixed = {name: getattr(begun, name) for name in ("rank", "hull", "anchor")}
        values, complaints = sift(vars(settings) | fixed)
        if any(
            len(state.history) > MAX_HISTORY + 1
            for state in filter(None, [run.state, *run.branches])
        ):
            complaints.append(f"It has more than {MAX_HISTORY} iterations.")
        if complaints:
            raise InputError(
                f"This run is beyond the dashboard's limits. {complaints[0]} "
                "The library and the command line can open it."
            )
        found = {"split_rank": split.max_rank, "tolerance": split.tolerance} if split else {}
        view = sift({"source": "own"} | found | run.view)[0] | {"lesson": "none"}
        title = run.name or "Saved run"
        store.set_matrix(run.problem, title, run.instance, view | values)
        if store.source == "own":
            self.own, self.reading = (run.problem, title), None
        if run.state:
            store.stepper.adopt(run.state, {})
            store.cursor = min(view.get("cursor", store.cursor), store.cursor)
        else:
            store.stepper.restart()
        store.stepper.branches = run.branches
        points = run.frontier or (split.frontier if split else ())
        store.decomposer.param.update(result=split, frontier=points, asked=bool(split))
        store.message = ("info", f"Opened: {title}.")

    def _read(self) -> None:
        content, name = self._content, self._name
        if content is None:
            return
        options = {k: v for k in OPTIONS if (v := getattr(self, k)) not in ("", "auto")}
        if isinstance(content, str):
            usable = {k: v for k, v in options.items() if k not in ("encoding", "sheet")}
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
        self.use(reading.problem, self._name, reading)
        more = "" if self.store.view == "data" else " See Data for the preview and options."
        self.store.message = ("info", f"{self._name}: {reading.notes[0]}{more}")

    def _guarded(self, name: str, action: Any, value: Any) -> None:
        try:
            action(value)
        except InputError as error:
            self._refuse(name, error)

    def _refuse(self, name: str, error: Exception) -> None:
        hint = " (Under Data, switch on Repair.)" if isinstance(error, NotPsdError) else ""
        self.store.warn(f"{name}: {error}{hint}")
