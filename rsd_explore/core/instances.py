"""The random instances of the paper's section 4."""

from dataclasses import dataclass

import numpy as np

from rsd_explore.core.checks import Array, real_number, whole_number
from rsd_explore.core.problem import MAX_SIZE

PAPER_DENSITY = 40 / 300
MAX_DRAWN = 10**7


@dataclass(frozen=True, eq=False)
class Instance:
    """R with the planted parts that it is the sum of. Solvers are given R alone."""

    R: Array
    S: Array
    L: Array
    rank: int

    def __repr__(self) -> str:
        return f"Instance(n={len(self.R)}, rank={self.rank}, nonzeros={np.count_nonzero(self.S)})"

    def sample(self, size: int, *, seed: int = 0) -> Array:
        """Draw `size` normal observations with covariance R, one a row.

        With the same seed, a larger sample starts with the rows of a smaller one.
        """
        size = whole_number("The sample size N", size, 2, MAX_DRAWN // len(self.R))
        # A stream apart from the one that drew the instance, which may have had the same seed.
        random = np.random.default_rng([whole_number("The seed", seed, 0), 1])
        return random.normal(size=(size, len(self.R))) @ np.linalg.cholesky(self.R).T


def generate(
    n: int, rank: int, *, density: float = PAPER_DENSITY, seed: int = 0, signed: bool = False
) -> Instance:
    """Draw R = S + BBᵀ, with B of size n × rank and of full column rank.

    A share `density` (0 to 1) of S's off-diagonal pairs is 1, each diagonal entry is 1 plus its
    row's absolute sum, and B holds integers from −5 to 5. With `signed`, the pairs are instead
    ±U(0.5, 1.5) and B is Gaussian with the same variance.
    """
    n = whole_number("n", n, 2, MAX_SIZE)
    rank = whole_number("The planted rank", rank, 1, n)
    density = real_number("The density", density, 0, 1)
    random = np.random.default_rng(whole_number("The seed", seed, 0))
    rows, columns = np.tril_indices(n, -1)
    pairs = random.choice(len(rows), round(density * len(rows)), replace=False)
    S = np.zeros((n, n))
    S[rows[pairs], columns[pairs]] = (
        random.choice([-1, 1], len(pairs)) * random.uniform(0.5, 1.5, len(pairs)) if signed else 1
    )
    S += S.T
    S += np.diag(1 + np.abs(S).sum(axis=1))
    B: Array = np.zeros((n, rank))
    while np.linalg.matrix_rank(B) < rank:
        drawn = random.normal(0, 10**0.5, B.shape) if signed else random.integers(-5, 6, B.shape)
        B = drawn.astype(float)
    L = B @ B.T
    return Instance(S + L, S, L, rank)
