"""Branch, under Steps."""

import numpy as np
import pytest
from support.visiting import Tab

import rsd_explore as rsd
from rsd_explore.plots import tree
from rsd_explore.saving.runs import run_bytes
from rsd_explore.ui import shell
from rsd_explore.ui.page.scene import Piece, message

pytestmark = pytest.mark.xdist_group("store")


def test_the_tree_is_shown_saved_and_forgotten_with_its_rank(jobs):
    tab = Tab(jobs, "n=7&planted_rank=3&steps=1&branch=true&node=2")
    tab.brancher.keep_up()
    result = tab.settle().brancher.result
    assert tab.bounds[-1] < rsd.check_minimum(tab.problem, result) <= result.l1_norm
    assert result.gap <= 0.001 and "of node 2" in message(Piece(shell.whole(tab)))
    other = Tab(jobs, "n=4&steps=0").settle()
    other.loader.receive(run_bytes(tab.snapshot()), "run.rsd")
    assert other.settle().branch and other.brancher.result.nodes == result.nodes
    tab.set(rank=2)
    assert tab.settle().brancher.growth is None


def test_the_reports_add_up_to_the_tree_and_no_two_nodes_share_a_place():
    reports, growth = [], tree.Growth(1)
    result = rsd.minimize_l1(rsd.generate(8, 4).R, 1, workers=1, progress=reports.append)
    for report in reports:
        growth = growth.after(report)
    assert [(n.index, n.state) for n in growth.tree] == [(n.index, n.state) for n in result.tree]
    at = tree.places(result.tree)
    assert len(np.unique(at, axis=0)) == result.nodes > 3
    assert all((at[n.index, 0] > at[n.parent, 0]) == n.above for n in result.tree[1:])
    assert len(rsd.plot(result)) == 2
