"""A run at r = 2 from format 4, whose cuts were made without anchors."""

from pathlib import Path

import numpy as np
from support.cut_samples import assert_valid, sampled

import rsd_explore as rsd
from rsd_explore.algorithm1.pieces import aim, piece_bound
from rsd_explore.saving.runs import run_bytes


def test_it_continues_with_valid_bounds_and_saves_again():
    old = rsd.open_run(Path(__file__).with_name("version-4-rank-2.rsd")).state
    assert old.cuts and old.history[-1].anchors is None
    best = rsd.descend_l1(old.problem, 2)
    pieces = aim(old.problem, *old.history[:2], 0).pieces(2)
    assert min(piece_bound(old, piece) for piece in pieces) <= best.l1_norm
    state = rsd.run(old, iterations=2)
    assert state.history[: len(old.history)] == old.history
    assert {cut.block for cut in state.cuts} == {0, 1} and not set(state.cuts) & set(old.cuts)
    assert state.lower_bound > old.lower_bound and "without anchors" in state.notes[-1]
    assert_valid(state, np.vstack([sampled(state), best.U.T[None]]))
    assert rsd.open_run(run_bytes(state)).state.trajectory == state.trajectory
