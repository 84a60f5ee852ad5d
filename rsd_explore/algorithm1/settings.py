"""The settings of Algorithm 1, each declared once.

The command line's flags, the dashboard's controls and links, the name of a run and the columns of
its table all come from `DECLARED`.
"""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

from numpy.typing import ArrayLike

from rsd_explore.core.checks import one_of, whole_number
from rsd_explore.core.errors import InputError

MAX_NU = 64
# What stands for a function where only plain data will do.
CUSTOM = "custom"
# (low, high, at, nu) gives inner breakpoints, and (iteration, block) gives directions as rows.
BreakpointRule = Callable[[float, float, float, int], ArrayLike]
DirectionRule = Callable[[Any, int], ArrayLike]


@dataclass(frozen=True)
class Declaration:
    """How one setting is checked and shown.

    Its default says what kind it is: a switch, a whole number from 1, or one of the `choices`.
    """

    default: Any
    label: str  # on its control
    subject: str  # in an error message
    meaning: str  # its line of help
    brief: str  # in the name of a run, with {} for its value
    restarts: bool = False  # whether it cannot change during a run
    choices: Mapping[str, str] = field(default_factory=dict)  # the label of each value
    most: int | None = None  # the largest number allowed
    most_on_page: int | None = None  # the largest that a visitor may ask of a shared server
    takes_function: bool = False  # whether Python may give a function in place of a choice

    def checked(self, value: Any) -> Any:
        """The value as it is stored. Raises InputError if the setting cannot take it."""
        if self.takes_function and not isinstance(value, str):
            return _checked_rule(self.subject, value)
        if self.choices:
            one_of(self.subject, value, tuple(self.choices))
            return value
        if not isinstance(self.default, bool):
            return whole_number(self.subject, value, 1, self.most)
        if value not in (False, True):
            raise InputError(f"{self.subject} must be True or False, not {value!r}.")
        return bool(value)


def _checked_rule(subject: str, rule: object) -> object:
    if not callable(rule):
        raise InputError(f"{subject} must be a function, not a {type(rule).__name__}.")
    if not isinstance(rule, Hashable):
        raise InputError(f"{subject} must be hashable, as a plain function is.")
    return rule


