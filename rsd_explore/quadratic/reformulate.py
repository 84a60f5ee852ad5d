"""Rewrite a model file with the factors of its objective as new variables."""

import gzip
import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from rsd_explore.core.checks import Array, counted, whole_number
from rsd_explore.core.errors import InputError
from rsd_explore.core.files import check_writable, write_atomically
from rsd_explore.core.monitor import Monitor
from rsd_explore.core.problem import MAX_SIZE
from rsd_explore.parallel.blas import single_threaded_blas
from rsd_explore.quadratic.payoff import integer_objection, split_objection
from rsd_explore.quadratic.program import INFINITE, Program, least_values, unused_names
from rsd_explore.quadratic.reading import contents, decoded, file_format, read_draft
from rsd_explore.quadratic.residue import objective_change
from rsd_explore.quadratic.split import FORCING, UNCHANGED, is_rounded, split_form, watch
from rsd_explore.quadratic.structure import Factors, balance, without_residue
from rsd_explore.quadratic.writing import check_names, program_text

# The rest of the time is for the bounds on the new variables.
SEARCH_SHARE = 0.8


@dataclass(frozen=True)
class Reformulation:
    """What `reformulate` wrote.

    `new_variables` maps the name of each factor's variable to its lower and upper bound.
    `terms_before` and `terms_after` count the products and squares in the objective. `notes` say
    what was found, or why the model was left alone. `error_bound` is 0 unless `drop_rounding`
    dropped terms. Then the old and new objective differ by at most this at every feasible point.
    """

    new_variables: dict[str, tuple[float, float]]
    terms_before: int
    terms_after: int
    notes: tuple[str, ...]
    error_bound: float = 0.0

    @property
    def rank(self) -> int:
        """The number of factors, each of which is a new variable."""
        return len(self.new_variables)

    @property
    def changed(self) -> bool:
        """Whether the objective was split. If not, the model was copied or converted."""
        return self.rank > 0


def reformulate(
    model: "str | os.PathLike[str]",
    output: "str | os.PathLike[str]",
    *,
    rank: int | None = None,
    drop_rounding: bool = False,
    time_limit: float | None = 60.0,
    progress: Callable[[int, int], object] | None = None,
    should_stop: Callable[[], object] | None = None,
) -> Reformulation:
    """Rewrite the file of a nonconvex quadratic program, so that a global solver needs less work.

    Each factor that `split_quadratic` finds becomes a new variable, with a constraint that defines
    it. A model of a kind that does not gain is written unchanged. If the format stays the same, so
    does the text of your constraints and bounds.

    Parameters
    ----------
    model, output : path
        The file to read and the file to write. Each name ends in .lp, .mps, .lp.gz or .mps.gz.
    rank : int, optional
        Forces a split with at most this many factors.
    drop_rounding : bool
        Drop the many tiny terms that remain if the coefficients were rounded to about 6 digits.
        The result's `error_bound` limits the effect on the objective.
    time_limit, progress, should_stop
        As in `split_quadratic`.

    Returns
    -------
    Reformulation
        What was written. Its `notes` say what was found, or why the model is unchanged. They also
        name any solver that reads your file differently.

    Raises
    ------
    InputError
        If part of the model would be lost, or if the file has no single meaning.

    Examples
    --------
    The objective is −(x + y + z)², so one new variable replaces its six terms:

    >>> from pathlib import Path
    >>> _ = Path("model.lp").write_text('''Minimize
    ...   [ -2 x^2 - 2 y^2 - 2 z^2 - 4 x * y - 4 x * z - 4 y * z ] / 2
    ... Subject To
    ...   x + 2 y + 3 z <= 1
    ... End''', encoding="utf-8")
    >>> result = rsd.reformulate("model.lp", "split.lp", rank=1)
    >>> list(result.new_variables), result.terms_before, result.terms_after
    (['factor1'], 6, 1)
    """
    whole = Monitor(time_limit, should_stop)
    monitor = watch(time_limit and SEARCH_SHARE * time_limit, progress, should_stop)
    (source, _), (target, zipped) = file_format(model), file_format(output)
    if rank is not None:
        rank = whole_number("The rank r", rank, 0)
    if not isinstance(drop_rounding, bool | np.bool_):
        raise InputError(f"drop_rounding must be True or False, not {drop_rounding!r}.")
    check_writable(output)
    data = contents(model)
    if (place := Path(output).expanduser()).exists() and place.samefile(Path(model).expanduser()):
        raise InputError(f"Cannot write {os.fspath(output)!r}: it is also the input.")
    draft = read_draft(text := decoded(data), source)
    program = draft.program()
    if source != target:
        check_names(program, target)
    with single_threaded_blas():
        new, found, change = _rewritten(program, rank, drop_rounding, monitor, whole)
    notes, n = found + draft.notes, len(program.names)
    if new is not program or source != target:
        text, forced = program_text(new, target, (text, draft) if source == target else None)
        data, notes = text.encode(), notes + forced
    write_atomically(output, gzip.compress(data, mtime=0) if zipped else data)
    bounds = zip(new.lower[n:].tolist(), new.upper[n:].tolist(), strict=True)
    return Reformulation(
        dict(zip(new.names[n:], bounds, strict=True)),
        sp.triu(program.Q).nnz,
        sp.triu(new.Q).nnz,
        tuple(notes),
        change,
    )


