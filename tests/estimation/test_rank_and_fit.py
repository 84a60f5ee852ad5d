"""The automatic rank can be interpreted, and the measures of fit tell wrong models from right."""

import os
from pathlib import Path

import numpy as np
import pytest
from support.factor_samples import covariance, rows

import rsd_explore as rsd

FIVE_POINTS = [-1.5, -0.5, 0.5, 1.5]


def said(result, words):
    return any(words in note for note in result.notes)


def test_a_factor_that_is_too_weak_is_not_chosen():
    U = np.zeros((12, 3))
    U[:6, 0], U[6:, 1], U[:, 2] = 0.7, 0.7, np.resize([0.15, -0.15], 12)
    R = U @ U.T + np.diag(1 - (U**2).sum(axis=1))
    result = rsd.estimate(R, samples=20_000, pairs="none")
    assert min(result.evidence, key=lambda entry: entry.criterion).rank == 3
    assert result.rank == 2 and said(result, "Rank 3 has a factor with no loading above 0.3")
    assert not said(result, "too weak")
    assert said(rsd.estimate(R, 3, samples=20_000, pairs="none"), "too weak to interpret")


def test_a_true_heywood_case_keeps_its_rank():
    R = covariance(rank=3, pairs={})
    R[0, 1:] = R[1:, 0] = R[0, 1:] / np.sqrt(R[0, 3] * R[0, 6] / R[3, 6])
    result = rsd.estimate(R, samples=1000)
    assert result.rank == 3 and said(result, "Heywood")


@pytest.mark.parametrize(
    ("name", "columns", "ordinal", "ranks"),
    [("bfi.csv", "A1:O5", "none", (5, 6)), ("Bollen.csv", None, "auto", (3,))],
)
def test_public_data_gets_its_usual_rank(name, columns, ordinal, ranks):
    path = Path(os.environ.get("RSD_EXPLORE_DATA", "."), name)
    if not path.exists():
        pytest.skip(f"RSD_EXPLORE_DATA does not hold {name}")
    result = rsd.estimate(rsd.read(path, columns=columns), ordinal=ordinal)
    assert result.rank in ranks and not said(result, "too weak")


def test_many_items_in_few_rows_show_a_missing_factor():
    data = np.digitize(rows(130, n=32, rank=4, pairs={}), FIVE_POINTS)
    wrong, right = (rsd.estimate(data, rank, pairs="none") for rank in (3, 4))
    assert wrong.p_value < 0.001 and wrong.cfi < 0.92
    assert 0.85 < right.chi_square / right.degrees_of_freedom < 1.2


def test_rare_answers_give_no_pairs_and_no_measures_of_fit():
    data = 1.0 * (rows(300, rank=3, pairs={}) > np.linspace(1.2, 2, 12))
    result = rsd.estimate(data)
    assert not result.pairs and said(result, "so rare")
    assert (result.chi_square, result.cfi, result.rmsea) == (None, None, None)
    assert said(result, "would mislead")
