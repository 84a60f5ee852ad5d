"""Each marked answer of the built-in course, against the numbers that its screens show.

A check takes the question's screen and the answer's, and returns whether each choice is true.
"""

import functools
from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest
from scipy.spatial import Delaunay

import rsd_explore as rsd
from rsd_explore.algorithm1.heuristic import suggest_rank
from rsd_explore.algorithm1.pieces import aim, sign_anchor
from rsd_explore.ui.branch.drawing import visible_rank
from rsd_explore.ui.cut.drawing import slack_values

CHECKS = {}


def check(lesson, step):
    return functools.partial(CHECKS.setdefault, (lesson, step))


def matrix(shown):
    return shown.run.state.problem.R


def bound(shown):
    return shown.iteration().lower_bound


def sparse_part(shown, x):
    return matrix(shown) - np.outer(x, x)


def norm(shown, x):
    return np.abs(sparse_part(shown, x)).sum()


def is_psd(M):
    return np.linalg.eigvalsh(M)[0] > -1e-7


def equal(value, *options):
    return [value == pytest.approx(option, abs=1e-4) for option in options]


def yes_no(claim):
    return [claim, not claim]


def points_of_the_ellipse(shown):
    """Splits at n = 2, with the first entry of x at least 0."""
    grid = product(np.linspace(0, 2, 21), np.linspace(-2, 2, 41))
    return [np.array(x) for x in grid if is_psd(sparse_part(shown, x))]


def height(shown, c):
    """How far above the parabola the relaxation's solution is, along c."""
    x, X = shown.iteration().x[0], shown.iteration().X[0]
    return c @ X @ c - (c @ x) ** 2


def under_secant(piece, x):
    return (piece.c @ x - piece.low) * (piece.high - piece.c @ x) >= -1e-9


def edges(shown, nu):
    """The lower edge of each piece in the sketch of the disjunction."""
    [found] = [item for item in shown.run.sketches["disjunction"] if item["nu"] == nu]
    return [np.array(edge) for edge in found["curves"]]


def timed(shown, nu, max_cuts):
    runs = shown.run.sketches["tradeoff"]
    return next(run for run in runs if (run["nu"], run["maxCuts"]) == (nu, max_cuts))


def last_bound(shown, nu, max_cuts):
    return timed(shown, nu, max_cuts)["points"][-1][1]


@check("why", 2)
def _(asked, _):
    return equal(np.outer([0.9, -0.5], [0.9, -0.5])[0, 1], 0.4, -0.45, 0.45)


@check("why", 3)
def _(_, answer):
    split = answer.split
    i, j = split.labels.index("ash"), split.labels.index("alcalinity_of_ash")
    assert split.nonzeros <= 25 and split.S.diagonal().all()
    assert split.S[i, j] > 0.3
    S = np.eye(13)
    S[[0, 1, 2], [3, 4, 5]] = S[[3, 4, 5], [0, 1, 2]] = 0.5
    return equal(np.count_nonzero(S), 3, 16, 19)


@check("why", 4)
def _(*_):
    return equal(np.linalg.matrix_rank(rsd.generate(100, 3).L), 3, 100, 300)


@check("why", 5)
def _(_, answer):
    R = matrix(answer)
    changes = np.diff([np.count_nonzero(np.abs(R) > 0.1), answer.split.nonzeros])
    return [all(changes >= 0), all(changes <= 0), changes.min() < 0 < changes.max()]


@check("hand", 2)
def _(asked, _):
    return yes_no(is_psd(sparse_part(asked, (2, 1))))


@check("hand", 3)
def _(asked, _):
    points = (1, 1), (1.5, 0), (2, 0.5)
    assert [norm(asked, x) for x in points] == [5, 6.75, 2.75]
    assert all(is_psd(sparse_part(asked, x)) for x in points)
    return equal(asked.run.feasible, *(norm(asked, x) for x in points))


@check("hand", 4)
def _(asked, _):
    assert asked.run.levels.hull > 0.999 * norm(asked, (2, 0.5))
    least = rsd.minimize_l1(matrix(asked), 2, workers=1).l1_norm
    return [*equal(least, 0, 2.75), least > 2.76]


