import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.hull_cases import assert_valid, factored, knapsack_problem

from rsd_explore.core.constraints import entry_bounds, forced_zeros, matrix_inequality, trace_bounds
from rsd_explore.core.errors import InputError
from rsd_explore.core.instances import generate
from rsd_explore.core.monitor import Monitor
from rsd_explore.core.problem import Problem
from rsd_explore.sparsest.local.exact_zeros import find_split, realize_support


def search(R, rank, restarts=6, **options):
    """A search that the clock never ends."""
    return find_split(R, rank, max_restarts=restarts, **options)


def sample_covariance(n, seed=0):
    random = np.random.default_rng(seed)
    data = random.standard_normal((150, 3)) @ random.standard_normal((3, n))
    return np.cov((data + 1.5 * random.standard_normal((150, n))).T)


@settings(max_examples=40)
@given(factored(), st.sampled_from([0.0, 0.0, 0.05, 1.0]))
def test_always_returns_a_valid_split(case, tolerance):
    F, rank, _ = case
    R = F @ F.T
    split = search(R, rank, 2, tolerance=tolerance)
    assert_valid(R, split, rank, tolerance)
    assert split.nonzeros <= min(np.count_nonzero(R), (len(R) - rank) ** 2)
    if rank >= np.linalg.matrix_rank(F):
        assert split.nonzeros == 0


@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize("rank", [1, 5, 8, 10])
def test_recovers_the_planted_split(rank, signed):
    instance = generate(25, rank, seed=3, signed=signed)
    split = search(instance.R, rank, 40, target=105)
    assert np.array_equal(split.S != 0, instance.S != 0)
    np.testing.assert_allclose(split.S, instance.S, atol=1e-7)


def test_recovers_a_large_split_by_conjugate_gradients():
    instance = generate(120, 4, seed=0)
    assert np.array_equal(search(instance.R, 4, 0).S != 0, instance.S != 0)


def test_recovers_in_mixed_units():
    instance = generate(20, 4, seed=1)
    scale = np.geomspace(1e-20, 1e20, 20)
    assert np.array_equal(search(instance.R * np.outer(scale, scale), 4).S != 0, instance.S != 0)


def test_recovers_an_L_far_smaller_than_S():
    instance = generate(25, 3, seed=0)
    assert search(instance.S + 1e-5 * instance.L, 3, 10, target=105).nonzeros == 105


def test_recovers_from_a_singular_matrix_with_empty_rows_in_S():
    instance = generate(16, 2, seed=1)
    S = instance.S.copy()
    S[:5], S[:, :5] = 0, 0
    assert Problem(S + instance.L).rank == 13
    assert np.array_equal(search(S + instance.L, 2).S != 0, S != 0)


def test_degrees_of_freedom_buy_zero_pairs():
    R = sample_covariance(12)
    split = search(R, 3, 20, target=78)
    assert_valid(R, split, 3)
    assert split.nonzeros == 12 * 12 - 2 * (12 * 3 - 3)


def test_seeks_zeros_on_the_diagonal():
    assert search(np.diag([3, 0, 1, 2, 5.0]), 2).nonzeros == 2
    assert search(sample_covariance(6), 5).nonzeros == 1


@pytest.mark.parametrize("start", ["spectral", "hull", np.zeros((12, 12)), 1e300 * np.eye(12)])
def test_any_start_leads_to_the_planted_split(start):
    instance = generate(12, 2, seed=0)
    assert search(instance.R, 2, start=start).nonzeros == np.count_nonzero(instance.S)


def test_a_split_of_lower_rank_is_improved_on():
    instance = generate(15, 2, seed=0)
    assert search(instance.R, 3, 0, start=instance.L).nonzeros < np.count_nonzero(instance.S)


def test_reports_each_improvement_and_repeats_from_a_seed():
    R, seen = sample_covariance(10), []
    split = search(R, 2, 2, seed=5, monitor=Monitor(listener=lambda at: seen.append(at.result)))
    assert len(seen) > 1
    assert all(a.nonzeros > b.nonzeros for a, b in itertools.pairwise(seen))
    assert seen[-1] is split
    assert np.array_equal(split.S, search(R, 2, 2, seed=5).S)


