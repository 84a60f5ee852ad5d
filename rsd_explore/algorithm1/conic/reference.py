"""The reference backend: each program as a cvxpy model, solved by Clarabel."""

import threading
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from rsd_explore.algorithm1.conic.programs import Separation, Separator, Solution
from rsd_explore.algorithm1.conic.region import Region
from rsd_explore.algorithm1.conic.safe import safe_minimum
from rsd_explore.core.checks import Array
from rsd_explore.core.conic import Block
from rsd_explore.core.errors import SolverError


def minimize(region: Region, rows: Array, objective: Array, *, aim: float = 0.0) -> Solution:
    """Minimise `objective @ q` over the region and `rows @ q ≥ 0`, at λ = 1.

    Clarabel keeps its own tolerances, whatever the `aim`.
    """
    blocks = region.blocks(rows)
    q, ties = _point(region, whole=True)
    constraints = [constrain(block, q) for block in blocks]
    accurate = solve(objective @ q, constraints + ties)
    bound = safe_minimum(region, objective, blocks, _multipliers(constraints))
    return Solution(q.value, bound, accurate)


def proves_empty(region: Region, rows: Array) -> bool:
    """Whether multipliers exist that show the region and `rows @ q ≥ 0` to have no point."""
    import cvxpy as cp

    blocks = region.blocks(rows)
    q, limits = _point(region, whole=True)
    slack, constraints = cp.Variable(nonneg=True), []
    for block in blocks:
        count = block.matrix.shape[0]
        if block.kind == "zero":
            shift = cp.Variable(count)
            limits.append(cp.abs(shift) <= slack)
        else:
            shift = slack * (np.eye(block.order).ravel() if block.kind == "psd" else 1.0)
        constraints.append(constrain(block, q, shift))
    solve(slack, constraints + limits)
    return safe_minimum(region, np.zeros(region.width), blocks, _multipliers(constraints)) > 0


def separate(task: Separation) -> Separator:
    """Project the point onto the pieces' convex hull; the link's multiplier is the cut."""
    import cvxpy as cp

    norm = task.norm
    points, ties = zip(*(_point(task.region, whole=False) for _ in task.pieces), strict=True)
    pieces = [
        [constrain(block, q) for block in blocks]
        for q, blocks in zip(points, task.pieces, strict=True)
    ]
    total, difference = (
        sum(points[1:], points[0])[task.region.offset :],
        cp.Variable(len(norm.weights)),
    )
    link = difference == cp.multiply(norm.weights, total[1:] - task.point[1:])
    constraints = [link, total[0] == 1, *(item for group in (*pieces, *ties) for item in group)]
    if norm.euclidean:
        distance = cp.norm2(difference)
    else:
        largest = cp.Variable(len(norm.costs))
        limit = largest[norm.groups]
        constraints += [difference <= limit, -limit <= difference, largest[1] <= largest[0]]
        distance = norm.costs @ largest
    solve(distance, constraints)
    found = task.certified(-link.dual_value * norm.weights, list(map(_multipliers, pieces)))
    if not np.isfinite(found.depth):
        raise SolverError("the multipliers are not finite")
    return found


def constrain(block: Block, q: Any, shift: Any = 0.0) -> Any:
    """The cvxpy constraint that puts `block.matrix @ q + shift` in its cone; None if empty."""
    if not block.matrix.shape[0]:
        return None
    value = block.matrix @ q + shift
    if block.kind == "psd":
        return value.reshape((block.order, block.order), order="C") >> 0
    return -value == 0 if block.kind == "zero" else value >= 0


# cvxpy's compiler and the warning filters are global state.
_COMPILER = threading.Lock()


def solve(
    objective: Any, constraints: Sequence[Any], solver: str = "CLARABEL", **options: float
) -> bool:
    """Minimise, and return whether full accuracy was reached. Raises SolverError on no answer."""
    import cvxpy as cp

    model = cp.Problem(cp.Minimize(objective), [item for item in constraints if item is not None])
    settings = {"accept_unknown": True, **options} if solver == "CLARABEL" else options
    try:
        with _COMPILER:
            data, chain, inverse = model.get_problem_data(solver, solver_opts=settings)
        answer = chain.solve_via_data(model, data, solver_opts=settings)
        with _COMPILER, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            model.unpack_results(answer, chain, inverse)
    except BaseException as error:
        # A panic in Clarabel's Rust code arrives as a BaseException that cannot be imported.
        if isinstance(error, cp.SolverError) or type(error).__name__ == "PanicException":
            cause = (
                "is not installed"
                if "not installed" in str(error)
                else "stopped on a numerical error"
            )
            raise SolverError(f"the solver {solver.title()} {cause}") from error
        raise
    if model.status not in cp.settings.SOLUTION_PRESENT or not np.isfinite(model.value):
        raise SolverError(f"the solver {solver.title()} reported the problem as {model.status}")
    return bool(model.status == cp.OPTIMAL)


def _point(region: Region, *, whole: bool) -> tuple[Any, list[Any]]:
    """The variable q, with λ = 1 if `whole`, and the equations among its entries."""
    import cvxpy as cp

    q = (
        cp.hstack([np.ones(1), cp.Variable(region.width - 1)])
        if whole
        else cp.Variable(region.width)
    )
    if region.lift is None:
        return q, []
    plain = q[region.core : region.core + len(region.lift)]
    return q, [plain == sp.csr_array(region.lift) @ q[: region.core]]


def _multipliers(constraints: Sequence[Any]) -> list[Array]:
    return [np.zeros(0) if item is None else np.ravel(item.dual_value) for item in constraints]
