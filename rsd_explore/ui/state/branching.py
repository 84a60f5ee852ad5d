"""Branch and bound for one visitor."""

from dataclasses import replace
from functools import partial
from typing import Any

import param

from rsd_explore.least_norm.branching.minimize import minimize_l1
from rsd_explore.least_norm.branching.records import Minimum, TreeProgress
from rsd_explore.parallel.pool import Claim
from rsd_explore.plots.page.branch import GAP
from rsd_explore.plots.tree import Growth
from rsd_explore.ui.state.jobs import Report
from rsd_explore.ui.state.searching import Searcher
from rsd_explore.ui.state.workspace import Workspace

LIMITS: dict[str, Any] = {"gap": GAP, "time_limit": 60, "node_limit": 5001, "workers": 1}


class Brancher(Searcher):
    """The search at the rank on screen. Its `result` is the Minimum, once the search has ended."""

    lane = "branch"

    growth = param.Parameter(None, doc="The Growth so far, or None if no search was started.")

    def __init__(self, space: Workspace) -> None:
        super().__init__(space)
        space.on_edit(self.clear, "rank")

    def search(self) -> None:
        """Branch from the hull."""
        space, rank = self.space, self.space.rank
        call = partial(minimize_l1, space.problem, rank, **LIMITS)

        def work(claim: Claim, report: Report) -> Minimum:
            # A report holds only what is new, and a visitor hears only the latest.
            growth = Growth(rank)

            def grown(news: TreeProgress) -> None:
                nonlocal growth
                report(growth := growth.after(news))

            return claim.stream(call, grown)

        self.param.update(growth=Growth(rank), result=None)
        key = ("branch", space.fingerprint, rank)
        self._start(key, work, result=self.show, progress=partial(setattr, self, "growth"))

    def show(self, result: Minimum | None) -> None:
        """Put a search that has ended on screen."""
        self.param.update(growth=result and Growth.of(result), result=result)

    def _mark_stopped(self) -> None:
        if self.growth and not self.result:
            self.growth = replace(self.growth, stop_reason="stopped")
