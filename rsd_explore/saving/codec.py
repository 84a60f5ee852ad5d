"""Records to and from JSON, guided by their type annotations.

A record or an array is stored once and referred to by its position, so branches share their
history. Only the annotations say which class is built; a file cannot name one.
"""

import dataclasses
import json
import math
from dataclasses import dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import numpy as np

from rsd_explore.algorithm1.records import Iteration
from rsd_explore.algorithm1.settings import DECLARED, Settings, own_rules, without_rules
from rsd_explore.core.checks import Array
from rsd_explore.core.constraints import Constraint
from rsd_explore.core.monitor import STOPPED
from rsd_explore.core.problem import Problem
from rsd_explore.core.result import FINISHED
from rsd_explore.least_norm.records import HullBound
from rsd_explore.reading.limits import MAX_CELLS, Budget

_NOT_FINITE = ("inf", "-inf", "nan")
# A result with a field of this type is checked against the run's problem. So the field is not
# stored, and gets that problem when the run is opened.
_THE_RUNS_PROBLEM = Problem | None


@dataclass
class _ProblemFields:
    R: Array
    labels: tuple[str, ...]
    constraints: tuple[Constraint, ...]
    samples: int | None


@cache
def _fields(record: type) -> dict[str, Any]:
    if record is Settings:
        return {name: type(declared.default) for name, declared in DECLARED.items()}
    described: Any = _ProblemFields if record is Problem else record
    hints = get_type_hints(described)
    return {field.name: hints[field.name] for field in dataclasses.fields(described)}


def _required(hint: Any) -> Any:
    """T, for a hint that is T or T | None."""
    if get_origin(hint) in (UnionType, Union):
        (hint,) = set(get_args(hint)) - {NoneType}
    return hint


def _item_hints(hint: Any, length: int) -> list[Any]:
    hints = list(get_args(hint))
    return hints[:1] * length if hints[-1] is ... else hints


def _expect(value: object, kinds: Any, what: str) -> None:
    if not isinstance(value, kinds):
        raise TypeError(f"expected {what}, found {type(value).__name__}")


def _without_code(record: Any) -> Any:
    """A file holds no function. It keeps the cuts that a user's rule made, and says so."""
    if isinstance(record, Settings):
        return without_rules(record)
    if isinstance(record, Iteration) and record.cuts and (rules := own_rules(record.settings)):
        note = (
            f"A function chose the {' and the '.join(rules)}. A saved run holds no code, so give "
            "that function again to continue with it."
        )
        return dataclasses.replace(record, notes=(*record.notes, note))
    return record


class Encoder:
    """Collects the `records` and `arrays` that the encoded values refer to."""

    def __init__(self) -> None:
        self.records: list[dict[str, Any]] = []
        self.arrays: list[Array] = []
        self._positions: dict[int, int] = {}

    def encode(self, value: Any, hint: Any) -> Any:
        """The JSON form of a value of type `hint`."""
        if value is None and NoneType in get_args(hint):
            return None
        hint = _required(hint)
        if hint is float:
            return float(value) if math.isfinite(value) else str(float(value))
        if hint in (int, bool, str):
            _expect(value, str if hint is str else (int, np.integer, np.bool_), hint.__name__)
            return hint(value)
        if get_origin(hint) is dict:
            _expect(value, dict, "dict")
            return json.loads(json.dumps(value, allow_nan=False))
        if get_origin(hint) is tuple:
            pairs = zip(value, _item_hints(hint, len(value)), strict=True)
            return [self.encode(*pair) for pair in pairs]
        if id(value) not in self._positions:
            self._positions[id(value)] = self._store(value, hint)
        return self._positions[id(value)]

    def _store(self, value: Any, hint: Any) -> int:
        if hint == Array:
            _expect(value, np.ndarray, "an array")
            self.arrays.append(value)
            return len(self.arrays) - 1
        _expect(value, hint, hint.__name__)
        value = _without_code(value)
        fields = {
            name: self.encode(getattr(value, name), kind)
            for name, kind in _fields(hint).items()
            if kind != _THE_RUNS_PROBLEM
        }
        self.records.append({"type": hint.__name__, **fields})
        return len(self.records) - 1


class Decoder:
    """Rebuilds values, and raises a built-in exception where they do not fit their types."""

    def __init__(self, records: list[dict[str, Any]], arrays: list[Array]) -> None:
        self.records, self.arrays = records, arrays
        self.problem: Problem | None = None
        self._built: dict[int, Any] = {}
        # Each Problem copies its R, and any number of them could refer to one stored array.
        self._copies = Budget(MAX_CELLS + sum(array.size for array in arrays), "entries of R")

    def decode(self, value: Any, hint: Any) -> Any:
        """The value of type `hint` that has this JSON form."""
        if value is None and NoneType in get_args(hint):
            return None
        hint = _required(hint)
        if hint is float and (type(value) in (int, float) or value in _NOT_FINITE):
            return float(value)
        if hint in (float, int, bool, str) or get_origin(hint) is dict:
            _expect(value, get_origin(hint) or hint, hint.__name__)
            return value
        if get_origin(hint) is tuple:
            _expect(value, list, "a list")
            pairs = zip(value, _item_hints(hint, len(value)), strict=True)
            return tuple(self.decode(*pair) for pair in pairs)
        if type(value) is not int or value < 0:
            raise ValueError("a reference is not a position")
        if hint == Array:
            return self.arrays[value]
        fields = dict(self.records[value])
        if fields.pop("type") != hint.__name__:
            raise TypeError(f"record {value} is not a {hint.__name__}")
        if value not in self._built:
            hints = _fields(hint)
            if hint is Iteration:
                fields["from_file"] = True
            if hint is HullBound:
                # Before version 4, only its notes told that a solve had ended early.
                fields.setdefault("stop_reason", STOPPED if fields.get("notes") else FINISHED)
            if hint is Problem:
                self._copies.spend(self.decode(fields["R"], Array).size)
            values = {name: self.decode(item, hints[name]) for name, item in fields.items()}
            if hints.get("problem") == _THE_RUNS_PROBLEM:
                values["problem"] = self.problem
            self._built[value] = hint(**values)
        return self._built[value]
