"""Split a PSD matrix into a sparse and a low-rank PSD part, with bounds and proofs."""
