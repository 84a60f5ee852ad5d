"""Inside a cut: the pieces along one direction, what each forces, and the cuts made.

It shows the cuts that led to the iteration under the cursor; at iteration 0, those to come.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from rsd_explore.algorithm1.pieces import aim, drawable
from rsd_explore.algorithm1.records import Iteration
from rsd_explore.core.checks import Array, counted
from rsd_explore.core.problem import Problem
from rsd_explore.plots import cut, style, two
from rsd_explore.plots.page.nodes import (
    band,
    bold,
    box,
    field,
    figure,
    key,
    screen,
    table,
    text,
    words,
)
from rsd_explore.plots.page.run import Run
from rsd_explore.plots.page.scene import Node, Piece, join, pick, shared
from rsd_explore.plots.page.steps import LEFT_OUT
from rsd_explore.plots.spectra import SPECTRUM, eigenvalues, slack_spectrum

MAX_NU = 16
NO_SLACK = "That eigenvalue is 0: X̂ = x̂x̂ᵀ along it, so nothing is left to cut."
_NUS = range(1, MAX_NU + 1)
_COLUMNS = ("Eigenvector", "Eigenvalue", "η_L", "η_U", "ν", "Secant violated by", "Cut depth")
_BLANK = {"x": (0, 1), "y": (0, 1)}
_FORCED = "What each piece forces"


def inside_a_cut(
    top: Node,
    run: Run,
    held: Sequence[int],
    offered: int,
    chosen: Sequence[tuple[int, ...]],
    choosing: Node = None,
    unsolved: str = "This page does not hold the pieces at this ν.",
) -> list[Node]:
    """The view under `top`, with the planes of the eigenvectors in `held`.

    The first `offered` take taps. `chosen` has those to fill in at each iteration, and `choosing`
    controls for them. `unsolved` stands for pieces that the run lacks.
    """
    problem, history = run.state.problem, run.state.history
    pairs = [(history[max(item.index - 1, 0)], item) for item in history]

    def along(build: Callable[..., Node], absent: Node = None) -> Node:
        def frames(k: int) -> Node:
            built = [
                build(problem, before, now, k) if run.in_full(now.index) else absent
                for before, now in pairs
            ]
            return Piece(pick("cursor", built))

        options = {k: frames(k) for k in held}
        return pick("eigenvector", options, options[held[0]])

    def by_pieces(build: Callable[..., Node]) -> Callable[..., Node]:
        def at_each_nu(_: Problem, before: Iteration, now: Iteration, k: int) -> Node:
            solved = {nu: run.pieces[key] for nu in _NUS if (key := (now, k, nu)) in run.pieces}
            built = {nu: build(problem, before, now, k, bounds) for nu, bounds in solved.items()}
            return pick("nu", built, build(problem, before, now, k, unsolved))

        return at_each_nu

    slider = field("nu", "ν", "slider", "Preview the pieces.", min=1, max=MAX_NU, bare=True)
    count = Piece(text("", "ν = ", pick("nu", [bold(str(nu)) for nu in range(MAX_NU + 1)])))
    left_out = _BLANK | words("", "", LEFT_OUT)
    plane = figure("plane", cut.PLANE, along(_plane, left_out), count, slider, share=3)
    forced = figure("forced", cut.FORCED, along(by_pieces(_forced), left_out), share=3)
    gain = text("gain-sentence", along(by_pieces(_gain)))
    made = pick("cursor", [_cuts(item) for item in history])
    if drawable(run.state):
        whole = band(*_whole_problem(run, along(_chords)))
        return [screen(top, whole, gain), screen(band(plane, forced), choosing, made)]
    spectra = [_slack(before, chosen[now.index]) for before, now in pairs]
    targets = Piece({"targets": [(k + 1, None, k) for k in range(offered)]})
    slack = join(pick("cursor", spectra), along(_ring), targets)
    said = box("why", text("slack-sentence", along(_room)), gain, choosing)
    spectrum = figure("slack", SPECTRUM, slack, tap="eigenvector", share=2)
    return [screen(top, band(plane, spectrum), band(forced, said)), made]


def cut_along(iteration: Iteration) -> tuple[int, ...]:
    """The eigenvectors that this iteration was cut along."""
    return tuple(cut.eigenvector for cut in iteration.cuts)


def slack_values(iteration: Iteration) -> Array:
    """The eigenvalues of X̂ − x̂x̂ᵀ."""
    return eigenvalues(iteration.X[0] - np.outer(iteration.x[0], iteration.x[0]))


@shared
def _slack(before: Iteration, chosen: tuple[int, ...]) -> Node:
    legend = key("●", style.BOUND, "chosen"), key("◯", style.SELECTED, "drawn")
    detail = f"at iteration {before.index}"
    around = words("Spectrum of X̂ − x̂x̂ᵀ", detail, *legend, "Tap one to draw it.")
    return slack_spectrum(slack_values(before), chosen) | around


@shared
def _ring(problem: Problem, before: Iteration, _: Iteration, k: int) -> Node:
    k = min(k, problem.n - 1)
    return {"layers": {"shown": {"x": [k + 1], "y": slack_values(before)[[k]]}}}


@shared
def _plane(problem: Problem, before: Iteration, now: Iteration, k: int) -> Node:
    title = f"Along eigenvector {k + 1}"
    if (way := aim(problem, before, now, k)) is None:
        return _BLANK | words(title)
    legend = [
        key("◯", style.SELECTED, "(cᵀx̂, cᵀX̂c)"),
        key("━", style.SOLUTION, "X = xxᵀ"),
        key("┅", style.BOUND, "secant"),
        key("▰", style.BOUND, "the ν pieces"),
    ]
    plane = cut.cut_plane(way, (float(way.c @ before.x[0]), float(way.c @ before.X[0] @ way.c)))
    pieces = pick("nu", {nu: cut.cut_pieces(way, nu) for nu in _NUS}, {})
    return join(plane | words(title, "", *legend), pieces)


@shared
def _room(problem: Problem, before: Iteration, now: Iteration, k: int) -> Node:
    if (way := aim(problem, before, now, k)) is None:
        return None
    return [
        "Every split lies on the parabola, but the point is "
        f"{style.number(slack_values(before)[k])} above it. "
        f"The secant allows {style.number(way.slack())}, and each of ν = ",
        pick("nu", {nu: f"{nu} pieces only {style.number(way.slack(nu))}." for nu in _NUS}),
    ]


@shared
def _forced(
    problem: Problem, before: Iteration, now: Iteration, k: int, bounds: tuple[float, ...] | str
) -> Node:
    if (way := aim(problem, before, now, k)) is None:
        return _BLANK | words(_FORCED)
    after = now.lower_bound if now.index else None
    legend = [
        key("▰", style.BOUND, "least ‖S‖₁ in the piece"),
        key("┅", style.SELECTED, "bound before"),
        key("━", style.SELECTED, f"after iteration {now.index}") if now.index else "",
    ]
    bars = () if isinstance(bounds, str) else bounds
    frame = cut.forced(way, float(way.c @ before.x[0]), bars, before.lower_bound, after)
    return frame | words(_FORCED, "", *legend)


@shared
def _gain(
    problem: Problem, before: Iteration, now: Iteration, k: int, bounds: tuple[float, ...] | str
) -> Node:
    if aim(problem, before, now, k) is None:
        return NO_SLACK
    if isinstance(bounds, str):
        return bounds
    if not math.isfinite(min(bounds)):
        return "No piece holds a split, so the sets allow none at this rank."
    was, least = style.lower(before.lower_bound), style.lower(min(bounds))
    said = [
        "Every split is in some piece, and even the lowest forces ",
        bold(f"‖S‖₁\xa0≥\xa0{least}"),
        f", where the bound was {was}. A cut is one inequality that holds in all pieces, and it "
        "keeps part of that gain.",
    ]
    if min(bounds) - before.lower_bound <= 1e-6 * problem.R.max():
        said = [
            f"One piece forces no more than the bound of {was}, so alone this cut gains nothing."
        ]
    if added := sum(item.status == "added" for item in now.cuts):
        made = counted(added, "cut") + f" at ν = {now.settings.nu}" * (
            now.settings.nu != len(bounds)
        )
        said.append(f" With {made} the bound became {style.lower(now.lower_bound)}.")
    return said


def _whole_problem(run: Run, chords: Node) -> list[Node]:
    problem, history = run.state.problem, run.state.history
    best = key("★", style.SOLUTION, "the best")
    inside = words(
        "Every feasible L = xxᵀ",
        "",
        key("▰", style.SOLUTION, "x, up to sign"),
        best,
        key("●", style.SELECTED, "x̂ within X̂ − x̂x̂ᵀ"),
        key("┅", style.SELECTED, "before"),
        key("━", style.BOUND, "the ν pieces"),
    )
    below = words(
        "The relaxation and its cuts",
        "",
        key("▰", style.SOLUTION, "all splits"),
        best,
        key("▰", style.BOUND, "relaxation"),
        key("┅", style.NEUTRAL, "earlier"),
        key("◯", style.SELECTED, "the bound"),
    )
    traced = [run.floors.get(item) for item in history]
    vectors = [_vectors(problem, history[max(item.index - 1, 0)], item) for item in history]
    floors = [_floors(problem, item, *traced[: item.index + 1]) for item in history]
    return [
        figure("vectors", two.VECTORS, join(pick("cursor", vectors), chords, inside)),
        figure("floors", two.FLOORS, join(pick("cursor", floors), below)),
    ]


_vectors = shared(two.vectors)


@shared
def _floors(problem: Problem, now: Iteration, *traced: Array | None) -> Node:
    return two.floors(problem, now, traced)


@shared
def _chords(problem: Problem, before: Iteration, now: Iteration, k: int) -> Node:
    way = aim(problem, before, now, k)
    return way and pick("nu", {nu: two.chords(problem, way, nu) for nu in _NUS}, {})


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
    return (
        table("cuts", head, rows, "eigenvector", values=made, lit=lit, symbols=True)
        if rows
        else None
    )
