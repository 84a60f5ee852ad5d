"""The construction of the paper's Theorem 1."""

import numpy as np

from rsd_explore.core.constraints import forced_zeros, linear_equation
from rsd_explore.core.problem import Problem


def knapsack(weights, total):
    """R = I, whose sparsest S has len(weights) nonzeros only if some weights add up to `total`."""
    m = len(weights)
    constraints = [forced_zeros("S", [(i, j) for i in range(2 * m) for j in range(i)])]
    constraints += [linear_equation("S", np.diag(np.tile(row, 2)), 1) for row in np.eye(m)]
    constraints.append(linear_equation("S", np.diag([*weights, *[0] * m]), total))
    return Problem(np.eye(2 * m), constraints=constraints)
