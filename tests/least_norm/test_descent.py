import numpy as np
import pytest
from hypothesis import given, settings
from support.hull_cases import assert_valid, barely_feasible, factored

from rsd_explore.core.constraints import entry_bounds, forced_zeros, trace_bounds
from rsd_explore.core.instances import generate
from rsd_explore.core.problem import Problem
from rsd_explore.least_norm import descent
from rsd_explore.least_norm.descent import descend_l1
from rsd_explore.least_norm.hull import hull_bound


@settings(max_examples=30)
@given(factored())
def test_lies_between_the_bound_and_leaving_R_whole(case):
    F, rank, _ = case
    R = F @ F.T
    split = descend_l1(R, rank)
    assert_valid(R, split, rank)
    rounding = 1e-9 * np.abs(R).sum()
    assert hull_bound(R, rank).lower_bound - rounding <= split.l1_norm <= np.abs(R).sum() + rounding


@pytest.mark.parametrize("seed", range(4))
def test_is_no_worse_than_the_planted_split(seed):
    instance = generate(25, 1, seed=seed, signed=seed % 2 == 1)
    assert descend_l1(instance.R, 1).l1_norm <= np.abs(instance.S).sum() * (1 + 1e-9)


def test_takes_the_largest_entries_of_a_diagonal_matrix():
    assert descend_l1(np.diag([1, 5, 0, 3, 2.0]), 2).l1_norm == pytest.approx(3)


def test_is_repeatable_and_keeps_a_good_start():
    R = generate(10, 4, seed=1).R
    first = descend_l1(R, 2)
    assert np.array_equal(first.S, descend_l1(R, 2).S)
    assert descend_l1(R, 2, start=first.L).l1_norm <= first.l1_norm * (1 + 1e-9)


def test_honours_the_constraint_sets():
    R = generate(8, 2, seed=0).R
    constraints = [trace_bounds("L", 8, upper=80), entry_bounds("S", [(0, 1)], upper=-10)]
    problem = Problem(R, constraints=constraints)
    split = descend_l1(problem, 2)
    assert_valid(R, split, 2)
    assert split.L.trace() <= 80 + 1e-5
    assert split.S[0, 1] <= -10 + 1e-6
    assert split.l1_norm <= 1.25 * hull_bound(problem, 2).lower_bound


def test_finds_nothing_in_an_empty_set():
    problem = Problem(np.eye(3), constraints=[forced_zeros("S", [(0, 0), (1, 1)])])
    assert descend_l1(problem, 1) is None


def test_a_stopped_descent_returns_a_valid_split_sooner():
    R = generate(12, 4, seed=1).R
    stopped = descend_l1(R, 4, should_stop=lambda: True)
    assert_valid(R, stopped, 4)
    assert stopped.l1_norm > descend_l1(R, 4).l1_norm


def test_finds_a_split_in_sets_that_only_just_touch():
    problem = barely_feasible(0)
    assert_valid(problem.R, descend_l1(problem, 1), 1)


def test_a_numerical_failure_keeps_what_was_found(monkeypatch):
    def failing(*_):
        raise np.linalg.LinAlgError

    R = generate(12, 4, seed=1).R
    monkeypatch.setattr(descent, "reweight", failing)
    assert descend_l1(R, 4).l1_norm < descend_l1(R, 4, time_limit=0).l1_norm