@check("hand", 5)
def _(asked, _):
    return equal(norm(asked, (0, 0)), 0, 2.75, 9)


@check("norm", 2)
def _(asked, _):
    alpha = matrix(asked).diagonal().max()
    assert all(abs(sparse_part(asked, x)).max() <= alpha for x in points_of_the_ellipse(asked))
    assert [np.count_nonzero(sparse_part(asked, x)) for x in ((1, 1), (2, 0.5))] == [2, 1]
    return equal(np.ceil(9 / alpha), 3, 9, 36)


@check("norm", 3)
def _(asked, _):
    one, four = (3**-0.5, 3**0.5), (1.9, 0.5)
    assert [np.count_nonzero(sparse_part(asked, x).round(9)) for x in (one, four)] == [1, 4]
    assert is_psd(sparse_part(asked, one)) and is_psd(sparse_part(asked, four))
    return yes_no(norm(asked, one) < norm(asked, four))


@check("zero", 1)
def _(asked, _):
    R = matrix(asked)
    ends = [np.outer(column, column) / column[k] for k, column in enumerate(R[:2])]
    X, S = np.mean(ends, axis=0), np.mean([R - end for end in ends], axis=0)
    return [not np.allclose(S, R - X), not is_psd(S), np.linalg.matrix_rank(X) > 1]


@check("zero", 2)
def _(asked, _):
    low, high = bound(asked), asked.run.levels.hull
    return [low <= high, low == pytest.approx(high), low >= high]


@check("zero", 3)
def _(_, answer):
    assert np.allclose(answer.iteration().L, matrix(answer), atol=1e-4)
    return equal(bound(answer) / answer.run.feasible, 1, 0.5, 0)


@check("zero", 4)
def _(_, answer):
    return yes_no(bound(answer) > 1e-6)


@check("secant", 1)
def _(asked, _):
    heights = np.array([height(asked, np.array([np.cos(t), np.sin(t)])) for t in range(20)])
    return [np.allclose(heights, 0), all(heights >= 0), all(heights <= 0)]


@check("secant", 2)
def _(asked, _):
    X, x = asked.iteration().X[0], asked.iteration().x[0]
    smallest, largest = np.linalg.eigh(X - np.outer(x, x))[1].T
    anchor = sign_anchor(asked.run.state.problem, asked.iteration())
    assert anchor.tolist() == [1, 0]
    most = max(height(asked, np.array([np.cos(t), np.sin(t)])) for t in np.linspace(0, np.pi, 999))
    assert most == pytest.approx(slack_values(asked.iteration())[0], abs=1e-4)
    return equal(most, *(height(asked, c) for c in (largest, smallest, anchor)))


@check("secant", 3)
def _(asked, _):
    aim = asked.aim()
    middle, w = (aim.low + aim.high) / 2, aim.high - aim.low
    secant = (aim.low + aim.high) * middle - aim.low * aim.high
    return equal(secant - middle**2, w / 2, w**2 / 4, w**2)


@check("secant", 4)
def _(_, answer):
    state, last = answer.run.state, answer.iteration()
    assert state.stop_reason and bound(answer) < 0.5
    way = aim(state.problem, last, replace(last, cuts=()), 0)
    t, above = way.c @ last.x[0], height(answer, way.c)
    removed = above > (t - way.low) * (way.high - t) + 1e-3
    return [above < 0.01, removed, above > 0.01 and not removed]


@check("two", 1)
def _(asked, _):
    cases = product(asked.aim().pieces(2), points_of_the_ellipse(asked))
    return yes_no(all(under_secant(piece, x) for piece, x in cases))


@check("two", 2)
def _(asked, _):
    lowest = {nu: [edge[:, 1].min() for edge in edges(asked, nu)] for nu in (1, 2, 4)}
    assert lowest[2] == pytest.approx(asked.pieces(), abs=1e-3)
    assert round(min(lowest[1]), 2) == 0.41 and min(lowest[1]) < min(lowest[2]) < min(lowest[4])
    return [summary(asked.pieces()) <= asked.run.feasible for summary in (min, np.mean, max)]


@check("two", 3)
def _(asked, _):
    t, size = 0.5, 5.5
    left, right = edges(asked, 2)
    assert t < right[0, 0] and size < np.interp(t, *left.T)
    return yes_no(Delaunay(np.vstack([left, right])).find_simplex([t, size]) < 0)


