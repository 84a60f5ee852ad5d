"""Tune: the settings that raise the bound fastest."""
