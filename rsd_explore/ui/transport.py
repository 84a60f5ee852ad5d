"""Step, Run, Pause, Reset and the iteration cursor, with a line on what is happening."""

from html import escape
from typing import Any

from panel.custom import JSComponent

from rsd_explore.ui import narration
from rsd_explore.ui.elements import Slider
from rsd_explore.ui.parts import TEXT, View, column, row, waiting, words
from rsd_explore.ui.store import Store
from rsd_explore.ui.widgets import button


class Transport(View):
    """The controls that move a run along."""

    def __init__(self, store: Store) -> None:
        super().__init__(store)
        stepper = store.stepper
        self.step = button(
            "Step", stepper.step, "One iteration from the cursor (key S).", main=True
        )
        self.run = button("Run", stepper.run, "Several iterations in a row (key R).")
        self.pause = button("Pause", stepper.pause, "Stop now; finished steps stay (key P).")
        reset = button("Reset", stepper.reset, "Back to iteration 0.")
        self.pin = button("Pin", stepper.pin, "Keep this run in the plot, to compare branches.")
        self.slider = Slider(
            "Iteration",
            css_classes=["cursor"],
            start=0,
            end=1,
            sizing_mode="stretch_width",
            min_width=120,
        )
        self.slider.param.watch(self._dragged, "value")
        self._placing = False
        self.position = words(TEXT | {"min-width": "130px"}, "position", wide=False)
        self.status = words(TEXT | {"min-height": "41px"}, "status")
        buttons = (self.step, self.run, self.pause, reset, self.pin)
        self.layout = column(row(*buttons, self.position, self.slider), self.status)
        changes = stepper.param.state, stepper.param.progress, stepper.param.paused
        self.draw(self._draw, *changes, store.param.cursor, store.session.param.lanes)

    def _dragged(self, event: Any) -> None:
        if not self._placing:
            move_cursor(self.store, event.new)

    def _draw(self) -> None:
        stepper, iteration = self.store.stepper, self.store.iteration
        last = len(stepper.state.history) - 1 if stepper.state else 0
        index = iteration.index if iteration else 0
        self.step.disabled = self.run.disabled = stepper.busy or not iteration
        self.pause.disabled = not (stepper.busy and iteration)
        self.pin.disabled = not last
        self._placing = True
        self.slider.param.update(end=max(last, 1), value=index, disabled=not last)
        self._placing = False
        self.position.object = f"Iteration <b>{index}</b> of {last}"
        said = narration.story(stepper.state, index) if iteration else stepper.refusal
        if place := self.store.session.lanes.get("step"):
            said = waiting(place)
        elif stepper.progress:
            said = narration.doing(stepper.progress)
        elif stepper.busy:
            said = "Choosing directions." if iteration else "Solving the first relaxation."
        self.status.object = "<b>Paused.</b> " * stepper.paused + escape(said)


class Keys(JSComponent):
    """S steps, R runs, P pauses, and the arrows, Home and End move the cursor."""

    _esm = """
    export function render({model}) {
      const used = ["s", "r", "p", "arrowleft", "arrowright", "home", "end"]
      const listen = (event) => {
        const key = event.key?.toLowerCase()
        const target = event.composedPath()[0]
        const field = "input, textarea, [role=combobox], [role=option], [role=listbox]"
        const letterOnSwitch = key?.length === 1 && ["range", "checkbox"].includes(target.type)
        const typing = target.matches?.(field) && !letterOnSwitch
        if (!used.includes(key) || typing || event.ctrlKey || event.metaKey || event.altKey) return
        event.preventDefault()
        model.send_msg(key)
      }
      document.addEventListener("keydown", listen)
      model.on("remove", () => document.removeEventListener("keydown", listen))
    }
    """

    def __init__(self, store: Store) -> None:
        super().__init__(width=0, height=0, margin=0)
        self._store = store

    def _handle_msg(self, key: Any) -> None:
        store = self._store
        actions = {"s": store.stepper.step, "r": store.stepper.run, "p": store.stepper.pause}
        targets = {"arrowleft": store.cursor - 1, "arrowright": store.cursor + 1, "home": 0}
        if store.view not in ("steps", "cut"):
            return
        if key in actions:
            actions[key]()
        else:
            move_cursor(store, targets.get(key, store.param.cursor.bounds[1]))


def move_cursor(store: Store, position: float) -> None:
    """Put the cursor on the nearest iteration that exists."""
    if store.stepper.state:
        store.cursor = min(max(round(position), 0), len(store.stepper.state.history) - 1)
