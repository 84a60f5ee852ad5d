"""Inside a cut: the pieces along one direction, the bound in each, and the cuts made.

It shows the cuts that led to the iteration under the cursor; at iteration 0, those to come.
"""

import math
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from rsd_explore.algorithm1.pieces import Aim, aim, drawable
from rsd_explore.algorithm1.records import Iteration
from rsd_explore.core.checks import Array, counted
from rsd_explore.core.problem import Problem
from rsd_explore.plots import cut, style, two
from rsd_explore.plots.spectra import SPECTRUM, eigenvalues, slack_spectrum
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
from rsd_explore.ui.session.run import Along, Run
from rsd_explore.ui.steps.drawing import LEFT_OUT

T = TypeVar("T")
# Draws something from the iterations before and after a cut, and its direction.
Build = Callable[[Problem, Iteration, Iteration, Along], T]

MAX_NU = Controls.param.nu.bounds[1]
NO_SLACK = "This eigenvalue of X̂ − x̂x̂ᵀ is 0, so there is nothing to cut along its eigenvector."
_NUS = range(1, MAX_NU + 1)
_COLUMNS = ("Eigenvector", "Eigenvalue", "η_L", "η_U", "ν", "Secant violated by", "Cut violated by")
_FORCED = "Lower bound in each piece"


def inside_a_cut(
    top: Node,
    run: Run,
    held: Sequence[Along],
    offered: int,
    chosen: Sequence[tuple[int, ...]],
    choosing: Node = None,
    unsolved: str = "This file does not hold the pieces' bounds for this eigenvector and this ν.",
    own_slider: bool = True,
) -> list[Node]:
    """The view under `top`, with the planes of the directions in `held`.

    The first `offered` take taps. `chosen` has those to fill in at each iteration, and `choosing`
    controls for them. `unsolved` stands for pieces that the run lacks. The plane has its
    `own_slider` for ν where none beside Step is on screen.
    """
    problem, history = run.state.problem, run.state.history
    pairs = [(history[max(item.index - 1, 0)], item) for item in history]

    def along(build: Build[T], left_out: T) -> Pick[Pick[Piece[Pick[T]]]]:
        def frames(k: Along) -> Piece[Pick[T]]:
            built = [
                build(problem, before, now, k) if run.in_full(now.index) else left_out
                for before, now in pairs
            ]
            return Piece(pick("cursor", built))

        blocks: dict[int, dict[int, Piece[Pick[T]]]] = {}
        for k in held:
            blocks.setdefault(k[0], {})[k[1]] = frames(k)
        options = {b: pick("eigenvector", of, next(iter(of.values()))) for b, of in blocks.items()}
        return pick("block", options, options[held[0][0]])

    def by_pieces(build: Callable[..., T]) -> Build[Pick[T]]:
        def at_each_nu(_: Problem, before: Iteration, now: Iteration, k: Along) -> Pick[T]:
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
    plane = figure(
        "plane",
        cut.PLANE,
        along(_plane, left_out),
        *([count, slider] if own_slider else []),
        share=3,
    )
    forced = figure("forced", cut.FORCED, along(by_pieces(_forced), left_out), share=3)
    gain = text("gain-sentence", along(by_pieces(_gain), None))
    made = pick("cursor", [_cuts(item) for item in history])
    if drawable(run.state):
        whole = band(*_whole_problem(run, along(_chords, None)))
        return [screen(top, whole, gain), screen(band(plane, forced), choosing, made)]
    spectra = {
        block: pick("cursor", [_slack(before, block, chosen[now.index]) for before, now in pairs])
        for block in {k[0] for k in held}
    }
    targets = Piece({"targets": [(k + 1, None, k) for k in range(offered)]})
    slack = join(pick("block", spectra, spectra[held[0][0]]), along(_ring, None), targets)
    said = box("why", text("slack-sentence", along(_room, None)), gain, choosing)
    spectrum = figure(
        "slack", SPECTRUM, slack, _blocks(run, held, choosing), tap="eigenvector", share=2
    )
    return [screen(top, band(plane, spectrum), band(forced, said)), made]


def slack_values(iteration: Iteration, block: int = 0) -> Array:
    """The eigenvalues of a block's X̂ − x̂x̂ᵀ."""
    return eigenvalues(iteration.X[block] - np.outer(iteration.x[block], iteration.x[block]))


def _aim(problem: Problem, before: Iteration, now: Iteration, along: Along) -> Aim | None:
    return aim(problem, before, now, along[1], along[0])


def _of_block(iteration: Iteration, block: int) -> str:
    return f" of block {block + 1}" if iteration.settings.rank > 1 else ""


def _blocks(run: Run, held: Sequence[Along], live: object) -> Node:
    """The choice of a block. With no server, only those that are `held` can be chosen."""
    count = run.state.settings.rank if live else held[-1][0] + 1
    options = [(f"Block {block + 1}", block) for block in range(count)]
    hint = "L is a sum of r terms xxᵀ, its blocks. Each block gets cuts of its own."
    return (
        field("block", "Block", "select", hint, options=options, bare=True) if count > 1 else None
    )


@shared
def _slack(before: Iteration, block: int, chosen: tuple[int, ...]) -> Part:
    legend = (
        key("●", style.BOUND, "gets a cut"),
        key("◯", style.SELECTED, "selected as the direction c"),
    )
    detail = f"at iteration {before.index}"
    around = words("Eigenvalues of X̂ − x̂x̂ᵀ", detail, *legend, how_to("Tap one to see its cut."))
    return slack_spectrum(slack_values(before, block), chosen) | around


