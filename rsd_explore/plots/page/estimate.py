"""Decompose for a sample: the factors, the residual correlations, and the evidence by rank."""

from rsd_explore.core.checks import counted
from rsd_explore.core.instances import Instance
from rsd_explore.estimation.result import Estimate, summary
from rsd_explore.estimation.result import tables as result_tables
from rsd_explore.plots import estimates, matrices, style
from rsd_explore.plots.page.nodes import (
    Intent,
    axes,
    band,
    bold,
    box,
    cells,
    figure,
    key,
    screen,
    table,
    text,
    words,
)
from rsd_explore.plots.page.scene import Node, join, shared


def verdict(result: Estimate | None, *said: str) -> Node:
    """The model and its fit, with what is `said` after it."""
    sentences = [f" {sentence}" for sentence in said]
    return text("verdict", result and bold(summary(result)), sentences, role="status")


def pictures(result: Estimate, planted: Instance | None, tap: Intent = None) -> Node:
    """The band of pictures. `tap` gets a rank, and a `planted` model is drawn for comparison."""
    hint = "Tap a rank to use it." if tap else ""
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


def _loadings(result: Estimate) -> Node:
    rotation = "unrotated" if result.rotation == "none" or result.rank < 2 else result.rotation
    said = "Each column shows how strongly the variables depend on one factor."
    around = words("Loadings", f"at rank {result.rank}, {rotation}", said)
    if not result.rank:
        around = words("Loadings") | {"absent": "The model has no factor, so it has no loadings."}
    return estimates.loadings(result) | around


def _intervals(result: Estimate, planted: Instance | None) -> Node:
    title, detail = "Residual correlations", f"at rank {result.rank}"
    if not result.pairs:
        reason = "No two variables have a residual correlation that passes the tests."
        return words(title, detail) | {"absent": reason}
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
    said: Node = counted(len(result.pairs), "residual correlation")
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


def notes(result: Estimate) -> Node:
    """What must be known before the estimate is trusted."""
    return box("notes small", *(text("", note, tag="li") for note in result.notes), tag="ul")


@shared
def tables(result: Estimate, most_pairs: int | None = None) -> Node:
    """The numbers behind the pictures."""
    titled = []
    for title, head, rows in result_tables(result, most_pairs):
        name = "pairs" if head[0] == "first" else ""
        titled.append(box("column", text("", bold(title)), table(name, head, rows)))
    return box("tables", *titled)


def finished(result: Estimate) -> Node:
    """The whole view, for a page with no server."""
    return [screen(verdict(result), pictures(result, None), notes(result)), tables(result)]
