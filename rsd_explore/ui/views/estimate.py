"""Decompose in its mode for samples: which factors and residual correlations are real."""

from functools import partial

from rsd_explore.plots.page import estimate, narration
from rsd_explore.plots.page.nodes import box, details, row, screen
from rsd_explore.plots.page.scene import Node
from rsd_explore.saving.estimates import scores_csv
from rsd_explore.saving.exports import matrix_csv
from rsd_explore.ui.kit.controls import button, control, download
from rsd_explore.ui.state.controls import MAX_RANK
from rsd_explore.ui.state.estimating import RESAMPLES
from rsd_explore.ui.state.store import Store

SHOWN_PAIRS = 200
ASK_OWN = (
    "How many observations was this matrix computed from? Enter that number as N. The tests need "
    "it to tell a real residual correlation from sampling noise."
)
ASK_GENERATED = (
    "Enter N, and that many random observations are drawn with the generated matrix as their "
    "covariance. Try 100, then 1000."
)


def draw(store: Store) -> Node:
    """The controls, the verdict and the pictures, with the notes and the tables under them."""
    result = store.estimator.result
    if result is None:
        return screen(_controls(store), estimate.verdict(None, _status(store)))
    tap = "factors" if result.evidence[-1].rank <= MAX_RANK else None
    said = _status(store)
    view = estimate.finished(result, _controls(store), said, store.truth, tap, SHOWN_PAIRS)
    scores = fitted = None
    if store.sample and result.rank:
        scores = partial(scores_csv, result, store.sample)
    if result.correlations is not None:
        fitted = partial(matrix_csv, result.correlations, result.labels)
    files = row(
        download("Factor scores", "scores.csv", scores),
        download("Fitted correlations", "fitted_correlations.csv", fitted),
    )
    return [view, files]


def _controls(store: Store) -> Node:
    estimator, busy = store.estimator, "estimate" in store.session.lanes
    result = estimator.result
    action = button("Estimate", estimator.search, "Search with these settings.", estimator.size)
    if busy:
        action = button("Stop", estimator.stop, "End the search and keep the best so far.")
    elif result and result.stop_reason == "finished":
        hint = f"See how often each residual correlation is found again in {RESAMPLES} resamples."
        found = not all(pair.expected for pair in result.pairs)
        action = button("Resample", partial(estimator.search, RESAMPLES), hint, found)
    names = ["mode", "samples", "factors", "level", "min_size", "rotation"]
    if store.source != "generated" and store.problem.samples:
        names.remove("samples")
    return box("row form", *(control(name, bare=True) for name in names), action, _more(store))


def _more(store: Store) -> Node:
    """The options for real data. They are folded, so that the pictures keep their height."""
    if store.source == "generated" and not store.expected:
        return None
    names = ["expected", "ordinal"] if store.source == "own" and store.sample else ["expected"]
    fields = box("row form", *(control(name, bare=True) for name in names))
    return details("More options", fields, unfold=bool(store.expected) or store.ordinal != "auto")


def _status(store: Store) -> str:
    place, result = store.session.lanes.get("estimate"), store.estimator.result
    if not store.estimator.size:
        return ASK_GENERATED if store.source == "generated" else ASK_OWN
    if place:
        return narration.waiting(place)
    if result and result.resamples:
        return f"The table below shows how often each was found in {result.resamples} resamples."
    return "" if place is None else "Searching for a better model."
