"""The local search where its plain restarts fail: weak factors, simple structure, tight sets."""

import itertools
import tracemalloc

import numpy as np
import pytest
from support.hull_cases import (
    assert_valid,
    barely_feasible,
    planted,
    simple_structure,
    singular_with_many_zeros,
)

from rsd_explore.core.constraints import entry_bounds, matrix_inequality, trace_bounds
from rsd_explore.core.instances import generate
from rsd_explore.core.monitor import Monitor
from rsd_explore.core.problem import Problem
from rsd_explore.fitting.least_squares import DampedFit
from rsd_explore.fitting.model import ZERO, build_model, given_factor
from rsd_explore.fitting.penalties import breaches
from rsd_explore.sparsest.local.exact_zeros import find_split, realize_support
from rsd_explore.sparsest.local.exchanges import walk
from rsd_explore.sparsest.local.rows import repair_rows


@pytest.mark.parametrize(
    ("n", "density", "strengths"),
    [
        (100, 0.03, np.geomspace(3, 3 / 40, 5)),
        (25, 0.13, np.geomspace(3, 3 / 40, 8)),
        (25, 0.13, np.full(8, 0.1)),
    ],
)
def test_recovers_weak_factors(n, density, strengths):
    R, S = planted(np.random.default_rng(0).normal(0, strengths, (n, len(strengths))), density)
    split = find_split(R, len(strengths), max_restarts=12, target=np.count_nonzero(S))
    np.testing.assert_allclose(split.S, S, atol=1e-7)


def exact_fit(loadings):
    R, S = planted(loadings)
    model = build_model(Problem(R), loadings.shape[1])
    return model, given_factor(model, R - S)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("simple", [False, True])
def test_repairs_a_wrong_row_even_among_dependent_ones(simple, seed):
    random = np.random.default_rng(seed)
    loadings = simple_structure(40, 8, seed) if simple else random.normal(0, 3, (25, 5))
    model, right = exact_fit(loadings)
    wrong = right.copy()
    wrong[7] /= 2
    np.testing.assert_allclose(repair_rows(model, wrong, ZERO, random, 5), right, atol=1e-8)


def test_the_walk_undoes_a_wrong_correlation_between_two_factors():
    loadings = simple_structure(30, 5, 0)
    model, right = exact_fit(loadings)
    first, second = ((np.arange(30) % 5 == k) * np.linalg.norm(right, axis=1) for k in (0, 1))
    shift = 0.02 * np.outer(first * model.scale, second * model.scale)
    wrong = given_factor(model, loadings @ loadings.T + shift + shift.T)
    reached = (U for seed in range(5) for U in walk(model, wrong, np.random.default_rng(seed)))
    assert any(np.allclose(U @ U.T, right @ right.T, rtol=0, atol=1e-8) for U in reached)


def test_a_numerical_failure_costs_one_restart(monkeypatch):
    instance, calls, step = generate(12, 2, seed=1), itertools.count(), DampedFit.step

    def failing(*arguments):
        if next(calls) == 0:
            raise np.linalg.LinAlgError
        return step(*arguments)

    monkeypatch.setattr(DampedFit, "step", failing)
    assert find_split(instance.R, 2, max_restarts=2).nonzeros == np.count_nonzero(instance.S)
    calls = itertools.count()
    kept = find_split(instance.R, 2, max_restarts=0)
    assert_valid(instance.R, kept, 2)
    assert np.count_nonzero(instance.S) < kept.nonzeros <= 100
    calls = itertools.count()
    assert realize_support(instance.R, 2, instance.S != 0) is not None


@pytest.mark.parametrize("seed", range(8))
def test_finds_a_split_in_sets_that_only_just_touch(seed):
    problem = barely_feasible(seed)
    assert_valid(problem.R, find_split(problem, 1, max_restarts=3, target=9), 1)


@pytest.mark.parametrize("tolerance", [0.0, 0.1])
def test_both_forms_of_the_penalties_agree(tolerance):
    random = np.random.default_rng(0)
    block = {(0, 0): np.diag([1, 0]), (1, 1): np.diag([0, 1]), (0, 1): 1 - np.eye(2)}
    constraints = [
        trace_bounds("L", 6, upper=1),
        entry_bounds("S", [(0, 1), (2, 3)], lower=90),
        matrix_inequality("S", -90 * np.eye(2), block),
    ]
    model = build_model(Problem(generate(6, 2).R, constraints=constraints), 2, tolerance)
    U, direction = random.standard_normal((2, 6, 2))
    change = direction @ U.T + U @ direction.T
    broken = breaches(model, U, model.sparse_part(U))
    assert len(broken) == 4
    for breach in broken:
        rows, residuals = breach.jacobian(U)
        gradient = -2 * breach.gradient().reshape(6, 6) @ U
        np.testing.assert_allclose(gradient.ravel(), residuals @ rows, atol=1e-12)
        product = 2 * breach.curvature(change).reshape(6, 6) @ U
        np.testing.assert_allclose(product.ravel(), rows @ direction.ravel() @ rows, atol=1e-12)


def test_memory_does_not_grow_with_constraints_times_unknowns():
    problem, polls = singular_with_many_zeros(150), itertools.count()
    tracemalloc.start()
    find_split(problem, 40, monitor=Monitor(None, lambda: next(polls) > 100))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    # The Jacobian of the forced zeros alone would take 130 MB.
    assert peak < 30e6
