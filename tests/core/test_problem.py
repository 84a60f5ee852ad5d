"""Problem's checks and factors, and the paper's generator."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as budget
from hypothesis import strategies as st
from support.cut_samples import KINDS, matrix

from rsd_explore.core.errors import InputError
from rsd_explore.core.instances import generate
from rsd_explore.core.problem import (
    MAX_SIZE,
    Problem,
    checked_rank,
    factor,
    units,
    whitener,
)
from rsd_explore.core.split import Split
from rsd_explore.reading.inputs import as_problem


@pytest.mark.parametrize(
    ("R", "message"),
    [
        ([[1, 2, 3], [4, 5, 6]], "not square.*2×3"),
        (5.0, "must be a square array"),
        ([], "empty"),
        ([[1, 2], [3]], "equal length"),
        ([["a", "b"], ["c", "d"]], "only numbers"),
        ("data.csv", "rsd.read"),
        ([[1, 1j], [-1j, 1]], "complex"),
        ([[1, np.nan], [0, 1]], r"not finite.*\(1,2\)"),
        ([[1, 0.5], [0.4, 1]], r"not symmetric.*\(1,2\)"),
        ([[1, 2], [2, 1]], "smallest eigenvalue is -1"),
        ([[0, 1], [1, 1]], "not positive semidefinite"),
        ([[1e12, 0, 0], [0, 1e-12, 2e-12], [0, 2e-12, 1e-12]], "not positive semidefinite"),
        ([[1e200]], "units"),
        (np.eye(MAX_SIZE + 1), "limit"),
    ],
)
def test_a_bad_matrix_is_refused_with_its_cause(R, message):
    with pytest.raises(InputError, match=message):
        Problem(R)


def test_R_is_a_symmetric_read_only_copy():
    given_R = np.array([[2, 1 + 1e-13], [1, 2]])
    problem = Problem(given_R)
    given_R[0, 0] = 7
    assert problem.R[0, 0] == 2 and problem.R[0, 1] == problem.R[1, 0]
    assert not problem.R.flags.writeable
    assert as_problem(problem) is problem


def test_labels():
    assert Problem(np.eye(2)).labels == ("1", "2")
    assert Problem(np.eye(2), labels=["a", 7]).labels == ("a", "7")
    with pytest.raises(InputError, match="1 labels for 2"):
        Problem(np.eye(2), labels=["a"])


@budget(max_examples=30)
@given(kind=st.sampled_from(KINDS), n=st.integers(2, 8), seed=st.integers(0, 10**6))
def test_the_factor_and_its_whitener(kind, n, seed):
    problem = Problem(matrix(kind, n, seed))
    F, box = factor(problem), np.outer(units(problem), units(problem))
    assert problem.rank == n - (kind in ("singular", "no variance"))
    assert np.abs((F @ F.T - problem.R) / box).max() < 1e-12
    assert np.allclose(whitener(problem) @ F, np.eye(problem.rank), atol=1e-6)


@pytest.mark.parametrize("rank", [0, 4, 1.5, True, "2"])
def test_a_rank_out_of_range_is_refused(rank):
    with pytest.raises(InputError, match="from 1 to 3"):
        checked_rank(Problem(np.eye(3)), rank)


@pytest.mark.parametrize("rank", [1, 5, 12])
def test_the_generator_follows_the_papers_design(rank):
    planted = generate(25, rank, seed=rank)
    assert (np.count_nonzero(planted.S), planted.S.sum()) == (105, 185)
    assert np.array_equal(2 * np.diag(planted.S), 1 + planted.S.sum(axis=1))
    assert np.array_equal(planted.L, planted.L.round()) and planted.L.max() <= 25 * rank


@budget(max_examples=30)
@given(st.integers(2, 9), st.floats(0, 1), st.integers(0, 10**6), st.booleans(), st.data())
def test_any_instance_is_a_seeded_split_of_the_planted_rank(n, density, seed, signed, data):
    rank = data.draw(st.integers(1, n))
    planted, again = (generate(n, rank, density=density, seed=seed, signed=signed) for _ in "12")
    assert np.array_equal(planted.R, again.R) and np.array_equal(planted.R, planted.S + planted.L)
    assert np.linalg.matrix_rank(planted.L) == rank and np.linalg.eigvalsh(planted.S)[0] > 0.99
    assert np.count_nonzero(np.triu(planted.S, 1)) == round(density * (n * (n - 1) // 2))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"n": 1}, "n must"),
        ({"rank": 6}, "rank"),
        ({"density": 13}, "density"),
        ({"seed": -1}, "seed"),
    ],
)
def test_the_generator_names_a_bad_argument(changes, message):
    with pytest.raises(InputError, match=message):
        generate(**{"n": 5, "rank": 1, **changes})


def test_an_instance_and_a_split_print_in_one_line():
    instance = generate(6, 1, density=0)
    assert repr(instance) == "Instance(n=6, rank=1, nonzeros=6)"
    split = Split(instance.S, instance.L, instance.L[:, :1], 0 * instance.S)
    assert repr(split) == "Split(n=6, rank=1, nonzeros=6, l1_norm=6)"
