"""Factor models with known pairs, and samples from them, for the benchmark beside this file."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Design:
    """`ranks` are used in turn. Pairs have residual correlations of 0.2 to 0.4 in size."""

    n: int = 25
    ranks: tuple[int, ...] = (2, 3, 4, 5)
    pairs: int = 8
    size: int = 1000
    loadings: str = "dense"  # or simple, weak, heywood
    pattern: str = "random"  # or chain, negative
    tails: str = "normal"  # or t5, skewed


def draw(design: Design, seed: int) -> tuple[np.ndarray, int, set[tuple[int, int]]]:
    """Observations in mixed units, with the true rank and pairs."""
    random = np.random.default_rng(seed)
    n, rank = design.n, design.ranks[seed % len(design.ranks)]
    U = _loadings(design, rank, random)
    own = np.sqrt(np.maximum(1 - (U**2).sum(axis=1), 0))
    residual = _residual_correlations(design, random)
    shape = (design.size, rank + n)
    skewed = design.tails == "skewed"
    sources = random.exponential(size=shape) if skewed else random.normal(size=shape)
    rows = sources @ np.hstack([U, own[:, None] * np.linalg.cholesky(residual)]).T
    if design.tails == "t5":
        rows /= np.sqrt(random.chisquare(5, (design.size, 1)) / 5)
    pairs = np.argwhere(np.triu(residual * np.outer(own, own) != 0, 1))
    return rows * 10 ** random.uniform(-2, 2, n), rank, {(i, j) for i, j in pairs.tolist()}


def _loadings(design: Design, rank: int, random: np.random.Generator) -> np.ndarray:
    n = design.n
    if design.loadings == "simple":
        U = np.eye(rank)[np.arange(n) % rank] * random.uniform(0.5, 0.8, (n, 1))
        return U @ np.linalg.cholesky(0.6 * np.eye(rank) + 0.4)
    U = random.normal(size=(n, rank))
    if design.loadings == "weak":
        U *= np.geomspace(1, 0.25, rank)
    communalities = random.uniform(0.3, 0.7, n)
    U *= np.sqrt(communalities / (U**2).sum(axis=1))[:, None]
    if design.loadings == "heywood":
        U[0] *= (1 + 1e-12) / np.linalg.norm(U[0])
    return U


def _residual_correlations(design: Design, random: np.random.Generator) -> np.ndarray:
    n, count = design.n, design.pairs
    while True:
        if design.pattern == "chain":
            path = random.permutation(n)[: count + 1]
            i, j = path[:-1], path[1:]
        else:
            every = np.array(np.triu_indices(n, 1))
            i, j = every[:, random.choice(every.shape[1], count, replace=False)]
        signs = {"negative": -1, "chain": 1}.get(design.pattern, random.choice([-1, 1], count))
        residual = np.eye(n)
        residual[i, j] = residual[j, i] = signs * random.uniform(0.2, 0.4, count)
        if np.linalg.eigvalsh(residual)[0] > 0.1:
            return residual
