"""Certificates that use the constraint sets: complete on linear sets, true, and tied to them."""

from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest
from scipy.optimize import linprog
from support.knapsack_cases import knapsack

import rsd_explore as rsd
from rsd_explore.core.split import checked_split
from rsd_explore.saving.runs import run_bytes
from rsd_explore.sparsest.proofs.check import margin_for
from rsd_explore.sparsest.proofs.linear import LinearSets
from rsd_explore.sparsest.proofs.records import Cover
from rsd_explore.sparsest.proofs.supports import single_covers, violated_covers

LONG = 600
PAIRS = "offdiag(S) = 0; S(1,1) + S(4,4) = 1; S(2,2) + S(5,5) = 1; S(3,3) + S(6,6) = 1"
TOTAL = PAIRS + "; 3 S(1,1) + 5 S(2,2) + 7 S(3,3) = "


def linear_sets(problem, tolerance=0.0):
    return LinearSets(problem, tolerance, margin_for(tolerance))


def holds(sets, cover, S):
    cells, coefficients, side = sets.inequality(cover)
    return coefficients @ (S.ravel()[cells] != 0) >= side - 1e-12


@pytest.mark.parametrize(("sets", "count"), [(PAIRS, 3), (TOTAL + "10", 3), (TOTAL + "9", 4)])
def test_the_knapsacks_of_the_lesson_are_proven(sets, count):
    problem = rsd.Problem(np.eye(6), constraints=sets)
    result = rsd.decompose(problem, rank=6, time_limit=LONG)
    assert (result.nonzeros, result.optimal, result.caveat) == (count, True, "")
    opened = rsd.open_run(run_bytes(result))
    assert rsd.check_proof(opened.problem, opened.decomposition) == count


@pytest.fixture(scope="module")
def unfillable():
    problem = knapsack([3, 5, 7], 9)
    return problem, rsd.decompose(problem, rank=6, time_limit=LONG).certificate


def test_a_certificate_proves_nothing_from_sets_that_the_problem_lacks(unfillable):
    problem, certificate = unfillable
    fillable = knapsack([3, 5, 7], 10)
    # Without the sets, S = 0 is a split of this R.
    assert rsd.check_proof(problem.R, certificate) == 0
    for other in (fillable, rsd.Problem(problem.R, constraints=problem.constraints[1:])):
        with pytest.raises(rsd.InputError, match="relies on constraint sets"):
            rsd.check_proof(other, certificate)
    with pytest.raises(rsd.InputError, match="claims 4 nonzeros but proves only"):
        rsd.check_proof(fillable, replace(certificate, constraints=fillable.constraints))
    with pytest.raises(rsd.InputError, match="does not list"):
        rsd.check_proof(problem, replace(certificate, constraints=()))


def test_a_certificate_holds_in_smaller_sets_in_any_order(unfillable):
    problem, certificate = unfillable
    more = [rsd.trace_bounds("S", 6, upper=5), *reversed(problem.constraints)]
    assert rsd.check_proof(rsd.Problem(problem.R, constraints=more), certificate) == 4


def test_a_proof_that_needs_no_sets_lists_none():
    problem = rsd.Problem(rsd.generate(10, 1, seed=1).R, constraints="tr(L) >= 0.1")
    result = rsd.decompose(problem, rank=1, time_limit=LONG)
    assert rsd.check_proof(problem.R, result.certificate) == result.nonzeros


@pytest.mark.parametrize(
    ("cover", "multipliers", "cause"),
    [
        (Cover((0,), (-1.0,)), (1.0,), "weight"),
        (Cover((0,), (np.nan,)), (1.0,), "weight"),
        (Cover((0,), ()), (1.0,), "one weight for each"),
        (Cover((-1,), (1.0,)), (1.0,), "number"),
        (Cover((0,), (1.0,), ((0, 6),)), (1.0,), "index"),
        (Cover((0,), (1.0,)), (-1.0,), "multiplier"),
        (Cover((0,), (1.0,)), (), "one multiplier for each cover"),
    ],
)
def test_a_malformed_cover_is_refused(unfillable, cover, multipliers, cause):
    problem, certificate = unfillable
    with pytest.raises(rsd.InputError, match=cause):
        rsd.check_proof(
            problem, replace(certificate, covers=(cover,), cover_multipliers=multipliers)
        )


def test_the_hull_covers_a_matrix_inequality_but_only_without_a_tolerance():
    # [[S₀₀, 0.9], [0.9, S₁₁]] ⪰ 0, of which the diagonal alone says nothing.
    parts = {(0, 0): np.diag([1, 0]), (1, 1): np.diag([0, 1])}
    inequality = rsd.matrix_inequality("S", [[0, 0.9], [0.9, 0]], parts)
    problem = rsd.Problem(np.eye(2), constraints=[inequality])
    result = rsd.decompose(problem, rank=2, time_limit=LONG)
    assert (rsd.check_proof(problem, result), result.caveat) == (2, "")
    with pytest.raises(rsd.InputError, match="proves only 0"):
        rsd.check_proof(problem, replace(result.certificate, tolerance=0.1))


