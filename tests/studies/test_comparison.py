"""Comparing settings, on runs whose times and bounds are made up."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rsd_explore as rsd
from rsd_explore.studies.records import SweepRun

START = rsd.start(rsd.generate(3, 1).R)


def made(nu, step, bounds, matrix=0, clock=100.0, stop_reason=None):
    """A run whose iteration 0 is free, and whose steps take `step` of processor time each."""
    history = tuple(
        replace(START.history[0], lower_bound=b, seconds=clock, processor_seconds=step * bool(k))
        for k, b in enumerate(bounds)
    )
    state = replace(START, history=history, stop_reason=stop_reason)
    return SweepRun(nu, 1, "euclidean", state, matrix=matrix)


def over_matrices(table):
    """Runs that reach `table[setting][matrix]` at once, and stay there."""
    return [
        made(nu, 0.1, [0, bound], matrix, stop_reason="settled")
        for nu, row in enumerate(table, 1)
        for matrix, bound in enumerate(row)
    ]


def test_best_within_counts_processor_time_and_never_gives_iteration_0():
    quick, slow = made(2, 1, [0, 5, 6], clock=50), made(4, 2.5, [0, 6, 9], clock=0.1)
    best = [rsd.best_within([slow, quick], seconds) for seconds in (0.5, 1, 3, 5)]
    assert best == [None, (quick, 1), (quick, 2), (slow, 2)]


def test_an_old_run_falls_back_on_the_clock():
    run = made(2, 1, [0, 5], clock=3)
    history = tuple(replace(it, processor_seconds=None) for it in run.state.history)
    assert replace(run, state=replace(run.state, history=history)).processor_elapsed == [3, 6]


def test_the_best_depends_on_the_budget_and_has_taken_a_step():
    runs = [made(2, 1, [0, 4, 5, 6, 6.5]), made(4, 2, [0, 20, 30])]
    none, early, late = (rsd.compare_settings(runs, budget) for budget in (0.9, 1.9, 3))
    assert none.best is None and "past iteration 0" in none.verdict
    assert early.best.nu == 2 and "for one setting to finish an iteration" in early.sentences()[2]
    assert (late.best.nu, late.best.mean, late.best.spread, late.tied) == (4, 25, None, [])
    assert late.verdict == "Best in 3 s: ν = 4, MaxCuts = 1; 76.0% ahead of ν = 2, MaxCuts = 1."
    assert "one matrix" in late.sentences()[-1] and "confidence" not in " ".join(late.sentences())


def test_it_is_provisional_while_a_run_could_go_on_within_the_budget():
    done, going = made(2, 1, [0, 4, 5, 6]), made(4, 1, [0, 5])
    waiting = SweepRun(8, 1, "euclidean", finished=False)
    settled, failed = made(4, 1, [0, 5], stop_reason="No cut"), SweepRun(8, 1, "paper", error="x")
    results = [rsd.compare_settings([done, run], 3) for run in (going, waiting, settled, failed)]
    assert [result.provisional for result in results] == [True, True, False, False]
    assert results[0].verdict.startswith("Provisionally")
    covered = rsd.compare_settings([done, going])
    assert (covered.budget, covered.provisional, covered.best.nu) == (1, False, 4)


def test_a_lead_within_the_noise_of_the_timing_is_a_tie():
    runs = [made(nu, step, range(9)) for nu, step in ((2, 1), (3, 1.1), (4, 1.5))]
    result = rsd.compare_settings(runs, 6)
    assert (result.best.nu, [item.nu for item in result.tied]) == (2, [3])
    assert "9.1% ahead of ν = 3, MaxCuts = 1 (within the timing's noise)" in result.verdict
    assert list(result.to_frame()["standing"]) == ["best", "within the timing's noise", "behind"]
    twins = rsd.compare_settings([runs[0], made(3, 1.001, range(9))], 6)
    assert "ν = 3, MaxCuts = 1 (as good as equal)" in twins.verdict


def test_nothing_is_recommended_if_no_bound_rose():
    result = rsd.compare_settings([made(nu, 1, [7, 7 + nu * 1e-12]) for nu in (2, 3)], 1)
    assert result.best is None and "raised the bound" in result.verdict


def test_pairing_sees_a_steady_lead_under_a_wide_spread():
    best = np.array([10.0, 20, 40, 80])
    steady, erratic = best * [0.95, 0.94, 0.96, 0.95], best * [0.6, 1.2, 1.1, 0.7]
    result = rsd.compare_settings(over_matrices([best, steady, erratic]), 1)
    assert (result.best.nu, [item.nu for item in result.tied]) == (1, [3])
    assert (result.best.mean, result.best.spread) == pytest.approx((37.5, best.std(ddof=1)))


def test_too_few_matrices_are_told_apart_from_equal_and_from_behind():
    best = np.array([38.0, 37, 39])
    table = [
        best,
        best - [6, 9, 11],
        best - [0.01, 0.02, 0],
        best - [4.5, 0.5, -1],
        best - [1, 1.5, 2],
    ]
    frame = rsd.compare_settings(over_matrices([*table, best - [1, 1, 3]]), 1).to_frame()
    standings = frame.groupby("nu")["standing"].first().tolist()
    assert standings[:4] == ["best", "behind", "equal", "too few matrices to tell"]
    assert frame.query("nu == 2")["difference"].tolist() == [-6, -9, -11]


def test_the_table_has_the_compared_number_the_seed_and_each_iterations_time():
    runs = [made(2, 1, [0, 4, 6]), made(2, 2, [0, 8], matrix=1)]
    table = pd.read_csv(io.StringIO(rsd.sweep_csv(runs, budget=1.5, seeds=[7, 9])))
    assert table["bound_at_budget"].tolist() == [5, 6]
    assert table[["seed", "processor_elapsed_1"]].to_numpy().tolist() == [[7, 1], [9, 2]]


def test_a_sweep_compares_the_cutoff_and_rules_for_the_breakpoints():
    def thirds(low, high, at, nu):
        return [low + (high - low) / 3]

    R, rules = rsd.generate(4, 1), ["equal", thirds, lambda low, high, at, nu: [at]]
    tried = {"cutoffs": [False, True], "breakpoints": rules}
    runs = rsd.sweep(R, nu=[2], max_cuts=[1], iterations=1, workers=1, **tried)
    assert len({item.name for item in rsd.compare_settings(runs).standings}) == 6
    last = runs.to_frame().query("iteration == 1 and cutoff and breakpoints == 'thirds'")
    alone = rsd.run(
        R, rsd.Settings(nu=2, max_cuts=1, cutoff=True, breakpoints=thirds), iterations=1
    )
    assert last["lower_bound"].tolist() == [alone.lower_bound]


def test_equal_settings_are_seldom_told_apart():
    random = np.random.default_rng(0)
    tables = random.uniform(50, 150, (300, 1, 3)) * random.normal(1, 0.1, (300, 4, 3))
    firsts = [(r := rsd.compare_settings(over_matrices(t), 1), r.standings[0]) for t in tables]
    dropped = np.mean([not (first.tied or first is result.best) for result, first in firsts])
    assert 0 < dropped < 0.08


def test_only_matrices_that_all_settings_share_count():
    runs = over_matrices([[5, 6, 100], [7, 8]])
    result = rsd.compare_settings([*runs, SweepRun(2, 1, "euclidean", error="lost", matrix=2)], 1)
    assert (result.best.nu, [item.bounds for item in result.standings]) == (2, [(5, 6), (7, 8)])


def test_the_runs_of_two_sweeps_pair_up_by_their_matrices():
    run, other = made(2, 1, [0, 5]), made(2, 1, [0, 7])
    other = replace(other, state=replace(other.state, problem=rsd.Problem(np.eye(3))))
    assert rsd.compare_settings([run, run, other]).best.bounds == (5, 7)


@settings(max_examples=25, deadline=None)
@given(st.integers(0, 10**6), st.sampled_from([0.25, 4.0]))
def test_units_and_order_change_nothing(seed, factor):
    random = np.random.default_rng(seed)
    steps, bounds = random.uniform(0.2, 3, (3, 2)), random.uniform(1, 2, (3, 2, 4)).cumsum(axis=2)

    def outcome(scale, order):
        cells = list(np.ndindex(3, 2))[::order]
        runs = [made(i + 1, scale * steps[i, k], scale * bounds[i, k], k) for i, k in cells]
        result = rsd.compare_settings(runs, 2 * scale)
        return result.best and result.best.nu, [item.nu for item in result.tied], result.provisional

    assert outcome(1, 1) == outcome(factor, -1)


@pytest.mark.parametrize(("runs", "budget", "cause"), [(3, 1, "runs that"), ([], -1, "budget")])
def test_bad_arguments(runs, budget, cause):
    with pytest.raises(rsd.InputError, match=cause):
        rsd.compare_settings(runs, budget)
