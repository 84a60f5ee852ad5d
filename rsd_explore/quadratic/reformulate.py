"""Rewrite a model file with the factors of its objective as new variables."""

import gzip
import os
import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from rsd_explore.core.checks import Array, whole_number
from rsd_explore.core.errors import InputError
from rsd_explore.core.files import check_writable, write_atomically
from rsd_explore.core.monitor import Monitor
from rsd_explore.core.problem import MAX_SIZE
from rsd_explore.parallel.blas import single_threaded_blas
from rsd_explore.quadratic.program import Program, least_values, unused_names
from rsd_explore.quadratic.reading import read_program
from rsd_explore.quadratic.split import UNCHANGED, split_form, watch
from rsd_explore.quadratic.structure import Factors
from rsd_explore.quadratic.writing import check_names, program_text

KINDS = {"lp": "lp", "mps": "mps", "qps": "mps"}
MAX_BYTES = 200_000_000
# The rest of the time is for the bounds on the new variables.
SEARCH_SHARE = 0.8


@dataclass(frozen=True)
class Reformulation:
    """What `reformulate` wrote.

    `new_variables` gives the lower and upper bound of each by name. The terms are the objective's
    products and squares. `notes` say what was found, or why the model was left alone.
    """

    new_variables: dict[str, tuple[float, float]]
    terms_before: int
    terms_after: int
    notes: tuple[str, ...]

    @property
    def rank(self) -> int:
        """The number of new variables."""
        return len(self.new_variables)

    @property
    def changed(self) -> bool:
        """Whether the model written differs from the one read."""
        return self.rank > 0


def reformulate(
    model: "str | os.PathLike[str]",
    output: "str | os.PathLike[str]",
    *,
    rank: int | None = None,
    time_limit: float | None = 60.0,
    progress: Callable[[int, int], object] | None = None,
    should_stop: Callable[[], object] | None = None,
) -> Reformulation:
    """Write to `output` an equivalent of the quadratic program in `model`, for a global solver.

    Both are .lp or .mps files, perhaps with .gz added. Each factor that `split_quadratic` finds
    becomes a new variable with a row that defines it; the other arguments are that call's. With
    nothing to gain, the model is written as it is. Raises InputError for a model with anything
    that would be lost, such as a quadratic row.
    """
    whole = Monitor(time_limit, should_stop)
    monitor = watch(time_limit and SEARCH_SHARE * time_limit, progress, should_stop)
    (source, _), (target, zipped) = _format(model), _format(output)
    if rank is not None:
        rank = whole_number("The rank r", rank, 0)
    check_writable(output)
    data = _contents(model)
    if (place := Path(output).expanduser()).exists() and place.samefile(Path(model).expanduser()):
        raise InputError(f"Cannot write {os.fspath(output)!r}: it is also the input.")
    program, notes = read_program(_decoded(data), source)
    if source != target:
        check_names(program, target)
    with single_threaded_blas():
        new, found = _rewritten(program, rank, monitor, whole)
    notes, n = found + notes, len(program.names)
    if new is not program or source != target:
        check_names(new, target)
        text, forced = program_text(new, target)
        data, notes = text.encode(), notes + forced
    write_atomically(output, gzip.compress(data, mtime=0) if zipped else data)
    bounds = zip(new.lower[n:].tolist(), new.upper[n:].tolist(), strict=True)
    return Reformulation(
        dict(zip(new.names[n:], bounds, strict=True)),
        sp.triu(program.Q).nnz,
        sp.triu(new.Q).nnz,
        tuple(notes),
    )


