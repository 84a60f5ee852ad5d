"""Rewriting a nonconvex quadratic program so that a global solver branches on few directions."""
