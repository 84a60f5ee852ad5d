"""The fast backend: an interior-point method for the programs' structure."""
