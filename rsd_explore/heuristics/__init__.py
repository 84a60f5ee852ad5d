"""Feasible splits: problem (21), local descent and exact zeros."""
