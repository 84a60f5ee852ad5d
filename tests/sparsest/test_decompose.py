"""decompose() and frontier(): valid splits, valid bounds, and "optimal" only on proof."""

import pickle
from dataclasses import replace
from itertools import combinations, count, pairwise, product

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import least_squares
from support.knapsack_cases import knapsack

from rsd_explore.core.constraints import forced_zeros, trace_bounds
from rsd_explore.core.errors import InfeasibleError, InputError, SolverError
from rsd_explore.core.instances import generate
from rsd_explore.core.monitor import Monitor
from rsd_explore.core.problem import Problem
from rsd_explore.core.split import checked_split
from rsd_explore.reading.inputs import as_problem
from rsd_explore.sparsest import scheduler
from rsd_explore.sparsest.decompose import decompose, frontier
from rsd_explore.sparsest.explain import check_proof
from rsd_explore.sparsest.proofs import prover
from rsd_explore.sparsest.proofs.supports import refuted_by_equations, refuted_by_hull

# Runs end by proof or after a number of polls, never by the clock.
LONG = 600


def after(polls):
    counter = count()
    return lambda: next(counter) >= polls


def assert_valid(R, result):
    problem = as_problem(R)
    split = checked_split(problem, result.S, result.U, result.max_rank, result.tolerance)
    assert (split.nonzeros, split.rank) == (result.nonzeros, result.rank)
    assert check_proof(problem, result) <= result.nonzeros_lower_bound <= result.nonzeros
    assert result.optimal == (result.stop_reason == "optimal")
    for before, later in pairwise(result.trace):
        assert before[0] <= later[0]
        assert before[1] >= later[1] >= later[2] >= before[2]


def measured(n=10, seed=0):
    random = np.random.default_rng(seed)
    scores = random.normal(size=(400, 2)) @ random.normal(size=(2, n))
    return np.cov((scores + random.normal(size=scores.shape)).T)


@pytest.mark.parametrize(("n", "rank"), [(25, 1), (12, 2), (25, 2), (25, 3), (80, 2)])
@pytest.mark.parametrize("signed", [False, True])
def test_planted_split_is_proven(n, rank, signed):
    instance = generate(n, rank, seed=7, signed=signed)
    result = decompose(instance.R, rank=rank, time_limit=LONG)
    assert_valid(instance.R, result)
    assert result.optimal
    assert result.nonzeros == result.nonzeros_lower_bound == np.count_nonzero(instance.S)
    assert result.trace[-1][1:] == (result.nonzeros, result.nonzeros)


def test_packing_alone_proves_a_matrix_too_large_for_the_lp(monkeypatch):
    monkeypatch.setattr(prover, "MAX_LP_SIZE", 50)
    monkeypatch.setattr(prover, "HittingSet", None)
    instance = generate(70, 1, seed=1)
    result = decompose(instance.R, rank=1, time_limit=LONG)
    assert check_proof(instance.R, result) == result.nonzeros == np.count_nonzero(instance.S)


def test_units_do_not_matter():
    R, scale = generate(12, 1, seed=2).R, 10.0 ** np.linspace(-8, 8, 12)
    plain, scaled = (decompose(M, rank=1, time_limit=LONG) for M in (R, R * np.outer(scale, scale)))
    assert scaled.optimal
    np.testing.assert_allclose(scaled.S / np.outer(scale, scale), plain.S, atol=1e-7)


def test_the_tree_finds_the_split_without_the_heuristic(monkeypatch):
    monkeypatch.setattr(scheduler, "search_steps", lambda *args: ())
    instance = generate(12, 1, seed=5)
    result = decompose(instance.R, rank=1, time_limit=LONG)
    assert result.optimal
    np.testing.assert_allclose(result.S, instance.S, atol=1e-7)


