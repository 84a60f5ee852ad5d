"""What every part shares: the problem, a split, errors, and progress and stopping."""
