"""Variables with very unequal scales: the bound rises, and no claim is false."""

import numpy as np
import pytest
from support.cut_samples import assert_valid, sampled

import rsd_explore as rsd
from rsd_explore.algorithm1 import relaxation, rules


def scaled(n, rank, *deviations):
    scale = np.r_[deviations, np.ones(n - len(deviations))]
    return rsd.generate(n, rank, seed=2, signed=True).R * np.outer(scale, scale)


def test_a_large_variable_does_not_hide_the_others():
    # L takes the large variable, which leaves ‖S‖₁ = 6.
    state = rsd.run([[1e8, 0, 0], [0, 2, 1], [0, 1, 2]], iterations=4)
    assert 5.9 < state.lower_bound <= 6
    assert_valid(state, sampled(state))


def test_a_relaxation_is_not_called_exact_without_a_split_at_its_bound(monkeypatch):
    monkeypatch.setattr(rules, "MIN_EIGENVALUE", 1e3)
    state = rsd.run(scaled(4, 1))
    assert (state.lower_bound, state.status) == (0, "stalled")
    assert "exact" not in state.stop_reason and "no split was found" in state.stop_reason


@pytest.mark.parametrize("first_order", [False, True])
@pytest.mark.parametrize(("rank", "deviations"), [(1, [5e3]), (3, [1e5, 1e3, 50, 0.1])])
def test_a_run_never_starts_under_the_hull_bound(rank, deviations, first_order, monkeypatch):
    monkeypatch.setattr(relaxation, "FIRST_ORDER_FROM", 1 if first_order else 31)
    R = scaled(6, 3, *deviations)
    state, hull = rsd.start(R, rsd.Settings(rank=rank, hull=True)), rsd.hull_bound(R, rank)
    assert 0 < hull.lower_bound <= state.lower_bound <= rsd.descend_l1(R, rank).l1_norm


def test_a_large_variable_that_the_sets_force_into_S_counts_in_full():
    R = scaled(4, 1, 1e4)
    state = rsd.start(rsd.Problem(R, constraints=f"S(1,1) >= {R[0, 0] / 2}"))
    assert state.lower_bound == pytest.approx(R[0, 0] / 2, rel=1e-3)