def test_an_undecided_support_stays_in_the_gap(monkeypatch):
    monkeypatch.setattr(scheduler, "search_steps", lambda *args: ())
    monkeypatch.setattr(prover, "realize_support", lambda *args, **options: None)
    monkeypatch.setattr(prover, "MAX_UNDECIDED", 5)
    instance = generate(8, 1, seed=5)
    result = decompose(instance.R, rank=1, time_limit=LONG)
    assert (result.stop_reason, result.optimal) == ("undecided", False)
    assert result.nonzeros_lower_bound <= np.count_nonzero(instance.S) < result.nonzeros


@pytest.mark.parametrize("seed", range(12))
def test_no_split_on_a_grid_beats_the_bound(seed):
    random = np.random.default_rng(seed)
    n, rank = (4, 1) if seed % 2 else (3, 2) if seed % 4 else (5, 1)
    B = random.integers(-1, 2, (n, n)) * (random.random((n, n)) < 0.5)
    B[:, :rank] = random.integers(-2, 3, (n, rank))
    R = 1.0 * B @ B.T
    U = np.array(list(product(range(-2, 3), repeat=n * rank))).reshape(-1, n, rank)
    S = R - U @ U.transpose(0, 2, 1)
    fewest = np.count_nonzero(S[np.linalg.eigvalsh(S)[:, 0] > -1e-12], axis=(1, 2)).min()
    result = decompose(R, rank=rank, time_limit=LONG, should_stop=after(3000))
    assert_valid(R, result)
    assert result.nonzeros_lower_bound <= fewest


def realizable(C, support, random):
    """Whether plain least squares finds x with C − xxᵀ PSD and 0 off the support."""

    def residuals(x):
        S = C - np.outer(x, x)
        return np.r_[S[~support], np.minimum(np.linalg.eigvalsh(S), 0)]

    starts = random.uniform(-1, 1, (6, len(C)))
    fits = (least_squares(residuals, x, method="lm", max_nfev=60) for x in starts)
    return any(fit.cost < 1e-18 for fit in fits)


@pytest.mark.parametrize(("n", "seed"), [(3, 0), (3, 1), (3, 2), (4, 1)])
def test_optimal_agrees_with_trying_every_support(n, seed):
    random = np.random.default_rng(seed)
    C = np.corrcoef(random.normal(size=(n, n + 4)))
    supports = []
    for diagonal in product([False, True], repeat=n):
        pairs = list(combinations(np.flatnonzero(diagonal), 2))
        for chosen in product([False, True], repeat=len(pairs)):
            supports.append(np.diag(diagonal))
            for (i, j), nonzero in zip(pairs, chosen, strict=True):
                supports[-1][i, j] = supports[-1][j, i] = nonzero
    fewest = next(s.sum() for s in sorted(supports, key=np.sum) if realizable(C, s, random))
    result = decompose(C, rank=1, time_limit=LONG)
    assert result.nonzeros_lower_bound <= fewest == result.nonzeros
    assert result.optimal


@pytest.mark.parametrize(("total", "solvable"), [(10, True), (8, True), (9, False), (6, False)])
@pytest.mark.parametrize("goal", [{"rank": 6}, {"gamma": 6}])
def test_knapsack(total, solvable, goal):
    problem = knapsack([3, 5, 7], total)
    result = decompose(problem, time_limit=LONG, **goal)
    assert_valid(problem, result)
    assert result.optimal
    assert result.nonzeros == (3 if solvable else 4)
    if solvable:
        assert np.round(result.S.diagonal()[:3]) @ [3, 5, 7] == total


def test_no_split_is_an_error_that_says_whether_it_is_proven():
    with pytest.raises(InfeasibleError):
        decompose(knapsack([3, 5, 7], 16), rank=6, time_limit=LONG)
    with pytest.raises(InfeasibleError):
        decompose(knapsack([3, 5, 7], 10), rank=2, time_limit=LONG)
    with pytest.raises(SolverError, match="may still exist"):
        decompose(knapsack([3, 5, 7], 9), rank=3, time_limit=LONG, should_stop=after(50))


