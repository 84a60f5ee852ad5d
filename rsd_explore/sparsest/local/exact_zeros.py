"""Splits whose S has exact zeros, by local search with restarts."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from rsd_explore.core.checks import Array, one_of, real_number, whole_number
from rsd_explore.core.errors import InfeasibleError, InputError
from rsd_explore.core.monitor import Monitor
from rsd_explore.core.problem import Problem, as_problem, checked_rank, entry_scale
from rsd_explore.core.split import Split
from rsd_explore.fitting.least_squares import Fit
from rsd_explore.fitting.model import (
    ZERO,
    Mask,
    Model,
    build_model,
    given_factor,
    inside_cone,
    leading_factor,
    to_split,
)
from rsd_explore.fitting.reweighting import (
    add_zeros,
    centre,
    freeze,
    repair_rows,
    reweight,
    typical_size,
)
from rsd_explore.least_norm.hull import solve_hull
from rsd_explore.parallel.blas import single_threaded_blas
from rsd_explore.sparsest.local import propagation
from rsd_explore.sparsest.local.pivots import pivot_out

STARTS = ("spectral", "hull")
# The search ends once this many restarts have reached the best count.
CONFIRMATIONS = 80
# If S has more zeros than chance allows: the restarts without gain, or at that count, that end it.
STRUCTURED = (24, 3)
REALIZE_ATTEMPTS = 4
# Runs of propagation in one restart, and the relative variances of their priors in turn.
MAX_RUNS = 20
SPREADS = (0.08, 0.003, 0.003)


def find_split(
    problem: Problem | ArrayLike,
    rank: int,
    *,
    start: str | ArrayLike | None = None,
    tolerance: float = 0.0,
    max_restarts: int | None = None,
    seed: int = 0,
    target: int = 0,
    monitor: Monitor | None = None,
) -> Split | None:
    """Search for the split with rank(L) ≤ `rank` whose S has the fewest nonzeros.

    `start` is "spectral" (the default), "hull" or an estimate of L. With a `tolerance` τ,
    R = S + L + E and |Eᵢⱼ| ≤ τ√(RᵢᵢRⱼⱼ). The search ends when the `monitor` is over, after
    `max_restarts` restarts, at `target` nonzeros, or when restarts have stopped paying. Each split
    that beats all before it is reported. Returns None only if no split in the constraint sets was
    found.
    """
    monitor = monitor or Monitor()
    problem = as_problem(problem)
    rank = checked_rank(problem, rank, 0)
    tolerance = real_number("The tolerance τ", tolerance, 0, 1)
    if max_restarts is not None:
        max_restarts = whole_number("The number of restarts", max_restarts, 0)
    seed = whole_number("The seed", seed, 0)
    target = whole_number("The target", target, 0)
    if isinstance(start, str):
        one_of("The start", start, STARTS)

    with single_threaded_blas(), monitor.watching():
        model = build_model(problem, rank, tolerance, monitor)
        given = None if start is None or isinstance(start, str) else given_factor(model, start)
        search = _Restarts(model, target)
        search.offer_closed_forms(given)
        if isinstance(start, str) and start == "hull":
            given = _hull_start(model)
        search.run(given, seed, max_restarts)
    return search.best


class _Restarts:
    """The best split so far, and the restarts that try to beat it."""

    def __init__(self, model: Model, target: int) -> None:
        self.model, self.target = model, target
        self.best: Split | None = None

    def offer(self, U: Array, model: Model | None = None) -> Split | None:
        """Check the split that U gives, and keep it if it is the best."""
        model = model or self.model
        split = to_split(model, U)
        if split is None or (self.best is not None and split.nonzeros >= self.best.nonzeros):
            return split
        self.best = split
        monitor = self.model.monitor
        monitor.report(split)
        if split.nonzeros <= self.target:
            monitor.stop()
            monitor.check()
        return split

    def offer_closed_forms(self, given: Array | None) -> None:
        """S = R, L = R and the start as it stands, however short the time; then their pivots."""
        model = self.model
        unhurried = replace(model, tolerance=0.0, monitor=Monitor())
        bases = [model.C[:, :0]]
        if given is not None:
            bases.append(given[:, np.sum(given**2, axis=0) > ZERO / 100])
        whole = [leading_factor(model.C, model.rank)] if model.rank >= model.problem.rank else []
        for U in bases + whole:
            self.offer(U, unhurried)
        for U in bases:
            self.offer(pivot_out(model, U))
        if model.tolerance:
            for U in (*bases, leading_factor(model.C, model.rank)):
                self.offer(U)

    def run(self, given: Array | None, seed: int, max_restarts: int | None) -> None:
        """Restart until a limit is reached or more restarts are pointless."""
        model = self.model
        if model.rank == 0:
            return
        stale = reached = 0
        for index in itertools.count() if max_restarts is None else range(max_restarts + 1):
            model.monitor.check()
            before = self.best
            random = np.random.default_rng([seed, index])
            if index % 2 and propagation.applies(model):
                split = self._infer(index // 2, random)
            else:
                turn = index // 2 if propagation.applies(model) else index
                split = self._attempt(turn, given, random)
            structured = self.best is not None and _beyond_chance(model, self.best)
            if structured and self.best is not None:
                self._mend(self.best, random)
            stale, reached = (stale + 1, reached) if self.best is before else (0, 0)
            if split is not None and self.best is not None:
                reached += split.nonzeros == self.best.nonzeros
            patience, confirmations = STRUCTURED if structured else (20 + model.n**2, CONFIRMATIONS)
            if stale >= patience or reached >= confirmations:
                return

    def _mend(self, split: Split, random: np.random.Generator) -> None:
        """Search long for better rows, as is worthwhile once most rows are evidently right."""
        model, U = self.model, self.model.standardized(split)
        repaired = repair_rows(model, U, ZERO, random, batches=2 * split.rank**2 // 5 + 1)
        if (
            not np.array_equal(repaired, U)
            and (frozen := freeze(model, repaired, ZERO)) is not None
        ):
            self.offer(frozen)

    def _infer(self, turn: int, random: np.random.Generator) -> Split | None:
        """A restart from the first of a few runs of propagation that settles, or from the last."""
        model = self.model
        # R's own units say which entries are alike, unless the variables clearly do not share one.
        shared = model.scale.max() < 10 * model.scale.min() and turn % 4 != 3
        scale = model.scale / model.scale.max() if shared else np.ones(model.n)
        for run in range(min(2 * turn + 1, MAX_RUNS) if shared else 2):
            spread = SPREADS[(turn + run) % len(SPREADS)] if shared else 0.2
            belief = propagation.propagate(model, spread, scale, random)
            if belief.settled:
                break
        width = typical_size(model.C - belief.U @ belief.U.T) * (0.1 if belief.settled else 0.5)
        return self._finish(model, *reweight(model, belief.U, width, 1 - np.eye(model.n)), random)

    def _attempt(
        self, index: int, given: Array | None, random: np.random.Generator
    ) -> Split | None:
        """A restart by reweighting alone."""
        model = self.model
        if model.tolerance and index % (3 if self.best is None else 8) == 1:
            # An exact split is within any τ, and only exact fits seek zeros on the diagonal.
            model = replace(model, tolerance=0.0, slack=np.zeros_like(model.C))
        elif model.tolerance and self.best is None and index % 3 == 2:
            # The constraint sets may need E on the diagonal.
            model = replace(model, slack=np.full_like(model.C, model.slack.max()))
        return self._finish(model, *reweight(model, *self._origin(index, given, random)), random)

    def _finish(
        self, model: Model, U: Array, width: float, random: np.random.Generator
    ) -> Split | None:
        """Turn reweighted loadings into splits, and return the sparsest."""
        repaired = repair_rows(model, U, width, random)
        if not np.array_equal(repaired, U):
            U, width = reweight(model, repaired, 100 * width, 1 - np.eye(model.n))
        frozen = freeze(model, U, width)
        if frozen is None:
            return None
        found = None
        for U in itertools.chain([frozen], add_zeros(model, frozen)):
            if not model.tolerance:
                found = self.offer(U) or found
            elif self._may_win(U):
                found = self.offer(centre(model, U)) or found
        return found

    def _may_win(self, U: Array) -> bool:
        """Whether U leaves few enough entries above τ to match the best split."""
        large = np.abs(self.model.C - U @ U.T) > self.model.tolerance + ZERO
        return self.best is None or bool(large.sum() <= self.best.nonzeros)

    def _origin(
        self, index: int, given: Array | None, random: np.random.Generator
    ) -> tuple[Array, float, Array]:
        """The loadings, the first ε and the emphasis on each entry for one restart."""
        model, n = self.model, self.model.n
        emphasis = 1 - np.eye(n)
        U = leading_factor(model.C, model.rank)
        if index % 8 == 0 and given is not None:
            U = _padded(model, given, random)
        elif index % 2 and self.best is not None and self.best.nonzeros < (n - model.rank) ** 2:
            U = _padded(model, model.standardized(self.best), random)
        elif index % 4 == 2 and (model.cones or index % 8 == 2):
            U = inside_cone(model, model.C @ random.standard_normal((n, model.rank)) / n**0.5)
        elif index % 16 == 4 and (usual := 3 * np.median(np.abs(model.C))) > ZERO:
            # Where S is far larger than L, only a clipped C shows L in its eigenvectors.
            return leading_factor(np.clip(model.C, -usual, usual), model.rank), usual, emphasis
        width = 2 * typical_size(model.C - U @ U.T)
        if index:
            noise = random.standard_normal((n, n))
            emphasis *= np.exp(random.uniform(0.3, 1.2) * (noise + noise.T))
            width *= random.uniform(0.2, 1)
        return U, width, emphasis


def _padded(model: Model, U: Array, random: np.random.Generator) -> Array:
    """Fill U up to the rank allowed with short columns; one that is 0 would never move."""
    U = U[:, np.sum(U**2, axis=0) > ZERO]
    extra = random.standard_normal((model.n, model.rank - U.shape[1]))
    return np.hstack([U, 0.3 * (model.C - U @ U.T) @ extra / model.n**0.5])


def _beyond_chance(model: Model, split: Split) -> bool:
    """Whether S has more zeros than fitting alone explains, so that it reflects structure in R."""
    zeros = np.triu(np.abs(split.E) <= ZERO * entry_scale(model.problem)) & (split.S == 0)
    return bool(np.sum(zeros & (model.C != 0)) > model.freedom + model.n // 4)


def _hull_start(model: Model) -> Array | None:
    """The hull's L̂, or None if there is no exact split in the constraint sets."""
    half = model.monitor.within(model.monitor.remaining / 2)
    try:
        hull = solve_hull(model.problem, model.rank, False, half)
    except InfeasibleError:
        return None
    return given_factor(model, hull.L)


