"""Missing-value codes, dates, panels, prices and incomplete rows."""

import numpy as np
import pandas as pd
import pytest
from support.reading_samples import lines, notes

from rsd_explore.core.errors import InputError
from rsd_explore.reading.reader import NotPsdError, read, read_text

RETURNS = np.random.default_rng(0).normal(0, 3, (14, 3)).round(2)
RATINGS = np.random.default_rng(0).integers(1, 6, (14, 3)).astype(float)
DAYS = pd.bdate_range("2023-01-25", periods=14)


def coded(data, *codes):
    data = data.copy()
    data[: len(codes), 1] = codes
    return lines([list("xyz"), *data])


@pytest.mark.parametrize(
    ("text", "missing", "rest"),
    [
        (coded(RETURNS, -99.99), None, RETURNS[1:]),
        (coded(RETURNS, -999, -999, 9999), None, RETURNS[3:]),
        (coded(RETURNS, -99.99).replace(",", ";").replace(".", ","), None, RETURNS[1:]),
        (coded(RATINGS * 9000, -99), None, 9000 * RATINGS[1:]),
        (coded(RATINGS, -9), None, RATINGS[1:]),
        (coded(RATINGS, 99, 98), None, RATINGS[2:]),
        ("Fehlende Werte: -1\n" + coded(RATINGS, -1), None, RATINGS[1:]),
        ("# 0 = missing\n#\n" + coded(RATINGS, 0), None, RATINGS[1:]),
        (coded(RATINGS, 9) + "Note. Missing answers are coded 9.\n", None, RATINGS[1:]),
        (coded(RATINGS, 7, 8), "7, 8", RATINGS[2:]),
        (coded(RATINGS, 7), 7, RATINGS[1:]),
        (coded(RATINGS, 77).replace("77", "refused"), ["refused"], RATINGS[1:]),
    ],
)
def test_codes_are_not_averaged_in(text, missing, rest):
    np.testing.assert_array_equal(read_text(text, missing=missing).observations, rest)


def test_values_that_only_resemble_codes_are_kept():
    assert read_text(coded(RETURNS, -99), missing="none").samples == 14
    assert read_text(coded(RATINGS * 18, 99)).samples == 14
    assert read_text("3 missing values were imputed\n" + coded(RATINGS)).samples == 14
    doubtful = read_text(coded(RATINGS * 10, 99))
    assert doubtful.samples == 14
    assert "option missing to 99" in notes(doubtful)


@pytest.mark.parametrize(
    ("name", "dates"),
    [
        ("Datum", DAYS.strftime("%Y%m%d")),
        ("when", DAYS.strftime("%Y%m%d")[::-1]),
        ("Monat", pd.period_range("2019-06", periods=14, freq="M").strftime("%Y%m")),
        ("stamp", (DAYS - pd.Timestamp("1899-12-30")).days),
        ("trade_date", (DAYS - pd.Timestamp("1960-01-01")).days),
        ("Year", range(2001, 2015)),
    ],
)
def test_dates_are_no_variable(name, dates):
    text = lines([[name, *"xyz"], *([str(d), *r] for d, r in zip(dates, RETURNS, strict=True))])
    np.testing.assert_array_equal(read_text(text).observations, RETURNS)
    assert read_text(text, columns=[name, "x"]).labels == (name, "x")


def test_a_year_of_birth_is_a_variable():
    frame = pd.DataFrame({"year": 1950 + 7 * RATINGS[:, 0], "x": RETURNS[:, 0]})
    assert read(frame).labels == ("year", "x")


def test_negatives_in_brackets():
    for form in ("({:.2f})", "$({:.2f})", "{:.2f}-"):
        rows = [[form.format(-v) if v < 0 else v for v in row] for row in RETURNS]
        for separator in ", ":
            reading = read_text(lines([list("xyz"), *rows], separator))
            np.testing.assert_array_equal(reading.observations, RETURNS)
    assert read_text(lines([["(1)", "(2)", "(3)"], *RETURNS])).labels == ("(1)", "(2)", "(3)")