def _setting(default: Any, **declared: Any) -> Any:
    return field(default=default, metadata={"declaration": Declaration(default, **declared)})


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How Algorithm 1 runs. `rank`, `hull`, `cutoff` and `anchor` cannot change during a run.

    Parameters
    ----------
    rank : int
        The largest rank r that L may have.
    nu : int
        ν, the number of pieces into which a disjunctive cut divides a range.
    max_cuts : int
        MaxCuts, the largest number of directions to cut along for each block in one iteration.
    normalization : "euclidean" or "paper"
        How the coefficients of a cut are scaled while the cut is found.
    hull : bool
        Add the inequality tr(R⁺L) ≤ r, so that the run starts from the hull bound.
    cutoff : bool
        Find a good split first, and narrow each range to the splits that could beat it. The bound
        then rises faster, and the run stops when it is within 0.1% of that split.
    backend : "fast" or "cvxpy"
        The package's own solver, which picks its method by the size of R, or the slower reference.
    anchor : "best" or "first"
        The directions along which the sign of each x is fixed: those that x is likely to be
        furthest from 0 along, or the first coordinates, as in the paper.
    breakpoints : "equal", "centred" or callable
        How a range is divided: equally, as in the paper, or with a breakpoint at the relaxation's
        solution. A function `(low, high, at, nu)` gets the range, that solution's place in it, and
        ν. It returns up to ν − 1 inner breakpoints in rising order.
    directions : callable, optional
        A function `(iteration, block)` that returns directions to cut along as rows, best first.
        The default is the paper's: the eigenvectors of X̂ − x̂x̂ᵀ by falling eigenvalue.

    Examples
    --------
    >>> state = rsd.start(rsd.generate(4, 1), rsd.Settings(nu=2, hull=True))
    >>> state.settings.nu
    2
    """

    rank: int = _setting(
        1,
        label="Rank limit r",
        subject="The rank r",
        meaning="The largest rank that L may have.",
        brief="r = {}",
        restarts=True,
        most_on_page=30,
    )
    nu: int = _setting(
        4,
        label="ν (nu)",
        subject="ν",
        meaning="Into how many pieces each cut divides a range.",
        brief="ν = {}",
        most=MAX_NU,
        most_on_page=16,
    )
    max_cuts: int = _setting(
        3,
        label="MaxCuts",
        subject="MaxCuts",
        meaning="The most cuts for each block of L in one iteration.",
        brief="MaxCuts {}",
        most_on_page=10,
    )
    normalization: str = _setting(
        "euclidean",
        label="Normalization",
        subject="The normalization",
        meaning="How the depth of a cut is measured while the cut is found.",
        brief="{} norm",
        choices={"euclidean": "Euclidean", "paper": "Paper's ℓ₁"},
    )
    hull: bool = _setting(
        False,
        label="Start from the hull",
        subject="hull",
        meaning="Start from the hull relaxation, so that iteration 0 gives the hull bound.",
        brief="from the hull",
        restarts=True,
    )
    cutoff: bool = _setting(
        False,
        label="Cut off at a good split",
        subject="cutoff",
        meaning="Find a good split first, and narrow each range to the splits that could beat it.",
        brief="with the cutoff",
        restarts=True,
    )
    backend: str = _setting(
        "fast",
        label="Backend",
        subject="The backend",
        meaning="Which solver finds the cuts.",
        brief="{}",
        choices={"fast": "Fast", "cvxpy": "cvxpy and Clarabel"},
    )
    anchor: str = _setting(
        "best",
        label="Sign of x fixed at",
        subject="The anchor",
        meaning="x and −x give the same L, so one coordinate of x is kept at 0 or above.",
        brief="{} anchor",
        restarts=True,
        choices={"best": "Best coordinate", "first": "First, as published"},
    )
    breakpoints: str | BreakpointRule = _setting(  # noqa: RUF009
        "equal",
        label="Breakpoints",
        subject="The rule for breakpoints",
        meaning="Whether the pieces are equal, or two of them meet at the relaxation's solution.",
        brief="{} breakpoints",
        choices={"equal": "Equal pieces", "centred": "Centred on the solution"},
        takes_function=True,
    )
    directions: DirectionRule | None = None

    def __post_init__(self) -> None:
        for name, declared in DECLARED.items():
            object.__setattr__(self, name, declared.checked(getattr(self, name)))
        if self.directions is not None:
            _checked_rule("The rule for directions", self.directions)

    @classmethod
    def paper(cls) -> "Settings":
        """The settings of the paper's section 4."""
        return cls(rank=1, nu=4, max_cuts=3, normalization="paper", hull=False, anchor="first")


# A field without a declaration can be set from Python only.
DECLARED: dict[str, Declaration] = {
    item.name: item.metadata["declaration"] for item in fields(Settings) if item.metadata
}
RESTARTING = tuple(name for name, declared in DECLARED.items() if declared.restarts)
NORMALIZATIONS = tuple(DECLARED["normalization"].choices)


def unusual(settings: Settings) -> list[str]:
    """The names of the settings that are not at their defaults."""
    return [name for name, item in DECLARED.items() if getattr(settings, name) != item.default]


def declared_values(settings: Settings) -> dict[str, Any]:
    """The settings that a flag or a control can hold, by name. A function is given as CUSTOM."""
    values = {name: getattr(settings, name) for name in DECLARED}
    return {name: CUSTOM if callable(value) else value for name, value in values.items()}


def own_rules(settings: Settings) -> list[str]:
    """The names of the settings that hold a function."""
    return [item.name for item in fields(Settings) if callable(getattr(settings, item.name))]


def without_rules(settings: Settings) -> Settings:
    """The settings with the default in place of each function, as a worker or a file needs them."""
    defaults = {name: getattr(Settings(), name) for name in own_rules(settings)}
    return replace(settings, **defaults) if defaults else settings
