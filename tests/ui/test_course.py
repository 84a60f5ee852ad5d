"""Each marked answer of the built-in course, against the numbers that its screens show.

A check takes the question's screen and the answer's, and returns whether each choice is true.
"""

import functools
import re
import time
from itertools import combinations, product
from types import SimpleNamespace

import numpy as np
import pytest

import rsd_explore as rsd
from rsd_explore.algorithm1.pieces import piece_bound
from rsd_explore.core import monitor
from rsd_explore.ui.branch.drawing import visible_rank
from rsd_explore.ui.cut.drawing import slack_values
from rsd_explore.ui.lessons.course import views_of
from rsd_explore.ui.lessons.facts import UNKNOWN, filled
from rsd_explore.ui.lessons.files import BUILT_IN, read_lessons
from rsd_explore.ui.lessons.rehearsal import rehearse
from rsd_explore.ui.lessons.stage import PARTS, stage
from rsd_explore.ui.page.scene import Piece
from rsd_explore.ui.session.local import LocalJobs

LESSONS = read_lessons([BUILT_IN])[0]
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
    best = norm(asked, (2, 0.5))
    return [*yes_no(asked.run.levels.hull > 0.999 * best), norm(asked, (-2, -0.5)) > best]


@check("hand", 5)
def _(asked, _):
    return equal(norm(asked, (0, 0)), 0, 2.75, 9)


@check("norm", 2)
def _(asked, _):
    alpha = matrix(asked).diagonal().max()
    assert alpha == 28 and 33 <= asked.run.levels.hull < 34.001
    return equal(np.ceil(33 / alpha), 2, 22, 33)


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
    values, most = slack_values(asked.iteration()), height(asked, asked.aim().c)
    return [*equal(most, values[0], values[-1]), values[0] == pytest.approx(values[-1])]


@check("secant", 3)
def _(asked, _):
    aim = asked.aim()
    middle, w = (aim.low + aim.high) / 2, aim.high - aim.low
    secant = (aim.low + aim.high) * middle - aim.low * aim.high
    return equal(secant - middle**2, w / 2, w**2 / 4, w**2)


@check("secant", 4)
def _(_, answer):
    assert answer.run.state.stop_reason and bound(answer) < 0.5
    return yes_no(visible_rank(answer.iteration().L) == 1)


@check("two", 1)
def _(asked, _):
    cases = product(asked.aim().pieces(2), points_of_the_ellipse(asked))
    return yes_no(all(under_secant(piece, x) for piece, x in cases))


@check("two", 2)
def _(asked, _):
    secant = rsd.step(asked.run.state.at(0), rsd.Settings(nu=1, max_cuts=1))
    assert round(secant.lower_bound, 2) == 0.41
    x, X, c = secant.history[1].x[0], secant.history[1].X[0], asked.aim().c
    # That solution lies above both pieces, in the white space of the picture.
    for piece in asked.aim().pieces(2):
        assert c @ X @ c > (piece.low + piece.high) * (c @ x) - piece.low * piece.high
    return [summary(asked.pieces()) <= asked.run.feasible for summary in (min, np.mean, max)]


@check("two", 3)
def _(_, answer):
    assert bound(answer) > 0.99 * min(answer.pieces())
    line = answer.run.floors[answer.iteration()].T
    splits = points_of_the_ellipse(answer)
    return yes_no(any(norm(answer, x) < np.interp(x.prod(), *line) - 0.01 for x in splits))


@check("two", 4)
def _(asked, _):
    # With one piece, the solution soon lies in the pieces' hull.
    stalled = rsd.run(matrix(asked), rsd.Settings(nu=1, max_cuts=1), iterations=9, workers=1)
    return [*yes_no(not stalled.stop_reason), asked.run.feasible is None]


@check("two", 5)
def _(_, answer):
    return yes_no(min(np.diff(answer.run.state.trajectory)) < 0)


