"""The submatrix inequalities, their LP, and the checker of certificates."""

from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rsd_explore.core.errors import InputError
from rsd_explore.core.instances import generate
from rsd_explore.core.problem import Problem, correlations, units
from rsd_explore.core.split import ACCURACY, checked_split
from rsd_explore.least_norm.hull import hull_bound
from rsd_explore.sparsest.decompose import decompose
from rsd_explore.sparsest.explain import check_proof, explain_entry
from rsd_explore.sparsest.proofs.check import (
    diagonal_bound,
    hull_count,
    margin_for,
    rounded_bound,
)
from rsd_explore.sparsest.proofs.hitting_set import HittingSet
from rsd_explore.sparsest.proofs.implied import implied_entries
from rsd_explore.sparsest.proofs.minors import dependent_columns
from rsd_explore.sparsest.proofs.packing import Packing
from rsd_explore.sparsest.proofs.records import Certificate, Submatrix
from rsd_explore.sparsest.proofs.separation import independent_columns, violated_submatrices

seeds = st.integers(0, 2**32 - 1)


def root_certificate(problem, rank, tolerance, support, rounds=12):
    C, margin = correlations(problem), margin_for(tolerance)
    lp = HittingSet(C, rank, tolerance, diagonal_bound(np.linalg.eigvalsh(C), rank, margin))
    random = np.random.default_rng(0)
    for _ in range(rounds):
        y = lp.solve().y
        lp.add_violated_links(y)
        lp.add_submatrices(violated_submatrices(C, rank, margin, y, support, random))
    while not lp.solve().finished:
        pass
    return lp.certificate()


@st.composite
def awkward_splits(draw):
    """A valid split with rescaled rows, maybe singular, with tiny entries and a full remainder."""
    n, random = draw(st.integers(3, 9)), np.random.default_rng(draw(seeds))
    rank = draw(st.integers(1, min(3, n - 1)))
    tolerance = draw(st.sampled_from([0.0, 0.0, 1e-7, 1e-3, 0.03]))
    U = random.integers(-2, 3, (n, rank)) if draw(st.booleans()) else random.normal(size=(n, rank))
    S = np.tril(random.normal(size=(n, n)) * (random.random((n, n)) < 0.25), -1)
    S *= random.choice([1.0, draw(st.sampled_from([1.0, 1e-7, 1e-8, 3e-9]))], S.shape)
    S += S.T
    S += np.diag(np.abs(S).sum(axis=1) + draw(st.sampled_from([0.0, 1e-8, 1.0])))
    kept = random.random(n) > draw(st.sampled_from([0.0, 0.4]))
    S *= np.outer(kept, kept)
    R = S + U @ U.T
    box = np.sqrt(np.outer(R.diagonal(), R.diagonal()))
    E = np.tril(random.choice([-1, 1], (n, n)), -1) * (tolerance + 0.99 * ACCURACY) * box
    with np.errstate(invalid="ignore"):
        if np.linalg.eigvalsh(np.nan_to_num((R + E + E.T) / box))[0] > -1e-12:
            R = R + E + E.T
    scale = 10 ** random.uniform(-6, 6, n)
    problem = Problem(R * np.outer(scale, scale))
    split = checked_split(problem, S * np.outer(scale, scale), U * scale[:, None], rank, tolerance)
    return problem, rank, tolerance, split


@settings(max_examples=60)
@given(awkward_splits(), st.booleans())
def test_no_bound_passes_a_planted_count(case, guided):
    problem, rank, tolerance, split = case
    support = split.S != 0
    certificate = root_certificate(problem, rank, tolerance, support | (not guided), rounds=6)
    for item in certificate.submatrices:
        hit = support[np.ix_(item.rows, item.columns)].any(axis=0)
        assert hit.sum() >= len(item.columns) - rank
    assert check_proof(problem, certificate) == certificate.lower_bound <= split.nonzeros


