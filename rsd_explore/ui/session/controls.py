"""Everything that a visitor can set, with its limits and its line of help.

The limits hold on the server whatever the browser sends, and links and saved runs are checked
against them too.
"""

import math
import re
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

import numpy as np
import param

from rsd_explore.algorithm1.settings import DECLARED, Declaration, Settings
from rsd_explore.core.errors import InputError
from rsd_explore.core.instances import PAPER_DENSITY
from rsd_explore.estimation.rotation import ROTATIONS
from rsd_explore.ui.page.nodes import VIEWS

MAX_N = 250
MAX_RANK = 30
MAX_HISTORY = 100
MAX_PARTS = 50
# Text goes into links, which servers limit.
MAX_TEXT = 4000
LESSON = ("lesson", "part", "answered")
# These belong to the visitor, and stay as they are when a link, a step or a saved run is opened.
PERSONAL = ("theme", "projector")
# These only choose what to look at, so they leave a message where it is.
LOOKING = {
    "active",
    *PERSONAL,
    "cursor",
    "log_scale",
    "timed",
    "threshold",
    "eigenvector",
    "block",
    "branch",
    "node",
}
GENERATOR = ("n", "planted_rank", "density", "seed")
_SURROGATE = re.compile("[\ud800-\udfff]")


def _whole(default: int, low: int, high: int, label: str, doc: str) -> Any:
    return param.Integer(default, bounds=(low, high), label=label, doc=doc)


def _real(default: float, low: float, high: float, label: str, doc: str) -> Any:
    return param.Number(default, bounds=(low, high), label=label, doc=doc)


def _switch(label: str, doc: str) -> Any:
    return param.Boolean(False, label=label, doc=doc)


def _choice(options: dict[str, Any], label: str, doc: str) -> Any:
    return param.Selector(objects=options, label=label, doc=doc)


def _declared(item: Declaration) -> Any:
    """The control for one of Algorithm 1's settings."""
    text = {"label": item.label, "doc": item.meaning}
    if item.choices:
        options = {label: value for value, label in item.choices.items()}
        return param.Selector(default=item.default, objects=options, **text)
    if isinstance(item.default, bool):
        return param.Boolean(item.default, **text)
    return param.Integer(item.default, bounds=(1, item.most_on_page), **text)


_Algorithm: Any = param.parameterized_class(
    "_Algorithm", {name: _declared(item) for name, item in DECLARED.items()}
)


class Controls(_Algorithm):
    """The settings of one visitor. They change only through the store's `change`."""

    lesson = param.String("none", label="Lesson", doc="A short lesson, in a few steps.")
    part = _whole(1, 1, MAX_PARTS, "Step", "The lesson's step.")
    answered = _switch("Answer", "Whether the step's answer is shown.")
    projector = _switch("Projector", "Shows how the class votes, before the answer.")
    active = _choice(VIEWS, "View", "Which view is shown.")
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
    matrix = param.String("4 1\n1 3", label="R", doc="Type each row of R on a line of its own.")
    n = _whole(25, 2, MAX_N, "n", "The number of rows and columns of R.")
    planted_rank = _whole(1, 1, MAX_RANK, "Planted rank", "The rank of the L inside a random R.")
    density = _real(
        round(PAPER_DENSITY, 4), 0, 1, "Density", "The share of nonzeros off the diagonal of S."
    )
    seed = _whole(0, 0, 2**31, "Seed", "Each seed gives another random matrix.")
    samples = _whole(
        0, 0, 10**9, "N", "The number of observations. The generator draws this many, or none at 0."
    )

    sets = param.String(
        "", label="Constraints, one per line", doc="For example, S(1,2) = 0 or tr(L) <= 50."
    )
    zeroing = _switch("Tap to force a zero", "A second tap on the cell frees it again.")

    iterations = _whole(10, 1, 50, "Iterations", "How many the Run button takes.")

    cursor = _whole(0, 0, MAX_HISTORY, "Iteration", "The iteration on screen.")
    log_scale = param.Boolean(True, label="Log scale", doc="Use a logarithmic axis.")
    timed = _switch("Against time", "Draw the bound against processor time, not iterations.")
    threshold = _whole(10, 0, 100, "Threshold", "Hides the small entries of Ŝ.")
    heuristic_rank = _whole(0, 0, MAX_N, "r_heur", "0 sets it at the largest drop.")
    eigenvector = _whole(0, 0, MAX_N - 1, "Eigenvector", "The direction whose cut is drawn.")
    block = _whole(0, 0, MAX_RANK - 1, "Block", "The term xxᵀ of L whose cut is drawn.")
    branch = _switch("Branch", "Shows branch and bound under Steps.")
    node = _whole(0, 0, 10**6, "Node", "The node of the tree that is drawn.")

    mode = _choice(
        {"Exact matrix": "split", "Sample": "sample"},
        "R is",
        "An exact matrix is split as it is. For a sample, tests tell real structure from noise.",
    )
    split_rank = _whole(1, 0, MAX_RANK, "Rank limit r", "The largest rank that L may have.")
    tolerance = _real(0, 0, 0.5, "Tolerance τ", "How far S + L may be from R, as a correlation.")
    time_limit = _real(5, 0.5, 120, "Time limit, s", "The seconds that the search may take.")
    start = _choice(
        {"R's eigenvectors": "spectral", "The hull's L̂": "hull", "Algorithm 1's L̂": "iteration"},
        "Start from",
        "The search's first guess at L.",
    )
    gamma = _real(0.1, 0.001, 10, "γ", "The weight of the nonzeros in γ‖S‖₀ + rank.")
    shown_rank = _whole(-1, -1, MAX_N, "Shown", "The frontier point on screen; -1 for none.")

    factors = _choice(
        {"Automatic": -1} | {str(rank): rank for rank in range(MAX_RANK + 1)},
        "Factors",
        "The rank of L. Automatic takes the best model that can be interpreted.",
    )
    level = _real(
        0.05, 0.0001, 0.5, "False-discovery rate", "The share of findings that may be noise."
    )
    min_size = _real(0, 0, 1, "Minimum size", "Smaller residual correlations are left out.")
    expected = param.String(
        "", label="Expected pairs: a ~~ b", doc="They stay in the model. Example: a ~~ b, c ~~ d"
    )
    ordinal = _choice(
        {"Automatic": "auto", "None": "none", "All": "all"},
        "Ordinal",
        "Which variables get polychoric correlations. Automatic takes short rating scales.",
    )
    rotation = _choice(
        {name.capitalize(): name for name in reversed(ROTATIONS)},
        "Rotation",
        "Makes the loadings easier to read. Oblimin lets the factors correlate; varimax does not.",
    )

    sweep_nu = param.ListSelector(
        [2, 4, 8], objects=[1, 2, 3, 4, 6, 8, 12, 16], label="ν", doc="Values of ν to try."
    )
    sweep_max_cuts = param.ListSelector(
        [1, 3], objects=[1, 2, 3, 5, 8], label="MaxCuts", doc="Values of MaxCuts to try."
    )
    sweep_both = _switch("Both normalizations", "Try the Euclidean norm and the paper's ℓ₁ norm.")
    sweep_also = _choice(
        {"Nothing else": "none", "The cutoff": "cutoff", "The breakpoints": "breakpoints"},
        "Also compare",
        "Try each setting with the cutoff and without, or with equal and centred breakpoints.",
    )
    sweep_seeds = _whole(1, 1, 10, "Seeds", "Matrices to average.")
    sweep_iterations = _choice(
        {"To the budget": 0} | {str(count): count for count in range(1, 21)},
        "Iterations",
        "The length of each run.",
    )
    budget = _real(2, 0.01, 3600, "Budget, s", "Processor time per run.")


