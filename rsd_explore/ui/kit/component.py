"""The one Panel component: it sends scenes to the browser, and checks what comes back."""

import base64
import json
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import param
from panel.custom import JSComponent

from rsd_explore.core.errors import InputError
from rsd_explore.plots.page.assets import script
from rsd_explore.plots.page.scene import Action, Node, Piece, message
from rsd_explore.reading.reader import MAX_BYTES
from rsd_explore.ui.kit import private
from rsd_explore.ui.kit.controls import Download, Upload, assign, values
from rsd_explore.ui.state.store import Store

_FOLDER = Path(__file__).parent
# Half of a UTF-16 pair. JavaScript's strings can hold one, but no URL or UTF-8 file can.
_LONE_SURROGATE = re.compile(r"[\ud800-\udfff]")
# A message holds the controls that are set, and a control may hold a list.
_MAX_DEPTH = 3
_TOO_LARGE_TO_UPLOAD = (
    f"The run is saved, but its file is above the {MAX_BYTES / 2**20:g} MB that can be uploaded. "
    "To open it again, call rsd.dashboard(rsd.open_run(path)) in Python."
)


class Component(JSComponent):
    """What the browser's side, in component.js, knows of a `Screen`."""

    whole = param.Boolean(False, doc="Whether it is a served page of its own.")
    first = param.String("", doc="A message to draw before the server has answered.")

    _esm = script(_FOLDER / "component.js") + (_FOLDER / "copies.js").read_text("utf-8")


class _Intent(param.Parameterized):
    """A browser's message. Making one checks the types of its parts."""

    sender = param.Number(0, doc="Tells apart the outputs of a notebook that show one screen.")
    number = param.Integer(0)
    hello = param.Boolean(False)
    token = param.String("")
    resume = param.Boolean(False)
    options = param.Dict(None, doc="How to read the upload that the browser has a copy of.")
    set = param.Dict({}, instantiate=False)
    act = param.String("")
    value = param.Integer(None, allow_None=True)
    file = param.String(None, allow_None=True, doc="The name of an upload; None for pasted text.")
    key = param.String("", regex=r"[\d. e-]{0,60}$", doc="Names the browser's copy of an upload.")
    start = param.Integer(0)
    data = param.Bytes(b"")
    last = param.Boolean(False)

    def __init__(self, data: str = "", **parts: Any) -> None:
        super().__init__(data=base64.b64decode(data), **parts)


def _cleaned(value: Any, depth: int = 0) -> Any:
    """Parsed JSON with its lone surrogates replaced. Raises ValueError if it is nested deeply."""
    if depth > _MAX_DEPTH:
        raise ValueError("The message is nested too deeply.")
    if isinstance(value, dict):
        return {name: _cleaned(item, depth + 1) for name, item in value.items()}
    if isinstance(value, list):
        return [_cleaned(item, depth + 1) for item in value]
    return _LONE_SURROGATE.sub("\ufffd", value) if isinstance(value, str) else value


