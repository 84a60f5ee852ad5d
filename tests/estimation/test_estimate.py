import os
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import chi2, false_discovery_control
from support.factor_samples import PAIRS, covariance, entries, model, rows

import rsd_explore as rsd
from rsd_explore.core import monitor
from rsd_explore.estimation import sample
from rsd_explore.estimation.cases import standardized
from rsd_explore.estimation.estimate import estimate


def said(result, words):
    return any(words in note for note in result.notes)


@pytest.fixture(scope="module")
def result():
    return estimate(rows())


@pytest.mark.parametrize("size", [1000, 10**7])
def test_a_population_gives_back_its_model(size):
    U, S = model()
    result = estimate(U @ U.T + S, samples=size)
    assert (result.rank, entries(result)) == (2, set(PAIRS))
    np.testing.assert_allclose(result.S, S, atol=1e-6)
    assert {p.entry: p.correlation for p in result.pairs} == pytest.approx(PAIRS, abs=1e-5)
    assert (result.degrees_of_freedom, result.rmsea) == (78 - 23 - 12 - 3, 0)
    assert result.factor_correlations.iloc[0, 1] == pytest.approx(0.4, abs=1e-4)
    assert np.abs(result.loadings).min(axis=1).max() < 1e-4
    assert len({i % 2 for i in result.order[:6]}) == 1


def test_the_fit_is_the_maximum_and_its_measures_follow_from_it(result):
    R, fitted = np.cov(rows().T), result.S + result.L
    W = np.linalg.inv(fitted)
    slope = W @ (R - fitted) @ W
    assert np.abs(slope[result.S != 0]).max() < 1e-5 > np.abs(slope @ result.U).max()
    np.testing.assert_allclose(fitted + result.E, R, atol=1e-12)
    F = np.trace(W @ R) - np.linalg.slogdet(W @ R)[1] - 12
    assert result.discrepancy == pytest.approx(F)
    assert result.chi_square == pytest.approx((999 - 29 / 6 - 4 / 3) * F)
    misfit = result.E / np.sqrt(np.outer(R.diagonal(), R.diagonal()))
    assert result.srmr == pytest.approx(np.sqrt(np.mean(misfit[np.tril_indices(12)] ** 2)))
    best = min(result.evidence, key=lambda entry: entry.criterion)
    assert (best.rank, best.pairs, best.criterion, best.finished) == (2, 3, 0, True)
    assert said(result, "optimistic")
    assert pickle.loads(pickle.dumps(result)).pairs == result.pairs


@pytest.mark.parametrize("heavy", [False, True])
def test_errors_match_the_spread_over_samples_and_few_pairs_are_false(heavy):
    results = [estimate(rows(seed=seed, heavy=heavy), rank=2) for seed in range(6)]
    assert {result.weighted for result in results} == {heavy}
    pairs = [pair for result in results for pair in result.pairs]
    scores = [
        (p.correlation - PAIRS[p.entry]) / p.standard_error for p in pairs if p.entry in PAIRS
    ]
    assert len(scores) == 18 >= len(pairs) - 3
    assert 0.65 < np.sqrt(np.mean(np.square(scores))) < 1.35


def test_heavy_tails_give_false_pairs_only_without_the_rows():
    data = rows(4000, heavy=True, n=20, pairs={})
    assert not estimate(data, rank=2).pairs
    blind = estimate(np.cov(data.T), rank=2, samples=4000)
    assert len(blind.pairs) > 2 and said(blind, "assume normal")


def test_thinning_the_rows_keeps_the_errors(monkeypatch):
    data = rows(4000)
    whole = estimate(data, rank=2)
    monkeypatch.setattr(sample, "MAX_ROWS", 1000)
    errors = [pair.standard_error for pair in estimate(data, rank=2).pairs]
    assert errors == pytest.approx([pair.standard_error for pair in whole.pairs], rel=0.1)


def test_p_values_are_those_of_benjamini_and_hochberg():
    # With no factor, a lone pair's statistic is (N − 1)ρ².
    sizes, R = np.array([0.3, 0.25, 0.249]), np.eye(6)
    R[[0, 2, 4], [1, 3, 5]] = R[[1, 3, 5], [0, 2, 4]] = sizes
    expected = false_discovery_control([*chi2.sf(200 * sizes**2, 1), *[1] * 12])[:3]
    found = estimate(R, rank=0, samples=201).pairs
    assert [pair.p_value for pair in found] == pytest.approx(expected, rel=1e-4)
    assert not estimate(R, rank=0, samples=201, level=1e-4).pairs


