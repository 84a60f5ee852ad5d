"""Douglas–Rachford splitting for the relaxations of a batch of nodes.

The variable is B, which stands for zzᵀ. With a node's rows in A and E = [I; A], the blocks of EBEᵀ
are B, AB and ABAᵀ, and each has a cone that is easy to project on. X = ΦBΦᵀ holds the products of
the loadings, and carries the norm. One basis makes both EᵀE and ΦᵀΦ diagonal, so the way back to B
is entrywise there, and the one large eigendecomposition of a step is that which projects B.
"""

import math
from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from rsd_explore.core.anderson import Anderson
from rsd_explore.core.checks import Array
from rsd_explore.core.matrices import psd_projection, symmetric
from rsd_explore.core.problem import Problem
from rsd_explore.least_norm.branching.bounds import Duals, Lifting
from rsd_explore.least_norm.certificate import dual_projection
from rsd_explore.least_norm.constrained import LEAST_STEP, conditioned

RELAXATION = 1.7
# Most nodes end within these steps, too soon for acceleration to repay its cost.
PLAIN_STEPS = 20
MEMORY, RIDGE = 8, 1e-4
# X is weighed against B by √‖C‖, and the step follows the size of the entries of S.
BALANCE, STEP = 0.65, 0.6
# At r ≥ 2, the weight of each of B's two copies for VVᵀ ⪯ I and VᵀV ⪯ I.
CAP_WEIGHT = 0.2


class Splitting:
    """What all nodes share. A state is one vector: EBEᵀ, X, B's copies and the sets' parts."""

    def __init__(self, problem: Problem, lifting: Lifting) -> None:
        n, r, m = lifting.n, lifting.rank, lifting.size
        self.lifting = lifting
        self.unit = float(lifting.box.mean())
        self.weights = lifting.box / self.unit
        values, vectors = np.linalg.eigh(lifting.C)
        self.balance = BALANCE * float(values[-1]) ** 0.5
        rest = (vectors * values)[:, : n - r] @ vectors[:, : n - r].T
        step = STEP * r * float(np.abs(rest).mean())
        if lifting.sets:
            step = max(step, LEAST_STEP * float(np.abs(lifting.C).mean()))
            self.A, b, self.set_scale = conditioned(problem)
            self.b = (b + self.A @ lifting.C.ravel()) / self.balance
        self.step = max(step, 1e-12) / self.balance
        self.Phi = np.c_[np.zeros(n * r), np.kron(np.eye(r), lifting.F)] / self.balance**0.5
        # The parts after EBEᵀ, whose own order follows the number of rows.
        self.shapes = [
            (n * r, n * r),
            (2 if r > 1 else 0, m, m),
            (int(lifting.set_ends[-1]),),
            (n * r, n * r) if lifting.sets else (0,),
        ]
        self.tail = sum(map(math.prod, self.shapes))

    def parts(self, states: Array) -> list[Array]:
        """Views of the parts of a state, or of each of a stack."""
        order = math.isqrt(states.shape[-1] - self.tail)
        shapes = [(order, order), *self.shapes]
        return [
            states[..., end - math.prod(shape) : end].reshape(*states.shape[:-1], *shape)
            for shape, end in zip(shapes, accumulate(map(math.prod, shapes)), strict=True)
        ]

    def with_rows(self, state: Array, kept: Sequence[int], count: int) -> Array:
        """The state for the rows `kept`, followed by rows of zeros up to `count`."""
        m = self.lifting.size
        lines, Z = [*range(m), *(m + row for row in kept)], np.zeros((m + count, m + count))
        Z[: len(lines), : len(lines)] = self.parts(state)[0][lines][:, lines]
        return np.concatenate([Z.ravel(), state[-self.tail :]])

    def first_state(self, rows: Array, B: Array) -> Array:
        """The state that stands for B, with no dual information."""
        state, E = np.zeros((len(B) + len(rows)) ** 2 + self.tail), np.r_[np.eye(len(B)), rows]
        Z, X, copies, T, rest = self.parts(state)
        Z[:], X[:], copies[:] = E @ B @ E.T, self.Phi @ B @ self.Phi.T, B
        if self.lifting.sets:
            T[:], rest[:] = self.on_sets(X[None])
        return state

    def low_rank(self, X: Array) -> Array:
        """L̂ for each X, standardized and divided by the balance."""
        n, r = self.lifting.n, self.lifting.rank
        return X if r == 1 else np.einsum("bjpjq->bpq", X.reshape(-1, r, n, r, n))

    def on_sets(self, X: Array) -> tuple[Array, Array]:
        """The constraints' values b − A(X), and what of X they leave out: rX − AᵀA(X)."""
        values = (self.A @ self.low_rank(X).reshape(len(X), -1).T).T
        return self.b - values, self.lifting.rank * X - self.from_sets(values)

    def from_sets(self, values: Array) -> Array:
        """Aᵀ(values), in the shape of X."""
        n = self.lifting.n
        return np.kron(np.eye(self.lifting.rank), (values @ self.A).reshape(-1, n, n))


