"""Planted splits for the recovery benchmark. Each family changes one thing in the signed one."""

from collections.abc import Callable

import numpy as np

import rsd_explore as rsd

Parts = tuple[np.ndarray, np.ndarray]
# The signed generator's loadings have this standard deviation.
LOADING = 10**0.5


def sparse_part(pattern: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Pairs of ±U(0.5, 1.5) above the diagonal of `pattern`, and a dominant diagonal."""
    S = random.choice([-1, 1], pattern.shape) * random.uniform(0.5, 1.5, pattern.shape)
    S = np.triu(S * pattern, 1)
    S += S.T
    return S + np.diag(1 + np.abs(S).sum(axis=1))


def scattered(n: int, random: np.random.Generator) -> np.ndarray:
    """The paper's 40 pairs at n = 25, and otherwise 1.5 n."""
    pattern, (rows, columns) = np.zeros((n, n)), np.triu_indices(n, 1)
    chosen = random.choice(len(rows), 40 if n == 25 else 3 * n // 2, replace=False)
    pattern[rows[chosen], columns[chosen]] = 1
    return pattern


def banded(n: int, _: np.random.Generator) -> np.ndarray:
    """Each variable is paired with the two on either side."""
    return np.abs(np.subtract.outer(range(n), range(n))) <= 2


def blocks(n: int, _: np.random.Generator) -> np.ndarray:
    """All pairs within groups of five."""
    return np.equal.outer(np.arange(n) // 5, np.arange(n) // 5)


def hubs(n: int, random: np.random.Generator) -> np.ndarray:
    """Four variables are each paired with 40% of the number of variables."""
    pattern = np.zeros((n, n))
    for hub in range(4):
        pattern[hub, random.choice(range(4, n), 2 * n // 5, replace=False)] = 1
    return pattern


def gaussian(n: int, rank: int, random: np.random.Generator) -> np.ndarray:
    return random.normal(0, LOADING, (n, rank))


def weak(n: int, rank: int, random: np.random.Generator) -> np.ndarray:
    """The loadings fall by a factor of 40 from the first factor to the last."""
    return gaussian(n, rank, random) * np.geomspace(1, 1 / 40, rank)


def weak_variance(n: int, rank: int, random: np.random.Generator) -> np.ndarray:
    """The variances do."""
    return gaussian(n, rank, random) * np.geomspace(1, 1 / 40, rank) ** 0.5


def faint(n: int, rank: int, random: np.random.Generator) -> np.ndarray:
    """L is a thousandth of its usual size."""
    return gaussian(n, rank, random) / 1000**0.5


def simple(n: int, rank: int, random: np.random.Generator) -> np.ndarray:
    """Each variable loads on one factor, and the factors' correlations scatter around 0.3."""
    draws = random.standard_normal((rank, 2 * rank))
    factors = np.linalg.cholesky(draws @ draws.T / (2 * rank) + 0.4)
    factors /= np.linalg.norm(factors, axis=1, keepdims=True)
    return LOADING * random.uniform(0.5, 1.5, (n, 1)) * factors[np.arange(n) % rank]


def generated(signed: bool) -> Callable[[int, int, int], Parts]:
    def draw(n: int, rank: int, seed: int) -> Parts:
        instance = rsd.generate(n, rank, seed=seed, signed=signed)
        return instance.S, instance.L

    return draw


def combined(pattern: Callable, loadings: Callable) -> Callable[[int, int, int], Parts]:
    def draw(n: int, rank: int, seed: int) -> Parts:
        random = np.random.default_rng(seed)
        S, B = sparse_part(pattern(n, random), random), loadings(n, rank, random)
        order = random.permutation(n)
        return S[np.ix_(order, order)], B[order] @ B[order].T

    return draw


def unrelated_diagonal(n: int, rank: int, seed: int) -> Parts:
    """The diagonal of S is shuffled, and raised if that leaves an eigenvalue below 1."""
    S, L = generated(signed=True)(n, rank, seed)
    np.fill_diagonal(S, np.random.default_rng([seed, 1]).permutation(S.diagonal()))
    return S + max(0, 1 - np.linalg.eigvalsh(S)[0]) * np.eye(n), L


# Each takes n, the rank and a seed, and returns S and L.
FAMILIES = {
    "paper": generated(signed=False),
    "signed": generated(signed=True),
    "unrelated diagonal": unrelated_diagonal,
    "weak loadings": combined(scattered, weak),
    "weak variances": combined(scattered, weak_variance),
    "simple structure": combined(scattered, simple),
    "small L": combined(scattered, faint),
    "banded": combined(banded, gaussian),
    "blocks": combined(blocks, gaussian),
    "hubs": combined(hubs, gaussian),
}


def tightly_constrained(seed: int) -> tuple[rsd.Problem, int]:
    """A problem of order 3 to 7 and a rank, with constraints that a planted split only just meets.

    In a third of the problems S is singular, and in the others it may have empty rows.
    """
    random = np.random.default_rng(seed)
    n = int(random.integers(3, 8))
    rank = int(random.integers(1, min(n - 1, 3) + 1))
    if random.random() < 1 / 3:
        root = random.standard_normal((n, n - 1)) * (random.random((n, n - 1)) < 0.35)
        S = root @ root.T
    else:
        kept = random.random(n) < 0.85
        S = sparse_part(random.random((n, n)) < 0.3, random) * np.outer(kept, kept)
    B = random.standard_normal((n, rank)) * random.choice([0.3, 1, 3])
    parts, constraints = {"S": S, "L": B @ B.T}, []
    for kind in random.integers(5, size=random.integers(1, 6)):
        on = str(random.choice(["S", "L"]))
        M, (i, j) = parts[on], random.integers(n, size=2)
        sides = [["lower"], ["upper"], ["lower", "upper"]][random.integers(3)]
        if kind == 0:
            zeros = np.argwhere(np.triu(S == 0))
            constraints.append(rsd.forced_zeros("S", zeros[random.random(len(zeros)) < 0.6]))
        elif kind == 1:
            constraints.append(rsd.entry_bounds(on, [(i, j)], **dict.fromkeys(sides, M[i, j])))
        elif kind == 2:
            constraints.append(rsd.trace_bounds(on, n, **dict.fromkeys(sides, M.trace())))
        elif kind == 3:
            A = random.standard_normal((n, n))
            constraints.append(rsd.linear_equation(on, A, np.vdot(A, M)))
        else:
            # A block of order 2 is at least what it is in the planted split.
            j, (first, second) = (i + 1) % n, np.eye(2)
            terms = {(i, i): np.diag(first), (j, j): np.diag(second), (i, j): 1 - np.eye(2)}
            constraints.append(rsd.matrix_inequality(on, -M[np.ix_([i, j], [i, j])], terms))
    return rsd.Problem(S + parts["L"], constraints=constraints), rank
