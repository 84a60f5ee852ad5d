"""Branch and bound for one visitor."""

from dataclasses import replace
from functools import partial
from typing import Any

import param

from rsd_explore.least_norm.branching.minimize import minimize_l1
from rsd_explore.least_norm.branching.records import Minimum, Standing
from rsd_explore.parallel.pool import Claim
from rsd_explore.plots.page.branch import GAP
from rsd_explore.plots.tree import Growth
from rsd_explore.ui.state.jobs import Report
from rsd_explore.ui.state.workspace import Workspace

LIMITS: dict[str, Any] = {"gap": GAP, "time_limit": 60, "node_limit": 5001, "workers": 1}


class Brancher(param.Parameterized):
    """The search at the rank on screen."""

    growth = param.Parameter(None, doc="The Growth so far, or None if no search was started.")
    result = param.Parameter(None, doc="The Minimum, with its proof, once the search has ended.")

    def __init__(self, space: Workspace) -> None:
        super().__init__()
        self.space, self.session = space, space.session
        space.on_edit(self.clear, "rank")

    def clear(self) -> None:
        """Forget the search."""
        self.session.cancel("branch")
        self.param.update(growth=None, result=None)

    def keep_up(self) -> None:
        """Start the search, if the view lacks it."""
        if self.growth is None:
            self.search()

    def search(self) -> None:
        """Branch from the hull."""
        space, rank = self.space, self.space.rank
        call = partial(minimize_l1, space.problem, rank, **LIMITS)

        def work(claim: Claim, report: Report) -> Minimum:
            # A report holds only what is new, and a visitor hears only the latest.
            growth = Growth(rank)

            def grown(standing: Standing) -> None:
                nonlocal growth
                report(growth := growth.after(standing))

            return claim.stream(call, grown)

        self.param.update(growth=Growth(rank), result=None)
        self.session.run(
            "branch",
            ("branch", space.fingerprint, rank),
            work,
            result=self.show,
            progress=partial(setattr, self, "growth"),
            error=self._fail,
            long=True,
        )

    def stop(self) -> None:
        """End the search, keeping its tree on screen."""
        self.session.cancel("branch")
        if self.growth and not self.result:
            self.growth = replace(self.growth, stop_reason="stopped")

    def show(self, result: Minimum | None) -> None:
        """Put a search that has ended on screen."""
        self.param.update(growth=result and Growth.of(result), result=result)

    def _fail(self, error: Exception) -> None:
        self.stop()
        self.space.warn(error)
