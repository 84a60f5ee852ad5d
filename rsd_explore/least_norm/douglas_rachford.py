"""Douglas–Rachford splitting for min Σ weights·|C − FWFᵀ| over a spectral set of W.

C = FFᵀ is a correlation matrix. In its eigenvectors the map from W to L is entrywise, so a step
costs four matrix products and the one eigendecomposition that projects W.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from rsd_explore.core.anderson import Anderson
from rsd_explore.core.checks import Array
from rsd_explore.core.monitor import Monitor
from rsd_explore.core.problem import RANK_TOLERANCE

MEMORY, RIDGE = 12, 1e-10
REPORT_EVERY = 10
# With a state longer than this, the steps between two reports could overrun a time limit.
LONG_STATE = 20_000


@dataclass(frozen=True, eq=False)
class PrimalDual:
    """A feasible L = UUᵀ with its objective `value`, and a dual point Y with |Y| ≤ weights."""

    U: Array
    value: float
    Y: Array


class DouglasRachford:
    """The method's state is one vector that holds a matrix for S and a scaled one for W.

    `spectrum` projects W's rising eigenvalues onto the set that they must lie in.
    """

    def __init__(
        self, C: Array, weights: Array, rank: int, spectrum: Callable[[Array], Array]
    ) -> None:
        values, self.Q = np.linalg.eigh(C)
        self.C, self.weights, self.spectrum = C, weights, spectrum
        self.nullity = int(np.sum(values <= RANK_TOLERANCE * values[-1]))
        self.roots = np.sqrt(values[self.nullity :])
        self.F = self.Q[:, self.nullity :] * self.roots
        # W is weighed against S by a typical eigenvalue of C.
        self.balance = 1.5 * float(np.exp(np.mean(np.log(np.maximum(self.roots**2, 1e-4)))))
        # The step follows the size of the entries of S, as the leading eigenvectors leave them.
        rest = self.F[:, : len(self.roots) - rank]
        self.step_size = 0.6 * float(np.abs(rest @ rest.T).mean() / weights.mean())

    def state(self, W: Array) -> Array:
        """The state that stands for W, with no dual information."""
        return np.r_[(self.C - self.F @ W @ self.F.T).ravel(), self.balance * W.ravel()]

    def step(self, state: Array) -> tuple[Array, Array, Array]:
        """Return the move from `state`, and there the factor V of W = VVᵀ and the dual point."""
        n, k = self.F.shape
        S, W = state[: n * n].reshape(n, n), state[n * n :].reshape(k, k)
        limit = self.step_size * self.weights
        pull = np.minimum(np.maximum(S, -limit), limit)
        # S is PSD, so the norm is linear in its diagonal.
        np.fill_diagonal(pull, limit.diagonal())
        values, vectors = np.linalg.eigh(W)
        values = self.spectrum(values / self.balance)
        V = vectors[:, values > 0] * np.sqrt(values[values > 0])
        projected = self.balance * V @ V.T
        gain = np.outer(self.roots, self.roots / self.balance)
        residual = self.Q.T @ (self.C - S + 2 * pull) @ self.Q
        inner = residual[self.nullity :, self.nullity :]
        inner -= gain * (2 * projected - W)
        inner /= 1 + gain**2
        move_S = self.Q @ residual @ self.Q.T - pull
        move_W = projected - W + gain * inner
        move = np.concatenate([(move_S + move_S.T).ravel(), (move_W + move_W.T).ravel()]) / 2
        return move, V, pull / self.step_size

    def estimate(self, V: Array, Y: Array) -> PrimalDual:
        """Evaluate what `step` returned."""
        U = self.F @ V
        return PrimalDual(U, float(np.vdot(self.weights, np.abs(self.C - U @ U.T))), Y)


def hull_solver(C: Array, weights: Array, rank: int) -> tuple[DouglasRachford, Array]:
    """The method over 0 ⪯ W ⪯ I, tr W ≤ rank, and the state to start it from."""
    solver = DouglasRachford(C, weights, rank, lambda values: _capped(values, rank))
    k = solver.F.shape[1]
    return solver, solver.state(np.diag((np.arange(k) >= k - rank) * 1.0))


def hull_estimates(
    C: Array, weights: Array, rank: int, monitor: Monitor
) -> Iterator[tuple[PrimalDual, float]]:
    """Yield ever better estimates over the hull, each with its dual value."""
    solver, state = hull_solver(C, weights, rank)
    for V, Y in accelerated(solver.step, state, monitor):
        gains = np.linalg.eigvalsh(solver.F.T @ Y @ solver.F)[::-1][:rank]
        yield solver.estimate(V, Y), float(np.vdot(Y, C) - np.maximum(gains, 0).sum())


def accelerated(
    step: Callable[[Array], tuple[Array, ...]], state: Array, monitor: Monitor
) -> Iterator[list[Array]]:
    """Iterate with Anderson acceleration. Every few steps, yield what `step` found there.

    `step(state)` returns the move from that state, followed by what it found.
    """
    move, *found = step(state)
    state = state + move
    anderson = Anderson(state[None], move[None], memory=MEMORY, ridge=RIDGE)
    while True:
        for _ in range(REPORT_EVERY):
            if len(state) > LONG_STATE and monitor.over():
                break
            move, *latest = step(state)
            state = anderson.extrapolated((state + move)[None], move[None])[0]
            if not anderson.rejected[0]:
                found = latest
        yield found


def _capped(values: Array, total: int) -> Array:
    """The nearest point with entries in [0, 1] that sum to at most `total`."""
    clipped = np.minimum(np.maximum(values, 0), 1)
    if clipped.sum() <= total:
        return clipped
    shifts = np.sort(np.concatenate([values, values - 1]))[::-1]
    sums = np.minimum(np.maximum(values - shifts[:, None], 0), 1).sum(axis=1)
    return np.minimum(np.maximum(values - np.interp(total, sums, shifts), 0), 1)