class Screen:
    """Shows `draw(store)`, which is the view `only`, or else whichever view the store is on.

    Nothing is sent before a browser's greeting, since Panel would drop it. `greet` gets the
    greeting's `token`, `resume` and `options`, and may turn the browser away with a scene.
    `extras` adds to every message.
    """

    def __init__(
        self,
        store: Store,
        draw: Callable[[Store], Node],
        only: str | None = None,
        whole: bool = False,
    ) -> None:
        self.store, self.draw, self.only = store, draw, only
        self.greet: Callable[[str, bool, dict[str, Any] | None], Node] = lambda *_: None
        self.extras: Callable[[], dict[str, Any]] = dict
        self.component = Component(whole=whole, sizing_mode="stretch_width", margin=0)
        self.component.on_msg(lambda event: store.session.post(partial(self.hear, event.data)))
        private.guard(self.component)
        self._known: set[str] = set()
        self._actions: dict[str, Action] = {}
        self._reply: dict[str, Any] = {}
        self._sender: dict[str, Any] = {}
        self._last: tuple[str, dict[str, Any]] | None = None
        self._received = bytearray()
        self._listening = False

    @property
    def showing(self) -> str:
        """The view on this screen."""
        return self.only or self.store.view

    def prefill(self, patience: float) -> None:
        """Put a first scene in the component, so that a saved notebook shows it with no kernel."""
        with self.store.session.opening(patience):
            self.store.viewers.append(self)
            self.store.session.post(lambda: None)
        with self.store.session.opening():
            self.component.first = message(Piece(self.draw(self.store)), values=values(self.store))

    def redraw(self) -> None:
        """Send the pieces that the browser lacks, if anything has changed."""
        if not self._listening:
            return
        root = Piece(self.draw(self.store))
        fields = {"values": values(self.store)} | self.extras() | self._sender
        if self._reply or self._last != (root.name, fields):
            pieces = list(root.walk())
            known, self._known = self._known, {piece.name for piece in pieces}
            self._actions = {action.name: action for piece in pieces for action in piece.actions}
            reply, self._reply, self._last = self._reply, {}, (root.name, fields)
            text = message(root, known, drop=list(known - self._known), **fields, **reply)
            private.send(self.component, text)

    def hear(self, text: Any) -> None:
        """Apply a browser's message. Only actions on screen run, and only with their choices."""
        try:
            intent = _Intent(**_cleaned(json.loads(text)))
        except (TypeError, ValueError, RecursionError):
            self.store.warn("The server did not understand a message from this page. Try again.")
            return
        self._sender = {"sender": intent.sender, "heard": intent.number}
        if intent.hello:
            self._welcome(intent)
        elif self._listening:
            for name, value in intent.set.items():
                self._attempt(assign, self.store, name, value)
            if action := self._actions.get(intent.act):
                self._attempt(self._act, action, intent)

    def _welcome(self, intent: _Intent) -> None:
        self._reply, self._known = {"hello": intent.sender}, set()
        greeting = intent.token, intent.resume, intent.options
        if not self._listening and (refusal := self.greet(*greeting)):
            text = message(Piece(refusal), values={}, refused=True, **self._reply)
            private.send(self.component, text)
            return
        self._listening = True
        if self not in self.store.viewers:
            self.store.viewers.append(self)

    def _attempt(self, function: Callable[..., Any], *args: Any) -> None:
        try:
            function(*args)
        except InputError as error:
            self.store.warn(error)

    def _act(self, action: Action, intent: _Intent) -> None:
        if isinstance(action, Upload):
            self._collect(action, intent)
        elif isinstance(action, Download):
            self.store.session.run(
                f"download {action.name}",
                object(),
                lambda *_: base64.b64encode(action.content()).decode(),
                result=partial(self._hand_over, action.name),
                error=self.store.warn,
                remember=False,
            )
        elif action.choices is None:
            action.run()
        elif intent.value is not None and intent.value in action.choices:
            action.run(intent.value)

    def _hand_over(self, name: str, data: str) -> None:
        self._reply.setdefault("files", []).append({"name": name, "data": data})
        # Base64 spends four characters on three bytes.
        if name.endswith(".rsd") and len(data) * 3 // 4 > MAX_BYTES:
            self.store.message = ("info", _TOO_LARGE_TO_UPLOAD)

    def _collect(self, action: Upload, intent: _Intent) -> None:
        if intent.start == 0:
            self._received = bytearray()
        if intent.start != len(self._received):
            return
        self._received += intent.data
        if len(self._received) > MAX_BYTES:
            self._received = bytearray()
            raise InputError(f"The file's size is above the limit of {MAX_BYTES / 2**20:g} MB.")
        if intent.last:
            content, self._received = bytes(self._received), bytearray()
            if intent.file is None:
                action.run(content.decode(errors="replace"), "Pasted text", intent.key)
            else:
                action.run(content, intent.file[-120:], intent.key)
