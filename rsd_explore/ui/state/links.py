"""The address bar holds the screen: settings, steps taken, lesson and view."""

import json
import re
from dataclasses import replace
from itertools import groupby
from typing import Any
from urllib.parse import parse_qsl, urlencode

import param

from rsd_explore.algorithm1.records import Settings
from rsd_explore.core.errors import InputError
from rsd_explore.ui.state.controls import DEFAULTS, GENERATOR, MAX_HISTORY, Controls, checked, sift
from rsd_explore.ui.state.lessons import LESSONS
from rsd_explore.ui.state.stepping import Move
from rsd_explore.ui.state.store import Store

OPENING_STEPS = 3
# Written even at their defaults, so that a link means the same should a default change.
_ALWAYS = ("view", *GENERATOR, "rank", "nu", "max_cuts", "mode", "split_rank", "tolerance")
_FOREIGN = ("bokeh", "utm_", "_")
# ν x MaxCuts, p for the paper's normalization, c for cvxpy, e and the eigenvectors, *repeats.
_MOVE = re.compile(r"(\d{1,3})x(\d{1,3})(p?)(c?)(?:e(\d{1,3}(?:\.\d{1,3}){0,9}))?(?:\*(\d{1,3}))?")


def open_link(store: Store, query: str) -> None:
    """Open what a query string describes. Bad values are named, and the good ones still apply."""
    texts = {k: v for k, v in parse_qsl(query.lstrip("?")) if not k.startswith(_FOREIGN)}
    steps = texts.pop("steps", None)
    values, complaints = sift({name: _parsed(name, text) for name, text in texts.items()})
    if "mode" not in values and values.keys() & {"split_rank", "tolerance"}:
        # Links from before there were modes always hold these.
        values["mode"] = "split"
    lesson = LESSONS.get(values.get("lesson", ""))
    values = (lesson.controls if lesson else {}) | values
    moves: list[Move] | int = lesson.steps if lesson else OPENING_STEPS
    if steps is not None:
        try:
            moves = _moves(steps, Controls(**values).settings())
        except InputError as error:
            complaints.append(str(error))
    store.open(values, moves)
    if complaints:
        earlier = [store.message[1]] if store.message else []
        store.warn(" ".join(["Part of this link was ignored.", *complaints[:5], *earlier]))


def link(store: Store) -> str:
    """The query string that opens this screen."""
    lesson = LESSONS.get(store.lesson)
    usual = DEFAULTS | (lesson.controls if lesson else {})
    history = store.stepper.state.history if store.stepper.state else ()
    usual["cursor"] = max(len(history) - 1, 0)
    texts = {
        name: _written(getattr(store, name))
        for name in DEFAULTS
        if name in _ALWAYS or getattr(store, name) != usual[name]
    }
    names = [_move_name(Move.of(iteration)) for iteration in history[1:]]
    runs = [(name, len(list(equal))) for name, equal in groupby(names)]
    steps = ",".join(name + f"*{count}" * (count > 1) for name, count in runs)
    return "?" + urlencode(texts | {"steps": steps or "0"}, safe=",*")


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
    settings = move.settings
    flags = "p" * (settings.normalization == "paper") + "c" * (settings.backend == "cvxpy")
    chosen = "e" + ".".join(map(str, move.eigenvectors)) if move.eigenvectors else ""
    return f"{settings.nu}x{settings.max_cuts}{flags}{chosen}"


def _moves(text: str, base: Settings) -> list[Move]:
    moves: list[Move] = []
    for part in text.split(",")[: MAX_HISTORY + 1]:
        if re.fullmatch(r"\d{1,3}", part):
            moves += [Move(base)] * int(part)
        elif match := _MOVE.fullmatch(part):
            nu, max_cuts, paper, cvxpy, chosen, count = match.groups()
            settings = replace(
                base,
                nu=checked("nu", int(nu)),
                max_cuts=checked("max_cuts", int(max_cuts)),
                normalization="paper" if paper else "euclidean",
                backend="cvxpy" if cvxpy else "fast",
            )
            eigenvectors = tuple(map(int, chosen.split("."))) if chosen else None
            moves += [Move(settings, eigenvectors)] * int(count or 1)
        else:
            raise InputError(f"steps must be a count or a list like 4x3*2,8x1, not {part[:40]!r}.")
    if len(moves) > MAX_HISTORY:
        raise InputError(f"steps may hold at most {MAX_HISTORY} iterations.")
    return moves
