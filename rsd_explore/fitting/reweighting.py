"""From approximate loadings to exact zeros: reweight, freeze, add zeros."""

from collections.abc import Iterator

import numpy as np

from rsd_explore.core.checks import Array
from rsd_explore.fitting.least_squares import DampedFit
from rsd_explore.fitting.model import ZERO, Mask, Model, random_factor, to_split

FAILED_ZEROS = 4
FEASIBILITY_STARTS = 3


def typical_size(S: Array) -> float:
    """The root mean square of the off-diagonal entries."""
    return float(np.sqrt(np.mean(np.triu(S, 1) ** 2) * 2)) + ZERO


def reweight(model: Model, U: Array, width: float, emphasis: Array) -> tuple[Array, float]:
    """Descend on Σ emphasis·log(Sᵢⱼ² + ε²) while ε falls from `width`; return U and the last ε.

    The emphasis fades to 1 wherever it is positive, so it only picks the local minimum.
    """
    fit, first = DampedFit(model, U), width
    last = max(1e-5 * width, 1e-2 * min(model.tolerance, width), ZERO)
    while width > last:
        fit.step(emphasis * width**2 / (fit.S**2 + width**2))
        width *= 0.8 if width > 0.03 * first else 0.5
        emphasis = emphasis**0.9
    return fit.U, width


def freeze(model: Model, U: Array, width: float) -> Array | None:
    """Make the entries of S that are small against `width` exactly 0, or as many as can be."""
    sizes = np.abs(model.sparse_part(U))
    sizes = np.maximum(sizes, sizes.T)
    ordered = np.sort(sizes[np.triu_indices(model.n)])
    small = int(np.sum(ordered <= 3 * width))
    affordable = min(small, model.freedom) if not model.tolerance else small
    counts = {small, *(int(share * affordable) for share in (1, 0.97, 0.8, 0))}
    for count in sorted(counts, reverse=True):
        fit = DampedFit(model, U)
        fit.damping = 1e-8
        if fit.solve(sizes <= (ordered[count - 1] if count else -1), patience=6):
            return fit.U
    return None


def meet_constraints(model: Model, U: Array, random: np.random.Generator) -> Array | None:
    """Any loadings within the constraint sets, sought from U and then from random ones."""
    for _ in range(FEASIBILITY_STARTS):
        fit, caution = DampedFit(model, U), 10 ** random.uniform(-2, 0)
        error = fit.leap(np.zeros(model.C.shape, dtype=bool), caution)
        if ZERO < error < 1e-3:
            # An entry that S ⪰ 0 forces to 0 falls only like the root of the error, unless told.
            small = np.abs(fit.S) < 10 ** random.uniform(0, 1) * error**0.5
            told = DampedFit(model, fit.U)
            if told.leap(small, caution) < error:
                fit = told
        if to_split(model, fit.U) is not None:
            return fit.U
        U = random_factor(model, random)
    return None


def add_zeros(model: Model, U: Array) -> Iterator[Array]:
    """Yield loadings with ever more zeros, trying the smallest entries of S first."""
    failed = np.zeros((model.n, model.n), dtype=bool)
    failures = 0
    while failures < FAILED_ZEROS:
        S = model.sparse_part(U)
        zeros = np.abs(S) <= model.tolerance * 1e-4 + ZERO
        entry = _next_zero(model, S, zeros, failed)
        if entry is None:
            return
        fit = DampedFit(model, U)
        if fit.solve(zeros | entry):
            U = fit.U
            yield U
        else:
            failed |= entry
            failures += 1


def _next_zero(model: Model, S: Array, zeros: Mask, failed: Mask) -> Mask | None:
    """The smallest untried pair, or diagonal entry of a row with no pairs."""
    pairs = ~zeros & ~np.eye(model.n, dtype=bool)
    # A variable's own variance is never fitted away to E.
    lone = ~zeros.diagonal() & ~pairs.any(axis=1) & (not model.tolerance)
    candidates = (pairs | np.diag(lone)) & ~failed
    if not candidates.any():
        return None
    entry = np.zeros_like(zeros)
    entry.flat[np.argmin(np.where(candidates, np.abs(S), np.inf))] = True
    return entry | entry.T


def centre(model: Model, U: Array) -> Array:
    """Among loadings that keep the same pairs within τ, approach the least-squares ones."""
    zeros = (np.abs(model.C - U @ U.T) <= model.tolerance) & ~np.eye(model.n, dtype=bool)
    fit = DampedFit(model, U)
    for ridge in (1.0, 1e-1, 1e-2, 1e-3, 1e-4):
        for _ in range(4):
            fit.step(zeros.astype(float), ridge)
    return fit.U if fit.solve(zeros, patience=10) else U
