"""Douglas–Rachford splitting for the hull inside constraint sets, in the memory of a few matrices.

The constraints' value T = b + A(S) joins S and W in the state, and is projected onto its cones.
Projecting onto the equation for T would need a dense system with a row for each constraint. It
is stated instead as T = b + A(S) + Bu with u = 0, for the B that makes that system 2I (O'Connor and
Vandenberghe, Math. Program. 179, 2020). Only Bu is kept, so B is never formed.
"""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from rsd_explore.core.checks import Array
from rsd_explore.core.monitor import Monitor
from rsd_explore.core.problem import Problem, cones, correlations, entry_scale
from rsd_explore.least_norm.certificate import dual_projection
from rsd_explore.least_norm.douglas_rachford import DouglasRachford, accelerated, hull_solver

# The step, as a share of C's mean entry, where the constraints rather than the rank fill S.
LEAST_STEP = 0.02


def constrained_estimates(
    problem: Problem, weights: Array, rank: int, monitor: Monitor
) -> Iterator[tuple[Array, Array, tuple[Array, ...]]]:
    """Yield (U, Y, multipliers). L = UUᵀ is in the hull, and nears the constraint sets."""
    n, C, sets = problem.n, correlations(problem), cones(problem)
    solver, start = hull_solver(C, weights, min(rank, problem.rank))
    solver.step_size = max(solver.step_size, LEAST_STEP * np.abs(C).mean() / weights.mean())
    A, b, scale = conditioned(problem)
    adjoint, size = sp.csr_array(A.T), len(start)
    ends = np.cumsum([len(cone.offset) for cone in sets])[:-1]

    def step(state: Array) -> tuple[Array, Array, Array, Array]:
        plain, T, Bu = np.split(state, [size, size + len(b)])
        move, V, Y = solver.step(plain)
        push = np.concatenate(list(map(dual_projection, sets, np.split(-T, ends))))
        S = (plain + move)[: n * n] - solver.step_size * Y.ravel()
        excess = (b + A @ S - Bu - T - 2 * push) / 2
        correction = _along_equation(solver, (adjoint @ excess).reshape(n, n))
        moves = move - correction, push + excess, A @ correction[: n * n] - excess - Bu
        return np.concatenate(moves), V, Y, push * scale / solver.step_size

    state = np.r_[start, b + A @ start[: n * n], np.zeros(len(b))]
    for V, Y, multipliers in accelerated(step, state, monitor):
        yield solver.F @ V, Y, tuple(np.split(multipliers, ends))


def _along_equation(solver: DouglasRachford, G: Array) -> Array:
    """The part of the change (G, 0) to the state that keeps S + FWFᵀ as it is."""
    gain = np.outer(solver.roots, solver.roots / solver.balance)
    residual = -solver.Q.T @ G @ solver.Q
    inner = residual[solver.nullity :, solver.nullity :]
    inner /= 1 + gain**2
    S, W = G + solver.Q @ residual @ solver.Q.T, gain * inner
    return np.r_[(S + S.T).ravel(), (W + W.T).ravel()] / 2


def conditioned(problem: Problem) -> tuple[sp.csr_array, Array, Array]:
    """A and b on the standardized S, and the scale of each row, chosen so that ‖A‖ ≤ 1."""
    sets, rescale = cones(problem), sp.diags_array(entry_scale(problem).ravel())
    A = sp.csr_array(sp.vstack([cone.matrix for cone in sets]) @ rescale)
    ends = np.cumsum([len(cone.offset) for cone in sets])[:-1]

    def inverse_root(squares: Array) -> Array:
        # Only one scale for all of a matrix inequality keeps its cone.
        for cone, part in zip(sets, np.split(squares, ends), strict=True):
            if cone.kind == "psd":
                part[:] = part.max()
        return 1 / np.sqrt(np.where(squares > 0, squares, 1.0))

    scale = inverse_root(A.multiply(A).sum(axis=1))
    sizes = abs(sp.diags_array(scale) @ A)
    # Gershgorin's bound on AAᵀ, row by row.
    scale *= inverse_root(sizes @ sizes.sum(axis=0))
    b = np.concatenate([cone.offset for cone in sets])
    return sp.csr_array(sp.diags_array(scale) @ A), scale * b, scale