@settings(max_examples=60)
@given(awkward_splits(), seeds)
def test_rank_inequality_and_hull_count_hold_within_the_margin(case, seed):
    problem, rank, tolerance, split = case
    C, margin = correlations(problem), margin_for(tolerance)
    assert diagonal_bound(np.linalg.eigvalsh(C), rank, margin) <= np.sum(split.S.diagonal() != 0)
    guess = np.random.default_rng(seed).uniform(-1, 1, C.shape)
    for Y in (np.sign(split.S), np.eye(problem.n), guess):
        assert hull_count(C, Y, rank, margin) <= split.nonzeros


@settings(max_examples=25)
@given(awkward_splits(), st.booleans())
def test_packed_submatrices_add_up_to_a_valid_bound(case, guided):
    problem, rank, tolerance, split = case
    C, margin = correlations(problem), margin_for(tolerance)
    packing = Packing(C, rank, margin, (split.S != 0) | (not guided), np.random.default_rng(0))
    list(packing.steps())
    certificate = packing.certificate(
        tolerance, diagonal_bound(np.linalg.eigvalsh(C), rank, margin)
    )
    assert certificate.lower_bound <= check_proof(problem, certificate) <= split.nonzeros


@settings(max_examples=80)
@given(awkward_splits())
def test_implied_entries_enclose_the_planted_L(case):
    problem, rank, tolerance, split = case
    C, margin = correlations(problem), margin_for(tolerance)
    centre, radius = implied_entries(C, rank, margin, split.S == 0)
    assert np.all(np.abs(split.L / np.outer(units(problem), units(problem)) - centre) <= radius)


def test_three_zero_pairs_fix_a_rank_one_L():
    x = np.array([0.9, 0.5, -0.7])
    off_diagonal = ~np.eye(3, dtype=bool)
    centre, radius = implied_entries(
        np.where(off_diagonal, np.outer(x, x), 1), 1, 1e-9, off_diagonal
    )
    np.testing.assert_allclose(centre, np.outer(x, x))
    assert radius.max() < 1e-7


def test_rank_inequality_is_the_rank_of_R_less_r():
    C = correlations(Problem(generate(9, 4, seed=1).L))
    bounds = [diagonal_bound(np.linalg.eigvalsh(C), r, margin_for(0)) for r in (0, 1, 4, 9)]
    assert bounds == [4, 3, 0, 0]


def test_hull_certificate_is_checked():
    problem = Problem(np.kron(np.eye(3), np.ones((3, 3))) * 4)
    hull = hull_bound(problem, 1, weighted=True)
    Y = np.clip(hull.certificate * np.outer(units(problem), units(problem)), -1, 1)
    certificate = Certificate(rank=1, tolerance=0.0, lower_bound=18, hull=Y)
    assert check_proof(problem, certificate) == 18
    with pytest.raises(InputError, match="hull"):
        check_proof(problem, replace(certificate, hull=2 * Y))


@settings(max_examples=80)
@given(st.integers(1, 5), st.integers(0, 5), st.sampled_from([3e-9, 0.02, 0.1]), seeds)
def test_dependent_columns_agree_with_one_svd_each(size, extra, margin, seed):
    A = np.random.default_rng(seed).integers(-2, 3, (size, size + extra)) / 2.1
    expected = [
        list(J)
        for J in combinations(range(size + extra), size)
        if np.linalg.svd(A[:, J], compute_uv=False)[-1] <= size * margin
    ]
    assert dependent_columns(A, margin).tolist() == expected
    keep = independent_columns(A, margin)
    assert not any(keep[J].all() for J in expected)


@settings(max_examples=100)
@given(seeds)
def test_parity_rounding_is_the_exact_minimum(seed):
    random = np.random.default_rng(seed)
    constant, reduced = random.uniform(8, 12), random.normal(0, 1, 6)
    diagonal, low = np.arange(6) < 3, random.random(6) < 0.3
    high = low | (random.random(6) < 0.7)
    counts = []
    for y in map(np.array, product([False, True], repeat=6)):
        if np.all((low <= y) & (y <= high)):
            count = int(np.ceil(constant + reduced @ y))
            counts.append(count + (count - y[:3].sum()) % 2)
    assert rounded_bound(constant, reduced, diagonal, low, high) == min(counts)


