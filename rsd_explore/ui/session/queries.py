"""Settings and steps as a query string, which links and lessons share."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any
from urllib.parse import parse_qsl, urlencode

import param

from rsd_explore.algorithm1.settings import DECLARED
from rsd_explore.core.checks import one_of
from rsd_explore.core.errors import InputError
from rsd_explore.ui.session.controls import (
    DEFAULTS,
    MAX_HISTORY,
    Controls,
    checked,
    for_outside,
    from_outside,
    settings_of,
    sift,
)
from rsd_explore.ui.session.stepping import Move

_FOREIGN = ("bokeh", "utm_", "_")
# ν x MaxCuts, p for the paper's normalization, c for cvxpy, e and the eigenvectors, -name.value
# for each other setting that is not at its default, and *repeats.
_MOVE = re.compile(
    r"(\d{1,3})x(\d{1,3})(p?)(c?)(?:e(\d{1,3}(?:\.\d{1,3}){0,9}))?"
    r"((?:-\w+\.\w+)*)(?:\*(\d{1,3}))?"
)
_LETTERS = {"p": ("normalization", "paper"), "c": ("backend", "cvxpy")}
# The settings that each step may choose for itself, with their defaults.
_PER_STEP = {name: item.default for name, item in DECLARED.items() if not item.restarts}


@dataclass(frozen=True)
class Query:
    """Checked settings, and the steps to take as they are written, if any are."""

    values: Mapping[str, Any] = field(default_factory=dict)
    steps: str | None = None

    def __or__(self, later: "Query") -> "Query":
        steps = self.steps if later.steps is None else later.steps
        return Query({**self.values, **later.values}, steps)

    def moves(self) -> list[Move]:
        """The steps. A bare count takes the query's own settings."""
        base, moves = settings_of(self.values), []
        for part in ("0" if self.steps is None else self.steps).split(",")[: MAX_HISTORY + 1]:
            if re.fullmatch(r"\d{1,3}", part):
                moves += [Move(base)] * int(part)
            elif match := _MOVE.fullmatch(part):
                nu, max_cuts, paper, cvxpy, chosen, others, count = match.groups()
                values = _PER_STEP | {"nu": int(nu), "max_cuts": int(max_cuts)}
                values |= dict(_LETTERS[letter] for letter in paper + cvxpy)
                for name, text in re.findall(r"-(\w+)\.(\w+)", others):
                    values[one_of("A step's setting", name, list(_PER_STEP))] = _parsed(name, text)
                settings = replace(base, **{k: checked(k, value) for k, value in values.items()})
                eigenvectors = tuple(map(int, chosen.split("."))) if chosen else None
                moves += [Move(settings, eigenvectors)] * int(count or 1)
            else:
                wanted = "a number of iterations, or a list of ν x MaxCuts such as 4x3*2,8x1"
                raise InputError(f"steps must be {wanted}, not {part[:40]!r}.")
        if len(moves) > MAX_HISTORY:
            raise InputError(f"steps may hold at most {MAX_HISTORY} iterations.")
        return moves


def read_query(text: str) -> tuple[Query, list[str]]:
    """The usable part of a query string, and the complaints about the rest."""
    pairs = parse_qsl(text.lstrip("?"), keep_blank_values=True)
    texts = {k: v for k, v in pairs if not k.startswith(_FOREIGN) and (v or k == "sets")}
    steps = texts.pop("steps", None)
    values, complaints = sift({k: _parsed(k, text) for k, text in from_outside(texts).items()})
    if "mode" not in values and values.keys() & {"split_rank", "tolerance"}:
        # A link may name no mode, and these two settings belong only to a split.
        values["mode"] = "split"
    try:
        Query(values, steps).moves()
    except InputError as error:
        return Query(values), [*complaints, str(error)]
    return Query(values, steps), complaints


def write_query(values: Mapping[str, Any], moves: Sequence[Move]) -> str:
    """The inverse of `read_query`."""
    runs = [(name, len(list(equal))) for name, equal in groupby(map(_move_name, moves))]
    steps = ",".join(f"{name}*{count}" if count > 1 else name for name, count in runs)
    texts = {name: _written(value) for name, value in for_outside(values).items()}
    return "?" + urlencode(texts | {"steps": steps or "0"}, safe=",*()")


def _parsed(name: str, text: str) -> Any:
    if isinstance(DEFAULTS.get(name), str):
        return text
    listed = isinstance(Controls.param.objects().get(name), param.ListSelector)
    try:
        return json.loads(f"[{text}]" if listed else text) if len(text) < 80 else text
    except ValueError:
        return text


def _written(value: Any) -> str:
    if isinstance(value, list):
        return ",".join(map(str, value))
    return value if isinstance(value, str) else json.dumps(value)


def _move_name(move: Move) -> str:
    values = {name: getattr(move.settings, name) for name in _PER_STEP}
    written = f"{values.pop('nu')}x{values.pop('max_cuts')}"
    for letter, (name, value) in _LETTERS.items():
        if values[name] == value:
            written += letter
            del values[name]
    if move.eigenvectors:
        written += "e" + ".".join(map(str, move.eigenvectors))
    others = [f"-{k}.{_written(value)}" for k, value in values.items() if value != _PER_STEP[k]]
    return written + "".join(others)
