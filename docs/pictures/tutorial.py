"""Draw the tutorial's pictures from real solves.

pip install ".[pictures]"
python docs/pictures/tutorial.py
"""

from collections.abc import Sequence
from itertools import pairwise, product
from pathlib import Path

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import rsd_explore as rsd

BLUE, ORANGE, GREEN, GREY = "#0072b2", "#d55e00", "#009e73", "#666666"
NORM = r"$\|S\|_1$"
SMALL_R = np.array([[4.0, 1.0], [1.0, 3.0]])


class Relaxation:
    """(SDP+RLT) for the 2×2 example, written out so that a picture can add constraints to it."""

    def __init__(self) -> None:
        B = cp.Variable((3, 3), PSD=True)
        self.x, self.X, self.Z = B[0, 1:], B[1:, 1:], cp.Variable((2, 2))
        x, X, S = self.x, self.X, SMALL_R - self.X
        self.constraints = [B[0, 0] == 1, x[0] >= 0, S >> 0, cp.abs(S) <= self.Z]
        u = np.sqrt(np.diag(SMALL_R))
        for a, b in product((-1, 1), repeat=2):
            rlt = u[0] * u[1] + a * u[1] * x[0] + b * u[0] * x[1] + a * b * X[0, 1]
            self.constraints.append(rlt >= 0)

    def secant(self, c: np.ndarray, low: float, high: float) -> cp.Constraint:
        return c @ self.X @ c <= (low + high) * (c @ self.x) - low * high

    def lower_boundary(
        self, c: np.ndarray, low: float, high: float, cuts: Sequence[cp.Constraint] = ()
    ) -> tuple[np.ndarray, list[float]]:
        """The least ΣZ at each value of cᵀx between `low` and `high`, under their secant."""
        t = cp.Parameter()
        constraints = [*self.constraints, *cuts, self.secant(c, low, high), c @ self.x == t]
        program = cp.Problem(cp.Minimize(cp.sum(self.Z)), constraints)
        # At the very ends the program has no interior point.
        positions = np.linspace(low + 1e-4, high - 1e-4, 60)
        values = []
        for position in positions:
            t.value = position
            values.append(program.solve(solver=cp.CLARABEL))
        return positions, values


def draw_split() -> Figure:
    R = rsd.generate(12, 1, seed=1).R
    split = rsd.decompose(R, rank=1)
    titles = ["$R$", f"$S$, with {split.nonzeros} nonzeros", "$L$, of rank 1"]
    figure, panels = plt.subplots(1, 3, figsize=(8, 2.7))
    for panel, title, matrix in zip(panels, titles, (R, split.S, split.L), strict=True):
        largest = np.abs(matrix).max()
        panel.imshow(matrix, cmap="bwr", vmin=-largest, vmax=largest)
        panel.set(title=title, xticks=[], yticks=[])
    for panel, sign in zip(panels[1:], "=+", strict=True):
        panel.set_ylabel(sign, rotation=0, size=24, labelpad=22, va="center")
    return figure


def draw_ellipse() -> Figure:
    radius, angle = np.meshgrid(np.linspace(0, 1, 80), np.linspace(0, 2 * np.pi, 400))
    disc = np.stack([radius * np.cos(angle), radius * np.sin(angle)], axis=-1)
    x = disc @ np.linalg.cholesky(SMALL_R).T
    norms = np.abs(SMALL_R - x[..., :, None] * x[..., None, :]).sum(axis=(-2, -1))
    best = rsd.minimize_l1(SMALL_R, 1, workers=1)
    figure, panel = plt.subplots(figsize=(6, 3.9))
    figure.colorbar(panel.contourf(x[..., 0], x[..., 1], norms, 14), label=NORM)
    label = f"best: {NORM} = {best.l1_norm:.2f}"
    panel.plot(*np.hstack([best.U, -best.U]), "*", color=ORANGE, markersize=16, label=label)
    panel.set(xlabel="$x_1$", ylabel="$x_2$", aspect="equal", xlim=(-2.4, 2.4), ylim=(-2, 2.5))
    panel.legend(loc="upper left")
    return figure


