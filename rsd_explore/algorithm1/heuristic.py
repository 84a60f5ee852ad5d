"""The paper's heuristic (21): keep the eigenvectors of L̂ and choose the eigenvalues afresh."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from rsd_explore.algorithm1.barrier import barrier_weights
from rsd_explore.algorithm1.resources import MEMORY_LIMIT
from rsd_explore.core.checks import Array, counted, square_matrix, whole_number
from rsd_explore.core.conic import Block, triangle
from rsd_explore.core.errors import InputError, SolverError
from rsd_explore.core.monitor import Monitor
from rsd_explore.core.problem import (
    Problem,
    cones,
    factor,
    forced_to_zero,
    units,
    whitener,
)
from rsd_explore.core.split import HeuristicSplit, Split, as_result, broken_side, checked_split
from rsd_explore.least_norm.direct import BYTES_PER_ENTRY, dense_entries, minimize
from rsd_explore.parallel.blas import single_threaded_blas
from rsd_explore.parallel.executors import completed, open_executor
from rsd_explore.reading.inputs import MatrixLike, as_problem

# Gaps are ratios. Adding this share of the mean eigenvalue damps the gaps among tiny ones.
GAP_FLOOR = 0.02
# How far an eigenvector may stick out of R's range and still count as inside it.
RANGE_TOLERANCE = 1e-5
# Above this many dense entries, Clarabel is used only where the constraint sets need it.
QUICK_ENTRIES = 100_000
# Above this many it runs in a process, because one of its steps could overrun a time limit.
THREAD_ENTRIES = 1_000_000


def suggest_rank(L: ArrayLike) -> int:
    """The rank r_heur that the paper's heuristic keeps: the eigenvalues above the widest gap.

    Parameters
    ----------
    L : array
        A symmetric matrix, usually the solution of a relaxation.

    Returns
    -------
    int
        The number of eigenvalues before the largest relative drop, which is at least 1.

    Examples
    --------
    >>> rsd.suggest_rank(np.diag([9, 7, 0.1, 0]))
    2
    """
    values = _spectrum("L", L)[0]
    if len(values) == 1 or values[0] <= 0:
        return 1
    shares = np.maximum(values, 0) / values[0]
    levels = np.log(shares + GAP_FLOOR * shares.mean())
    return int(np.argmax(levels[:-1] - levels[1:])) + 1


def paper_heuristic(
    problem: MatrixLike,
    L: ArrayLike,
    rank: int | None = None,
    *,
    time_limit: float | None = None,
    should_stop: Callable[[], object] | None = None,
) -> HeuristicSplit:
    """Make a split from a relaxation's solution, as the paper's heuristic does.

    It keeps the leading eigenvectors of L, and chooses their eigenvalues again so that ‖S‖₁ is
    least. This is problem (21) of the paper.

    Parameters
    ----------
    problem : array, DataFrame, Problem, Reading, Instance or path
        The matrix R.
    L : array
        An estimate of L, such as `state.history[-1].L` or the `L` of a HullBound.
    rank : int, optional
        How many eigenvectors to keep. The default is `suggest_rank(L)`.
    time_limit, should_stop
        As in `decompose`. After an early end the split is valid, but its ‖S‖₁ may be larger.

    Returns
    -------
    Split
        Its rank is below `rank` if an eigenvalue was set to 0.

    Raises
    ------
    SolverError
        If no split with these eigenvectors was found in the constraint sets. Others may exist.

    Examples
    --------
    >>> R = rsd.generate(6, 1, seed=1).R
    >>> rsd.paper_heuristic(R, rsd.hull_bound(R, 1).L, 1).rank
    1
    """
    monitor = Monitor(time_limit, should_stop)
    problem = as_problem(problem)
    vectors = _spectrum("L", L)[1]
    if len(vectors) != problem.n:
        raise InputError(f"L has {len(vectors)} rows, but R has {problem.n}.")
    rank = suggest_rank(L) if rank is None else whole_number("r_heur", rank, 0, problem.n)
    return as_result(_split(problem, vectors, rank, monitor), problem, monitor)


def _split(problem: Problem, vectors: Array, rank: int, monitor: Monitor) -> Split:
    # In whitened form S ⪰ 0 reads A·diag(γ)·Aᵀ ⪯ I. A vector outside R's range must get γ = 0.
    A = whitener(problem) @ vectors[:, :rank]
    if problem.rank < problem.n:
        outside = np.linalg.norm(factor(problem) @ A - vectors[:, :rank], axis=0)
        A = A[:, outside < RANGE_TOLERANCE]
    A = A / np.linalg.norm(A, axis=0)
    try:
        with single_threaded_blas():
            U = _loadings(problem, A, monitor) if A.size else problem.R[:, :0]
        S, zero = problem.R - U @ U.T, forced_to_zero(problem, "S")
        if zero.any():
            # The solver leaves noise there, which would count as nonzeros.
            with suppress(SolverError):
                return checked_split(problem, np.where(zero, 0.0, S), U, rank)
        return checked_split(problem, S, U, rank)
    except SolverError as error:
        failure = (
            f"The heuristic found no split with r_heur = {rank}. It only tries an L that is built "
            f"from the first {counted(rank, 'eigenvector')} of the relaxation's solution"
        )
        if cones(problem) and not monitor.reason:
            raise SolverError(
                f"{failure}, and no such L was found to satisfy the constraint sets. Other splits "
                "may satisfy them: try a larger r_heur, or use decompose."
            ) from error
        raise SolverError(f"{failure}, and that failed: {str(error).rstrip('.')}.") from error


def spectral_differences(
    L: ArrayLike, planted_L: ArrayLike, rank: int | None = None
) -> tuple[Array, Array]:
    """Compare the leading eigenvalues and eigenvectors of L with those of the planted L.

    Parameters
    ----------
    L, planted_L : array
        The matrix that was found, and the one from which R was built.
    rank : int, optional
        How many eigenvalues to compare. The default, and the most, is the rank of `planted_L`.

    Returns
    -------
    values : ndarray
        The paper's dif.l: the error of each eigenvalue, in per cent of the planted one.
    vectors : ndarray
        The paper's dif.v: the distance of each eigenvector from the planted one, up to its sign.

    Examples
    --------
    >>> rsd.spectral_differences(np.diag([3, 0]), np.diag([4, 0]))
    (array([25.]), array([0.]))
    """
    values, vectors = _spectrum("L", L)
    planted_values, planted_vectors = _spectrum("The planted L", planted_L)
    if len(values) != len(planted_values):
        raise InputError(f"L has {len(values)} rows, but the planted L has {len(planted_values)}.")
    count = int(np.sum(planted_values > 1e-10 * abs(planted_values[0])))
    if rank is not None:
        count = min(count, whole_number("The rank", rank, 0, len(values)))
    ours, theirs = vectors[:, :count], planted_vectors[:, :count]
    return (
        100 * np.abs(1 - values[:count] / planted_values[:count]),
        np.minimum(np.linalg.norm(theirs - ours, axis=0), np.linalg.norm(theirs + ours, axis=0)),
    )


def _spectrum(name: str, L: ArrayLike) -> tuple[Array, Array]:
    matrix = square_matrix(name, L)
    values, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
    return values[::-1], vectors[:, ::-1]


def _loadings(problem: Problem, A: Array, monitor: Monitor) -> Array:
    """U for the γ ≥ 0 of (21), given whitened eigenvectors A of unit length."""
    (n, k), V, small = (problem.n, A.shape[1]), factor(problem) @ A, np.linalg.qr(A).R

    def inside(weights: Array) -> Array:
        return V * np.sqrt(weights) / np.maximum(np.linalg.norm(small * np.sqrt(weights), 2), 1)

    orders = [len(small), *(cone.order for cone in cones(problem) if cone.kind == "psd")]
    rows = n * (n + 1) + len(small) ** 2 + sum(len(cone.offset) for cone in cones(problem))
    entries = dense_entries(orders) + rows * (k + 4)
    if entries > QUICK_ENTRIES or monitor.over():
        U = inside(barrier_weights(problem.R, V, small, monitor))
        if not broken_side(problem, problem.R - U @ U.T, U @ U.T):
            return U
    if (needed := BYTES_PER_ENTRY * entries) > MEMORY_LIMIT:
        raise InputError(
            f"With constraint sets, the heuristic at n = {n}, r_heur = {k} needs about "
            f"{needed / 1e9:.1f} GB of memory, above the limit of {MEMORY_LIMIT / 1e9:g} GB. "
            "Lower r_heur, or use descend_l1."
        )
    if entries <= THREAD_ENTRIES:
        return inside(_conic_weights(problem, V, small, monitor))
    task = partial(_conic_weights, problem, V, small, Monitor())
    with open_executor(1) as executor, monitor.watching():
        [(_, weights)] = completed({0: task}, executor, monitor)
        return inside(weights)
    raise SolverError(f"the solve was ended early ({monitor.reason})")


def _conic_weights(problem: Problem, V: Array, A: Array, monitor: Monitor) -> Array:
    pairs, k = triangle(problem.n), V.shape[1]
    size = len(pairs.rows)

    def block(kind: str, rows: Array) -> Block:
        """One on (1, γ), widened to (1, γ, Z)."""
        return Block(kind, sp.hstack([sp.csr_array(rows), sp.csr_array((len(rows), size))], "csr"))

    S = np.column_stack([pairs.pack(problem.R), -V[pairs.rows] * V[pairs.columns]])
    room = np.column_stack([np.eye(len(A)).ravel(), -_outer_products(A)])
    blocks = [block("psd", room), block("nonnegative", np.eye(k + 1)[1:])]
    for cone in cones(problem):
        rows = cone.matrix @ S[pairs.position.ravel()]
        rows[:, 0] += cone.offset
        blocks.append(block(cone.kind, rows))
    scaled = sp.csr_array(S * (pairs.multiplicity / units(problem).max() ** 2)[:, None])
    for side in (scaled, -scaled):
        blocks.append(Block("nonnegative", sp.hstack([side, sp.eye_array(size)], "csr")))
    cost = np.r_[np.zeros(k), np.ones(size)]
    x, *_ = minimize(cost, blocks, monitor, tol_feas=1e-11, tol_gap_abs=1e-10, tol_gap_rel=1e-10)
    return np.maximum(x[:k], 0.0)


def _outer_products(A: Array) -> Array:
    return (A[:, None] * A).reshape(-1, A.shape[1])