@check("two", 4)
def _(asked, _):
    [cut] = rsd.step(asked.run.state, nu=4).history[1].cuts
    return equal(len(cut.breakpoints) - 1, 1, 2, 4)


@check("two", 5)
def _(asked, answer):
    line = asked.run.floors[asked.iteration()].T
    splits = points_of_the_ellipse(asked)
    assert all(norm(asked, x) > np.interp(x.prod(), *line) - 0.01 for x in splits)
    return yes_no(min(np.diff(answer.run.state.trajectory)) < 0)


@check("nu", 1)
def _(asked, answer):
    return equal(asked.aim().slack(2) / answer.aim().slack(answer.controls.nu), 2, 4, 8)


@check("nu", 2)
def _(asked, _):
    first, second, third = (cut.violation for cut in asked.iteration().cuts)
    return [first > max(second, third), third > max(first, second), np.isclose(first, third)]


@check("nu", 3)
def _(_, answer):
    one, two, four, eight = (last_bound(answer, nu, 3) for nu in (1, 2, 4, 8))
    assert one < two < four < eight and eight - four < (two - one) / 2
    endless = rsd.run(matrix(answer), rsd.Settings(nu=1), iterations=99, workers=1)
    return yes_no(not endless.stop_reason or endless.lower_bound >= four)


@check("nu", 4)
def _(_, answer):
    assert [len(timed(answer, 4, cuts)["points"]) - 1 for cuts in (1, 3, 6)] == [12, 4, 2]
    one, six = (last_bound(answer, 4, cuts) for cuts in (1, 6))
    assert last_bound(answer, 4, 3) == pytest.approx(one, rel=0.1)
    return [one > 1.02 * six, six > 1.02 * one, one == pytest.approx(six, rel=0.02)]


@check("nu", 5)
def _(_, answer):
    gains = np.diff(answer.run.state.trajectory)
    assert gains[1] > gains[0] > 2 * max(gains[2:]) and 6 * gains[0] > answer.run.feasible
    return yes_no(all(gains >= gains[0]))


@check("rank", 1)
def _(asked, answer):
    assert suggest_rank(asked.iteration().L) == 5
    assert bound(asked) > 5 * np.abs(asked.run.planted.S).sum()
    found, planted = (
        np.linalg.eigvalsh(item.L)[-5:] for item in (asked.iteration(), answer.run.planted)
    )
    return [all(planted > found), np.allclose(planted, found), all(planted < found)]


@check("rank", 2)
def _(asked, answer):
    ratio = answer.heuristic().l1_norm / asked.heuristic().l1_norm
    return [ratio < 0.99, 0.99 <= ratio <= 1.01, ratio > 1.01]


@check("rank", 3)
def _(asked, _):
    split = asked.heuristic()
    assert split.l1_norm < bound(asked)
    false = bound(asked) > asked.run.feasible
    return [false, not is_psd(split.S), split.rank > asked.controls.rank]


@check("rank", 4)
def _(_, answer):
    R, v = matrix(answer), np.array([0.6, 0.8])
    assert rsd.paper_heuristic(R, R, 5).l1_norm < answer.heuristic().l1_norm / 2
    [dif_v] = rsd.spectral_differences(np.outer(-v, -v), np.outer(v, v))[1]
    return equal(dif_v, 0, 1.41, 2)


@check("rank", 5)
def _(asked, answer):
    found = answer.split
    assert np.count_nonzero(asked.run.planted.S) == 105
    dense = found.nonzeros >= asked.heuristic().nonzeros
    return [found.nonzeros > 105, found.nonzeros <= 105, dense]


@check("hull", 1)
def _(asked, answer):
    assert bound(answer) > bound(asked)
    first = asked.run.state.history[0].L
    return equal(np.trace(np.linalg.solve(matrix(asked), first)).round(2), 0, 1, 15)


@check("hull", 2)
def _(asked, answer):
    assert 0 < bound(asked) < 0.6 * answer.run.feasible
    assert bound(answer) > 0.95 * answer.run.feasible
    R = matrix(asked)
    values, vectors = np.linalg.eigh(R)
    largest = np.trace(np.linalg.solve(R, vectors[:, -2:] * values[-2:] @ vectors[:, -2:].T))
    return equal(largest, 1, 2, 4)


