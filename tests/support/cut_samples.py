"""Small matrices of each awkward kind, and feasible points to test cuts on."""

import numpy as np

from rsd_explore.algorithm1.relaxation import anchor_of
from rsd_explore.core.instances import generate
from rsd_explore.core.problem import Problem, cones, factor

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


def feasible_blocks(problem: Problem, rank, anchor, count=600, seed=0):
    """Draw x¹, …, xʳ (count × r × n) with S = R − Σ xxᵀ PSD, often singular, and in the sets."""
    random = np.random.default_rng(seed)
    w = random.normal(size=(count, rank, problem.rank))
    left, lengths, right = np.linalg.svd(w, full_matrices=False)
    lengths = np.where(random.random(lengths.shape) < 0.7, 1.0, random.random(lengths.shape))
    x = (left * lengths[:, None]) @ right @ factor(problem).T
    x *= np.where(x[:, :, [anchor]] < 0, -1, 1)
    S = problem.R - x.mT @ x
    return x[[all(cone.violation(M) == 0 for cone in cones(problem)) for M in S]]


def slacks(inequality, R, x):
    """The slack of a cut for each sample and each of its blocks."""
    S = R - x.mT @ x
    shared = np.sum(inequality.S * S + inequality.Z * np.abs(S), axis=(1, 2))
    own = x @ inequality.x + np.sum(x @ inequality.X * x, axis=2)
    return own + shared[:, None] - inequality.bound


def all_cuts(state):
    return [cut for iteration in state.history for cut in iteration.cuts]


def all_notes(state):
    return [note for iteration in state.history for note in iteration.notes]


def assert_valid(state, x):
    R = state.problem.R
    assert len(x) > 0
    for cut in all_cuts(state):
        along, (low, high) = x @ cut.direction, cut.breakpoints[[0, -1]]
        assert low <= along.min() and along.max() <= high
        if cut.inequality is not None:
            assert slacks(cut.inequality, R, x).min() >= 0
    assert state.trajectory == sorted(state.trajectory)
    assert state.lower_bound <= np.abs(R - x.mT @ x).sum(axis=(1, 2)).min() + 1e-12 * R.max()


def sampled(state):
    problem, settings = state.problem, state.settings
    return feasible_blocks(problem, settings.rank, anchor_of(problem, settings))
