"""The whole dashboard: header, side panel and one view at a time."""

from html import escape
from typing import Any
from urllib.parse import urlencode

import panel as pn
import panel_material_ui as pmui
from numpy.typing import ArrayLike
from panel.util import edit_readonly

from rsd_explore.core.checks import one_of
from rsd_explore.core.problem import Problem, as_problem
from rsd_explore.plots.style import BOUND, POSITIVE
from rsd_explore.saving.runs import SavedRun
from rsd_explore.ui.controls import DEFAULTS, VIEWS, checked
from rsd_explore.ui.cut_view import CutView
from rsd_explore.ui.data_view import DataView
from rsd_explore.ui.decompose_view import DecomposeView
from rsd_explore.ui.lessons import LESSONS
from rsd_explore.ui.links import OPENING_STEPS, link, open_link
from rsd_explore.ui.notebook import guarded
from rsd_explore.ui.parts import TEXT, View, column, row, words
from rsd_explore.ui.session import close_with_tab
from rsd_explore.ui.sidebar import Sidebar
from rsd_explore.ui.steps_view import StepsView
from rsd_explore.ui.store import Store
from rsd_explore.ui.transport import Keys
from rsd_explore.ui.tune_view import TuneView
from rsd_explore.ui.widgets import button

# A notebook cell waits this many seconds at most for the first steps.
NOTEBOOK_PATIENCE = 15
_VIEWS = {
    "steps": StepsView,
    "cut": CutView,
    "decompose": DecomposeView,
    "tune": TuneView,
    "data": DataView,
}
_THEME = {
    "palette": {"primary": {"main": BOUND}},
    # Capitals would turn ν into N and τ into T.
    "typography": {"button": {"textTransform": "none", "fontSize": "15px"}},
}


class Message(View):
    """The store's latest message."""

    def __init__(self, store: Store) -> None:
        super().__init__(store)
        self.text = words(TEXT, "message")
        dismiss = button(
            "Dismiss", lambda: store.param.update(message=None), "Hide this message.", small=True
        )
        self.layout = row(
            self.text, dismiss, styles={"flex-wrap": "nowrap", "margin-bottom": "4px"}
        )
        self.draw(self._draw, store.param.message)

    def _draw(self) -> None:
        severity, text = self.store.message or ("", "")
        colour = POSITIVE if severity == "error" else BOUND
        look = {"background": f"{colour}22", "border-left": f"5px solid {colour}"}
        self.text.object = f"<span role='alert'>{escape(text)}</span>" if text else ""
        self.layout.param.update(visible=bool(text), styles=self.layout.styles | look)


class Dashboard(pn.viewable.Viewer):
    """One visitor's dashboard. Show it, serve it, or take one `view` of it."""

    def __init__(self, R: Problem | ArrayLike | SavedRun | None = None, /, **settings: Any) -> None:
        super().__init__()
        values = {name: checked(name, value) for name, value in settings.items()}
        problem = R if R is None or isinstance(R, SavedRun) else as_problem(R)
        document = pn.state.curdoc
        self._served = bool(document and document.session_context)
        if not self._served:
            pn.extension(inline=True)  # So that a notebook needs no network.
        store = self._store = Store()
        self._page: Any = None
        self._views: dict[str, View] = {}
        close_with_tab(store.session, store.halt)
        with store.session.opening(0 if self._served else NOTEBOOK_PATIENCE):
            if isinstance(problem, SavedRun):
                store.loader.restore(problem)
                store.param.update(**values)
            elif problem is not None:
                store.loader.use(problem, "Your matrix", **values)
            elif self._served and not values:
                # Unlike the location, these outlive a session that expired while its page loaded.
                open_link(store, urlencode(pn.state.session_args, doseq=True))
            else:
                lesson = LESSONS.get(values.get("lesson", ""))
                preset, steps = (lesson.controls, lesson.steps) if lesson else ({}, OPENING_STEPS)
                store.open(preset | values, steps)

    def view(self, name: str) -> Any:
        """One view alone: "steps", "cut", "decompose", "tune" or "data". Views stay linked."""
        view = _VIEWS[one_of("The view", name, tuple(_VIEWS))](self._store)
        content = column(Message(self._store), view)
        return guarded(
            pmui.Paper(content, sizing_mode="stretch_width", elevation=0, theme_config=_THEME)
        )

    def snapshot(self) -> SavedRun:
        """The matrix, the run and the results on screen, as `save_run` takes them."""
        return self._store.loader.snapshot()

    def __panel__(self) -> Any:
        if self._page is None:
            with self._store.session.opening():
                self._page = guarded(self._build())
        return self._page

    def _build(self) -> Any:
        store = self._store
        self._main = column(Message(store), margin=(6, 8))
        self._tabs = pmui.TabMenu(
            items=list(VIEWS),
            active=list(_VIEWS).index(store.view),
            margin=(0, 24),
            sx={"& .MuiTab-root": {"fontSize": "16px", "color": "#fff !important"}},
        )
        page = pmui.Page(
            title="rsd-explore",
            site_url="",
            header=[self._tabs],
            sidebar=[Sidebar(store)],
            main=[self._main],
            sidebar_width=280,
            dark_theme=store.theme == "dark",
            theme_config=_THEME,
            busy_indicator=None,
        )
        # Left tied to the server's busy flag, every page would walk all its models at each flip.
        with edit_readonly(page):
            page.busy = False
        self._switch()
        self._tabs.param.watch(lambda e: store.param.update(view=list(_VIEWS)[e.new]), "active")
        store.param.watch(lambda _: store.session.post(self._switch), "view")
        page.param.watch(
            lambda event: store.param.update(theme="dark" if event.new else "default"), "dark_theme"
        )
        if self._served:
            self._main.append(Keys(store))
            self._follow(pn.state.location)
            pn.state.on_session_destroyed(lambda _: self._release())
        return page

    def _release(self) -> None:
        for view in self._views.values():
            view.release()

    def _switch(self) -> None:
        name = self._store.view
        self._tabs.active = list(_VIEWS).index(name)
        for other, view in self._views.items():
            view.set_seen(other == name)
        if name not in self._views:
            self._views[name] = _VIEWS[name](self._store)
            self._main.append(self._views[name])

    def _follow(self, location: Any) -> None:
        """Keep the address bar up to date."""
        store = self._store

        def write() -> None:
            if location and (store.stepper.state or store.stepper.refusal):
                location.search = link(store)

        sources = [store.param[name] for name in DEFAULTS]
        address = View(store)
        address.layout = self._main
        address.draw(write, *sources, store.stepper.param.state, store.stepper.param.refusal)