@check("hull", 3)
def _(_, answer):
    least = rsd.minimize_l1(matrix(answer), 1, gap=0.02, workers=1)
    hull = answer.run.levels.hull
    assert visible_rank(answer.iteration().L) > 1
    return [*yes_no(hull > 0.99 * least.lower_bound), hull > least.l1_norm]


@check("hull", 4)
def _(asked, answer):
    least = rsd.minimize_l1(matrix(answer), 1, gap=0.02, workers=1).l1_norm
    assert asked.run.levels.hull < bound(asked) < 0.98 * least and bound(answer) > 0.995 * least
    return yes_no(bound(answer) <= least)


@check("branch", 1)
def _(asked, answer):
    share = (bound(answer) - bound(asked)) / (asked.run.feasible - bound(asked))
    return [share < 0.25, 0.4 < share < 0.6, share > 0.8]


@check("branch", 2)
def _(_, answer):
    best, proven = answer.branching()
    assert proven > 0.998 * best and not any(node.state == "open" for node in answer.growth.tree)
    return [best <= 1150, best <= 1260, best > 1260]


@check("branch", 3)
def _(_, answer):
    tree, R = answer.growth.tree, matrix(answer)
    deepest = max(tree, key=lambda node: node.depth)
    first, last = (np.linalg.eigvalsh(node.L)[::-1] for node in (tree[0], deepest))
    near = [np.linalg.norm(deepest.L - M) < 0.2 * np.linalg.norm(R) for M in (R, 0 * R)]
    return [*near, last[1] / last[0] < min(0.1, first[1] / first[0] / 2)]


@check("proof", 1)
def _(_, answer):
    R, pairs = matrix(answer), list(combinations(range(12), 2))
    blocks = [np.ix_(rows, columns) for rows, columns in product(pairs, pairs)]
    counts = [np.count_nonzero(answer.split.S[b]) for b in blocks if abs(np.linalg.det(R[b])) > 0.5]
    return [max(counts) == 0, min(counts) >= 1, min(counts) == 4]


@check("proof", 2)
def _(_, answer):
    assert answer.split.optimal
    # One nonzero gives both of the submatrices around it a determinant.
    R = np.ones((3, 3)) + np.diag([0, 1, 0])
    assert np.linalg.det(R[:2, :2]) and np.linalg.det(R[1:, 1:])
    return equal(rsd.decompose(R, rank=1).nonzeros, 1, 2, 7)


@check("proof", 3)
def _(_, answer):
    assert answer.split.optimal
    block = np.array([[1, 1, 1, 1], [1, 2, 3, 4]])
    # The columns that S leaves alone must have rank 1. One change makes any other parallel to them.
    subsets = [list(kept) for size in range(1, 5) for kept in combinations(range(4), size)]
    most = max(len(kept) for kept in subsets if np.linalg.matrix_rank(block[:, kept]) == 1)
    return equal(4 - most, 1, 2, 3)


@check("proof", 4)
def _(asked, answer):
    assert answer.split.optimal and asked.run.planted.rank == 2
    blocks = [np.ix_(range(k), range(k)) for k in (2, 3, 4)]
    singular = [len(b[0]) for b in blocks if abs(np.linalg.det(answer.split.L[b])) < 1e-6]
    return equal(min(singular), 2, 3, 4)


@check("proof", 5)
def _(asked, answer):
    assert answer.split.nonzeros > 2 * asked.split.nonzeros
    y = np.r_[1:11, 0, 0]
    return equal(np.count_nonzero(np.outer(y, y)), 10, 20, 100)


@check("knapsack", 1)
def _(_, answer):
    assert answer.split.optimal
    return equal(answer.split.nonzeros, 0, 3, 6)


@check("knapsack", 2)
def _(_, answer):
    packed = tuple(np.flatnonzero(answer.split.S.diagonal()[:3] > 0.999))
    return [packed == pair for pair in combinations(range(3), 2)]


@check("knapsack", 3)
def _(_, answer):
    assert answer.split.optimal
    return [*equal(answer.split.nonzeros, 3, 4), answer.split is None]
