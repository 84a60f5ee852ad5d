"""Solve nodes just far enough to close them or to branch on them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rsd_explore.core.checks import Array
from rsd_explore.core.monitor import check_task
from rsd_explore.core.problem import Problem
from rsd_explore.least_norm.branching.bounds import Duals, Lifting
from rsd_explore.least_norm.branching.records import Multipliers, packed
from rsd_explore.least_norm.branching.splitting import Batch, Splitting

# The bounds are evaluated after each round of steps. A node gets at most `Start.rounds` of them.
ROUND, USUAL_ROUNDS, MAX_ROUNDS = 10, 12, 192
# A node is branched once more steps could win only this share of what its bound lacks.
SLACK = 0.3
# Beyond the first number of rows a node drops one that has under this share of the multipliers.
# Dropping one that counts can make the search go in circles, so only the second number forces it.
USUAL_ROWS, MAX_ROWS, IDLE = 16, 64, 1e-3
# A row is scaled by the spread of the node along it, to this power.
ROW_POWER = 0.5
# L̂ is kept without the eigenvalues of W under this, and with at most so many beyond the rank.
FAINT, SPARE_RANK = 1e-4, 11
UNNAMED = -(2**31)


@dataclass(frozen=True, eq=False)
class Start:
    """A node's rows, as the solver scales them, and the state to start from.

    `names` are as in `Multipliers.rows`. The last row made the node, and is UNNAMED until the node
    has an index. `bound` is the best bound of its ancestors.
    """

    rows: Array
    scales: Array
    names: tuple[int, ...]
    state: np.ndarray
    bound: float = 0.0
    rounds: int = USUAL_ROUNDS


@dataclass(frozen=True, eq=False)
class Solved:
    """A node's proven bound, L̂ and its rounding to standardized loadings `U` of norm `value`.

    A node that is not closed also has its division, and the start of the child above it.
    """

    bound: float
    multipliers: Multipliers
    loadings: Array
    U: Array
    value: float
    direction: Array | None = None
    threshold: float = 0.0
    child: Start | None = None

    def named(self, index: int) -> "Solved":
        """The same, once the tree has given the node its index."""

        def renamed(names: tuple[int, ...]) -> tuple[int, ...]:
            return tuple(index if name == UNNAMED else name for name in names)

        proof, child = replace(self.multipliers, rows=renamed(self.multipliers.rows)), self.child
        if child is not None:
            child = replace(child, names=(*renamed(child.names[:-1]), UNNAMED))
        return replace(self, multipliers=proof, child=child)


class NodeSolver:
    """Holds no state of the search, so a copy can work in another process."""

    def __init__(self, problem: Problem, rank: int, F: Array) -> None:
        self.lifting = Lifting(problem, rank, F)
        self.splitting = Splitting(problem, self.lifting)

    def root(self, spectrum: Array) -> Start:
        """The start from the hull's W, which is diagonal in the basis of F."""
        r, rows = self.lifting.rank, self.lifting.sign_rows
        B = np.diag(np.r_[1.0, np.tile(spectrum / r, r)])
        names = tuple(range(-1, -1 - r, -1))
        return Start(rows, np.ones(r), names, self.splitting.first_state(rows, B))

    def children(self, aboves: Iterable[Start]) -> list[Start]:
        """Each start of a child above, followed by its sibling's, whose last row is negated."""
        starts = []
        for above in aboves:
            rows, state = above.rows.copy(), above.state.copy()
            Z = self.splitting.parts(state)[0]
            for line in (rows[-1], Z[-1], Z[:, -1]):
                line *= -1
            starts += [above, replace(above, rows=rows, state=state)]
        return starts

    def solve(
        self, starts: Sequence[Start], cutoff: float, check: Callable[[], None] = check_task
    ) -> list[Solved]:
        """Step until each node's bound reaches `cutoff`, or clearly will not. `check` may raise."""
        lifting, count = self.lifting, len(starts)
        most = max(len(start.rows) for start in starts)
        rows = [np.pad(start.rows, ((0, most - len(start.rows)), (0, 0))) for start in starts]
        states = [self.splitting.with_rows(s.state, range(len(s.rows)), most) for s in starts]
        batch = Batch(self.splitting, np.array(rows), np.array(states))
        active, best = np.arange(count), np.full(count, -np.inf)
        proofs: dict[int, tuple[Duals, Array, Array, float]] = {}
        solved: dict[int, Solved] = {}
        allowed = np.array([start.rounds for start in starts])
        for rounds in range(1, allowed.max() + 1):
            for _ in range(ROUND):
                check()
                batch.step()
            duals = batch.duals()
            M, allowances = lifting.lagrangian(batch.rows, duals)
            levels, estimates = lifting.best_level(M)
            for k in np.flatnonzero(estimates > best[active]):
                own = Duals(*(part[k] for part in duals))
                best[active[k]] = estimates[k]
                proofs[active[k]] = own, M[k], allowances[k], levels[k]
            B = batch.root @ batch.root.mT
            W = np.einsum("bjpjq->bpq", lifting.blocks(B))
            values, bounds = self._norms(lifting.F @ W @ lifting.F.T), best[active]
            settled = np.abs(values - bounds) < SLACK * np.minimum(cutoff - bounds, values / 4)
            done = (bounds >= cutoff) | (settled & (values < cutoff)) | (rounds >= allowed[active])
            for k in np.flatnonzero(done):
                start, (own, *terms, level) = starts[active[k]], proofs[active[k]]
                bound = float(lifting.bound(terms[0], terms[1], level))
                node = Solved(bound, _compact(start, own, level), *self._rounded(W[k]))
                if bound < cutoff:
                    heir = _inheritance(start, batch.states[k], bound, rounds)
                    node = self._branched(node, heir, B[k], own)
                solved[active[k]] = node
            active = active[~done]
            if not active.size:
                break
            batch.keep(~done)
        return [solved[k] for k in range(count)]

    def _norms(self, L: Array) -> Array:
        return np.sum(np.abs(self.lifting.C - L) * self.lifting.box, axis=(-2, -1))

    def _rounded(self, W: Array) -> tuple[Array, Array, float]:
        """The loadings of L̂, then its leading part, as it is or at full length, and its norm."""
        lifting, r = self.lifting, self.lifting.rank
        values, vectors = np.linalg.eigh(W)
        axes, lengths = lifting.F @ vectors[:, ::-1], np.sqrt(np.clip(values[::-1], 0, 1))
        options = np.array([axes[:, :r] * lengths[:r], axes[:, :r]])
        norms = self._norms(options @ options.mT)
        kept = min(int(np.sum(values > FAINT)), r + SPARE_RANK)
        loadings = lifting.units[:, None] * axes[:, :kept] * lengths[:kept]
        return loadings, options[norms.argmin()], float(norms.min())

    def _branched(self, node: Solved, start: Start, B: Array, duals: Duals) -> Solved:
        """Branch along the top eigenvector of X̂ − x̂x̂ᵀ, through x̂."""
        lifting = self.lifting
        to_loadings = np.kron(np.eye(lifting.rank), lifting.units[:, None] * lifting.F)
        X = B / max(B[0, 0], FAINT)
        mean, spread = X[0, 1:], X[1:, 1:] - np.outer(X[0, 1:], X[0, 1:])
        vector = np.linalg.eigh(to_loadings @ spread @ to_loadings.T)[1][:, -1].copy()
        direction, threshold = vector.reshape(lifting.rank, -1).T, vector @ to_loadings @ mean
        row = lifting.row(direction, threshold)
        deviation = np.sqrt(max(row[1:] @ spread @ row[1:] / (row[1:] @ row[1:]), FAINT**2))
        scale = 1 / np.linalg.norm(row) / deviation**ROW_POWER
        use = _use(start, duals)
        kept = list(range(len(use)))
        if len(use) >= MAX_ROWS or (len(use) >= USUAL_ROWS and use.min() <= IDLE * use.sum()):
            del kept[use.argmin()]
        rows = np.vstack([start.rows[kept], scale * row])
        state = self.splitting.with_rows(start.state, kept, len(rows))
        Z, product = self.splitting.parts(state)[0], B @ rows[-1]
        Z[-1] = Z[:, -1] = np.r_[product, rows @ product]
        names = (*(start.names[k] for k in kept), UNNAMED)
        scales = np.append(start.scales[kept], scale)
        child = Start(rows, scales, names, state.astype(np.float32), start.bound, start.rounds)
        return replace(node, direction=direction, threshold=float(threshold), child=child)


