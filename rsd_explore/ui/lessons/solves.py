"""The numbers behind the sketches that need a solver. Workers import this, so it draws nothing."""

import contextlib
import warnings
from dataclasses import replace
from itertools import accumulate
from typing import Any

import numpy as np

from rsd_explore.algorithm1.pieces import Aim
from rsd_explore.algorithm1.records import State
from rsd_explore.algorithm1.steps import run

# Each run of the trade-off tries this many directions for each block, whatever its MaxCuts.
CUTS = 12
SLOPES = 25


def piece_curves(state: State, way: Aim, nu: int) -> dict[str, Any]:
    """The lower edge of each piece that is not empty, as points (cᵀx, least ‖S‖₁)."""
    import cvxpy as cp  # Slow to load, and most lessons need none.

    model, height = state.to_cvxpy(), float(np.abs(state.problem.R).sum())
    t, lifted = way.c @ model.var_dict["x0"], way.c @ model.var_dict["X0"] @ way.c
    norm, slope, curves = cp.sum(model.var_dict["Z"]), cp.Parameter(), []
    for piece in way.pieces(nu):
        low, high = piece.low, piece.high
        # An edge is convex, so a line of each slope touches it, from left to right.
        tilted = cp.Minimize(norm / height - slope * t / (high - low))
        secant = lifted <= (low + high) * t - low * high
        program, points = cp.Problem(tilted, [*model.constraints, secant]), []
        for slope.value in np.sinh(np.linspace(-6, 6, SLOPES)) / 10:
            # If a solve fails, the edge is drawn through the other points.
            with contextlib.suppress(cp.SolverError), warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Solution may be inaccurate")
                program.solve(cp.CLARABEL)
                if program.status == cp.OPTIMAL:
                    points.append([float(t.value), float(norm.value)])
        curves += [points] if points else []
    return {"nu": nu, "curves": curves}


def timed_run(first: State, nu: int, max_cuts: int) -> dict[str, Any]:
    """A run from `first` with these settings, as points (processor seconds, lower bound)."""
    settings = replace(first.settings, nu=nu, max_cuts=max_cuts)
    state = run(first, settings, iterations=CUTS // max_cuts, workers=1)
    seconds = accumulate((item.processor_seconds or 0 for item in state.history[1:]), initial=0.0)
    points = list(zip(seconds, state.trajectory, strict=True))
    return {"nu": nu, "maxCuts": max_cuts, "points": points, "stopped": bool(state.stop_reason)}
