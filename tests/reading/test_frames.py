"""Arrays and data frames have one way in, and get the notes that a file gets."""

import datetime
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse as sp

import rsd_explore as rsd

ROWS = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 4)), columns=list("abcd"))
DAYS = [datetime.date(2020, 1, 1) + datetime.timedelta(k) for k in range(60)]
C = ROWS.corr().to_numpy()
SOLVERS = {
    "decompose": partial(rsd.decompose, time_limit=0),
    "hull_bound": rsd.hull_bound,
    "descend_l1": rsd.descend_l1,
    "minimize_l1": partial(rsd.minimize_l1, node_limit=1, workers=1),
}
FORMS = {
    "indexed": lambda frame: frame,
    "sorted by variable": lambda frame: frame.swaplevel().sort_index(),
    "flat": lambda frame: frame.reset_index(),
    "csv": lambda frame: frame.to_csv().encode(),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
@pytest.mark.parametrize(
    ("frame", "named"),
    [
        (ROWS.groupby(np.tile(["m", "f"], 30)).cov(), "2 matrices.* 'f', 'm'"),
        (ROWS.groupby(np.tile([7, 8, 9], 20)).corr(), "3 matrices.* '7', '8', '9'"),
        (ROWS[["a", "b"]].groupby(np.tile(["n", "y"], 30)).cov(), "2 matrices.* 'n', 'y'"),
        (ROWS.rolling(10).cov(), "51 matrices.* '9', '10'"),
        (ROWS.set_axis(pd.to_datetime(DAYS)).ewm(span=9).corr(), "59 matrices.* '2020-01-02"),
    ],
    ids=range(5),
)
def test_a_matrix_for_each_group_is_refused_and_the_groups_are_named(frame, named, form):
    for call in (rsd.read, rsd.estimate, partial(rsd.decompose, rank=1)):
        with pytest.raises(rsd.InputError, match=named):
            call(form(frame))


@pytest.mark.parametrize("title", [None, "sex"])
def test_groups_are_found_in_a_printed_frame(title):
    frame = ROWS.groupby(pd.Series(["m", "f"] * 30, name=title)).cov()
    with pytest.raises(rsd.InputError, match=r"2 matrices.* 'f a', 'm a'"):
        rsd.read_text(str(frame))


def test_groups_are_found_under_a_header_of_two_levels():
    frame = ROWS.set_axis(pd.MultiIndex.from_product([["x", "y"], [1, 2]]), axis=1)
    with pytest.raises(rsd.InputError, match="51 matrices"):
        rsd.read(frame.rolling(10).cov())


def test_one_group_is_a_matrix_and_a_panel_is_observations():
    single = rsd.read(ROWS.groupby(np.zeros(60)).cov())
    assert single.matrix == pytest.approx(ROWS.cov().to_numpy())
    panel = ROWS.set_axis(pd.MultiIndex.from_product([range(15), range(4)]))
    for frame in (panel, panel.set_axis(range(4), axis=1)):
        assert rsd.read(frame).matrix == pytest.approx(ROWS.cov().to_numpy())


def test_a_polars_frame_is_read_like_its_file():
    columns = {"day": DAYS, "place": ["x", None, "y"] * 20, **ROWS.to_dict("list")}
    columns["a"][3] = None
    frame = pl.DataFrame(columns).with_columns(pl.col("b").cast(pl.Decimal(scale=3)))
    reading, from_file = rsd.read(frame), rsd.read(frame.write_csv().encode())
    assert reading.labels == tuple("abcd") and reading.samples == 59
    assert reading.notes == from_file.notes
    assert reading.matrix == pytest.approx(from_file.matrix)


def test_ordered_answers_in_polars_keep_their_order():
    levels = ["low", "middle", "high"]
    codes = np.random.default_rng(1).integers(0, 3, (40, 3))
    answers = {name: np.array(levels)[codes[:, j]] for j, name in enumerate("xyz")}
    frame = pl.DataFrame(answers).cast(pl.Enum(levels))
    assert rsd.read(frame).matrix == pytest.approx(np.cov(codes.T))


def test_a_matrix_in_polars_keeps_its_names_with_or_without_a_column_of_them():
    frame = pl.DataFrame(C, schema=list("abcd"))
    for given in (frame, frame.with_columns(name=pl.Series(list("abcd")))):
        assert rsd.hull_bound(given, 1).labels == tuple("abcd")


@pytest.mark.parametrize("solve", SOLVERS.values(), ids=SOLVERS)
def test_a_solver_takes_what_read_takes_and_repeats_its_guesses(solve):
    rounded = C.astype(np.float32)
    rounded[0, 1] = np.nextafter(rounded[0, 1], np.float32(1))
    above = np.triu(np.ones((4, 4), bool), 1)
    triangle = np.ma.array(np.where(above, 99, C), mask=above)
    for given, guesses in ((rounded, 1), (triangle, 1), (sp.csr_array(C), 0), (C, 0)):
        result, reading = solve(given, 1), rsd.read(given)
        assert np.array_equal(result.problem.R, reading.matrix)
        assert sum(map(result.notes.count, reading.notes)) == guesses


def test_a_masked_entry_is_never_used():
    masked = np.ma.array(C, mask=np.isclose(C, C[0, 1]))
    with pytest.raises(rsd.InputError, match="Row 1, column 2"):
        rsd.decompose(masked, 1)
    for call in (rsd.Problem, rsd.split_quadratic):
        with pytest.raises(rsd.InputError, match=r"\(1,2\) is masked"):
            call(masked)


def test_a_solver_does_not_take_observations_for_a_matrix():
    with pytest.raises(rsd.InputError, match=r"not square.* call rsd\.read"):
        rsd.decompose(ROWS, 1)
