"""Uploads, their reading options, and results that were cut short."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support.visiting import Tab, report_scene

import rsd_explore as rsd
from rsd_explore.saving.runs import run_bytes
from rsd_explore.ui.data.options import ReadingOptions
from rsd_explore.ui.downloads import downloads
from rsd_explore.ui.estimate import work as estimating
from rsd_explore.ui.page.scene import Piece
from rsd_explore.ui.server.room import Room
from rsd_explore.ui.session.advice import in_page_words
from rsd_explore.ui.session.controls import Controls
from rsd_explore.ui.session.jobs import cut_short
from rsd_explore.ui.session.run import Levels

pytestmark = pytest.mark.xdist_group("store")
TABLE = ",a,b,c,d\na,4,1,2,1\nb,1,3,0,1\nc,2,0,5,1\nd,1,1,1,6"
NOT_PSD = "1 .9 .1\n.9 1 .9\n.1 .9 1"


def loaded(tab, content=TABLE, name="A"):
    tab.loader.receive(content, name)
    return tab.settle()


def test_a_file_says_that_it_is_being_read(tab):
    tab.loader.receive(TABLE, "big.csv")
    assert '"big.csv", " is being read…"' in tab.page
    tab.session.lanes["read"] = 3
    assert "is waiting to be read" in tab.page and "number 3" in tab.page
    assert "being read" not in tab.settle().page


def test_an_option_does_not_bring_back_a_file_that_a_saved_run_has_replaced(tab):
    saved = run_bytes(tab.snapshot())
    loaded(loaded(tab), saved, "B.rsd")
    with pytest.raises(rsd.InputError, match="need a file"):
        tab.loader.change({"correlation": True})
    assert len(tab.settle().bounds) == 3 and tab.problem.n == 6


def test_other_columns_keep_n_and_the_expected_pairs_that_still_apply(tab):
    loaded(tab).set(mode="sample", samples=200, expected="a ~~ b, c ~~ d", sets="S(1,2) = 0")
    tab.loader.change({"columns": "a, b, c"})
    assert (tab.settle().samples, tab.mode, tab.expected, tab.sets) == (200, "sample", "a ~~ b", "")
    assert "no longer apply: c ~~ d" in tab.message.text and "S(1,2) = 0" in tab.message.text


def test_the_options_stay_with_the_loaded_file_after_a_failed_paste(tab):
    loaded(loaded(tab), NOT_PSD, "B").loader.change({"correlation": True})
    assert (tab.settle().source.title, tab.problem.R[0, 0], tab.message.severity) == (
        "A",
        1,
        "info",
    )
    loaded(tab, NOT_PSD, "B").loader.change({"repair": True})
    assert tab.settle().source.title == "B"


def test_a_refused_file_can_be_given_options_of_its_own(tab):
    loaded(loaded(tab), "1,.9,.1\n.9,1,.9\n.1,.9,1", "B").loader.switch()
    assert "How to read B (not read so far)" in tab.set(active="data").page
    tab.loader.change({"columns": "1, 2"})
    assert (tab.settle().source.title, tab.problem.n) == ("B", 2)


def test_a_refused_option_goes_back_and_its_error_ends_with_its_cause(tab):
    loaded(tab).loader.change({"columns": "a, z"})
    assert tab.settle().message.about == ("columns",) and tab.loader.options["columns"] == ""
    tab.loader.change({"columns": "a, b"})
    assert tab.settle().message.severity == "info" and tab.problem.n == 2


def test_a_refit_of_a_reopened_ordinal_estimate_says_that_it_is_not_ordinal(tab):
    rows = np.digitize(rsd.generate(5, 1, seed=2).sample(300, seed=0), [-1, 0, 1]) + 1
    result = rsd.estimate(rows, 1)
    assert result.ordinal
    tab.restore(rsd.SavedRun(result.problem, estimate=result))
    assert "Pearson correlations, also" not in tab.settle().page
    tab.set(level=0.1).estimator.keep_up()
    assert not tab.settle().estimator.result.ordinal and "Pearson correlations, also" in tab.page


def test_an_estimate_that_ran_out_of_time_says_so_and_is_not_served_again(jobs, monkeypatch):
    query = "view=decompose&n=8&seed=11&samples=300&steps=0"
    first, second = Tab(jobs, query), Tab(jobs, query)
    with monkeypatch.context() as patch:
        patch.setattr(estimating, "SECONDS", 0)
        first.estimator.search()
    assert "Unfinished" in first.settle().page and '"label": "Estimate"' in first.page
    for tab in (second, first):
        tab.estimator.search()
        assert tab.settle().estimator.result.status == "finished" and "Unfinished" not in tab.page


def test_a_frontier_and_the_levels_are_cut_short_if_any_of_their_searches_was():
    points = rsd.frontier(rsd.generate(4, 1), max_rank=1)
    assert not cut_short(points) and not cut_short(Levels(1.0, 2.0))
    assert cut_short([points[0], replace(points[1], stop_reason="time limit")])
    assert cut_short(Levels(1.0, 2.0, stop_reason="time limit"))


def test_a_reload_leaves_a_stopped_branch_stopped(jobs):
    tab, back, room = Tab(jobs, "n=12&planted_rank=6&branch=true&steps=0"), Tab(jobs, None), Room(2)
    tab.brancher.keep_up()
    tab.settle(lambda: tab.brancher.growth.trace).brancher.stop()
    room.enter(back, room.enter(tab.settle(), "", resume=False), resume=True)
    back.keep_up({"steps"})
    assert back.brancher.place is None and back.brancher.growth.tree == tab.brancher.growth.tree
    assert '"label": "Restart"' in back.settle().page


@pytest.mark.end_to_end
def test_the_dashboards_report_has_the_tree_and_the_frontier(jobs):
    tab = Tab(jobs, "n=5&planted_rank=2&steps=0&branch=true&time_limit=0.5&view=data")
    tab.keep_up({"steps", "decompose"})
    [report] = [item for item in Piece(downloads(tab.settle())).actions if "report" in item.name]
    scene = report_scene(report.run())
    assert "Search tree" in scene and '"name":"frontier"' in scene


def test_an_asymmetry_is_marked_and_advice_names_the_pages_controls(tab):
    loaded(tab.set(active="data"), ",a,b,c\na,1,.5,.2\nb,.1,1,.3\nc,.2,.3,1")
    assert "'a' and 'b'" in tab.message.text.replace("“", "'").replace("”", "'")
    assert '"flaws": [[1, 3], [2, 2]]' in tab.page
    assert "“Repair” (under Data) replaces it" in loaded(tab, NOT_PSD).message.text


def test_every_option_that_advice_names_has_a_control_with_that_label():
    package = Path(rsd.__file__).parent
    files = [*package.glob("reading/**/*.py"), *package.glob("estimation/*.py")]
    code = re.sub(r'"\s+f?"', "", "".join(path.read_text("utf-8") for path in files))
    named = set(re.findall(r"[Tt]he option (\w+)", code)) - {"samples", "that"}
    labels = {
        item.label for kind in (Controls, ReadingOptions) for item in kind.param.objects().values()
    }
    assert len(named) > 10
    assert [
        n for n in named if in_page_words(f"the option {n}").split("”")[0][1:] not in labels
    ] == []
