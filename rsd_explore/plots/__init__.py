"""Pure functions from records to HoloViews objects."""
