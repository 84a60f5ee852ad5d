"""Where a restart begins: loadings, the first ε and the emphasis on each entry."""

import numpy as np

from rsd_explore.core.checks import Array
from rsd_explore.core.split import Split
from rsd_explore.fitting.model import ZERO, Model, leading_factor, random_factor
from rsd_explore.fitting.reweighting import typical_size
from rsd_explore.sparsest.local.growth import grow
from rsd_explore.sparsest.local.propagation import propagate

Start = tuple[Array, float, Array]

# Runs of propagation in one restart, and the relative variance of the nonzeros in turn.
MAX_RUNS = 20
SPREADS = (0.08, 0.003, 0.003)


def varied(
    model: Model, turn: int, given: Array | None, best: Split | None, random: np.random.Generator
) -> Start:
    """In turn the `given` loadings, the `best` split, random loadings and eigenvectors."""
    n = model.n
    emphasis = 1 - np.eye(n)
    if turn % 8 == 0 and given is not None:
        U = _padded(model, given, random)
    elif turn % 2 and best is not None and best.nonzeros < (n - model.rank) ** 2:
        U = _padded(model, model.standardized(best), random)
    elif turn % 4 == 2 and (model.cones or turn % 8 == 2):
        U = random_factor(model, random)
    elif turn % 16 == 4 and (usual := 3 * np.median(np.abs(model.C))) > ZERO:
        # Where S is far larger than L, only a clipped C shows L in its eigenvectors.
        return leading_factor(np.clip(model.C, -usual, usual), model.rank), usual, emphasis
    else:
        U = leading_factor(model.C, model.rank)
    width = 2 * typical_size(model.C - U @ U.T)
    if turn:
        noise = random.standard_normal((n, n))
        emphasis *= np.exp(random.uniform(0.3, 1.2) * (noise + noise.T))
        width *= random.uniform(0.2, 1)
    return U, width, emphasis


def grown(model: Model, random: np.random.Generator) -> Start:
    """Factors added one at a time. Most entries then fit, so ε starts near their residuals."""
    U = grow(model, random)
    usual = float(np.median(np.abs(model.C - U @ U.T)))
    return U, 5 * usual + 10 * ZERO, 1 - np.eye(model.n)


def inferred(model: Model, turn: int, random: np.random.Generator) -> Start:
    """The first of a few runs of propagation that settles, or the last."""
    # R's own units say which entries are alike, unless the variables clearly do not share one.
    shared = model.scale.max() < 10 * model.scale.min() and turn % 4 != 3
    scale = model.scale / model.scale.max() if shared else np.ones(model.n)
    for run in range(min(2 * turn + 1, MAX_RUNS) if shared else 2):
        spread = SPREADS[(turn + run) % len(SPREADS)] if shared else 0.2
        belief = propagate(model, spread, scale, random)
        if belief.settled:
            break
    width = typical_size(model.C - belief.U @ belief.U.T) * (0.02 if belief.settled else 0.5)
    return belief.U, width, 1 - np.eye(model.n)


def _padded(model: Model, U: Array, random: np.random.Generator) -> Array:
    """Fill U up to the rank allowed with short columns; one that is 0 would never move."""
    U = U[:, np.sum(U**2, axis=0) > ZERO]
    extra = random.standard_normal((model.n, model.rank - U.shape[1]))
    return np.hstack([U, 0.3 * (model.C - U @ U.T) @ extra / model.n**0.5])
