import numpy as np
import pytest
from support.factor_samples import rows

from rsd_explore.estimation.estimate import estimate

pytest.importorskip("sklearn", minversion="1.6")

from sklearn.decomposition import FactorAnalysis
from sklearn.utils.estimator_checks import check_estimator

from rsd_explore.estimation.covariance import FactorCovariance


def test_it_passes_the_estimator_checks():
    check_estimator(FactorCovariance(), on_skip=None)


def test_without_pairs_it_is_factor_analysis():
    data = rows()
    theirs = FactorAnalysis(2, svd_method="lapack", tol=1e-9).fit(data).get_covariance()
    ours = estimate(data, rank=2, pairs="none")
    np.testing.assert_allclose((ours.S + ours.L) * 0.999, theirs, atol=1e-4)


def test_pairs_are_shrunk_and_improve_prediction():
    fitted = FactorCovariance(rank=2).fit(rows())
    result = fitted.estimate_
    kept = [(fitted.covariance_ - result.L)[pair.entry] / pair.value for pair in result.pairs]
    assert 0.7 < min(kept) <= max(kept) < 1
    plain = FactorCovariance(rank=2, pairs="none").fit(rows())
    assert fitted.score(rows(seed=1)) > plain.score(rows(seed=1))
