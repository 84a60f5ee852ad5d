"""Whatever is put into a certificate, a checker refuses it or returns a true bound."""

from dataclasses import fields, is_dataclass, replace

import numpy as np
import pytest

import rsd_explore as rsd
from rsd_explore.core.problem import with_constraints


def alterations(value):
    """Copies of a record, each with one part replaced by something that does not belong there."""
    yield from (None, "text", -1, 10**400, np.nan, ())
    if isinstance(value, np.ndarray):
        yield from (value * 1e160, np.sign(value) * 1e308, value * 1j, value[:1], value.astype(str))
    elif isinstance(value, tuple) and value:
        for k, item in list(enumerate(value))[-2:]:
            yield from ((*value[:k], part, *value[k + 1 :]) for part in alterations(item))
    elif is_dataclass(value):
        for field in fields(value):
            for part in alterations(getattr(value, field.name)):
                yield replace(value, **{field.name: part})


def assert_refused_or_true(check, problem, record, optimum):
    refused = 0
    for altered in alterations(record):
        try:
            assert 0 <= check(problem, altered) <= optimum
        except rsd.InputError:
            refused += 1
    assert refused > 20


@pytest.mark.filterwarnings("ignore:Casting complex values")
@pytest.mark.parametrize(("rank", "sets"), [(1, ""), (2, "tr(S) >= 1")])
def test_an_altered_tree(rank, sets):
    problem = with_constraints(rsd.Problem(rsd.generate(5, 4, seed=1).R), sets)
    result = rsd.minimize_l1(problem, rank, gap=0, node_limit=3, workers=1)
    assert any(node.multipliers for node in result.tree)
    assert_refused_or_true(rsd.check_minimum, problem, result, result.l1_norm)


def test_an_altered_proof_of_sparsity():
    R = rsd.generate(6, 1, seed=1).R
    result = rsd.decompose(R, rank=1)
    assert_refused_or_true(rsd.check_proof, R, result.certificate, result.nonzeros)


@pytest.mark.parametrize("size", [1e160, 1e308, -1e308])
def test_huge_multipliers_prove_no_false_bound(size):
    problem = with_constraints(rsd.Problem(np.eye(3)), "diag(S) = 0.5")
    multipliers = [np.full(len(y), size) for y in rsd.hull_bound(problem, 3).multipliers]
    try:
        assert rsd.check_bound(problem, 3, np.eye(3), multipliers=multipliers) <= 1.5
    except rsd.InputError as error:
        assert "cannot be checked" in str(error)
