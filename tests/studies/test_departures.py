"""Each variant of benchmarks/departures.py solves the paper's (19) and (20) as it claims to."""

import runpy
from itertools import combinations, pairwise, product
from pathlib import Path
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pytest

import rsd_explore as rsd

script = SimpleNamespace(**runpy.run_path(Path(__file__).parents[2] / "benchmarks/departures.py"))
N = 3
# On this instance each departure alone changes the depth by more than the tolerance below.
R = rsd.generate(N, 2, seed=9).R


def outer(u, v):
    return (np.outer(u, v) + np.outer(v, u)) / 2


def printed_range(c, *, anchored):
    B = cp.Variable((N + 1, N + 1), PSD=True)
    region = [B[0, 0] == 1, R - B[1:, 1:] >> 0] + [B[0, 1] >= 0] * anchored
    ends = (cp.Problem(sense(c @ B[0, 1:]), region) for sense in (cp.Minimize, cp.Maximize))
    return [end.solve("CLARABEL") for end in ends]


def printed_depth(last, c, ends, undone):
    """−Δ of (20) at r = 1, in units of α."""
    scale = 1 if "scaling" in undone else R.max()
    data, S, Z, X = (M / scale for M in (R, last.S, last.Z, last.X[0]))
    x, ends = last.x[0] / scale**0.5, ends / scale**0.5
    B, e, c = np.block([[1, x], [x[:, None], X]]), np.eye(N + 1), np.r_[0, c]
    box = [[data[i, i] ** 0.5 * e[0] + sign * e[i + 1] for sign in (1, -1)] for i in range(N)]
    rlt = [outer(u, v) for pair in combinations(box, 2) for u, v in product(*pair)]
    on_S, on_Z, on_B, on_X = gammas = [cp.Variable(M.shape, symmetric=True) for M in (S, Z, B, X)]
    beta, constraints = cp.Variable(), [cp.sum(cp.abs(gamma)) <= 1 for gamma in gammas]

    def multipliers():
        Y, W, V, U = (cp.Variable((N, N), symmetric=True) for _ in range(4))
        g, h = cp.Variable(), cp.Variable(nonneg=True)
        constraints.extend([Y + W - V << on_S, on_Z == W + V, Y - U << on_X, W >= 0, V >= 0])
        M = g * outer(e[0], e[0]) + h * outer(e[0], e[1]) + e[1:].T @ U @ e[1:]
        if "rlt" not in undone:
            M += sum(cp.Variable(nonneg=True) * A for A in rlt)
        return M, cp.vdot(data, Y) + g

    shared, C = multipliers() if "sharing" in undone else None, outer(e[0], c)
    for low, high in pairwise(ends):
        (M, value), (r, s, t) = shared or multipliers(), cp.Variable(3, nonneg=True)
        D = outer(c, c) - (low + high) * C
        constraints += [M - C * r + C * s - D * t << on_B]
        constraints += [value - high * r + low * s + low * high * t >= beta]
    at_point = sum(map(cp.vdot, gammas, (S, Z, B, X)))
    return cp.Problem(cp.Maximize(beta - at_point), constraints).solve("CLARABEL") * scale / R.max()


# (20) as printed is degenerate, and the comparison needs only two digits.
@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("undone", script.VARIANTS.values(), ids="+".join)
def test_a_variant_cuts_as_deep_as_the_printed_problem(undone):
    first = rsd.start(R, rsd.Settings.paper())
    with script.undoing(undone) as settings:
        state = rsd.step(first, settings, eigenvectors=[0])
    last = first.history[0]
    c = np.linalg.eigh(last.X[0] - np.outer(last.x[0], last.x[0]))[1][:, -1]
    ends = np.linspace(*printed_range(c, anchored="range" not in undone), 5)
    depth = sum(cut.violation for cut in state.history[-1].cuts)
    assert depth == pytest.approx(printed_depth(last, c, ends, undone), rel=0.04, abs=1e-6)


def test_the_check_refuses_a_point_that_is_no_split():
    state, x = rsd.run(R, rsd.Settings.paper(), iterations=1), rsd.descend_l1(R, 1).U[:, 0]
    script.check(state, x)
    with pytest.raises(SystemExit):
        script.check(state, 2 * x)
