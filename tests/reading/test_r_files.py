"""Files that R itself wrote, with the script inputs/r/write.R."""

import gzip

import numpy as np
import pytest
from support.reading_samples import DATA, INPUTS, M, notes

from rsd_explore.core.errors import InputError
from rsd_explore.reading.reader import read

FOLDER = INPUTS / "r"
FORMS = ["base", "dsy", "dsp", "dspL", "dge", "cor", "dsC", "dsCL", "dsT", "dsR", "dgC"]


@pytest.mark.parametrize("form", FORMS)
def test_classes_of_the_package_matrix(form):
    reading = read(FOLDER / "matrices.rds", sheet=form)
    np.testing.assert_allclose(reading.matrix, M, rtol=1e-15)
    assert reading.labels == tuple("abcd")


@pytest.mark.parametrize(("form", "diagonal"), [("unit", [1, 1, 1, 1]), ("diagonal", [1, 2, 3, 4])])
def test_diagonal_matrices(form, diagonal):
    np.testing.assert_array_equal(
        read(FOLDER / "matrices.rds", sheet=form).matrix, np.diag(diagonal)
    )


@pytest.mark.parametrize(
    ("file", "sheet"),
    [
        *(("tables.rds", name) for name in ("mts", "scaled", "mixed", "coded", "ordered")),
        *((name, None) for name in ("workspace.RData", "ascii.RData", "native.rds")),
    ],
)
def test_tables_of_observations(file, sheet):
    reading = read(FOLDER / file, sheet=sheet)
    np.testing.assert_array_equal(reading.observations, DATA)
    assert reading.labels == ("x", "y", "Größe")


def test_missing_none_keeps_labelled_codes_but_not_declared_ones():
    rows = read(FOLDER / "tables.rds", sheet="coded", missing="none").observations
    np.testing.assert_array_equal(rows, [*DATA, [1, 70, 1]])


def test_a_table_inside_a_fitted_model_is_offered():
    assert "'fit$model'" in notes(read(FOLDER / "workspace.RData"))
    inner = read(FOLDER / "workspace.RData", sheet="fit$model")
    np.testing.assert_array_equal(inner.observations, DATA[:, :2])


def test_a_compact_sequence_is_counted_before_it_is_expanded():
    with pytest.raises(InputError, match="limit of 1,048,576 rows"):
        read(FOLDER / "tables.rds", sheet="huge")


@pytest.mark.parametrize("file", ["tables.rds", "ascii.RData"])
def test_a_file_that_is_cut_short_is_damaged(file):
    data = gzip.decompress((FOLDER / file).read_bytes())
    for end in np.linspace(40, len(data) - 5, 15).astype(int):
        with pytest.raises(InputError, match="damaged"):
            read(data[:end])
