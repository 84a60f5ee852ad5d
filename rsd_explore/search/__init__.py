"""The best solution at each rank, and its proof."""
