"""Conic solvers and safe dual bounds."""
