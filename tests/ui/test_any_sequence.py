"""After any edits, refusals, steps and reloads, the controls describe what is on screen."""

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule, run_state_machine_as_test
from support.visiting import Tab

import rsd_explore as rsd
from rsd_explore.algorithm1.settings import RESTARTING
from rsd_explore.saving.runs import run_bytes
from rsd_explore.ui.server.links import link
from rsd_explore.ui.server.room import Room
from rsd_explore.ui.session.queries import read_query
from rsd_explore.ui.session.sources import described

pytestmark = pytest.mark.xdist_group("store")
# Each has values that are refused, always or with some matrices.
EDITS = {
    "n": [2, 3, 4, 1],
    "planted_rank": [1, 2, 4],
    "seed": [0, 1],
    "source": ["generated", "typed", "own"],
    "matrix": ["4 1\n1 3", "1 2\n2 1"],
    "sets": ["", "S(1,2) = 0", "S(3,4) = 0", "tr(S) <= -1", "what"],
    "rank": [1, 2, 4],
    "hull": [False, True],
    "nu": [1, 2, 99],
    "cursor": [0, 1, 5],
    "active": ["steps", "cut", "data"],
    "heuristic_rank": [0, 3],
}
FILES = [",a,b,c\na,4,1,2\nb,1,3,0\nc,2,0,5", "2 1\n1 2", "1 .9 .1\n.9 1 .9\n.1 .9 1", "no numbers"]
OPTIONS = [{"correlation": True}, {"repair": True}, {"columns": "a, c"}, {"columns": ""}]
edits = st.lists(
    st.one_of([st.tuples(st.just(k), st.sampled_from(v)) for k, v in EDITS.items()]),
    min_size=1,
    max_size=2,
).map(dict)


def iterations(tab):
    """All the steps that the visitor has taken."""
    runs = [run for run in (tab.stepper.state, *tab.stepper.pinned) if run]
    return {item for run in runs for item in run.history[1:]}


class Visit(RuleBasedStateMachine):
    def __init__(self, jobs):
        super().__init__()
        self.jobs, self.room = jobs, Room(seats=2)
        self.tab = Tab(jobs, "n=3&nu=2&max_cuts=1&steps=1").settle()
        self.token = self.room.enter(self.tab, "", resume=False)

    def teardown(self):
        self.tab.session.close()

    def attempt(self, action):
        """A refusal changes nothing. Whatever else removes work says so."""
        tab = self.tab
        before = tab.values(), tab.stepper.state, tab.stepper.pinned, tab.problem
        work, pins, moves = iterations(tab), tab.stepper.pinned, tab.stepper.moves
        try:
            action()
        except rsd.InputError:
            assert (tab.values(), tab.stepper.state, tab.stepper.pinned, tab.problem) == before
            return
        said = tab.message.text if tab.settle().message else ""
        if not set(pins) <= set(tab.stepper.pinned):
            assert "pinned runs" in said
        retaken = tab.problem is not before[3] and len(tab.stepper.moves) == len(moves)
        ended = tab.stepper.state and tab.stepper.state.stop_reason
        if work - iterations(tab) and not (retaken or ended or "pinned runs" in said):
            assert "the run" in said

    @rule(values=edits)
    def edit(self, values):
        self.attempt(lambda: self.tab.change(values))

    @rule(button=st.sampled_from(["step", "step", "pin"]))
    def press(self, button):
        self.attempt(getattr(self.tab.stepper, button))

    @rule()
    def step_before_the_first_relaxation_is_solved(self):
        stepper = self.tab.stepper
        if stepper.state:
            stepper.reset()
            stepper.step()
            assert (
                len(self.tab.settle().bounds) == 2 or stepper.state.stop_reason or stepper.failure
            )

    @rule(content=st.sampled_from(FILES))
    def paste(self, content):
        self.attempt(lambda: self.tab.loader.receive(content, "Pasted text"))

    @rule(options=st.sampled_from(OPTIONS))
    def set_a_reading_option(self, options):
        self.attempt(lambda: self.tab.loader.change(options))

    @rule()
    def save_and_open(self):
        before = self.tab.stepper.state and self.tab.bounds, len(self.tab.stepper.pinned)
        self.tab.loader.receive(run_bytes(self.tab.snapshot()), "run.rsd")
        stepper = self.tab.settle().stepper
        assert (stepper.state and self.tab.bounds, len(stepper.pinned)) == before

    @rule(closed=st.booleans())
    def reload(self, closed):
        old, self.tab = self.tab, Tab(self.jobs, None)
        if closed:
            self.room.leave(self.token)
        token = self.room.enter(self.tab, self.token, resume=True)
        self.room.leave(self.token)
        self.token = token
        assert self.tab.settle().values() == old.values()
        assert (self.tab.stepper.state, self.tab.stepper.pinned) == (
            old.stepper.state,
            old.stepper.pinned,
        )

    @invariant()
    def the_controls_describe_the_screen(self):
        tab, state = self.tab, self.tab.stepper.state
        values, file = tab.values(), tab.source.file
        if values["source"] != "own":
            assert np.array_equal(described(values).problem().R, tab.problem.R)
        elif file.content is not None:
            assert np.array_equal(
                rsd.read_text(file.content, **file.options).problem.R, tab.problem.R
            )
            assert file.options.items() <= tab.loader.options.items()
        assert tab.problem.constraints == tab.source.problem(values["sets"]).constraints
        assert max(values["rank"], values["heuristic_rank"]) <= tab.problem.n
        assert state or "infeasible" in tab.stepper.refusal
        if state:
            assert np.array_equal(state.problem.R, tab.problem.R)
            assert values["cursor"] < len(state.history)
            assert all(getattr(state.settings, name) == values[name] for name in RESTARTING)
        query, complaints = read_query(link(tab))
        assert not complaints and query.values.items() <= values.items()
        assert tab.page


def test_any_sequence_of_edits_leaves_a_true_screen(jobs):
    chosen = settings(max_examples=12, stateful_step_count=25)
    run_state_machine_as_test(lambda: Visit(jobs), settings=chosen)
