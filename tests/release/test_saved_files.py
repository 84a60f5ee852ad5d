"""What users saved or wrote for a release opens whole."""

import pytest
from release import surface
from release.records import FOLDER, RELEASES

import rsd_explore as rsd
from rsd_explore.ui.lessons.files import read_lessons

SECOND, THIRD, FOURTH = "4d02bb7", "769d34b", "1.0.0"
each_release = pytest.mark.parametrize("release", [SECOND, THIRD, FOURTH])


def saved_by(release):
    [path] = (FOLDER / release).glob("version-*.rsd")
    return rsd.open_run(path)


@each_release
def test_a_saved_run_gives_all_that_it_gave(release):
    now = surface.contents(saved_by(release))
    for path, before in RELEASES[release]["saved"].items():
        computed = isinstance(before, float | list)
        assert now[path] == (pytest.approx(before, abs=1e-9) if computed else before), path


@each_release
def test_the_proofs_in_a_saved_run_still_hold(release):
    saved = saved_by(release)
    proven = rsd.check_minimum(saved.problem, saved.minimum)
    assert proven == pytest.approx(saved.minimum.lower_bound, rel=1e-6)
    certificate = saved.decomposition.certificate
    assert rsd.check_proof(saved.problem, saved.decomposition) >= certificate.lower_bound > 0


def test_a_run_with_a_cutoff_at_rank_two_goes_on():
    state = saved_by(FOURTH).state
    assert state.settings.cutoff and state.settings.rank == 2
    assert state.lower_bound < rsd.step(state).lower_bound <= state.split.l1_norm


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
    assert {"active": "cut", "nu": 2, "sets": "tr(S) <= 7"}.items() <= first.then.values.items()
    assert {"active": "decompose", "nu": 2, "sets": "tr(L) <= 7"}.items() <= (
        second.screen.values.items()
    )
    assert second.screen.values["matrix"] == "5 2; 2 3"


def test_the_keys_that_were_added_to_format_1_mean_what_they_meant():
    lessons, complaints = read_lessons([FOLDER / THIRD / "later-keys.toml"])
    assert complaints == []
    [step] = lessons["later-keys"].parts
    assert (step.title, step.correct) == ("A prediction", "It rises")
    assert (step.show, step.reveal) == (("spectrum",), ("bound", "cursor"))
    assert step.say == "It costs $2 or $3, in C:\\data. The bound is {bound}.\n\n    S = R − L"


@each_release
def test_released_lesson_links_and_placeholders_are_still_known(release):
    before, now = RELEASES[release]["lessons"], surface.lessons()
    assert set(before["placeholders"]) <= set(now["placeholders"])
    for name, steps in before["steps"].items():
        assert now["steps"][name] >= steps, name
