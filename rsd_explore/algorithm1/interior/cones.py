"""The cones of the interior-point method, each as its Nesterov–Todd scaling at (s, z).

The scaling W takes both to one point: W⁻ᵀs = Wz = `point`. Vectors are flat.
"""

from abc import ABC, abstractmethod

import numpy as np

from rsd_explore.core.checks import Array

# Softer equations take more iterations, and much stiffer ones spoil the Newton systems.
STIFFNESS = 10.0


class Scaling(ABC):
    """What the interior-point loop needs from a cone."""

    point: Array

    @abstractmethod
    def scale(self, ds: Array) -> Array:
        """W⁻ᵀ·ds: a primal step in scaled form."""

    def unscale(self, dz: Array) -> Array:
        """W⁻¹·dz: a scaled dual step in its own form."""
        return self.scale(dz)

    @abstractmethod
    def correction(self, mu: float, ds: Array, dz: Array) -> Array:
        """The u with point ∘ u = μe − ds ∘ dz, where e is the cone's identity."""

    @abstractmethod
    def shrinkage(self, step: Array) -> float:
        """1/α for the longest α that keeps point + α·step in the cone; at most 0 if all do."""


class Orthant(Scaling):
    """Nonnegative vectors. The Hessian is diag(`weights`)."""

    def __init__(self, s: Array, z: Array) -> None:
        self.weights = z / s
        self._root = np.sqrt(self.weights)
        self.point = s * self._root

    def scale(self, ds: Array) -> Array:
        return ds * self._root

    def correction(self, mu: float, ds: Array, dz: Array) -> Array:
        return (mu - ds * dz) / self.point

    def shrinkage(self, step: Array) -> float:
        return -float((step / self.point).min(initial=0.0))


class Zero(Scaling):
    """Equations, as a stiff penalty: a step moves z by −`weights` times what it leaves of them.

    This is the proximal method of multipliers, so redundant equations do no harm. The weights
    grow as those of an active inequality do, and the residual vanishes with μ.
    """

    def __init__(self, size: int, mu: float) -> None:
        self.weights = np.full(size, STIFFNESS / mu)
        self._root = np.sqrt(self.weights)
        self.point = np.zeros(size)

    def scale(self, ds: Array) -> Array:
        return ds * self._root

    def correction(self, mu: float, ds: Array, dz: Array) -> Array:
        return self.point

    def shrinkage(self, step: Array) -> float:
        return 0.0


class Semidefinite(Scaling):
    """A stack of PSD matrices of one order. The Hessian is dS ↦ Q·dS·Q."""

    def __init__(self, s: Array, z: Array, order: int) -> None:
        self._shape = (-1, order, order)
        root = np.linalg.cholesky(s.reshape(self._shape))
        half = root.mT @ z.reshape(self._shape)
        squares, vectors = np.linalg.eigh(half @ root)
        values = np.sqrt(squares)
        self._left = vectors.mT @ half / values[:, :, None] ** 1.5
        self._right = np.ascontiguousarray(self._left.mT)
        self._sums = values[:, :, None] + values[:, None, :]
        self._roots = np.sqrt(values[:, :, None] * values[:, None, :])
        self._identity = np.eye(order)
        self.point = (values[:, :, None] * self._identity).ravel()
        self.Q = self._right @ self._left

    def scale(self, ds: Array) -> Array:
        return (self._left @ ds.reshape(self._shape) @ self._right).ravel()

    def unscale(self, dz: Array) -> Array:
        return (self._right @ dz.reshape(self._shape) @ self._left).ravel()

    def correction(self, mu: float, ds: Array, dz: Array) -> Array:
        half = mu * self._identity - ds.reshape(self._shape) @ dz.reshape(self._shape)
        return ((half + half.mT) / self._sums).ravel()

    def shrinkage(self, step: Array) -> float:
        return -float(np.linalg.eigvalsh(step.reshape(self._shape) / self._roots).min())


class SecondOrder(Scaling):
    """Vectors (t, Δ) with ‖Δ‖ ≤ t. The inverse Hessian is size²·(2·axis·axisᵀ − diag(1, −I))."""

    def __init__(self, s: Array, z: Array) -> None:
        s_length, z_length = _length(s), _length(z)
        axis = s / s_length - z / z_length
        axis[0] = s[0] / s_length + z[0] / z_length
        self.axis = axis / np.sqrt(2 + 2 * (s @ z) / (s_length * z_length))
        self.size = np.sqrt(s_length / z_length)
        self._length = np.sqrt(s_length * z_length)
        self.point = self.scale(s)

    def scale(self, ds: Array) -> Array:
        return _rotated(self.axis, ds) / self.size

    def correction(self, mu: float, ds: Array, dz: Array) -> Array:
        first, rest = mu - ds @ dz, -ds[0] * dz[1:] - dz[0] * ds[1:]
        head = (self.point[0] * first - self.point[1:] @ rest) / self._length**2
        return np.concatenate([[head], (rest - head * self.point[1:]) / self.point[0]])

    def shrinkage(self, step: Array) -> float:
        step = _rotated(self.point / self._length, step) / self._length
        return float(np.linalg.norm(step[1:]) - step[0])


def _length(u: Array) -> float:
    norm = np.linalg.norm(u[1:])
    return np.sqrt((u[0] - norm) * (u[0] + norm))


def _rotated(axis: Array, u: Array) -> Array:
    """Apply the hyperbolic rotation that takes `axis` to (1, 0)."""
    inner = axis[1:] @ u[1:]
    result = u + (inner / (1 + axis[0]) - u[0]) * axis
    result[0] = axis[0] * u[0] - inner
    return result
