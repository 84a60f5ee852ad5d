"""Anderson acceleration for a batch of separate iterations, which end at different times."""

import numpy as np

from rsd_explore.core.checks import Array

MEMORY = 8
RIDGE = 1e-4


class Anderson:
    """Starts from one plain step: its `moves`, and the `targets` that they led to."""

    def __init__(self, targets: Array, moves: Array) -> None:
        self.targets, self.moves, self.count = targets, moves, 0
        self.move_changes, self.target_changes = np.zeros((2, len(moves), MEMORY, moves.shape[1]))
        self.gram = np.zeros((len(moves), MEMORY, MEMORY))

    def keep(self, chosen: np.ndarray) -> None:
        """Go on with only these iterations."""
        for name in ("targets", "moves", "move_changes", "target_changes", "gram"):
            setattr(self, name, getattr(self, name)[chosen])

    def extrapolated(self, targets: Array, moves: Array) -> Array:
        """The next states. An extrapolation that doubled the move is taken back."""
        sizes, slot = np.einsum("bi,bi->b", moves, moves), self.count % MEMORY
        worse = sizes > 4 * np.einsum("bi,bi->b", self.moves, self.moves)
        if worse.any():
            targets[worse], moves[worse] = self.targets[worse], self.moves[worse]
            self.move_changes[worse] = self.target_changes[worse] = self.gram[worse] = 0
        self.move_changes[:, slot] = moves - self.moves
        self.target_changes[:, slot] = targets - self.targets
        self.targets, self.moves, self.count = targets, moves, self.count + 1
        products = self.move_changes @ np.stack([self.move_changes[:, slot], moves], axis=2)
        self.gram[:, slot] = self.gram[:, :, slot] = products[..., 0]
        ridge = 1e-8 * np.einsum("bii->b", self.gram) + RIDGE * sizes + 1e-300
        mix = np.linalg.solve(self.gram + ridge[:, None, None] * np.eye(MEMORY), products[..., 1:])
        return targets - (mix.swapaxes(1, 2) @ self.target_changes)[:, 0]
