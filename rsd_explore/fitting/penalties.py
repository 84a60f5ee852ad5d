"""Squared distances from S ⪰ 0 and from the constraint sets, with their derivatives."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rsd_explore.core.checks import Array
from rsd_explore.core.constraints import AffineCone
from rsd_explore.fitting.model import ZERO, Model, is_definite

# With more negative eigenvalues than this, their couplings are left out of a Jacobian.
MAX_COUPLED = 12


@dataclass(frozen=True, eq=False)
class Breach:
    """The offending `values` of a cone, or of S itself if `cone` is None.

    `where` holds their eigenvectors or their positions. `moving` is 1 at the entries of the
    constrained matrix that follow C − L and 0 at those that E absorbs, or None if all follow.
    """

    cone: AffineCone | None
    values: Array
    where: NDArray[Any]
    moving: Array | None

    @property
    def size(self) -> int:
        """About how many rows `jacobian` holds at once."""
        if self.cone is not None and self.cone.kind == "psd":
            return len(self.cone.offset)
        return len(self.values)

    def gradient(self) -> Array:
        """The derivative of half the squared distance by C − L, flattened."""
        if self.where.ndim == 2:
            return self._adjoint((self.where * self.values) @ self.where.T)
        return self._adjoint(self.values)

    def curvature(self, change: Array) -> Array:
        """The Gauss–Newton matrix of the same, times a `change` in C − L."""
        image = change if self.moving is None else change * self.moving
        if self.cone is not None:
            image = self.cone.matrix @ image.ravel()
        if self.where.ndim == 1:
            return self._adjoint(image[self.where])
        V = self.where
        return self._adjoint(V @ (V.T @ image.reshape(len(V), -1) @ V) @ V.T)

    def jacobian(self, U: Array) -> tuple[Array, Array]:
        """The derivatives of the residuals by U, one to a row, and the residuals."""
        cone, values, where = self.cone, self.values, self.where
        if cone is None:
            a, b, factors = _couplings(len(values))
            columns = where.T[:, :, None]
            pushed = (where.T @ U)[:, None] if self.moving is None else self.moving @ (columns * U)
            rows = -(columns[a] * pushed[b] + columns[b] * pushed[a]).reshape(-1, U.size)
            return rows * factors, values[a] * (a == b)
        matrix = cone.matrix if cone.kind == "psd" else cone.matrix[where]
        if self.moving is not None:
            matrix = matrix.multiply(self.moving.reshape(1, -1))
        rows = -2 * (matrix.reshape((-1, len(U))) @ U).reshape(-1, U.size)
        if cone.kind != "psd":
            return rows, values
        a, b, factors = _couplings(len(values))
        pairs = np.einsum("pk,qk->kpq", where[:, a], where[:, b]).reshape(len(a), -1)
        return factors * pairs @ rows, values[a] * (a == b)

    def _adjoint(self, image: Array) -> Array:
        if self.cone is not None:
            components = np.zeros_like(self.cone.offset)
            components[self.where if self.where.ndim == 1 else slice(None)] = image.ravel()
            image = components @ self.cone.matrix
        return image.ravel() if self.moving is None else image.ravel() * self.moving.ravel()


def breaches(model: Model, U: Array, S: Array) -> list[Breach]:
    """The conditions that S and L = UUᵀ do not meet, and the equations."""
    moving = 1.0 * ((S != 0) | (model.slack == 0)) if model.tolerance else None
    found = [Breach(None, *_negative_part(S), moving)]
    for on, cone in model.cones:
        value = cone.offset + cone.matrix @ (S if on == "S" else model.C - U @ U.T).ravel()
        where: NDArray[Any]
        if cone.kind == "psd":
            values, where = _negative_part(value.reshape(cone.order, cone.order))
        else:
            where = np.flatnonzero((value < 0) | (cone.kind == "zero"))
            values = value[where]
        found.append(Breach(cone, values, where, moving if on == "S" else None))
    return [breach for breach in found if len(breach.values)]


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
