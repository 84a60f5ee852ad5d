import os
import re
from pathlib import Path

import pytest
from support.lesson_files import MARKED_LESSON, OWN_LESSON
from support.visiting import Tab

import rsd_explore as rsd
from rsd_explore.cli import main
from rsd_explore.plots.style import lower
from rsd_explore.ui import shell
from rsd_explore.ui.lessons.contents import entries
from rsd_explore.ui.lessons.facts import FACTS, UNKNOWN, Shown, filled
from rsd_explore.ui.lessons.files import BUILT_IN, offer, on_offer, read_lesson, read_lessons
from rsd_explore.ui.lessons.stage import PARTS
from rsd_explore.ui.lessons.votes import VOTES, Votes
from rsd_explore.ui.page.scene import Piece
from rsd_explore.ui.server.links import link, return_to
from rsd_explore.ui.server.room import Room
from rsd_explore.ui.session.controls import Controls

pytestmark = pytest.mark.xdist_group("store")
STEP = 'title = "T"\n[[step]]\nsay = "Look."\n'
QUESTION = STEP + "ask = '?'\nanswer = '!'\nchoices = ['a', 'b']\n"
RELEASED_STEPS = {
    "zero": 3,
    "two": 4,
    "nu": 4,
    "rank": 4,
    "hull": 3,
    "branch": 3,
    "proof": 3,
    "knapsack": 3,
}


def said(tab):
    return Piece(shell._lesson(tab)).text.encode().decode("unicode_escape")


def test_the_built_in_lessons_are_sound_and_keep_their_released_screens():
    lessons, complaints = read_lessons([BUILT_IN])
    assert not complaints and {"two", "knapsack"} < set(lessons)
    first = {name: lesson.parts[0].screen for name, lesson in lessons.items()}
    released = {
        "zero": ({"n": 10}, 0),
        "nu": ({"n": 10, "nu": 2, "active": "cut"}, 1),
        "rank": ({"planted_rank": 5}, 3),
        "hull": ({"n": 15}, 10),
        "proof": ({"n": 12, "active": "decompose"}, 3),
        "branch": ({"n": 10, "planted_rank": 4}, 8),
    }
    assert {name: (first[name].values, len(first[name].moves())) for name in released} == released


def test_a_step_sets_the_screen_and_its_answer_has_the_live_bound(tab, jobs):
    tab.set(max_cuts=7)
    tab.set(lesson="nu")
    tab.set(part=5)
    assert (tab.problem.n, tab.max_cuts) == (10, 3) and "Predict" in said(tab.settle())
    tab.set(answered=True)
    assert UNKNOWN in said(tab)
    bound = lower(rsd.run(tab.problem, iterations=6).lower_bound)
    assert f'"{bound}"' in said(tab.settle())
    assert said(Tab(jobs, link(tab)).settle()) == said(tab)
    tab.stepper.step()
    assert f'"{bound}"' not in said(tab.settle())
    tab.set(lesson="zero")
    assert not tab.answered and tab.settle().bounds == [0]
    with pytest.raises(rsd.InputError, match="from 1 to 5"):
        tab.set(part=6)
    assert (tab.lesson, tab.part) == ("zero", 1)


def test_the_knapsack_is_packed_by_the_sparsest_split(jobs):
    tab = Tab(jobs, "lesson=knapsack&part=2&answered=true")
    tab.decomposer.search()
    tab.settle(lambda: "1, 0, 1, 0, 1, 0" in said(tab))
    assert tab.decomposer.shown.optimal and tab.message is None
    tab.session.close()


def test_own_lessons_are_served_and_a_broken_one_costs_only_itself(jobs, tmp_path, monkeypatch):
    (tmp_path / "2-mine.toml").write_text(OWN_LESSON.replace("then =", "compare = true\nthen ="))
    (tmp_path / "3-broken.toml").write_text("title = ")
    monkeypatch.setenv("RSD_EXPLORE_LESSONS", str(tmp_path))
    tab = Tab(jobs, "lesson=mine").settle()
    assert list(tab.lessons)[:2] == ["mine", "why"]
    assert "3-broken.toml" in tab.message[1] and tab.problem.R.tolist() == [[4, 1], [1, 3]]
    asked = tab.stepper.state
    tab.set(answered=True)
    assert len(tab.settle().bounds) == 2 and tab.stepper.pinned == (asked,)
    [pinned] = Tab(jobs, link(tab)).settle().stepper.pinned
    assert pinned.trajectory == asked.trajectory
    assert main(["lessons", str(tmp_path), "-o", str(tmp_path / "out")]) == 2
    assert not (tmp_path / "out").exists()


