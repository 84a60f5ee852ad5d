"""Fit W·diag(signs)·Wᵀ to a matrix by weighted least squares, one factor or one row at a time.

These steps are far cheaper than those of `least_squares.py`, and they ignore all constraints.
`residual` is the matrix less the present fit. The caller chooses the weights.
"""

import numpy as np

from rsd_explore.core.checks import Array
from rsd_explore.fitting.least_squares import row_blocks
from rsd_explore.fitting.model import ZERO

# Both ends of an entry move to fit it, so a full step would overshoot.
STEP_SIZE = 0.7


def best_multiple(new: Array, residual: Array, weights: Array) -> float:
    """The number t for which t·new·newᵀ fits the residual best. `new` has a column per factor."""
    part = new @ new.T
    return float(np.vdot(weights * part, residual) / (np.vdot(weights * part, part) + ZERO**2))


def row_step(
    W: Array, residual: Array, weights: Array, ridge: Array, signs: Array | float = 1.0
) -> Array:
    """Move each row w of W towards its best fit, with the other rows held and a penalty wᵀ·ridge·w.

    The penalty keeps a factor from serving one variable alone.
    """
    others = W * signs
    descent = (weights * residual) @ others - W @ ridge
    # The last term keeps the system regular for a row whose weights are all 0.
    blocks = row_blocks(others, weights) + ridge + 1e-9 * np.eye(len(ridge))
    move = np.linalg.solve(blocks, descent[:, :, None])
    return W + STEP_SIZE * move[:, :, 0]
