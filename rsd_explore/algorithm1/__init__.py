"""The paper's Algorithm 1 and its heuristic (21)."""
