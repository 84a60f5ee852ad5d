"""A scene is a tree of JSON that describes a screen. The browser resolves three kinds of node.

- A `Piece` is a subtree that is serialised once per process and sent once per visitor.
- `pick` chooses by a control's value, so that moving that control needs no server.
- `join` merges subtrees, so that what they share is sent once.

The types below keep three things apart: a `Node` is a block of the page, a `Span` is a stretch of
words inside a node, and a `Part` is some of a figure's frame.
"""

import functools
import hashlib
import json
import math
import threading
import weakref
from collections.abc import Callable, Container, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, NewType, ParamSpec, Protocol, TypeAlias, TypeVar

import numpy as np
from cachetools import LRUCache

CACHE_BYTES = 32 * 2**20

P = ParamSpec("P")
T_co = TypeVar("T_co", covariant=True)

# Only the functions of nodes.py make these two.
Element = NewType("Element", Mapping[str, object])
Styled = NewType("Styled", Mapping[str, object])
Node: TypeAlias = "Element | Piece[Node] | Pick[Node] | Several[Node] | None"
Span: TypeAlias = "str | Styled | Piece[Span] | Pick[Span] | Several[Span] | None"
Part: TypeAlias = "dict[str, Any] | Piece[Part] | Pick[Part] | None"


class Several(Protocol[T_co]):
    """A list or a tuple. A Sequence would let a string pass for nodes, but these methods do not."""

    def __getitem__(self, index: int, /) -> T_co: ...
    def __contains__(self, item: object, /) -> bool: ...


@dataclass(frozen=True)
class Pick(Generic[T_co]):
    """A choice that the browser makes. See `pick`."""

    tree: dict[str, object]


@dataclass(frozen=True)
class Action:
    """What the server does when a node is used. It takes one of `choices`, if there are any."""

    name: str
    run: Callable[..., Any]
    choices: Container[int] | None = None


class Piece(Generic[T_co]):
    """A subtree as JSON text, named after its content, with the pieces and actions in it."""

    def __init__(self, tree: T_co) -> None:
        self.parts: list[Piece] = []
        self.actions: list[Action] = []
        self.text = json.dumps(tree, default=self._plain, separators=(",", ":"), allow_nan=False)
        self.name = hashlib.blake2b(self.text.encode(), digest_size=9).hexdigest()

    def walk(self, seen: set[str] | None = None) -> Iterator["Piece"]:
        """This piece and all those within it, each once."""
        seen = set() if seen is None else seen
        if self.name not in seen:
            seen.add(self.name)
            yield self
            for part in self.parts:
                yield from part.walk(seen)

    def _plain(self, value: Any) -> Any:
        if isinstance(value, Piece):
            self.parts.append(value)
            return {"#": value.name}
        if isinstance(value, Pick):
            return value.tree
        if isinstance(value, Action):
            self.actions.append(value)
            return value.name
        if value.ndim == 2:
            # The browser mirrors rows that stop at the diagonal.
            symmetric = value.shape[0] == value.shape[1] and np.allclose(value, value.T, atol=0)
            return [_rounded(row[: i + 1] if symmetric else row, 4) for i, row in enumerate(value)]
        return _rounded(value, 6) if value.ndim and value.dtype.kind == "f" else value.tolist()


def pick(
    name: str, options: Sequence[T_co] | Mapping[Any, T_co], otherwise: T_co | None = None
) -> Pick[T_co]:
    """The option for the value of the control `name`. In a list, the nearest position counts."""
    if isinstance(options, Mapping):
        return Pick({"?": name, "of": dict(options), "else": otherwise})
    return Pick({"?": name, "of": list(options)})


def join(*parts: Part) -> Part:
    """One frame from several: dictionaries merge, lists concatenate, else the last wins."""
    return {"+": parts}


def message(root: Piece, known: Container[str] = (), **fields: Any) -> str:
    """What a browser that has the `known` pieces needs to draw `root`, as JSON."""
    pieces = {piece.name: piece.text for piece in root.walk() if piece.name not in known}
    texts = {name: json.dumps(value) for name, value in (fields | {"root": root.name}).items()}
    return _json_object({"pieces": _json_object(pieces)} | texts)


def _json_object(texts: Mapping[str, str]) -> str:
    """The JSON of an object whose values are JSON already. Its keys must need no escaping."""
    return "{" + ",".join(f'"{name}":{text}' for name, text in texts.items()) + "}"


_pieces: LRUCache[Hashable, Piece] = LRUCache(CACHE_BYTES, lambda piece: len(piece.text) + 1000)
_lock = threading.Lock()


def shared(build: Callable[P, T_co]) -> Callable[P, Piece[T_co]]:
    """Make a function's tree a Piece that is remembered for all visitors. It may hold no Action.

    Arrays among the arguments count by content, and records by identity without being kept alive.
    """

    @functools.wraps(build)
    def remembered(*args: P.args, **kwargs: P.kwargs) -> Piece[T_co]:
        key = (build, tuple(kwargs), *map(_key, (*args, *kwargs.values())))
        with _lock:
            piece = _pieces.get(key)
        if piece is None:
            piece = Piece(build(*args, **kwargs))
            with _lock:
                if _pieces.getsizeof(piece) <= _pieces.maxsize:
                    _pieces[key] = piece
        return piece

    return remembered


def _key(value: Any) -> Hashable:
    if isinstance(value, np.ndarray):
        return value.shape, hashlib.sha256(value.tobytes()).digest()
    return weakref.ref(value) if hasattr(value, "__dict__") else value


def _rounded(values: np.ndarray, digits: int) -> list[float | None]:
    return [float(f"{v:.{digits}g}") if math.isfinite(v) else None for v in values.tolist()]