@pytest.mark.parametrize("seed", range(12))
def test_the_proven_count_is_that_of_brute_force(seed):
    """With R and S diagonal and no rank limit, one linear program decides each support."""
    random, n = np.random.default_rng(seed), 5
    variances, A = random.integers(1, 5, n), random.integers(-3, 4, (3, n))
    b = A @ (variances * random.integers(0, 3, n) / 2)
    sums = [" ".join(f"{a:+} @({k},{k})" for k, a in enumerate(row, 1)) for row in A]
    sets = [
        "offdiag(S) = 0",
        f"{sums[0]} = {b[0]}".replace("@", "S"),
        f"{sums[1]} <= {b[1]}".replace("@", "S"),
        f"{sums[2]} >= {A[2] @ variances - b[2]}".replace("@", "L"),
    ]

    def feasible(support):
        bounds = [(0, variances[k] if k in support else 0) for k in range(n)]
        return linprog(np.zeros(n), A[1:], b[1:], A[:1], b[:1], bounds).success

    fewest = next(k for k in range(n + 1) if any(map(feasible, combinations(range(n), k))))
    problem = rsd.Problem(np.diag(variances), constraints="\n".join(sets))
    result = rsd.decompose(problem, rank=n, time_limit=LONG)
    assert rsd.check_proof(problem, result) == result.nonzeros == fewest


@pytest.mark.parametrize("seed", range(6))
def test_every_cover_holds_for_every_split_on_a_grid(seed):
    random = np.random.default_rng(seed)
    B = random.integers(-1, 2, (3, 4))
    R = B @ B.T + np.eye(3)
    grid = np.array(list(product(range(-2, 4), repeat=6)))[:, [[0, 1, 2], [1, 3, 4], [2, 4, 5]]]
    grid = grid[np.all(np.einsum("kii->ki", grid) >= 0, axis=1)]
    grid = grid[np.minimum(np.linalg.eigvalsh(grid), np.linalg.eigvalsh(R - grid))[:, 0] > -1e-12]
    planted, (A, B) = grid[random.integers(len(grid))], random.integers(-2, 3, (2, 3, 3))
    constraints = [
        rsd.linear_equation("L", A, np.sum(A * (R - planted))),
        rsd.linear_equation("S", B, np.sum(B * planted)),
    ]
    splits = grid[np.all(np.einsum("kij,mij->km", grid - planted, [A, B]) == 0, axis=1)]
    sets = linear_sets(rsd.Problem(R, constraints=constraints))
    covers = single_covers(sets)
    for y in random.choice([0, 0, 0.3, 1], (15, 3, 3)):
        covers += violated_covers(sets, np.maximum(y, y.T))
    assert any(sets.inequality(cover)[2] for cover in covers)
    assert all(holds(sets, cover, S) for cover in covers for S in splits)


def test_what_single_constraints_say_about_the_support():
    text = "S(1,2) = 0; L(1,3) = 0; S(3,3) >= 0.1; L(2,2) <= 0.95; S(1,1) <= 0.5"
    problem = rsd.Problem(np.eye(3), constraints=text)
    for tolerance, zeros, cells in [(0.0, [1, 2, 3, 6], [[8], [4]]), (0.1, [1, 3], [[8]])]:
        sets = linear_sets(problem, tolerance)
        assert np.flatnonzero(sets.zero).tolist() == zeros
        assert [sets.inequality(cover)[0].tolist() for cover in single_covers(sets)] == cells


@pytest.mark.parametrize(
    ("sets", "tolerance", "S", "L"),
    [
        ("tr(S) >= 1.000000009", 0.0, [1, 0], [0, 1]),
        ("tr(S) >= 1.1", 0.1, [1.1, 0], [0, 1]),
        ("L(1,1) <= 0.999999991", 0.0, [0, 0], [1, 1]),
        ("L(1,1) <= 0.9", 0.1, [0, 0], [0.9, 1]),
    ],
)
def test_covers_allow_for_a_split_at_the_edge_of_what_is_valid(sets, tolerance, S, L):
    problem = rsd.Problem(np.eye(2), constraints=sets)
    split = checked_split(problem, np.diag(S), np.diag(np.sqrt(L)), 2, tolerance)
    sets = linear_sets(problem, tolerance)
    for free in ((), ((0, 0),)):
        assert holds(sets, Cover((0,), (1.0,), free), split.S)


def test_a_matrix_inequality_is_allowed_its_error_in_every_entry():
    # S₁₁ ≥ 1e-17 is on its diagonal, but S₁₁ = 0 passes as rounding in an eigenvalue.
    parts = {(0, 0): [[0, -1], [-1, 1]], (1, 1): np.diag([1, 0])}
    inequality = rsd.matrix_inequality("S", [[-1e-17, 0.5], [0.5, -0.5]], parts)
    problem = rsd.Problem(np.eye(2), constraints=[inequality])
    S = np.diag([0.5, 0])
    checked_split(problem, S, np.sqrt(np.eye(2) - S), 2)
    assert holds(linear_sets(problem), Cover((0,), (1.0,)), S)
