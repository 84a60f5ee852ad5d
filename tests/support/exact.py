"""Rational arithmetic, as an oracle for bounds that must hold in spite of rounding."""

from fractions import Fraction

import numpy as np

exact = np.vectorize(lambda value: Fraction(float(value)), otypes=[object])


def is_positive_definite(A):
    """Gaussian elimination on a symmetric matrix of fractions meets only positive pivots."""
    while len(A):
        if A[0, 0] <= 0:
            return False
        A = A[1:, 1:] - np.outer(A[0, 1:], A[0, 1:]) / A[0, 0]
    return True
