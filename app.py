"""Start with `panel serve app.py`. In an app of your own, use `rsd_explore.dashboard`."""

from rsd_explore.ui import own_page

own_page().servable(title="rsd-explore")
