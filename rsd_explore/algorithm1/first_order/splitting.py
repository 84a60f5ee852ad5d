"""A stack of pieces as the scaled rows and the cones that ADMM works on, in single precision."""

import numpy as np
import scipy.sparse as sp
from scipy.linalg import block_diag

from rsd_explore.algorithm1.conic.programs import Norm
from rsd_explore.algorithm1.conic.region import Region
from rsd_explore.algorithm1.first_order.cones import Cone, HullCone
from rsd_explore.algorithm1.first_order.normal import NormalEquations
from rsd_explore.core.checks import Array

# The length that each kind of row is scaled to, where a row of a PSD cone has the length 1. There
# are many sides, most of them slack, and long ones would hold the iterates back.
ABSOLUTE, SIDES, EQUATIONS = 1.4, 0.5, 3.0
# The length for rows of which there are few: secants, cuts, the anchor and constraints on sums.
FEW = 6.0
# The scale of λ in the cone of x, relative to the other variables.
CORNER = 2.0


class Splitting:
    """The map M from the pieces p to the values of their constraints, and the cones for those.

    `own` has the shape (pieces, rows, region.size), and holds the inequalities that differ between
    the pieces. A vector of values lists each piece's rows, and then the link, which is the sum of
    the pieces times `link_weights`. The link always has λ. `link` is empty, or has the weights
    of all other entries of p.
    """

    def __init__(self, region: Region, own: Array, link: Array) -> None:
        norm = Norm(region, "euclidean")
        self.count, self.cones = len(own), _cones(region, norm.relative)
        blocks = [region.absolute, region.sides, *region.equations]
        linear = sp.vstack([block.matrix for block in blocks], format="csr")
        sizes = [block.matrix.shape[0] for block in blocks]
        # How many positions (i, j) each row involves, in any of the stored matrices.
        on_matrices = sum(abs(linear[:, X]) for _, X in region.spans(region.order))
        positions = np.diff(sp.csr_array(on_matrices).indptr)
        wide = positions > 1
        kinds = np.repeat([ABSOLUTE, SIDES, EQUATIONS][: len(sizes)], sizes)
        only_x = (positions == 0) & (np.diff(linear[:, region.core :].indptr) == 0)
        weights = np.where(wide | only_x, FEW, kinds) / _lengths(linear, norm)
        own_weights = np.array([FEW / _lengths(rows, norm) for rows in own])

        cones = zip(region.semidefinite, self.cones, strict=True)
        rows = [block.matrix[cone.upper] for block, cone in cones]
        weights = np.concatenate([*(cone.weights for cone in self.cones), weights])
        self.unscaled = sp.vstack([*rows, linear], format="csr")
        shared = sp.csr_array(sp.diags_array(weights) @ self.unscaled)
        self.weights = np.hstack([np.tile(weights, (self.count, 1)), own_weights])
        self.first_linear, self.first_own = self.cones[-1].rows.stop, len(weights)
        self.sides = slice(self.first_linear + sizes[0], self.first_linear + sum(sizes[:2]))
        self.equations = slice(self.sides.stop, self.first_own)

        self.link_weights = np.r_[np.linalg.norm(shared[:, [0]].data), link].astype(np.float32)
        self.own: Array = (own * own_weights[..., None]).astype(np.float32)
        wide = np.r_[np.zeros(self.first_linear, dtype=bool), wide]
        link = np.pad(self.link_weights, (0, region.size - len(self.link_weights))).astype(float)
        self.normal = NormalEquations(region, shared, wide, self.own, link)
        self.shared = shared.astype(np.float32)
        self.adjoint = sp.csr_array(self.shared.T)

    def parts(self, values: Array) -> tuple[Array, Array]:
        """Views of the pieces' rows, with one line for each piece, and of the link."""
        end = self.weights.size
        return values[:end].reshape(self.count, -1), values[end:]

    def force_of_sides(self, multipliers: Array) -> float:
        """The length of the multipliers of `region.sides`, over that of the PSD cones' ones."""
        y = self.parts(multipliers)[0]
        on_cones = np.linalg.norm(y[:, : self.first_linear])
        return float(np.linalg.norm(y[:, self.sides]) / (on_cones + 1e-30))

    def values(self, p: Array) -> Array:
        """Mp."""
        parts = []
        for piece, rows in zip(p, self.own, strict=True):
            parts += [self.shared @ piece, rows @ piece]
        link = self.link_weights * p[:, : len(self.link_weights)].sum(axis=0)
        return np.concatenate([*parts, link])

    def nearest(self, values: Array, cost: Array) -> Array:
        """The p that minimizes ½‖Mp − values‖² + cost·p."""
        pieces, link = self.parts(values)
        b = np.empty((self.count, len(cost)), dtype=np.float32)
        for k, piece in enumerate(pieces):
            b[k] = self.adjoint @ piece[: self.first_own] + piece[self.first_own :] @ self.own[k]
        b[:, : len(link)] += self.link_weights * link
        return self.normal.solve(b - cost)

    def projected(self, values: Array) -> Array:
        """The nearest values in the pieces' cones. The caller must set the link."""
        result = np.maximum(values, 0)
        given = self.parts(values)[0]
        for k, piece in enumerate(self.parts(result)[0]):
            piece[self.equations] = 0
            for cone in self.cones:
                piece[cone.rows] = cone.projected(given[k, cone.rows], k)
        return result


def _cones(region: Region, scale: Array) -> list[Cone]:
    """The cones in the order of `region.semidefinite`. All but that of S have a row for λ."""
    bordered, start = np.r_[CORNER * np.sqrt(np.mean(scale**2)), scale], 0
    cones = []
    for part in region.parts:
        arguments = bordered, block_diag(1.0, part.factor), start
        cones.append(HullCone(*arguments, part.limit) if part.limit else Cone(*arguments))
        start = cones[-1].rows.stop
    return [*cones, Cone(scale, region.factor, start)]


def _lengths(rows: Array | sp.csr_array, norm: Norm) -> Array:
    """The length of each row without its constant, or 1 if it has only a constant."""
    lengths = np.sqrt(rows**2 @ np.r_[0.0, norm.plain_weights**-2])
    return np.where(lengths > 0, lengths, 1.0)
