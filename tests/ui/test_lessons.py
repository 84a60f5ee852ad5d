import re

import pytest
from support.lesson_files import OWN_LESSON
from support.visiting import Tab

import rsd_explore as rsd
from rsd_explore.cli import main
from rsd_explore.plots.page.scene import Piece
from rsd_explore.plots.style import lower
from rsd_explore.ui.kit.controls import assign
from rsd_explore.ui.lessons.facts import FACTS, UNKNOWN, Shown, filled
from rsd_explore.ui.lessons.files import BUILT_IN, read_lesson, read_lessons
from rsd_explore.ui.state.controls import Controls
from rsd_explore.ui.state.links import link
from rsd_explore.ui.views import shell

pytestmark = pytest.mark.xdist_group("store")
STEP = 'title = "T"\n[[step]]\nsay = "Look."\n'


def said(tab):
    return Piece(shell._lesson(tab)).text.encode().decode("unicode_escape")


def test_the_built_in_lessons_are_sound_and_keep_their_released_screens():
    lessons, complaints = read_lessons([BUILT_IN])
    assert not complaints and {"two", "knapsack"} < set(lessons)
    first = {name: lesson.parts[0].screen for name, lesson in lessons.items()}
    released = {
        "zero": ({"n": 10}, 0),
        "nu": ({"n": 10, "nu": 2, "view": "cut"}, 1),
        "rank": ({"planted_rank": 5}, 3),
        "hull": ({"n": 15}, 10),
        "proof": ({"n": 12, "view": "decompose"}, 3),
        "branch": ({"n": 10, "planted_rank": 4}, 8),
    }
    assert {name: (first[name].values, len(first[name].moves())) for name in released} == released


def test_a_step_sets_the_screen_and_its_answer_has_the_live_bound(tab, jobs):
    tab.max_cuts = 7
    tab.lesson = "zero"
    tab.part = 2
    assert (tab.problem.n, tab.max_cuts) == (10, 3) and "Predict" in said(tab.settle())
    tab.answered = True
    assert UNKNOWN in said(tab)
    bound = lower(rsd.run(tab.problem, iterations=1).lower_bound)
    assert f'"{bound}"' in said(tab.settle())
    assert said(Tab(jobs, link(tab)).settle()) == said(tab)
    tab.stepper.step()
    assert f'"{bound}"' not in said(tab.settle())
    tab.part = 1
    assert not tab.answered and tab.settle().bounds == [0]
    with pytest.raises(rsd.InputError, match="from 1 to 3"):
        assign(tab, "part", 4)
    assert (tab.lesson, tab.part) == ("none", 1)


def test_the_knapsack_is_packed_by_the_sparsest_split(jobs):
    tab = Tab(jobs, "lesson=knapsack&part=2&answered=true")
    tab.decomposer.search()
    tab.settle(lambda: "1, 0, 1, 0, 1, 0" in said(tab))
    assert tab.decomposer.shown.optimal
    tab.session.close()


def test_own_lessons_are_served_and_a_broken_one_costs_only_itself(jobs, tmp_path, monkeypatch):
    (tmp_path / "2-mine.toml").write_text(OWN_LESSON.replace("then =", "compare = true\nthen ="))
    (tmp_path / "3-broken.toml").write_text("title = ")
    monkeypatch.setenv("RSD_EXPLORE_LESSONS", str(tmp_path))
    tab = Tab(jobs, "lesson=mine").settle()
    assert list(tab.teacher.lessons)[:2] == ["mine", "zero"]
    assert "3-broken.toml" in tab.message[1] and tab.problem.R.tolist() == [[4, 1], [1, 3]]
    asked = tab.stepper.state
    tab.answered = True
    assert len(tab.settle().bounds) == 2 and tab.stepper.branches == (asked,)
    [pinned] = Tab(jobs, link(tab)).settle().stepper.branches
    assert pinned.trajectory == asked.trajectory
    assert main(["lessons", str(tmp_path), "-o", str(tmp_path / "out")]) == 2
    assert not (tmp_path / "out").exists()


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
        (STEP + "sets = 'S(1,99) = 0'", "is no variable"),
        (STEP + "ask='?'\nanswer='!'\nthen='n=3'\ncompare=true", "the same matrix"),
        (STEP + "say = 'Twice.'\n", "line 4"),
    ],
)
def test_a_mistake_in_a_lesson_is_named(text, cause):
    with pytest.raises(rsd.InputError, match=re.escape(cause)):
        read_lesson("mine", text.encode())


def test_the_manual_lists_every_number_and_its_example_is_a_lesson():
    page = (BUILT_IN.parents[2] / "docs" / "reference" / "lessons.md").read_text("utf-8")
    assert set(re.findall(r"`\{(\w+)\}`", page)) == set(FACTS)
    example = read_lesson("mine", page.split("```toml")[1].split("```")[0].encode())
    assert example.parts[0].then.moves()
