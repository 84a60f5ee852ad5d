"""The cutoff: it keeps the best split, closes the gap, and is repeatable."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as budget
from hypothesis import strategies as st
from support.cut_samples import KINDS, anchored, assert_valid, matrix

import rsd_explore as rsd
from rsd_explore.algorithm1 import levels, relaxation
from rsd_explore.algorithm1.first_order import admm
from rsd_explore.core.split import checked_split
from rsd_explore.saving.runs import run_bytes

R = rsd.generate(6, 2, seed=3, signed=True).R
CUTOFF = rsd.Settings(cutoff=True, nu=2, max_cuts=2)


@pytest.fixture(scope="module")
def one_step():
    return rsd.run(R, CUTOFF, iterations=1)


def assert_keeps_the_best(state):
    least = rsd.minimize_l1(state.problem, state.settings.rank, node_limit=60, workers=1)
    best = min(least, state.split, key=lambda split: split.l1_norm)
    assert_valid(state, best.U.T[None])
    x, last = anchored(state, best.U.T[None])[0], state.history[-1]
    if last.anchor_ranges is not None:
        along = np.sum(x[: len(last.anchors)] * last.anchors, axis=1)
        assert np.all((last.anchor_ranges[:, 0] <= along) & (along <= last.anchor_ranges[:, 1]))


@pytest.mark.parametrize("first_order", [False, True])
@budget(max_examples=3)
@given(st.sampled_from(KINDS), st.integers(0, 10**6), st.integers(1, 2), st.booleans())
def test_each_cut_keeps_the_best_split(first_order, kind, seed, rank, hull):
    chosen = rsd.Settings(rank=rank, hull=hull, cutoff=True, nu=2, max_cuts=1)
    with pytest.MonkeyPatch.context() as patch:
        # Rough solves must be as safe as any.
        patch.setattr(admm, "MINIMUM_ROUNDS", 3)
        patch.setattr(admm, "CUT_ROUNDS", 3)
        patch.setattr(relaxation, "FIRST_ORDER_FROM", 1 if first_order else 31)
        assert_keeps_the_best(rsd.run(matrix(kind, 4, seed), chosen, iterations=2))


@pytest.mark.parametrize("backend", ["fast", "cvxpy"])
def test_it_keeps_the_best_split_in_the_sets(backend):
    problem = rsd.Problem(matrix("plain", 4, 3), constraints="S(1,2) = 0; L(3,3) <= 2")
    chosen = rsd.Settings(rank=2, cutoff=True, nu=2, max_cuts=1, backend=backend)
    state = rsd.run(problem, chosen, iterations=2)
    assert state.lower_bound > state.trajectory[0]
    assert_keeps_the_best(state)


def test_the_run_closes_the_gap_and_stops():
    R = rsd.generate(6, 1, seed=3, signed=True).R
    state = rsd.run(R, CUTOFF)
    assert (state.stop_reason, state.status) == ("gap reached", "finished")
    assert 0.999 * state.split.l1_norm <= state.lower_bound <= state.split.l1_norm
    assert state.lower_bound <= rsd.minimize_l1(R, 1, workers=1).l1_norm
    assert rsd.step(state).history is state.history
    last = state.cuts[-1]
    assert np.ptp(last.breakpoints) < 0.2 * np.ptp(last.full_range)


def test_a_poor_first_split_is_improved_and_does_no_harm(monkeypatch):
    def nothing_in_L(problem, rank, start):
        return checked_split(problem, problem.R, problem.R[:, :0], rank)

    monkeypatch.setattr(levels, "descended", nothing_in_L)
    state = rsd.run(R, CUTOFF, iterations=3)
    assert state.split.l1_norm < 0.9 * state.history[0].split.l1_norm
    assert_keeps_the_best(state)


def test_without_a_split_the_run_says_so_and_goes_on(monkeypatch):
    monkeypatch.setattr(levels, "descended", lambda *_: None)
    state = rsd.run(R, CUTOFF, iterations=1)
    assert state.history[0].split is None and "cutoff has to wait" in state.notes[0]
    assert state.lower_bound > state.trajectory[0]


def test_a_saved_run_and_workers_give_the_same_bits(one_step):
    whole = rsd.step(one_step)
    with rsd.open_executor(workers=1) as executor:
        first = rsd.step(rsd.start(R, CUTOFF, executor=executor), executor=executor)
    again = rsd.step(rsd.open_run(run_bytes(first)).state)
    assert again.trajectory == whole.trajectory
    assert np.array_equal(again.split.S, whole.split.S)


@pytest.mark.parametrize(
    ("change", "flaw"),
    [
        (lambda last: {"anchors": -last.anchors}, "anchors change"),
        (lambda last: {"split": replace(last.split, S=last.split.S / 2)}, "split of iteration 1"),
        (lambda last: {"lower_bound": 2 * last.split.l1_norm}, "bound is above"),
    ],
)
def test_a_run_whose_cutoff_does_not_fit_is_not_saved(one_step, change, flaw):
    first, last = one_step.history
    with pytest.raises(rsd.InputError, match=flaw):
        run_bytes(replace(one_step, history=(first, replace(last, **change(last)))))
