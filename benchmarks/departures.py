"""What each departure from the printed paper does to Algorithm 1's bound and to heuristic (21).

The design is that of `rsd-explore reproduce`: n = 25 and ten iterations of the paper preset. It has
six instances of each planted rank, not three, because their bounds differ widely. A variant undoes
some of these, on the library's own code:

scaling  (20) is normalized on R, not on R/α.
rlt      The pieces have no RLT inequalities, like (19) and (20). The relaxation keeps its own.
range    cᵀx ranges over (4), which has no anchor: from −√(cᵀRc) to √(cᵀRc).
sharing  The pieces share Y, W, V, U, g and h, as (19) is printed.

With shared multipliers, the primal of (20) asks only the sum of the pieces to lie in (12). Each
piece keeps just B ⪰ 0 and its rows (13), and such pieces sum to any B ⪰ 0 under the whole secant
(10). So (20) is the same problem as with ν = 1, which is how it is solved here.
tests/studies/test_departures.py compares each variant with (19) and (20) written out.

Every cut and bound is checked against the best split of rank 1 that the ℓ₁ descent finds.
The run takes about 20 minutes on one core.
"""

import argparse
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from unittest.mock import patch

import numpy as np
from tabulate import tabulate

import rsd_explore as rsd
from rsd_explore.algorithm1 import cuts
from rsd_explore.algorithm1.conic import programs
from rsd_explore.algorithm1.conic.region import Region
from rsd_explore.algorithm1.cuts import closed_form_range, separation
from rsd_explore.algorithm1.relaxation import Relaxation, RelaxedPoint
from rsd_explore.studies.reproduce import PUBLISHED

VARIANTS = {
    "Paper preset": (),
    "No scaling by α": ("scaling",),
    "No anchor in the range": ("range",),
    "No RLT inequalities in the pieces": ("rlt",),
    "Shared multipliers": ("sharing",),
    "The first three together": ("scaling", "range", "rlt"),
    "All four together": ("scaling", "range", "rlt", "sharing"),
}


class UnscaledNorm(programs.Norm):
    """The distance on R itself, divided by α. X, S and Z scale by α, but x only by √α."""

    def __init__(self, region: Region, normalization: str) -> None:
        super().__init__(region, normalization)
        self.weights[self.groups == 0] /= region.units.max()


class RegionWithoutRlt(Region):
    def _rlt_rows(self) -> list:
        return []


def region_without_rlt(relaxation: Relaxation, block: int | None = None) -> Region:
    """Only the region of a piece is asked for by its block."""
    kind = Region if block is None else RegionWithoutRlt
    return kind(relaxation.problem, 1, 0, hull=False)


def unanchored_range(relaxation: Relaxation, block: int, c: np.ndarray) -> tuple[float, float]:
    reach = float(np.sqrt(c @ relaxation.problem.R @ c))
    return -reach, reach


def without_empty_pieces(
    relaxation: Relaxation, point: RelaxedPoint, block: int, c: np.ndarray, ends: np.ndarray
) -> programs.Separation:
    """A piece beyond the anchor's range is empty, and the fast solver needs an interior."""
    low, high = closed_form_range(relaxation, block, c)
    kept = np.flatnonzero((ends[1:] > low) & (ends[:-1] < high))
    return separation(relaxation, point, block, c, ends[kept[0] : kept[-1] + 2])


SUBSTITUTES = [
    ("scaling", programs, "Norm", UnscaledNorm),
    ("rlt", Relaxation, "region", region_without_rlt),
    ("range", cuts, "closed_form_range", unanchored_range),
    ("range", cuts, "separation", without_empty_pieces),
]


@contextmanager
def undoing(departures: Collection[str]) -> Iterator[rsd.Settings]:
    """Inside the block, a run with the yielded settings has these departures undone."""
    with ExitStack() as stack:
        for departure, *substitution in SUBSTITUTES:
            if departure in departures:
                stack.enter_context(patch.object(*substitution))
        preset = rsd.Settings.paper()
        yield replace(preset, nu=1) if "sharing" in departures else preset


def check(state: rsd.State, x: np.ndarray) -> None:
    """Exit if the bound or a cut excludes the split with L = xxᵀ."""
    x = x if x[0] >= 0 else -x
    X, R = np.outer(x, x), state.problem.R
    Z = np.abs(R - X)
    slacks = [Z.sum() - state.lower_bound]
    for cut in (cut for iteration in state.history for cut in iteration.cuts):
        slacks += [cut.direction @ x - cut.breakpoints[0], cut.breakpoints[-1] - cut.direction @ x]
        if row := cut.inequality:
            slacks.append(row.x @ x + np.sum(row.X * X + row.S * (R - X) + row.Z * Z) - row.bound)
    if min(slacks) < -1e-9:
        raise SystemExit("A cut or a bound excludes a feasible split.")


def trial(instance: rsd.Instance, departures: Collection[str], iterations: int) -> list[float]:
    """The bound, dif.l and dif.v."""
    with undoing(departures) as settings:
        # The substitutes would not reach a worker process.
        state = rsd.run(instance.R, settings, iterations=iterations, workers=1)
    if any(part.status == "failed" for at in state.history for part in (at, *at.cuts)):
        raise SystemExit(f"A solve failed with {departures} undone, which would weaken the bound.")
    check(state, rsd.descend_l1(instance.R, 1).U[:, 0])
    L = rsd.paper_heuristic(instance.R, state.history[-1].L, instance.rank).L
    return [state.lower_bound, *map(np.mean, rsd.spectral_differences(L, instance.L))]


def row(title: str, figures: np.ndarray) -> list[str]:
    """`figures` holds the bound, dif.l and dif.v by planted rank and instance."""
    bounds = [
        f"{each.mean():.0f}" + (f" ({each.min():.0f}–{each.max():.0f})" if np.ptp(each) else "")
        for each in figures[:, :, 0]
    ]
    differences = figures[:, :, 1:].mean(axis=1).T
    return [title, *bounds, *(" / ".join(f"{mean:.2f}" for mean in each) for each in differences)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a smoke run on small matrices")
    quick = parser.parse_args().quick
    n, count, iterations = (15, 1, 1) if quick else (25, 6, 10)
    groups = [[rsd.generate(n, rank, seed=seed) for seed in range(count)] for rank in PUBLISHED]
    rows = [] if quick else [row("Published", np.array([*PUBLISHED.values()])[:, None])]
    for title, departures in VARIANTS.items():
        figures = [[trial(each, departures, iterations) for each in group] for group in groups]
        rows.append(row(title, np.array(figures)))
    head = ["Variant", *(f"Bound, rank {rank}" for rank in PUBLISHED), "dif.l (%)", "dif.v"]
    print(tabulate(rows, head, "pipe", disable_numparse=True))
    alphas = (f"{np.mean([each.R.max() for each in group]):.0f}" for group in groups)
    print("\nMean α by planted rank:", ", ".join(alphas))


if __name__ == "__main__":
    main()