def _rewritten(
    program: Program, rank: int | None, search: Monitor, whole: Monitor
) -> tuple[Program, list[str]]:
    """The new program, or the same one, with notes."""
    Q, sense = program.Q, -1.0 if program.maximize else 1.0
    coupled = np.flatnonzero(np.diff(Q.indptr) > (Q.diagonal() != 0))
    if not len(coupled):
        return program, [f"The objective has no products of two variables, {UNCHANGED}"]
    if len(coupled) > MAX_SIZE:
        count = f"{len(coupled)} variables, above the limit of {MAX_SIZE}"
        return program, [f"The objective has products of {count}, {UNCHANGED}"]
    inner = Q[coupled][:, coupled].toarray()
    split = split_form(sense * inner, _widths(program)[coupled], rank, search)
    if not split.changed:
        return program, list(split.notes)
    spread = sp.eye_array(Q.shape[0], format="csr")[coupled]
    old, kept = (spread.T @ sp.csr_array(M) @ spread for M in (inner, sense * split.T))
    T = (Q - old) + kept
    signs = np.repeat([-sense, sense], [split.U.shape[1], split.V.shape[1]])
    new = lifted(program, T, Factors(spread.T @ np.hstack([split.U, split.V]), signs), whole)
    notes = list(split.notes)
    if whole.reason:
        notes.append("The new variables' bounds are valid, but there was no time to tighten all.")
    elif np.isinf(np.r_[new.lower[-split.rank :], new.upper[-split.rank :]]).any():
        notes.append("The rows leave a new variable unbounded. A global solver needs bounds on x.")
    return new, notes


def lifted(program: Program, T: sp.csr_array, factors: Factors, monitor: Monitor) -> Program:
    """The program with y = Wᵀx and the objective ½xᵀTx + ½Σ signs·y² in place of ½xᵀQx."""
    W, r = factors.W, factors.rank
    ends = np.array(list(least_values(program, np.vstack([W.T, -W.T]), monitor)))
    # Bounds cross only if no point is feasible, and then any are valid.
    lower, upper = np.sort([ends[:r], -ends[r:]], axis=0)
    names = unused_names([f"factor{k + 1}" for k in range(r)], program)
    Q = sp.block_diag([T, sp.diags_array(factors.signs)], format="csr")
    Q.eliminate_zeros()
    return replace(
        program,
        cost=np.r_[program.cost, np.zeros(r)],
        Q=Q,
        names=program.names + names,
        lower=np.r_[program.lower, np.where(lower > -1e20, lower, -np.inf)],
        upper=np.r_[program.upper, np.where(upper < 1e20, upper, np.inf)],
        integer=np.r_[program.integer, np.zeros(r, bool)],
        semi=np.r_[program.semi, np.zeros(r, bool)],
        rows=program.rows + unused_names([f"define_{name}" for name in names], program),
        A=sp.block_array([[program.A, None], [sp.csr_array(W.T), -sp.eye_array(r)]], format="csr"),
        row_lower=np.r_[program.row_lower, np.zeros(r)],
        row_upper=np.r_[program.row_upper, np.zeros(r)],
    )


def _widths(program: Program) -> Array:
    """The ranges of the variables against the usual one, which an unbounded variable gets."""
    lower, upper = program.box
    widths = upper - lower
    known = widths[np.isfinite(widths) & (widths > 0)]
    usual = np.median(known) if len(known) else 1.0
    return np.clip(np.where(np.isfinite(widths), widths / usual, 1.0), 1e-3, 1e3)


def _format(path: object) -> tuple[str, bool]:
    """The kind of file that the name stands for, and whether it is compressed."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Give the path of a model file, not a {type(path).__name__}.")
    name = os.fspath(path).lower()
    suffix = Path(name.removesuffix(".gz")).suffix[1:]
    if suffix not in KINDS:
        raise InputError(f"The name {os.fspath(path)!r} must end in .lp or .mps, or those and .gz.")
    return KINDS[suffix], name.endswith(".gz")


def _contents(path: "str | os.PathLike[str]") -> bytes:
    try:
        with (gzip.open if _format(path)[1] else open)(os.path.expanduser(path), "rb") as file:
            data = file.read(MAX_BYTES + 1)
    except (OSError, ValueError, EOFError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {os.fspath(path)!r}: {reason}.") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"The model is larger than the limit of {MAX_BYTES // 10**6} MB.")
    return data


def _decoded(data: bytes) -> str:
    if b"\0" in data:
        raise InputError("The model is not plain text.")
    try:
        text = data.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("latin-1")
    return text.replace("\r\n", "\n")