def _rewritten(
    program: Program, rank: int | None, drop_rounding: bool, search: Monitor, whole: Monitor
) -> tuple[Program, list[str], float]:
    """The new program or the same one, notes, and a bound on the change in the objective."""
    Q, sense = program.Q, -1.0 if program.maximize else 1.0
    coupled = np.flatnonzero(np.diff(Q.indptr) > (Q.diagonal() != 0))
    if not len(coupled):
        return program, [f"There are no products of two variables, {UNCHANGED}"], 0.0
    if len(coupled) > MAX_SIZE:
        count = f"{len(coupled)} variables. The limit is {MAX_SIZE}"
        return program, [f"There are products of {count}, {UNCHANGED}"], 0.0
    inner = Q[coupled][:, coupled].toarray()
    if rank is None and (reason := integer_objection(sense * inner, program.integer[coupled])):
        return program, [f"{reason}, {UNCHANGED} {FORCING}"], 0.0
    split = split_form(sense * inner, _widths(program)[coupled], rank, search)
    if not split.changed:
        return program, list(split.notes), 0.0
    finding, *notes = split.notes
    rounded = is_rounded(split.Q, split.T)
    T = without_residue(split.T, balance(split.Q)) if rounded else split.T
    if rank is None and (reason := split_objection(split, T)):
        return program, [f"{reason}, {UNCHANGED} {FORCING}", *notes], 0.0
    signs = np.repeat([-sense, sense], [split.U.shape[1], split.V.shape[1]])
    factors, change = Factors(np.hstack([split.U, split.V]), signs), 0.0
    tiny = counted(int(np.count_nonzero(np.triu(split.T - T))), "tiny term")
    if rounded and drop_rounding:
        change = objective_change(program, coupled, sense * T, factors)
        shown = 1.01 * change  # Still an upper bound when it is rounded to three digits.
        finding = (
            f"A sparse split with {counted(split.rank, 'factor')} was found, and {tiny} from "
            f"rounding dropped. At every feasible point, and so at the optimum, this changes the "
            f"objective by at most {shown:.3g}."
        )
    elif rounded and rank is None:
        finding = (
            f"The coefficients seem to be rounded. A split would keep {tiny}, which slow a solver, "
            f"{UNCHANGED} Export the model with all digits, or use --drop-rounding (drop_rounding="
            "True in Python), which drops those terms and bounds the change in the objective."
        )
        return program, [finding, *notes], 0.0
    else:
        T = split.T
    spread = sp.eye_array(Q.shape[0], format="csr")[coupled]
    old, kept = (spread.T @ sp.csr_array(M) @ spread for M in (inner, sense * T))
    new = lifted(program, (Q - old) + kept, replace(factors, W=spread.T @ factors.W), whole)
    if whole.reason:
        notes.append("The new variables' bounds are valid, but there was no time to tighten all.")
    if np.isinf(np.r_[new.lower[-split.rank :], new.upper[-split.rank :]]).any():
        reason = "A factor has no bound, which a global solver needs"
        if rank is None:
            return program, [f"{reason}, {UNCHANGED} {FORCING}", *notes], 0.0
        notes.append(f"{reason}. Give your variables bounds.")
    return new, [finding, *notes], change


def lifted(program: Program, T: sp.csr_array, factors: Factors, monitor: Monitor) -> Program:
    """The program with y = Wᵀx and the objective ½xᵀTx + ½Σ signs·y² in place of ½xᵀQx."""
    W, r = factors.W, factors.rank
    ends = np.array(list(least_values(program, np.vstack([W.T, -W.T]), monitor)))
    # Bounds cross only if no point is feasible, and then any are valid.
    lower, upper = np.sort([ends[:r], -ends[r:]], axis=0)
    names = unused_names([f"factor{k + 1}" for k in range(r)], program)
    Q = sp.block_diag([T, sp.diags_array(factors.signs)], format="csr")
    Q.eliminate_zeros()
    lower[lower <= -INFINITE], upper[upper >= INFINITE] = -np.inf, np.inf
    return replace(
        program.extended(names, lower, upper),
        Q=Q,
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
