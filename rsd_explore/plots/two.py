"""The whole problem at n = 2 and r = 1, where every L is xxᵀ for a point x of an ellipse."""

from collections.abc import Sequence

import holoviews as hv
import numpy as np
from scipy.spatial import ConvexHull

from rsd_explore.algorithm1.pieces import Aim, sign_anchor
from rsd_explore.algorithm1.records import Iteration
from rsd_explore.core.checks import Array
from rsd_explore.core.problem import Problem, factor
from rsd_explore.plots import style
from rsd_explore.plots.picture import (
    Axis,
    Columns,
    Frame,
    Layer,
    Picture,
    columns,
    framed,
    paths,
    ring,
)

_BEST = Layer(hv.Scatter, marker="star", color=style.SOLUTION, size=20)
_TRUE = Layer(
    hv.Polygons, color=style.SOLUTION, fill_alpha=0.22, line_color=style.SOLUTION, line_width=2
)

VECTORS = Picture(
    Axis("x1", "x₁"),
    Axis("x2", "x₂"),
    {
        "mirror": Layer(hv.Curve, color=style.SOLUTION, line_dash="dotted", line_width=1),
        "feasible": _TRUE,
        "before": Layer(hv.Curve, color=style.SELECTED, line_dash="dashed", line_width=2),
        "slack": Layer(
            hv.Polygons,
            color=style.SELECTED,
            fill_alpha=0.12,
            line_color=style.SELECTED,
            line_width=2,
        ),
        "pieces": Layer(hv.Curve, color=style.BOUND, line_width=2),
        "best": _BEST,
        "point": Layer(hv.Scatter, color=style.SELECTED, size=10),
    },
)

FLOORS = Picture(
    Axis("L12", "L₁₂"),
    Axis("l1_norm", "‖S‖₁"),
    {
        "relaxation": Layer(hv.Polygons, color=style.BOUND, fill_alpha=0.13, line_alpha=0),
        "splits": _TRUE,
        "earlier": Layer(hv.Curve, color=style.NEUTRAL, line_dash="dashed", line_width=1.5),
        "floor": Layer(hv.Curve, color=style.BOUND, line_width=3),
        "best": _BEST,
        "point": ring(style.SELECTED, 15),
    },
)


def vectors(problem: Problem, before: Iteration, now: Iteration) -> Frame:
    """Every x with xxᵀ ⪯ R, and the relaxation as x̂ with an ellipse for X̂ − x̂x̂ᵀ."""
    rim, anchor = _rim(problem), sign_anchor(problem, now)
    facing = np.arctan2(*(anchor @ factor(problem))[::-1])
    half = _circle(facing - np.pi / 2, np.pi, 60) @ factor(problem).T
    best = _best(problem)
    layers = {
        "mirror": columns(rim[::2]),
        "feasible": columns(half),
        "before": columns(_slack(before) if before is not now else ()),
        "slack": columns(_slack(now)),
        "best": columns([(best if best @ anchor >= 0 else -best).tolist()]),
        "point": columns(now.x),
    }
    x, y = np.vstack([rim, _slack(now)]).T
    return framed(style.padded(x), style.padded(y), layers)


def chords(problem: Problem, aim: Aim, nu: int) -> Frame:
    """The lines cᵀx = η that part the ν pieces, to be joined to `vectors`."""
    F = factor(problem)
    along = aim.c @ F
    reach, facing = np.linalg.norm(along), np.arctan2(along[1], along[0])
    turns = np.arccos(np.clip([piece.low / reach for piece in aim.pieces(nu)[1:]], -1, 1))
    lines = [_circle(facing - turn, 2 * turn, 1) @ F.T for turn in turns]
    return {"layers": {"pieces": paths(lines)}}


def floors(problem: Problem, now: Iteration, traced: Sequence[Array | None]) -> Frame:
    """All splits, and the relaxation's floor at each iteration up to `now`, if it is traced."""
    splits, best = _splits(problem), _best(problem)
    least = _norm(problem, best @ best, best[0] * best[1])
    top = float(splits["y"].max())
    layers = {
        "splits": splits,
        "earlier": paths(line for line in traced[:-1] if line is not None),
        "best": columns([(best[0] * best[1], least)]),
        "point": columns([(now.L[0, 1], now.lower_bound)]),
    }
    if (line := traced[-1]) is not None:
        layers["floor"] = columns(walled := [(line[0, 0], 2 * top), *line, (line[-1, 0], 2 * top)])
        layers["relaxation"] = columns(walled)
    return framed(style.padded(splits["x"]), style.padded([0, top]), layers)


def _circle(start: float, angle: float, sides: int) -> Array:
    t = start + np.linspace(0, angle, sides + 1)
    return np.c_[np.cos(t), np.sin(t)]


def _rim(problem: Problem, sides: int = 180) -> Array:
    return _circle(0, 2 * np.pi, sides) @ factor(problem).T


def _slack(iteration: Iteration) -> Array:
    x = iteration.x[0]
    values, axes = np.linalg.eigh(iteration.X[0] - np.outer(x, x))
    return x + _circle(0, 2 * np.pi, 48) * np.sqrt(np.maximum(values, 0)) @ axes.T


def _norm(problem: Problem, trace: Array, entry: Array) -> Array:
    """‖R − L‖₁, from the trace of L and L₁₂."""
    return np.trace(problem.R) - trace + 2 * np.abs(problem.R[0, 1] - entry)


def _best(problem: Problem) -> Array:
    # Lengthening x takes more from the diagonal than it can add off it, so the best is on the rim.
    rim = _rim(problem, 20_000)
    return rim[np.argmin(_norm(problem, np.sum(rim**2, axis=1), rim.prod(axis=1)))]


def _splits(problem: Problem) -> Columns:
    """In (L₁₂, tr L), the splits fill the convex hull of 0 and the image of the rim."""
    rim = _rim(problem)[:90]
    points = np.vstack([np.c_[rim.prod(axis=1), np.sum(rim**2, axis=1)], [0, 0]])
    corners, kink = points[ConvexHull(points).vertices], problem.R[0, 1]
    outline = []
    for p, q in zip(corners, np.roll(corners, -1, axis=0), strict=True):
        outline.append(p)
        if (p[0] - kink) * (q[0] - kink) < 0:
            outline.append(p + (q - p) * (kink - p[0]) / (q[0] - p[0]))
    entry, trace = np.transpose(outline)
    return {"x": entry, "y": _norm(problem, trace, entry)}
