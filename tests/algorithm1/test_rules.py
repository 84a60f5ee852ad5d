"""A researcher's own breakpoints and directions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as budget
from hypothesis import strategies as st
from support.cut_samples import assert_valid, matrix, sampled

import rsd_explore as rsd
from rsd_explore.algorithm1.rules import breakpoints_of
from rsd_explore.algorithm1.settings import declared_values
from rsd_explore.saving.runs import run_bytes

R = rsd.generate(4, 1, seed=1).R
OWN = rsd.Settings(
    nu=2,
    max_cuts=2,
    breakpoints=lambda low, high, at, nu: [low + (high - low) / 4],
    directions=lambda iteration, block: 3 * np.eye(4)[::-1],
)


@given(st.floats(-5, 5), st.integers(2, 9))
def test_centred_pieces_meet_at_the_solution(at, nu):
    ends = breakpoints_of(rsd.Settings(nu=nu, breakpoints="centred"), -1.0, 3.0, at)
    assert (len(ends), ends[0], ends[-1]) == (nu + 1, -1, 3) and np.diff(ends).min() > 0
    assert np.abs(ends - np.clip(at, -0.8, 2.8)).min() < 1e-12


@budget(max_examples=6)
@given(st.integers(0, 10**6), st.sampled_from(["plain", "singular"]), st.integers(1, 2))
def test_no_rule_makes_a_cut_false(seed, kind, rank):
    random = np.random.default_rng(seed)

    def anywhere(low, high, at, nu):
        return np.sort([low, at, at, random.uniform(low, high), high])

    def vandal(iteration, block):
        for array in (iteration.anchors, *(cut.breakpoints for cut in iteration.cuts)):
            if array is not None:
                array *= -0.5
        return random.normal(size=(3, 4))

    chosen = rsd.Settings(rank=rank, max_cuts=1, breakpoints=anywhere, directions=vandal)
    state = rsd.run(matrix(kind, 4, seed), chosen, iterations=2)
    assert state.cuts
    assert_valid(state, sampled(state))


def test_lambdas_work_with_worker_processes():
    with rsd.open_executor(workers=1) as executor:
        state = rsd.step(rsd.start(R, OWN, executor=executor), executor=executor)
        [swept] = rsd.sweep(R, settings=OWN, nu=2, max_cuts=2, iterations=1, executor=executor)
    assert [list(cut.direction) for cut in state.cuts] == [[0, 0, 0, 1], [0, 0, 1, 0]]
    assert np.diff(state.cuts[0].breakpoints)[1] == pytest.approx(
        0.75 * np.ptp(state.cuts[0].full_range)
    )
    assert swept.state.trajectory == state.trajectory == rsd.run(R, OWN, iterations=1).trajectory


def test_a_saved_run_keeps_the_cuts_and_no_code(tmp_path):
    state = rsd.run(R, OWN, iterations=1)
    opened = rsd.open_run(run_bytes(state)).state
    assert opened.settings == rsd.Settings(nu=2, max_cuts=2)
    assert "function chose the breakpoints and the directions" in opened.notes[0]
    assert rsd.step(opened, OWN).trajectory == rsd.step(state).trajectory
    assert declared_values(OWN)["breakpoints"] == "custom" in rsd.trajectory_csv(state)
    with pytest.raises(rsd.InputError, match="checkpoint holds no code"):
        rsd.sweep(R, settings=OWN, nu=2, max_cuts=1, iterations=1, checkpoint=tmp_path / "sweep")


@pytest.mark.parametrize(
    "value", [None, "a", [np.nan], [1e9], [0.2, 0.1], [[0.1]], [1j], [0.1, 0.2]]
)
def test_bad_breakpoints_name_the_rule(value):
    with pytest.raises(rsd.InputError, match="rule for breakpoints"):
        breakpoints_of(rsd.Settings(nu=2, breakpoints=lambda *_: value), -1.0, 1.0, 0.0)


@pytest.mark.parametrize("value", [None, np.eye(3), np.zeros((1, 4)), [[1, 2], [3]], [np.inf] * 4])
def test_bad_directions_name_the_rule(value):
    with pytest.raises(rsd.InputError, match="rule for directions"):
        rsd.run(R, rsd.Settings(directions=lambda *_: value))


def test_a_rule_with_nothing_to_offer_stops_the_run():
    state = rsd.run(R, rsd.Settings(directions=lambda *_: []))
    assert state.status == "stalled" and "rule for directions" in state.stop_reason


@pytest.mark.parametrize(
    "rule", [{"breakpoints": "even"}, {"breakpoints": 3}, {"directions": "top"}]
)
def test_a_rule_is_a_known_name_or_a_function(rule):
    with pytest.raises(rsd.InputError, match=f"rule for {next(iter(rule))}"):
        rsd.Settings(**rule)
