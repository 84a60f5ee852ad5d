"""Rows that are ordinal, incomplete, weighted, autocorrelated or stacked, and expected pairs."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from support.factor_samples import PAIRS, covariance, entries, rows

import rsd_explore as rsd
from rsd_explore.cli import main
from rsd_explore.core.monitor import Monitor
from rsd_explore.estimation import correlations
from rsd_explore.estimation.cases import serial_inflation
from rsd_explore.estimation.correlations import correlate

CUTS = np.array([-0.2, 0.5, 1.1, 1.7])


def said(result, words):
    return any(words in note for note in result.notes)


def items(z):
    cuts = np.sort(np.outer((-1) ** (np.arange(z.shape[1]) // 2), CUTS))
    return np.column_stack(list(map(np.digitize, z.T, cuts)))


def with_gaps(z, share=0.3):
    return np.where(np.random.default_rng(1).random(z.shape) < share, np.nan, z)


def series(z, rho):
    return lfilter([1], [1, -rho], z, axis=0)


def frame(z):
    return pd.DataFrame(z).add_prefix("v")


def weighted(z):
    weights = np.random.default_rng(1).lognormal(0, 0.8, len(z))
    return rsd.read(frame(z).assign(w=weights), weights="w")


@pytest.mark.parametrize("ordinal", [(False, False), (True, False), (True, True)])
def test_influence_values_predict_what_heavier_rows_do(ordinal, monkeypatch):
    size, mask = 100_000, np.array(ordinal)
    monkeypatch.setattr(correlations, "MAX_GROUPS", size)
    z = rows(size, n=2, rank=1, pairs={})
    z, weights = with_gaps(np.where(mask, items(z), z), 0.1), np.linspace(1, 2, size)
    C, influence = correlate(z, weights, mask, Monitor())
    # Each row is a group of its own, in this order.
    values = influence[0, 1, np.random.default_rng(0).permutation(size)]
    assert C[0, 1] == pytest.approx(covariance(n=2, rank=1, pairs={})[0, 1], abs=0.01)
    for heavier in (values > 0.5, z[:, 0] > 0.5, z[:, 1] * z[:, 0] < 0.1):
        moved = correlate(z, weights * (1 + 0.05 * heavier), mask, Monitor())[0][0, 1] - C[0, 1]
        assert moved == pytest.approx(0.05 * values[heavier].sum() / size, rel=0.1, abs=5e-5)


@pytest.mark.parametrize(
    ("turn", "cause", "effective"),
    [
        (items, "ordinal", (1200, 3000)),
        (lambda z: np.hstack([items(z[:, :6]), z[:, 6:]]), "polyserial", (2000, 3800)),
        (lambda z: rsd.read(with_gaps(z), pairwise=True), "incomplete rows", (1000, 1960)),
        (lambda z: series(z, 0.6), "autocorrelation", (1700, 2100)),
        (weighted, "case weights", (1800, 2400)),
    ],
)
def test_each_kind_of_rows_gives_the_true_model(turn, cause, effective):
    result = rsd.estimate(turn(rows(4000)))
    assert result.rank == result.parallel_rank == 2
    true = [pair for pair in result.pairs if pair.entry in PAIRS]
    assert len(true) == 3 >= len(result.pairs) - 1
    assert said(result, cause) and said(result, "effective N")
    assert effective[0] < result.effective_samples < effective[1]
    assert all(abs(p.correlation - PAIRS[p.entry]) < 3 * p.standard_error for p in true)
    assert result.p_value > 0.001


def test_the_option_ordinal_forces_and_forbids():
    data = frame(items(rows(5000, pairs={})))
    pearson = rsd.estimate(data, 2, ordinal="none")
    assert (pearson.pairs or pearson.p_value < 1e-6) and not pearson.ordinal
    assert not rsd.estimate(data, 2).pairs
    wide = frame(rows(300, n=4, rank=1, pairs={}) * 2.5).round()
    assert rsd.estimate(wide, 1).ordinal == ()
    assert rsd.estimate(wide, 1, ordinal="v1:v2").ordinal == ("v1", "v2")
    assert len(rsd.estimate(wide, 1, ordinal="all").ordinal) == 4
    assert rsd.estimate(data, time_limit=0).ordinal == ()


def test_empty_cells_and_an_indefinite_matrix_get_a_result():
    data = 1.0 * (rows(80, rank=1, pairs={}) > np.linspace(-1.6, 1.6, 12))
    result = rsd.estimate(np.column_stack([data, data[:, 0], np.ones(80)]), resamples=1)
    assert said(result, "shrunk") and np.linalg.eigvalsh(result.correlations)[0] > 0
    assert result.rank <= 2 and "nan" not in result._repr_html_()


def test_sorted_rows_are_no_time_series():
    z, random = rows(), np.random.default_rng(0)
    grouped = z + np.repeat(random.normal(size=(10, 12)), 100, axis=0)
    answers = items(z)
    by_items = answers[np.lexsort(answers.T)]
    for data in (z, z[z.sum(axis=1).argsort()], z[z[:, 0].argsort()], grouped, by_items):
        assert serial_inflation(data) is None
    assert serial_inflation(series(z, -0.6)).mean() == pytest.approx(1.36 / 0.64, rel=0.15)
    half = serial_inflation(np.hstack([series(z[:, ::2], 0.8), z[:, 1::2]]))
    assert half[0, 1] > 3 > 1.3 > half[0, 7]


@pytest.mark.parametrize("turn", [np.array, items])
def test_stacked_imputations_count_once(turn):
    z, random = rows(250, pairs={}), np.random.default_rng(0)
    gaps = random.random(z.shape) < 0.1
    stack = np.vstack([turn(z + gaps * random.normal(size=z.shape) * 0.5) for _ in range(4)])
    unnumbered = rsd.estimate(random.permutation(stack), 2, pairs="none")
    assert unnumbered.samples == 1000 and said(unnumbered, "stacked imputations")
    assert "duplicates" not in " ".join(rsd.read(turn(rows())).notes)
    result = rsd.estimate(frame(stack).assign(Imputation_=np.repeat([1, 2, 3, 4], 250)))
    assert (result.samples, len(result.labels), result.pairs) == (250, 12, ())
    assert said(result, "stacked imputations")


@pytest.mark.parametrize("digits", [0, 1])
def test_a_scale_mean_is_named(digits):
    data = frame(np.digitize(rows(400, pairs={}), [-1.2, -0.4, 0.4, 1.2]))
    options = {"rank": 2, "pairs": "none", "ordinal": "auto" if digits == 0 else "none"}
    assert not said(rsd.estimate(data, **options), "the mean or the sum")
    data["score"] = data.iloc[:, 0:8:2].mean(axis=1).round(digits)
    words = "'score' is almost exactly the mean or the sum of 'v0', 'v2', 'v4'"
    assert said(rsd.estimate(data, **options), words)


def test_clusters_of_pairs_and_weak_factors_are_flagged():
    methods = {(i, j): 0.35 for i in range(16) for j in range(i + 1, 16) if i // 4 == j // 4}
    R = covariance(n=16, rank=4, pairs=methods)
    assert said(rsd.estimate(R, 4, samples=1000), "swap roles")
    named = rsd.estimate(R, 4, samples=1000, expected=[(i + 1, j + 1) for i, j in methods])
    assert entries(named) == set(methods) and not said(named, "swap roles")
    minor = np.resize([0.2, 0, -0.2, 0], 12)
    result = rsd.estimate(covariance(rank=1, pairs={}) + np.outer(minor, minor), samples=10**5)
    assert (result.rank, result.parallel_rank) == (2, 1)
    # Oblimin turns the minor factor into a second cluster of variables, which can be named.
    assert (result.loadings.abs() > 0.3).sum().min() >= 3 and said(result, "Compare rank 1")


@pytest.mark.parametrize("pairs", ["test", "none"])
def test_expected_pairs_stay_and_the_search_adds_to_them(pairs, tmp_path):
    result = rsd.estimate(rows(), 2, pairs=pairs, expected="4 ~~ 3, 1~~5; 5~~1", min_size=0.2)
    assert {pair.entry for pair in result.pairs if pair.expected} == {(2, 3), (0, 4)}
    assert entries(result) - {(2, 3)} == (set(PAIRS) if pairs == "test" else {(0, 4)})
    assert result.pairs[-1].entry == (2, 3) and result.pairs[-1].p_value > 0.05
    rsd.save_run(tmp_path / "a.rsd", result)
    assert rsd.open_run(tmp_path / "a.rsd").estimate.pairs == result.pairs


@pytest.mark.parametrize("turn", [items, lambda z: series(z, 0.6)])
def test_resamples_keep_the_kind_of_rows(turn):
    data = turn(rows(2000, n=6, rank=1, pairs={(0, 4): 0.4}))
    result = rsd.estimate(data, 1, expected=[(2, 3)], resamples=2)
    assert [pair.stability for pair in result.pairs] == [1, 1]


def test_whole_weights_act_like_repeated_rows():
    z, counts = with_gaps(rows(300, n=4, rank=1, pairs={}), 0.1), np.arange(300) % 3
    for pairwise in (False, True):
        reading = rsd.read(frame(z).assign(w=counts), weights="w", pairwise=pairwise)
        repeated = rsd.read(np.repeat(z, counts, axis=0), pairwise=pairwise)
        np.testing.assert_allclose(reading.matrix, repeated.matrix, rtol=0.005)
        fits = [rsd.estimate(data, 1).correlations for data in (reading, repeated)]
        np.testing.assert_allclose(*fits, atol=1e-9)
    for weights, cause in ((counts - 1, "negative"), (0 * counts, "all 0")):
        with pytest.raises(rsd.InputError, match=cause):
            rsd.read(frame(z).assign(w=weights), weights="w")


def test_the_command_takes_the_options_and_scores_every_row(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    z = rows(400, n=6, rank=1, pairs={})
    frame(with_gaps(z, 0.05)).assign(w=1 + np.arange(400) % 2).to_csv("data.csv", index=False)
    flags = "--weights w --expected v0~~v1 --ordinal none --rank 1 --scores scores.csv"
    assert main(f"estimate data.csv {flags}".split()) == 0
    assert main(["estimate", "data.csv", "--scores", "data.csv"]) == 2
    assert "1 factor with 1 expected pair" in capsys.readouterr().out
    assert np.corrcoef(pd.read_csv("scores.csv")["factor 1"], z.sum(axis=1))[0, 1] > 0.95


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"expected": "1 ~~ 99"}, "'99', which is not a variable"),
        ({"expected": "1 ~~ 1"}, "twice"),
        ({"expected": ["12"]}, "Give the expected pairs as"),
        ({"expected": 3}, "Give the expected pairs as"),
        ({"expected": "1~~2, 2~~3, 3~~4", "rank": 1}, "beside 3 expected pairs"),
        ({"ordinal": "all"}, "different values"),
        ({"ordinal": "x"}, "no numeric column 'x'"),
        ({"ordinal": 3}, "ordinal must be"),
    ],
)
def test_bad_options_name_their_cause(options, cause):
    with pytest.raises(rsd.InputError, match=cause):
        rsd.estimate(rows(100, n=4, rank=1, pairs={}), **options)
