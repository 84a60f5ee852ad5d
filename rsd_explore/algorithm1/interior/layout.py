"""A stack of pieces and a tail, laid out as the rows and cones of one conic program."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

from rsd_explore.algorithm1.conic.region import Region
from rsd_explore.algorithm1.interior.cones import Orthant, SecondOrder, Semidefinite, Zero
from rsd_explore.algorithm1.interior.method import Cone, Iterate, Program
from rsd_explore.core.checks import Array

# Weights on the central path. With equal ones, thousands of rows on single entries outvote the
# few constraints that shape the solution, and the steps stay short.
WEIGHTS = {"psd": 10.0, "absolute": 1.0, "sides": 0.5, "secants": 10.0, "tail": 10.0, "norm": 1e3}
# The smallest slack that a row starts with, shared among the pieces.
SLACK = 0.2


class Layout:
    """The matrix G and its cones, for the variables (piece 1, …, piece ν, tail).

    Rows are grouped by constraint and then by piece, so that each cone is one stack. `secants`
    has the shape (pieces, rows, region.width). `tail` holds the rows on the tail's variables.
    """

    def __init__(
        self, region: Region, secants: Array, tail: sp.csr_array, *, second_order: bool = False
    ) -> None:
        self.count, self.orders = len(secants), [block.order for block in region.semidefinite]
        shared = [*region.semidefinite, region.absolute, region.sides, *region.equations]
        groups = [_diagonal([block.matrix] * self.count) for block in shared]
        groups.append(_diagonal([sp.csr_array(rows) for rows in secants]))
        self.G = _diagonal([sp.vstack(groups, format="csr"), tail])
        if region.lift is not None:
            identity = sp.eye_array(tail.shape[1], format="csr")
            extension = _diagonal([*[region.extension] * self.count, identity])
            self.G = aslinearoperator(self.G) @ aslinearoperator(extension)

        sizes = [matrix.shape[0] for matrix in (*groups, tail)]
        rows = [slice(end - size, end) for size, end in zip(sizes, np.cumsum(sizes), strict=True)]
        self.cones = [
            Cone(rows[k], partial(Semidefinite, order=order), self.count * order, WEIGHTS["psd"])
            for k, order in enumerate(self.orders)
        ]
        names = ["absolute", "sides", *["equations"] * len(region.equations), "secants", "tail"]
        for k, name in enumerate(names, len(self.orders)):
            if name == "equations":
                self.cones.append(Cone(rows[k], Zero, 0))
            else:
                self.cones.append(Cone(rows[k], Orthant, sizes[k], WEIGHTS[name]))
        if second_order:
            self.cones[-1] = Cone(rows[-1], SecondOrder, 1, WEIGHTS["norm"])

    def start(self, program: Program, v: Array, gap: float) -> Iterate:
        """A centred point with this gap. v may break linear rows, but no other cone."""
        s = self.G @ v
        z = np.empty_like(s)
        for k, cone in enumerate(self.cones):
            part = s[cone.rows]
            if cone.scaling is Orthant:
                inverse = 1 / np.maximum(part, SLACK / self.count, out=part)
            elif cone.scaling is Zero:
                part[:] = inverse = np.zeros_like(part)
            elif cone.scaling is SecondOrder:
                inverse = np.r_[part[0], -part[1:]] / (part[0] ** 2 - part[1:] @ part[1:])
            else:
                inverse = np.linalg.inv(part.reshape(self.count, self.orders[k], -1)).ravel()
            z[cone.rows] = gap / program.degree * cone.weight * inverse
        return Iterate(v, np.zeros_like(program.b), s, z)

    def multipliers(self, z: Array) -> list[list[Array]]:
        """For each piece, its multipliers in the order of `Region.blocks`."""
        groups = [z[cone.rows].reshape(self.count, -1) for cone in self.cones[:-1]]
        return [list(piece) for piece in zip(*groups, strict=True)]


def _diagonal(matrices: Sequence[sp.csr_array]) -> sp.csr_array:
    """scipy.sparse.block_diag, without its detour through another format."""
    starts = np.cumsum([0] + [matrix.shape[1] for matrix in matrices])
    counts = np.concatenate([[0], *(np.diff(matrix.indptr) for matrix in matrices)])
    data = np.concatenate([matrix.data for matrix in matrices])
    columns = np.concatenate([matrix.indices + starts[k] for k, matrix in enumerate(matrices)])
    return sp.csr_array((data, columns, np.cumsum(counts)), (len(counts) - 1, starts[-1]))
