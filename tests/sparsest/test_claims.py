"""What decompose() claims is true: in any units, at any γ, after a failure, and by certificate."""

from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.knapsack_cases import knapsack

import rsd_explore as rsd
from rsd_explore.core.split import checked_split
from rsd_explore.saving.runs import run_bytes
from rsd_explore.sparsest import decompose as reporting
from rsd_explore.sparsest import scheduler
from rsd_explore.sparsest.objective import count_to_match, exact_objective
from rsd_explore.sparsest.proofs import prover
from rsd_explore.sparsest.proofs.records import Case, Certificate, Submatrix

LONG = 600


def after(polls):
    counter = count()
    return lambda: next(counter) >= polls


def second_variance_above_half(turn):
    """diag(S₀₀, S₁₁ − 0.5) ⪰ 0, after a congruence that changes nothing."""
    first, second = (np.outer(row, row) for row in np.array(turn, dtype=float))
    return rsd.matrix_inequality("S", -0.5 * second, {(0, 0): first, (1, 1): second})


@pytest.mark.parametrize("large", [1e8, 1e20])
@pytest.mark.parametrize(
    "constraint", [second_variance_above_half(np.eye(2)), rsd.trace_bounds("S", 2, lower=0.5)]
)
def test_a_large_variance_hides_no_constraint(constraint, large):
    problem = rsd.Problem(np.diag([large, 1]), constraints=[constraint])
    result = rsd.decompose(problem, rank=2, time_limit=LONG)
    assert (result.nonzeros, result.optimal) == (1, True)
    assert result.S.trace() >= 0.5 - 1e-7
    assert (rsd.check_proof(problem, result), result.caveat) == (1, "")


@pytest.mark.parametrize("turn", [np.eye(2), np.diag([1e6, 1e-6]), [[1, 1], [1, -1]]])
@pytest.mark.parametrize("first", [0.0, 3e7])
def test_a_matrix_inequality_is_checked_in_every_direction(turn, first):
    R = np.diag([1e8, 1])
    problem = rsd.Problem(R, constraints=[second_variance_above_half(turn)])
    met, broken = np.diag([first, 0.5]), np.diag([first, 0.0])
    assert checked_split(problem, met, np.sqrt(R - met), 2).S[1, 1] == 0.5
    with pytest.raises(rsd.SolverError, match="outside"):
        checked_split(problem, broken, np.sqrt(R - broken), 2)


@pytest.mark.parametrize("gamma", [1e10, 1e100])
def test_a_large_gamma_does_not_swallow_the_rank(gamma):
    R = np.ones((4, 4)) + 0.001 * np.eye(4)
    result = rsd.decompose(R, gamma=gamma, tolerance=0.01, time_limit=LONG)
    assert (result.objective, result.rank, result.optimal, result.caveat) == (1, 1, True, "")


@given(st.sampled_from([5e-324, 0.1, 1 / 3, 2.0, 1e17]), st.integers(0, 99), st.integers(-9, 9))
def test_the_count_to_match_is_exact(gamma, nonzeros, extra):
    needed, target = count_to_match(gamma, nonzeros, extra), exact_objective(gamma, nonzeros, 0)
    assert exact_objective(gamma, needed, extra) >= target
    assert needed == 0 or exact_objective(gamma, needed - 1, extra) < target


def test_a_bound_that_overshoots_is_an_error(monkeypatch):
    monkeypatch.setattr(scheduler, "diagonal_bound", lambda eigenvalues, *_: len(eigenvalues) ** 3)
    with pytest.raises(rsd.SolverError, match="Internal error"):
        rsd.decompose(np.eye(3), rank=1)


@st.composite
def planted(draw):
    """A problem and τ, with the count and rank of a split that is known to be valid."""
    random = np.random.default_rng(draw(st.integers(0, 10**6)))
    n, rank = draw(st.integers(3, 7)), draw(st.integers(1, 2))
    # With few columns in B, S and R are singular.
    B = random.normal(size=(n, draw(st.integers(1, 2 * n))))
    B *= random.random(B.shape) < 1.3 / n
    U, tolerance = random.normal(size=(n, rank)), draw(st.sampled_from([0, 0, 1e-6, 0.02]))
    scale = 10.0 ** (draw(st.sampled_from([0, 6])) * random.uniform(-1, 1, (n, 1)))
    S, L = ((scale * M) @ (scale * M).T for M in (B, U))
    # Every entry of the remainder is at the edge of τ, and it keeps R PSD.
    edge = random.choice([-1, 1], n) * np.sqrt(np.diag(S + L) / (1 - tolerance))
    R = S + L + tolerance * np.outer(edge, edge)
    sets = [
        rsd.forced_zeros("S", np.argwhere(S == 0)[:3]),
        rsd.trace_bounds("S", n, lower=S.trace()),
        rsd.entry_bounds("L", [(0, 1)], lower=L[0, 1], upper=L[0, 1]),
        rsd.matrix_inequality(
            "L", np.diag(L.diagonal()[:2]), {(0, 0): [[-1, 0], [0, 0]], (1, 1): [[0, 0], [0, -1]]}
        ),
    ]
    problem = rsd.Problem(R, constraints=draw(st.lists(st.sampled_from(sets), max_size=2)))
    return problem, tolerance, checked_split(problem, S, scale * U, rank, tolerance)


