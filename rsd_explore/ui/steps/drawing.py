"""Steps: the spectrum of L̂, the pattern of Ŝ and the bound, under one cursor."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TypeVar

import numpy as np

from rsd_explore.algorithm1.heuristic import spectral_differences, suggest_rank
from rsd_explore.algorithm1.records import Iteration, State
from rsd_explore.core.checks import counted
from rsd_explore.core.instances import Instance
from rsd_explore.core.problem import Problem
from rsd_explore.plots import style
from rsd_explore.plots.matrices import HEAT_MAP, NOISE, cells, colour_limit
from rsd_explore.plots.spectra import LOG_FLOOR, SPECTRUM, eigenvalues, spectrum
from rsd_explore.plots.trajectory import TRAJECTORY, Line, places, run_name, trajectory
from rsd_explore.ui.page.nodes import (
    Intent,
    absent,
    axes,
    band,
    bold,
    box,
    button,
    crossed,
    field,
    figure,
    heat_map,
    how_to,
    key,
    outlined,
    screen,
    text,
    words,
)
from rsd_explore.ui.page.scene import Node, Part, Pick, Piece, Span, join, pick, shared
from rsd_explore.ui.session.run import Heuristic, Run
from rsd_explore.ui.steps import narration

T = TypeVar("T")
LEFT_OUT = "This iteration's picture is left out, to keep the file small."
_OMITTED = {"absent": LEFT_OUT}
OUTLINE = {
    "Relax.": " At rank 1, X stands for L\xa0=\xa0xxᵀ. Ask only that X\xa0⪰\xa0xxᵀ.",
    "Choose": " directions c: top eigenvectors of X̂\xa0−\xa0x̂x̂ᵀ.",
    "Cut.": " Divide the range of cᵀx into ν pieces. Add a disjunctive cut: an inequality that "
    "holds in every piece, but not at the relaxation's solution.",
    "Solve": " the relaxation again, with the new cuts.",
    "Read": " the bound: the relaxation's minimum. Go to 2.",
}


def steps(
    top: Node,
    run: Run,
    ranks: Sequence[int],
    stage: int | None = None,
    taps: Mapping[str, Intent] | None = None,
    pins: Node = None,
) -> Node:
    """The view under `top`: three linked pictures over the heuristic.

    A tap may set r_heur to one of `ranks`. `stage` is the line of the outline that is under way,
    and `taps` get the cells of "S" and "L". A table of `pins` takes the outline's place.
    """
    problem, planted, taps = run.state.problem, run.planted, taps or {}
    legend = key("□", style.NEUTRAL, f"planted, at rank {planted.rank}.") if planted else ""
    around = {
        "S": join(outlined(problem, planted), crossed(problem, "S"), {"caption": [legend]}),
        "L": join(axes(problem.labels), crossed(problem, "L")),
    }
    heuristics = [
        heat_map(
            f"heuristic-{on}",
            around[on],
            _by_rank(run, partial(_heuristic, run, on)),
            tap=taps.get(on),
            share=0.7,
        )
        for on in "SL"
    ]
    limit = run.state.settings.rank
    compared = _by_rank(run, lambda rank, i: _comparison(run.heuristics[rank][i], limit))
    return screen(
        top,
        band(_spectrum(run, ranks), _bounds(run), _pattern(run, around["S"], taps.get("S"))),
        text("heuristic-sentence", compared),
        band(*heuristics, pins or _outline(stage)),
    )


def _by_rank(run: Run, build: Callable[[int, int], T]) -> Pick[Piece[Pick[T]]]:
    indices = range(len(run.state.history))
    options = {
        rank: Piece(pick("cursor", [build(rank, i) for i in indices])) for rank in run.heuristics
    }
    return pick("heuristic_rank", options, next(iter(options.values())))


def _spectrum(run: Run, ranks: Sequence[int]) -> Node:
    problem, history = run.state.problem, run.state.history
    frames = _by_rank(run, lambda rank, i: _spectra(problem, history[i], run.planted, rank))
    legend = key("◯", style.NEUTRAL, "planted") if run.planted else ""
    hint = how_to("Tap an eigenvalue to set r_heur.") if ranks else ""
    around = words("Eigenvalues of L̂", "", legend, hint)
    rule = "Set r_heur at the largest drop. Drops among the small eigenvalues count for less."
    automatic = button("Auto", rule, "heuristic_rank", 0)
    log = field("log_scale", "Log scale", "switch", "Use a logarithmic axis.", bare=True)
    targets = [(rank, None, rank) for rank in ranks]
    return figure(
        "spectrum",
        SPECTRUM,
        join(frames, Piece(around | {"targets": targets})),
        pick("heuristic_rank", [None, automatic if ranks else None]),
        log,
        tap="heuristic_rank" if ranks else None,
        share=2.1,
    )


@shared
def _spectra(problem: Problem, iteration: Iteration, planted: Instance | None, rank: int) -> Part:
    values, top = eigenvalues(iteration.L), eigenvalues(problem.R)[0]
    rings = eigenvalues(planted.L)[: planted.rank] if planted else np.zeros(0)
    kept = rank or suggest_rank(iteration.L)
    frames = {
        log: spectrum(values, top=top, planted=rings, kept=kept, log=log, chosen=bool(rank))
        for log in (True, False)
    }
    if values[-1] <= top * LOG_FLOOR:
        frames[True]["caption"] = [key("▽", style.BOUND, "≈ 0, too small for this axis")]
    return pick("log_scale", frames)


def _bounds(run: Run) -> Node:
    frames = {
        timed: _trajectory(run.state, timed, run.levels.hull, run.feasible, *run.compared)
        for timed in (False, True)
    }
    hint = "Draw the bound against processor time, in place of iterations."
    switch = field("timed", "Time", "switch", hint, bare=True)
    return figure("trajectory", TRAJECTORY, pick("timed", frames), switch, tap="cursor", share=3)


@shared
def _trajectory(
    state: State, timed: bool, hull: float | None, feasible: float | None, *runs: State
) -> Part:
    # A bound at another rank answers another question, so it is listed but not drawn.
    looks = {run: style.Look.numbered(k) for k, run in enumerate(runs)}
    drawn = [Line(run_name(run), run, looks[run]) for run in runs if _same_rank(run, state)]
    frame = trajectory(drawn, main=state, timed=timed, hull=hull, feasible=feasible, horizon=10)
    legend = [
        key(line.look.symbol, line.look.colour, line.name + narration.unchecked(line.run))
        for line in drawn
    ]
    if hull is not None:
        legend.append(key("┅", style.BOUND, "hull bound"))
    if feasible is not None:
        legend.append(key("━", style.SOLUTION, "best split known"))
    cursors = [
        {
            "layers": {"cursor": {"x": [at, at], "y": np.array(frame["y"])}},
            "detail": narration.bound_summary(state.at(i)),
            "caption": [narration.bound_meaning(state.at(i), feasible)],
        }
        for i, at in enumerate(places(state, timed))
    ]
    return join(frame | words("Lower bound"), pick("cursor", cursors), {"caption": legend})


def _same_rank(first: State, second: State) -> bool:
    return first.settings.rank == second.settings.rank


def _pattern(run: Run, around: Part, tap: Intent) -> Node:
    history, R = run.state.history, run.state.problem.R
    floor = NOISE * colour_limit(R)
    limit = colour_limit(*(item.S for item in history))
    frames = [_relaxed(item, floor) if run.in_full(item.index) else _OMITTED for item in history]
    frame = join(
        around,
        words("Pattern of Ŝ"),
        Piece(pick("cursor", frames)),
        {"limit": limit if limit > floor else colour_limit(R), "floor": floor, "veil": "threshold"},
    )
    hint = "Hide the entries that are below this percentage of the colour scale."
    slider = field("threshold", "Threshold", "slider", hint, max=100, bare=True)
    return figure("pattern", HEAT_MAP, frame, slider, tap=tap, share=2.2)


@shared
def _relaxed(iteration: Iteration, floor: float) -> Part:
    empty = np.abs(iteration.S).max() <= floor
    said = "Ŝ is 0, so every cell is blank." if empty else {"unveiled": True}
    return {"matrix": iteration.S, "caption": [said]}


def _heuristic(run: Run, name: str, rank: int, index: int) -> Part:
    if not run.in_full(index):
        return words(f"Heuristic {name}") | _OMITTED
    return _heuristic_part(run.heuristics[rank][index], run.planted, name)


@shared
def _heuristic_part(found: Heuristic | None, planted: Instance | None, name: str) -> Part:
    title = f"Heuristic {name}"
    if found is None:
        return words(title, "", "The heuristic is running.")
    detail = f"iteration {found.iteration}" if name == "S" else f"r_heur = {found.rank}"
    if (split := found.split) is None:
        reason = found.failure if name == "S" else "The heuristic found no split, so it has no L."
        return absent(title, reason, detail)
    if name == "S":
        count = counted(split.nonzeros, "nonzero")
        said = f"At rank {split.rank}: ‖S‖₁ = {style.number(split.l1_norm)}, {count}"
    else:
        said = f"Rank {split.rank}"
        if planted and split.rank:
            dif_l, dif_v = spectral_differences(split.L, planted.L, split.rank)
            said += f", dif.l {dif_l.mean():.2f}%, dif.v {dif_v.mean():.3f}"
    return words(title, detail, said) | cells(getattr(split, name))


@shared
def _comparison(found: Heuristic | None, limit: int) -> Span:
    """What the heuristic does, and whether the bound for rank ≤ `limit` applies to its split."""
    method = "The paper's heuristic builds a split from the top r_heur eigenvectors of L̂. "
    if found is None or found.split is None:
        return method
    rank = found.split.rank
    if rank <= limit:
        return [method, f"This split has rank {rank}, so the bound for rank ≤ {limit} applies."]
    return [
        method,
        bold(f"This split has rank {rank}, but the bound is only for rank ≤ {limit}."),
        " A higher rank allows a smaller ‖S‖₁, so a value below the bound is no contradiction.",
    ]


@shared
def _outline(stage: int | None) -> Node:
    def look(line: int) -> Pick[str]:
        # At rest, iteration 0 has only relaxed, and a later one has just read its bound.
        stages = (0, len(OUTLINE) - 1) if stage is None else (stage,)
        return pick("cursor", ["lit" if line == lit else "" for lit in stages])

    lines = [text(look(k), bold(verb), OUTLINE[verb], tag="li") for k, verb in enumerate(OUTLINE)]
    title = text("", bold("Algorithm 1"), " raises a lower bound on ‖S‖₁")
    return box("outline", title, box("", *lines, tag="ol"))