def test_released_links_to_every_step_and_answer_open(jobs):
    for name, steps in RELEASED_STEPS.items():
        for part in range(1, steps + 1):
            for answered in ("false", "true"):
                tab = Tab(jobs, f"lesson={name}&part={part}&answered={answered}")
                tab.session.close()
                assert (tab.lesson, tab.part, tab.message) == (name, part, None)
                assert f"{part}\\u00a0of" in Piece(shell.whole(tab)).text


def test_a_link_to_another_view_than_the_steps_shows_that_whole_view(jobs):
    for view, whole in (("steps", False), ("data", True)):
        tab = Tab(jobs, f"lesson=zero&view={view}").settle()
        assert ('"tag":"aside"' in Piece(shell.whole(tab)).text) == whole


def test_lesson_files_of_format_1_open_as_they_did():
    lessons, complaints = read_lessons([Path(__file__).with_name("lessons-format-1")])
    assert not complaints and [len(item.parts) for item in lessons.values()] == [4, 3, 3]
    parts = [part for lesson in lessons.values() for part in lesson.parts]
    assert all(part.names(True) is None and not part.correct for part in parts)
    assert not any("\n" in part.say + part.answer for part in parts)
    first = lessons["hull"].parts[0]
    assert first.compare and first.then.values == {"n": 15, "hull": True}


def test_the_hull_bound_stays_out_of_the_picture_until_a_step_shows_it(jobs):
    tab = Tab(jobs, "lesson=hull&n=5&steps=0").settle()
    shown = tab.run.showing(tab.parts)
    assert tab.stepper.levels.hull and shown.levels.hull is None and shown.planted is None
    tab.set(answered=True)
    assert tab.settle().run.showing(tab.parts).levels.hull


def test_a_visitor_votes_once_and_an_edited_lesson_starts_afresh(jobs, tmp_path, monkeypatch):
    def vote(tab, choice):
        action = Piece(shell._lesson(tab)).actions[choice]
        tab.set(answered=True)
        action.run(choice)
        return said(tab)

    path = tmp_path / "mine.toml"
    path.write_text(f"{MARKED_LESSON}# {tmp_path.name}", "utf-8")
    monkeypatch.setenv("RSD_EXPLORE_LESSONS", str(path))
    first, second = (Tab(jobs, "lesson=mine").settle() for _ in range(2))
    # A single vote is not shown.
    assert "voted" not in vote(first, 0) + said(second)
    first.set(answered=False)
    assert "voted" not in vote(first, 1) and "2 in all" in vote(second, 0)
    question = first.lessons["mine"].digest, 1
    assert VOTES.counts(question, first.session) == {0: 2}
    path.write_text(MARKED_LESSON.replace("Which", "Now which"), "utf-8")
    vote(Tab(jobs, "lesson=mine").settle(), 1)
    projector = Tab(jobs, "lesson=mine&projector=true").settle()
    assert "1 in all" in said(projector) and "Show the votes" not in said(projector)
    assert not Piece(shell._lesson(projector)).actions
    assert projector.set(part=2).projector and "projector=true" in link(projector.settle())


def reloaded(tab, jobs):
    room, after = Room(seats=2), Tab(jobs, None)
    room.enter(after, room.enter(tab, "", resume=False), resume=True)
    return after.settle()


def test_an_author_sees_each_edit_and_each_mistake_on_reloading(jobs, tmp_path, monkeypatch):
    path = tmp_path / "mine.toml"
    monkeypatch.setenv("RSD_EXPLORE_LESSONS", str(path))
    path.write_text("title = ")
    tab = Tab(jobs, "lesson=mine&part=2").settle()
    path.write_text(MARKED_LESSON, "utf-8")
    tab = reloaded(tab, jobs)
    assert (tab.lesson, tab.part, tab.message) == ("mine", 2, None)
    address = link(tab)
    tab.stepper.step()
    assert len(reloaded(tab.settle(), jobs).bounds) == 2

    path.write_text(MARKED_LESSON.replace("[4 1", "[5 1"), "utf-8")
    tab = reloaded(tab, jobs)
    assert (tab.part, tab.problem.R[0, 0]) == (2, 5)
    # After a restart, only the address is left.
    assert Tab(jobs, address).settle().problem.R[0, 0] == 5

    path.write_text(MARKED_LESSON.replace("{bound}", "{buond}"), "utf-8")
    for _ in range(2):
        tab = reloaded(tab, jobs)
        assert "Step 1: There is no number called {buond}" in tab.message.text
    path.write_text(STEP + "matrix = '[6 1; 1 3]'")
    tab = reloaded(tab, jobs)
    assert (tab.lesson, tab.part, tab.problem.R[0, 0], tab.message) == ("mine", 1, 6, None)


