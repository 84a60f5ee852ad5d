"""Bounds that hold however inexact the multipliers are."""

from collections.abc import Sequence

import numpy as np

from rsd_explore.algorithm1.conic.region import Region
from rsd_explore.core.checks import Array
from rsd_explore.core.conic import Block
from rsd_explore.core.matrices import psd_projection

# Covers rounding in the sums below and in the factor of R, relative to the size of their terms.
ROUNDING = 1e-12


def safe_minimum(
    region: Region, objective: Array, blocks: Sequence[Block], multipliers: Sequence[Array]
) -> float:
    """A lower bound on `objective @ q` over all points of `blocks` with λ = 1 and |p| ≤ 1.

    The multipliers are projected onto their dual cones, and the part of the objective that they
    leave unexplained is an error term, bounded over the box. Returns −inf if they are not finite.
    """
    if not all(np.isfinite(values).all() for values in (objective, *multipliers)):
        return -np.inf
    residual, size = objective.copy(), np.abs(objective).sum()
    for block, multiplier in zip(blocks, multipliers, strict=True):
        multiplier = _projected(block, multiplier)
        residual -= block.adjoint @ multiplier
        size += np.repeat(np.abs(multiplier), np.diff(block.matrix.indptr)) @ abs(block.matrix.data)
    residual = region.restricted(residual)
    return float(residual[0] - np.abs(residual[1:]).sum() - ROUNDING * size)


def _projected(block: Block, multiplier: Array) -> Array:
    if block.kind == "zero":
        return multiplier
    if block.kind == "nonnegative":
        return np.maximum(multiplier, 0.0)
    return psd_projection(multiplier.reshape(block.order, block.order)).ravel()
