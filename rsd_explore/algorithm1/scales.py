"""The units in which Algorithm 1 measures, when some variables are far larger than the others.

A best split of rank r puts the r largest variables almost wholly into L. So ‖S‖₁ has the size of
the next variable's variance, and a tolerance that is a share of R's largest entry can hide all of
it. Algorithm 1 therefore treats those r variables as if they were only so many times larger.
"""

import numpy as np

from rsd_explore.core.checks import Array
from rsd_explore.core.problem import Problem, units

# The largest ratio of a working unit to the standard deviation of that next variable.
SPREAD = 4.0


def working_units(problem: Problem, rank: int, spread: float = SPREAD) -> Array:
    """The standard deviation of each variable, lowered where it is beyond the `spread`."""
    deviations = units(problem)
    falling = np.sort(deviations[problem.R.diagonal() > 0])[::-1]
    if len(falling) <= rank:
        return deviations
    return np.minimum(deviations, spread * falling[rank])
