"""The live numbers that a lesson's text may name, as in {bound}."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from rsd_explore.algorithm1.heuristic import spectral_differences, suggest_rank
from rsd_explore.algorithm1.pieces import Aim, aim
from rsd_explore.algorithm1.records import Iteration
from rsd_explore.core.checks import Array
from rsd_explore.core.split import Split
from rsd_explore.estimation.result import Estimate
from rsd_explore.least_norm.branching.records import relative_gap
from rsd_explore.plots.style import lower, number
from rsd_explore.plots.tree import Growth
from rsd_explore.sparsest.result import Decomposition
from rsd_explore.ui.branch.drawing import visible_rank
from rsd_explore.ui.cut.drawing import slack_values
from rsd_explore.ui.decompose.drawing import verdict
from rsd_explore.ui.page.nodes import bold
from rsd_explore.ui.page.scene import Span
from rsd_explore.ui.session.controls import Controls, chosen_direction
from rsd_explore.ui.session.run import Run

NAME = re.compile(r"\{(\w+)\}")
UNKNOWN = "…"
T = TypeVar("T")


class _NotKnownError(Exception):
    """A number is not solved yet, or this screen has none."""


def _known(value: T | None) -> T:
    if value is None:
        raise _NotKnownError
    return value


@dataclass(frozen=True)
class Shown:
    """What is on screen, as far as it is solved."""

    controls: Controls
    run: Run | None
    cursor: int
    split: Decomposition | None = None
    growth: Growth | None = None
    estimate: Estimate | None = None

    def iteration(self, back: int = 0) -> Iteration:
        """The iteration under the cursor, or one before it."""
        return _known(self.run).state.history[: max(self.cursor - back, 0) + 1][-1]

    def aim(self) -> Aim:
        """The direction that Inside a cut draws."""
        problem, (block, k) = _known(self.run).state.problem, chosen_direction(self.controls)
        return _known(aim(problem, self.iteration(1), self.iteration(), k, block))

    def pieces(self) -> tuple[float, ...]:
        """The bound in each of its pieces."""
        key = self.iteration(), chosen_direction(self.controls), self.controls.nu
        return _known(_known(self.run).pieces.get(key))

    def heuristic(self) -> Split:
        """The split of heuristic (21)."""
        row = _known(_known(self.run).heuristics.get(self.controls.heuristic_rank))
        return _known(_known(row[self.iteration().index]).split)

    def differences(self) -> tuple[Array, Array]:
        """dif.l and dif.v between the heuristic's L and the planted one, for each eigenvalue."""
        split, planted = self.heuristic(), _known(_known(self.run).planted)
        return spectral_differences(split.L, planted.L, _known(split.rank or None))

    def best(self) -> float:
        """The least ‖S‖₁ known. Until the levels are found, a lower one may be still to come."""
        run = _known(self.run)
        return _known(None if run.levels.hull is None else run.feasible)

    def branching(self) -> tuple[float, float]:
        """The best ‖S‖₁ of branch and bound, and its bound."""
        return _known(_known(self.growth).trace or None)[-1][1:]


def _gap(value: float, bound: float) -> str:
    return f"{relative_gap(value, bound):.1%}"


FACTS: dict[str, Callable[[Shown], Any]] = {
    "n": lambda s: _known(s.run).state.problem.n,
    "r": lambda s: s.controls.rank,
    "nu": lambda s: s.controls.nu,
    "iteration": lambda s: s.iteration().index,
    "cuts": lambda s: sum(
        cut.status == "added"
        for item in _known(s.run).state.history[: s.cursor + 1]
        for cut in item.cuts
    ),
    "bound": lambda s: lower(s.iteration().lower_bound),
    "bound_before": lambda s: lower(s.iteration(1).lower_bound),
    "hull": lambda s: lower(_known(_known(s.run).levels.hull)),
    "best": lambda s: s.best(),
    "gap": lambda s: _gap(s.best(), s.iteration().lower_bound),
    "relaxed_rank": lambda s: visible_rank(s.iteration().L),
    "planted_rank": lambda s: _known(_known(s.run).planted).rank,
    "planted_norm": lambda s: np.abs(_known(_known(s.run).planted).S).sum(),
    "r_heur": lambda s: s.controls.heuristic_rank or suggest_rank(s.iteration().L),
    "heuristic_norm": lambda s: s.heuristic().l1_norm,
    "heuristic_nonzeros": lambda s: s.heuristic().nonzeros,
    "dif_l": lambda s: f"{s.differences()[0].mean():.2f}%",
    "dif_v": lambda s: f"{s.differences()[1].mean():.3f}",
    "slack": lambda s: slack_values(s.iteration(), chosen_direction(s.controls)[0])[0],
    "secant_slack": lambda s: s.aim().slack(),
    "piece_slack": lambda s: s.aim().slack(s.controls.nu),
    "lowest_piece": lambda s: lower(min(s.pieces())),
    "highest_piece": lambda s: lower(max(s.pieces())),
    "nodes": lambda s: len(_known(s.growth).tree),
    "branch_best": lambda s: s.branching()[0],
    "branch_bound": lambda s: lower(s.branching()[1]),
    "branch_gap": lambda s: _gap(*s.branching()),
    "verdict": lambda s: verdict(_known(s.split)),
    "nonzeros": lambda s: _known(s.split).nonzeros,
    "nonzeros_bound": lambda s: _known(s.split).nonzeros_lower_bound,
    "diagonal": lambda s: ", ".join(map(number, _known(s.split).S.diagonal()[:30])),
    "factors": lambda s: _known(s.estimate).rank,
    "pairs": lambda s: len(_known(s.estimate).pairs),
}


def filled(text: str, shown: Shown) -> Span:
    """The spans of `text`, with each number that it names in bold."""
    parts = NAME.split(text)
    return [_value(part, shown) if k % 2 else part for k, part in enumerate(parts)]


def _value(name: str, shown: Shown) -> Span:
    try:
        value = FACTS[name](shown)
    except _NotKnownError:
        return UNKNOWN
    if isinstance(value, list):
        return value
    return bold(value if isinstance(value, str) else number(float(value)))
