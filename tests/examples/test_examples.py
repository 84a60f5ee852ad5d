from importlib.resources import files

import numpy as np
import pytest

from rsd_explore.examples import wine


def test_wine_is_a_labelled_correlation_matrix_with_its_credit():
    reading = wine()
    np.testing.assert_array_equal(np.diag(reading.matrix), np.ones(13))
    assert reading.labels[0] == "alcohol"
    assert reading.samples == 178
    assert "CC BY 4.0" in reading.notes[-1]
    assert "Forina" in files("rsd_explore.examples").joinpath("wine.md").read_text("utf-8")


def test_wine_agrees_with_its_source():
    datasets = pytest.importorskip("sklearn.datasets")
    np.testing.assert_allclose(wine().matrix, np.corrcoef(datasets.load_wine().data.T), atol=1e-14)
