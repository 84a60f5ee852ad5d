"""Data: a matrix in, and the results out."""
