"""Named presets, each with one question to explore."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Lesson:
    """`controls` differ from the defaults, and `steps` iterations are run on opening.

    A page with no server cannot solve, so it offers the `alternatives`, each a change of controls
    under a label, and the r_heur in `ranks`. There, `offline` is a phrase of the question and what
    replaces it. With `branches`, it also holds the tree of a branch and bound.
    """

    title: str
    question: str
    controls: dict[str, Any]
    steps: int
    alternatives: dict[str, dict[str, Any]] = field(default_factory=dict)
    ranks: tuple[int, ...] = ()
    offline: tuple[str, str] = ("", "")
    branches: bool = False


LESSONS = {
    "zero": Lesson(
        "1. Why the first bound is zero",
        "The relaxation takes Ŝ = 0 and L̂ = R, though r = 1. Count the nonzero eigenvalues of L̂: "
        "which constraint was given up? Press Step and watch what the first cuts take away.",
        {"n": 10},
        0,
    ),
    "nu": Lesson(
        "2. What ν buys",
        "Every true solution lies on the parabola. Move ν and watch the shaded slack: by what "
        "factor does its height shrink when ν doubles? Press Redo at ν = 2, then at ν = 8, and "
        "compare the bounds and the times.",
        {"n": 10, "nu": 2, "view": "cut"},
        1,
        {f"ν = {nu}": {"nu": nu} for nu in (2, 4, 8)},
        offline=("Press Redo at ν = 2, then at ν = 8,", "Choose the run at ν = 2, then at ν = 8,"),
    ),
    "rank": Lesson(
        "3. Reading the rank off the spectrum",
        "The relaxation assumes r = 1, yet the hidden L has a higher rank. Where is the gap in the "
        "spectrum? Tap eigenvalues on either side of it and see what the heuristic's S becomes.",
        {"planted_rank": 5},
        3,
        ranks=tuple(range(1, 9)),
    ),
    "hull": Lesson(
        "4. One inequality against thirty cuts",
        "Ten iterations have added thirty cuts. How far is the bound from the dashed line? Switch "
        "on “Start from the hull”, which adds only tr(R⁺L) ≤ r, and compare. Then try r = 2.",
        {"n": 15},
        10,
        {
            "Cuts alone": {},
            "Start from the hull": {"hull": True},
            "r = 2, cuts alone": {"rank": 2},
            "r = 2, from the hull": {"rank": 2, "hull": True},
        },
    ),
    "proof": Lesson(
        "5. Proving optimality",
        "Solution and bound have met, so no sparser S exists. Tap a nonzero of S: why can the "
        "outlined part of R not come from a rank-1 matrix alone? Does the proof still close when "
        "the planted rank is 2 or 3?",
        {"n": 12, "view": "decompose"},
        3,
        {f"Planted rank {rank}": {"planted_rank": rank, "split_rank": rank} for rank in (1, 2, 3)},
    ),
    "branch": Lesson(
        "6. Cut or branch?",
        "The cuts gain less with each step. Will more of them reach the best split? Press Branch: "
        "it divides along the same eigenvector, but keeps the two pieces apart. Tap the root, then "
        "a deep node: what happens to the rank of L̂?",
        {"n": 10, "planted_rank": 4},
        8,
        branches=True,
    ),
}
