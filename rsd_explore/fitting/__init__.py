"""Least squares on the loadings U, which the ℓ₁ descent and the exact zeros share."""