@check("nu", 1)
def _(asked, answer):
    return equal(asked.aim().slack(2) / answer.aim().slack(answer.controls.nu), 2, 4, 8)


@check("nu", 2)
def _(asked, answer):
    first = asked.run.state.at(0)
    lowest = min(piece_bound(first, piece) for piece in asked.aim().pieces(2))
    assert rsd.step(first, eigenvectors=[0]).lower_bound <= lowest + 1e-4
    return yes_no(bound(answer) > lowest + 0.1)


@check("nu", 3)
def _(asked, _):
    def copies(nu, max_cuts):
        state = rsd.step(asked.run.state.at(0), rsd.Settings(nu=nu, max_cuts=max_cuts))
        return sum(len(cut.breakpoints) - 1 for cut in state.history[1].cuts)

    counts = [copies(8, 1), copies(4, 3), copies(2, 4)]
    return equal(max(counts), *counts)


@check("nu", 4)
def _(asked, answer):
    low, new, best = bound(asked), bound(answer), answer.run.feasible
    return [new < low, low < new < best, new > best]


@check("nu", 5)
def _(_, answer):
    gains = np.diff(answer.run.state.trajectory)
    assert gains[1] > gains[0] > 2 * max(gains[2:]) and 6 * gains[0] > answer.run.feasible
    return yes_no(all(gains >= gains[0]))


@check("rank", 1)
def _(_, answer):
    values = np.linalg.eigvalsh(answer.iteration().L)
    large = np.sum(values > values.max() / 10)
    assert all(values[-5:] < np.linalg.eigvalsh(answer.run.planted.L)[-5:])
    return equal(large, 1, 5, 25)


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
    R = matrix(answer)
    assert rsd.paper_heuristic(R, R, 5).l1_norm < answer.heuristic().l1_norm / 2
    dif_l = rsd.spectral_differences(np.diag([400.0, 0]), np.diag([500.0, 0]))[0]
    return equal(dif_l[0], 20, 25, 80)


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
    return [*yes_no(hull > 0.99 * least.lower_bound), hull > least.l1_norm]


@check("hull", 4)
def _(_, answer):
    return yes_no(bound(answer) > 1.005 * answer.run.levels.hull)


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
    ratio = answer.split.nonzeros / asked.split.nonzeros
    return [ratio < 1, 1 <= ratio <= 2, ratio > 2]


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


@pytest.fixture(scope="module")
def solved():
    """Gives a lesson's screens. Time limits count processor time, so a busy machine is as good."""
    jobs = LocalJobs()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(monitor, "time", SimpleNamespace(perf_counter=time.process_time))
        yield functools.cache(lambda name: rehearse(LESSONS[name], jobs))


@pytest.mark.xdist_group("course")
@pytest.mark.parametrize("name", LESSONS)
def test_only_the_marked_choice_is_true_and_every_number_is_known(solved, name):
    lesson = LESSONS[name]
    screens = {place: store.solved for place, store in solved(name).items()}
    for (number, answered), shown in screens.items():
        part = lesson.parts[number - 1]
        text = part.answer if answered else part.say
        assert UNKNOWN not in filled(text, shown), f"step {number}"
        if answered:
            truth = CHECKS[name, number](screens[number, False], shown)
            assert truth == [choice == part.correct for choice in part.choices], f"step {number}"


@pytest.mark.xdist_group("course")
@pytest.mark.parametrize("name", LESSONS)
def test_each_picture_that_a_step_names_is_in_its_view(solved, name):
    for (number, _), store in solved(name).items():
        if not (names := store.parts):
            continue
        drawn = views_of(store)[store.controls.active]
        scene = "".join(piece.text for piece in Piece(stage(drawn, store.run, names, False)).walk())
        for node in (node for name in names for node in PARTS[name][1]):
            assert re.search(rf'"kind":"\w+","(name|control)":"{node}"', scene), f"step {number}"


def test_every_lesson_ends_with_what_was_learned():
    assert all(item.parts[-1].title.startswith("What you learned") for item in LESSONS.values())
