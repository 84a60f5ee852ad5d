"""Inside a cut: the pieces along one direction, the bound in each, and the cuts made.

It shows the cuts that led to the iteration under the cursor; at iteration 0, those to come.
"""

import math
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from rsd_explore.algorithm1.pieces import aim, drawable
from rsd_explore.algorithm1.records import Iteration
from rsd_explore.core.checks import Array, counted
from rsd_explore.core.problem import Problem
from rsd_explore.plots import cut, style, two
from rsd_explore.plots.spectra import SPECTRUM, eigenvalues, place, slack_spectrum
from rsd_explore.ui.page.nodes import (
    absent,
    band,
    bold,
    box,
    field,
    figure,
    how_to,
    key,
    screen,
    table,
    text,
    words,
)
from rsd_explore.ui.page.scene import Node, Part, Pick, Piece, Span, join, pick, shared
from rsd_explore.ui.session.controls import Controls
from rsd_explore.ui.session.run import Run, cut_along
from rsd_explore.ui.steps.drawing import LEFT_OUT

T = TypeVar("T")
# Draws something from the iterations before and after a cut, and its eigenvector.
Build = Callable[[Problem, Iteration, Iteration, int], T]

MAX_NU = Controls.param.nu.bounds[1]
NO_SLACK = "This eigenvalue of X̂ − x̂x̂ᵀ is 0, so there is nothing to cut along its eigenvector."
_NUS = range(1, MAX_NU + 1)
_COLUMNS = ("Eigenvector", "Eigenvalue", "η_L", "η_U", "ν", "Secant violated by", "Cut violated by")
_FORCED = "Lower bound in each piece"


def inside_a_cut(
    top: Node,
    run: Run,
    held: Sequence[int],
    offered: int,
    chosen: Sequence[tuple[int, ...]],
    choosing: Node = None,
    unsolved: str = "This file does not hold the pieces' bounds for this eigenvector and this ν.",
) -> list[Node]:
    """The view under `top`, with the planes of the eigenvectors in `held`.

    The first `offered` take taps. `chosen` has those to fill in at each iteration, and `choosing`
    controls for them. `unsolved` stands for pieces that the run lacks.
    """
    problem, history = run.state.problem, run.state.history
    pairs = [(history[max(item.index - 1, 0)], item) for item in history]

    def along(build: Build[T], left_out: T) -> Pick[Piece[Pick[T]]]:
        def frames(k: int) -> Piece[Pick[T]]:
            built = [
                build(problem, before, now, k) if run.in_full(now.index) else left_out
                for before, now in pairs
            ]
            return Piece(pick("cursor", built))

        options = {k: frames(k) for k in held}
        return pick("eigenvector", options, options[held[0]])

    def by_pieces(build: Callable[..., T]) -> Build[Pick[T]]:
        def at_each_nu(_: Problem, before: Iteration, now: Iteration, k: int) -> Pick[T]:
            solved = {nu: run.pieces[key] for nu in _NUS if (key := (now, k, nu)) in run.pieces}
            built = {nu: build(problem, before, now, k, bounds) for nu, bounds in solved.items()}
            return pick("nu", built, build(problem, before, now, k, unsolved))

        return at_each_nu

    slider = field(
        "nu",
        "ν",
        "slider",
        "Change the number of pieces, and see their bounds.",
        min=1,
        max=MAX_NU,
        bare=True,
    )
    count = Piece(text("", "ν = ", pick("nu", [bold(str(nu)) for nu in range(MAX_NU + 1)])))
    left_out = absent("", LEFT_OUT)
    plane = figure("plane", cut.PLANE, along(_plane, left_out), count, slider, share=3)
    forced = figure("forced", cut.FORCED, along(by_pieces(_forced), left_out), share=3)
    gain = text("gain-sentence", along(by_pieces(_gain), None))
    made = pick("cursor", [_cuts(item) for item in history])
    if drawable(run.state):
        whole = band(*_whole_problem(run, along(_chords, None)))
        return [screen(top, whole, gain), screen(band(plane, forced), choosing, made)]
    spectra = [_slack(before, chosen[now.index]) for before, now in pairs]
    targets = Piece({"targets": [(place(k + 1, problem.n), None, k) for k in range(offered)]})
    slack = join(pick("cursor", spectra), along(_ring, None), targets)
    said = box("why", text("slack-sentence", along(_room, None)), gain, choosing)
    spectrum = figure("slack", SPECTRUM, slack, tap="eigenvector", share=2)
    return [screen(top, band(plane, spectrum), band(forced, said)), made]


