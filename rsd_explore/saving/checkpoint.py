"""A sweep's finished runs on disk: a first line, then saved runs, each after its length.

The file only grows, so an interruption can cost no more than the entry being written. One sweep
at a time may use it, because the runs of two different sweeps in one file would suit neither.
"""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace

from rsd_explore.algorithm1.records import State
from rsd_explore.algorithm1.settings import Settings
from rsd_explore.core.errors import InputError
from rsd_explore.core.files import locked
from rsd_explore.core.problem import Problem
from rsd_explore.saving.recheck import same_problem
from rsd_explore.saving.runs import MAX_RUN_BYTES, SavedRun, open_run, run_bytes

_FIRST_LINE = b"rsd-explore sweep checkpoint 1\n"
_LENGTH_BYTES = 8
# The settings that may differ between the runs of one sweep.
SWEPT = ("nu", "max_cuts", "normalization", "cutoff", "breakpoints")


class Checkpoint:
    """The file for some problems, base settings and length of a run; the grid may change."""

    def __init__(
        self,
        path: "str | os.PathLike[str]",
        problems: Sequence[Problem],
        settings: Settings,
        iterations: int,
        budget: float | None,
    ) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"The checkpoint must be a path, not a {type(path).__name__}.")
        self.path = os.path.expanduser(path)
        self.problems, self.settings = problems, settings
        self.iterations, self.budget = iterations, budget

    @contextmanager
    def held(self) -> Iterator[None]:
        """Keep other sweeps out during the block, in which `load` and `add` may be called."""
        with ExitStack() as stack:
            with self._reported():
                # With no buffer, nothing of a write that failed is left to be written later.
                self._file = stack.enter_context(open(self.path, "a+b", buffering=0))
            if not stack.enter_context(locked(self._file)):
                raise InputError(
                    f"The checkpoint {self.path!r} is in use by another sweep. Wait until that "
                    "one has ended, or use another checkpoint."
                )
            yield

    def load(self) -> dict[tuple[int, Settings], State]:
        """The runs so far, by their problem's position and their settings.

        Cuts off an unfinished entry.
        """
        file, states = self._file, {}
        with self._reported():
            file.seek(0)
            first = file.read(len(_FIRST_LINE))
            if not _FIRST_LINE.startswith(first):
                raise self._refusal("is not a sweep checkpoint")
            self._append(_FIRST_LINE[len(first) :])
            end = len(_FIRST_LINE)
            while len(prefix := file.read(_LENGTH_BYTES)) == _LENGTH_BYTES:
                if (length := int.from_bytes(prefix, "little")) > MAX_RUN_BYTES:
                    raise self._refusal("is damaged")
                if len(entry := file.read(length)) < length:
                    break
                state = self._state(entry)
                states[self.problems.index(state.problem), state.settings] = state
                end = file.tell()
            file.truncate(end)
        return states

    def add(self, state: State) -> None:
        """Append a finished run. Raises InputError if that fails; earlier runs stay."""
        length = {"iterations": self.iterations, "budget": self.budget}
        view = {name: value for name, value in length.items() if value is not None}
        entry = run_bytes(SavedRun(state.problem, state, view=view))
        with self._reported():
            end = self._file.seek(0, os.SEEK_END)
            try:
                self._append(len(entry).to_bytes(_LENGTH_BYTES, "little") + entry)
                os.fsync(self._file.fileno())
            except OSError:
                # Half an entry would hide every later one.
                with suppress(OSError):
                    self._file.truncate(end)
                raise

    def _append(self, data: bytes) -> None:
        while data:
            data = data[self._file.write(data) :]

    def _state(self, entry: bytes) -> State:
        try:
            run = open_run(entry)
        except InputError as error:
            raise self._refusal(f"cannot be read. {str(error).rstrip('.')}") from None
        problem = next((item for item in self.problems if same_problem(run.problem, item)), None)
        if run.state is None or problem is None:
            raise self._refusal("holds results for another matrix or other constraints")
        theirs = run.state.settings
        swept = {name: getattr(theirs, name) for name in SWEPT}
        if replace(self.settings, **swept) != theirs:
            raise self._refusal(f"holds results for other settings, {theirs}")
        if (iterations := run.view.get("iterations")) != self.iterations:
            raise self._refusal(f"holds results for {iterations} iterations")
        if (budget := run.view.get("budget")) != self.budget:
            which = "no budget" if budget is None else f"a budget of {budget} s"
            raise self._refusal(f"holds results for {which}")
        return replace(run.state, problem=problem)

    def _refusal(self, reason: str) -> InputError:
        return InputError(f"The file {self.path!r} {reason}. Use another checkpoint, or delete it.")

    @contextmanager
    def _reported(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            reason = error.strerror or error
            raise InputError(f"Cannot use the checkpoint {self.path!r}: {reason}.") from None
