"""Results as CSV text, and writing a file so that it is never left half done."""

import csv
import io
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from operator import attrgetter
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from rsd_explore.algorithm1.records import State
from rsd_explore.core.checks import square_matrix
from rsd_explore.core.errors import InputError
from rsd_explore.estimation.result import Estimate
from rsd_explore.reading.cells import FORMULA
from rsd_explore.reading.margins import CORNER
from rsd_explore.sparsest.result import Decomposition


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    """Numbers keep every digit; text is quoted, and guarded if it looks like a formula."""
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    for row in rows:
        writer.writerow(["'" + c if isinstance(c, str) and FORMULA.match(c) else c for c in row])
    return text.getvalue()


def matrix_csv(matrix: ArrayLike, labels: Iterable[object] | None = None) -> str:
    """A square matrix, with a header and a first column if there are `labels`."""
    rows = square_matrix("The matrix", matrix).tolist()
    if labels is None:
        return csv_text(rows)
    names = list(map(str, labels))
    if len(names) != len(rows):
        raise InputError(f"There are {len(names)} labels for {len(rows)} variables.")
    return _labelled_csv(names, names, rows)


def loadings_csv(decomposition: Decomposition | Estimate) -> str:
    """The `loadings`, a row for each variable. An estimate's end with the communality."""
    table = decomposition.loadings
    if isinstance(decomposition, Estimate):
        table["communality"] = decomposition.communalities.to_numpy()
    return _labelled_csv(list(table), decomposition.labels, table.to_numpy().tolist())


def _labelled_csv(header: Sequence[str], labels: Sequence[str], rows: list[list[float]]) -> str:
    body = ([label, *row] for label, row in zip(labels, rows, strict=True))
    return csv_text([[CORNER, *header], *body])


def pairs_csv(decomposition: Decomposition | Estimate) -> str:
    """The nonzeros of S above the diagonal, largest first; for an estimate, with their tests."""
    if isinstance(decomposition, Estimate):
        names = ["first", "second", "value", "correlation", "standard_error", "p_value"]
        names += ["stability"] if decomposition.resamples else []
        return csv_text([names, *map(attrgetter(*names), decomposition.pairs)])
    return csv_text([("first", "second", "value"), *decomposition.pairs])


def trajectory_csv(state: State) -> str:
    """A row for each iteration of Algorithm 1, iteration 0 first, and any caveat as a `note`."""
    header = "iteration lower_bound seconds elapsed nu max_cuts normalization cuts_added status"
    elapsed = np.cumsum([iteration.seconds for iteration in state.history]).tolist()

    def notes(index: int) -> list[str]:
        return [state.at(index).caveat] if state.caveat else []

    rows = (
        (
            iteration.index,
            float(iteration.lower_bound),
            float(iteration.seconds),
            total,
            iteration.settings.nu,
            iteration.settings.max_cuts,
            iteration.settings.normalization,
            sum(cut.inequality is not None for cut in iteration.cuts),
            iteration.status,
            *notes(iteration.index),
        )
        for iteration, total in zip(state.history, elapsed, strict=True)
    )
    return csv_text([header.split() + ["note"] * bool(state.caveat), *rows])


def write_atomically(path: "str | os.PathLike[str]", data: str | bytes) -> None:
    """Replace the file in one step, so that a failure leaves what was there before.

    Text is written as UTF-8. A .csv with characters beyond ASCII gets a byte-order mark, without
    which Excel garbles them.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Give a path to write to, not a {type(path).__name__}.")
    if isinstance(data, str):
        marked = os.fspath(path).lower().endswith(".csv") and not data.isascii()
        data = data.encode("utf-8-sig" if marked else "utf-8", "replace")
    with _reported(path):
        target = Path(os.path.expanduser(path))
        if target.exists() and not target.is_file():
            # A pipe or a device must not be replaced by a file.
            target.write_bytes(data)
        else:
            _replace(Path(os.path.realpath(target)), data)


def check_writable(path: "str | os.PathLike[str]", *, folder: bool = False) -> None:
    """Raise InputError if the file, or a file in the `folder`, could not be written now."""
    with _reported(path):
        target = Path(os.path.expanduser(path))
        if not target.parent.is_dir():
            raise ValueError(f"there is no folder {target.parent}")
        if target.exists() and target.is_dir() != folder:
            raise ValueError("it is not a folder" if folder else "it is a folder")
        if not target.exists() or target.is_file() or folder:
            inside = target if target.is_dir() else Path(os.path.realpath(target)).parent
            with tempfile.TemporaryFile(dir=inside, buffering=0) as probe:
                probe.write(b"\0")


@contextmanager
def _reported(path: "str | os.PathLike[str]") -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot write {os.fspath(path)!r}: {reason}.") from None


def _replace(target: Path, data: bytes) -> None:
    draft = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as file:
            if target.exists():
                shutil.copymode(target, draft)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        with suppress(OSError):
            draft.unlink()