def slack_values(iteration: Iteration) -> Array:
    """The eigenvalues of X̂ − x̂x̂ᵀ."""
    return eigenvalues(iteration.X[0] - np.outer(iteration.x[0], iteration.x[0]))


@shared
def _slack(before: Iteration, chosen: tuple[int, ...]) -> Part:
    legend = (
        key("●", style.BOUND, "gets a cut"),
        key("◯", style.SELECTED, "selected as the direction c"),
    )
    detail = f"at iteration {before.index}"
    around = words("Eigenvalues of X̂ − x̂x̂ᵀ", detail, *legend, how_to("Tap one to see its cut."))
    return slack_spectrum(slack_values(before), chosen) | around


@shared
def _ring(problem: Problem, before: Iteration, _: Iteration, k: int) -> Part:
    k = min(k, problem.n - 1)
    return {"layers": {"shown": {"x": [place(k + 1, problem.n)], "y": slack_values(before)[[k]]}}}


@shared
def _plane(problem: Problem, before: Iteration, now: Iteration, k: int) -> Part:
    title = f"Along eigenvector {k + 1}"
    if (way := aim(problem, before, now, k)) is None:
        return absent(title, NO_SLACK)
    legend = [
        key("◯", style.SELECTED, "relaxation's solution"),
        key("━", style.SOLUTION, "splits: X = xxᵀ"),
        key("┅", style.BOUND, "secant"),
    ]
    plane = cut.cut_plane(way, (float(way.c @ before.x[0]), float(way.c @ before.X[0] @ way.c)))
    pieces = pick("nu", {nu: cut.cut_pieces(way, nu) for nu in _NUS}, {})
    return join(plane | words(title, "(the direction c)", *legend), pieces, _pieces_legend("▰"))


@shared
def _pieces_legend(symbol: str) -> Part:
    names = {nu: f"the {nu} pieces" for nu in _NUS} | {1: "what the secant allows"}
    return {"caption": [key(symbol, style.BOUND, pick("nu", names, "the pieces"))]}


@shared
def _room(problem: Problem, before: Iteration, now: Iteration, k: int) -> Span:
    if (way := aim(problem, before, now, k)) is None:
        return None
    most = {nu: f"{counted(nu, 'piece')} the most is {style.number(way.slack(nu))}." for nu in _NUS}
    lifted = "L = xxᵀ" if now.settings.rank == 1 else "a term xxᵀ of L"
    return [
        f"X stands for {lifted}, so every split lies on the parabola cᵀXc = (cᵀx)². The "
        f"relaxation's solution is {style.number(slack_values(before)[k])} above it. One secant "
        f"allows up to {style.number(way.slack())} above it, and with ν = ",
        pick("nu", most),
    ]


@shared
def _forced(
    problem: Problem, before: Iteration, now: Iteration, k: int, bounds: tuple[float, ...] | str
) -> Part:
    if (way := aim(problem, before, now, k)) is None:
        return absent(_FORCED, "This direction has no cut, so it has no pieces.")
    after = now.lower_bound if now.index else None
    legend = [
        key("▰", style.BOUND, "bound in the piece"),
        key("┅", style.SELECTED, f"bound at iteration {before.index}"),
        key("━", style.SELECTED, f"at iteration {now.index}") if now.index else "",
    ]
    bars = () if isinstance(bounds, str) else bounds
    frame = cut.forced(way, float(way.c @ before.x[0]), bars, before.lower_bound, after)
    if frame["overflows"]:
        legend.append(key("↑", style.BOUND, "too tall for this axis"))
    waiting = bounds if isinstance(bounds, str) else ""
    return frame | words(_FORCED, f"for rank ≤ {now.settings.rank}", *legend, waiting)


