"""The mathematics of Algorithm 1: every cut and every bound is valid."""

from functools import partial
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as budget
from hypothesis import strategies as st
from support.cut_samples import (
    BACKENDS,
    KINDS,
    all_cuts,
    all_notes,
    anchored,
    assert_valid,
    feasible_blocks,
    matrix,
    sampled,
)

from rsd_explore.algorithm1.anchors import chosen_anchors
from rsd_explore.algorithm1.conic import reference
from rsd_explore.algorithm1.conic.safe import safe_minimum
from rsd_explore.algorithm1.cuts import closed_form_range, solved_end
from rsd_explore.algorithm1.interior import fast
from rsd_explore.algorithm1.relaxation import Relaxation
from rsd_explore.algorithm1.settings import NORMALIZATIONS, Settings
from rsd_explore.algorithm1.steps import run, start
from rsd_explore.core.constraints import entry_bounds, forced_zeros, matrix_inequality, trace_bounds
from rsd_explore.core.errors import InfeasibleError
from rsd_explore.core.instances import generate
from rsd_explore.core.problem import Problem, factor, units, whitener

seeds = st.integers(0, 10**6)


def slack(cut, at):
    row, k = cut.inequality, cut.block
    return row.x @ at.x[k] + np.sum(row.X * at.X[k] + row.S * at.S + row.Z * at.Z) - row.bound


def some_settings(backend):
    return st.builds(
        Settings,
        rank=st.integers(1, 3),
        nu=st.integers(1, 5),
        max_cuts=st.just(2),
        normalization=st.sampled_from(NORMALIZATIONS),
        hull=st.booleans(),
        backend=st.just(backend),
        anchor=st.sampled_from(["best", "first"]),
        breakpoints=st.sampled_from(["equal", "centred"]),
    )


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("kind", KINDS)
@budget(max_examples=3)
@given(data=st.data(), n=st.integers(3, 4), seed=seeds)
def test_no_feasible_point_violates_a_cut(backend, kind, data, n, seed):
    state = run(matrix(kind, n, seed), data.draw(some_settings(backend)), iterations=2)
    assert_valid(state, sampled(state))
    assert state.settings.hull or state.trajectory[0] == 0


@pytest.mark.parametrize("backend", BACKENDS)
@budget(max_examples=4)
@given(data=st.data(), seed=seeds, kind=st.sampled_from(["plain", "singular"]))
def test_cuts_hold_inside_constraint_sets(backend, data, seed, kind):
    R = matrix(kind, 3, seed)
    sets = [
        entry_bounds("L", [(0, 0)], lower=0.3 * R[0, 0]),
        trace_bounds("S", 3, lower=0.2 * np.trace(R)),
    ]
    if backend == "cvxpy":
        corner = {(1, 1): np.eye(2), (0, 1): [[0, 1], [1, 0]]}
        sets.append(matrix_inequality("S", 0.3 * R.max() * np.eye(2), corner))
    state = run(Problem(R, constraints=sets), data.draw(some_settings(backend)), iterations=1)
    assert_valid(state, sampled(state))


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("rank", [1, 2])
@pytest.mark.parametrize("normalization", NORMALIZATIONS)
def test_a_cut_removes_the_previous_point_by_its_stated_depth(backend, rank, normalization):
    R = generate(4, 1, seed=3).R
    chosen = Settings(rank=rank, normalization=normalization, backend=backend)
    state = run(R, chosen, iterations=1)
    before, after = state.history
    added = [cut for cut in after.cuts if cut.status == "added"]
    assert added

    for cut in added:
        assert slack(cut, before) == pytest.approx(-cut.violation, rel=1e-6)
        assert slack(cut, after) > -1e-4


def test_cuts_are_aimed_at_Z_where_it_exceeds_the_size_of_S():
    history = run(generate(8, 2, seed=3).R, iterations=3).history
    assert any(at.Z.sum() > 1.01 * np.abs(at.S).sum() for at in history[1:-1])
    for before, after in pairwise(history):
        assert before.lower_bound == pytest.approx(before.Z.sum(), abs=1e-3)
        for cut in (cut for cut in after.cuts if cut.inequality):
            assert slack(cut, before) == pytest.approx(-cut.violation, abs=1e-9)


def test_cuts_from_a_sloppy_solve_are_weaker_but_valid(monkeypatch):
    R, chosen = generate(4, 1, seed=1).R, Settings(backend="cvxpy")
    exact = run(R, chosen, iterations=2)
    monkeypatch.setattr(reference, "solve", partial(reference.solve, solver="SCS", eps=3e-3))
    sloppy = run(R, chosen, iterations=2)
    assert 0 < sloppy.lower_bound != exact.lower_bound
    assert_valid(sloppy, sampled(sloppy))