@settings(max_examples=30)
@given(planted(), st.sampled_from([None, None, 0.1, 1.0, 1e10]))
def test_no_bound_passes_a_planted_split(case, gamma):
    problem, tolerance, split = case
    ranks = [split.rank] if gamma is None else list(range(problem.n + 1))
    monitor = reporting.Monitor(LONG, after(150))
    search = scheduler.Scheduler(
        problem, ranks, gamma=gamma, tolerance=tolerance, seed=0, start=None, monitor=monitor
    )
    search.run(lambda: None)
    for rank, standing in search.standings.items():
        known = min(standing.count, split.nonzeros if rank >= split.rank else np.inf)
        assert rsd.check_proof(problem, standing.certificate) <= known
        assert standing.certificate.lower_bound <= standing.bound <= known


def failing(*_, **__):
    raise np.linalg.LinAlgError("SVD did not converge")


@pytest.mark.parametrize(
    ("module", "name"),
    [
        (scheduler, "search_steps"),
        (scheduler, "pivot_out"),
        (prover, "violated_submatrices"),
        (reporting, "notes_for"),
    ],
)
def test_a_numerical_failure_does_not_cost_the_best_split(module, name, monkeypatch):
    monkeypatch.setattr(module, name, failing)
    instance, reports = rsd.generate(8, 1, seed=5), []
    best = np.count_nonzero(instance.S)
    _, result = rsd.frontier(
        instance.R,
        max_rank=1,
        time_limit=LONG,
        progress=reports.append,
        should_stop=lambda: name == "violated_submatrices" and reports[-1][1].nonzeros == best,
    )
    assert result.nonzeros == best
    assert result.optimal or "numerical failure" in result.notes[-1]


@pytest.fixture(scope="module")
def branched():
    R = rsd.generate(8, 2, seed=1).R
    return R, rsd.decompose(R, rank=2, time_limit=LONG)


def test_a_proof_by_branching_is_confirmed_from_a_saved_run(branched):
    R, result = branched
    assert (
        rsd.check_proof(R, replace(result.certificate, cases=(), lower_bound=0)) < result.nonzeros
    )
    opened = rsd.open_run(run_bytes(result))
    assert rsd.check_proof(opened.problem, opened.decomposition) == result.nonzeros
    assert opened.decomposition.caveat == ""


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda first, rest: rest, "cover"),
        (lambda first, rest: (first, first, *rest), "cover"),
        (
            lambda first, rest: (replace(first, decisions=(*first.decisions, (0, 1, True))), *rest),
            "cover",
        ),
        (lambda first, rest: (Case(decisions=first.decisions), *rest), "proves only"),
        (lambda first, rest: (replace(first, rank_multiplier=-1), *rest), "multiplier"),
        (lambda *_: [Case(decisions=((-1, 0, kept),)) for kept in (True, False)], "index"),
        (
            lambda *_: [Case(submatrices=(Submatrix((0,) * 3, (1,) * 3),), multipliers=(9,))],
            "dependent",
        ),
    ],
)
def test_a_wrong_tree_is_refused(branched, change, cause):
    R, result = branched
    first, *rest = result.certificate.cases
    with pytest.raises(rsd.InputError, match=cause):
        rsd.check_proof(R, replace(result.certificate, cases=tuple(change(first, rest))))


def test_a_knapsack_gets_notes_and_errors_that_are_true_and_plain():
    problem = knapsack([3, 5, 7], 10)
    result = rsd.decompose(problem, rank=6)
    assert result.optimal and "proven optimal" in result._repr_html_()
    result = replace(result, certificate=Certificate(rank=6, tolerance=0.0, lower_bound=0))
    assert "No certificate (a stored proof) covers it" in result.caveat
    assert "not rechecked" in repr(result)
    shown = result._repr_html_()
    assert "optimal according to the search" in shown and "not rechecked" in shown
    assert "proven" not in shown and "≥ 0" not in shown
    with pytest.raises(rsd.SolverError, match="Other splits may satisfy them") as raised:
        rsd.paper_heuristic(problem, np.eye(6), 1)
    assert "Clarabel" not in str(raised.value)


def test_advice_and_caveat_agree_with_what_was_proven():
    dense = short = 0
    for seed in range(6):
        B = np.random.default_rng(seed).normal(size=(3, 3))
        result = rsd.decompose(B @ B.T, 1)
        notes = " ".join(result.notes)
        assert result.optimal and "may have missed" not in notes
        falls_short = rsd.check_proof(B @ B.T, result) < result.nonzeros_lower_bound
        assert ("ruled out one by one" in result.caveat) == falls_short
        dense, short = dense + ("rules out a better split" in notes), short + falls_short
    assert dense and short
    B = np.random.default_rng(0).normal(size=(12, 12))
    assert "may have missed" in " ".join(rsd.decompose(B @ B.T, 2, time_limit=0.5).notes)
