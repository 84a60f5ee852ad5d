"""A lesson's numbers must not depend on how slow or busy the machine is."""

import itertools
from types import SimpleNamespace

import pytest
from support.visiting import words_of

import rsd_explore as rsd
from rsd_explore.core import monitor
from rsd_explore.core.monitor import Monitor, WorkLimit
from rsd_explore.sparsest.proofs import hitting_set
from rsd_explore.ui import shell
from rsd_explore.ui.branch import work as branching
from rsd_explore.ui.lessons.facts import FACTS, UNKNOWN, filled
from rsd_explore.ui.lessons.files import read_lesson
from rsd_explore.ui.lessons.rehearsal import Rehearsal, rehearse
from rsd_explore.ui.session.local import LocalJobs
from rsd_explore.ui.session.queries import Query

KNAPSACK = """
matrix = "1 0 0 0 0 0; 0 1 0 0 0 0; 0 0 1 0 0 0; 0 0 0 1 0 0; 0 0 0 0 1 0; 0 0 0 0 0 1"
link = "view=decompose&rank=6&split_rank=6&time_limit=2"
sets = '''
offdiag(S) = 0
S(1,1) + S(4,4) = 1
S(2,2) + S(5,5) = 1
S(3,3) + S(6,6) = 1
3 S(1,1) + 5 S(2,2) + 7 S(3,3) = 10
'''
show = ["S"]
"""
OPEN_GAP = "link = 'n=10&planted_rank=4&view=decompose&split_rank=2&time_limit=0.5'\n"
BRANCH = "link = 'n=8&planted_rank=4&rank=2&branch=true'\nshow = ['tree']"
SAMPLE = "link = 'n=6&view=decompose&samples=500'\nshow = ['loadings']"
PIECES = "link = 'n=3&view=cut&nu=2&max_cuts=1&steps=3'\nshow = ['pieces', 'cursor']"


def lesson_of(step):
    return read_lesson("mine", f"title = 'T'\n[[step]]\nsay = '!'\n{step}".encode())


def set_clock(monkeypatch, seconds):
    """Let this many seconds pass whenever a monitor looks at the clock."""
    clock = itertools.count(0, seconds)
    monkeypatch.setattr(monitor, "time", SimpleNamespace(perf_counter=lambda: next(clock)))


def outcome(store):
    shown = store.solved
    # The verdict says how long the search really took.
    numbers = {name: filled(f"{{{name}}}", shown) for name in FACTS if name != "verdict"}
    points = [(p.S.tolist(), p.nonzeros_lower_bound) for p in store.decomposer.points]
    return numbers, points, list(shown.run.pieces.values())


@pytest.mark.end_to_end
@pytest.mark.parametrize(
    ("step", "right"),
    [
        (KNAPSACK, lambda shown: shown.split.optimal and shown.split.nonzeros == 3),
        (OPEN_GAP + "show = ['frontier']", lambda shown: shown.split.status == "work limit"),
        (BRANCH, lambda shown: shown.growth.stop_reason == "work limit"),
        (SAMPLE, lambda shown: shown.estimate.rank == 1),
        (PIECES, lambda shown: len(shown.run.pieces) == 4),
    ],
    ids=["knapsack", "frontier", "branch", "sample", "pieces"],
)
def test_a_slow_machine_gives_the_numbers_of_an_infinitely_fast_one(monkeypatch, step, right):
    monkeypatch.setattr(branching, "SECONDS", 0.3)
    set_clock(monkeypatch, 0)
    fast = rehearse(lesson_of(step), LocalJobs())[1, False]
    set_clock(monkeypatch, 0.01)
    monkeypatch.setattr(hitting_set, "SECONDS_PER_SOLVE", 0)
    slow = rehearse(lesson_of(step), LocalJobs())[1, False]
    assert right(slow.solved) and outcome(slow) == outcome(fast)


def test_a_proof_goes_on_where_its_pivots_ran_out(monkeypatch):
    monkeypatch.setattr(hitting_set, "PIVOTS_PER_SOLVE", 5)
    result = rsd.decompose(rsd.generate(8, 2).R, 2, time_limit=WorkLimit(10, 0.0004))
    assert result.optimal


@pytest.mark.parametrize(
    ("step", "names"),
    [(KNAPSACK, ["nonzeros"]), (BRANCH, ["nodes", "hull", "best", "gap"]), (SAMPLE, ["factors"])],
    ids=["knapsack", "branch", "sample"],
)
def test_what_the_guard_cut_short_is_neither_quoted_nor_exported(monkeypatch, step, names):
    set_clock(monkeypatch, 10)
    store = Rehearsal(LocalJobs(), lesson_of(step))
    with pytest.raises(rsd.SolverError, match="time"):
        store.rehearse(Query({"lesson": "mine"}), False, None)
    assert all(UNKNOWN in filled(f"{{{name}}}", store.facts) for name in names)


def test_a_search_that_was_cut_short_says_so_and_a_reload_repeats_it(monkeypatch):
    lesson = lesson_of(OPEN_GAP + "show = ['S']")
    first, reloaded = (Rehearsal(LocalJobs(), lesson) for _ in range(2))
    first.visit(Query({"lesson": "mine"}))
    set_clock(monkeypatch, 1)
    first.solve("decompose")
    assert first.decomposer.result and first.facts.split is None
    assert "too busy" in words_of(shell.whole(first))
    set_clock(monkeypatch, 0)
    reloaded.resume(first.kept())
    reloaded.solve("decompose")
    assert reloaded.facts.split and "too busy" not in words_of(shell.whole(reloaded))


def test_a_lesson_does_not_take_the_result_of_a_search_by_the_clock(monkeypatch):
    set_clock(monkeypatch, 0.01)
    lesson, jobs = lesson_of(OPEN_GAP + "show = ['S']"), LocalJobs()
    free = Rehearsal(jobs, lesson)
    free.visit(lesson.parts[0].screen)
    free.solve("decompose")
    assert free.decomposer.result.status == "time limit"
    assert rehearse(lesson, jobs)[1, False].solved.split.status == "work limit"


def test_the_work_of_a_part_counts_for_the_whole_and_waiting_for_neither():
    whole = Monitor(WorkLimit(4, 1))
    whole.check()
    part = whole.within(2)
    assert not any(part.over() for _ in range(10))
    part.count(2)
    assert part.over() and (whole.over(), whole.remaining) == (False, 1)
