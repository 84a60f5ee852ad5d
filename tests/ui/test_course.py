"""The built-in course: its marked answers, its pictures and its shape."""

import functools
import re
import time
from types import SimpleNamespace

import pytest
from support.course_answers import CHECKS

from rsd_explore.core import monitor
from rsd_explore.ui.lessons.course import views_of
from rsd_explore.ui.lessons.facts import UNKNOWN, filled
from rsd_explore.ui.lessons.files import BUILT_IN, read_lessons
from rsd_explore.ui.lessons.formulas import FORMULA
from rsd_explore.ui.lessons.rehearsal import rehearse
from rsd_explore.ui.lessons.stage import PARTS, stage
from rsd_explore.ui.page.scene import Piece
from rsd_explore.ui.session.local import LocalJobs

LESSONS = read_lessons([BUILT_IN])[0]


@pytest.fixture(scope="module")
def solved():
    """Gives a lesson's screens. Time limits count processor time, so a busy machine is as good."""
    jobs = LocalJobs()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(monitor, "time", SimpleNamespace(perf_counter=time.process_time))
        yield functools.cache(lambda name: rehearse(LESSONS[name], jobs))


@pytest.mark.end_to_end
@pytest.mark.xdist_group("course")
@pytest.mark.parametrize("name", LESSONS)
def test_only_the_marked_choice_is_true_and_every_number_is_known(solved, name):
    lesson = LESSONS[name]
    screens = {place: store.solved for place, store in solved(name).items()}
    for (number, answered), shown in screens.items():
        part = lesson.parts[number - 1]
        text = FORMULA.sub("", part.answer if answered else part.say)
        assert UNKNOWN not in filled(text, shown), f"step {number}"
        if answered:
            truth = CHECKS[name, number](screens[number, False], shown)
            assert truth == [choice == part.correct for choice in part.choices], f"step {number}"


@pytest.mark.end_to_end
@pytest.mark.xdist_group("course")
@pytest.mark.parametrize("name", LESSONS)
def test_each_picture_that_a_step_names_is_in_its_view(solved, name):
    for (number, _), store in solved(name).items():
        if not (names := store.parts):
            continue
        drawn = views_of(store)[store.controls.active]
        scene = "".join(piece.text for piece in Piece(stage(drawn, store.run, names, False)).walk())
        for node in (node for name in names for node in PARTS[name][1]):
            assert re.search(rf'"kind":"\w+","(name|control)":"{node}"', scene), f"step {number}"


def test_every_lesson_ends_with_what_was_learned():
    assert all(item.parts[-1].title.startswith("What you learned") for item in LESSONS.values())


def test_the_course_shows_more_than_it_tells():
    parts = [part for lesson in LESSONS.values() for part in lesson.parts]
    assert sum(not part.show for part in parts) <= 6
    assert max(len(part.say.split()) for part in parts) <= 150


def test_lessons_2_to_6_keep_one_example():
    parts = [part for name in list(LESSONS)[1:6] for part in LESSONS[name].parts]
    # The parabola alone is the same for every R.
    drawn = [part for part in parts if part.show != ("lifting", "covered")]
    assert {part.screen.values.get("matrix") for part in drawn} == {"4 1; 1 3"}
