"""A lesson that is solved for export, against the same lesson on a server."""

import pytest
from support.visiting import Tab

import rsd_explore as rsd
from rsd_explore.ui.lessons.course import course
from rsd_explore.ui.lessons.facts import FACTS, UNKNOWN, filled
from rsd_explore.ui.lessons.files import read_lesson
from rsd_explore.ui.lessons.rehearsal import LEAST_STEPS, rehearse
from rsd_explore.ui.server.room import Room
from rsd_explore.ui.session.local import LocalJobs

pytestmark = [pytest.mark.end_to_end, pytest.mark.xdist_group("store")]
# The verdict says how long the search took, and the clock decides which of two optima it finds.
NUMBERS = set(FACTS) - {"verdict", "diagonal"}
LESSON = """
title = "Every view"
link = "n=5&nu=2&max_cuts=1&steps=1"

[[step]]
link = "view=cut"
show = ["plane"]
ask = "?"
answer = "!"
then = "nu=3&steps=2"
compare = true

[[step]]
link = "branch=true&heuristic_rank=2"
show = ["tree"]
say = "!"

[[step]]
link = "view=decompose&time_limit=60"
show = ["S"]
say = "!"

[[step]]
link = "view=decompose&samples=500"
show = ["loadings"]
say = "!"
"""


def one_step(link, more=""):
    return read_lesson(
        "mine", f"title = 'T'\n[[step]]\nsay = '!'\nlink = '{link}'\n{more}".encode()
    )


def looked_at(tab):
    tab.session.after = lambda: tab.keep_up({tab.active})
    tab.session.post(lambda: None)
    return tab.settle()


def numbers(shown):
    return {name: filled(f"{{{name}}}", shown) for name in NUMBERS}


def test_an_exported_lesson_has_every_number_of_the_served_one(jobs, tmp_path, monkeypatch):
    (tmp_path / "mine.toml").write_text(LESSON, "utf-8")
    monkeypatch.setenv("RSD_EXPLORE_LESSONS", str(tmp_path))
    screens, known = rehearse(read_lesson("mine", LESSON.encode()), LocalJobs()), set()
    for (number, answered), store in screens.items():
        tab = looked_at(Tab(jobs, f"lesson=mine&part={number}&answered={str(answered).lower()}"))
        served = numbers(tab.facts)
        assert numbers(store.solved) == served
        known |= {name for name, spans in served.items() if UNKNOWN not in spans}
    assert known == NUMBERS
    [pinned] = screens[1, True].solved.run.pinned
    assert pinned.trajectory == screens[1, False].solved.run.state.trajectory


@pytest.mark.parametrize("reloaded", [False, True])
def test_the_frontier_waits_until_a_screen_shows_it(jobs, tmp_path, monkeypatch, reloaded):
    (tmp_path / "mine.toml").write_text(LESSON, "utf-8")
    monkeypatch.setenv("RSD_EXPLORE_LESSONS", str(tmp_path))
    tab = looked_at(Tab(jobs, "lesson=mine&part=3&n=4&time_limit=0.5"))
    assert tab.decomposer.result and not tab.decomposer.frontier
    if reloaded:
        room = Room(seats=2)
        token, tab = room.enter(tab, "", resume=False), Tab(jobs, None)
        room.enter(tab, token, resume=True)
    tab.set(lesson="none")
    assert [point.max_rank for point in looked_at(tab).decomposer.frontier] == [0, 1, 2, 3]


def test_a_last_step_with_the_whole_dashboard_has_more_to_step_through():
    lesson = one_step("n=4&nu=2&max_cuts=1&steps=2&cursor=1&heuristic_rank=2")
    shown = rehearse(lesson, LocalJobs())[1, False].solved
    assert (shown.cursor, len(shown.run.state.history)) == (1, LEAST_STEPS + 1)
    assert list(shown.run.heuristics) == [0, 1, 2, 3, 4] and shown.controls.heuristic_rank == 2
    assert all(all(row) for row in shown.run.heuristics.values())


def test_decompose_is_exported_where_algorithm_1_is_refused():
    lesson = one_step("n=200&view=decompose&time_limit=0.5", "show = ['S']")
    shown = rehearse(lesson, LocalJobs())[1, False].solved
    assert shown.run is None and shown.split


@pytest.mark.parametrize(
    ("link", "error", "cause"),
    [
        ("n=3&view=tune", rsd.InputError, "The view tune needs a server"),
        ("n=200", rsd.InputError, "decompose"),
        ("n=3&view=decompose&mode=sample", rsd.InputError, "add samples=N"),
        ("n=3&sets=tr(L) <= -1", rsd.InfeasibleError, "infeasible"),
    ],
)
def test_a_screen_that_cannot_be_solved_is_named(link, error, cause):
    with pytest.raises(error, match=f"Step 1 of the lesson mine: .*{cause}"):
        course([one_step(link, "show = []")])


def test_a_served_sketch_has_the_curves_of_the_exported_one(jobs, tmp_path, monkeypatch):
    lesson = "title = 'T'\n[[step]]\nsay = '!'\nlink = 'n=2&view=cut'\nshow = ['disjunction']"
    (tmp_path / "mine.toml").write_text(lesson, "utf-8")
    monkeypatch.setenv("RSD_EXPLORE_LESSONS", str(tmp_path))
    exported = rehearse(read_lesson("mine", lesson.encode()), LocalJobs())[1, False].run.sketches
    assert [item["nu"] for item in exported["disjunction"]] == [1, 2, 4]
    assert looked_at(Tab(jobs, "lesson=mine")).run.sketches == exported