def test_constraints_that_the_planted_split_meets_keep_its_proof():
    instance = generate(10, 1, seed=1)
    zeros = forced_zeros("S", np.argwhere(instance.S == 0)[:5])
    problem = Problem(instance.R, constraints=[zeros, trace_bounds("L", 10, lower=1)])
    result = decompose(problem, rank=1, time_limit=LONG)
    assert result.optimal
    assert check_proof(problem, result) == np.count_nonzero(instance.S)


def test_only_impossible_supports_are_refuted():
    problem = knapsack([3, 5, 7], 9)
    fractional, whole = ~np.diag([1, 1, 0, 1, 0, 1]).astype(bool), ~np.diag(np.arange(6) < 3)
    possible = ~np.diag([0, 1, 1, 1, 1, 0]).astype(bool)
    assert refuted_by_equations(problem, 6, 0.0, fractional)
    assert refuted_by_equations(problem, 6, 0.0, whole)
    assert refuted_by_hull(problem, 6, 0.0, whole, Monitor())
    assert not refuted_by_hull(problem, 6, 0.01, whole, Monitor())
    assert not refuted_by_equations(problem, 4, 0.0, possible)
    assert not refuted_by_hull(problem, 3, 0.0, possible, Monitor())
    assert refuted_by_equations(problem, 3, 0.0, possible)


@pytest.mark.parametrize(("gamma", "rank"), [(1e-4, 0), (0.01, 1), (1.5, 25)])
def test_gamma_picks_the_rank_and_skips_those_that_cannot_win(gamma, rank):
    R = generate(25, 1, seed=3).R
    result = decompose(R, gamma=gamma, time_limit=LONG)
    assert_valid(R, result)
    assert (result.rank, result.optimal) == (rank, True)
    assert result.objective == result.objective_lower_bound == gamma * result.nonzeros + rank
    assert {item.max_rank for item in result.frontier} == {0, rank}


def test_gamma_tries_the_elbow_of_the_spectrum_before_lower_ranks():
    instance, reports = generate(60, 4, seed=1), []
    planted = np.count_nonzero(instance.S)
    result = decompose(
        instance.R,
        gamma=0.01,
        time_limit=LONG,
        progress=reports.append,
        should_stop=lambda: bool(reports) and reports[-1].nonzeros == planted,
    )
    assert [item.max_rank for item in result.frontier if item.max_rank < 60] == [0, 4]


def test_frontier_is_monotone_and_reports_progress():
    R, reports = generate(12, 2, seed=1).R, []
    results = frontier(
        R,
        max_rank=3,
        time_limit=LONG,
        progress=reports.append,
        should_stop=lambda: bool(reports) and reports[-1][2].nonzeros <= 30,
    )
    assert [result.max_rank for result in results] == [0, 1, 2, 3]
    for report in (*reports, results):
        for lower, higher in pairwise(report):
            assert lower.nonzeros >= higher.nonzeros
            assert lower.nonzeros_lower_bound >= higher.nonzeros_lower_bound
    for result in results:
        assert_valid(R, result)
    assert results[0].optimal


def test_progress_reports_are_valid_and_picklable():
    R, reports = generate(15, 2, seed=2).R, []
    result = decompose(R, rank=2, time_limit=LONG, progress=reports.append)
    assert [report.trace[-1] for report in reports] == list(result.trace)
    for report in reports:
        assert_valid(R, pickle.loads(pickle.dumps(report)))
    assert reports[0].stop_reason == "running"


def test_each_way_of_stopping_returns_the_best_so_far():
    R = generate(25, 5, seed=2).R

    def interrupt(report):
        if report.nonzeros < 400:
            raise KeyboardInterrupt

    results = {
        "interrupted": decompose(R, rank=5, time_limit=LONG, progress=interrupt),
        "stopped": decompose(R, gamma=0.02, time_limit=LONG, should_stop=after(20)),
        "time limit": decompose(R, rank=5, time_limit=0),
    }
    for reason, result in results.items():
        assert_valid(R, result)
        assert result.stop_reason == reason
    assert results["interrupted"].nonzeros < 400
    assert results["stopped"].objective_lower_bound < results["stopped"].objective


