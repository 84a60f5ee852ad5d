"""Steps: Algorithm 1's bound, iteration by iteration."""