def test_stops_at_once_with_a_valid_split():
    R = generate(25, 5).R
    assert np.array_equal(find_split(R, 5, monitor=Monitor(0)).S, R)
    assert np.array_equal(search(R, 5, monitor=Monitor(None, lambda: True)).S, R)
    assert search(R, 5, target=400).nonzeros > 105


def test_ends_by_itself_when_restarts_are_pointless():
    polls = itertools.count()
    search(generate(25, 2).R, 2, None, monitor=Monitor(None, lambda: next(polls) > 5000))
    assert next(polls) < 5000


@pytest.mark.parametrize("tolerance", [0.0, 0.02])
def test_honours_the_constraint_sets(tolerance):
    instance = generate(10, 2, seed=0)
    i, j = np.argwhere(np.triu(instance.S, 1))[0]
    constraints = [
        forced_zeros("S", [(i, j)]),
        trace_bounds("L", 10, upper=0.97 * instance.L.trace()),
        matrix_inequality("S", -3 * np.eye(2), {(0, 0): np.diag([1, 0]), (1, 1): np.diag([0, 1])}),
    ]
    split = search(Problem(instance.R, constraints=constraints), 2, 2, tolerance=tolerance)
    assert_valid(instance.R, split, 2, tolerance)
    assert split.S[i, j] == 0
    assert split.L.trace() <= 0.97 * instance.L.trace() + 1e-5
    assert min(split.S[0, 0], split.S[1, 1]) >= 3 - 1e-6
    assert split.nonzeros < 80


def test_finds_nothing_in_an_empty_set():
    problem = Problem(np.eye(3), constraints=[entry_bounds("S", [(0, 0)], lower=2)])
    assert search(problem, 1, start="hull") is None


def test_tolerance_separates_planted_pairs_from_noise():
    instance = generate(20, 2, seed=2, signed=True)
    noise = np.random.default_rng(0).uniform(-1, 1, (20, 20))
    deviations = np.sqrt(np.diag(instance.R))
    R = instance.R + 1e-3 * (noise + noise.T) / 2 * np.outer(deviations, deviations)
    split = search(R, 2, tolerance=2e-3)
    assert_valid(R, split, 2, 2e-3)
    assert np.array_equal(split.S != 0, instance.S != 0)
    np.testing.assert_allclose(split.S + split.L + split.E, R)


def test_tolerance_leaves_unique_variance_in_S():
    R = sample_covariance(14)
    split = search(R, 3, tolerance=0.05)
    assert_valid(R, split, 3, 0.05)
    assert np.all(split.S.diagonal() > 0)
    assert np.abs(split.E[split.S != 0]).max() < 1e-9


def test_tolerance_at_rank_0_drops_small_entries():
    R = np.array([[1, 0.5, 0.01], [0.5, 1, 0.02], [0.01, 0.02, 1]])
    assert search(R, 0, tolerance=0.05).nonzeros == 5


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"tolerance": -1}, "tolerance"),
        ({"start": "best"}, "start"),
        ({"start": np.eye(2)}, "2×2"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_options_are_named(options, cause):
    with pytest.raises(InputError, match=cause):
        find_split(np.eye(3), 1, **options)


def test_realizes_the_planted_support_and_no_smaller_one():
    instance = generate(12, 2, seed=1)
    support = instance.S != 0
    np.testing.assert_allclose(realize_support(instance.R, 2, support).S, instance.S, atol=1e-7)
    assert realize_support(instance.R, 2, np.eye(12)) is None


def test_realizes_exactly_the_solutions_of_a_knapsack():
    sizes = [3, 5, 7, 8]
    problem = knapsack_problem(sizes, 15)
    for choice in itertools.product([0, 1], repeat=4):
        support = np.diag([*choice, *(1 - np.array(choice))])
        # A failure is slow, so the two ranks share the choices; each gets one of the two solutions.
        split = realize_support(problem, 4 + 2 * choice[0], support)
        assert (split is not None) == (np.dot(sizes, choice) == 15)


def test_realizes_a_fractional_knapsack_at_a_higher_rank():
    problem = knapsack_problem([2, 4], 3)
    split = realize_support(problem, 3, np.diag([1, 1, 0, 1]))
    np.testing.assert_allclose(split.S, np.diag([1, 0.25, 0, 0.75]), atol=1e-8)
