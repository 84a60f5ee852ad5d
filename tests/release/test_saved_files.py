"""What users saved or wrote for a release opens whole."""

import pytest
from release import surface
from release.records import FOLDER, RELEASES

import rsd_explore as rsd
from rsd_explore.ui.lessons.files import read_lessons

SECOND = "4d02bb7"


def test_a_version_3_run_gives_all_that_it_gave():
    now = surface.contents(rsd.open_run(FOLDER / SECOND / "version-3.rsd"))
    for path, before in RELEASES[SECOND]["saved"].items():
        computed = isinstance(before, float | list)
        assert now[path] == (pytest.approx(before, abs=1e-9) if computed else before), path


def test_the_proofs_in_a_version_3_run_still_hold():
    saved = rsd.open_run(FOLDER / SECOND / "version-3.rsd")
    proven = rsd.check_minimum(saved.problem, saved.minimum)
    assert proven == pytest.approx(saved.minimum.lower_bound, rel=1e-6)
    certificate = saved.decomposition.certificate
    assert rsd.check_proof(saved.problem, saved.decomposition) >= certificate.lower_bound > 0


def test_a_lesson_file_of_format_1_means_what_it_meant():
    lessons, complaints = read_lessons([FOLDER / SECOND / "every-key.toml"])
    assert complaints == []
    lesson = lessons["every-key"]
    assert (lesson.title, lesson.summary[:8]) == ("Every key of format 1", "A lesson")
    first, second = lesson.parts
    assert (first.say, first.ask, first.answer) == (
        "With no cut, the bound is {bound}.",
        "What will two iterations prove?",
        "They prove {bound}, a gap of {gap}.",
    )
    assert (first.choices, first.compare) == (("Under half of the optimum", "More"), True)
    assert (len(first.screen.moves()), len(first.then.moves())) == (0, 2)
    assert {"view": "cut", "nu": 2, "sets": "tr(S) <= 7"}.items() <= first.then.values.items()
    assert {"view": "decompose", "nu": 2, "sets": "tr(L) <= 7"}.items() <= (
        second.screen.values.items()
    )
    assert second.screen.values["matrix"] == "5 2; 2 3"


def test_released_lesson_links_and_placeholders_are_still_known():
    before, now = RELEASES[SECOND]["lessons"], surface.lessons()
    assert set(before["placeholders"]) <= set(now["placeholders"])
    for name, steps in before["steps"].items():
        assert now["steps"][name] >= steps, name