@budget(max_examples=25)
@given(seed=seeds, kind=st.sampled_from(KINDS), size=st.sampled_from([1e-6, 1e-2, 1.0]))
def test_any_multipliers_give_a_valid_bound(seed, kind, size):
    problem, random = Problem(matrix(kind, 3, seed)), np.random.default_rng(seed)
    region = Relaxation(problem, Settings(), None).region()
    blocks = region.blocks(np.zeros((0, region.width)))
    # The objective is one that these multipliers explain exactly, though they are in no cone.
    multipliers = [size * random.normal(size=block.matrix.shape[0]) for block in blocks]
    objective = sum(m @ block.matrix for m, block in zip(multipliers, blocks, strict=True))
    x = anchored(start(problem), feasible_blocks(problem, 1, 100))[:, 0]
    values = []
    for point in x:
        S = region.triangle.pack(
            (problem.R - np.outer(point, point)) / np.outer(*[region.units] * 2)
        )
        q = np.r_[1, point / region.units, S, np.abs(S)]
        if region.lift is not None:
            w = whitener(problem) @ point
            q = np.r_[1, w, (np.eye(len(w)) - np.outer(w, w))[np.triu_indices(len(w))], q]
        values.append(objective @ q)
    assert safe_minimum(region, objective, blocks, multipliers) <= min(values)
    multipliers[0][0] = np.nan
    assert safe_minimum(region, objective, blocks, multipliers) == -np.inf


@pytest.mark.parametrize(("n", "seed"), [(2, 0), (3, 3)])
@pytest.mark.parametrize("backend", BACKENDS)
def test_bound_approaches_the_brute_force_optimum_from_below(n, seed, backend):
    problem = Problem(matrix("plain", n, seed))
    axis = np.linspace(-1, 1, 401 if n == 2 else 61)
    w = np.stack(np.meshgrid(*[axis] * n), axis=-1).reshape(-1, n)
    x = w / np.maximum(np.linalg.norm(w, axis=1, keepdims=True), 1) @ factor(problem).T
    optimum = np.abs(problem.R - x[:, :, None] * x[:, None]).sum(axis=(1, 2)).min()
    bound = run(problem, Settings(backend=backend, nu=6), iterations=4).lower_bound
    assert 0.6 * optimum < bound <= optimum


@pytest.mark.parametrize("backend", [fast, reference])
@budget(max_examples=8)
@given(seed=seeds, kind=st.sampled_from(KINDS), rank=st.integers(1, 2))
def test_closed_form_range_agrees_with_the_sdp(backend, seed, kind, rank):
    problem, chosen = Problem(matrix(kind, 4, seed)), Settings(rank=rank, anchor="first")
    relaxation, block = Relaxation(problem, chosen, chosen_anchors(problem, chosen)), seed % rank
    c, region = (
        np.random.default_rng(seed).normal(size=4) / units(problem),
        relaxation.region(block),
    )
    solved = [solved_end(backend, region, relaxation.rows(region), block, c, s) for s in (1, -1)]
    assert closed_form_range(relaxation, block, c) == pytest.approx(solved, abs=2e-4)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize(("kind", "rank"), [("plain", 1), ("plain", 2), ("singular", 2)])
def test_hull_start_gives_the_hull_bound(backend, kind, rank):
    import cvxpy as cp

    R = matrix(kind, 5, 4)
    F = factor(Problem(R))
    W = cp.Variable((F.shape[1],) * 2, PSD=True)
    hull = cp.Problem(
        cp.Minimize(cp.sum(cp.abs(R - F @ W @ F.T))), [np.eye(W.shape[0]) >> W, cp.trace(W) <= rank]
    ).solve(solver="CLARABEL")
    state = start(R, Settings(rank=rank, hull=True, backend=backend))
    assert state.lower_bound == pytest.approx(hull, rel=1e-5)
    assert state.history[0].Z.sum() == pytest.approx(hull, rel=1e-5)
    assert state.lower_bound <= hull * (1 + 1e-7)


def test_forced_zeros_raise_the_bound():
    planted = generate(5, 1, seed=2)
    zeros = forced_zeros("S", np.argwhere(np.triu(planted.S == 0)))
    state = run(Problem(planted.R, constraints=[zeros]), iterations=2)
    assert run(planted.R, iterations=2).lower_bound < state.lower_bound <= planted.S.sum()
    assert np.abs(state.history[-1].S[planted.S == 0]).max() < 1e-5
    assert {cut.backend for cut in all_cuts(state)} == {"fast"} and not all_notes(state)
    x = np.linalg.eigh(planted.L)[1][:, -1] * np.trace(planted.L) ** 0.5
    assert_valid(state, x[None, None])


