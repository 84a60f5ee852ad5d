"""Anderson acceleration of fixed-point iterations, such as Douglas–Rachford splitting and ADMM.

A plain step takes a state to its target: target = state + move. The acceleration mixes the latest
targets, with the weights that make the same mix of their moves smallest.
"""

import numpy as np

from rsd_explore.core.checks import Array


class Anderson:
    """Accelerates a stack of separate iterations. Each array has one row for each iteration.

    It starts from the `targets` and `moves` of one plain step, and remembers `memory` steps. A
    larger `ridge` keeps the result nearer to the plain step. It keeps the arrays that it is given,
    and may overwrite them. If the iteration itself changes, start a new Anderson.
    """

    def __init__(self, targets: Array, moves: Array, *, memory: int, ridge: float) -> None:
        count, length = moves.shape
        self.memory, self.ridge, self.steps = memory, ridge, 0
        self.targets, self.moves, self.sizes = targets, moves, np.vecdot(moves, moves)
        self.move_changes, self.target_changes = np.zeros((2, count, memory, length))
        self.gram, self.identity = np.zeros((count, memory, memory)), np.eye(memory)
        self.rejected = np.zeros(count, dtype=bool)

    def keep(self, chosen: np.ndarray) -> None:
        """Go on with only these iterations."""
        for name in ("targets", "moves", "sizes", "move_changes", "target_changes", "gram"):
            setattr(self, name, getattr(self, name)[chosen])

    def extrapolated(self, targets: Array, moves: Array) -> Array:
        """The next states, given the plain step from the states that were returned last.

        An extrapolation that doubled the length of the move is `rejected`. That iteration forgets
        its history, and goes back to the target that it had before.
        """
        sizes = np.vecdot(moves, moves)
        rejected = self.rejected = sizes > 4 * self.sizes
        if rejected.any():
            # Without a history the step was a plain one, and going back would only repeat it.
            rejected &= self.gram.any(axis=(1, 2))
            targets[rejected], moves[rejected] = self.targets[rejected], self.moves[rejected]
            sizes[rejected] = self.sizes[rejected]
            self.move_changes[rejected] = self.gram[rejected] = 0
        slot = self.steps % self.memory
        change = np.subtract(moves, self.moves, out=self.move_changes[:, slot])
        np.subtract(targets, self.targets, out=self.target_changes[:, slot])
        self.targets, self.moves, self.sizes, self.steps = targets, moves, sizes, self.steps + 1
        self.gram[:, slot] = self.gram[:, :, slot] = (self.move_changes @ change[..., None])[..., 0]
        ridge = 1e-8 * self.gram.trace(axis1=1, axis2=2) + self.ridge * sizes + 1e-300
        system = self.gram + ridge[:, None, None] * self.identity
        weights = np.linalg.solve(system, self.move_changes @ moves[..., None])
        return targets - (weights.mT @ self.target_changes)[:, 0]
