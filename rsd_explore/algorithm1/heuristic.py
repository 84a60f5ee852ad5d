"""The paper's heuristic (21): keep the eigenvectors of L̂ and choose the eigenvalues afresh."""

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from rsd_explore.algorithm1.conic import reference
from rsd_explore.algorithm1.conic.region import Block, triangle
from rsd_explore.core.checks import Array, square_matrix, whole_number
from rsd_explore.core.errors import InputError, SolverError
from rsd_explore.core.problem import Problem, as_problem, cones, factor, units, whitener
from rsd_explore.core.split import Split, checked_split

# Gaps are ratios. Adding this share of the mean eigenvalue damps the gaps among tiny ones.
GAP_FLOOR = 0.02
# How far an eigenvector may stick out of R's range and still count as inside it.
RANGE_TOLERANCE = 1e-5


def suggest_rank(L: ArrayLike) -> int:
    """r_heur: how many eigenvalues of L stand above the widest gap in its spectrum."""
    values = _spectrum("L", L)[0]
    if len(values) == 1 or values[0] <= 0:
        return 1
    shares = np.maximum(values, 0) / values[0]
    levels = np.log(shares + GAP_FLOOR * shares.mean())
    return int(np.argmax(levels[:-1] - levels[1:])) + 1


def paper_heuristic(problem: Problem | ArrayLike, L: ArrayLike, rank: int | None = None) -> Split:
    """Solve (21) on the leading `rank` eigenvectors of L; the default is `suggest_rank(L)`.

    The split's rank is lower if (21) sets an eigenvalue to 0. Raises SolverError if no split with
    these eigenvectors lies in the constraint sets; other splits may.
    """
    problem = as_problem(problem)
    vectors = _spectrum("L", L)[1]
    if len(vectors) != problem.n:
        raise InputError(f"L has order {len(vectors)}, but R has order {problem.n}.")
    rank = suggest_rank(L) if rank is None else whole_number("r_heur", rank, 0, problem.n)
    # In whitened form S ⪰ 0 reads A·diag(γ)·Aᵀ ⪯ I. A vector outside R's range must get γ = 0.
    A = whitener(problem) @ vectors[:, :rank]
    if problem.rank < problem.n:
        outside = np.linalg.norm(factor(problem) @ A - vectors[:, :rank], axis=0)
        A = A[:, outside < RANGE_TOLERANCE]
    A = A / np.linalg.norm(A, axis=0)
    try:
        weights = _eigenvalues(problem, A) if A.size else np.zeros(0)
        root = A * np.sqrt(weights)
        U = factor(problem) @ root / max(1.0, np.linalg.norm(root, 2) if A.size else 0.0)
        return checked_split(problem, problem.R - U @ U.T, U, rank)
    except SolverError as error:
        raise SolverError(
            f"Heuristic (21) found no split on the leading {rank} eigenvectors"
            f"{' inside the constraint sets' if cones(problem) else ''}: {str(error).rstrip('.')}."
        ) from error


def spectral_differences(
    L: ArrayLike, planted_L: ArrayLike, rank: int | None = None
) -> tuple[Array, Array]:
    """The paper's dif.l (in per cent) and dif.v for the leading `rank` eigenpairs.

    dif.l is relative to the planted eigenvalue, so only the nonzero ones are compared: `rank`
    defaults to their number and is capped by it. dif.v takes the nearer of v and −v.
    """
    values, vectors = _spectrum("L", L)
    planted_values, planted_vectors = _spectrum("The planted L", planted_L)
    if len(values) != len(planted_values):
        raise InputError(f"L has order {len(values)}, but the planted L has {len(planted_values)}.")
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


def _eigenvalues(problem: Problem, A: Array) -> Array:
    """The γ ≥ 0 of (21), for whitened eigenvectors A of unit length."""
    import cvxpy as cp

    V, small, pairs = factor(problem) @ A, np.linalg.qr(A).R, triangle(problem.n)
    # Both act on (1, γ).
    S = np.column_stack([pairs.pack(problem.R), -V[pairs.rows] * V[pairs.columns]])
    room = np.column_stack([np.eye(len(small)).ravel(), -_outer_products(small)])
    blocks = [Block("psd", sp.csr_array(room))]
    for cone in cones(problem):
        rows = cone.matrix @ S[pairs.position.ravel()]
        rows[:, 0] += cone.offset
        blocks.append(Block(cone.kind, sp.csr_array(rows)))
    gamma = cp.Variable(A.shape[1], nonneg=True)
    p = cp.hstack([np.ones(1), gamma])
    cost = cp.norm1(S * (pairs.multiplicity / units(problem).max() ** 2)[:, None] @ p)
    constraints = [reference.constrain(block, p) for block in blocks]
    reference.solve(cost, constraints, tol_feas=1e-11, tol_gap_abs=1e-10, tol_gap_rel=1e-10)
    return np.maximum(gamma.value, 0.0)


def _outer_products(A: Array) -> Array:
    return (A[:, None] * A).reshape(-1, A.shape[1])
