"""SciPy's LAPACK, called in place and without the GIL.

A symmetric matrix is a C-contiguous float32 or float64 array of which only the lower triangle
counts. To Fortran that is the upper one.
"""

import ctypes
import sys
from collections.abc import Callable
from functools import cache, partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cython_blas, cython_lapack, get_blas_funcs

from rsd_explore.core.checks import Array

Matrix: TypeAlias = NDArray[np.floating[Any]]

# On a little-endian machine a 64-bit integer can be read at either width.
_Integer = ctypes.c_int64 if sys.byteorder == "little" else ctypes.c_int
# Blocks up to this order are left to LAPACK. Above it, products with the inverse of a triangle are
# twice as fast as the triangular solves that LAPACK would use.
_SMALL = 48


class Routine:
    """Calls on one matrix, prepared once and made in each iteration after it has been refilled.

    Raises LinAlgError if the matrix is not positive definite. Its diagonal is first raised by a
    few rounding errors, which refinement takes out again.
    """

    def __init__(self, A: Matrix) -> None:
        self.A = A
        self._calls: list[Callable[[], None]] = []
        self._failures: list[Any] = []

    def __call__(self) -> None:
        np.einsum("ii->i", self.A)[:] *= 1 + 4 * np.finfo(self.A.dtype).eps
        for call in self._calls:
            call()
        if any(info.value for info in self._failures) or not np.isfinite(self.A[-1, -1]):
            raise np.linalg.LinAlgError("a Newton matrix is not positive definite")

    def _blas(self, name: str, *arguments: Any) -> None:
        self._calls.append(_prepared(name, self.A, *arguments))

    def _lapack(self, name: str, *arguments: Any) -> None:
        self._failures.append(_Integer(0))
        self._blas(name, *arguments, ctypes.byref(self._failures[-1]))

    def _eliminate(self, A: Matrix, size: int, inverse: Matrix) -> None:
        """One block step of Cholesky, given the `inverse` of the factor of A's leading block."""
        rest = len(A) - size
        self._blas("trmm", b"L", b"U", b"T", b"N", size, rest, 1.0, inverse, A[size:])
        self._blas("syrk", b"U", b"T", rest, size, -1.0, A[size:], 1.0, A[size:, size:])


class Cholesky(Routine):
    """Overwrites A with its Cholesky factor."""

    def __init__(self, A: Matrix) -> None:
        super().__init__(A)
        inverse = self._scratch = np.zeros((_SMALL, _SMALL), A.dtype)
        # Double precision is for the hardest systems, which need LAPACK's more stable way.
        while A.dtype == np.float32 and len(A) > 2 * _SMALL:
            self._lapack("potrf", b"U", _SMALL, A)
            self._blas("lacpy", b"U", _SMALL, _SMALL, A, inverse)
            self._lapack("trtri", b"U", b"N", _SMALL, inverse)
            self._eliminate(A, _SMALL, inverse)
            A = A[_SMALL:, _SMALL:]
        self._lapack("potrf", b"U", len(A), A)


class Inversion(Routine):
    """Overwrites A with its inverse."""

    def __init__(self, A: Matrix) -> None:
        super().__init__(A)
        self._invert_factor(A)
        self._lapack("lauum", b"U", len(A), A)

    def _invert_factor(self, A: Matrix) -> None:
        if len(A) <= _SMALL:
            self._lapack("potrf", b"U", len(A), A)
            self._lapack("trtri", b"U", b"N", len(A), A)
            return
        # Whole vector registers make the products faster.
        half = (len(A) + 16) // 32 * 16
        first, second = A[:half, :half], A[half:, half:]
        self._invert_factor(first)
        self._eliminate(A, half, first)
        self._invert_factor(second)
        for side, sign, corner in ((b"L", -1.0, first), (b"R", 1.0, second)):
            self._blas("trmm", side, b"U", b"N", b"N", half, len(second), sign, corner, A[half:])


def solve_factored(A: Matrix, vector: Array) -> Array:
    """Solve a system with the matrix whose Cholesky factor is A."""
    trsv = get_blas_funcs("trsv", (A,))
    return trsv(A.T, trsv(A.T, vector, trans=1))


def multiply(A: Matrix, vector: Array) -> Array:
    """The product of a symmetric matrix and a vector."""
    return get_blas_funcs("symv", (A,))(1.0, A.T, vector)


def add_outer_products(A: Matrix, rows: Array) -> None:
    """Add rowsᵀ·rows to A."""
    if len(rows):
        packed = np.ascontiguousarray(rows, dtype=A.dtype)
        _prepared("syrk", A, b"U", b"N", len(A), len(rows), 1.0, packed, 1.0, A)()


def _prepared(name: str, like: Matrix, *arguments: Any) -> Callable[[], None]:
    """A call with everything passed by reference, and each matrix followed by its stride.

    The caller must keep the matrices alive.
    """
    single = like.dtype == np.float32
    real = ctypes.c_float if single else ctypes.c_double
    passed = []
    for value in arguments:
        if isinstance(value, np.ndarray):
            passed.append(ctypes.c_void_p(value.ctypes.data))
            value = max(value.strides[0] // value.itemsize, value.shape[1])
        if isinstance(value, int):
            value = ctypes.byref(_Integer(value))
        elif isinstance(value, float):
            value = ctypes.byref(real(value))
        passed.append(value)
    return partial(_routine(("s" if single else "d") + name), *passed)


@cache
def _routine(name: str) -> Callable[..., None]:
    """The function that SciPy exports to Cython under this name."""
    capsule = {**cython_blas.__pyx_capi__, **cython_lapack.__pyx_capi__}[name]
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)
    pointer_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    signature = name_of(("PyCapsule_GetName", ctypes.pythonapi))(capsule)
    address = pointer_of(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, signature)
    return ctypes.CFUNCTYPE(None)(address)