@pytest.fixture(scope="module")
def proven():
    instance = generate(14, 2, seed=3)
    return instance.R, decompose(instance.R, rank=2, time_limit=600)


def test_certificate_proves_the_result(proven):
    R, result = proven
    assert check_proof(R, result) == check_proof(1e9 * R, result.certificate) == result.nonzeros
    assert any(len(item.columns) > 3 for item in result.certificate.submatrices)


def swap_first(certificate, submatrix):
    return replace(certificate, submatrices=(submatrix, *certificate.submatrices[1:]))


TAMPERING = {
    "higher claim": lambda c: replace(c, lower_bound=c.lower_bound + 1),
    "inflated": lambda c: replace(c, multipliers=tuple(3 * m for m in c.multipliers)),
    "halved": lambda c: replace(c, multipliers=tuple(m / 2 for m in c.multipliers)),
    "negative": lambda c: replace(c, multipliers=(-1.0, *c.multipliers[1:])),
    "not finite": lambda c: replace(c, rank_multiplier=np.nan),
    "huge": lambda c: replace(c, rank_multiplier=1e300),
    "one short": lambda c: replace(c, multipliers=c.multipliers[1:]),
    "higher rank": lambda c: replace(c, rank=3),
    "wider tolerance": lambda c: replace(c, tolerance=0.1),
    "negative tolerance": lambda c: replace(c, tolerance=-1.0),
    "negative links": lambda c: replace(c, diagonal_multipliers=-np.ones((14, 14))),
    "small links": lambda c: replace(c, diagonal_multipliers=np.ones((2, 2))),
    "repeated column": lambda c: swap_first(c, Submatrix((0, 1, 2), (3, 4, 5, 5))),
    "repeated row": lambda c: swap_first(c, Submatrix((0, 1, 1), (3, 4, 5))),
    "negative index": lambda c: swap_first(c, Submatrix((0, 1, -1), (3, 4, 5))),
    "index too high": lambda c: swap_first(c, Submatrix((0, 1, 14), (3, 4, 5))),
    "too narrow": lambda c: swap_first(c, Submatrix((0, 1, 2), (3, 4))),
    "too wide": lambda c: swap_first(c, Submatrix((0, 1, 2), (3,) * 5000)),
}


@pytest.mark.parametrize("name", TAMPERING)
def test_tampered_certificate_is_rejected(proven, name):
    R, result = proven
    with pytest.raises(InputError):
        check_proof(R, TAMPERING[name](result.certificate))


def test_singular_submatrix_is_rejected(proven):
    R, result = proven
    clean = np.flatnonzero(~result.S[:3].any(axis=0))[:3]
    with pytest.raises(InputError, match=r"Submatrix 1 .* dependent"):
        check_proof(R, swap_first(result.certificate, Submatrix((0, 1, 2), tuple(clean))))


def test_certificate_must_fit_the_matrix_and_the_result(proven):
    R, result = proven
    for matrix, proof in [
        (generate(14, 2, seed=4).R, result),
        (np.eye(15), result),
        (R, replace(result, max_rank=3)),
        (R, replace(result, tolerance=0.01)),
        (R, replace(result, certificate=None)),
    ]:
        with pytest.raises(InputError):
            check_proof(matrix, proof)


def test_every_nonzero_is_explained_by_a_submatrix_that_it_alone_meets(proven):
    R, result = proven
    for i, j in np.argwhere(result.S):
        why = explain_entry(R, result, i, j)
        at = np.ix_(why.rows, why.columns)
        assert i in why.rows
        assert j in why.columns
        assert np.linalg.matrix_rank(R[at]) == 3
        assert np.count_nonzero(result.S[at]) == 1
        assert f"({i + 1}, {j + 1}) is the only nonzero of S" in why.sentence
    assert explain_entry(R, result, *np.argwhere(result.S == 0)[0]) is None
    with pytest.raises(InputError, match="row"):
        explain_entry(R, result, 14, 0)
