import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as budget
from hypothesis import strategies as st
from support.cut_samples import KINDS, matrix

from rsd_explore.algorithm1 import heuristic
from rsd_explore.algorithm1.heuristic import paper_heuristic, spectral_differences, suggest_rank
from rsd_explore.algorithm1.steps import run
from rsd_explore.core.constraints import (
    entry_bounds,
    linear_equation,
    matrix_inequality,
    trace_bounds,
)
from rsd_explore.core.errors import InputError, SolverError
from rsd_explore.core.instances import generate
from rsd_explore.core.problem import Problem

PLANTED = generate(8, 2, seed=1)


@pytest.mark.parametrize("rank", [1, 5, 12])
@pytest.mark.parametrize("scale", [1e-30, 1.0])
def test_the_gap_gives_the_planted_rank(rank, scale):
    planted = generate(25, rank, seed=9)
    assert suggest_rank(scale * planted.L) == suggest_rank(scale * planted.R) == rank


def test_tiny_eigenvalues_make_no_gap():
    assert suggest_rank(np.diag([100, 90, 1e-3, 1e-12, -1e-9])) == 2
    assert suggest_rank(np.zeros((3, 3))) == suggest_rank([[2.0]]) == 1


def test_the_relaxation_leads_close_to_the_planted_L():
    planted = generate(8, 1, seed=1)
    state = run(planted.R, iterations=4)
    split = paper_heuristic(planted.R, state.history[-1].L)
    dif_l, dif_v = spectral_differences(split.L, planted.L)
    assert split.rank == 1 and dif_l[0] < 3 and dif_v[0] < 0.05
    assert state.lower_bound < split.l1_norm < 1.5 * planted.S.sum()


@budget(max_examples=25)
@given(kind=st.sampled_from(KINDS), seed=st.integers(0, 10**6), rank=st.integers(0, 5))
def test_the_split_is_valid_and_beats_truncating_R(kind, seed, rank):
    R = matrix(kind, 5, seed)
    split = paper_heuristic(R, R, rank)
    values, vectors = np.linalg.eigh(R)
    rest = vectors[:, : 5 - rank] * values[: 5 - rank] @ vectors[:, : 5 - rank].T
    assert split.rank <= rank and np.allclose(split.S + split.L, R, atol=1e-9 * R.max())
    assert np.linalg.eigvalsh(split.S)[0] > -1e-9 * R.max()
    assert split.l1_norm <= np.abs(rest).sum() + 1e-6 * R.max()


def test_an_eigenvector_outside_the_range_of_R_gets_no_weight():
    split = paper_heuristic(np.diag([2.0, 1, 0]), [[5, 0, 0], [0, 3, 3], [0, 3, 3]], 2)
    assert np.allclose(split.L, np.diag([2, 0, 0]), atol=1e-7)


@pytest.mark.parametrize(
    "constraint",
    [
        trace_bounds("L", 8, upper=50.0),
        linear_equation("L", np.eye(8), 50.0),
        matrix_inequality("L", 50 * np.eye(2), {(i, i): -np.eye(2) for i in range(8)}),
    ],
)
def test_constraint_sets_are_honoured(constraint):
    assert np.trace(paper_heuristic(PLANTED.R, PLANTED.L).L) > 60
    split = paper_heuristic(Problem(PLANTED.R, constraints=[constraint]), PLANTED.L)
    assert np.trace(split.L) == pytest.approx(50)


@pytest.mark.parametrize("rank", [0, 1])
def test_it_says_when_these_eigenvectors_cannot_meet_the_sets(rank):
    problem = Problem(np.eye(2), constraints=[entry_bounds("L", [(1, 1)], lower=0.5)])
    with pytest.raises(SolverError, match="satisfy the constraint sets"):
        paper_heuristic(problem, np.diag([1.0, 0]), rank)


def test_differences_ignore_signs_and_skip_zero_eigenvalues():
    for angle in np.linspace(0, np.pi, 9):
        v = np.array([np.cos(angle), np.sin(angle)])
        dif_l, dif_v = spectral_differences(11 * np.outer(v, v), np.diag([10.0, 0]), 2)
        assert dif_l == pytest.approx([10])
        assert dif_v == pytest.approx([np.sqrt(2 - 2 * abs(v[0]))])
    assert len(spectral_differences(PLANTED.R, PLANTED.L, 1)[0]) == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: paper_heuristic(np.eye(3), np.eye(2)), "rows"),
        (lambda: paper_heuristic(np.eye(3), np.eye(3), 4), "r_heur"),
        (lambda: spectral_differences(np.eye(3), np.eye(2)), "rows"),
        (lambda: suggest_rank([1, 2]), "square"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


@budget(max_examples=15)
@given(kind=st.sampled_from(KINDS), seed=st.integers(0, 10**6), rank=st.integers(1, 6))
def test_the_barrier_method_agrees_with_clarabel(kind, seed, rank):
    R = matrix(kind, 6, seed)
    L = R @ np.diag(np.random.default_rng(seed).random(6)) @ R
    expected = paper_heuristic(R, L, rank).l1_norm
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(heuristic, "QUICK_ENTRIES", 0)
        found = paper_heuristic(R, L, rank).l1_norm
    assert found == pytest.approx(expected, rel=1e-4, abs=1e-6 * R.max())


def test_a_high_rank_stops_with_a_valid_split():
    R, polls = generate(250, 5).R, iter(range(600))
    split = paper_heuristic(R, R, 200, should_stop=lambda: next(polls, None) is None)
    assert split.rank == 200 and split.l1_norm < np.abs(R).sum() / 2


def test_what_would_not_fit_in_memory_is_refused(monkeypatch):
    monkeypatch.setattr(heuristic, "MEMORY_LIMIT", 1e3)
    with pytest.raises(InputError, match="GB"):
        paper_heuristic(Problem(PLANTED.R, constraints=[trace_bounds("L", 8, upper=1)]), PLANTED.L)


def test_a_large_conic_solve_runs_in_a_process_that_a_stop_ends(monkeypatch):
    monkeypatch.setattr(heuristic, "THREAD_ENTRIES", 0)
    problem = Problem(PLANTED.R, constraints=[trace_bounds("L", 8, upper=50)])
    assert np.trace(paper_heuristic(problem, PLANTED.L).L) == pytest.approx(50)
    with pytest.raises(SolverError, match="ended early"):
        paper_heuristic(problem, PLANTED.L, should_stop=lambda: True)


def test_a_forced_zero_is_exact():
    problem = Problem(np.eye(4), constraints="offdiag(S) = 0; tr(S) >= 1")
    noise = np.random.default_rng(0).normal(size=(4, 4))
    split = paper_heuristic(problem, np.diag([1, 0.8, 0.6, 0.4]) + 1e-11 * (noise + noise.T), 4)
    assert not np.triu(split.S, 1).any()