def realize_support(
    problem: Problem | ArrayLike,
    rank: int,
    support: ArrayLike,
    *,
    start: ArrayLike | None = None,
    seed: int = 0,
    monitor: Monitor | None = None,
) -> Split | None:
    """Search for a split whose S is 0 outside the boolean matrix `support`.

    `start` is an estimate of L. None means that none was found, not that none exists.
    """
    problem = as_problem(problem)
    model = build_model(problem, checked_rank(problem, rank, 0), monitor=monitor)
    random = np.random.default_rng(whole_number("The seed", seed, 0))
    allowed = np.asarray(support, dtype=bool)
    if allowed.shape != problem.R.shape:
        raise InputError(f"The support must be a {problem.n}×{problem.n} matrix, as R is.")
    kept = allowed.diagonal()
    zeros = ~(allowed & allowed.T & np.outer(kept, kept))
    with single_threaded_blas():
        for U in _support_starts(model, kept, start, random):
            fit = Fit(model, U)
            if fit.solve(zeros, patience=12):
                split = to_split(model, fit.U)
                if split is not None and not split.S[zeros].any():
                    return split
    return None


def _support_starts(
    model: Model, kept: Mask, start: ArrayLike | None, random: np.random.Generator
) -> Iterator[Array]:
    """The rows where S is 0 fix part of L; the starts differ in the rest."""
    if start is not None:
        yield given_factor(model, start)
    fixed = pivot_out(model, model.C[:, :0], list(np.flatnonzero(~kept)))
    spare = model.rank - fixed.shape[1]
    if spare == 0:
        yield fixed
        return
    rest = leading_factor(model.C - fixed @ fixed.T, model.n)
    yield np.hstack([fixed, 0.9 * rest[:, :spare]])
    for _ in range(REALIZE_ATTEMPTS - 1):
        mix = np.linalg.qr(random.standard_normal((model.n, spare)))[0]
        yield np.hstack([fixed, rest @ mix])
