"""Watch branch and bound close the gap."""

from rsd_explore.algorithm1.records import State
from rsd_explore.core.monitor import STOPPED, TIME_LIMIT
from rsd_explore.plots.tree import Growth
from rsd_explore.ui.branch.drawing import BACK, branching
from rsd_explore.ui.branch.work import Brancher
from rsd_explore.ui.page.nodes import waiting
from rsd_explore.ui.page.scene import Node
from rsd_explore.ui.session.widgets import button


def draw(brancher: Brancher, state: State | None) -> Node:
    """The search so far, after the run `state` of Algorithm 1."""
    controls, place = brancher.controls, brancher.place
    growth = brancher.growth or Growth(controls.rank)
    action = button("Stop", brancher.stop, "End the search and keep the tree.", place is not None)
    if growth.stop_reason in (STOPPED, TIME_LIMIT):
        action = button("Restart", brancher.search, "Start again.")
    said = waiting(place) if place else ""
    return branching(brancher.space.problem, growth, state, [controls.node], [BACK, action], said)
