"""The first-order method of the fast backend: ADMM, at a cost of n³ for each iteration."""
