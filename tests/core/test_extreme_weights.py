"""No checker proves a false bound from tiny, huge or negative weights, in any type of number.

The truth comes from splits that are known in exact arithmetic.
"""

from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from support.exact import exact

import rsd_explore as rsd
from rsd_explore.least_norm.branching.bounds import Lifting, covering_factor
from rsd_explore.least_norm.branching.check import _duals
from rsd_explore.least_norm.branching.records import Multipliers
from rsd_explore.least_norm.certificate import proves_infeasible
from rsd_explore.sparsest.proofs.records import Certificate, Cover, Submatrix

SIZES = st.sampled_from([0, 5e-324, 1e-320, 1e-300, 1e-170, 1e-17, 0.1, 1, 1e11, 1e150, 1e307])
WEIGHTS = st.builds(lambda size, k: size * k, SIZES, st.integers(-1, 9))
ALLOWED = WEIGHTS.filter(lambda weight: 0 <= weight <= 1e12)
SHARES = st.integers(-4, 4).map(lambda k: k / 4)
# S = diag(1, 1, ½, 0) is a split, and no two entries of at most 1 add up to 2½.
KNAPSACK = rsd.Problem(np.eye(4), constraints="tr(S) >= 2.5; S(1,1) >= 0; S(2,2) <= 1")


def proven(problem, rank, **parts):
    """What the parts prove, which is nothing if they are refused."""
    parts |= {"rank": rank, "tolerance": 0.0, "constraints": problem.constraints}
    with suppress(rsd.InputError):
        return rsd.check_proof(problem, Certificate(lower_bound=0, **parts))
    return 0


@given(st.tuples(ALLOWED, WEIGHTS, ALLOWED), st.one_of(ALLOWED, st.floats(0, 9)))
@example((1e-323, 0.0, 0.0), 4.0)
@example((1e-323, 1e-300, 0.0), 4.0)
@example((np.uint8(1), np.uint8(0), np.uint8(0)), 4.0)
def test_covers(weights, multiplier):
    cover = Cover((0, 1, 2), weights)
    assert proven(KNAPSACK, 4, covers=(cover,), cover_multipliers=(multiplier,)) <= 3


@pytest.mark.parametrize("weight", [1e-100, 1.0, 1e12])
def test_an_honest_cover_proves_the_optimum_at_any_ordinary_scale(weight):
    assert proven(KNAPSACK, 4, covers=(Cover((0,), (weight,)),), cover_multipliers=(2.5,)) == 3


@given(ALLOWED, WEIGHTS, arrays(float, (3, 3), elements=ALLOWED, fill=st.just(0.0)))
@example(0.0, 0.0, np.array([[1e12, 0.1, 0], [0, 0, 0], [0, 0, 0]]))
@example(np.float16(0.7), 0.0, np.zeros((3, 3)))
def test_submatrices_and_diagonal_inequalities(of_rank, of_submatrix, links):
    parts = {"submatrices": (Submatrix((0,), (0,)),), "multipliers": (of_submatrix,)}
    parts |= {"rank_multiplier": of_rank, "diagonal_multipliers": links}
    # At rank 0 the only split is S = R.
    for R in (np.eye(3), 1 + np.eye(3)):
        assert proven(rsd.Problem(R), 0, **parts) <= np.count_nonzero(R)


@given(arrays(float, (4, 4), elements=SHARES), SIZES, st.lists(WEIGHTS, min_size=3, max_size=3))
def test_the_hull_in_a_proof_of_sparsity(Y, size, weights):
    multipliers = (np.array(weights, dtype=float),)
    assert proven(KNAPSACK, 4, hull=size * Y, hull_multipliers=multipliers) <= 3
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        assert not proves_infeasible(KNAPSACK, 4, multipliers)


@settings(max_examples=60)
@given(
    arrays(float, 3, elements=st.integers(1, 9)),
    arrays(float, (3, 3), elements=SHARES),
    SIZES,
    WEIGHTS,
    st.sampled_from([2.0**-440, 1.0, 2.0**440]),
)
def test_the_hull_bound(u, Y, size, weight, unit):
    # R has rank 1, so S = 0 is a split.
    problem = rsd.Problem(unit * np.outer(u, u), constraints="S(1,2) = 0")
    with suppress(rsd.InputError):
        assert rsd.check_bound(problem, 1, size * (Y + Y.T) / 2, multipliers=[[weight]]) == 0


def node_bound(lifting, rows, ball, pairs=0.0, Y=0.0, level=0.0):
    none = np.zeros((0, 0))
    proof = Multipliers(
        (0,), level, np.full(3, Y), ball, np.full(1, pairs), none, none, none.ravel()
    )
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        bound = lifting.bound(*lifting.lagrangian(rows, _duals(lifting, proof, "It")), level)
        return Fraction(float(bound)) if np.isfinite(bound) else 0
    return 0


@given(*[arrays(float, (1, 3), elements=SHARES)] * 2, SIZES, SIZES, WEIGHTS, WEIGHTS, WEIGHTS)
@example(np.array([[1.0, 0, 0]]), np.array([[0.0, -1, 0]]), 1e150, 1e-170, 0.0, 0.0, 0.0)
def test_the_bound_of_a_node(row, ball, of_row, of_ball, pairs, Y, level):
    problem = rsd.Problem([[2, 1], [1, 2]])
    lifting = Lifting(problem, 1, covering_factor(problem))
    rows = of_row * row
    bound = node_bound(lifting, rows, of_ball * ball, pairs, Y, level)
    for z in exact([[1, 0, 0], [1, 0.9, 0], [1, 0.5, 0.75], [1, 0, -0.9]]):
        if exact(rows[0]) @ z >= 0:
            u = exact(lifting.units) * (exact(lifting.F) @ z[1:])
            assert bound <= np.abs(exact(problem.R) - np.outer(u, u)).sum()


@pytest.mark.parametrize(
    ("unit", "size", "ball"), [(2.0**-66, 1e150, [[0, -1e-170, -1e-170]]), (1, 1, [[0, -1, -1]])]
)
def test_a_multiplier_outside_its_cone_proves_nothing(unit, size, ball):
    # S = 0 is a split, and it lies in the node where the entries of V have a positive sum.
    problem = rsd.Problem(np.full((2, 2), unit))
    lifting = Lifting(problem, 1, np.full((2, 2), 0.5**0.5) + 1e-3 * np.eye(2))
    for level in unit * np.linspace(0, 8, 41):
        rows = size * np.array([[0.0, 1, 1]])
        assert node_bound(lifting, rows, np.array(ball), Y=1.0, level=level) <= 0


def test_a_tree_in_single_precision_is_checked_in_double_precision():
    R = rsd.generate(5, 4, seed=1).R
    result = rsd.minimize_l1(R, 1, gap=0, node_limit=9, workers=1)

    def bound(kind):
        tree = []
        for node in result.tree:
            proof = node.multipliers
            if proof:
                parts = {
                    k: getattr(proof, k).astype(np.float32).astype(kind) for k in ("Y", "ball")
                }
                proof = replace(proof, **parts)
            tree.append(replace(node, bound=0.0, multipliers=proof))
        return rsd.check_minimum(R, replace(result, tree=tuple(tree), lower_bound=0.0))

    assert bound(np.float32) == bound(float) > result.hull.lower_bound
