import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from support.hull_cases import factored, feasible_low_rank

from rsd_explore.core.constraints import entry_bounds, forced_zeros, matrix_inequality, trace_bounds
from rsd_explore.core.errors import InfeasibleError, InputError, SolverError
from rsd_explore.core.instances import generate
from rsd_explore.core.problem import Problem
from rsd_explore.least_norm import hull
from rsd_explore.least_norm.certificate import check_bound
from rsd_explore.least_norm.hull import hull_bound


def direct_value(R, rank, rules=lambda S, L: []):
    L = cp.Variable(R.shape, symmetric=True)
    inside = [L >> 0, R - L >> 0, cp.trace(np.linalg.pinv(R) @ L) <= rank]
    return cp.Problem(cp.Minimize(cp.sum(cp.abs(R - L))), inside + rules(R - L, L)).solve(
        "CLARABEL"
    )


@pytest.mark.parametrize(("planted", "rank"), [(1, 1), (3, 1), (3, 3), (1, 4)])
def test_agrees_with_a_direct_model(planted, rank):
    R = generate(10, planted, seed=2).R
    found = hull_bound(R, rank)
    assert found.lower_bound == pytest.approx(direct_value(R, rank), rel=1e-3)
    assert np.abs(R - found.L).sum() == pytest.approx(found.lower_bound, rel=1e-3)
    assert np.trace(np.linalg.solve(R, found.L)) <= rank + 1e-6


def test_certificate_gives_the_bound_by_the_documented_formula():
    R = generate(12, 2, seed=1).R
    found = hull_bound(R, 2)
    Y, F = found.certificate, np.linalg.cholesky(R)
    by_hand = np.sum(Y * R) - np.maximum(np.linalg.eigvalsh(F.T @ Y @ F)[-2:], 0).sum()
    assert found.lower_bound == pytest.approx(by_hand, rel=1e-8)
    assert found.lower_bound == check_bound(R, 2, Y.tolist())


@settings(max_examples=40)
@given(factored())
def test_never_passes_a_feasible_value_and_is_the_hulls_minimum(case):
    F, rank, random = case
    R = F @ F.T
    found = hull_bound(R, rank)
    for _ in range(20):
        assert 0 <= found.lower_bound <= np.abs(R - feasible_low_rank(F, rank, random)).sum()
    assert found.lower_bound >= 0.99 * np.abs(R - found.L).sum() - 1e-5 * np.abs(R).sum()


@given(factored())
def test_any_certificate_gives_a_valid_bound(case):
    F, rank, random = case
    S = F @ F.T - feasible_low_rank(F, rank, random)
    assert check_bound(F @ F.T, rank, np.sign(S + S.T)) <= np.abs(S).sum()


def test_weighted_bound_counts_nonzeros_in_any_units():
    instance = generate(10, 1, seed=0)
    scale = np.geomspace(1e-4, 1e4, 10)
    plain = hull_bound(instance.R, 1, weighted=True)
    scaled = hull_bound(instance.R * np.outer(scale, scale), 1, weighted=True)
    assert 1 < plain.lower_bound <= np.count_nonzero(instance.S)
    assert scaled.lower_bound == pytest.approx(plain.lower_bound, rel=1e-3)
    assert 3.999 < hull_bound(np.diag([1, 2, 3, 4, 5, 6.0]), 2, weighted=True).lower_bound <= 4


@pytest.mark.parametrize("unit", [1e-100, 1e100])
def test_units_do_not_matter(unit):
    R = generate(8, 2, seed=3).R
    expected = hull_bound(R, 2).lower_bound
    assert hull_bound(unit * R, 2).lower_bound / unit == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("Y", "cause"),
    [
        (1.01 * np.eye(3), "at most 1"),
        (np.triu(np.ones((3, 3))), "not symmetric"),
        (np.eye(2), "2×2"),
        (np.full((3, 3), np.nan), "not finite"),
    ],
)
def test_invalid_certificates_are_rejected(Y, cause):
    with pytest.raises(InputError, match=cause):
        check_bound(np.eye(3), 1, Y)


def broken(*_):
    raise SolverError("Clarabel failed")


@pytest.fixture(params=["interior point", "first order"])
def either_solver(request, monkeypatch):
    if request.param == "first order":
        monkeypatch.setattr(hull, "solve_conic", broken)