def test_units_and_order_do_not_matter():
    frame, random = pd.DataFrame(rows(500, heavy=True)).add_prefix("x"), np.random.default_rng(0)
    scales, order = 10 ** random.uniform(-8, 8, 12), random.permutation(12)
    first, second = estimate(frame), estimate((frame * scales).iloc[:, order])
    figures = [
        {frozenset([p.first, p.second]): p.correlation for p in result.pairs}
        for result in (first, second)
    ]
    assert figures[0] == pytest.approx(figures[1], abs=1e-5)
    np.testing.assert_allclose(first.loadings, second.loadings.loc[frame.columns], atol=1e-4)


def test_each_rotation_keeps_the_model(result):
    scale = np.sqrt((result.S + result.L).diagonal())
    spreads = {}
    for rotation in ("none", "varimax", "oblimin"):
        turned = result.rotated(rotation)
        P, correlations = turned.loadings.to_numpy(), turned.factor_correlations.to_numpy()
        np.testing.assert_allclose(P @ correlations @ P.T, result.L / np.outer(scale, scale))
        assert np.allclose(correlations, np.eye(2)) == (rotation != "oblimin")
        spreads[rotation] = (P**2).var(axis=0).sum()
    assert spreads["none"] < spreads["varimax"] < spreads["oblimin"]
    np.testing.assert_allclose(result.communalities, result.L.diagonal() / scale**2)


def test_a_minimum_size_leaves_out_trifles():
    R = covariance(pairs=PAIRS | {(2, 3): 0.04})
    assert len(estimate(R, samples=10**5).pairs) == 4
    result = estimate(R, samples=10**5, min_size=0.1)
    assert entries(result) == set(PAIRS) and said(result, "left out 1 residual correlation")


def test_a_sample_size_that_the_data_cannot_bear_is_pointed_out(result):
    C = np.corrcoef(rows().T)
    for digits, size, warned in ((2, 20_000, True), (2, 200, False), (6, 20_000, False)):
        assert said(estimate(C.round(digits), samples=size, time_limit=0), "decimals") == warned
    assert said(estimate(rows(), samples=10**6, time_limit=0), "the data has only")
    assert not said(result, "the data has only")


@pytest.mark.parametrize("as_matrix", [False, True])
def test_resampling_tells_firm_pairs_from_narrow_ones(as_matrix):
    R = covariance(pairs={(0, 4): 0.4, (1, 9): 0.16})
    noise = standardized(np.random.default_rng(0).normal(size=(800, 12)))
    data = np.linalg.qr(noise)[0] @ np.linalg.cholesky(R).T
    firm, narrow = estimate(R if as_matrix else data, rank=2, samples=800, resamples=8).pairs
    assert firm.stability == 1 > narrow.stability > 0


def test_a_heywood_case_is_named():
    u = np.array([1.05, 0.7, 0.6, 0.5, 0.4])
    R = np.outer(u, u) + np.diag(1 - u**2)
    result = estimate(rsd.Problem(R, labels="vwxyz", samples=500), rank=1)
    assert 0 <= result.S[0, 0] < 1e-6 and said(result, "variance of 'v' (a Heywood case)")


def test_a_pair_with_a_twin_is_flagged():
    result = estimate(covariance(n=4, rank=1, pairs={(0, 1): 0.4}), rank=1, samples=2000)
    assert entries(result) in ({(0, 1)}, {(2, 3)}) and said(result, "Not identified")


def test_a_group_of_pairs_is_offered_as_a_factor():
    R = covariance(n=20, rank=1, pairs={(0, 1): 0.3, (0, 2): 0.3, (1, 2): 0.3})
    assert said(estimate(R, rank=1, samples=1000), "compare rank 2")


def test_groups_that_cover_the_variables_become_factors():
    result = estimate(covariance(n=18, rank=6, pairs={}), samples=1000)
    assert (result.rank, result.pairs) == (6, ())


