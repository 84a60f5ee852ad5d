"""Decompose for a sample: the factors, the pairs that pass their tests, and the rank's evidence."""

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
    rotation = "unrotated" if result.rotation == "none" or result.rank < 2 else result.rotation
    around = words(
        "Loadings", rotation, "A column for each factor." if result.rank else "No common factor."
    )
    shown = min(len(result.pairs), estimates.MAX_PAIRS)
    legend = [
        key("━", style.SOLUTION, "95% interval") if shown else "No pair passes.",
        key("◯", style.NEUTRAL, "planted") if planted and shown else "",
    ]
    detail = f"the largest {shown}" if shown < len(result.pairs) else ""
    pairs = estimates.intervals(result, planted.S if planted else None) | words(
        "Pairs", detail, *legend
    )
    hint = key("○", style.SOLUTION, "unfinished"), "Tap a rank to fix it." * bool(tap)
    ranks = estimates.evidence(result) | words("Evidence by rank", "", *hint)
    return band(
        figure("map-loadings", matrices.HEAT_MAP, estimates.loadings(result) | around, share=0.9),
        figure("intervals", estimates.INTERVALS, pairs, share=1.1),
        box(
            "stack",
            figure("evidence", estimates.EVIDENCE, ranks, tap=tap),
            _residuals(result, planted),
        ),
    )


def _residuals(result: Estimate, planted: Instance | None) -> Node:
    said: Node = counted(len(result.pairs), "pair")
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
        words("Pairs in S", "as correlations", said),
    )
    return figure("map-pairs", matrices.HEAT_MAP, frame)


def notes(result: Estimate) -> Node:
    """What must be known before the estimate is trusted."""
    return box("notes small", *(text("", note, tag="li") for note in result.notes), tag="ul")


@shared
def tables(result: Estimate, most_pairs: int | None = None) -> Node:
    """The numbers behind the pictures."""
    titled = (
        box("column", text("", bold(title)), table("pairs" * (head[0] == "first"), head, rows))
        for title, head, rows in result_tables(result, most_pairs)
    )
    return box("tables", *titled)


def finished(result: Estimate) -> Node:
    """The whole view, for a page with no server."""
    return [screen(verdict(result), pictures(result, None), notes(result)), tables(result)]
