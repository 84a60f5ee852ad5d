"""Operations on one square matrix, or on each matrix of a stack."""

import numpy as np

from rsd_explore.core.checks import Array


def symmetric(A: Array) -> Array:
    """(A + Aᵀ)/2."""
    return (A + A.mT) / 2


def psd_projection(A: Array) -> Array:
    """The PSD matrix nearest to A in the Frobenius norm. A need not be symmetric."""
    values, vectors = np.linalg.eigh(symmetric(A))
    return (vectors * np.maximum(values, 0)[..., None, :]) @ vectors.mT
