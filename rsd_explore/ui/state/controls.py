"""Everything that a visitor can set, with its limits and its line of help.

The limits hold on the server whatever the browser sends, and links and saved runs are checked
against them too.
"""

import math
from typing import Any

import param

from rsd_explore.algorithm1.records import Settings
from rsd_explore.core.errors import InputError
from rsd_explore.core.instances import PAPER_DENSITY
from rsd_explore.estimation.rotation import ROTATIONS
from rsd_explore.plots.page.cut import MAX_NU
from rsd_explore.plots.page.nodes import VIEWS

MAX_N = 250
MAX_RANK = 30
MAX_CUTS = 10
MAX_HISTORY = 100
MAX_PARTS = 50
# Text goes into links, which servers limit.
MAX_TEXT = 4000
LESSON = ("lesson", "part", "answered")
GENERATOR = ("n", "planted_rank", "density", "seed")
NORMALIZATIONS = {"Euclidean": "euclidean", "Paper's ℓ₁": "paper"}


def _whole(default: int, low: int, high: int, label: str, doc: str) -> Any:
    return param.Integer(default, bounds=(low, high), label=label, doc=doc)


def _choice(options: dict[str, Any], label: str, doc: str) -> Any:
    return param.Selector(objects=options, label=label, doc=doc)


class Controls(param.Parameterized):
    """The settings of one visitor."""

    lesson = param.String("none", label="Lesson", doc="A few steps, each with a prediction.")
    part = _whole(1, 1, MAX_PARTS, "Step", "The lesson's step.")
    answered = param.Boolean(False, label="Answer", doc="Whether the step's answer is shown.")
    view = _choice(VIEWS, "View", "Which view is shown.")
    theme = _choice({"Light": "default", "Dark": "dark"}, "Theme", "Light or dark.")

    source = _choice(
        {
            "Paper's generator": "generated",
            "Wine correlations": "wine",
            "Typed": "typed",
            "Uploaded": "own",
        },
        "Matrix",
        "Where R comes from.",
    )
    matrix = param.String("4 1\n1 3", label="R", doc="A row to a line. It goes into the link.")
    n = _whole(25, 2, MAX_N, "n", "Size of R.")
    planted_rank = _whole(1, 1, MAX_RANK, "Planted rank", "Rank of the hidden L.")
    density = param.Number(
        round(PAPER_DENSITY, 4),
        bounds=(0, 1),
        step=0.05,
        label="Density",
        doc="Share of pairs in S.",
    )
    seed = _whole(0, 0, 2**31, "Seed", "Picks the instance.")
    samples = _whole(
        0, 0, 10**9, "N", "Observations behind R. The generator draws them; 0 is exact."
    )

    sets = param.String(
        "", label="Limits, one to a line", doc="Such as S(1,2) = 0, tr(L) <= 50 or diag(S) >= 1."
    )
    zeroing = param.Boolean(
        False, label="Tap to force a zero", doc="A tap on a cell of S or L forces it or frees it."
    )

    rank = _whole(1, 1, MAX_RANK, "r", "Largest rank of L.")
    nu = _whole(4, 1, MAX_NU, "ν (nu)", "Pieces per cut: deeper, but slower.")
    max_cuts = _whole(3, 1, MAX_CUTS, "MaxCuts", "Directions cut in each iteration.")
    iterations = _whole(10, 1, 50, "Iterations", "Steps that Run takes.")
    normalization = _choice(NORMALIZATIONS, "Normalization", "How a cut's depth is measured.")
    hull = param.Boolean(False, label="Start from the hull", doc="Adds tr(R⁺L) ≤ r at the start.")
    backend = _choice(
        {"Fast": "fast", "cvxpy and Clarabel": "cvxpy"}, "Backend", "Which solver finds the cuts."
    )
    anchor = _choice(
        {"Best coordinate": "best", "First, as published": "first"},
        "Sign of x fixed at",
        "Breaks the symmetry between x and −x.",
    )

    cursor = _whole(0, 0, MAX_HISTORY, "Iteration", "The iteration on screen.")
    log_scale = param.Boolean(True, label="Log", doc="Logarithmic axis for the eigenvalues.")
    threshold = _whole(10, 0, 100, "Threshold", "Hides entries below this % of the scale.")
    heuristic_rank = _whole(0, 0, MAX_N, "r_heur", "0 follows the gap in the spectrum.")
    eigenvector = _whole(0, 0, MAX_N - 1, "Eigenvector", "The direction whose cut is drawn.")
    branch = param.Boolean(False, label="Branch", doc="Shows branch and bound under Steps.")
    node = _whole(0, 0, 10**6, "Node", "The node of the tree that is drawn.")

    mode = _choice(
        {"Exact matrix": "split", "Sample": "sample"},
        "R is",
        "Split a matrix as it stands, or test which pairs of a sample are real.",
    )
    split_rank = _whole(1, 0, MAX_RANK, "Rank", "Largest rank of L.")
    tolerance = param.Number(
        0, bounds=(0, 0.5), step=0.01, label="Tolerance τ", doc="Misfit allowed per entry."
    )
    time_limit = param.Number(5, bounds=(0.5, 120), step=1, label="Seconds", doc="Time to search.")
    start = _choice(
        {"Spectrum of R": "spectral", "Hull's L̂": "hull", "L̂ on screen": "iteration"},
        "Start from",
        "First guess at L.",
    )
    gamma = param.Number(0.1, bounds=(0.001, 10), label="γ", doc="Price of a nonzero, in ranks.")
    shown_rank = _whole(-1, -1, MAX_N, "Shown", "The frontier point on screen; -1 for none.")

    factors = _choice(
        {"Choose": -1} | {str(rank): rank for rank in range(MAX_RANK + 1)},
        "Factors",
        "The rank of L, or the one with the best evidence.",
    )
    level = param.Number(
        0.05, bounds=(0.0001, 0.5), label="False share", doc="The false-discovery level."
    )
    min_size = param.Number(
        0, bounds=(0, 1), label="Least size", doc="Leaves out smaller residual correlations."
    )
    rotation = _choice(
        {name.capitalize(): name for name in reversed(ROTATIONS)},
        "Rotation",
        "Oblimin lets the factors correlate.",
    )

    sweep_nu = param.ListSelector(
        [2, 4, 8], objects=[1, 2, 3, 4, 6, 8, 12, 16], label="ν", doc="Values of ν to try."
    )
    sweep_max_cuts = param.ListSelector(
        [1, 3], objects=[1, 2, 3, 5, 8], label="MaxCuts", doc="Values of MaxCuts to try."
    )
    sweep_both = param.Boolean(False, label="Both normalizations", doc="Doubles the sweep.")
    sweep_seeds = _whole(1, 1, 10, "Seeds", "Matrices to try.")
    sweep_iterations = _choice(
        {"To the budget": 0} | {str(count): count for count in range(1, 21)},
        "Iterations",
        "Steps in each run.",
    )
    budget = param.Number(2, bounds=(0.01, 3600), label="Budget, s", doc="Processor time per run.")

    def settings(self) -> Settings:
        """The settings that the next step would use."""
        return Settings(**{name: getattr(self, name) for name in Settings.__dataclass_fields__})


