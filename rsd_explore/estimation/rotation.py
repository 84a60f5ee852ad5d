"""Rotations of standardized loadings towards a simple structure."""

import numpy as np

from rsd_explore.core.checks import Array

ROTATIONS = ("none", "varimax", "oblimin")
# Both criteria have local optima, so each is tried from several starts.
STARTS = 5
MAX_STEPS = 500
# A factor needs two standardized loadings above this to be worth a name. Among many variables,
# a rotation nearly always finds two, so it needs three.
SALIENT, MANY_VARIABLES = 0.3, 20


def rotate(loadings: Array, rotation: str) -> tuple[Array, Array]:
    """The pattern P and the factors' correlations Φ, with PΦPᵀ = UUᵀ. Larger factors come first."""
    rank = loadings.shape[1]
    if rotation == "none" or rank < 2:
        return loadings, np.eye(rank)
    random = np.random.default_rng(0)
    starts = [np.linalg.qr(random.normal(size=(rank, rank)))[0] for _ in range(STARTS)]
    # Kaiser's normalization gives every variable the same say.
    rows = loadings / np.maximum(np.linalg.norm(loadings, axis=1, keepdims=True), 1e-12)
    turns = [_varimax(rows, turn) for turn in starts]
    turn = max(turns, key=lambda turn: ((rows @ turn) ** 2).var(axis=0).sum())
    if rotation == "oblimin":
        _, turn = min((_oblimin(loadings, T) for T in (turn, *starts)), key=lambda found: found[0])
    pattern = loadings @ np.linalg.inv(turn).T
    order = np.argsort(-(pattern**2).sum(axis=0), kind="stable")
    signs = np.where(pattern[:, order].sum(axis=0) < 0, -1.0, 1.0)
    turn = turn[:, order] * signs
    return pattern[:, order] * signs, turn.T @ turn


def weakness(loadings: Array) -> str:
    """How the weakest factor after oblimin is too weak to interpret, in words; or else nothing."""
    if not loadings.size:
        return ""
    least = int((np.abs(rotate(loadings, "oblimin")[0]) > SALIENT).sum(axis=0).min())
    if least >= (3 if len(loadings) > MANY_VARIABLES else 2):
        return ""
    count = ("no loading", "only one loading", "only two loadings")[least]
    return f"a factor with {count} above {SALIENT}"


def _varimax(rows: Array, turn: Array) -> Array:
    for _ in range(MAX_STEPS):
        turned = rows @ turn
        slope = rows.T @ (turned**3 - turned * (turned**2).mean(axis=0))
        # Without the second term, the steps can swing for ever between two equal rotations.
        left, _, right = np.linalg.svd(slope + 0.5 * np.linalg.norm(slope, 2) * turn)
        turn, before = left @ right, turn
        if np.abs(turn - before).max() < 1e-9:
            break
    return turn


def _oblimin(loadings: Array, turn: Array) -> tuple[float, Array]:
    """The least direct quartimin criterion, over T with unit columns, and that T."""
    from scipy.optimize import minimize

    loadings = loadings / np.abs(loadings).max()

    def criterion(x: Array) -> tuple[float, Array]:
        lengths = np.linalg.norm(x.reshape(turn.shape), axis=0)
        T = x.reshape(turn.shape) / lengths
        inverse = np.linalg.inv(T)
        pattern = loadings @ inverse.T
        others = (pattern**2).sum(axis=1, keepdims=True) - pattern**2
        slope = -(pattern.T @ (pattern * others) @ inverse).T
        slope -= T * (T * slope).sum(axis=0)
        return float((pattern**2 * others).sum()) / 4, (slope / lengths).ravel()

    options = {"ftol": 0, "gtol": 1e-9, "maxiter": MAX_STEPS}
    found = minimize(criterion, turn.ravel(), jac=True, method="L-BFGS-B", options=options)
    T = found.x.reshape(turn.shape)
    return found.fun, T / np.linalg.norm(T, axis=0)
