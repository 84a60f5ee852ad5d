"""A split passes its check up to the accuracy that proofs allow for, and no further."""

import numpy as np
import pytest

import rsd_explore as rsd
from rsd_explore.core.split import checked_split


def check(S, L, sets="", rank=2, tolerance=0.0, variances=(1, 1)):
    problem = rsd.Problem(np.diag(variances), constraints=sets)
    return checked_split(problem, np.diag(S), np.diag(np.sqrt(L)), rank, tolerance)


@pytest.mark.parametrize(
    ("with_error", "limit", "cause"),
    [
        (lambda error: check([1 + error, 0], [0, 1]), 1e-9, "differs from R"),
        (lambda error: check([1.1 + error, 0], [0, 1], tolerance=0.1), 1e-9, "differs from R"),
        (lambda error: check([1, -error], [0, 1 + error]), 1e-9, "not positive semidefinite"),
        (lambda error: check([0.5 + error, 0], [0.5 - error, 1], "S(1,1) <= 0.5"), 1e-8, "S is"),
        (lambda error: check([0.5 - error, 0], [0.5 + error, 1], "L(1,1) = 0.5"), 1e-8, "L is"),
    ],
)
def test_each_error_has_a_sharp_limit(with_error, limit, cause):
    with_error(0.9 * limit)
    with pytest.raises(rsd.SolverError, match=cause):
        with_error(1.1 * limit)


def test_a_faint_factor_counts_towards_the_rank():
    assert check([0, 1 - 1e-10], [1, 1e-10]).rank == 2
    with pytest.raises(rsd.SolverError, match="rank 2"):
        check([0, 1 - 1e-10], [1, 1e-10], rank=1)


def test_an_exact_zero_has_no_error():
    with pytest.raises(rsd.SolverError, match="S is outside"):
        check([0, 0], [1e12, 1], "tr(S) >= 0.5", variances=(1e12, 1))


def test_a_constraint_on_L_is_not_met_by_the_remainder():
    check([0.4, 0], [0.5, 1], "L(1,1) <= 0.5", tolerance=0.1)
    with pytest.raises(rsd.SolverError, match="L is outside"):
        check([0.5, 0], [0.6, 1], "L(1,1) <= 0.5", tolerance=0.1)
