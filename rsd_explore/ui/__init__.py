"""The dashboard. Workers import parts of it, so this file loads no plotting library."""

from typing import Any


def own_page() -> Any:
    """The page for a server that shows only the dashboard, as `app.py` and `serve` do.

    Unlike `rsd.dashboard`, it also sets the server's limits so that it can hold a class.
    """
    from rsd_explore.ui.session.jobs import shared_jobs

    shared_jobs()  # The workers start while this process loads the plotting libraries.
    from rsd_explore.ui.server import served

    return served.own_page()
