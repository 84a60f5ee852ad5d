"""Small matrices of each awkward kind, and feasible points to test cuts on."""

import numpy as np

from rsd_explore.algorithm1.anchors import anchor_of
from rsd_explore.algorithm1.cuts import find_cut, find_range, secant_cut
from rsd_explore.algorithm1.relaxation import CUTOFF_ROOM, Relaxation, point_of
from rsd_explore.algorithm1.rules import breakpoints_of, eigenvectors_of
from rsd_explore.algorithm1.settings import DECLARED
from rsd_explore.core.instances import generate
from rsd_explore.core.problem import Problem, cones, factor

BACKENDS = tuple(DECLARED["backend"].choices)
KINDS = ("plain", "singular", "ill-conditioned", "badly scaled", "no variance")


def matrix(kind, n, seed):
    random = np.random.default_rng(seed)
    R = generate(n, 1 + seed % 2, density=0.4, seed=seed, signed=True).R
    if kind == "singular":
        return generate(n, n - 1, seed=seed, signed=True).L
    if kind == "ill-conditioned":
        Q = np.linalg.qr(random.normal(size=(n, n)))[0]
        return Q * np.geomspace(1e-9, 1, n) ** np.linspace(1, 0.2, n) @ Q.T
    if kind == "badly scaled":
        scale = 10 ** random.uniform(-4, 4, n)
        return R * np.outer(scale, scale)
    if kind == "no variance":
        R[0] = R[:, 0] = 0
    return R


def feasible_blocks(problem: Problem, rank, count=600, seed=0):
    """Draw x¹, …, xʳ (count × r × n) with S = R − Σ xxᵀ PSD, often singular, and in the sets."""
    random = np.random.default_rng(seed)
    w = random.normal(size=(count, rank, problem.rank))
    left, lengths, right = np.linalg.svd(w, full_matrices=False)
    lengths = np.where(random.random(lengths.shape) < 0.7, 1.0, random.random(lengths.shape))
    x = (left * lengths[:, None]) @ right @ factor(problem).T
    S = problem.R - x.mT @ x
    return x[[all(cone.violation(M) == 0 for cone in cones(problem)) for M in S]]


def anchored(state, x):
    """The same splits, each with the factor that the run's anchors ask for."""
    anchors = state.history[-1].anchors
    x = np.pad(x, ((0, 0), (0, state.settings.rank - x.shape[1]), (0, 0)))
    if anchors is None:
        return x * np.where(x[:, :, [anchor_of(state.problem, state.settings)]] < 0, -1, 1)
    Q, triangular = np.linalg.qr(x @ anchors.T, mode="complete")
    Q[:, :, : len(anchors)] *= np.where(triangular.diagonal(0, 1, 2) < 0, -1, 1)[:, None]
    return Q.mT @ x


def slacks(cut, R, x):
    """The slack of a disjunctive cut for each sample."""
    S, row, own = R - x.mT @ x, cut.inequality, x[:, cut.block]
    shared = np.sum(row.S * S + row.Z * np.abs(S), axis=(1, 2))
    return own @ row.x + np.sum(own @ row.X * own, axis=1) + shared - row.bound


def top_cut(state, chosen, block=0):
    """The cut along a block's first eigenvector, with settings that `step` might refuse."""
    relaxation, last = Relaxation.of(state, chosen), state.history[-1]
    point, way = point_of(last), eigenvectors_of(state.problem, last)[block][0]
    found = find_range(relaxation, point, way)
    breakpoints = breakpoints_of(chosen, *found.ends, way.c @ last.x[block])
    return find_cut(relaxation, point, secant_cut(point, way, found, breakpoints))[0]


def all_cuts(state):
    return [cut for iteration in state.history for cut in iteration.cuts]


def all_notes(state):
    return [note for iteration in state.history for note in iteration.notes]


def assert_valid(state, x):
    """No bound is above a split x, and no cut removes one that is under the cutoff."""
    R, x = state.problem.R, anchored(state, x)
    norms = np.abs(R - x.mT @ x).sum(axis=(1, 2))
    assert state.trajectory == sorted(state.trajectory)
    assert state.lower_bound <= norms.min() + 1e-12 * R.max()
    kept = x if state.split is None else x[norms <= CUTOFF_ROOM * state.split.l1_norm]
    assert len(kept) > 0
    for cut in state.cuts:
        along, (low, high) = kept[:, cut.block] @ cut.direction, cut.breakpoints[[0, -1]]
        assert low <= along.min() and along.max() <= high
        if cut.inequality is not None:
            assert slacks(cut, R, kept).min() >= 0


def sampled(state):
    return feasible_blocks(state.problem, state.settings.rank)