@pytest.mark.parametrize(
    ("R", "rank", "nonzeros"),
    [
        (np.zeros((3, 3)), 1, 0),
        ([[2.0]], 0, 1),
        ([[2.0]], 1, 0),
        (np.eye(5), 2, 3),
        (np.ones((4, 4)), 0, 16),
        (np.ones((4, 4)), 3, 0),
        (np.diag([1.0, 0.0, 4.0]), 1, 1),
        (np.kron(np.eye(3), np.ones((3, 3))), 1, 18),
    ],
)
def test_degenerate_matrices(R, rank, nonzeros):
    result = decompose(R, rank=rank, time_limit=LONG)
    assert_valid(R, result)
    assert (result.nonzeros, result.optimal) == (nonzeros, True)
    assert 0 <= result.explained_variance <= 1 + 1e-12
    assert result.loadings.shape == result.U.shape
    assert "proven optimal" in result._repr_html_()


def test_dense_result_suggests_a_tolerance_that_helps():
    R = measured()
    exact = decompose(R, rank=2, time_limit=LONG, should_stop=after(600))
    assert f"τ = {exact.suggested_tolerance:g}" in exact.notes[-1]
    tolerance = exact.suggested_tolerance
    loose = decompose(R, rank=2, tolerance=tolerance, time_limit=LONG, should_stop=after(600))
    assert_valid(R, loose)
    assert len(loose.pairs) <= 1, "the sample has no correlated residuals"
    assert loose.suggested_tolerance is None
    np.testing.assert_allclose(loose.S + loose.L + loose.E, R, atol=1e-12)


def test_analyst_output_follows_labels_and_escapes_them():
    instance, labels = generate(10, 1, seed=4), ["<b>x</b>", *"abcdefghi"]
    result = decompose(pd.DataFrame(instance.R, labels, labels), rank=1, time_limit=LONG)
    assert (result.notes, result.suggested_tolerance) == ((), None)
    assert {pair[:2] for pair in result.pairs} == {
        (labels[i], labels[j]) for i, j in np.argwhere(np.triu(instance.S, 1))
    }
    assert list(result.loadings.index) == labels
    assert result.explained_variance == pytest.approx(np.trace(instance.L) / np.trace(instance.R))
    html = replace(result, notes=("<i>",))._repr_html_()
    assert "&lt;b&gt;x" in html
    assert "<b>x" not in html
    assert "<i>" not in html
    graded = replace(result, S=result.S * np.arange(10) * np.arange(10)[:, None] * -1)
    sizes = [abs(value) for *_, value in graded.pairs]
    assert sizes == sorted(sizes, reverse=True)


def test_variable_without_variance_of_its_own_is_named():
    R = np.ones((5, 5)) + np.diag([0.0, 1, 2, 3, 4])
    result = decompose(Problem(R, labels="vwxyz"), rank=1, time_limit=LONG)
    assert result.notes[0].startswith("Variable v has no variance left")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "either"),
        ({"rank": 1, "gamma": 1}, "either"),
        ({"rank": 4}, "rank"),
        ({"rank": 1.5}, "rank"),
        ({"gamma": 0}, "γ"),
        ({"rank": 1, "tolerance": -1}, "tolerance"),
        ({"rank": 1, "time_limit": np.nan}, "time limit"),
        ({"rank": 1, "seed": -1}, "seed"),
        ({"rank": 0, "start": "best"}, "start"),
        ({"rank": 0, "start": np.eye(2)}, "start"),
        ({"rank": 1, "progress": True}, "progress"),
    ],
)
def test_bad_settings_name_their_cause(options, cause):
    with pytest.raises(InputError, match=cause):
        decompose(np.eye(3), **options)
