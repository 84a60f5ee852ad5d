"""Start with `panel serve app.py`."""

import rsd_explore

rsd_explore.dashboard().servable(title="rsd-explore")
