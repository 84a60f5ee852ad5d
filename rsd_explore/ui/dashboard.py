"""The name under which the package imports the dashboard."""

from rsd_explore.ui.app import Dashboard

__all__ = ["Dashboard"]
