import json
from dataclasses import replace

import holoviews as hv
import numpy as np
import pytest
from bokeh.models import Plot
from hypothesis import given
from hypothesis import strategies as st
from support.visiting import report_scene as scene

import rsd_explore as rsd
from rsd_explore.algorithm1.pieces import Aim
from rsd_explore.plots.cut import forced
from rsd_explore.plots.results import plot
from rsd_explore.plots.spectra import spectrum
from rsd_explore.plots.style import lower
from rsd_explore.plots.trajectory import run_name, setting_changes
from rsd_explore.studies.records import SweepRun
from rsd_explore.ui import report
from rsd_explore.ui.page.scene import Piece, message, shared
from rsd_explore.ui.session.run import solved
from rsd_explore.ui.steps import narration
from rsd_explore.ui.steps.drawing import LEFT_OUT

pytestmark = pytest.mark.xdist_group("plots")
R = rsd.generate(5, 1).R
ROWS = rsd.generate(7, 1, seed=2).sample(400, seed=0)
TABLE = "\n".join(["<b>x,b,c,d,e,f,g", *(",".join(map(str, row)) for row in ROWS)])


@pytest.fixture(scope="module")
def state():
    return rsd.step(rsd.run(R, iterations=1), rsd.Settings(nu=8))


def test_a_decomposition_a_frontier_and_a_sweep_plot_and_nothing_else_does(state):
    result = rsd.decompose(R, rank=1, time_limit=0.5)
    runs = [SweepRun(4, 3, "euclidean", state), SweepRun(2, 3, "euclidean", error="failed")]
    for thing, count in ((result, 3), ([result], 1), (runs, 3), (rsd.compare_settings(runs), 3)):
        assert len(list(hv.render(plot(thing)).select({"type": Plot}))) == count
    for thing in (R, [], [result, *runs], runs[1:]):
        with pytest.raises(rsd.InputError):
            plot(thing)


def test_an_estimate_plots_and_goes_into_the_report():
    result = rsd.estimate(rsd.read_text(TABLE), rank=1)
    _, intervals, _ = plot(result)
    assert (
        list(intervals.Scatter.Pairs["correlation"])
        == [pair.correlation for pair in result.pairs]
        != []
    )
    page = report.saved_report(rsd.SavedRun(result.problem, name="Mine", estimate=result))
    assert "Evidence by rank" in scene(page) and "<b>x" not in page


def test_a_minimum_plots_and_goes_into_the_report_with_the_gap_that_it_reached():
    result = rsd.minimize_l1(rsd.generate(5, 2, seed=8).R, 1, gap=0.01, workers=1)
    assert len(list(hv.render(plot(result)).select({"type": Plot}))) == 2
    shown = scene(report.saved_report(rsd.SavedRun(result.problem, minimum=result)))
    assert f"a gap of {result.gap:.2%}" in shown and "more than 0.1%" not in shown
    assert f"of node {result.nodes - 1}" in shown and result.nodes > 1


def test_the_story_and_the_marks_come_from_the_run(state):
    assert setting_changes(state) == [(2, "ν = 8")]
    before, after = map(lower, state.trajectory[1:])
    assert f"rose from {before} to {after}" in narration.story(state, 2)


def test_a_run_is_named_by_all_the_settings_that_made_it(state):
    assert run_name(state) == "ν = 4, MaxCuts 3; ν = 8 from iteration 2"
    assert (
        run_name(rsd.start(R, rsd.Settings(nu=8, hull=True))) == "ν = 8, MaxCuts 3, from the hull"
    )


def test_only_a_logarithmic_axis_marks_eigenvalues_as_about_zero():
    values, given = np.array([9, 1, 1e-9, -1e-12]), {"top": 9, "planted": np.zeros(0), "kept": 2}
    logarithmic, linear = (spectrum(values, log=log, **given) for log in (True, False))
    marks = logarithmic["layers"]["about_zero"]
    assert list(marks["x"]) == [3, 4] and dict(logarithmic["yticks"])[marks["y"][-1]] == "≈ 0"
    assert list(linear["layers"]["about_zero"]["x"]) == []


def test_the_first_of_many_eigenvalues_stay_apart():
    frame = spectrum(np.linspace(9, 1, 150), top=9, planted=np.array([8.0]), kept=1, log=False)
    left, first, second, right = np.log(
        [frame["x"][0], *frame["layers"]["values"]["x"][:2], frame["x"][1]]
    )
    assert frame["xscale"] == "log" and second - first > 0.1 * (right - left)


@given(st.lists(st.floats(1.01, 1e4), min_size=1, max_size=8))
def test_a_bar_ends_at_its_bound_or_runs_off_the_picture(bounds):
    frame = forced(Aim(np.ones(1), -1, 1), 0, bounds, before=1, after=None)
    for bound, top in zip(bounds, frame["layers"]["bars"]["top"], strict=True):
        assert top == bound or (top > frame["y"][1] and frame["overflows"])


@given(st.floats(1e-12, 1e12))
def test_a_bound_is_written_no_higher_than_it_is(bound):
    assert 0.999 * bound <= float(lower(bound).replace(",", "")) <= bound * (1 + 1e-11)


def test_a_small_gain_parts_the_bounds_before_and_after():
    low, high = forced(Aim(np.ones(1), -1, 1), 0, [2800, 138], before=132, after=140)["y"]
    assert low < 132 < 140 < high and 0.2 * (high - low) < 140 - 132


def test_a_piece_is_built_once_for_equal_arrays_and_is_not_sent_twice(state):
    built = []

    @shared
    def part(M, record):
        built.append(record)
        return {"matrix": M}

    first = part(np.eye(2), state)
    assert part(np.eye(2), state) is first and len(built) == 1
    other = part(np.array([[1, np.nan], [0, 1]]), replace(state))
    sent = json.loads(message(root := Piece([first, other]), known={first.name}))["pieces"]
    assert sent == {
        root.name: [{"#": first.name}, {"#": other.name}],
        other.name: {"matrix": [[1, None], [0, 1]]},
    }


def test_a_report_that_would_be_too_large_leaves_out_some_matrices(state, monkeypatch):
    monkeypatch.setattr(report, "PIECE_SECONDS", 0)
    run = solved(state)
    whole = report.report_html(report.Results(state.problem, run), "</title><img>")
    assert "<img>" not in whole and LEFT_OUT not in scene(whole)
    monkeypatch.setattr(report, "MAX_BYTES", len(whole.encode()) - 100)
    thinned = report.report_html(report.Results(state.problem, run), "</title><img>")
    assert len(thinned.encode()) < report.MAX_BYTES and LEFT_OUT in scene(thinned)
