"""The settings that a call asks for, checked against Algorithm 1's limits."""

from dataclasses import fields, replace
from numbers import Real
from typing import Any

from rsd_explore.algorithm1.records import State
from rsd_explore.algorithm1.relaxation import first_order_obstacle
from rsd_explore.algorithm1.resources import MEMORY_LIMIT, bytes_per_cut
from rsd_explore.algorithm1.settings import RESTARTING, Settings
from rsd_explore.core.checks import wrong_type
from rsd_explore.core.errors import InputError
from rsd_explore.core.problem import Problem, checked_rank

MAX_SIZE = 150
# The limit for settings that need an interior-point method.
MAX_INTERIOR_SIZE = 60
_ALTERNATIVES = (
    "To get a lower bound, use the hull bound (hull_bound in Python, or the command bound). To "
    "get a split, use decompose."
)


def check_size(n: int) -> None:
    """Refuse an order at which no settings would let Algorithm 1 run."""
    if n > MAX_SIZE:
        raise InputError(
            f"Algorithm 1 is limited to n = {MAX_SIZE}, and this matrix has n = {n}. "
            + _ALTERNATIVES
        )


def given_settings(
    settings: Settings | int | None, rank: int | None, default: Settings, changes: dict[str, Any]
) -> Settings:
    """The settings that the arguments ask for, with the `changes` of single ones.

    A number in place of the settings is the rank.
    """
    names = [item.name for item in fields(Settings)]
    for name in changes:
        if name not in names:
            raise InputError(f"There is no setting {name}. The settings are {', '.join(names)}.")
    if isinstance(settings, Real):
        if rank is not None:
            raise InputError("The rank was given twice, by position and by name.")
        settings, rank = default, settings
    if settings is None:
        settings = default
    if not isinstance(settings, Settings):
        raise wrong_type("settings", "a Settings record or a rank", settings)
    changes = changes if rank is None else {"rank": rank} | changes
    return replace(settings, **changes) if changes else settings


def continued_settings(state: State, settings: Settings) -> Settings:
    """The settings, if this run can go on with them."""
    settings = checked_settings(state.problem, settings)
    for name in RESTARTING:
        if getattr(settings, name) != getattr(state.settings, name):
            raise InputError(f"The setting {name} cannot change during a run. Start a new run.")
    return settings


def checked_settings(problem: Problem, settings: Settings) -> Settings:
    """The settings, if the problem's size and the memory allow them."""
    check_size(problem.n)
    checked_rank(problem, settings.rank)
    if problem.n > MAX_INTERIOR_SIZE and (obstacle := first_order_obstacle(problem, settings)):
        raise InputError(
            f"With {obstacle}, Algorithm 1 is limited to n = {MAX_INTERIOR_SIZE}, and this matrix "
            f"has n = {problem.n}. Without that, the limit is n = {MAX_SIZE}. {_ALTERNATIVES}"
        )
    if (needed := bytes_per_cut(problem, settings)) > MEMORY_LIMIT:
        raise InputError(
            f"A cut at n = {problem.n}, r = {settings.rank}, ν = {settings.nu} needs about "
            f"{needed / 1e9:.1f} GB of memory, above the limit of {MEMORY_LIMIT / 1e9:g} GB. "
            f"Lower ν if you can. {_ALTERNATIVES}"
        )
    return settings
