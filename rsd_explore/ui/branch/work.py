"""Branch and bound for one visitor."""

from collections.abc import Set
from dataclasses import replace
from functools import partial
from typing import Any

from rsd_explore.least_norm.branching.minimize import minimize_l1
from rsd_explore.least_norm.branching.records import Minimum, TreeProgress
from rsd_explore.parallel.pool import Claim
from rsd_explore.plots.tree import Growth
from rsd_explore.ui.branch.drawing import GAP
from rsd_explore.ui.session.jobs import Report
from rsd_explore.ui.session.searching import Searcher
from rsd_explore.ui.session.workspace import Workspace

LIMITS: dict[str, Any] = {"gap": GAP, "node_limit": 5001, "workers": 1}
SECONDS = 60


class Brancher(Searcher):
    """The search at the rank on screen. Its `result` is the Minimum, once the search has ended."""

    lane = "branch"
    kept = ("result", "growth")

    def __init__(self, space: Workspace) -> None:
        super().__init__(space)
        self.growth: Growth | None = None

    def adjust(self, changed: Set[str]) -> None:
        """Forget a search at another rank limit."""
        if "rank" in changed:
            self.clear()

    def resume(self) -> None:
        """Show the tree, also if its search was stopped."""
        self.stop()
        self.asked = self.growth is not None

    def search(self) -> None:
        """Branch from the hull."""
        space, rank = self.space, self.controls.rank
        # Measured: about this many seconds pass between two checks of the search.
        limit: Any = self._limit(SECONDS, 0.001 * (1 + space.problem.n * rank / 25))
        call = partial(minimize_l1, space.problem, rank, time_limit=limit, **LIMITS)

        def work(claim: Claim, report: Report) -> Minimum:
            # A report holds only what is new, and a visitor hears only the latest.
            growth = Growth(rank)

            def grown(news: TreeProgress) -> None:
                nonlocal growth
                report(growth := growth.after(news))

            return claim.stream(call, grown)

        self.growth, self.result = Growth(rank), None
        key = ("branch", space.fingerprint, rank, limit)
        self._start(key, work, result=self.show, progress=partial(setattr, self, "growth"))

    def show(self, result: Minimum | None) -> None:
        """Put a search that has ended on screen."""
        self.growth, self.result = Growth.of(result) if result else None, result

    def _mark_stopped(self) -> None:
        if self.growth and not self.result:
            self.growth = replace(self.growth, stop_reason="stopped")
