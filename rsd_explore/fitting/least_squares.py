"""Levenberg–Marquardt on U: weighted entries of S, with penalties for S ⪰ 0 and the cones."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.sparse.linalg import LinearOperator, cg

from rsd_explore.core.checks import Array
from rsd_explore.fitting.model import ZERO, Mask, Model
from rsd_explore.fitting.penalties import Breach, breaches

# With more unknowns than this, conjugate gradients beat a Cholesky factorization.
DENSE_UNKNOWNS = 450
MAX_CONJUGATE_STEPS, CONJUGATE_ACCURACY = 60, 1e-5**0.5
# The most numbers in an array that only serves to speed up a step.
MAX_NUMBERS = 2_000_000
LEAST_DAMPING = 1e-13
# Leaps end after so many, or so many that do not halve the cost.
MAX_LEAPS, LEAP_PATIENCE = 120, 20


@dataclass(frozen=True, eq=False)
class _Point:
    """U with its S, the conditions that they breach and the penalty for that."""

    U: Array
    S: Array
    breaches: list[Breach]
    penalty: float

    def cost(self, weights: Array) -> float:
        return float(np.vdot(weights * self.S, self.S)) + self.penalty


class DampedFit:
    """A point U that moves by damped steps; the weights may change from step to step."""

    def __init__(self, model: Model, U: Array) -> None:
        self.model = model
        self.damping = 1e-4
        self._point = self._evaluate(U)

    @property
    def U(self) -> Array:
        """The current loadings."""
        return self._point.U

    @property
    def S(self) -> Array:
        """The sparse part that they need."""
        return self._point.S

    def step(self, weights: Array, ridge: float = 0.0) -> float:
        """Lower Σ weights·(S² + ridge·(C − L)²) plus the penalties; return the share left."""
        model, point = self.model, self._point
        U = point.U

        def cost(at: _Point) -> float:
            extra = ridge and ridge * np.sum(weights * (model.C - at.U @ at.U.T) ** 2)
            return at.cost(weights) + float(extra)

        before = cost(point)
        if before < 1e-30 or U.size == 0:
            return 1.0
        system, descent = self._linearize(weights, ridge)
        for _ in range(8):
            model.monitor.check()
            move = system.solve(descent, self.damping)
            if move is not None:
                trial = self._evaluate(U + move)
                if (after := cost(trial)) < before:
                    self._point, self.damping = trial, max(self.damping / 6, LEAST_DAMPING)
                    return after / before
            self.damping = min(max(self.damping * 12, 1e-2 * before), 1e3)
        return 1.0

    def solve(self, zeros: Mask, *, patience: int = 3) -> bool:
        """Drive S to 0 on `zeros` and meet the constraints; give up after `patience` slow steps."""
        weights = zeros.astype(float)
        for _ in range(80):
            if self._point.cost(weights) < (ZERO / 100) ** 2:
                break
            left = self.step(weights)
            patience -= left > 0.7
            if left == 1.0 or patience == 0:
                break
        point = self._point
        worst = np.abs(point.S[zeros]).max(initial=0.0)
        inside = (worst <= self.model.tolerance * 1e-4 + ZERO) and point.penalty <= ZERO**2
        return bool(inside)

    def leap(self, zeros: Mask, caution: float) -> float:
        """Like `solve`, by steps that may go uphill. Ends at its best point, and returns the error.

        Where constraint sets only just touch, the way lies along a narrow curved valley, in which
        `solve` creeps. The damping is `caution` times the cost.
        """
        weights, best, halved, record = zeros.astype(float), self._point, np.inf, 0
        for count in range(MAX_LEAPS):
            self.model.monitor.check()
            cost = self._point.cost(weights)
            if cost < best.cost(weights):
                best = self._point
            if cost < halved / 2:
                halved, record = cost, count
            if not (ZERO / 10) ** 2 < cost < 1e12 or count > record + LEAP_PATIENCE:
                break
            system, descent = self._linearize(weights)
            if (move := system.solve(descent, caution * cost + LEAST_DAMPING / 100)) is None:
                break
            self._point = self._evaluate(self.U + move)
        self._point = best
        return float(best.cost(weights) ** 0.5)

    def _linearize(self, weights: Array, ridge: float = 0.0) -> tuple["_Dense | _Conjugate", Array]:
        """The Gauss–Newton system at the current point, and its right-hand side."""
        model, point, U = self.model, self._point, self.U
        moving = (point.S != 0) | (model.slack == 0) if model.tolerance else 1.0
        pull = point.S + ridge * (model.C - U @ U.T) if ridge else point.S
        small = U.size * sum(breach.size for breach in point.breaches) <= MAX_NUMBERS
        solver = _Dense if small and U.size <= DENSE_UNKNOWNS else _Conjugate
        system = solver(model, U, 2 * weights * (moving + ridge), point.breaches)
        descent = 2 * (weights * pull) @ U + system.push
        return system, descent if model.outside is None else descent - model.outside @ U

    def _evaluate(self, U: Array) -> _Point:
        model = self.model
        S = model.sparse_part(U)
        broken = breaches(model, U, S)
        penalty = sum(float(breach.values @ breach.values) for breach in broken)
        if model.outside is not None:
            penalty += float(np.sum((model.outside @ U) ** 2))
        return _Point(U, S, broken, penalty)


def row_blocks(U: Array, weights: Array) -> Array:
    """Σₖ weights[i, k]·uₖuₖᵀ for each row i."""
    n, r = U.shape
    return (weights @ (U[:, :, None] * U[:, None, :]).reshape(n, -1)).reshape(n, r, r)


class _Dense:
    """The Gauss–Newton matrix, formed and factorized. `push` is the penalties' descent."""

    def __init__(self, model: Model, U: Array, weights: Array, broken: list[Breach]) -> None:
        n, r = U.shape
        left = np.repeat((weights[:, None, :] * U.T).reshape(n * r, n), r, axis=1)
        H = left.reshape(n, r, n * r)
        H *= np.tile(U, n)[:, None, :]
        blocks = H.reshape(n, r, n, r)
        blocks[np.arange(n), :, np.arange(n), :] += row_blocks(U, weights)
        if model.outside is not None:
            blocks[:, np.arange(r), :, np.arange(r)] += model.outside
        self.H = H.reshape(n * r, n * r)
        self.push = np.zeros_like(U)
        for breach in broken:
            rows, residuals = breach.jacobian(U)
            self.H += rows.T @ rows
            self.push -= (residuals @ rows).reshape(n, r)

    def solve(self, right: Array, damping: float) -> Array | None:
        H = self.H.copy()
        H.flat[:: len(H) + 1] += damping
        _, move, failed = lapack.dposv(H.T, right.ravel(), lower=True, overwrite_a=True)
        return None if failed else move.reshape(right.shape)


