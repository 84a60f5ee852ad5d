"""The check of an estimate in a saved run, and its factor scores as CSV text."""

import numpy as np

from rsd_explore.core.problem import Problem
from rsd_explore.estimation.likelihood import degrees_of_freedom
from rsd_explore.estimation.procedure import checked_model
from rsd_explore.estimation.result import Estimate
from rsd_explore.estimation.rotation import ROTATIONS
from rsd_explore.reading.reader import Reading
from rsd_explore.saving.exports import csv_text
from rsd_explore.saving.recheck import require, require_parts, validating


def scores_csv(result: Estimate, reading: Reading) -> str:
    """The factor scores of each row of the file, after its identifier if there is one."""
    scores = result.scores(reading)
    if scores.index.name is not None:
        scores = scores.reset_index(allow_duplicates=True)
    return csv_text(
        [list(scores), *scores.astype(object).where(scores.notna(), "").to_numpy().tolist()]
    )


def check_estimate(problem: Problem, result: Estimate) -> None:
    """The model is a valid split, and its pairs are those of S. The tests are not run again."""
    n, S = problem.n, result.S
    shaped = all(part.shape == (n, n) for part in (S, result.L, result.E)) and result.U.ndim == 2
    require(shaped and len(result.U) == len(result.labels) == n, "the estimate has the wrong shape")
    with validating("the estimate"):
        split = checked_model(problem, S, result.U)
    require_parts(problem, "the estimate", split, result)
    entries = sorted(list(pair.entry) for pair in result.pairs)
    require(entries == np.argwhere(np.triu(S, 1)).tolist(), "the pairs are not the nonzeros of S")
    for pair in result.pairs:
        i, j = pair.entry
        require(
            (pair.first, pair.second, pair.value) == (result.labels[i], result.labels[j], S[i, j])
            and np.isclose(pair.correlation, S[i, j] / np.sqrt(S[i, i]) / np.sqrt(S[j, j]))
            and pair.standard_error >= 0
            and 0 <= pair.p_value <= 1
            and (pair.stability is not None) == bool(result.resamples),
            "the figures of a residual correlation do not agree with S",
        )
    freedom = degrees_of_freedom(int((S.diagonal() != 0).sum()), result.rank, len(entries))
    require(result.degrees_of_freedom == freedom, "the degrees of freedom are wrong")
    require(
        (result.correlations is None or result.correlations.shape == (n, n))
        and all(part is None or part.shape == (n,) for part in (result.means, result.deviations))
        and set(result.ordinal) <= set(result.labels)
        and (result.effective_samples is None or 1 < result.effective_samples <= result.samples),
        "the description of the estimate's sample is wrong",
    )
    require(
        (result.rmsea is None) == (result.rmsea_interval is None), "RMSEA does not agree with χ²"
    )
    require(result.rotation in ROTATIONS, "the rotation is unknown")
