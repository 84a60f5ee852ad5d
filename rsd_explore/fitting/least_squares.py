"""Levenberg–Marquardt on U: weighted entries of S, with penalties for S ⪰ 0 and the cones."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack
from scipy.sparse.linalg import LinearOperator, cg

from rsd_explore.core.checks import Array
from rsd_explore.fitting.model import ZERO, Mask, Model, is_definite

# With more unknowns than this, conjugate gradients beat a Cholesky factorization.
DENSE_UNKNOWNS = 450
MAX_CONJUGATE_STEPS, CONJUGATE_ACCURACY = 60, 1e-5**0.5
# With more negative eigenvalues than this, their couplings are left out of the step.
MAX_COUPLED = 12
LEAST_DAMPING = 1e-13


@dataclass(frozen=True, eq=False)
class _Point:
    """U with S and the negative eigenpairs of S.

    Each cone's breach is its offending values, with their positions or their eigenvectors.
    """

    U: Array
    S: Array
    negative: tuple[Array, Array]
    breaches: list[tuple[Array, NDArray[Any]]]
    penalty: float

    def cost(self, weights: Array) -> float:
        return float(np.vdot(weights * self.S, self.S)) + self.penalty


class Fit:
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
        moving = (point.S != 0) | (model.slack == 0) if model.tolerance else np.ones_like(point.S)
        rows, residuals = self._penalty_rows(moving * 1.0)
        pull = point.S + ridge * (model.C - U @ U.T) if ridge else point.S
        descent = 2 * (weights * pull) @ U - (residuals @ rows).reshape(U.shape)
        if model.outside is not None:
            descent -= model.outside @ U
        solver = _Dense if U.size <= DENSE_UNKNOWNS else _Conjugate
        system = solver(model, U, 2 * weights * (moving + ridge), rows)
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

    def _evaluate(self, U: Array) -> _Point:
        model = self.model
        S = model.sparse_part(U)
        negative = _negative_part(S)
        penalty = float(negative[0] @ negative[0])
        if model.outside is not None:
            penalty += float(np.sum((model.outside @ U) ** 2))
        breaches = []
        breach: tuple[Array, NDArray[Any]]
        for on, cone in model.cones:
            value = cone.offset + cone.matrix @ (S if on == "S" else model.C - U @ U.T).ravel()
            if cone.kind == "psd":
                breach = _negative_part(value.reshape(cone.order, cone.order))
            else:
                broken = np.flatnonzero((value < 0) | (cone.kind == "zero"))
                breach = value[broken], broken
            breaches.append(breach)
            penalty += float(breach[0] @ breach[0])
        return _Point(U, S, negative, breaches, penalty)

    def _penalty_rows(self, moving: Array) -> tuple[Array, Array]:
        """The Jacobian and the values of the penalties that are in force."""
        point, n = self._point, self.model.n
        U = point.U
        values, vectors = point.negative
        a, b, factors = _couplings(len(values))
        columns = vectors.T[:, :, None]
        pushed = moving @ (columns * U)
        rows = [-(columns[a] * pushed[b] + columns[b] * pushed[a]).reshape(-1, U.size) * factors]
        residuals = [values[a] * (a == b)]
        for (on, cone), (values, where) in zip(self.model.cones, point.breaches, strict=True):
            if not len(values):
                continue
            matrix = cone.matrix if cone.kind == "psd" else cone.matrix[where]
            if on == "S" and self.model.tolerance:
                matrix = matrix.multiply(moving.reshape(1, -1))
            block = -2 * (matrix.reshape((-1, n)) @ U).reshape(-1, U.size)
            if cone.kind == "psd":
                a, b, factors = _couplings(len(values))
                pairs = np.einsum("pk,qk->kpq", where[:, a], where[:, b]).reshape(len(a), -1)
                block, values = factors * pairs @ block, values[a] * (a == b)
            rows.append(block)
            residuals.append(values)
        return np.concatenate(rows), np.concatenate(residuals)


def _negative_part(M: Array) -> tuple[Array, Array]:
    """The eigenpairs of M that are below 0 by more than rounding."""
    floor = ZERO / 100
    if is_definite(M, floor):
        return np.zeros(0), M[:, :0]
    values, vectors = np.linalg.eigh(M)
    return values[values < -floor], vectors[:, values < -floor]


def _couplings(count: int) -> tuple[NDArray[np.intp], NDArray[np.intp], Array]:
    """The distinct entries of a symmetric block, with their weights in its Frobenius norm."""
    index = np.arange(count)
    a, b = np.nonzero(index[:, None] <= index) if count <= MAX_COUPLED else (index, index)
    return a, b, np.where(a == b, 1.0, 2**0.5)[:, None]


def _row_blocks(U: Array, weights: Array) -> Array:
    """Σₖ weights[i, k]·uₖuₖᵀ for each row i."""
    n, r = U.shape
    return (weights @ (U[:, :, None] * U[:, None, :]).reshape(n, -1)).reshape(n, r, r)


class _Dense:
    """The Gauss–Newton matrix, formed and factorized."""

    def __init__(self, model: Model, U: Array, weights: Array, rows: Array) -> None:
        n, r = U.shape
        left = np.repeat((weights[:, None, :] * U.T).reshape(n * r, n), r, axis=1)
        H = left.reshape(n, r, n * r)
        H *= np.tile(U, n)[:, None, :]
        blocks = H.reshape(n, r, n, r)
        blocks[np.arange(n), :, np.arange(n), :] += _row_blocks(U, weights)
        if model.outside is not None:
            blocks[:, np.arange(r), :, np.arange(r)] += model.outside
        self.H = H.reshape(n * r, n * r)
        if len(rows):
            self.H += rows.T @ rows

    def solve(self, right: Array, damping: float) -> Array | None:
        H = self.H.copy()
        H.flat[:: len(H) + 1] += damping
        _, move, failed = lapack.dposv(H.T, right.ravel(), lower=True, overwrite_a=True)
        return None if failed else move.reshape(right.shape)


class _Conjugate:
    """The same matrix as a product, preconditioned by the fits of single rows of U."""

    def __init__(self, model: Model, U: Array, weights: Array, rows: Array) -> None:
        self.model, self.U, self.weights, self.rows = model, U, weights, rows
        n, r = U.shape
        # Beyond this many numbers the blocks cost more than they save; one then serves all rows.
        self.blocks = _row_blocks(U, weights) if n * r * r <= 2e6 else weights.mean() * U.T @ U

    def solve(self, right: Array, damping: float) -> Array:
        U, outside = self.U, self.model.outside
        floor = damping + 1e-6 * np.abs(self.blocks).max() + (outside is not None)
        inverses = np.linalg.inv(self.blocks + floor * np.eye(U.shape[1]))

        def product(flat: Array) -> Array:
            self.model.monitor.check()
            direction = flat.reshape(U.shape)
            change = np.hstack([direction, U]) @ np.hstack([U, direction]).T
            image = (self.weights * change) @ U + damping * direction
            if outside is not None:
                image += outside @ direction
            return image.ravel() + self.rows @ flat @ self.rows

        def precondition(flat: Array) -> Array:
            return (inverses @ flat.reshape(*U.shape, 1)).ravel()

        A, M = (LinearOperator((U.size,) * 2, f, dtype=float) for f in (product, precondition))
        move, _ = cg(A, right.ravel(), rtol=CONJUGATE_ACCURACY, maxiter=MAX_CONJUGATE_STEPS, M=M)
        return move.reshape(U.shape)