class _Conjugate:
    """The same matrix as a product, preconditioned by the fits of single rows of U."""

    def __init__(self, model: Model, U: Array, weights: Array, broken: list[Breach]) -> None:
        self.model, self.U, self.weights, self.broken = model, U, weights, broken
        n, r = U.shape
        # Where the blocks would cost more than they save, one serves all rows.
        small = n * r * r <= MAX_NUMBERS
        self.blocks = row_blocks(U, weights) if small else weights.mean() * U.T @ U
        gradient = sum((breach.gradient() for breach in broken), np.zeros(n * n))
        self.push = 2 * gradient.reshape(n, n) @ U

    def solve(self, right: Array, damping: float) -> Array:
        U, outside = self.U, self.model.outside
        floor = damping + 1e-6 * np.abs(self.blocks).max() + (outside is not None)
        inverses = np.linalg.inv(self.blocks + floor * np.eye(U.shape[1]))

        def product(flat: Array) -> Array:
            self.model.monitor.check()
            direction = flat.reshape(U.shape)
            change = np.hstack([direction, U]) @ np.hstack([U, direction]).T
            weighted = self.weights * change
            for breach in self.broken:
                weighted += 2 * breach.curvature(change).reshape(change.shape)
            image = weighted @ U + damping * direction
            if outside is not None:
                image += outside @ direction
            return image.ravel()

        def precondition(flat: Array) -> Array:
            if inverses.ndim == 2:
                return (flat.reshape(U.shape) @ inverses).ravel()
            return (inverses @ flat.reshape(*U.shape, 1)).ravel()

        A, M = (LinearOperator((U.size,) * 2, f, dtype=float) for f in (product, precondition))
        move, _ = cg(A, right.ravel(), rtol=CONJUGATE_ACCURACY, maxiter=MAX_CONJUGATE_STEPS, M=M)
        return move.reshape(U.shape)
