"""Anchors, which pick one of the many factors U with L = UUᵀ.

By the QR factorization, every L has a factor whose column xᵏ is orthogonal to the anchors before
anchor k, and has a nonnegative product with anchor k itself. Without that, the relaxation could
average over all rotations of U, and no cut would remove its solution.
"""

import numpy as np

from rsd_explore.algorithm1.settings import Settings
from rsd_explore.core.checks import Array
from rsd_explore.core.problem import Problem, factor, units, whitener

# The range of cᵀx is widened by this share of √(cᵀRc), for rounding.
RANGE_MARGIN = 1e-9


def anchor_of(problem: Problem, settings: Settings) -> int:
    """The coordinate of x that is kept nonnegative in a run that has no `chosen_anchors`."""
    if settings.anchor == "first":
        return 0
    # The best x is usually near R's leading eigenvector. Rounding keeps ties free of the units.
    reach = np.abs(np.linalg.eigh(problem.R)[1][:, -1]) / units(problem)
    return int(np.argmax(np.round(reach / reach.max(), 9)))


def chosen_anchors(problem: Problem, settings: Settings, U: Array | None = None) -> Array | None:
    """One unit row for each block that can be nonzero. None where one coordinate serves.

    They are R's leading eigenvectors or, for the anchor "first", the first coordinates, each made
    uncorrelated with those before it. If a good factor U is known, they are chosen along that, so
    that the secants along them are tight at its split.
    """
    if settings.rank == 1 and not settings.cutoff:
        return None
    F, G, count = factor(problem), whitener(problem), min(settings.rank, problem.rank)
    axes = F.T if settings.anchor == "first" else np.linalg.svd(F).Vh.T
    if U is not None and U.size and settings.anchor == "best":
        span = np.linalg.qr(G @ U).Q
        axes = np.hstack([span @ np.linalg.svd(F @ span).Vh.T, axes])
    rows = [oriented(a) for a in np.linalg.qr(axes).Q.T[:count] @ G]
    return np.reshape(rows, (count, problem.n))


def full_ranges(problem: Problem, anchors: Array) -> Array:
    """For each anchor a, the range of aᵀx for its own block: from 0 to √(aᵀRa)."""
    reach = np.linalg.norm(anchors @ factor(problem), axis=1)
    return np.outer(reach, [-RANGE_MARGIN, 1 + RANGE_MARGIN])


def anchor_axes(problem: Problem, anchors: Array) -> Array:
    """An orthogonal Q such that xᵏ = FQw with w₀ = … = wₖ₋₁ = 0 and wₖ ≥ 0, where R = FFᵀ."""
    Q, triangular = np.linalg.qr((anchors @ factor(problem)).T, mode="complete")
    Q[:, : len(anchors)] *= np.where(triangular.diagonal() < 0, -1, 1)
    return Q


def anchored_factor(U: Array, anchors: Array) -> Array:
    """The blocks xᵏ, as rows, of the factor of UUᵀ that obeys the anchors."""
    x = np.pad(U.T, ((0, max(len(anchors) - U.shape[1], 0)), (0, 0)))
    Q, triangular = np.linalg.qr(x @ anchors.T)
    return (Q * np.where(triangular.diagonal() < 0, -1, 1)).T @ x


def oriented(c: Array) -> Array:
    """c at length 1, with its largest entry positive."""
    c = c / c[np.abs(c).argmax()]
    return c / np.linalg.norm(c)
