import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.cut_samples import anchored, sampled

import rsd_explore as rsd
from rsd_explore.algorithm1.pieces import Aim, aim, floor, piece_bound
from rsd_explore.plots import two


@settings(max_examples=6)
@given(st.integers(0, 10**6), st.integers(1, 2), st.booleans(), st.booleans())
def test_no_split_in_a_piece_is_under_its_bound(seed, rank, hull, cutoff):
    problem, block = rsd.Problem(rsd.generate(4, 2, seed=seed, signed=True).R), seed % rank
    chosen = rsd.Settings(rank=rank, hull=hull, cutoff=cutoff, nu=3, max_cuts=1)
    state = rsd.run(problem, chosen, iterations=1)
    if (way := aim(problem, state.history[-1], state.history[0], 0, block)) is None:
        way = Aim(np.eye(4)[0], -problem.R.max(), problem.R.max(), block)
    pieces, x = way.pieces(3), anchored(state, sampled(state))
    bounds = [piece_bound(state, piece) for piece in pieces]
    for U in x:
        at = way.c @ U[block]
        held = [b for b, p in zip(bounds, pieces, strict=True) if p.low <= at <= p.high]
        assert held and max(held) <= np.abs(problem.R - U.T @ U).sum() + 1e-9


def test_the_pieces_of_a_cut_are_read_from_that_cut():
    chosen = rsd.Settings(rank=2, cutoff=True, max_cuts=1, breakpoints="centred")
    state = rsd.run(rsd.generate(5, 2, seed=2).R, chosen, iterations=1)
    way, cut = aim(state.problem, *state.history, 0, 1), state.cuts[1]
    assert [piece.low for piece in way.pieces(4)] == list(cut.breakpoints[:-1])
    assert {piece.block for piece in way.pieces(4)} == {1}
    assert way.full_range[0] <= way.low < way.high <= way.full_range[1]
    assert way.high - way.low < np.ptp(way.full_range) == np.ptp(cut.full_range)
    assert way.slack(4) == np.diff(cut.breakpoints).max() ** 2 / 4


def test_one_cut_gains_something_but_no_more_than_its_lowest_piece():
    state = rsd.run(rsd.generate(5, 1, seed=2).R, rsd.Settings(max_cuts=1), iterations=1)
    pieces = aim(state.problem, *state.history, 0).pieces(4)
    assert 0 < state.lower_bound <= 1.0001 * min(piece_bound(state.at(0), p) for p in pieces)


def test_a_piece_that_the_sets_rule_out_is_empty():
    state = rsd.start(rsd.Problem(np.eye(2), constraints="L(1,1) <= 0.1"))
    first = np.array([1.0, 0])
    assert piece_bound(state, Aim(first, 0.5, 1)) == math.inf
    assert piece_bound(state, Aim(first, 0, 0.5)) == pytest.approx(0.9, abs=1e-3)


def test_at_order_two_the_floor_touches_the_bound_and_lies_under_every_split():
    state = rsd.run([[3, -1], [-1, 1]], rsd.Settings(max_cuts=1), iterations=1)
    problem, line = state.problem, floor(state)
    assert line[:, 1].min() == pytest.approx(state.lower_bound, abs=1e-3)
    drawn = two.floors(problem, state.history[-1], [line])["layers"]
    outline = drawn["splits"]
    # The accuracy is measured across the floor, which is steep at its ends.
    nearby = [np.interp(outline["x"] + shift, *line.T) for shift in (-0.003, 0.003)]
    assert np.all(np.min(nearby, axis=0) <= outline["y"] + 0.003)
    least = rsd.minimize_l1(problem, 1, workers=1).l1_norm
    assert outline["y"].min() == pytest.approx(least, rel=1e-2)
    assert drawn["best"]["y"][0] == pytest.approx(least, rel=1e-2)