CONSTRAINED = [
    (trace_bounds("L", 6, upper=20), lambda S, L: [cp.trace(L) <= 20]),
    (entry_bounds("S", [(0, 1)], lower=3), lambda S, L: [S[0, 1] >= 3]),
    (forced_zeros("L", [(2, 2)]), lambda S, L: [L[2, 2] == 0]),
    (entry_bounds("S", [(0, 1)], lower=-1, upper=-1), lambda S, L: [S[0, 1] == -1]),
    (
        matrix_inequality(
            "S", -4 * np.eye(2), {(0, 0): [[1, 0], [0, 0]], (1, 1): [[0, 1], [1, 2]]}
        ),
        lambda S, L: [cp.bmat([[S[0, 0] - 4, S[1, 1]], [S[1, 1], 2 * S[1, 1] - 4]]) >> 0],
    ),
]


@pytest.mark.parametrize(("constraint", "rules"), CONSTRAINED)
def test_constraint_sets_raise_the_bound_to_the_direct_value(constraint, rules, either_solver):
    R = generate(6, 2, seed=4).R
    problem = Problem(R, constraints=[constraint])
    found = hull_bound(problem, 2)
    assert found.lower_bound == pytest.approx(direct_value(R, 2, rules), rel=1e-3)
    assert found.lower_bound > 1.01 * hull_bound(R, 2).lower_bound
    again = check_bound(problem, 2, found.certificate, multipliers=found.multipliers)
    assert again == found.lower_bound


def test_multipliers_of_the_wrong_sign_prove_nothing():
    problem = Problem(np.eye(3), constraints=[trace_bounds("S", 3, lower=-5)])
    assert check_bound(problem, 1, np.eye(3), multipliers=[[-100.0]]) <= 2
    with pytest.raises(InputError, match="lengths"):
        check_bound(problem, 1, np.eye(3), multipliers=[[1.0, 2.0]])


@pytest.mark.parametrize("R", [np.eye(4), np.diag([1, 1, 1, 0.0])])
def test_infeasibility_depends_on_the_rank(R, either_solver):
    problem = Problem(R, constraints=[forced_zeros("S", [(0, 0), (1, 1)])])
    with pytest.raises(InfeasibleError):
        hull_bound(problem, 1)
    assert hull_bound(problem, 2).lower_bound == pytest.approx(R.trace() - 2, abs=1e-4)


def test_an_early_stop_leaves_a_weaker_certified_bound():
    R = generate(25, 5, seed=0).R
    full = hull_bound(R, 5).lower_bound
    for early in (hull_bound(R, 5, time_limit=0), hull_bound(R, 5, should_stop=lambda: True)):
        assert early.lower_bound == check_bound(R, 5, early.certificate) < full
    assert 0.97 * 185 < full <= 185


def test_progress_ends_on_the_result_and_may_raise():
    R, seen = generate(8, 1).R, []
    found = hull_bound(R, 1, progress=lambda seconds, bound: seen.append(bound))
    assert seen[-1] == found.lower_bound
    with pytest.raises(ZeroDivisionError):
        hull_bound(R, 1, progress=lambda *_: 1 / 0)


def test_constraint_sets_count_above_the_interior_point_size():
    R = generate(41, 1, seed=1).R
    found = hull_bound(Problem(R, constraints=[trace_bounds("L", 41, upper=190)]), 1)
    assert found.notes == ()
    assert np.trace(found.L) == pytest.approx(190, rel=1e-3)
    assert found.lower_bound == pytest.approx(np.abs(R - found.L).sum(), rel=1e-3)


@pytest.mark.parametrize("n", [12, 150])
def test_a_singular_matrix_with_a_constraint_stops_and_says_what_is_left_out(n):
    R = np.cov(np.random.default_rng(0).normal(size=(n, n - 5)))
    problem = Problem(R, constraints=[trace_bounds("L", n, upper=2 * np.trace(R))])
    found = hull_bound(problem, 3, should_stop=lambda: True)
    assert found.lower_bound == check_bound(problem, 3, found.certificate)
    assert "(stopped)" in found.notes[0]
    assert "does not use the constraint sets" in repr(found)


def test_ctrl_c_is_heard_while_clarabel_runs():
    polls = iter([False])

    def interrupt():
        if next(polls, True):
            raise KeyboardInterrupt

    problem = Problem(generate(20, 2).R, constraints=[forced_zeros("S", [(0, 1)])])
    with pytest.raises(KeyboardInterrupt):
        hull_bound(problem, 2, should_stop=interrupt)
