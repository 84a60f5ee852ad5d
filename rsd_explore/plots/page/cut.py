"""Inside a cut: the plane (cᵀx, cᵀXc), the eigenvectors on offer and the cuts made.

It shows the cuts that led to the iteration under the cursor; at iteration 0, those to come.
"""

from collections.abc import Sequence

import numpy as np

from rsd_explore.algorithm1.cuts import closed_form_range, directions
from rsd_explore.algorithm1.records import Iteration
from rsd_explore.algorithm1.relaxation import anchor_of
from rsd_explore.core.problem import Problem
from rsd_explore.plots import style
from rsd_explore.plots.cut import PLANE, cut_pieces, cut_plane
from rsd_explore.plots.page.nodes import band, bold, field, figure, key, table, text, words
from rsd_explore.plots.page.run import Run
from rsd_explore.plots.page.scene import Node, Piece, join, pick, shared
from rsd_explore.plots.page.steps import LEFT_OUT
from rsd_explore.plots.spectra import SPECTRUM, eigenvalues, slack_spectrum

MAX_NU = 16
_NUS = range(1, MAX_NU + 1)
_COLUMNS = ("Eigenvector", "Eigenvalue", "η_L", "η_U", "ν", "Secant violated by", "Cut depth")


def inside_a_cut(
    run: Run,
    held: Sequence[int],
    offered: int,
    chosen: Sequence[tuple[int, ...]],
    choosing: Node = None,
) -> list[Node]:
    """The view, with the planes of the eigenvectors in `held`. The first `offered` take taps.

    `chosen` has the eigenvectors to fill in at each iteration, and `choosing` controls for them.
    """
    problem, history = run.state.problem, run.state.history
    pairs = [(history[max(item.index - 1, 0)], item) for item in history]

    def along(part: str) -> Node:
        def frames(k: int) -> Node:
            built = [
                _along(problem, before, now, k, part)
                if run.in_full(now.index)
                else _nothing(k, part, LEFT_OUT)
                for before, now in pairs
            ]
            return Piece(pick("cursor", built))

        options = {k: frames(k) for k in held}
        return pick("eigenvector", options, options[held[0]])

    spectra = [_slack(before, chosen[now.index]) for before, now in pairs]
    targets = Piece({"targets": [(k + 1, None, k) for k in range(offered)]})
    slack = join(pick("cursor", spectra), along("ring"), targets)
    slider = field("nu", "ν", "slider", "Preview the pieces.", min=1, max=MAX_NU, bare=True)
    pieces = text("", "ν = ", pick("nu", [bold(str(nu)) for nu in range(MAX_NU + 1)]))
    return [
        band(
            figure("plane", PLANE, along("plane"), Piece(pieces), slider, share=3),
            figure("slack", SPECTRUM, slack, tap="eigenvector", share=2),
        ),
        text("slack-sentence", along("sentence")),
        choosing,
        pick("cursor", [_cuts(item) for item in history]),
    ]


def cut_along(iteration: Iteration) -> tuple[int, ...]:
    """The eigenvectors that this iteration was cut along."""
    return tuple(cut.eigenvector for cut in iteration.cuts)


def _slack_values(iteration: Iteration) -> np.ndarray:
    return eigenvalues(iteration.X[0] - np.outer(iteration.x[0], iteration.x[0]))


@shared
def _slack(before: Iteration, chosen: tuple[int, ...]) -> Node:
    legend = key("●", style.BOUND, "chosen"), key("◯", style.SELECTED, "drawn")
    detail = f"at iteration {before.index}"
    around = words("Spectrum of X̂ − x̂x̂ᵀ", detail, *legend, "Tap one to draw it.")
    return slack_spectrum(_slack_values(before), chosen) | around


def _nothing(k: int, part: str, why: str) -> Node:
    plane = {"x": (0, 1), "y": (0, 1)} | words(f"Along eigenvector {k + 1}")
    return {"plane": plane, "ring": {}, "sentence": why}[part]


@shared
def _along(problem: Problem, before: Iteration, now: Iteration, k: int, part: str) -> Node:
    """The "plane", the "sentence" or the spectrum's "ring" for eigenvector k, at every ν."""
    if part == "ring":
        k = min(k, problem.n - 1)
        return {"layers": {"shown": {"x": [k + 1], "y": _slack_values(before)[[k]]}}}
    offered = directions(problem, before.x[0], before.X[0])
    if k >= len(offered):
        return _nothing(
            k, part, "That eigenvalue is 0: X̂ = x̂x̂ᵀ along it, so nothing is left to cut."
        )
    c = offered[k].c
    low, high = closed_form_range(problem, anchor_of(problem, before.settings), c)
    for cut in now.cuts:
        if cut.eigenvector == k:
            low, high = cut.breakpoints[[0, -1]]
    (x, y), after = [(float(c @ item.x[0]), float(c @ item.X[0] @ c)) for item in (before, now)]
    if part == "plane":
        legend = [
            key("━", style.SOLUTION, "X = xxᵀ"),
            key("┅", style.BOUND, "secant (10)"),
            key("▰", style.BOUND, "what the ν pieces allow"),
        ]
        plane = cut_plane(low, high, (x, y), after if now.index else None)
        pieces = pick("nu", {nu: cut_pieces(low, high, nu) for nu in _NUS}, {})
        return join(plane | words(f"Along eigenvector {k + 1}", "", *legend), pieces)
    slack = (high - low) ** 2 / 4
    return [
        f"The point lay {style.number(y - x * x)} above the parabola. The secant allows up to "
        f"{style.number(slack)}, and each of ν = ",
        pick("nu", {nu: f"{nu} pieces only {style.number(slack / nu**2)}" for nu in _NUS}),
        ". A mixture of pieces can still reach the secant here: the cut works by what each piece "
        "forces on S.",
    ]


@shared
def _cuts(iteration: Iteration) -> Node:
    rows = [
        [
            str(cut.eigenvector + 1),
            *map(style.number, (cut.eigenvalue, cut.breakpoints[0], cut.breakpoints[-1])),
            str(len(cut.breakpoints) - 1),
            *map(style.number, (cut.secant_violation, cut.violation)),
            cut.status,
            f"{cut.seconds:.2f}",
        ]
        for cut in iteration.cuts
    ]
    made = cut_along(iteration)
    lit = pick("eigenvector", {k: k for k in made})
    head = (*_COLUMNS, "Status", "Seconds")
    return table("cuts", head, rows, "eigenvector", values=made, lit=lit) if rows else None
