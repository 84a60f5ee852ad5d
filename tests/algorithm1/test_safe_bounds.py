"""The safe bound and the range of cᵀx, against exact arithmetic."""

from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp
from support.exact import exact

import rsd_explore as rsd
from rsd_explore.algorithm1.conic.safe import safe_minimum
from rsd_explore.algorithm1.cuts import find_range
from rsd_explore.algorithm1.first_order.certificate import least_over_block
from rsd_explore.algorithm1.relaxation import Relaxation
from rsd_explore.algorithm1.rules import Direction
from rsd_explore.core.conic import Block

SEEDS = range(40)
# The points are (1, p) with |p| ≤ 1.
BOX = SimpleNamespace(restricted=lambda rows: rows)


def test_the_minimum_over_the_box_alone():
    for seed in SEEDS:
        objective = np.random.default_rng(seed).normal(size=6)
        least = exact(objective)[0] - np.abs(exact(objective)[1:]).sum()
        assert least - 1e-9 <= safe_minimum(BOX, objective, [], []) <= least


def test_huge_multipliers_that_cancel_prove_nothing_false():
    # Both equations say that p = 1/3.
    equations = Block("zero", sp.csr_array([[-5.0, 15], [-7, 21]]))
    for size in np.random.default_rng(0).uniform(1e16, 1e17, 200):
        multipliers = [np.array([size / 5, -size / 7])]
        assert safe_minimum(BOX, np.array([0.0, 1]), [equations], multipliers) <= Fraction(1, 3)


@pytest.mark.parametrize("kind", ["nonnegative", "psd"])
def test_a_negative_multiplier_is_ignored(kind):
    always = Block(kind, sp.csr_array([[1.0, 0]]))
    assert safe_minimum(BOX, np.array([0.0, 1]), [always], [np.array([-5.0])]) <= -1


def test_the_bound_on_a_block_allows_for_rounding():
    """With whole numbers, the least −vvᵀ•W over 0 ⪯ W ⪯ I is exactly −vᵀv."""
    for seed in SEEDS:
        v = np.random.default_rng(seed).integers(-99, 99, 6).astype(float)
        for limit in (None, 1):
            assert -v @ v - 1e-5 <= least_over_block(0 * v, -np.outer(v, v), 0.0, limit) <= -v @ v


def test_the_range_holds_the_exact_extreme():
    """Over xxᵀ ⪯ R, the largest (cᵀx)² is cᵀRc."""
    for seed in SEEDS:
        random = np.random.default_rng(seed)
        B, c = random.normal(size=(4, 2 + seed % 4)), random.normal(size=4)
        problem = rsd.Problem(B @ B.T)
        low, high = find_range(
            Relaxation(problem, rsd.Settings(), None), None, Direction(0, 0, c)
        ).ends
        assert Fraction(max(-low, high)) ** 2 >= exact(c) @ exact(problem.R) @ exact(c)