@pytest.mark.parametrize("on", ["S", "L"])
@budget(max_examples=3)
@given(data=st.data(), seed=seeds, kind=st.sampled_from(KINDS))
def test_cuts_keep_a_split_with_a_zero_on_its_diagonal(on, data, seed, kind):
    R, chosen = matrix(kind, 4, seed), data.draw(some_settings("fast"))
    # x takes all of variable 1, or the part of variable 2 that variable 1 does not explain.
    x = R[1] / R[1, 1] ** 0.5
    if on == "L":
        rest = R - np.outer(x, x)
        x = rest[2] / rest[2, 2] ** 0.5
    state = run(Problem(R, constraints=[forced_zeros(on, [(1, 1)])]), chosen, iterations=1)
    assert not all_notes(state) and state.history[-1].status == "solved"
    assert_valid(state, x[None, None])


def test_a_matrix_inequality_goes_to_cvxpy():
    corner = matrix_inequality("S", -0.1 * np.eye(2), {(0, 0): np.eye(2)})
    state = start(Problem(np.eye(2), constraints=[corner]))
    assert state.lower_bound == pytest.approx(0.1) and "cvxpy was used" in all_notes(state)[0]


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize(
    "impossible",
    [
        trace_bounds("S", 3, lower=7.0),
        entry_bounds("L", [(0, 1)], lower=3.0, upper=3.0),
        matrix_inequality("S", -5 * np.eye(2), {(0, 0): np.eye(2)}),
    ],
)
def test_infeasible_sets_are_reported(backend, impossible):
    with pytest.raises(InfeasibleError, match="infeasible"):
        start(Problem(np.diag([1.0, 2, 3]), constraints=[impossible]), Settings(backend=backend))


@pytest.mark.parametrize("backend", BACKENDS)
def test_cuts_can_prove_that_the_rank_is_too_low_for_the_sets(backend):
    problem = Problem(np.diag([1.0, 2, 3]), constraints=[trace_bounds("S", 3, upper=0.1)])
    state = start(problem, Settings(backend=backend))
    with pytest.raises(InfeasibleError, match="rank"):
        run(state, iterations=5)


def test_ten_iterations_reach_the_expected_share_of_the_planted_norm():
    planted = generate(10, 1, seed=1)
    paper, euclidean = (run(planted.R, chosen).lower_bound for chosen in (Settings.paper(), None))
    assert 0.65 < paper / planted.S.sum() < 1
    assert 0.85 < euclidean / planted.S.sum() < 1


@pytest.mark.parametrize(("rank", "signed"), [(2, False), (3, True)])
def test_the_bound_rises_at_a_higher_rank(rank, signed):
    planted = generate(7, rank, seed=0, signed=signed)
    state = run(planted.R, Settings(rank=rank), iterations=3)
    assert 0.15 < state.lower_bound / np.abs(planted.S).sum() < 1 and not all_notes(state)
    assert_valid(state, factor(Problem(planted.L)).T[None])


@pytest.mark.parametrize(
    ("kind", "chosen", "sets"),
    [
        ("plain", Settings(), "S(1,2) = 0; tr(S) >= 12"),
        ("singular", Settings(rank=2, hull=True), ""),
        ("plain", Settings(rank=2, cutoff=True), ""),
    ],
)
def test_the_cvxpy_model_has_the_runs_bound_and_can_be_extended(kind, chosen, sets):
    import cvxpy as cp

    state = run(Problem(matrix(kind, 4, 1), constraints=sets), chosen, iterations=2)
    model = state.to_cvxpy()
    assert model.solve("SCS", eps=1e-6) == pytest.approx(state.lower_bound, rel=2e-3)
    more = cp.Problem(model.objective, [*model.constraints, model.var_dict["Z"][0, 1] >= 1])
    assert more.solve("SCS") > model.value > 0


@pytest.mark.parametrize("scale", [1e-100, 3e-7, 1e9])
@pytest.mark.parametrize("normalization", NORMALIZATIONS)
def test_units_do_not_matter(scale, normalization):
    R, chosen = generate(4, 1, seed=5).R, Settings(normalization=normalization)
    plain, scaled = (run(M, chosen, iterations=2) for M in (R, R * scale))
    assert scaled.lower_bound / scale == pytest.approx(plain.lower_bound, rel=1e-3)
    assert scaled.nonzeros_lower_bound == plain.nonzeros_lower_bound > 0