PANEL = pd.DataFrame(RETURNS, DAYS.rename("date"), list("xyz")).reset_index()
PANEL = PANEL.melt("date", var_name="ticker", value_name="ret")


@pytest.mark.parametrize(
    "text",
    [
        PANEL.to_csv(),
        PANEL.to_csv(index=False, header=False),
        PANEL.sort_values(["date", "ticker"]).to_csv(index=False, sep=" "),
        PANEL[["ret", "ticker", "date"]].to_csv(index=False, sep=";", date_format="%d.%m.%Y"),
        PANEL.assign(ticker=np.repeat([10107, 14593, 93436], 14))
        .rename(columns={"ticker": "PERMNO"})
        .to_csv(index=False, date_format="%Y%m%d"),
        PANEL.assign(date=np.tile(np.arange(14), 3)).to_csv(
            index=False, header=["subject", "task", "score"]
        ),
    ],
    ids=range(6),
)
def test_long_panels(text):
    reading = read_text(text)
    assert reading.layout == "long"
    np.testing.assert_array_equal(reading.observations, RETURNS)


def test_a_panel_with_several_values_asks_for_one():
    panel = PANEL.assign(volume=np.arange(42) % 5 + 0.5)
    with pytest.raises(InputError, match=r"long.*sheet to one of 'ret', 'volume'"):
        read(panel)
    np.testing.assert_array_equal(read(panel, sheet="ret").observations, RETURNS)
    assert read(panel, read_as="observations").labels == ("ret", "volume")
    with pytest.raises(InputError, match="two rows"):
        read(pd.concat([PANEL, PANEL[:1]]))


def test_prices_are_noticed_and_turned_into_returns():
    walks = 50 * np.cumprod(1 + np.random.default_rng(1).normal(0.002, 0.01, (60, 3)), axis=0)
    prices = pd.DataFrame(walks, pd.bdate_range("2023-01-02", periods=60), list("xyz"))
    assert "option returns" in notes(read(prices))
    assert "returns" not in notes(read(50 + RETURNS))
    for source in (prices, prices[::-1], prices[::-1].to_csv(date_format="%d/%m/%Y").encode()):
        np.testing.assert_allclose(read(source, returns=True).matrix, prices.pct_change().cov())
    with pytest.raises(InputError, match="positive prices"):
        read(RETURNS, returns=True)


def test_pairwise_covariances_are_offered_when_many_rows_are_lost():
    frame = pd.DataFrame(RETURNS).mask(np.eye(14, 3, dtype=bool) | np.eye(14, 3, -5, dtype=bool))
    assert "option pairwise" in notes(read(frame))
    reading = read(frame, pairwise=True)
    np.testing.assert_allclose(reading.matrix, frame.cov())
    assert (reading.samples, reading.observations) == (10, None)


def test_pairwise_covariances_that_are_not_psd_can_be_repaired():
    x, gap = np.array([1.0, 5, 2, 7]), np.full(4, np.nan)
    data = np.array([np.r_[x, x, gap], np.r_[x, gap, x], np.r_[gap, x, -x]]).T
    with pytest.raises(InputError, match="option pairwise"):
        read(data)
    with pytest.raises(NotPsdError, match="option repair"):
        read(data, pairwise=True)
    assert read(data, pairwise=True, repair=True).samples == 4


@pytest.mark.parametrize("units", ["kg,cm,%", "-,-,-", "-,%,-", "%,,", ",-,-", "n/a,kg,-"])
def test_a_row_of_units_is_not_an_incomplete_row(units):
    reading = read_text(coded(RETURNS).replace("\n", f"\n{units}\n", 1))
    np.testing.assert_array_equal(reading.observations, RETURNS)
    assert "incomplete" not in notes(reading)


def test_the_preview_shows_dropped_rows_and_columns():
    marks = read_text("id,x,y\n1,2,3\n2,NA,5\n3,1,1\n4,7,2\n5,3,3\n").preview.marks
    assert marks[:3] == (
        ("left out", "label", "label"),
        ("left out", "used", "used"),
        ("left out",) * 3,
    )
