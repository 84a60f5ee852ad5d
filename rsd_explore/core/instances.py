"""The random instances of the paper's section 4."""

from dataclasses import dataclass

import numpy as np

from rsd_explore.core.checks import Array, real_number, whole_number
from rsd_explore.core.display import Displayed
from rsd_explore.core.problem import MAX_SIZE

PAPER_DENSITY = 40 / 300
MAX_DRAWN = 10**7


@dataclass(frozen=True, eq=False)
class Instance(Displayed):
    """A matrix from `generate`, with the planted split from which it was built.

    You can give an Instance to any solver. The solver sees only R.

    Attributes
    ----------
    R, S, L : ndarray
        The matrix, and its planted parts: R = S + L.
    rank : int
        The rank of the planted L.

    Examples
    --------
    >>> instance = rsd.generate(6, 1)
    >>> np.array_equal(instance.R, instance.S + instance.L)
    True
    """

    R: Array
    S: Array
    L: Array
    rank: int

    def __repr__(self) -> str:
        return f"Instance(n={len(self.R)}, rank={self.rank}, nonzeros={np.count_nonzero(self.S)})"

    def _facts(self) -> dict[str, str]:
        return {
            "Variables": str(len(self.R)),
            "Rank of the planted L": str(self.rank),
            "Nonzeros in the planted S": str(np.count_nonzero(self.S)),
            "‖S‖₁ of the planted S": f"{np.abs(self.S).sum():.6g}",
        }

    def sample(self, size: int, *, seed: int = 0) -> Array:
        """Draw normal observations whose covariance matrix is R.

        Parameters
        ----------
        size : int
            The number N of observations.
        seed : int
            With the same seed, a larger sample starts with the rows of a smaller one.

        Returns
        -------
        ndarray
            One observation in each row.

        Examples
        --------
        >>> rsd.generate(6, 1).sample(100).shape
        (100, 6)
        """
        size = whole_number("The sample size N", size, 2, MAX_DRAWN // len(self.R))
        # A stream apart from the one that drew the instance, which may have had the same seed.
        random = np.random.default_rng([whole_number("The seed", seed, 0), 1])
        return random.normal(size=(size, len(self.R))) @ np.linalg.cholesky(self.R).T


def generate(
    n: int, rank: int, *, density: float = PAPER_DENSITY, seed: int = 0, signed: bool = False
) -> Instance:
    """Draw a random matrix R = S + BBᵀ with a known split, as in the paper's experiment.

    Each diagonal entry of S is 1 plus the sum of the absolute values of the others in its row.

    Parameters
    ----------
    n : int
        The number of variables.
    rank : int
        The rank of L = BBᵀ, which is the number of columns of B.
    density : float
        The share of the entries of S off its diagonal that are not zero, from 0 to 1.
    seed : int
        The seed of the random numbers.
    signed : bool
        If false, those entries are 1, and B holds integers from −5 to 5. If true, they have a
        random sign and a size from 0.5 to 1.5, and B is normal with variance 10.

    Returns
    -------
    Instance
        R, with the planted S and L.

    Examples
    --------
    >>> rsd.generate(6, 1, seed=1)
    Instance(n=6, rank=1, nonzeros=10)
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
