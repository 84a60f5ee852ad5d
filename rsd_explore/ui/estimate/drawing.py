"""Decompose for a sample: the factors, the residual correlations, and the evidence by rank."""

from rsd_explore.core.checks import counted
from rsd_explore.core.instances import Instance
from rsd_explore.core.result import FINISHED, RUNNING
from rsd_explore.estimation.result import Estimate, summary
from rsd_explore.estimation.result import tables as result_tables
from rsd_explore.plots import estimates, matrices, style
from rsd_explore.ui.page.nodes import (
    Intent,
    absent,
    axes,
    band,
    bold,
    box,
    cells,
    figure,
    how_to,
    key,
    screen,
    text,
    titled,
    words,
)
from rsd_explore.ui.page.scene import Node, Part, Span, join, shared
from rsd_explore.ui.session.advice import in_page_words


def verdict(result: Estimate | None, said: str) -> Node:
    """The model and its fit, with what is `said` after it."""
    claim = None
    if result:
        unfinished = "" if result.status in (FINISHED, RUNNING) else "Unfinished. Best so far: "
        claim = bold(unfinished + summary(result))
    return text("verdict", claim, " ", said, role="status")


def _pictures(result: Estimate, planted: Instance | None, tap: Intent) -> Node:
    hint = how_to("Tap a rank to use it.") if tap else ""
    legend = "Lower is better. ", key("○", style.SOLUTION, "search unfinished"), hint
    ranks = estimates.evidence(result) | words("Evidence by rank", "", *legend)
    return band(
        figure("map-loadings", matrices.HEAT_MAP, _loadings(result), share=0.9),
        figure("intervals", estimates.INTERVALS, _intervals(result, planted), share=1.1),
        box(
            "stack",
            figure("evidence", estimates.EVIDENCE, ranks, tap=tap),
            _residuals(result, planted),
        ),
    )


def _loadings(result: Estimate) -> Part:
    rotation = "unrotated" if result.rotation == "none" or result.rank < 2 else result.rotation
    said = "Each column shows how strongly the variables depend on one factor."
    around = words("Loadings", f"at rank {result.rank}, {rotation}", said)
    if not result.rank:
        around = absent("Loadings", "The model has no factor, so it has no loadings.")
    return estimates.loadings(result) | around


def _intervals(result: Estimate, planted: Instance | None) -> Part:
    title, detail = "Residual correlations", f"at rank {result.rank}"
    if not result.pairs:
        reason = "No two variables have a residual correlation that passes the tests."
        return absent(title, reason, detail)
    if len(result.pairs) > estimates.MAX_PAIRS:
        detail += f", the largest {estimates.MAX_PAIRS}"
    legend = [
        "What the factors leave unexplained. ",
        key("━", style.SOLUTION, "95% confidence interval"),
        key("◯", style.NEUTRAL, "planted") if planted else "",
    ]
    frame = estimates.intervals(result, planted.S if planted else None)
    return frame | words(title, detail, *legend)


def _residuals(result: Estimate, planted: Instance | None) -> Node:
    said: Span = counted(len(result.pairs), "residual correlation")
    outlined = None
    if planted:
        outlined = estimates.residual_correlations(planted.S) != 0
        true = int(outlined.sum()) // 2
        found = sum(bool(planted.S[pair.entry]) for pair in result.pairs)
        false = len(result.pairs) - found
        said = [key("□", style.NEUTRAL, "planted:"), f"{found} of {true} found, {false} false"]
    correlations = estimates.residual_correlations(result.S)
    frame = join(
        axes(result.labels, planted=outlined),
        cells(correlations),
        words("Pattern of S", "as residual correlations", said),
    )
    return figure("map-pairs", matrices.HEAT_MAP, frame)


@shared
def _tables(result: Estimate, most_pairs: int | None) -> Node:
    return titled(result_tables(result, most_pairs))


def estimation(
    result: Estimate,
    controls: Node = None,
    said: str = "",
    planted: Instance | None = None,
    tap: Intent = None,
    most_pairs: int | None = None,
) -> Node:
    """The whole view. `tap` gets a rank, and a `planted` model is drawn for comparison."""
    # A report has no controls, so its advice stays in the library's words.
    advice = map(in_page_words, result.notes) if controls else result.notes
    notes = box("notes small", [text("", note, tag="li") for note in advice], tag="ul")
    above = screen(controls, verdict(result, said), _pictures(result, planted, tap), notes)
    return [above, _tables(result, most_pairs)]
