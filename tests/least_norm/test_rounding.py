"""Bounds on ‖S‖₁ where they are tight, so that each allowance for an error is needed."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from support.exact import exact, is_positive_definite

import rsd_explore as rsd
from rsd_explore.core.problem import correlations, units
from rsd_explore.core.split import checked_split
from rsd_explore.least_norm.branching.bounds import Duals, Lifting, covering_factor
from rsd_explore.least_norm.branching.check import under_split
from rsd_explore.least_norm.certificate import least_over_hull, least_value, proves_infeasible

SEEDS = range(40)


def random_problem(seed, n=3):
    B = np.random.default_rng(seed).normal(size=(n, 2 + seed % 3))
    return rsd.Problem(B @ B.T)


def lifted(problem, rank):
    return Lifting(problem, rank, covering_factor(problem))


def lagrangian(lifting, **given):
    """M and its allowance, at a node with no inequalities. The other multipliers are 0."""
    n, r = lifting.n, lifting.rank
    shapes = [(n, n), (0, lifting.size), (0, 0), (n, n), (r, r), lifting.set_ends[-1]]
    duals = Duals(*map(np.zeros, shapes))._replace(**given)
    return lifting.lagrangian(np.zeros((0, lifting.size)), duals)


def test_the_lagrangian_is_never_above_the_exact_norm():
    for seed in SEEDS:
        problem = random_problem(seed)
        lifting = lifted(problem, 1)
        z = exact(np.r_[1, np.random.default_rng(seed).uniform(0, 0.5, 3)])
        u = exact(lifting.units) * (exact(lifting.F) @ z[1:])
        S = exact(problem.R) - np.outer(u, u)
        M, allowance = lagrangian(lifting, Y=np.sign(S.astype(float)))
        assert z @ exact(M) @ z - Fraction(float(allowance)) <= np.abs(S).sum()


def test_a_level_that_is_lost_in_rounding_proves_nothing():
    lifting = lifted(random_problem(0), 1)
    for seed in SEEDS:
        B = np.random.default_rng(seed).integers(-99, 100, (4, 4)).astype(float)
        # So zᵀBBᵀz = 0 at z = (1, 1, 0, 0).
        B[1] = -B[0]
        assert lifting.bound(B @ B.T, 0.0, 1e-20) <= 0


@pytest.mark.parametrize("rank", [1, 2])
def test_the_bound_of_a_node_reaches_the_longest_z(rank):
    lifting = lifted(random_problem(0), rank)
    assert lifting.bound(-np.eye(len(lifting.free)), 0.0, 0.0) <= -(1 + rank)


@pytest.mark.parametrize(
    "negative", [{"sets": -np.ones(1)}, {"left": -np.eye(3)}, {"right": -np.eye(2)}]
)
def test_a_negative_multiplier_of_a_node_is_ignored(negative):
    problem = rsd.Problem(np.eye(3), constraints="tr(S) >= 1")
    M, _ = lagrangian(lifted(problem, 2), **negative)
    assert not M.any()


def test_a_factor_is_accepted_only_if_it_covers_R_exactly():
    for seed in SEEDS:
        problem = random_problem(seed)
        scale = exact(units(problem))
        F = exact(lifted(problem, 1).F)
        assert is_positive_definite(F @ F.T - exact(problem.R) / np.outer(scale, scale))
        values, vectors = np.linalg.eigh(correlations(problem))
        with pytest.raises(rsd.InputError, match="does not cover"):
            Lifting(problem, 1, vectors * np.sqrt(np.maximum(values, 0)))


def test_a_claim_slightly_above_the_proof_is_refused():
    problem = random_problem(2)
    result = rsd.minimize_l1(problem, 1, node_limit=1, workers=1)
    proven = rsd.check_minimum(problem, result)
    with pytest.raises(rsd.InputError, match="The tree claims"):
        rsd.check_minimum(problem, replace(result, lower_bound=proven * (1 + 1e-8)))


def test_a_bound_may_pass_a_split_only_by_its_inaccuracy():
    problem = rsd.Problem(np.eye(2))
    assert under_split(problem, 1 + 1e-9, 1.0) == 1.0
    with pytest.raises(rsd.SolverError, match="Internal error"):
        under_split(problem, 1 + 1e-6, 1.0)


def test_the_hull_bound_at_rank_0_is_never_above_the_exact_norm():
    for seed in SEEDS:
        R = random_problem(seed).R
        assert rsd.check_bound(R, 0, np.sign(R)) <= np.abs(exact(R)).sum()


def test_the_hull_keeps_an_eigenvalue_of_R_that_is_lost_in_rounding():
    for c in np.random.default_rng(0).uniform(0.5, 1, 100):
        # Where c² rounds up, C is aaᵀ + uuᵀ or more, and so C ⪰ xxᵀ.
        C, Y = np.outer([1, c], [1, c]), np.array([[-2 * c, 1 - c * c], [1 - c * c, 2 * c]])
        if (excess := Fraction(C[1, 1]) - Fraction(c) ** 2) > 0:
            a, u = exact([1, c]), exact([0, 0.999 * excess**0.5])
            x = (20 * a + 21 * u) / 29
            assert least_over_hull(C, Y, 1, 0.0) <= np.sum(exact(Y) * (exact(C) - np.outer(x, x)))


def test_the_hull_allows_for_rounding_in_the_eigenvalues_of_the_certificate():
    for seed in SEEDS:
        random = np.random.default_rng(seed)
        B = random.integers(-(2**20), 2**20, (6, 6))
        B[-1] = -B[:-1].sum(axis=0)
        # The largest eigenvalue of Y is 6, along the vector of ones. The others are near −10¹².
        Y = 1.0 - B @ B.T
        assert least_over_hull(np.eye(6), Y, 1, 0.0) <= np.trace(Y) - 6


def test_the_hull_lets_L_be_zero():
    assert least_over_hull(np.eye(3), -np.eye(3), 2, 0.0) <= -3


def test_sets_that_a_valid_split_meets_are_not_called_infeasible():
    problem = rsd.Problem(np.eye(1), constraints="S(1,1) = 0.5; S(1,1) = 0.500000019")
    S = np.array([[0.5000000095]])
    checked_split(problem, S, np.sqrt(1 - S), 1)
    assert not proves_infeasible(problem, 1, [np.array([-1.0, 1.0])])


@pytest.mark.parametrize(
    ("R", "S", "U", "Y"),
    [
        (np.eye(2), (1 - 9e-10) * np.eye(2), np.zeros((2, 0)), np.eye(2)),
        (np.diag([1.0, 0]), None, np.array([[0.7], [2e-5]]), 1 - np.eye(2)),
    ],
    ids=["a remainder", "L is outside the range of R"],
)
def test_the_weighted_hull_covers_a_split_at_the_edge_of_what_is_valid(R, S, U, Y):
    problem, rank = rsd.Problem(R), U.shape[1]
    split = checked_split(problem, R - U @ U.T if S is None else S, U, rank)
    assert least_value(problem, rank, Y, [], True) <= np.vdot(Y, split.S)


def test_a_hull_certificate_slightly_above_its_limit_is_refused():
    with pytest.raises(rsd.InputError, match="at most 1"):
        rsd.check_bound(np.eye(2), 1, (1 + 1e-9) * np.eye(2))


def test_a_negative_multiplier_of_a_matrix_inequality_proves_nothing():
    always = rsd.matrix_inequality("S", [[1]], {(0, 0): [[1]]})
    problem = rsd.Problem(np.eye(2), constraints=[always])
    assert rsd.check_bound(problem, 2, np.zeros((2, 2)), multipliers=[[-1.0]]) == 0