DEFAULTS = {name: item.default for name, item in Controls.param.objects().items() if name != "name"}
NO_LESSON = {name: DEFAULTS[name] for name in LESSON}


def settings_of(values: Mapping[str, Any]) -> Settings:
    """Algorithm 1's settings among the values of some controls."""
    return Settings(**{name: values[name] for name in DECLARED if name in values})


def chosen_direction(controls: Controls) -> tuple[int, int]:
    """The block and the eigenvector that are chosen. A lower rank limit has fewer blocks."""
    return min(controls.block, controls.rank - 1), controls.eigenvector


def from_outside(values: Mapping[str, Any]) -> dict[str, Any]:
    """The values under their controls' names. Links and saved runs say `view` for `active`."""
    return {"active" if name == "view" else name: value for name, value in values.items()}


def for_outside(values: Mapping[str, Any]) -> dict[str, Any]:
    """The inverse of `from_outside`."""
    return {"view" if name == "active" else name: value for name, value in values.items()}


def checked(name: str, value: Any) -> Any:
    """Return `value` if the control `name` may take it, or raise InputError saying what it may."""
    if name not in DEFAULTS:
        near = "".join(f" Is it {close}?" for close in get_close_matches(name[:40], DEFAULTS, 1))
        raise InputError(f"There is no setting called {name[:40]!r}.{near}")
    return allowed_value(Controls.param[name], value, "view" if name == "active" else name)


def allowed_value(item: param.Parameter, value: Any, name: str) -> Any:
    """Return `value` if the parameter may take it. An InputError calls the parameter `name`."""
    value = _plain(value)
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
        allowed = f"valid Unicode text of at most {most} characters"
        # Half of a surrogate pair cannot be written into a link.
        valid = isinstance(value, str) and len(value) <= most and not _SURROGATE.search(value)
    elif isinstance(item, param.Boolean):
        allowed, valid = "true or false", isinstance(value, bool)
    else:
        whole, (low, high) = isinstance(item, param.Integer), item.bounds
        allowed = f"{'a whole number' if whole else 'a number'} from {low} to {high}"
        valid = type(value) in ((int,) if whole else (int, float))
        valid = valid and low <= value <= high and math.isfinite(value)
    if not valid:
        raise InputError(f"{name} must be {allowed}, not {str(value)[:40]!r}.")
    return sorted(set(value)) if isinstance(value, list) else value


def _plain(value: Any) -> Any:
    """NumPy's numbers as Python's own, and a sequence of them as a list."""
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    return [_plain(item) for item in value] if isinstance(value, list | tuple | range) else value


def sift(values: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """Separate the usable settings from the complaints about the others."""
    good, complaints = {}, []
    for name, value in values.items():
        try:
            good[name] = checked(name, value)
        except InputError as error:
            complaints.append(str(error))
    return good, complaints
