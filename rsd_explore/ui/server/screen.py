"""The one Panel component: it sends scenes to the browser, and checks what comes back."""

import base64
import json
import re
from functools import partial
from pathlib import Path
from typing import Any

import param
from panel.custom import JSComponent

from rsd_explore.core.errors import InputError
from rsd_explore.reading.reader import MAX_BYTES
from rsd_explore.ui import shell
from rsd_explore.ui.data.options import UNSET
from rsd_explore.ui.lessons.teaching import LessonStore
from rsd_explore.ui.page.assets import script
from rsd_explore.ui.page.scene import Action, Node, Piece, message
from rsd_explore.ui.server import private
from rsd_explore.ui.session.controls import DEFAULTS, Controls, allowed_value
from rsd_explore.ui.session.widgets import Download, Upload

_FOLDER = Path(__file__).parent
# Half of a UTF-16 pair. JavaScript's strings can hold one, but no URL or UTF-8 file can.
_LONE_SURROGATE = re.compile(r"[\ud800-\udfff]")
# A message holds the controls that are set, and a control may hold a list.
_MAX_DEPTH = 3
_MAX_SENDERS = 20
_TOO_LARGE_TO_UPLOAD = (
    f"The run is saved, but its file is above the {MAX_BYTES / 2**20:g} MB that can be uploaded. "
    "To open it again, call rsd.dashboard(rsd.open_run(path)) in Python."
)


class Component(JSComponent):
    """What the browser's side, in component.js, knows of a `Screen`."""

    served = param.Boolean(False, doc="Whether it is on a server, where it may be the whole page.")
    first = param.String("", doc="A message to draw before the server has answered.")

    _esm = script(_FOLDER / "component.js") + (_FOLDER / "copies.js").read_text("utf-8")


class Intent(param.Parameterized):
    """A browser's message. Making one checks the types of its parts."""

    sender = param.String(
        "", regex=r"\w{0,20}$", doc="Tells apart the outputs of a notebook that show one screen."
    )
    number = param.Integer(0)
    hello = param.Boolean(False)
    token = param.String("")
    resume = param.Boolean(False)
    options = param.Dict(None, doc="How to read the upload that the browser has a copy of.")
    address = param.String(None, allow_None=True, doc="Where the browser's history has led.")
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
    """Shows the view `only`, or else the whole dashboard. It touches nothing outside itself.

    Nothing is sent before a browser's greeting, since Panel would drop it.
    """

    def __init__(self, store: LessonStore, only: str | None = None) -> None:
        self.store, self.only = store, only
        self.component = Component(sizing_mode="stretch_width", margin=0)
        self.component.on_msg(lambda event: store.session.post(partial(self.hear, event.data)))
        private.guard(self.component)
        self._known: set[str] = set()
        self._actions: dict[str, Action] = {}
        self._reply: dict[str, Any] = {}
        # For each output that shows this screen, the number of its last message.
        self._heard: dict[str, int] = {}
        self._last: tuple[str, dict[str, Any]] | None = None
        self._received = bytearray()
        self._listening = False

    @property
    def showing(self) -> str:
        """The view on this screen."""
        return self.only or self.store.controls.active

    def prefill(self, seconds: float) -> None:
        """Put the scene in the component, so that a saved notebook shows it with no kernel.

        The view's own work gets these `seconds` to give a result first.
        """
        with self.store.session.turn():
            if self not in self.store.viewers:
                self.store.viewers.append(self)
        self.store.session.wait(seconds=seconds)
        with self.store.session.turn():
            self.component.first = message(Piece(self.draw()), **self.fields())

    def draw(self) -> Node:
        """The scene."""
        return shell.alone(self.only, self.store) if self.only else shell.whole(self.store)

    def fields(self) -> dict[str, Any]:
        """What each message holds beside the scene: the controls, and those that were refused."""
        store = self.store
        refused = store.message.about if store.message else ()
        return {"values": store.values() | store.loader.options, "invalid": refused}

    def greet(self, greeting: Intent) -> Node:
        """Get ready for the first browser, or return the scene that turns it away."""
        return None

    def go_to(self, address: str) -> None:
        """Do nothing, since the page's address is not this screen's."""

    def redraw(self) -> None:
        """Send the pieces that the browser lacks, if anything has changed."""
        if not self._listening:
            return
        root, fields = Piece(self.draw()), self.fields() | {"heard": dict(self._heard)}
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
            intent = Intent(**_cleaned(json.loads(text)))
        except (TypeError, ValueError, RecursionError):
            self.store.warn("The server did not understand a message from this page. Try again.")
            return
        self._heard.pop(intent.sender, None)
        self._heard = dict([*self._heard.items(), (intent.sender, intent.number)][-_MAX_SENDERS:])
        if intent.hello:
            self._welcome(intent)
        elif self._listening:
            try:
                self._set(intent.set)
                if intent.address is not None:
                    self.go_to(intent.address)
                if action := self._actions.get(intent.act):
                    self._act(action, intent)
            except InputError as error:
                self.store.warn(error, about=intent.set)

    def _welcome(self, intent: Intent) -> None:
        self._known = set()
        self._reply.setdefault("welcome", []).append(intent.sender)
        if not self._listening and (refusal := self.greet(intent)):
            reply, self._reply = self._reply, {}
            private.send(self.component, message(Piece(refusal), values={}, full=True, **reply))
            return
        self._listening = True
        if self not in self.store.viewers:
            self.store.viewers.append(self)

    def _set(self, values: dict[str, Any]) -> None:
        """Set the controls that the page has changed. An error calls a control by its label."""
        store, state = self.store, self.store.stepper.state
        changes = {
            name: allowed_value(Controls.param[name], value, Controls.param[name].label)
            for name, value in values.items()
            if name in DEFAULTS
        }
        if "cursor" in changes:
            # The run may have become shorter while this message was on its way.
            changes["cursor"] = min(changes["cursor"], len(state.history) - 1 if state else 0)
        if options := {name: value for name, value in values.items() if name in UNSET}:
            apply = store.prepared(changes)
            store.loader.change(options)
            apply()
        elif changes:
            store.change(changes)

    def _act(self, action: Action, intent: Intent) -> None:
        if isinstance(action, Upload):
            self._collect(action, intent)
        elif isinstance(action, Download):
            self.store.session.run(
                f"download {action.name}",
                object(),
                lambda *_: base64.b64encode(action.content()).decode(),
                result=partial(self._hand_over, action.name, intent.sender),
                error=self.store.warn,
                remember=False,
            )
        elif action.choices is None:
            action.run()
        elif intent.value is not None and intent.value in action.choices:
            action.run(intent.value)

    def _hand_over(self, name: str, sender: str, data: str) -> None:
        self._reply.setdefault("files", []).append({"name": name, "data": data, "to": sender})
        # Base64 spends four characters on three bytes.
        if name.endswith(".rsd") and len(data) * 3 // 4 > MAX_BYTES:
            self.store.tell(_TOO_LARGE_TO_UPLOAD)

    def _collect(self, action: Upload, intent: Intent) -> None:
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