def test_the_link_of_an_untouched_step_only_names_it(jobs):
    for name, lesson in on_offer()[0].items():
        for part in range(2, len(lesson.parts) + 1):
            tab = Tab(jobs, f"lesson={name}&part={part}&answered=true")
            tab.session.close()
            assert link(tab) == f"?lesson={name}&part={part}&answered=true"


def test_going_back_in_the_history_names_the_work_that_it_removes(tab):
    tab.set(theme="dark").stepper.pin()
    return_to(tab, "?lesson=zero&theme=default")
    assert (tab.lesson, tab.theme) == ("zero", "dark") and "the pinned runs" in tab.message.text


def test_the_built_in_lessons_keep_their_numbers_beside_a_lecturers_own():
    built_in = read_lessons([BUILT_IN])[0]
    own, *others = entries({"mine": read_lesson("mine", STEP.encode())} | built_in)
    assert own.title == "T"
    assert [int(item.title.split(".")[0]) for item in others] == [*range(1, len(built_in) + 1)]


def test_only_the_latest_questions_keep_their_votes(tab):
    votes = Votes(questions=2)
    for step in (1, 2, 3):
        votes.add(("lesson", step), 0)
    assert [votes.counts(("lesson", step), tab.session)[0] for step in (1, 2, 3)] == [0, 1, 1]


def test_an_offered_folder_may_have_a_colon_in_its_name(tmp_path):
    # Windows forbids the colon, and parts its paths at the semicolon.
    folder = tmp_path / f"Week 1{os.pathsep} hull"
    folder.mkdir()
    (folder / "mine.toml").write_text(STEP)
    offer([folder])
    try:
        lessons, complaints = on_offer()
    finally:
        offer([])
    assert "mine" in lessons and not complaints


def test_a_number_that_a_screen_lacks_is_left_open():
    blank = Shown(Controls(), None, 0)
    assert {name for name in FACTS if UNKNOWN not in filled(f"{{{name}}}", blank)} == {"r", "nu"}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('title = "T"', "from 1 to 50 sections"),
        ('title = "T"\nstep = [1]', "Begin each step"),
        (STEP + "sya = 'x'", "Step 1: The key 'sya' is not one of"),
        (STEP + "choices = 'a'", "choices must be a list"),
        (STEP + "ask = 'Why?'", "ask and answer go together"),
        (STEP + "ask = '{bound}?'\nanswer = 'So.'", "Numbers belong in say and answer"),
        (STEP.replace("Look", "{buond}"), "no number called {buond}. Is it {bound}?"),
        (STEP + "link = 'nu=99'", "nu must be"),
        (STEP + "link = 'steps=many'", "steps must be"),
        (STEP + "link = 'source=own'", "cannot carry your own matrix"),
        (STEP + "matrix = '[1 2; 2 1]'", "not positive semidefinite"),
        (STEP + "sets = 'S(1,99) = 0'", "is not a variable"),
        (STEP + "ask='?'\nanswer='!'\nthen='n=3'\ncompare=true", "the same matrix"),
        (STEP + "say = 'Twice.'\n", "line 4"),
        (QUESTION + "correct = 'c'", "correct must be the text of one of the choices"),
        (QUESTION + "reveal = ['bound']", "reveal needs show"),
        (STEP + "show = ['plane']", "The view steps cannot show 'plane'. It has playground"),
        (STEP + "show = [['bound']]", "cannot show"),
        (STEP + "compare = " + "1" * 5000, "integer with thousands of digits"),
        (STEP + f"choices = [0x{'f' * 5000}]", "integer with thousands of digits"),
        (STEP + "choices = " + "[" * 5000, "nested too deeply"),
        ("a." * 20_000 + "a = 1", "key with 100 or more dots"),
        ("[[" + "'a' . " * 20_000 + "a]]", "key with 100 or more dots"),
        ("t = {b = 1, " + '"a\\"".' * 20_000 + "a = 1}", "key with 100 or more dots"),
    ],
    ids=lambda text: text[-40:],
)
def test_a_mistake_in_a_lesson_is_named(text, cause):
    with pytest.raises(rsd.InputError, match=re.escape(cause)):
        read_lesson("mine", text.encode())


def test_the_manual_lists_every_number_and_its_example_is_a_lesson():
    page = (BUILT_IN.parents[2] / "docs" / "reference" / "lessons.md").read_text("utf-8")
    assert set(re.findall(r"`\{(\w+)\}`", page)) == set(FACTS)
    assert all(f"`{name}`" in page for name in PARTS)
    example = read_lesson("mine", page.split("```toml")[1].split("```")[0].encode())
    assert example.parts[0].then.moves()
