"""The ranges of a model's variables and the bound on its residue, against exact arithmetic."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from support.exact import exact

from rsd_explore.quadratic.program import Program, _dual_bound
from rsd_explore.quadratic.residue import implied_box, objective_change
from rsd_explore.quadratic.structure import Factors

SEEDS = range(40)


def model(lower, upper, a=None, b=0.0, Q=None):
    """Variables in a box, with the one constraint aᵀx ≤ b."""
    n = len(lower)
    return Program(
        objective="cost",
        maximize=False,
        constant=0.0,
        cost=np.zeros(n),
        Q=sp.csr_array((n, n) if Q is None else Q),
        names=[f"x{k}" for k in range(n)],
        lower=np.array(lower, dtype=float),
        upper=np.array(upper, dtype=float),
        integer=np.zeros(n, dtype=bool),
        semi=np.zeros(n, dtype=bool),
        rows=["limit"],
        A=sp.csr_array((1, n) if a is None else np.array([a], dtype=float)),
        row_lower=np.array([-np.inf]),
        row_upper=np.array([b]),
    )


def test_the_dual_bound_is_never_above_the_exact_minimum():
    for seed in SEEDS:
        c, lower = np.random.default_rng(seed).uniform(0.1, 1, (2, 5))
        least = exact(c) @ exact(lower)
        assert least - 1e-6 <= _dual_bound(model(lower, lower + 1), c, np.zeros(1)) <= least


def test_a_small_slope_along_a_free_variable_gives_no_bound():
    free = model([-np.inf] * 2, [np.inf] * 2, [1, 1], 1.0)
    assert _dual_bound(free, np.array([-1, -1.0]), -np.ones(1)) > -1.001
    assert _dual_bound(free, np.array([-1, -1 - 1e-9]), -np.ones(1)) == -np.inf


def test_a_reduced_cost_that_rounds_to_zero_is_still_counted():
    a = np.array([0.1, -0.7])
    program, c = model([-1e12] * 2, [1e12] * 2, a), -3 * a
    first = exact(np.array([-1e12, 1e12]))
    # The two ends of the line on which the constraint is tight.
    values = exact(c)[0] * first - exact(c)[1] * first * exact(a)[0] / exact(a)[1]
    assert -0.01 < _dual_bound(program, c, np.array([-3.0])) <= min(values) < 0


def test_a_semicontinuous_variable_may_be_zero():
    program = replace(model([2, -5], [3, -4]), semi=np.ones(2, dtype=bool))
    assert np.array(program.box).tolist() == [[0, -5], [3, 0]]


def test_the_implied_box_holds_every_exact_vertex():
    for seed in SEEDS:
        a, lower = np.random.default_rng(seed).uniform(0.1, 1, (2, 4))
        _, upper = implied_box(model(lower, [np.inf] * 4, a, 5.0))
        largest = exact(lower) + (5 - exact(a) @ exact(lower)) / exact(a)
        assert np.all(largest <= upper) and np.all(upper <= largest + 1e-6)


def test_a_free_variable_leaves_the_others_unbounded():
    _, upper = implied_box(model([0, -np.inf], [np.inf] * 2, [1, 1], 1.0))
    assert upper[0] == np.inf and 1 <= upper[1] < 1.001


def test_a_residue_that_rounds_to_zero_is_still_counted():
    for seed in SEEDS:
        factors = Factors(np.random.default_rng(seed).uniform(0.1, 1, (3, 2)), np.ones(2))
        Q, W = factors.matrix, exact(factors.W)
        change = objective_change(model([0] * 3, [1] * 3, Q=Q), np.arange(3), 0 * Q, factors)
        assert change >= abs(np.sum(exact(Q) - W @ W.T)) / 2


def test_many_small_terms_of_the_residue_are_not_lost_in_their_sum():
    n = 1000
    Q, none = np.diag(np.r_[1, np.full(n - 1, 1e-16)]), Factors(np.zeros((n, 0)), np.zeros(0))
    change = objective_change(model([0] * n, [1] * n, Q=Q), np.arange(n), 0 * Q, none)
    assert change >= exact(Q.diagonal()).sum() / 2
