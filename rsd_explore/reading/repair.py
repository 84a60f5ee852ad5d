"""Refusing or repairing a symmetric matrix that is not positive semidefinite."""

import numpy as np

from rsd_explore.core.checks import Array
from rsd_explore.core.errors import InputError
from rsd_explore.core.problem import ENTRY_RANGE, Problem


class NotPsdError(InputError):
    """The matrix is symmetric but not positive semidefinite; `repair=True` would accept it."""


def psd_problem(
    matrix: Array,
    labels: tuple[str, ...],
    repair: bool,
    notes: list[str],
    samples: int | None = None,
) -> Problem:
    """The Problem for a symmetric matrix of allowed order, repaired if need be and if allowed."""
    try:
        return Problem(matrix, labels=labels, samples=samples)
    except InputError:
        # Apart from the size of its entries, only definiteness can be wrong by now.
        if not ENTRY_RANGE[0] <= np.abs(matrix).max() <= ENTRY_RANGE[1]:
            raise
    smallest = _smallest_eigenvalue(matrix)
    if not repair:
        raise NotPsdError(
            f"The matrix is not positive semidefinite: its smallest eigenvalue is {smallest:.4g}. "
            "The option repair replaces it with a nearby positive semidefinite matrix."
        )
    repaired = _clipped(matrix)
    change = np.abs(repaired - matrix)
    i, j = sorted(np.unravel_index(change.argmax(), change.shape))
    notes.append(
        f"Repaired the matrix, whose smallest eigenvalue was {smallest:.4g}. It changed by "
        f"{100 * np.linalg.norm(change) / np.linalg.norm(matrix):.2g}% in the Frobenius norm. "
        f"Entry ({i + 1},{j + 1}) changed most, by {change.max():.3g}."
    )
    return Problem(repaired, labels=labels, samples=samples)


def _smallest_eigenvalue(matrix: Array) -> float:
    # With the largest variances first, LAPACK keeps the small eigenvalues of a graded matrix.
    order = np.argsort(-np.abs(np.diag(matrix)))
    return float(np.linalg.eigvalsh(matrix[np.ix_(order, order)])[0])


def _clipped(matrix: Array) -> Array:
    """Zero the correlations' negative eigenvalues, then restore the variances."""
    deviations = np.sqrt(np.maximum(np.diag(matrix), 0.0))
    divisors = np.where(deviations > 0, deviations, np.inf)
    correlations = np.clip(matrix / divisors / divisors[:, None], -1.0, 1.0)
    values, vectors = np.linalg.eigh(correlations)
    factor = vectors * np.sqrt(np.maximum(values, 0.0))
    lengths = np.linalg.norm(factor, axis=1)
    factor *= (deviations / np.where(lengths > 0, lengths, 1.0))[:, None]
    repaired = factor @ factor.T
    np.fill_diagonal(repaired, np.maximum(np.diag(matrix), 0.0))
    return repaired
