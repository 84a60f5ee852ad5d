"""Factors and pairs from a sample: maximum likelihood, with tests that choose the pairs."""