@shared
def _ring(problem: Problem, before: Iteration, _: Iteration, k: Along) -> Part:
    position = min(k[1], problem.n - 1)
    return {"layers": {"shown": {"x": [position + 1], "y": slack_values(before, k[0])[[position]]}}}


@shared
def _plane(problem: Problem, before: Iteration, now: Iteration, k: Along) -> Part:
    title = f"Along eigenvector {k[1] + 1}{_of_block(now, k[0])}"
    if (way := _aim(problem, before, now, k)) is None:
        return absent(title, NO_SLACK)
    legend = [
        key("◯", style.SELECTED, "relaxation's solution"),
        key("━", style.SOLUTION, "splits: X = xxᵀ"),
        key("┅", style.BOUND, "secant"),
    ]
    if cut.narrowed(way):
        legend.append(key("▰", style.NEUTRAL, "one secant without the cutoff"))
    x, X = before.x[way.block], before.X[way.block]
    plane = cut.cut_plane(way, (float(way.c @ x), float(way.c @ X @ way.c)))
    pieces = pick("nu", {nu: cut.cut_pieces(way, nu) for nu in _NUS}, {})
    return join(plane | words(title, "(the direction c)", *legend), pieces, _pieces_legend("▰"))


@shared
def _pieces_legend(symbol: str) -> Part:
    names = {nu: f"the {nu} pieces" for nu in _NUS} | {1: "what the secant allows"}
    return {"caption": [key(symbol, style.BOUND, pick("nu", names, "the pieces"))]}


@shared
def _room(problem: Problem, before: Iteration, now: Iteration, k: Along) -> Span:
    if (way := _aim(problem, before, now, k)) is None:
        return None
    most = {nu: f"{counted(nu, 'piece')} the most is {style.number(way.slack(nu))}." for nu in _NUS}
    slack = style.number(slack_values(before, k[0])[k[1]])
    lifted = "L = xxᵀ" if now.settings.rank == 1 else f"block {k[0] + 1} of L, a term xxᵀ"
    return [
        f"X stands for {lifted}, so every split lies on the parabola cᵀXc = (cᵀx)². The "
        f"relaxation's solution is {slack} above it. One secant "
        f"allows up to {style.number(way.slack())} above it, and with ν = ",
        pick("nu", most),
        _cut_off(way),
    ]


def _cut_off(way: Aim) -> str:
    if not (full := cut.narrowed(way)):
        return ""
    share = (way.high - way.low) / (full[1] - full[0])
    return f" The cutoff leaves {100 * share:.2g}% of the range: the rest has no better split."


@shared
def _forced(
    problem: Problem, before: Iteration, now: Iteration, k: Along, bounds: tuple[float, ...] | str
) -> Part:
    if (way := _aim(problem, before, now, k)) is None:
        return absent(_FORCED, "This direction has no cut, so it has no pieces.")
    after = now.lower_bound if now.index else None
    legend = [
        key("▰", style.BOUND, "bound in the piece"),
        key("┅", style.SELECTED, f"bound at iteration {before.index}"),
        key("━", style.SELECTED, f"at iteration {now.index}") if now.index else "",
    ]
    bars = () if isinstance(bounds, str) else bounds
    frame = cut.forced(way, float(way.c @ before.x[way.block]), bars, before.lower_bound, after)
    if frame["overflows"]:
        legend.append(key("↑", style.BOUND, "too tall for this axis"))
    waiting = bounds if isinstance(bounds, str) else ""
    return frame | words(_FORCED, f"for rank ≤ {now.settings.rank}", *legend, waiting)


@shared
def _gain(
    problem: Problem, before: Iteration, now: Iteration, k: Along, bounds: tuple[float, ...] | str
) -> Span:
    if _aim(problem, before, now, k) is None:
        return NO_SLACK
    if isinstance(bounds, str):
        return bounds
    limit = f"rank ≤ {now.settings.rank}"
    if not math.isfinite(min(bounds)):
        return f"No piece holds a split, so no split of {limit} satisfies the constraint sets."
    better = " that could beat the best one known" if before.split else ""
    was, least = style.lower(before.lower_bound), style.lower(min(bounds))
    said = [
        f"Every split of {limit}{better} is in some piece, and even the lowest piece has ",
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
        elsewhere = any((item.block, item.eigenvector) != k for item in now.cuts)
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
def _chords(problem: Problem, before: Iteration, now: Iteration, k: Along) -> Part:
    way = _aim(problem, before, now, k)
    return pick("nu", {nu: two.chords(problem, way, nu) for nu in _NUS}) if way else None


@shared
def _cuts(iteration: Iteration) -> Node:
    if not iteration.cuts:
        return None
    rows = [
        [
            f"{cut.eigenvector + 1}{_of_block(iteration, cut.block)}",
            *map(style.number, (cut.eigenvalue, cut.breakpoints[0], cut.breakpoints[-1])),
            str(len(cut.breakpoints) - 1),
            *map(style.number, (cut.secant_violation, cut.violation)),
            cut.status,
            cut.method or "",
            f"{cut.seconds:.2f}",
        ]
        for cut in iteration.cuts
    ]
    made = [{"block": cut.block, "eigenvector": cut.eigenvector} for cut in iteration.cuts]
    rows_of: dict[int, dict[int, int]] = {}
    for row, cut_made in enumerate(iteration.cuts):
        rows_of.setdefault(cut_made.block, {})[cut_made.eigenvector] = row
    lit = pick("block", {block: pick("eigenvector", found) for block, found in rows_of.items()})
    head = (*_COLUMNS, "Disjunctive cut", "Method", "Seconds")
    return table("cuts", head, rows, changes=made, lit=lit, symbols=True)
