import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import rsd_explore as rsd
from rsd_explore.quadratic.split import split_quadratic

PLANTED = rsd.generate(24, 2, density=0.06, seed=5, signed=True)
RANDOM = np.random.default_rng(5)
CONVEX, UNITS = 3 * RANDOM.normal(size=(24, 1)), 10 ** RANDOM.uniform(-3, 3, 24)


def assert_valid(split, Q):
    size = np.abs(Q).max() or 1.0
    lifted = split.T - split.U @ split.U.T + split.V @ split.V.T
    assert np.abs(lifted - Q).max() <= 1e-9 * size
    assert np.abs(split.P - split.R - Q).max() <= 1e-9 * size
    assert min(np.linalg.eigvalsh(M)[0] for M in (split.P, split.S)) >= -1e-8 * size
    assert split.changed or np.array_equal(split.T, Q)


@pytest.mark.parametrize(
    ("Q", "convex"),
    [
        (-PLANTED.R, 0),
        (np.diag(np.linspace(0, 60, 24)) - PLANTED.R, 0),
        (CONVEX @ CONVEX.T - PLANTED.R, 1),
        (-PLANTED.R * np.outer(UNITS, UNITS), 0),
    ],
    ids=["concave", "indefinite", "convex factor", "mixed units"],
)
def test_the_planted_pairs_and_rank_are_found(Q, convex):
    split = split_quadratic(Q)
    assert_valid(split, Q)
    assert (split.U.shape[1], split.V.shape[1]) == (2, convex)
    assert np.array_equal(split.T != 0, PLANTED.S != 0)
    assert split.terms_after == np.count_nonzero(np.triu(PLANTED.S)) + 2 + convex


@settings(max_examples=15)
@given(st.integers(1, 7), st.sampled_from([None, 1, 2]), st.floats(0, 1), st.integers(0, 999))
def test_any_form_keeps_its_value(n, rank, density, seed):
    random = np.random.default_rng(seed)
    M = random.integers(-3, 4, (n, n)) * (random.random((n, n)) < density)
    Q = (M + M.T) * 10.0 ** random.integers(-9, 9)
    split = split_quadratic(Q, rank=rank and min(rank, n))
    assert_valid(split, Q)
    assert split.rank <= (rank or n)


def test_a_given_convex_part_stays():
    P = CONVEX @ CONVEX.T + np.eye(24)
    split = split_quadratic(P=P, R=sp.csr_array(PLANTED.R))
    assert_valid(split, P - PLANTED.R)
    assert np.array_equal(split.P, P)
    assert np.allclose(split.S, PLANTED.S)


def test_a_sample_gets_a_smaller_norm_than_its_principal_components():
    R = np.corrcoef(rsd.generate(14, 2, seed=1, signed=True).sample(60).T)
    split = split_quadratic(-R)
    assert_valid(split, -R)
    values, vectors = np.linalg.eigh(R)
    rest = (vectors * values)[:, : -split.rank] @ vectors[:, : -split.rank].T
    assert "No exact" in split.notes[0]
    assert np.abs(split.T).sum() < np.abs(rest).sum()
    assert split.terms_after < split.terms_before


@pytest.mark.parametrize(
    ("Q", "why"),
    [
        ((M := RANDOM.normal(size=(16, 16))) + M.T, "No few factors"),
        (-PLANTED.S, "No few factors"),
        (PLANTED.R, "convex"),
        (-np.eye(3), "no products"),
    ],
)
def test_a_form_with_nothing_to_gain_is_left_alone(Q, why):
    split = split_quadratic(Q)
    assert_valid(split, Q)
    assert not split.changed and split.terms_after == split.terms_before
    assert why in split.notes[0]


def test_a_stopped_search_returns_a_valid_split_and_says_so():
    seen = []
    split = split_quadratic(
        -PLANTED.R, progress=lambda done, total: seen.append(done), should_stop=lambda: seen
    )
    assert_valid(split, -PLANTED.R)
    assert seen == [1] and "ended early" in split.notes[-1]


def test_the_factored_form_gives_the_same_portfolio():
    x, split = cp.Variable(24, nonneg=True), split_quadratic(R=PLANTED.R)
    risks = [
        cp.Problem(cp.Minimize(risk), [cp.sum(x) == 1]).solve("CLARABEL")
        for risk in (cp.quad_form(x, PLANTED.R), split.quad_form(x))
    ]
    assert split.rank == 2 and risks[1] == pytest.approx(risks[0], rel=1e-6)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({}, "either Q"),
        ({"Q": np.eye(2), "P": np.eye(2)}, "either Q"),
        ({"Q": [[1, 2], [0, 1]]}, "Q is not symmetric"),
        ({"Q": [[np.nan]]}, "Q is not finite"),
        ({"Q": sp.eye_array(5000)}, "too large"),
        ({"R": -np.eye(2)}, "R is not positive"),
        ({"R": np.eye(2), "P": np.eye(3)}, "order 3"),
        ({"Q": np.eye(2), "rank": 3}, "rank"),
    ],
)
def test_bad_input_names_its_cause(arguments, cause):
    with pytest.raises(rsd.InputError, match=cause):
        split_quadratic(**arguments)


def test_R_may_be_given_in_any_form_that_a_solver_takes(tmp_path):
    instance = rsd.generate(5, 1)
    np.save(tmp_path / "R.npy", instance.R)
    for R in (instance, rsd.Problem(instance.R), tmp_path / "R.npy", sp.csr_array(instance.R)):
        np.testing.assert_array_equal(split_quadratic(R=R, rank=0).Q, -instance.R)
    with pytest.raises(rsd.InputError, match="R must be an array, a data frame"):
        split_quadratic(R={"a": 1})
