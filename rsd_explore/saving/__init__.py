"""Saved runs, sweep checkpoints and exports."""
