"""Which kinds of model are rewritten by default: those that gain in benchmarks/rewriting.py."""

import numpy as np

from rsd_explore.core.checks import Array, counted
from rsd_explore.fitting.model import Mask
from rsd_explore.quadratic.split import QuadraticSplit
from rsd_explore.quadratic.structure import TYPED_ROUNDING, products

# A solver branches on integer variables anyway, and has its own strong methods for their products.
MAX_INTEGER_SHARE = 0.25
# The solver branches on each concave factor, at a cost that grows exponentially with their number.
MAX_CONCAVE, VARIABLES_PER_FACTOR = 6, 10
MAX_PRODUCTS_LEFT = 0.4


def integer_objection(Q: Array, integer: Mask) -> str | None:
    """Why no split of Q is expected to help with these `integer` variables, if that is so."""
    if integer.mean() <= MAX_INTEGER_SHARE or is_distance_like(Q):
        return None
    return (
        f"Of the {len(Q)} variables in products, {integer.sum()} are binary or integer. "
        "Solvers are usually slower on such a model after a split"
    )


def split_objection(split: QuadraticSplit, T: Array) -> str | None:
    """Why the split is not expected to help if the terms T stay beside its factors."""
    n, concave = len(T), split.U.shape[1]
    if is_distance_like(split.Q):
        return None
    if products(T) > MAX_PRODUCTS_LEFT * products(split.Q):
        return (
            f"The best split found, of rank {split.rank}, keeps {products(T)} products of two "
            f"variables, against {products(split.Q)} now. That makes some solvers slower"
        )
    if concave > min(MAX_CONCAVE, n / VARIABLES_PER_FACTOR):
        return (
            f"The split needs {counted(concave, 'concave factor')} for {n} variables. "
            "Branching on that many usually costs a solver more than it saves"
        )
    return None


def is_distance_like(Q: Array) -> bool:
    """Whether −Q has no negative entry and one positive eigenvalue, as Euclidean distances have.

    Then all the nonconvexity is in one direction, which is close to the sum of the variables.
    """
    values = np.linalg.eigvalsh(Q)
    return bool(np.all(Q <= 0) and values[1] >= TYPED_ROUNDING * values[0])
