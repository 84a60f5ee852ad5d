"""Problems (1) and (2), the fewest nonzeros: a local search beside a proof."""