@shared
def _gain(
    problem: Problem, before: Iteration, now: Iteration, k: int, bounds: tuple[float, ...] | str
) -> Span:
    if aim(problem, before, now, k) is None:
        return NO_SLACK
    if isinstance(bounds, str):
        return bounds
    limit = f"rank ≤ {now.settings.rank}"
    if not math.isfinite(min(bounds)):
        return f"No piece holds a split, so no split of {limit} satisfies the constraint sets."
    was, least = style.lower(before.lower_bound), style.lower(min(bounds))
    said = [
        f"Every split of {limit} is in some piece, and even the lowest piece has ",
        bold(f"‖S‖₁\xa0≥\xa0{least}"),
        f". The bound was {was}. A disjunctive cut is one inequality that holds in all pieces, "
        "and it keeps part of this gain.",
    ]
    if min(bounds) - before.lower_bound <= 1e-6 * problem.R.max():
        said = [
            f"The lowest piece has only the earlier bound, {was} for {limit}. So a disjunctive cut "
            "along this direction alone does not raise the bound."
        ]
    if added := sum(item.status == "added" for item in now.cuts):
        made = counted(added, "cut")
        if now.settings.nu != len(bounds):
            made += f" at ν = {now.settings.nu}"
        said.append(f" With {made}, the bound became {style.lower(now.lower_bound)}.")
        elsewhere = any(item.eigenvector != k for item in now.cuts)
        if elsewhere and now.settings.nu == len(bounds) and now.lower_bound > min(bounds):
            said.append(" Cuts along other directions took it above the lowest piece.")
    return said


def _whole_problem(run: Run, chords: Part) -> list[Node]:
    problem, history = run.state.problem, run.state.history
    best = key("★", style.SOLUTION, "best split")
    inside = words(
        "Every split, as a point x",
        "with L = xxᵀ of rank ≤ 1",
        key("▰", style.SOLUTION, "all splits (−x gives the same L)"),
        best,
        key("●", style.SELECTED, "x̂, with X̂ − x̂x̂ᵀ as an ellipse"),
        key("┅", style.SELECTED, "earlier ellipse"),
    )
    below = words(
        "The relaxation and its cuts",
        "for rank ≤ 1",
        key("▰", style.SOLUTION, "all splits"),
        best,
        key("▰", style.BOUND, "relaxation"),
        key("◯", style.SELECTED, "its lowest point: the bound"),
    )
    traced = [run.floors.get(item) for item in history]
    vectors = [_vectors(problem, history[max(item.index - 1, 0)], item) for item in history]
    floors = [_floors(problem, item, *traced[: item.index + 1]) for item in history]
    points = join(pick("cursor", vectors), chords, inside, _pieces_legend("━"))
    return [
        figure("vectors", two.VECTORS, points),
        figure("floors", two.FLOORS, join(below, pick("cursor", floors))),
    ]


_vectors = shared(two.vectors)


@shared
def _floors(problem: Problem, now: Iteration, *traced: Array | None) -> Part:
    earlier = key("┅", style.NEUTRAL, "earlier relaxations") if now.index else ""
    return two.floors(problem, now, traced) | {"caption": [earlier]}


@shared
def _chords(problem: Problem, before: Iteration, now: Iteration, k: int) -> Part:
    way = aim(problem, before, now, k)
    return pick("nu", {nu: two.chords(problem, way, nu) for nu in _NUS}) if way else None


@shared
def _cuts(iteration: Iteration) -> Node:
    if not iteration.cuts:
        return None
    rows = [
        [
            str(cut.eigenvector + 1),
            *map(style.number, (cut.eigenvalue, cut.breakpoints[0], cut.breakpoints[-1])),
            str(len(cut.breakpoints) - 1),
            *map(style.number, (cut.secant_violation, cut.violation)),
            cut.status,
            cut.method or "",
            f"{cut.seconds:.2f}",
        ]
        for cut in iteration.cuts
    ]
    made = cut_along(iteration)
    lit = pick("eigenvector", {k: k for k in made})
    head = (*_COLUMNS, "Disjunctive cut", "Method", "Seconds")
    return table("cuts", head, rows, "eigenvector", values=made, lit=lit, symbols=True)
