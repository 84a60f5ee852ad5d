"""Lower bounds: Algorithm 1, the hull and submatrices."""
