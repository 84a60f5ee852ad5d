"""No certificate proves more nonzeros than a split has whose remainder is at its limit."""

import numpy as np
import pytest

import rsd_explore as rsd
from rsd_explore.core.split import checked_split
from rsd_explore.sparsest.proofs.check import rounded_bound
from rsd_explore.sparsest.proofs.records import Certificate, Submatrix

TAU = 0.1


def proven(R, rank, tolerance, **parts):
    return rsd.check_proof(R, Certificate(rank=rank, tolerance=tolerance, lower_bound=0, **parts))


def almost_rank_one(n):
    """An R with a valid split S = 0 at rank 1, in which every entry of the remainder is ±τ."""
    signs = (-1) ** np.arange(n)
    R = 1 - TAU + TAU * np.outer(signs, signs)
    checked_split(rsd.Problem(R), np.zeros((n, n)), np.full((n, 1), (1 - TAU) ** 0.5), 1, TAU)
    return R


def test_an_entry_within_the_accuracy_of_a_split_is_not_counted():
    R = np.array([[1, 9e-10], [9e-10, 1]])
    assert checked_split(rsd.Problem(R), np.eye(2), np.zeros((2, 0)), 0).nonzeros == 2
    assert proven(R, 0, 0.0) == 2


def test_the_rank_inequality_allows_for_a_remainder_in_every_entry():
    assert proven(almost_rank_one(6), 1, TAU, rank_multiplier=1.0) == 0
    assert proven(almost_rank_one(6), 1, 0.9 * TAU, rank_multiplier=1.0) == 1


def test_a_submatrix_that_the_remainder_can_make_singular_is_refused():
    whole = {"submatrices": (Submatrix((0, 1), (0, 1)),), "multipliers": (1.0,)}
    with pytest.raises(rsd.InputError, match="proves nothing"):
        proven(almost_rank_one(2), 1, TAU, **whole)
    assert proven(almost_rank_one(2), 1, 0.99 * TAU, **whole) == 1


def test_the_hull_does_not_count_the_remainder():
    R = TAU + (1 - TAU) * np.eye(6)
    assert checked_split(rsd.Problem(R), np.eye(6), np.zeros((6, 0)), 0, TAU).nonzeros == 6
    assert proven(R, 0, TAU, hull=np.ones((6, 6))) == 6


def test_a_sum_that_rounds_above_a_whole_number_is_not_rounded_up():
    everywhere = np.ones(5, dtype=bool)
    constant = (0.1 + 0.2) * 10
    assert constant > 3
    assert rounded_bound(constant, np.zeros(5), everywhere, ~everywhere, everywhere) == 3


def test_a_negative_weight_on_a_diagonal_inequality_is_refused():
    with pytest.raises(rsd.InputError, match="diagonal_multipliers"):
        proven(np.eye(3), 0, 0.0, diagonal_multipliers=np.eye(3) - 1)
