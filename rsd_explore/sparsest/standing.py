"""Where the search and the proof stand under one rank limit."""

import math
from dataclasses import dataclass

from rsd_explore.core.split import Split
from rsd_explore.sparsest.proofs.records import Certificate


@dataclass
class RankStatus:
    """What is known under one rank limit. An infinite `bound` means that no split exists.

    The work is done when the bound reaches `goal`: the `best` split's `count`, or less if fewer
    nonzeros are needed to be of any use.
    """

    rank: int
    bound: float
    certificate: Certificate
    best: Split | None = None
    count: float = math.inf
    goal: float = math.inf

    @property
    def closed(self) -> bool:
        """Whether nothing of use is left to find."""
        return self.bound >= self.goal