def _inheritance(start: Start, state: Array, bound: float, rounds: int) -> Start:
    """What a node passes on to its children, after it reached `bound` in so many `rounds`.

    If it used all its rounds and did not pass its parent's bound, the solver is too slow there.
    Its descendants would be no easier to solve, so they get twice as many rounds.
    """
    stalled = rounds == start.rounds and bound <= start.bound
    allowed = min(2 * start.rounds, MAX_ROUNDS) if stalled else start.rounds
    return replace(start, state=state, bound=max(bound, start.bound), rounds=allowed)


def _use(start: Start, duals: Duals) -> Array:
    """The size of each row's multipliers."""
    return (np.linalg.norm(duals.ball, axis=1) + np.abs(duals.pairs).sum(axis=1))[: len(start.rows)]


def _compact(start: Start, duals: Duals, level: float) -> Multipliers:
    """The multipliers of the rows that count, for those rows as the tree states them."""
    used = np.flatnonzero(_use(start, duals))
    scales = start.scales[used]
    return Multipliers(
        tuple(start.names[k] for k in used),
        float(level),
        packed(duals.Y + duals.Y.T) / 2,
        duals.ball[used] * scales[:, None],
        packed(duals.pairs[np.ix_(used, used)] * np.outer(scales, scales)),
        duals.left.copy(),
        duals.right.copy(),
        duals.sets.copy(),
    )
