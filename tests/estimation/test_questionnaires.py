"""Questionnaires that would give false pairs, a wrong N, or scores out of line."""

import numpy as np
import pandas as pd
import pytest
from support.factor_samples import covariance, rows

import rsd_explore as rsd
from rsd_explore.cli import main


def said(result, words):
    return any(words in note for note in result.notes)


def frame(z):
    return pd.DataFrame(z).add_prefix("q")


def ratings(size=300, **design):
    return frame(1 + np.digitize(rows(size, pairs={}, **design), [-1.2, -0.4, 0.4, 1.2]))


def eleven_points(z):
    return np.clip(np.round(5 + 2.6 * z + np.resize([-3.8, -3.8, 3.8, 3.8], 12)), 0, 10)


def mean_filled(z):
    answers = np.clip(np.round(3 + 1.2 * z + np.resize([-1.4, -1.4, 1.4, 1.4], 12)), 1, 5)
    answers[np.random.default_rng(1).random(z.shape) < 0.1] = np.nan
    return np.where(np.isnan(answers), np.nanmean(answers, axis=0).round(2), answers)


def often_zero(z):
    return np.floor(np.exp(0.9 * z + 0.3))


@pytest.mark.parametrize("turn", [eleven_points, mean_filled, often_zero])
def test_skewed_answers_get_the_correlations_behind_them(turn):
    results = [rsd.estimate(turn(rows(2000, seed, pairs={})), 2) for seed in range(4)]
    errors = np.mean([result.correlations for result in results], axis=0) - covariance(pairs={})
    assert np.abs(errors).max() < 0.05
    # Pearson's correlations give eleven-point items about five false pairs in each sample.
    assert sum(len(result.pairs) for result in results) < 4
    assert len(results[0].ordinal) == 12
    assert said(results[0], "filled with the mean") == (turn is mean_filled)


@pytest.mark.parametrize("name", ["school_id", "school", "text"])
def test_the_tests_allow_for_clusters(name):
    random, school = np.random.default_rng(1), np.arange(750) // 25
    column = {name: school + 1 if name != "text" else [f"school {k}" for k in school]}
    z = rows(750, pairs={})
    result = rsd.estimate(frame(z + 0.4 * random.normal(size=(30, 12))[school]).assign(**column))
    assert (result.rank, result.pairs, result.samples) == (2, (), 750)
    assert said(result, f"30 clusters of rows that '{name}'") and result.effective_samples < 400
    assert rsd.estimate(frame(z).assign(**column), 2).effective_samples == 750


@pytest.mark.parametrize("name", ["Freq", "w"])
def test_a_frequency_table_gives_the_model_of_its_people(name):
    people = frame(1 * (rows(3000, n=6, pairs={}) > 0))
    table = people.value_counts().rename(name).reset_index()
    counted, listed = rsd.estimate(rsd.read(table, weights=name)), rsd.estimate(people)
    assert (counted.samples, counted.rank) == (3000, 2)
    np.testing.assert_allclose(counted.L, listed.L, atol=1e-4)
    assert len(counted.scores(rsd.read(table, weights=name))) == len(table)


def test_whole_survey_weights_count_nobody():
    data = ratings().assign(w=1000 + np.arange(300))
    assert rsd.read(data, weights="w").samples == 300


def test_duplicate_rows_are_named_and_kept():
    data = ratings()
    result = rsd.estimate(pd.concat([data, data[:120]], ignore_index=True), 2, pairs="none")
    assert result.samples == 420 and said(result, "120 rows are duplicates")


def test_a_reversed_copy_is_left_out(tmp_path):
    data = ratings()
    result = rsd.estimate(data.assign(q3_R=6 - data.q3))
    assert said(result, "'q3_R' is a reversed copy of 'q3', or nearly so. It was left out")
    np.testing.assert_allclose(result.L[:12, :12], rsd.estimate(data).L, atol=1e-4)
    rsd.save_run(tmp_path / "a.rsd", result)
    assert said(rsd.estimate(data.assign(q3_R=6 - data.q3), 2, ordinal="none"), "Leave it out")


@pytest.mark.parametrize("digits", [0, 1])
def test_shares_are_named(digits):
    amounts = np.exp(0.4 * rows(300, n=8, pairs={}))
    shares = frame(100 * amounts / amounts.sum(axis=1, keepdims=True)).round(digits)
    assert said(rsd.estimate(shares, 1, pairs="none"), "sum to 100 in every row")
    assert not said(rsd.estimate(frame(amounts), 1, pairs="none"), "sum to")


def test_a_row_has_the_same_scores_in_any_company(tmp_path):
    data = ratings()
    data.iloc[::20, 3] = 9
    result = rsd.estimate(data, 2)
    rsd.save_run(tmp_path / "a.rsd", result)
    every = result.scores(data)
    np.testing.assert_allclose(every, result.scores(rsd.read(data)))
    for part in (slice(1), slice(2), slice(40, 52)):
        pd.testing.assert_frame_equal(result.scores(data[part]), every[part])
    np.testing.assert_allclose(
        rsd.open_run(tmp_path / "a.rsd").estimate.scores(data[:1]), every[:1]
    )
    with pytest.raises(rsd.InputError, match="single observations"):
        result.scores(data.cov())
    with pytest.warns(UserWarning, match="depends on the other rows"):
        rsd.estimate(data.cov(), 2, samples=300).scores(data)


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_scores_line_up_with_the_file(suffix, tmp_path):
    data = ratings(100, n=6, rank=1).astype(float)
    data.insert(2, "ResponseId", [f"R_{k:03}" for k in range(100)])
    data.iloc[[0, 40, 41]] = np.nan
    data.iloc[7, 0] = np.nan
    path, out = tmp_path / f"data.{suffix}", tmp_path / "scores.csv"
    (data.to_csv if suffix == "csv" else data.to_excel)(path, index=False)
    assert main(["estimate", str(path), "--rank", "1", "--scores", str(out)]) == 0
    scores = pd.read_csv(out)
    pd.testing.assert_series_equal(scores.ResponseId, data.ResponseId)
    np.testing.assert_allclose(scores[["factor 1"]], rsd.estimate(path, 1).scores(data))
    assert np.flatnonzero(scores["factor 1"].isna()).tolist() == [0, 40, 41]


def test_scores_of_returns_and_panels_keep_their_dates():
    days = pd.bdate_range("2023-01-02", periods=80).strftime("%Y-%m-%d").rename("date")
    prices = frame(np.cumprod(1 + rows(80, n=4, rank=1, pairs={}) / 100, axis=0)).set_axis(days)
    long = prices.reset_index().melt("date", var_name="ticker")
    sources = prices.reset_index(), prices[::-1].reset_index(), long
    readings = [rsd.read(source, returns=True) for source in sources]
    forward, *others = map(rsd.estimate(readings[0], 1).scores, readings)
    assert list(forward.index) == list(days) and forward.iloc[0].isna().all()
    for scores in others:
        pd.testing.assert_frame_equal(scores.sort_index(), forward)
