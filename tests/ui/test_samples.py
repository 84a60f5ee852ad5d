"""The dashboard with a sample: its estimate, and the preview of its file."""

import numpy as np
import pytest
from support.visiting import Tab

import rsd_explore as rsd
from rsd_explore.saving.runs import run_bytes
from rsd_explore.ui import shell
from rsd_explore.ui.page.scene import Piece, message
from rsd_explore.ui.server.links import link
from rsd_explore.ui.server.room import Room
from rsd_explore.ui.session.sources import Source

pytestmark = pytest.mark.xdist_group("store")
ROWS = rsd.generate(7, 1, seed=2).sample(400, seed=0)
TABLE = "\n".join(["a,b,c,d,e,f,g", *(",".join(map(str, row)) for row in ROWS)])


def screen(tab):
    return message(Piece(shell.whole(tab)))


def estimated(tab):
    tab.estimator.keep_up()
    return tab.settle().estimator.result


def test_observations_open_on_the_librarys_estimate_and_come_back(tab, jobs):
    room = Room(seats=3)
    token = room.enter(tab, "", resume=True)
    tab.loader.receive(TABLE, "Mine")
    result, expected = estimated(tab.settle()), rsd.estimate(rsd.read_text(TABLE))
    assert (tab.active, tab.mode) == ("decompose", "sample")
    assert result.pairs and np.allclose(result.S, expected.S)
    assert "400 observations" in screen(tab)

    opened = Tab(jobs, "n=4&steps=0").settle()
    opened.loader.receive(run_bytes(tab.snapshot()), "run.rsd")
    assert opened.settle().estimator.result.pairs == result.pairs

    room.leave(token)
    back = Tab(jobs, None)
    room.enter(back, token, resume=True)
    assert back.estimator.result.pairs == result.pairs
    assert np.array_equal(back.source.sample.observations, ROWS)


def test_a_matrix_with_no_count_asks_for_one(tab):
    tab.use(Source(rsd.Problem(np.cov(ROWS, rowvar=False)), "Mine"))
    assert tab.mode == "split"
    tab.set(active="decompose", mode="sample")
    assert estimated(tab) is None and "How many observations" in screen(tab)
    tab.set(samples=400)
    assert estimated(tab).samples == 400


def test_pairs_emerge_as_the_generator_draws_more(jobs):
    tab = Tab(jobs, "view=decompose&n=8&samples=30&steps=0")
    few = estimated(tab)
    tab.set(samples=3000)
    many = estimated(tab)
    assert len(few.pairs) < len(many.pairs)
    assert all(tab.source.truth.S[pair.entry] for pair in many.pairs)
    assert tab.source.instance is None and "0 false" in screen(tab)
    assert np.array_equal(Tab(jobs, link(tab)).problem.R, tab.problem.R)
    with pytest.raises(rsd.InputError, match="N must be"):
        tab.set(samples=10**8)
    assert tab.problem.samples == tab.samples == 3000


def test_a_link_from_before_the_modes_still_shows_its_split(jobs):
    assert Tab(jobs, "source=wine&steps=0").mode == "sample"
    assert Tab(jobs, "source=wine&steps=0&split_rank=3&tolerance=0.05").mode == "split"


def test_the_files_cells_are_shown_whether_or_not_it_is_read(tab):
    tab.set(active="data")
    tab.loader.receive("A title\n,a,b\na,2,1\nb,1,2", "Good")
    assert "The file's first cells" in screen(tab.settle()) and "A title" in screen(tab)
    tab.loader.receive(",a,b,c\na,1,.5,.2\nb,.1,1,.3\nc,.7,.9,1", "Lopsided")
    assert "Not read: Lopsided" in screen(tab.settle()) and tab.source.title == "Good"
