"""The first-order method: its bounds and cuts are valid, and near those of the reference."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as budget
from hypothesis import strategies as st
from support.cut_samples import (
    KINDS,
    all_cuts,
    all_notes,
    anchored,
    assert_valid,
    matrix,
    sampled,
    top_cut,
)

import rsd_explore as rsd
from rsd_explore.algorithm1 import relaxation
from rsd_explore.algorithm1.anchors import chosen_anchors
from rsd_explore.algorithm1.arguments import MAX_INTERIOR_SIZE
from rsd_explore.algorithm1.conic import reference
from rsd_explore.algorithm1.conic.programs import Norm
from rsd_explore.algorithm1.cuts import separation
from rsd_explore.algorithm1.first_order import admm, certificate
from rsd_explore.algorithm1.first_order.splitting import Splitting
from rsd_explore.algorithm1.pieces import aim, piece_bound
from rsd_explore.algorithm1.relaxation import FIRST_ORDER_FROM, Relaxation, point_of
from rsd_explore.algorithm1.settings import NORMALIZATIONS, Settings
from rsd_explore.algorithm1.steps import run, start, step
from rsd_explore.core.constraints import entry_bounds, forced_zeros, matrix_inequality, trace_bounds
from rsd_explore.core.errors import InfeasibleError, InputError
from rsd_explore.core.instances import generate
from rsd_explore.core.monitor import Monitor, Stopped, task_monitor
from rsd_explore.core.problem import Problem

seeds = st.integers(0, 10**6)
some_settings = st.builds(
    Settings,
    rank=st.integers(1, 3),
    nu=st.integers(1, 4),
    max_cuts=st.just(1),
    normalization=st.sampled_from(NORMALIZATIONS),
    hull=st.booleans(),
    anchor=st.sampled_from(["best", "first"]),
)
CVXPY = Settings(backend="cvxpy")


@pytest.fixture(scope="class")
def at_every_size():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(relaxation, "FIRST_ORDER_FROM", 1)
        yield


def region_of(problem, chosen, block=None):
    return Relaxation(problem, chosen, chosen_anchors(problem, chosen)).region(block)


def cut_short(patch, iterations):
    patch.setattr(admm, "ROUND", iterations)
    patch.setattr(admm, "CUT_ROUNDS", 1)
    patch.setattr(admm, "MINIMUM_ROUNDS", 1)


def with_sets(R):
    sets = [
        entry_bounds("L", [(0, 0)], lower=0.3 * R[0, 0]),
        trace_bounds("S", len(R), lower=0.2 * np.trace(R)),
    ]
    return Problem(R, constraints=sets)


@pytest.mark.usefixtures("at_every_size")
class TestOnSmallMatrices:
    @pytest.mark.parametrize("kind", KINDS)
    @budget(max_examples=3)
    @given(chosen=some_settings, seed=seeds, sets=st.booleans(), limit=st.sampled_from([2, 7, 60]))
    def test_no_feasible_point_violates_a_cut(self, kind, chosen, seed, sets, limit):
        R = matrix(kind, 4, seed)
        with pytest.MonkeyPatch.context() as patch:
            cut_short(patch, limit)
            state = run(with_sets(R) if sets else R, chosen, iterations=2)
        assert_valid(state, sampled(state))
        assert {cut.method for cut in all_cuts(state)} <= {"first order"} and not all_notes(state)

    @pytest.mark.parametrize("iterations", [3, 15])
    def test_an_early_stop_is_safe_only_with_the_error_term(self, monkeypatch, iterations):
        R = generate(4, 1, seed=1).R
        cut_short(monkeypatch, iterations)
        state = run(R, iterations=2)
        assert_valid(state, sampled(state))
        monkeypatch.setattr(certificate, "least_over_block", lambda *_: 0.0)
        with pytest.raises((AssertionError, InfeasibleError)):
            assert_valid(run(R, iterations=2), sampled(state))

    @pytest.mark.parametrize(("rank", "block"), [(1, 0), (2, 0), (2, None)])
    @pytest.mark.parametrize("kind", KINDS)
    def test_any_multipliers_stay_below_the_true_minimum(self, kind, rank, block):
        problem, random = with_sets(matrix(kind, 3, 5)), np.random.default_rng(rank)
        region = region_of(problem, Settings(rank=rank, hull=True), block)
        own = np.zeros((1, 0, region.size))
        splitting = Splitting(region, own, np.zeros(0))
        objective = random.normal(size=region.size)
        objective[region.core :] = np.abs(objective[region.core :])
        exact = region_of(problem, replace(CVXPY, rank=rank, hull=True), block)
        padded = np.r_[np.zeros(exact.offset), objective]
        least = padded @ reference.minimize(exact, np.zeros((0, exact.width)), padded).point
        safe = certificate.Certificate(region, splitting, own)
        for size in (0, 1e-3, 1e-1, 10):
            y = size * random.normal(size=splitting.weights.size + 1)
            assert safe.minimum(0, objective, y) <= least + 1e-6
        assert admm.minimize(region, own[0], objective).bound <= least + 1e-6

    @pytest.mark.parametrize(
        ("kind", "chosen"),
        [
            ("plain", Settings()),
            ("singular", Settings()),
            ("plain", Settings(hull=True)),
            ("plain", Settings(normalization="paper")),
            ("plain", Settings(rank=2, hull=True)),
        ],
    )
    def test_a_cut_and_a_bound_are_near_those_of_the_reference(self, kind, chosen):
        exactly = replace(chosen, backend="cvxpy", max_cuts=1)
        state = run(matrix(kind, 5, 3), exactly, iterations=1)
        before, after = state.history
        depth = top_cut(state.at(0), chosen).violation
        assert 0.85 <= depth / after.cuts[0].violation <= 1 + 1e-5
        bound = relaxation.solve_relaxation(Relaxation.of(state, chosen), point_of(before)).bound
        assert 0.98 <= bound / after.lower_bound <= 1 + 1e-5

    @pytest.mark.parametrize("kind", KINDS)
    def test_the_hull_start_is_near_the_hull_bound(self, kind):
        R = matrix(kind, 10, 1)
        exact = start(R, replace(CVXPY, hull=True)).lower_bound
        ours = relaxation.solve_relaxation(Relaxation(Problem(R), Settings(hull=True), None))
        assert ours.bound == pytest.approx(exact, rel=0.01)

    def test_a_shallow_cut_is_found_after_the_hull_start(self, monkeypatch):
        R, chosen = generate(14, 2, seed=21, signed=True).R, Settings(hull=True, max_cuts=1)
        with monkeypatch.context() as patch:
            patch.setattr(relaxation, "FIRST_ORDER_FROM", 15)
            exact = run(R, chosen, iterations=1)
        [ours], [theirs] = all_cuts(step(exact.at(0))), all_cuts(exact)
        assert ours.method != theirs.method
        assert ours.violation > 0.85 * theirs.violation > 0

    def test_forced_zeros_raise_the_bound(self):
        planted = generate(6, 1, seed=2)
        zeros = forced_zeros("S", np.argwhere(np.triu(planted.S == 0)))
        state = run(Problem(planted.R, constraints=[zeros]), iterations=1)
        assert run(planted.R, iterations=1).lower_bound < state.lower_bound <= planted.S.sum()
        assert np.abs(state.history[-1].S[planted.S == 0]).max() < 1e-2 * planted.R.max()

    def test_empty_sets_are_proven_empty(self):
        R = generate(5, 1).R
        with pytest.raises(InfeasibleError):
            start(Problem(R, constraints=[trace_bounds("S", 5, lower=1.1 * np.trace(R))]))

    def test_the_bound_within_a_piece_holds_for_the_splits_in_it(self):
        state = run(generate(4, 1, seed=3).R, Settings(max_cuts=1), iterations=1)
        x, R = anchored(state, sampled(state))[:, 0], state.problem.R
        sizes = np.abs(R - x[:, :, None] * x[:, None]).sum(axis=(1, 2))
        pieces = aim(state.problem, *state.history, 0).pieces(3)
        bounds = [piece_bound(state.at(0), piece) for piece in pieces]
        for piece, bound in zip(pieces, bounds, strict=True):
            inside = (piece.low <= x @ piece.c) & (x @ piece.c <= piece.high)
            assert 0 < bound <= sizes[inside].min()

    def test_a_stop_ends_a_solve_at_its_next_iteration(self):
        state, asked = start(generate(5, 1).R), iter([False] * 6 + [True])
        point, ends = point_of(state.history[-1]), np.linspace(-9, 9, 3)
        task = separation(Relaxation.of(state, Settings()), point, 0, np.eye(5)[0], ends)
        token = task_monitor.set(Monitor(should_stop=lambda: next(asked)))
        try:
            with pytest.raises(Stopped):
                admm.separate(task)
        finally:
            task_monitor.reset(token)


def test_the_bound_on_a_block_is_its_minimum():
    import cvxpy as cp

    for seed in range(3):
        random = np.random.default_rng(seed)
        g, E = random.normal(size=3), np.diag(random.normal(size=3))
        B = cp.Variable((4, 4), PSD=True)
        objective = cp.Minimize(g @ B[0, 1:] + cp.trace(E @ B[1:, 1:]))
        corner = B[0, 0] == 1
        least = cp.Problem(objective, [corner, B[1:, 1:] << np.eye(3)]).solve(solver="CLARABEL")
        best_t = float(corner.dual_value)
        assert certificate.least_over_block(g, E, best_t, None) == pytest.approx(least, abs=1e-5)
        for t in (-1, 0, 1e-3, 1e3):
            assert certificate.least_over_block(g, E, t, None) <= least + 1e-7


@pytest.mark.parametrize("costs", [(1, 2, 1), (1, 1, 1, 1)])
def test_the_projection_for_the_papers_normalization(costs):
    region = region_of(Problem(np.eye(3)), Settings(rank=len(costs) - 2), 0)
    norm, random = Norm(region, "paper"), np.random.default_rng(0)
    for size in (0.01, 0.5, 5):
        y = size * random.normal(size=len(norm.weights)) * np.where(norm.groups, 1, 3)
        nearest = admm._within_dual_ball(norm, y)
        assert norm.dual(nearest * norm.weights) <= 1 + 1e-12
        # At the nearest point, no point of the ball lies further along the direction to y.
        assert nearest @ (y - nearest) == pytest.approx(norm.of(y - nearest), abs=1e-9)


def test_the_size_picks_the_method_and_a_saved_run_goes_on_alike(tmp_path):
    planted, chosen = generate(FIRST_ORDER_FROM, 3, seed=4), Settings(nu=2, max_cuts=2)
    whole = run(planted.R, chosen, iterations=2, workers=2)
    assert {cut.method for cut in all_cuts(whole)} == {"first order"}
    assert whole.trajectory[1] > 0
    rsd.save_run(tmp_path / "run.rsd", whole.at(1))
    opened = rsd.open_run(tmp_path / "run.rsd").state
    assert {cut.method for cut in all_cuts(opened)} == {"first order"}
    again = step(opened)
    assert again.trajectory == whole.trajectory
    assert np.array_equal(again.history[-1].S, whole.history[-1].S)
    assert {cut.method for cut in all_cuts(run(matrix("plain", 3, 0), iterations=1))} == {
        "interior point"
    }


def test_a_relaxation_with_many_blocks_goes_to_the_first_order_method(monkeypatch):
    monkeypatch.setattr(relaxation, "MAX_INTERIOR_CORE", 40)
    problem, chosen = Problem(matrix("plain", 4, 1)), Settings(rank=3, nu=2, max_cuts=1)
    assert region_of(problem, chosen).first_order and not region_of(problem, chosen, 1).first_order
    state = run(problem, chosen, iterations=2)
    assert_valid(state, sampled(state))


def test_a_setting_that_needs_the_interior_point_method_is_named():
    n = MAX_INTERIOR_SIZE + 1
    R, corner = np.eye(n), {(1, 1): np.eye(2)}
    assert start(R).lower_bound == 0
    with pytest.raises(InputError, match=r'backend "cvxpy".*n = 60'):
        start(R, CVXPY)
    with pytest.raises(InputError, match=r"matrix inequality.*n = 60"):
        start(Problem(R, constraints=[matrix_inequality("S", np.eye(2), corner)]))
    sums = [trace_bounds("S", n, upper=n + k) for k in range(32)]
    with pytest.raises(InputError, match="more than 31 constraints on sums of entries at ν = 64"):
        start(Problem(R, constraints=sums), Settings(nu=64))
