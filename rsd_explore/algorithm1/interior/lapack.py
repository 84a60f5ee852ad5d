"""SciPy's LAPACK, called in place and without the GIL, so that cuts can run on threads.

A symmetric matrix is a C-contiguous float32 or float64 array of which only the lower triangle
counts. To Fortran that is the upper one.
"""

import ctypes
import sys
from collections.abc import Callable
from functools import cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cython_blas, cython_lapack, get_blas_funcs

from rsd_explore.core.checks import Array

Matrix: TypeAlias = NDArray[np.floating[Any]]

# On a little-endian machine a 64-bit integer can be read at either width.
_Integer = ctypes.c_int64 if sys.byteorder == "little" else ctypes.c_int
# Above this order, halving a triangle beats OpenBLAS's own inversion of it.
_SMALL = 48


def cholesky(A: Matrix) -> None:
    """Overwrite A with its Cholesky factor, or raise LinAlgError.

    The diagonal is first raised by a few rounding errors, which refinement takes out again.
    """
    np.einsum("ii->i", A)[:] *= 1 + 4 * np.finfo(A.dtype).eps
    info = _Integer(0)
    _call("potrf", A, b"U", len(A), A, len(A), ctypes.byref(info))
    if info.value or not np.isfinite(A[-1, -1]):
        raise np.linalg.LinAlgError("a Newton matrix is not positive definite")


def invert_factored(A: Matrix) -> None:
    """Overwrite a Cholesky factor with the inverse of the matrix that it came from."""
    _invert_triangle(A, len(A))
    _call("lauum", A, b"U", len(A), A, len(A), ctypes.byref(_Integer(0)))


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
        _call("syrk", A, b"U", b"N", len(A), len(rows), 1.0, packed, len(A), 1.0, A, len(A))


def _invert_triangle(A: Matrix, stride: int) -> None:
    order, half = len(A), len(A) // 2
    if order <= _SMALL:
        _call("trtri", A, b"U", b"N", order, A, stride, ctypes.byref(_Integer(0)))
        return
    for side, sign, corner in ((b"L", -1.0, A[:half, :half]), (b"R", 1.0, A[half:, half:])):
        _invert_triangle(corner, stride)
        shape, rest = (half, order - half), A[half:, :half]
        _call("trmm", A, side, b"U", b"N", b"N", *shape, sign, corner, stride, rest, stride)


def _call(name: str, like: Matrix, *arguments: Any) -> None:
    """Pass everything by reference, as Fortran wants it."""
    single = like.dtype == np.float32
    real = ctypes.c_float if single else ctypes.c_double
    passed = []
    for value in arguments:
        if isinstance(value, int):
            value = ctypes.byref(_Integer(value))
        elif isinstance(value, float):
            value = ctypes.byref(real(value))
        elif isinstance(value, np.ndarray):
            value = ctypes.c_void_p(value.ctypes.data)
        passed.append(value)
    _routine(("s" if single else "d") + name)(*passed)


@cache
def _routine(name: str) -> Callable[..., None]:
    """The function that SciPy exports to Cython under this name."""
    capsule = {**cython_blas.__pyx_capi__, **cython_lapack.__pyx_capi__}[name]
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)
    pointer_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    signature = name_of(("PyCapsule_GetName", ctypes.pythonapi))(capsule)
    address = pointer_of(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, signature)
    return ctypes.CFUNCTYPE(None)(address)
