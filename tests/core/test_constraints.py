import numpy as np
import pytest

from rsd_explore.core.constraints import (
    Constraint,
    entry_bounds,
    forced_zeros,
    linear_equation,
    matrix_inequality,
    trace_bounds,
)
from rsd_explore.core.errors import InputError
from rsd_explore.core.problem import Problem, cones

S = np.array([[2.0, 1, 0], [1, 3, -1], [0, -1, 4]])
R = S + np.outer([1, 2, 3], [1, 2, 3])
SWAP = [[0, 1], [1, 0]]


def violation(constraint, scale=1.0):
    (cone,) = cones(Problem(scale * R, constraints=[constraint]))
    return cone.violation(scale * S)


@pytest.mark.parametrize(
    ("met", "broken"),
    [
        (forced_zeros("S", [(0, 2), (2, 0)]), forced_zeros("S", [(0, 2), (0, 1)])),
        (entry_bounds("S", [(1, 2)], lower=-1), entry_bounds("S", [(1, 2)], lower=-0.9)),
        (entry_bounds("L", [(2, 1)], upper=6), entry_bounds("L", [(2, 1)], lower=0, upper=5.9)),
        (trace_bounds("S", 3, lower=9, upper=9), trace_bounds("S", 3, upper=8.9)),
        (trace_bounds("L", 3, lower=13, upper=15), trace_bounds("L", 3, lower=14.1)),
        (linear_equation("L", np.tri(3), 25), linear_equation("L", np.tri(3), 25.1)),
        (
            matrix_inequality("S", np.eye(2), {(0, 1): SWAP}),
            matrix_inequality("L", np.eye(2), {(0, 1): SWAP}),
        ),
    ],
)
def test_each_helper_means_what_it_says(met, broken):
    assert violation(met) < 1e-15
    assert violation(broken) > 1e-3


def test_violation_is_free_of_units():
    plain, tiny = (violation(trace_bounds("S", 3, upper=8 * unit), unit) for unit in (1, 1e-40))
    assert tiny == pytest.approx(plain) and plain > 0


def test_a_constraint_is_plain_data():
    constraint = entry_bounds("S", np.array([[0, 1]]), lower=np.float32(1))
    assert constraint == Constraint("S", "nonnegative", [-1], [[0, 0, 1, 1]])
    assert [type(value) for value in constraint.terms[0]] == [int, int, int, float]


def test_an_empty_list_of_entries_constrains_nothing():
    assert cones(Problem(R, constraints=[forced_zeros("S", [])])) == ()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: forced_zeros("R", [(0, 0)]), "S, L"),
        (lambda: forced_zeros("S", [(-1, 0)]), "row"),
        (lambda: entry_bounds("S", [(0, 0)]), "lower bound"),
        (lambda: entry_bounds("S", [(0, 0)], lower=np.nan), "finite"),
        (lambda: matrix_inequality("S", np.eye(2), {(0, 0): np.tri(2)}), "symmetric"),
        (lambda: matrix_inequality("S", np.eye(2), {(0, 0): np.eye(3)}), "same size"),
        (lambda: Constraint("S", "psd", (0, 0), ()), "square"),
        (lambda: Problem(R, constraints=[forced_zeros("L", [(0, 3)])]), "index 3"),
        (lambda: Problem(R, constraints=["S >= 0"]), "Constraint"),
        (lambda: Problem(R, constraints=forced_zeros("S", [(0, 1)])), "list"),
    ],
)
def test_a_bad_constraint_is_refused_with_its_cause(call, message):
    with pytest.raises(InputError, match=message):
        call()
