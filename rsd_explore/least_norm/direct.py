"""Clarabel without a modelling layer, so that a solve starts at once and can be stopped."""

from collections.abc import Sequence
from concurrent.futures import wait
from typing import Any

import numpy as np
import scipy.sparse as sp

from rsd_explore.core.checks import Array
from rsd_explore.core.conic import Block
from rsd_explore.core.errors import SolverError
from rsd_explore.core.monitor import POLL_SECONDS, Monitor
from rsd_explore.parallel.blas import single_threaded_blas
from rsd_explore.parallel.threads import Threads

# Measured: Clarabel's peak memory for each dense entry of its Newton system.
BYTES_PER_ENTRY = 200
_NO_POINT = ("Infeasible", "NumericalError", "Unsolved")


def dense_entries(orders: Sequence[int]) -> int:
    """The entries that PSD cones of these orders add to the Newton system. They grow as order⁴."""
    return sum((order * (order + 1) // 2) ** 2 // 2 for order in orders)


def minimize(
    cost: Array, blocks: Sequence[Block], monitor: Monitor, **options: float
) -> tuple[Array, list[Array], bool]:
    """Minimise cost·x with each block, applied to (1, x), in its cone.

    Returns x, the multipliers and whether they converged. If the monitor ends the solve they are
    the latest iterate. Nothing about them is checked. Raises SolverError if there are none.
    """
    import clarabel

    settings = clarabel.DefaultSettings()
    for name, value in {"verbose": False, "max_threads": 1, **options}.items():
        setattr(settings, name, value)
    kinds = {
        "zero": clarabel.ZeroConeT,
        "nonnegative": clarabel.NonnegativeConeT,
        "psd": clarabel.PSDTriangleConeT,
    }
    cones = [kinds[b.kind](b.order if b.kind == "psd" else b.matrix.shape[0]) for b in blocks]
    packings = [_packing(block) for block in blocks]
    rows = sp.csc_array(sp.vstack([P @ b.matrix for P, b in zip(packings, blocks, strict=True)]))
    data = sp.csc_array((len(cost),) * 2), cost, -rows[:, 1:], rows[:, [0]].toarray().ravel()
    ended = Monitor()

    def solve() -> Any:
        solver = clarabel.DefaultSolver(*data, cones, settings)
        solver.set_termination_callback(lambda _: ended.over())
        with single_threaded_blas():
            return solver.solve()

    # On a thread of its own it leaves this one free to hear Ctrl-C and to ask the monitor.
    with Threads(1) as threads:
        try:
            future = threads.submit(solve)
            while not (wait([future], POLL_SECONDS).done or monitor.over()):
                pass
        finally:
            ended.stop()
    if not future.done():
        raise SolverError(f"the solver Clarabel was ended early ({monitor.reason})")
    if (error := future.exception()) is not None:
        raise SolverError(f"the solver Clarabel failed ({error})") from error
    answer = future.result()
    x, duals = np.array(answer.x), np.array(answer.z)
    if str(answer.status).endswith("PrimalInfeasible"):
        raise SolverError("the solver Clarabel found no point that satisfies the constraints")
    if str(answer.status).endswith(_NO_POINT) or not np.isfinite(np.r_[x, duals]).all():
        raise SolverError(f"the solver Clarabel found no solution; its status is {answer.status}")
    parts = np.split(duals, np.cumsum([P.shape[0] for P in packings])[:-1])
    multipliers = [P.T @ part for P, part in zip(packings, parts, strict=True)]
    return x, multipliers, str(answer.status).endswith("Solved")


def _packing(block: Block) -> sp.csr_array:
    """The map from a block's rows to Clarabel's, which hold one triangle of a PSD matrix."""
    size, order = block.matrix.shape[0], block.order
    if block.kind != "psd":
        return sp.eye_array(size, format="csr")
    i, j = np.tril_indices(order)
    shares, places = np.where(i == j, 0.5, 0.5**0.5), np.arange(len(i))
    at = np.tile(places, 2), np.r_[i * order + j, j * order + i]
    return sp.csr_array((np.tile(shares, 2), at), (len(i), size))
