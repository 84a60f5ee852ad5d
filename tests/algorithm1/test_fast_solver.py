"""The fast backend against the reference, and its parts against plain formulas."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as budget
from hypothesis import strategies as st
from support.cut_samples import BACKENDS, KINDS, all_notes, matrix, top_cut
from support.knapsack_cases import knapsack

from rsd_explore.algorithm1.conic import reference
from rsd_explore.algorithm1.conic.programs import EmptyError, Separation
from rsd_explore.algorithm1.cuts import separation
from rsd_explore.algorithm1.interior import fast, lapack, method
from rsd_explore.algorithm1.interior.cones import Orthant, SecondOrder, Semidefinite
from rsd_explore.algorithm1.relaxation import Relaxation, point_of, solve_relaxation
from rsd_explore.algorithm1.settings import NORMALIZATIONS, Settings
from rsd_explore.algorithm1.steps import run, start
from rsd_explore.core.constraints import entry_bounds, forced_zeros, trace_bounds
from rsd_explore.core.errors import InfeasibleError
from rsd_explore.core.problem import Problem


def assert_as_deep(ours, theirs):
    assert (1 - fast.DEPTH_GAP) * theirs - 3e-5 <= ours <= theirs + 1e-4


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("normalization", NORMALIZATIONS)
@budget(max_examples=2)
@given(seed=st.integers(0, 10**6), rank=st.integers(1, 3), nu=st.integers(1, 6), hull=st.booleans())
def test_both_backends_cut_equally_deep(kind, normalization, seed, rank, nu, hull):
    chosen = partial(Settings, rank=rank, nu=nu, hull=hull, normalization=normalization)
    # The point comes from the plain relaxation, so that the hull's pieces cut it off as well.
    state = start(matrix(kind, 5, seed), Settings(rank=rank))
    block = seed % rank
    ours, theirs = (top_cut(state, chosen(backend=backend), block) for backend in BACKENDS)
    assert ours.backend == "fast"
    assert_as_deep(ours.violation, theirs.violation)


@pytest.mark.parametrize("normalization", NORMALIZATIONS)
def test_empty_pieces_do_no_harm(normalization):
    # L₁₁ ≥ 0.6·R₁₁ leaves nothing in the two pieces where x₁ is near 0.
    R = matrix("plain", 4, 2)
    problem = Problem(R, constraints=[entry_bounds("L", [(1, 1)], lower=0.6 * R[1, 1])])
    chosen = Settings(normalization=normalization, anchor="first")
    state, ends = start(problem, chosen), np.linspace(-1, 1, 5) * R[1, 1] ** 0.5
    point = point_of(state.history[0])
    task = separation(Relaxation.of(state, chosen), point, 0, np.eye(4)[1], ends)
    empty = [reference.proves_empty(task.region, secant[None]) for secant in task.secants]
    assert empty[1:3] == [True, True] and not all(empty)
    depth = reference.separate(task).depth
    assert depth > 0.01
    assert_as_deep(fast.separate(task).depth, depth)
    with pytest.raises(EmptyError):
        fast.separate(Separation(task.region, task.secants[1:3], task.point, normalization))


@pytest.mark.parametrize(
    ("kind", "rank", "hull"), [("plain", 1, False), ("singular", 1, False), ("plain", 2, True)]
)
def test_both_backends_agree_under_redundant_equations(kind, rank, hull):
    R = matrix(kind, 5, 2)
    sets = [
        forced_zeros("S", [(0, 1), (1, 0)]),
        entry_bounds("L", [(0, 1)], lower=R[0, 1], upper=R[0, 1]),
        trace_bounds("S", 5, lower=0.6 * np.trace(R), upper=0.6 * np.trace(R)),
    ]
    problem = Problem(R, constraints=sets)
    both = [Settings(rank=rank, hull=hull, backend=backend) for backend in BACKENDS]
    state, peer = (start(problem, chosen) for chosen in both)
    assert state.lower_bound == pytest.approx(peer.lower_bound, rel=1e-5)
    ours, theirs = (top_cut(state, chosen) for chosen in both)
    assert ours.backend == "fast" and not all_notes(state)
    assert ours.breakpoints == pytest.approx(theirs.breakpoints, abs=1e-3)
    assert ours.violation == pytest.approx(theirs.violation, rel=1.2 * fast.DEPTH_GAP, abs=1e-4)


def test_equations_that_leave_S_diagonal():
    state = run(knapsack([1, 2, 4], 3), Settings(rank=3), iterations=1)
    assert state.lower_bound == pytest.approx(3, rel=1e-5) and state.lower_bound <= 3
    assert not all_notes(state)


@pytest.mark.parametrize("kind", ["plain", "singular"])
def test_inconsistent_equations_are_refuted_without_cvxpy(kind, monkeypatch):
    monkeypatch.delattr(reference, "solve")
    sets = [forced_zeros(on, [(1, 1)]) for on in "SL"]
    with pytest.raises(InfeasibleError):
        start(Problem(matrix(kind, 4, 0), constraints=sets))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("rank", [1, 2])
def test_both_backends_solve_the_relaxation_alike(kind, rank):
    state = run(matrix(kind, 5, 1), Settings(rank=rank, nu=2), iterations=3)
    ours, theirs = (
        solve_relaxation(Relaxation.of(state, Settings(rank=rank, backend=backend)))
        for backend in BACKENDS
    )
    assert (ours.status, ours.notes) == ("solved", ())
    assert ours.bound == pytest.approx(theirs.bound, rel=1e-5, abs=1e-6 * state.problem.R.max())
    assert ours.bound > 0


@pytest.mark.parametrize("kind", ["plain", "singular"])
@pytest.mark.parametrize("rank", [1, 2])
def test_single_precision_does_not_change_the_depth(kind, rank, monkeypatch):
    state = start(matrix(kind, 6, 3), Settings(rank=rank))
    double = top_cut(state, state.settings)
    monkeypatch.setattr(fast, "SINGLE_PRECISION_FROM", 0)
    single = top_cut(state, state.settings)
    assert single.backend == "fast" and single.violation != double.violation
    assert single.violation == pytest.approx(double.violation, rel=fast.DEPTH_GAP)


@pytest.mark.parametrize("kind", ["plain", "singular"])
@pytest.mark.parametrize("rank", [1, 3])
@pytest.mark.parametrize("normalization", NORMALIZATIONS)
def test_newton_systems_are_solved_without_refinement(kind, rank, normalization, monkeypatch):
    """Refinement would hide a small mistake in the assembly, at a cost in time."""
    errors, take = [], method._Step.take

    def checked(step):
        target = np.concatenate([scaling.point for _, scaling in step.parts])
        dv, dy, _, dz = step.direction(target, refine=False)
        if step.gap > 0.1:
            errors.append(step.Gt @ step.unscale(dz) + step.At @ dy - step.dual_residual)
            errors.append(step.program.A @ dv - step.link_residual)
        return take(step)

    monkeypatch.setattr(method._Step, "take", checked)
    chosen = Settings(rank=rank, hull=True, max_cuts=1, normalization=normalization)
    run(matrix(kind, 5, 0), chosen, iterations=1)
    assert np.abs(np.concatenate(errors)).max() < 1e-6


def inside(cone, random):
    if cone is Orthant:
        return random.uniform(0.1, 2, 18)
    if cone is SecondOrder:
        rest = random.normal(size=17)
        return np.r_[np.linalg.norm(rest) + random.random(), rest]
    root = random.normal(size=(2, 3, 5))
    return (root @ root.mT).ravel()


def margin(cone, u):
    if cone is Orthant:
        return u.min()
    if cone is SecondOrder:
        return u[0] - np.linalg.norm(u[1:])
    return np.linalg.eigvalsh(u.reshape(2, 3, 3)).min()


@pytest.mark.parametrize("cone", [Orthant, SecondOrder, partial(Semidefinite, order=3)])
@budget(max_examples=10)
@given(seed=st.integers(0, 10**6))
def test_a_scaling_joins_s_and_z_and_finds_the_boundary(cone, seed):
    random = np.random.default_rng(seed)
    s, z = inside(cone, random), inside(cone, random)
    scaling = cone(s, z)
    assert np.allclose(scaling.scale(s), scaling.point)
    assert np.allclose(scaling.unscale(scaling.point), z)
    assert np.allclose(scaling.correction(0.0, scaling.point, scaling.point), -scaling.point)
    ds = -inside(cone, random)
    assert margin(cone, s + ds / scaling.shrinkage(scaling.scale(ds))) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("precision", [np.float32, np.float64])
@pytest.mark.parametrize("order", [1, 7, 131])
def test_lapack_calls_agree_with_numpy(precision, order):
    random = np.random.default_rng(order)
    rows, vector = random.normal(size=(3 * order, order)), random.normal(size=order)
    expected = np.linalg.solve(np.eye(order) + rows.T @ rows, vector)
    close = pytest.approx(expected, abs=100 * float(np.finfo(precision).eps))
    A = np.eye(order, dtype=precision)
    lapack.add_outer_products(A, rows)
    for routine, use in [
        (lapack.Cholesky, lapack.solve_factored),
        (lapack.Inversion, lapack.multiply),
    ]:
        B = A.copy()
        B[order // 2, order // 2] = -1
        call = routine(B)
        with pytest.raises(np.linalg.LinAlgError):
            call()
        B[:] = A
        call()
        assert use(B, vector) == close
