"""Algorithm 1's two conic programs, their safe bounds, and the cvxpy backend."""
