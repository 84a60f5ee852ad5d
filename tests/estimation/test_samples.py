import numpy as np
import pytest
from support.factor_samples import rows

import rsd_explore as rsd
from rsd_explore.estimation.estimate import estimate
from rsd_explore.sparsest.notes import notes_for, suggested_tolerance


def test_pairs_emerge_as_a_sample_grows():
    instance = rsd.generate(12, 2, seed=1)
    small, large = instance.sample(30), instance.sample(2000)
    np.testing.assert_allclose(small, large[:30], atol=1e-12)
    assert not np.allclose(small, instance.sample(30, seed=1))
    assert len(estimate(small, rank=2).pairs) < 3
    assert np.all(estimate(large).S[instance.S != 0] > 0)


@pytest.mark.parametrize("size", [500, 50_000])
@pytest.mark.parametrize("known", [False, True])
def test_the_suggested_tolerance_is_just_above_the_noise(size, known):
    problem = rsd.Problem(np.cov(rows(size, n=16, pairs={}).T), samples=size if known else None)
    U = estimate(problem, rank=2, samples=size, pairs="none").U
    split = rsd.Split(problem.R - U @ U.T, U @ U.T, U, 0 * problem.R)
    tolerance = suggested_tolerance(problem, split)
    assert 0.8 < tolerance * np.sqrt(size) < 1.6
    (note,) = notes_for(problem, split, tolerance)
    assert "use estimate" in note and ("search may have missed" in note) != known
    assert np.count_nonzero(np.triu(np.abs(split.S) > tolerance, 1)) <= 10
