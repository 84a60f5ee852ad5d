"""The side panel: lesson, settings of Algorithm 1, and the matrix."""

from html import escape

import panel_material_ui as pmui

from rsd_explore.plots.style import SELECTED
from rsd_explore.ui.lessons import LESSONS
from rsd_explore.ui.parts import SMALL, TEXT, View, column, row, words
from rsd_explore.ui.store import Store
from rsd_explore.ui.upload import Upload
from rsd_explore.ui.widgets import button, control


class Sidebar(View):
    """The controls that all views share."""

    def __init__(self, store: Store) -> None:
        super().__init__(store)
        p = store.param
        look = {"font-size": "14px", "border-left": f"4px solid {SELECTED}", "padding-left": "8px"}
        self.question = words(TEXT | look, "question")
        self.own_title = words(SMALL, "matrix-title")
        self.generator = column(
            row(control(p.n), control(p.planted_rank)), row(control(p.density), control(p.seed))
        )
        self.hull = control(p.hull, margin=(0, 8))
        advanced = pmui.Details(
            column(control(p.backend), control(p.anchor)),
            title="Advanced",
            sizing_mode="stretch_width",
            margin=4,
        )
        paper = button(
            "Paper's setting",
            store.open_paper_setting,
            "n = 25, r = 1, ν = 4, MaxCuts = 3 and the published normalization.",
            small=True,
        )
        self.layout = column(
            control(p.lesson, helper_text="", margin=(12, 4, 6, 4)),
            self.question,
            words(html="<b>Algorithm 1</b>"),
            row(control(p.nu), control(p.max_cuts)),
            row(control(p.rank), control(p.iterations)),
            control(p.normalization),
            self.hull,
            words(html="<b>Matrix</b>"),
            control(p.source, label="Source", helper_text=""),
            self.generator,
            self.own_title,
            row(paper, Upload(store, label="Upload", size="small", css_classes=["side-upload"])),
            advanced,
            margin=(0, 6),
        )
        self.draw(self._draw, p.lesson, p.problem, p.source)

    def _draw(self) -> None:
        store, lesson = self.store, LESSONS.get(self.store.lesson)
        self.question.param.update(
            visible=bool(lesson), object=escape(lesson.question) if lesson else ""
        )
        self.generator.visible = store.source == "generated"
        self.own_title.param.update(visible=not self.generator.visible, object=escape(store.title))