def draw_secants(state: rsd.State) -> Figure:
    before, cut = state.history[0], state.history[1].cuts[0]
    c, points = cut.direction, cut.breakpoints
    figure, panels = plt.subplots(1, 2, figsize=(8, 3.6), sharey=True)
    for panel, breakpoints in zip(panels, (points[[0, -1]], points), strict=True):
        t = np.linspace(points[0], points[-1], 200)
        panel.plot(t, t**2, color=GREEN, label="splits")
        panel.plot(breakpoints, breakpoints**2, "o-", color=BLUE, markersize=4, label="secant")
        panel.fill_between(t, t**2, np.interp(t, breakpoints, breakpoints**2), alpha=0.25)
        solution = c @ before.x[0], c @ before.X[0] @ c
        panel.plot(*solution, "o", color=ORANGE, label="relaxation's solution")
        panel.set(xlabel=r"$c^\top x$", ylim=(-0.3, 7))
    panels[0].set(title="One secant", ylabel=r"$c^\top X c$")
    panels[1].set(title=r"$\nu = 4$ pieces, each with its secant")
    panels[0].legend(loc="upper left")
    return figure


def draw_pieces(state: rsd.State) -> Figure:
    cut = state.history[1].cuts[0]
    c, points, found = cut.direction, cut.breakpoints, cut.inequality
    model = Relaxation()
    left_side = found.x @ model.x + cp.sum(
        cp.multiply(found.X, model.X) + cp.multiply(found.Z, model.Z)
    )
    figure, panel = plt.subplots(figsize=(8, 4))
    for number, (low, high) in enumerate(pairwise(points), start=1):
        t, values = model.lower_boundary(c, low, high)
        panel.fill_between(t, values, 11, color=BLUE, alpha=0.15 if number % 2 else 0.3)
        panel.text((low + high) / 2, 9.7, f"piece {number}", ha="center")
    whole = c, points[0], points[-1]
    panel.plot(*model.lower_boundary(*whole), "--", color=GREY, label="with one secant")
    with_cut = model.lower_boundary(*whole, [left_side >= found.bound])
    panel.plot(*with_cut, color=BLUE, label="with the disjunctive cut too")
    for iteration, marker in zip(state.history, "os", strict=True):
        label = f"iteration {iteration.index}: bound {iteration.lower_bound:.2f}"
        panel.plot(c @ iteration.x[0], iteration.lower_bound, marker, color=ORANGE, label=label)
    panel.set(xlabel=r"$c^\top x$", ylabel=r"objective $\sum Z_{ij}$", ylim=(-0.4, 10.5))
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure


def draw_runs() -> Figure:
    R = rsd.generate(12, 1, seed=1).R
    figure, (bounds, spectra) = plt.subplots(1, 2, figsize=(8, 3.9))
    runs = {nu: rsd.run(R, rsd.Settings(nu=nu), iterations=10) for nu in (8, 4, 2, 1)}
    for nu, state in runs.items():
        bounds.plot(state.trajectory, ".-", label=rf"$\nu = {nu}$")
    bounds.axhline(rsd.descend_l1(R, 1).l1_norm, color=GREY, linestyle="--", label="best split")
    bounds.set(xlabel="iteration", ylabel=f"lower bound on {NORM}", title="The bound rises")
    bounds.legend(ncols=3, loc="upper center", bbox_to_anchor=(0.5, -0.2), frameon=False)
    for index, colour in ((0, GREY), (10, ORANGE)):
        values = np.linalg.eigvalsh(runs[4].history[index].L)[::-1]
        spectra.plot(
            np.arange(1, len(R) + 1), values, "o", color=colour, label=f"iteration {index}"
        )
    spectra.set(xlabel="eigenvalue number", title=r"Eigenvalues of $\hat L$, for $\nu = 4$")
    spectra.set_yscale("symlog", linthresh=1)
    spectra.legend()
    return figure


def save(figure: Figure, name: str) -> None:
    path = Path(__file__).with_name(f"tutorial-{name}.png")
    figure.savefig(path, dpi=130)
    # A palette makes the file a third of the size.
    Image.open(path).convert("RGB").quantize(128).save(path, optimize=True)


def main() -> None:
    plt.rcParams.update({"figure.constrained_layout.use": True, "font.size": 11})
    first_step = rsd.run(SMALL_R, rsd.Settings(nu=4, max_cuts=1), iterations=1)
    save(draw_split(), "split")
    save(draw_ellipse(), "ellipse")
    save(draw_secants(first_step), "secants")
    save(draw_pieces(first_step), "pieces")
    save(draw_runs(), "runs")


if __name__ == "__main__":
    main()
