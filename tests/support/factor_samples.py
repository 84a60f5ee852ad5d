"""Small factor models with known pairs."""

import numpy as np

PAIRS = {(0, 4): 0.35, (1, 9): -0.35, (4, 7): 0.3}


def model(n=12, rank=2, pairs=PAIRS, seed=0):
    """U and S, with each variable on one of `rank` correlated factors."""
    sizes = np.random.default_rng(seed).uniform(0.55, 0.8, n)
    U = np.eye(rank)[np.arange(n) % rank] * sizes[:, None]
    residual = np.eye(n)
    for (i, j), value in pairs.items():
        residual[i, j] = residual[j, i] = value
    own = np.sqrt(1 - sizes**2)
    return U @ np.linalg.cholesky(0.6 * np.eye(rank) + 0.4), residual * np.outer(own, own)


def covariance(**design):
    U, S = model(**design)
    return U @ U.T + S


def rows(size=1000, seed=0, heavy=False, **design):
    random, R = np.random.default_rng(seed), covariance(**design)
    drawn = random.normal(size=(size, len(R))) @ np.linalg.cholesky(R).T
    return drawn / np.sqrt(random.chisquare(5, (size, 1))) if heavy else drawn


def entries(result):
    return {pair.entry for pair in result.pairs}
