"""Decompose in its mode for samples: which factors and residual correlations are real."""

from functools import partial

from rsd_explore.saving.estimates import scores_csv
from rsd_explore.saving.exports import matrix_csv
from rsd_explore.ui.decompose.drawing import SHOWN_PAIRS
from rsd_explore.ui.estimate.drawing import estimation, verdict
from rsd_explore.ui.estimate.work import RESAMPLES, Estimator
from rsd_explore.ui.page.nodes import box, details, row, screen, waiting
from rsd_explore.ui.page.scene import Node
from rsd_explore.ui.session.controls import MAX_RANK
from rsd_explore.ui.session.jobs import cut_short
from rsd_explore.ui.session.widgets import button, control, download

ROWS_LOST = (
    "A saved run does not hold the observations, so this new estimate is from the matrix alone. It "
    "uses Pearson correlations, also for ordinal variables, and its tests assume normal data. "
    "Upload the data to estimate as before."
)
ASK_OWN = (
    "How many observations was this matrix computed from? Enter that number as N. The tests need "
    "it to tell a real residual correlation from sampling noise."
)
ASK_GENERATED = (
    "Enter N, and that many random observations are drawn with the generated matrix as their "
    "covariance. Try 100, then 1000."
)


def draw(estimator: Estimator) -> Node:
    """The controls, the verdict and the pictures, with the notes and the tables under them."""
    result, source = estimator.result, estimator.space.source
    if result is None:
        return screen(_controls(estimator), verdict(None, _status(estimator)))
    tap = "factors" if result.evidence[-1].rank <= MAX_RANK else None
    said = _status(estimator)
    view = estimation(result, _controls(estimator), said, source.truth, tap, SHOWN_PAIRS)
    scores = fitted = None
    if source.sample and result.rank:
        scores = partial(scores_csv, result, source.sample)
    if result.correlations is not None:
        fitted = partial(matrix_csv, result.correlations, result.labels)
    files = row(
        download("Factor scores", "scores.csv", scores),
        download("Fitted correlations", "fitted_correlations.csv", fitted),
    )
    return [view, files]


def _controls(estimator: Estimator) -> Node:
    result = estimator.result
    action = button("Estimate", estimator.search, "Search with these settings.", estimator.size)
    if estimator.place is not None:
        action = button("Stop", estimator.stop, "End the search and keep the best so far.")
    elif result and result.stop_reason == "finished":
        hint = f"See how often each residual correlation is found again in {RESAMPLES} resamples."
        found = not all(pair.expected for pair in result.pairs)
        action = button("Resample", partial(estimator.search, RESAMPLES), hint, found)
    names = ["mode", "samples", "factors", "level", "min_size", "rotation"]
    if estimator.controls.source != "generated" and estimator.space.problem.samples:
        names.remove("samples")
    return box("row form", *(control(name, bare=True) for name in names), action, _more(estimator))


def _more(estimator: Estimator) -> Node:
    """The options for real data. They are folded, so that the pictures keep their height."""
    controls, sample = estimator.controls, estimator.space.source.sample
    if controls.source == "generated" and not controls.expected:
        return None
    names = ["expected", "ordinal"] if controls.source == "own" and sample else ["expected"]
    fields = box("row form", *(control(name, bare=True) for name in names))
    return details(
        "More options", fields, unfold=bool(controls.expected) or controls.ordinal != "auto"
    )


def _status(estimator: Estimator) -> str:
    place, result = estimator.place, estimator.result
    if not estimator.size:
        return ASK_GENERATED if estimator.controls.source == "generated" else ASK_OWN
    if place:
        return waiting(place)
    said = (
        [ROWS_LOST]
        if estimator.space.source.rows_lost and result and result.basis == "matrix"
        else []
    )
    if place is not None:
        said.append("Searching for a better model.")
    elif cut_short(result):
        said.append("The search ran out of time. Press Estimate to search again for longer.")
    elif result and result.resamples:
        said.append(
            f"The table below shows how often each was found in {result.resamples} resamples."
        )
    return " ".join(said)
