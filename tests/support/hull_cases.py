"""Random matrices and feasible points for the tests of the hull bound and the local searches."""

import numpy as np
from hypothesis import strategies as st

from rsd_explore.core.constraints import forced_zeros, linear_equation, matrix_inequality
from rsd_explore.core.instances import generate
from rsd_explore.core.problem import Problem


@st.composite
def factored(draw, largest=7):
    """(F, r, random) for R = FFᵀ, which may be singular, badly scaled or have an empty row."""
    n = draw(st.integers(2, largest))
    random = np.random.default_rng(draw(st.integers(0, 10**6)))
    F = random.standard_normal((n, draw(st.integers(1, n + 3))))
    F *= 10 ** (draw(st.sampled_from([0, 0, 3])) * random.uniform(-1, 1, (n, 1)))
    F[0] *= draw(st.sampled_from([1, 1, 1, 0]))
    return F * draw(st.sampled_from([1, 1e-9, 1e9])), draw(st.integers(0, n)), random


def feasible_low_rank(F, rank, random):
    """An L on the boundary of the feasible set."""
    U = F @ np.linalg.qr(random.standard_normal((F.shape[1], F.shape[1])))[0][:, :rank]
    return U @ U.T


def assert_valid(R, split, rank, tolerance=0.0):
    """The definition of a split, checked without the package's own check."""
    scale = np.sqrt(np.where(np.diag(R) > 0, np.diag(R), np.abs(R).max() or 1))
    box = np.outer(scale, scale)
    assert np.abs((R - split.S - split.L) / box).max() <= tolerance + 1e-9
    assert np.linalg.eigvalsh(split.S / box)[0] >= -1e-9
    assert np.linalg.eigvalsh(split.L / box)[0] >= -1e-9
    assert np.linalg.matrix_rank(split.L / box, tol=1e-9) <= rank


def knapsack_problem(sizes, total):
    """The instance in the paper's proof of Theorem 1."""
    k = len(sizes)
    identity = np.eye(2 * k)
    constraints = [forced_zeros("S", zip(*np.triu_indices(2 * k, 1), strict=True))]
    constraints += [linear_equation("S", np.diag(row), 1) for row in identity[:k] + identity[k:]]
    constraints.append(linear_equation("S", np.diag([*sizes, *[0] * k]), total))
    return Problem(identity, constraints=constraints)


def planted(loadings, density=40 / 300, seed=0):
    """(R, S) for a signed S and the given loadings."""
    S = generate(len(loadings), 1, density=density, seed=seed, signed=True).S
    return S + loadings @ loadings.T, S


def simple_structure(n, rank, seed):
    """Loadings of each variable on one of `rank` correlated factors."""
    factors = np.linalg.cholesky(0.7 * np.eye(rank) + 0.3)
    return np.random.default_rng(seed).uniform(2, 4, (n, 1)) * factors[np.arange(n) % rank]


def barely_feasible(seed):
    """A problem of order 3 whose constraints leave one point for a block of L, at rank 1."""
    random = np.random.default_rng(seed)
    b, F = random.standard_normal(3), random.standard_normal((3, 2))
    L, (first, second) = np.outer(b, b), np.eye(2)
    block = {(0, 0): np.diag(first), (1, 1): np.diag(second), (0, 1): 1 - np.eye(2)}
    constraints = [matrix_inequality("L", -L[:2, :2], block)]
    constraints.append(linear_equation("L", np.eye(3), L.trace()))
    return Problem(F @ F.T + L, constraints=constraints)


def singular_with_many_zeros(n):
    """A sample covariance from fewer than n observations, with a wide band of forced zeros."""
    data = np.random.default_rng(0).standard_normal((n - 5, n))
    band = [(i, j) for i in range(n) for j in range(max(0, i - 20), i)]
    return Problem(data.T @ data, constraints=[forced_zeros("S", band)])