def test_singular_and_constant_data_are_explained():
    wide = estimate(rsd.read(rows(15, n=20, rank=1, pairs={}), read_as="observations"))
    assert (wide.rank, wide.chi_square) == (1, None) and said(wide, "N = 15")
    frame = pd.DataFrame(rows(n=6, rank=1, pairs={}), columns=list("abcdef"))
    assert said(estimate(frame.assign(total=frame.a + frame.b), rank=1), "exactly related")
    result = estimate(frame.assign(k=3.0))
    assert said(result, "no variance: 'k'") and not result.S[6].any() and result.rank == 1


@settings(max_examples=12)
@given(st.integers(1, 6), st.integers(4, 30), st.integers(0, 999), st.booleans())
def test_tiny_samples_get_a_valid_model(n, size, seed, coarse):
    random = np.random.default_rng(seed)
    data = random.normal(size=(size, n)) @ random.normal(size=(n, n)) ** 3
    data = np.sign(data - data.mean(axis=0)) if coarse else data
    result = estimate(rsd.read(data, read_as="observations"))
    assert np.linalg.eigvalsh(result.S)[0] > -1e-9 * result.S.max()
    assert min(entry.degrees_of_freedom for entry in result.evidence) >= 0
    assert all(p.p_value <= 0.05 and 0 < p.standard_error < np.inf for p in result.pairs)
    assert "nan" not in result._repr_html_()


def test_a_stop_keeps_the_best_so_far(monkeypatch):
    monkeypatch.setattr(monitor, "_REPORT_SECONDS", 0)
    seen = []
    result = estimate(rows(), progress=seen.append, should_stop=lambda: seen and seen[-1].pairs)
    assert {report.stop_reason for report in seen} == {"running"}
    assert (result.stop_reason, entries(result)) == ("stopped", entries(seen[-1]))
    assert said(result, "ended early")

    def interrupt(_):
        raise KeyboardInterrupt

    assert estimate(rows(), progress=interrupt).stop_reason == "interrupted"
    at_once = estimate(rows(), rank=2, time_limit=0, resamples=5)
    assert (at_once.stop_reason, at_once.rank) == ("time limit", 2)


def test_labels_stay_text():
    labels = ["<b>", "a b", "a.b", "f1", "if", "1x", "#\n;~~", "é", "_", "ü", "", "ok"]
    result = estimate(rsd.Problem(covariance(), labels=labels, samples=1000))
    assert "&lt;b&gt;" in result._repr_html_()
    factors, *pairs = [line for line in result.lavaan.splitlines() if line[0] != "#"]
    assert factors == (
        'efa("efa")*f1.1 + efa("efa")*f2 =~ '
        "X.b. + a.b.1 + a.b + f1 + if. + X1x + X..... + é + X_ + ü + X + ok"
    )
    assert sorted(pairs) == ["X.b. ~~ if.", "a.b.1 ~~ ü", "if. ~~ é"]


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (np.eye(5), {}, "How many observations"),
        (np.eye(5), {"samples": 3}, "sample size"),
        (np.eye(5), {"samples": 99, "rank": 3}, "at most 2 factors"),
        (np.eye(5), {"samples": 99, "level": 0}, "level"),
        (np.eye(5), {"samples": 99, "pairs": "all"}, "pairs"),
        (np.eye(5), {"samples": 99, "rotation": "promax"}, "rotation"),
        (np.zeros((3, 3)), {"samples": 99}, "No variable"),
        (rsd.Problem(np.eye(3), constraints=[rsd.trace_bounds("S", 3, upper=9)]), {}, "constraint"),
    ],
)
def test_bad_input_names_its_cause(data, options, cause):
    with pytest.raises(rsd.InputError, match=cause):
        estimate(data, **options)


def test_harman74_has_its_published_fit():
    path = Path(os.environ.get("RSD_EXPLORE_DATA", "."), "Harman74.cor.csv")
    if not path.exists():
        pytest.skip("RSD_EXPLORE_DATA does not hold Harman74.cor.csv")
    plain = estimate(path, rank=4, pairs="none")
    assert (round(plain.discrepancy, 5), plain.degrees_of_freedom) == (1.71082, 186)
    assert len(estimate(path, rank=4).pairs) == 1
