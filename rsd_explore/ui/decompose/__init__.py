"""Decompose, for an exact matrix: the S with the fewest nonzeros."""
