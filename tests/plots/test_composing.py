"""The public plots hold true values, compose with a user's own, and print."""

import subprocess
import sys
import warnings

import holoviews as hv
import numpy as np
import pytest
from bokeh.models import LogScale

import rsd_explore as rsd
from rsd_explore.plots import two

pytestmark = pytest.mark.xdist_group("plots")
PLANTED = rsd.generate(5, 1)


@pytest.fixture(scope="module")
def state():
    return rsd.run(PLANTED, rsd.Settings(nu=2), iterations=2, workers=1)


def test_a_runs_plots_hold_its_true_values_in_labelled_elements(state):
    bound, spectrum, pattern = rsd.plot(state, planted=PLANTED)
    last = state.history[-1]
    assert list(bound.Curve.Lower_bound["lower_bound"]) == state.trajectory
    assert set(bound.Curve.Feasible["lower_bound"]) == {np.abs(PLANTED.S).sum()}
    assert np.allclose(spectrum.Scatter.Values["eigenvalue"], np.linalg.eigvalsh(last.L)[::-1])
    assert np.allclose(pattern.Image.Entries.dimension_values("value", flat=False), last.S)
    assert all(part.label and len(part) for plot in (bound, spectrum, pattern) for part in plot)


@pytest.mark.parametrize("ours_first", [True, False])
def test_an_overlay_keeps_the_axes(state, ours_first):
    def with_own(plot, points):
        own = hv.Scatter(points, *plot.values()[0].dimensions()[:2])
        return hv.render(plot * hv.Scatter(points) if ours_first else own * plot, "bokeh")

    bound, spectrum, pattern = rsd.plot(state)
    figure = with_own(bound, [(9, 1000)])
    assert (figure.xaxis.axis_label, figure.yaxis.axis_label) == ("iteration", "‖S‖₁")
    assert figure.x_range.end >= 9 and figure.y_range.end >= 1000
    assert isinstance(with_own(spectrum, [(1, 50)]).y_scale, LogScale)
    figure = with_own(pattern, [(1, 2)])
    assert figure.y_range.start > figure.y_range.end
    assert hv.render(bound.opts(width=700, title="Mine"), "bokeh").width == 700


def test_runs_are_compared_under_their_names(state):
    stepwise, timed = rsd.plot({"coarse": state, "fine": rsd.step(state, nu=8)})
    [legend] = hv.render(stepwise, "bokeh").legend
    assert [item.label.value for item in legend.items] == ["coarse", "fine"]
    assert stepwise.Curve.Coarse.opts["color"] != stepwise.Curve.Fine.opts["color"]
    spent = state.to_frame()["processor_seconds"].cumsum()
    assert np.allclose(timed.Curve.Coarse["processor_seconds"], spent)
    for bad, planted in (({"a": 1}, None), ({}, None), (state, rsd.generate(4, 1)), (state, 1)):
        with pytest.raises(rsd.InputError):
            rsd.plot(bad, planted=planted)


@pytest.mark.end_to_end
def test_every_plot_saves_through_matplotlib_with_no_warning(state, tmp_path, caplog):
    named = rsd.Problem(PLANTED.R, labels=[r"$\nosuch$", "<b>", "c", "d", "e"])
    runs = rsd.sweep(
        PLANTED, nu=[1, 2], max_cuts=[1], iterations=1, others=[named.R + 1], workers=1
    )
    results = [
        state,
        {r"$\nosuch$": state, "other": state.at(1)},
        rsd.decompose(named, gamma=0.1),
        rsd.minimize_l1(rsd.generate(5, 2, seed=8), 1, gap=0.01, workers=1),
        rsd.estimate(PLANTED.sample(300, seed=0)),
        rsd.compare_settings(runs),
    ]
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        warnings.simplefilter("error", RuntimeWarning)
        for k, result in enumerate(results):
            path = tmp_path / f"{k}.{'pdf' if k % 2 else 'svg'}"
            hv.save(rsd.plot(result), path, backend="matplotlib")
            assert path.stat().st_size > 5000
    assert [record.message for record in caplog.records if record.levelname == "WARNING"] == []


def test_the_gap_is_printed_in_pale_grey(state):
    from matplotlib.collections import PatchCollection

    [axes] = hv.render(rsd.plot(state, planted=PLANTED).values()[0], "matplotlib").axes
    [gap] = [item for item in axes.collections if isinstance(item, PatchCollection)]
    [(*colour, opacity)] = gap.get_facecolor()
    assert np.ptp(colour) < 0.15 and opacity < 0.2


@pytest.mark.end_to_end
def test_the_users_backend_stays():
    code = "import holoviews as hv, rsd_explore as rsd; hv.extension('matplotlib');"
    code += "rsd.plot(rsd.hull_bound(rsd.generate(3, 1), 1)); print(hv.Store.current_backend)"
    assert (
        subprocess.check_output([sys.executable, "-c", code], text=True).split()[-1] == "matplotlib"
    )


def test_the_half_ellipse_is_the_one_that_the_cutoff_keeps():
    state = rsd.run([[4, -3], [-3, 5]], rsd.Settings(cutoff=True), iterations=1, workers=1)
    now = state.history[-1]
    half = two.vectors(state.problem, state.history[0], now)["layers"]["feasible"]
    along = now.anchors[0] @ np.array([half["x"], half["y"]])
    assert along.min() == pytest.approx(0, abs=1e-3) and along.max() > 1