DEFAULTS = {name: item.default for name, item in Controls.param.objects().items() if name != "name"}
NO_LESSON = {name: DEFAULTS[name] for name in LESSON}


def checked(name: str, value: Any) -> Any:
    """Return `value` if the control `name` may take it, or raise InputError saying what it may."""
    if name not in DEFAULTS:
        raise InputError(f"There is no setting called {name[:40]!r}.")
    return allowed_value(Controls.param[name], value, name)


def allowed_value(item: param.Parameter, value: Any, name: str) -> Any:
    """Return `value` if the parameter may take it. An InputError calls the parameter `name`."""
    if isinstance(item, param.ListSelector):
        allowed = "some of " + ", ".join(map(str, item.objects))
        valid = isinstance(value, list) and all(type(v) is int and v in item.objects for v in value)
    elif isinstance(item, param.Selector):
        allowed, valid = (
            "one of " + ", ".join(map(str, item.objects)),
            any(type(value) is type(option) and value == option for option in item.objects),
        )
    elif isinstance(item, param.String):
        most = MAX_TEXT if item.name in DEFAULTS else 10_000
        allowed = f"text of at most {most} characters"
        valid = isinstance(value, str) and len(value) <= most
    elif isinstance(item, param.Boolean):
        allowed, valid = "true or false", isinstance(value, bool)
    else:
        whole, (low, high) = isinstance(item, param.Integer), item.bounds
        allowed = f"a {'whole ' * whole}number from {low} to {high}"
        valid = type(value) in ((int,) if whole else (int, float))
        valid = valid and low <= value <= high and math.isfinite(value)
    if not valid:
        raise InputError(f"{name} must be {allowed}, not {str(value)[:40]!r}.")
    return sorted(set(value)) if isinstance(value, list) else value


def sift(values: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """Separate the usable settings from the complaints about the others."""
    good, complaints = {}, []
    for name, value in values.items():
        try:
            good[name] = checked(name, value)
        except InputError as error:
            complaints.append(str(error))
    return good, complaints
