"""Decompose, for a sample: the factors and residual correlations that are real."""
