"""Each bound and each split names its rank, and no sentence seems to contradict another."""

from dataclasses import replace

import numpy as np
import pytest
from support.visiting import words_of as said

import rsd_explore as rsd
from rsd_explore.algorithm1.pieces import aim
from rsd_explore.plots import tree
from rsd_explore.plots.cut import cut_plane
from rsd_explore.plots.style import lower, number
from rsd_explore.studies.records import SweepRun
from rsd_explore.ui.branch import drawing as branch
from rsd_explore.ui.cut.drawing import NO_SLACK, inside_a_cut
from rsd_explore.ui.decompose import drawing as split
from rsd_explore.ui.session.run import Heuristic, Levels, Run, probed, solve_heuristic
from rsd_explore.ui.steps import narration
from rsd_explore.ui.steps.drawing import steps

PLANTED = rsd.generate(8, 3, seed=1)


def with_heuristic(state, rank):
    found = [solve_heuristic(state.problem, item, rank) for item in state.history]
    return Run(state, {rank: found}, Levels(), PLANTED), found[-1].split


@pytest.fixture(scope="module")
def state():
    return rsd.run(PLANTED.R, rsd.Settings(nu=2, max_cuts=1, hull=True), iterations=1, workers=1)


@pytest.fixture(scope="module")
def decomposition():
    return rsd.decompose(rsd.generate(6, 1).R, rank=1)


def test_a_split_below_the_bound_is_said_to_be_of_another_rank(state):
    run, found = with_heuristic(state, 3)
    assert found.l1_norm < state.lower_bound
    page = said(steps(None, run, ()))
    assert f"for rank ≤ 1: ‖S‖₁ ≥ {lower(state.lower_bound)}" in page
    assert f"At rank 3: ‖S‖₁ = {number(found.l1_norm)}" in page
    assert "This split has rank 3, but the bound is only for rank ≤ 1." in page


def test_a_split_within_the_rank_limit_is_said_to_obey_the_bound(state):
    run, found = with_heuristic(state, 1)
    assert found.l1_norm >= state.lower_bound
    page = said(steps(None, run, ()))
    assert "the bound for rank ≤ 1 applies" in page and "no contradiction" not in page


def test_the_legend_names_only_the_lines_that_are_drawn(state):
    run, _ = with_heuristic(state, 1)
    assert '"hull bound"' not in said(steps(None, run, ()))
    assert '"hull bound"' in said(steps(None, replace(run, levels=Levels(hull=1.0)), ()))


def test_the_cut_the_tree_and_the_plots_name_the_rank_limit():
    R = rsd.generate(5, 3, seed=8).R
    state = rsd.run(R, rsd.Settings(rank=2, nu=2, max_cuts=1, hull=True), iterations=1, workers=1)
    run = probed(Run(state, {}, Levels()), seconds=60)
    minimum = rsd.minimize_l1(R, 2, gap=0, node_limit=3, workers=1)
    growth = tree.Growth.of(minimum)
    for nodes in (
        inside_a_cut(None, run, [(0, 0)], 1, [(), (0,)]),
        branch.story(growth),
        branch.branching(minimum.problem, growth, None, [0]),
        *(narration.story(state, index) for index in range(len(state.history))),
    ):
        assert "rank ≤ 2" in said(nodes) and "rank ≤ 1" not in said(nodes)
    for result in (state, minimum, [SweepRun(2, 1, "euclidean", state)]):
        first, *_ = rsd.plot(result)
        assert "rank ≤ 2" in first.opts.get().kwargs["title"]


def test_only_a_certified_split_is_called_optimal(decomposition):
    assert "Proven optimal" in said(split.verdict(decomposition))
    uncertified = replace(decomposition, certificate=None)
    verdict = said(split.verdict(uncertified))
    assert uncertified.optimal and "optimal" not in verdict.lower()
    assert uncertified.caveat in verdict and "may exist" not in verdict


def test_an_unfinished_search_gives_its_bound_and_why_it_ended(decomposition):
    cut_short = replace(
        decomposition, optimal=False, nonzeros_lower_bound=4, stop_reason="time limit"
    )
    verdict = said(split.verdict(cut_short))
    assert (
        "Unfinished" in verdict
        and "at least 4" in verdict
        and "time limit" in verdict
        and "optimal" not in verdict
    )


def test_a_failed_heuristic_shows_its_whole_reason_in_place_of_its_picture(state):
    failed = Heuristic(0, 3, None, "A long reason. " * 20)
    run = Run(state.at(0), {3: [failed]}, Levels())
    for nodes in (steps(None, run, ()), split.papers_split(state.problem, failed, None)):
        assert f'"absent": "{failed.failure}"' in said(nodes)


def test_a_picture_with_nothing_to_draw_says_why(decomposition):
    nothing = rsd.start(np.zeros((2, 2)))
    assert NO_SLACK in said(inside_a_cut(None, Run(nothing, {}, Levels()), [(0, 0)], 1, [()]))
    solved_at_the_root = rsd.minimize_l1(np.eye(3), 1, workers=1)
    growth = tree.Growth.of(solved_at_the_root)
    for nodes in (
        split.equation(nothing.problem, None, None),
        split.frontier([], None, None, 0.1),
        split.closing(None),
        split.closing(replace(decomposition, trace=decomposition.trace[-1:])),
        branch.branching(solved_at_the_root.problem, growth, None, [0])["children"][1],
    ):
        assert '"absent"' in said(nodes)
    assert '"absent"' not in said(split.frontier([decomposition], None, None, 0.1))


def test_a_cut_names_its_block_and_shows_the_range_that_the_cutoff_leaves():
    settings = rsd.Settings(rank=2, nu=2, max_cuts=1, cutoff=True)
    state = rsd.run(rsd.generate(5, 2), settings, iterations=1, workers=1)
    page = said(inside_a_cut(None, Run(state, {}, Levels()), [(1, 0)], 1, [(), (0,)]))
    assert "Along eigenvector 1 of block 2" in page and "The cutoff leaves" in page
    assert "on block 1" in narration.story(state, 1)
    way = aim(state.problem, *state.history, 0, block=1)
    layers = cut_plane(way, (0, 0))["layers"]
    assert layers["cut_off"]["x"][0] <= layers["secant"]["x"][0] == way.low
    assert np.ptp(layers["cut_off"]["x"]) > np.ptp(layers["secant"]["x"])
