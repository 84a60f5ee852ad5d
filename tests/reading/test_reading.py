"""What a table is taken for, the options, and the published data sets."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.reading_samples import COVARIANCE, DATA, INPUTS, M, labelled, lines, notes

from rsd_explore.core.errors import InputError
from rsd_explore.core.problem import Problem
from rsd_explore.reading.reader import NotPsdError, read, read_text

INDEFINITE = np.array([[1, 0.9, -0.2], [0.9, 1, 0.9], [-0.2, 0.9, 1]])


def test_a_reading_stands_in_for_its_matrix():
    reading = read_text(lines(labelled()))
    np.testing.assert_array_equal(np.asarray(reading), M)
    assert Problem(reading).labels == reading.problem.labels == tuple("abcd")
    assert read(reading, columns=["d", "a"]).matrix.tolist() == [[1, -0.18], [-0.18, 1]]


def test_rounding_is_symmetrized_and_a_typo_is_refused():
    reading = read(INPUTS / "rounding-asymmetry.csv")
    np.testing.assert_allclose(reading.matrix, M, atol=1e-8)
    assert "symmetrized" in notes(reading)
    with pytest.raises(InputError, match=r"\(1,2\) is 0.62 but entry \(2,1\) is 0.26\.$"):
        read(INPUTS / "typo.csv")


def test_units_do_not_matter():
    np.testing.assert_allclose(read(INPUTS / "tiny-units.csv").matrix, 1e-12 * M, rtol=1e-14)
    with pytest.raises(InputError, match="not symmetric"):
        read(1e-12 * np.loadtxt(INPUTS / "typo.csv", delimiter=","))


def test_notes_tell_what_was_left_out():
    reading = read(INPUTS / "dependent-columns.csv")
    frame = pd.read_csv(INPUTS / "dependent-columns.csv")
    expected = frame.dropna()[["a", "b", "total", "const"]].cov()
    for result in (reading, read(frame)):
        np.testing.assert_allclose(result.matrix, expected)
        assert result.labels == ("a", "b", "total", "const")
        assert result.available_columns == ("id", "a", "b", "total", "const")
        for fact in ("'id'", "'site'", "1 incomplete row", "'const' has no variance", "singular"):
            assert fact in notes(result)


def test_only_chosen_columns_decide_which_rows_are_complete():
    reading = read(INPUTS / "dependent-columns.csv", columns="id, a")
    np.testing.assert_allclose(reading.matrix, np.cov([range(1, 8), [2, 4, 1, 6, 7, 3, 5]]))


@pytest.mark.parametrize("columns", ["b:d", ["b", "c:d"], "b,c,d", ["b:c", "c", "d"], "d:b"])
def test_choosing_columns_of_a_matrix(columns):
    reading = read_text(lines(labelled()), columns=columns)
    np.testing.assert_array_equal(reading.matrix, M[1:, 1:])
    assert (reading.labels, reading.available_columns) == (tuple("bcd"), tuple("abcd"))


def test_a_whole_number_variable_is_not_an_identifier():
    for name, values in (("dose", range(1, 7)), ("NO", [9, 3, 7, 1, 4, 8]), ("acid", range(6))):
        frame = pd.DataFrame(DATA, columns=list("xyz"))
        frame.insert(0, name, values)
        assert read_text(frame.to_csv(index=False)).labels == (name, "x", "y", "z")


def test_the_choice_can_be_overridden():
    np.testing.assert_allclose(read(M, read_as="observations").matrix, np.cov(M.T))
    with pytest.raises(InputError, match="not square"):
        read(DATA, read_as="matrix")


def test_correlations():
    expected = np.corrcoef(DATA.T)
    np.testing.assert_allclose(read(COVARIANCE, correlation=True).matrix, expected)
    reading = read(np.column_stack([DATA, np.full(6, 0.1)]), correlation=True)
    np.testing.assert_allclose(reading.matrix, expected)
    assert "'4' has no variance" in notes(reading)


def test_a_large_mean_costs_no_accuracy():
    np.testing.assert_allclose(read(DATA + 2.0**40).matrix, COVARIANCE, rtol=1e-12)


def test_a_matrix_that_is_not_psd_is_refused_or_repaired():
    smallest = f"{np.linalg.eigvalsh(INDEFINITE)[0]:.4g}"
    with pytest.raises(NotPsdError, match=f"{smallest}.*repair"):
        read(INDEFINITE)
    reading = read(INDEFINITE, repair=True)
    assert f"by {np.abs(reading.matrix - INDEFINITE).max():.3g}" in notes(reading)
    np.testing.assert_array_equal(read(M, repair=True).matrix, M)


@given(st.integers(0, 10_000), st.integers(2, 7))
def test_repair_keeps_variances_and_ignores_units(seed, n):
    random = np.random.default_rng(seed)
    A = np.triu(random.uniform(-1.2, 1.2, (n, n)), 1)
    A = A + A.T + np.eye(n)
    scale = np.outer(*[10 ** random.uniform(-6, 6, n)] * 2)
    repaired = read(A * scale, repair=True).matrix / scale
    np.testing.assert_allclose(repaired, read(A, repair=True).matrix, atol=1e-9)
    np.testing.assert_allclose(np.diag(repaired), 1)
    assert np.linalg.eigvalsh(repaired)[0] > -1e-10


def test_frames():
    names = list("abcd")
    assert read(pd.DataFrame(M, names, names)).labels == tuple(names)
    assert read(pd.DataFrame(M, columns=names)).labels == tuple(names)
    np.testing.assert_array_equal(read(pd.DataFrame(M, names, names)[names[::-1]]).matrix, M)
    np.testing.assert_array_equal(read(pd.DataFrame(M)).matrix, M)
    frame = pd.DataFrame(DATA, list("pqrstu"), ["x", "x", "z"]).convert_dtypes()
    frame["z"] = frame["z"].astype(str)
    frame = frame.assign(on=pd.Timestamp(0), kind=pd.Categorical([1, 2] * 3), done=True)
    reading = read(frame)
    np.testing.assert_allclose(reading.matrix, COVARIANCE)
    assert reading.labels == ("x", "x (2)", "z")


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        (M, {"read_as": "table"}, "read_as"),
        (M, {"decimal": ";"}, "decimal"),
        (M, {"columns": ["9"]}, "no numeric column '9'.*'1', '2'"),
        (M, {"columns": []}, "at least one"),
        (b"1", {"encoding": "klingon"}, "klingon"),
        (None, {}, "NoneType"),
        ([1, 2], {}, "two dimensions"),
        ([[1, 2], [3]], {}, "equal length"),
        (np.empty((0, 0)), {}, "empty"),
        (M + 1j, {}, "complex"),
        (np.ma.masked_equal(M, 0.35), {}, "Row 2, column 3"),
        (INPUTS / "absent.csv", {}, "Cannot open"),
        (INPUTS, {}, "Cannot open"),
        ("1,0\n0,1", {}, "read_text"),
    ],
)
def test_bad_arguments(source, options, cause):
    with pytest.raises(InputError, match=cause):
        read(source, **options)


def published(name):
    path = Path(os.environ.get("RSD_EXPLORE_DATA", "")) / name
    if not path.is_file():
        pytest.skip(f"RSD_EXPLORE_DATA does not name a folder with {name}")
    return path


@pytest.mark.parametrize(
    ("name", "columns", "n", "smallest", "largest", "fact"),
    [
        ("Harman74.cor.csv", None, 24, 0.1725, 8.135, "'center', 'n.obs'"),
        ("ability.cov.csv", None, 6, 4.023, 237.1, "'center', 'n.obs'"),
        ("Thurstone.csv", None, 9, 0.1677, 4.851, "9×9 matrix"),
        ("Bollen.csv", None, 11, 0.0773, 58.09, "75 observations"),
        ("bfi.csv", "A1:O5", 25, 0.61, 10.83, "2436 observations"),
        ("LFAT5.mtx", None, 14, 0.1499, 2.145e7, "14×14 matrix"),
    ],
)
def test_published_data(name, columns, n, smallest, largest, fact):
    reading = read(published(name), columns=columns)
    values = np.linalg.eigvalsh(reading.matrix)
    assert len(values) == n
    assert values[[0, -1]] == pytest.approx([smallest, largest], rel=5e-3)
    assert fact in notes(reading)


def test_published_returns_with_a_missing_value_code():
    reading = read(published("ind49_m_vw_rets.csv"), correlation=True)
    soda, gold = map(reading.labels.index, ("Soda", "Gold"))
    assert reading.samples == 594
    assert reading.matrix[soda, gold] == pytest.approx(0.06, abs=0.02)


def test_published_matrix_that_is_not_psd():
    with pytest.raises(NotPsdError, match=r"-0\.01515"):
        read(published("Harman.Burt.csv"))
    assert read(published("Harman.Burt.csv"), repair=True).labels[0] == "Sociability"


def test_published_matrix_inside_a_struct():
    problem = read(published("bcsstm01.mat")).problem
    assert (problem.n, problem.rank) == (48, 24)


@pytest.mark.parametrize(
    ("option", "value", "expected"),
    [
        ("correlation", "no", "True or False"),
        ("repair", "no", "True or False"),
        ("pairwise", [1], "True or False"),
        ("returns", np.ones(2), "True or False"),
        ("decimal", np.ones(2), "text"),
        ("encoding", 1252, "text"),
        ("name", 1.5, "the file's name"),
    ],
)
def test_an_option_of_the_wrong_type_is_named(option, value, expected):
    with pytest.raises(InputError, match=f"{option} must be {expected}"):
        read(b"4,1\n1,3\n", **{option: value})