class Batch:
    """The iteration on several nodes at once, which spares most of Python's cost for each."""

    def __init__(self, splitting: Splitting, rows: Array, states: Array) -> None:
        self.splitting, self.rows, self.states = splitting, rows, states
        m, free = splitting.lifting.size, splitting.lifting.free
        E = np.concatenate([np.broadcast_to(np.eye(m), (len(rows), m, m)), rows], axis=1)[..., free]
        whiten = np.linalg.inv(np.linalg.cholesky(E.mT @ E)).mT
        Phi = splitting.Phi[:, free] @ whiten
        gains, basis = np.linalg.eigh(Phi.mT @ Phi)
        self.E, self.Phi = E @ whiten @ basis, Phi @ basis
        # The constraints' values, with what they leave out, weigh as r more copies of X.
        copies = 1 + splitting.lifting.rank if splitting.lifting.sets else 1
        self.damping = 1 / (1 + copies * gains[:, :, None] * gains[:, None, :])
        self.corner = self.E[:, 0, :, None] * self.E[:, 0, None, :]
        self.lift = self.corner * self.damping
        self.lift /= np.sum(self.lift * self.corner, axis=(1, 2), keepdims=True)
        self.pulls, self.steps = np.zeros_like(states), 0
        self.anderson: Anderson | None = None

    def keep(self, chosen: np.ndarray) -> None:
        """Go on with only these nodes."""
        for name in ("rows", "states", "pulls", "E", "Phi", "damping", "corner", "lift"):
            setattr(self, name, getattr(self, name)[chosen])
        if self.anderson is not None:
            self.anderson.keep(chosen)

    def step(self) -> None:
        """One step. `pulls` is then what the projections took off the states before it."""
        self._project()
        projected = self.states - self.pulls
        move = projected - self.pulls
        self._make_consistent(move)
        move -= projected
        move *= RELAXATION
        self.states += move
        self.steps += 1
        if self.anderson is not None:
            self.states = self.anderson.extrapolated(self.states, move)
        elif self.steps > PLAIN_STEPS:
            self.anderson = Anderson(self.states.copy(), move, memory=MEMORY, ridge=RIDGE)

    def _project(self) -> None:
        splitting, lifting = self.splitting, self.splitting.lifting
        n, r, m = lifting.n, lifting.rank, lifting.size
        Z, X, copies, T, _ = splitting.parts(self.states)
        on_Z, on_X, on_copies, on_T, _ = splitting.parts(self.pulls)
        values, vectors = np.linalg.eigh(Z[:, :m, :m])
        sums = np.cumsum(values[:, ::-1], axis=1)
        shift = np.maximum(((sums - 1 - r) / np.arange(1, m + 1)).max(axis=1, keepdims=True), 0)
        self.root = vectors * np.sqrt(np.maximum(values - shift, 0))[:, None, :]
        on_Z[:, :m, :m] = Z[:, :m, :m] - self.root @ self.root.mT
        on_Z[:, m:, :m] = _beyond_ball(lifting, Z[:, m:, :m])
        on_Z[:, :m, m:] = on_Z[:, m:, :m].mT
        on_Z[:, m:, m:] = np.minimum(Z[:, m:, m:], 0)
        limit = splitting.step * splitting.weights
        excess = (splitting.low_rank(X) - lifting.C / splitting.balance) / r
        # S is PSD, so the norm is linear in its diagonal.
        pull = np.minimum(np.maximum(excess, -limit), limit - 2 * np.diag(limit.diagonal()))
        for start in range(0, n * r, n):
            on_X[:, start : start + n, start : start + n] = pull
        if r > 1:
            blocks, on_blocks = lifting.blocks(copies), lifting.blocks(on_copies)
            left = psd_projection(np.einsum("bjpjq->bpq", blocks[:, 0]) - np.eye(n)) / r
            right = psd_projection(np.einsum("bjplp->bjl", blocks[:, 1]) - np.eye(r)) / n
            on_blocks[:, 0] = left[:, None, :, None, :] * np.eye(r)[:, None, :, None]
            on_blocks[:, 1] = right[:, :, None, :, None] * np.eye(n)[:, None, :]
        for cone, a, b in zip(lifting.sets, lifting.set_ends, lifting.set_ends[1:], strict=False):
            on_T[:, a:b] = [-dual_projection(cone, -value) for value in T[:, a:b]]

    def _make_consistent(self, states: Array) -> None:
        """Overwrite the states with the nearest that come from one B with B₀₀ = 1."""
        splitting, lifting = self.splitting, self.splitting.lifting
        r, m = lifting.rank, lifting.size
        Z, X, copies, T, rest = splitting.parts(states)
        if r > 1:
            Z[:, :m, :m] += CAP_WEIGHT * (copies.sum(axis=1) - 2 * Z[:, :m, :m])
        if lifting.sets:
            X += rest + splitting.from_sets(splitting.b - T)
        B = self.E.mT @ Z @ self.E + self.Phi.mT @ X @ self.Phi
        B = symmetric(B) * self.damping
        B += self.lift * (1 - np.einsum("bij,bij->b", B, self.corner))[:, None, None]
        np.matmul(self.E @ B, self.E.mT, out=Z)
        np.matmul(self.Phi @ B, self.Phi.mT, out=X)
        copies[:] = Z[:, None, :m, :m]
        if lifting.sets:
            T[:], rest[:] = splitting.on_sets(X)

    def duals(self) -> Duals:
        """The multipliers at the last step."""
        splitting, lifting = self.splitting, self.splitting.lifting
        n, r, m = lifting.n, lifting.rank, lifting.size
        Z, X, copies, T, _ = splitting.parts(self.pulls / -splitting.step)
        unit = splitting.unit * splitting.balance
        left = right = np.zeros((len(Z), 0, 0))
        if r > 1:
            blocks = -CAP_WEIGHT * unit * lifting.blocks(copies)
            left, right = blocks[:, 0, 0, :, 0, :], blocks[:, 1, :, 0, :, 0]
        sets = T * splitting.unit * splitting.set_scale if lifting.sets else T
        Y = X[:, :n, :n] / splitting.weights
        # A proof keeps one triangle, so the bound must not rest on the other's rounding.
        pairs = unit * symmetric(Z[:, m:, m:])
        return Duals(Y, 2 * unit * Z[:, m:, :m], pairs, left, right, sets)


def _beyond_ball(lifting: Lifting, vectors: Array) -> Array:
    """What projecting onto the cone {(t, V): ‖V‖₂ ≤ t} takes off each vector."""
    t, V = vectors[..., :1], lifting.columns(vectors)
    if lifting.rank == 1:
        sizes = np.sqrt(np.einsum("...i,...i->...", V, V))
    else:
        squares, axes = np.linalg.eigh(V @ V.mT)
        sizes, axes = np.sqrt(np.maximum(squares[..., ::-1], 0)), axes[..., ::-1]
    means = (t + np.cumsum(sizes, axis=-1)) / np.arange(2, lifting.rank + 2)
    top = np.maximum(np.maximum(means.max(axis=-1, keepdims=True), t), 0)
    share = (np.maximum(sizes - top, 0) / np.maximum(sizes, 1e-300))[..., None]
    beyond = share * V if lifting.rank == 1 else axes @ (share * axes.mT) @ V
    return np.concatenate([t - top, beyond.reshape(*t.shape[:-1], -1)], axis=-1)
