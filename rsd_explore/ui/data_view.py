"""Bring a matrix in, see how it was read, and take results out."""

from html import escape

import panel as pn
import panel_material_ui as pmui

from rsd_explore.core.errors import InputError
from rsd_explore.plots.matrices import heat_map
from rsd_explore.plots.report import report_html
from rsd_explore.plots.spectra import eigenvalues
from rsd_explore.plots.style import number
from rsd_explore.saving import exports
from rsd_explore.saving.runs import run_bytes
from rsd_explore.sparsest.result import Decomposition
from rsd_explore.ui.elements import Table
from rsd_explore.ui.parts import SMALL, View, band, column, row, words
from rsd_explore.ui.store import Store
from rsd_explore.ui.upload import Upload
from rsd_explore.ui.widgets import button, control, download

PREVIEW = 6


class DataView(View):
    """Upload, paste, preview, save and export."""

    def __init__(self, store: Store) -> None:
        super().__init__(store)
        loader, decomposer = store.loader, store.decomposer
        self.paste = pmui.TextAreaInput(
            label="Paste a matrix or a table",
            helper_text="From a spreadsheet, Python, NumPy, MATLAB or R.",
            rows=3,
            max_length=5_000_000,
            sizing_mode="stretch_width",
            margin=(8, 4),
        )
        read = button(
            "Read pasted text",
            lambda: loader.receive(self.paste.value_input or self.paste.value, "Pasted text"),
            "Use the text above as R.",
        )
        rare = [
            control(loader.param[name], width=130)
            for name in ("header", "decimal", "encoding", "sheet")
        ]
        self.offered = words(SMALL, "offered")
        self.for_split = [
            download("S", "S.csv", lambda: self._matrix("S"), store),
            download("L", "L.csv", lambda: self._matrix("L"), store),
            download(
                "Loadings", "loadings.csv", lambda: exports.loadings_csv(self._split()), store
            ),
            download("Pairs", "pairs.csv", lambda: exports.pairs_csv(self._split()), store),
        ]
        self.trajectory = download(
            "Trajectory",
            "trajectory.csv",
            lambda: exports.trajectory_csv(store.stepper.state),
            store,
        )
        self.hint = words(SMALL)
        left = column(
            words(html="<b>Matrix in</b>"),
            row(
                Upload(
                    store, label="Upload a file", variant="contained", css_classes=["data-upload"]
                )
            ),
            words(SMALL, html="CSV, text, xlsx, npy, npz, mtx, mat, or a saved run (.rsd)."),
            self.paste,
            row(read),
            row(control(loader.param.read_as, width=150), control(loader.param.columns)),
            self.offered,
            row(
                control(loader.param.correlation, width=170),
                control(loader.param.repair, width=150),
            ),
            pmui.Details(
                row(*rare), title="If the file is ambiguous", sizing_mode="stretch_width", margin=4
            ),
            words(html="<b>Results out</b>"),
            row(
                download("Save run", "run.rsd", lambda: run_bytes(loader.snapshot()), store),
                download("Report", "report.html", self._report, store),
                self.trajectory,
            ),
            row(*self.for_split),
            self.hint,
            styles={"flex": "1 1 0", "min-width": "0"},
        )
        self.summary = words(css_class="reading")
        self.map = self.plot("map-preview")
        self.preview = Table(sizing_mode="stretch_width", css_classes=["preview"])
        right = column(
            self.summary,
            band(self.map, height="calc(100vh - 390px)", tallest="36vw"),
            self.preview,
            styles={"flex": "1 1 0", "min-width": "0"},
        )
        self.layout = pn.Row(left, right, sizing_mode="stretch_width", styles={"gap": "16px"})
        self.draw(self._draw_preview, store.param.problem, loader.param.reading)
        results = (decomposer.param.result, decomposer.param.frontier, store.param.shown_rank)
        self.draw(self._draw_downloads, *results, store.stepper.param.state)

    def _split(self) -> Decomposition:
        if self.store.decomposer.shown is None:
            raise InputError("There is no decomposition yet.")
        return self.store.decomposer.shown

    def _matrix(self, name: str) -> str:
        shown = self._split()
        return exports.matrix_csv(getattr(shown, name), shown.labels)

    def _report(self) -> str:
        store = self.store
        return report_html(store.problem, store.title, store.stepper.state, store.decomposer.shown)

    def _draw_downloads(self) -> None:
        shown = self.store.decomposer.shown
        self.trajectory.disabled = self.store.stepper.state is None
        for widget in self.for_split:
            widget.disabled = shown is None
        self.hint.object = (
            f"S, L, loadings and pairs are those of the split at rank {shown.rank}."
            if shown
            else "Open Decompose first to get S, L, the loadings and the pairs."
        )

    def _draw_preview(self) -> None:
        store = self.store
        R, labels = store.problem.R, store.problem.labels
        reading = store.loader.reading if store.source == "own" else None
        notes = "".join(f"<li>{escape(note)}</li>" for note in (reading.notes if reading else ()))
        self.summary.object = f"<b>{escape(store.title)}</b><ul style='margin:4px 0'>{notes}</ul>"
        names = reading.available_columns if reading else ()
        listed = ", ".join(names[:60]) + ", …" * (len(names) > 60)
        self.offered.object = escape(f"Columns on offer: {listed}") if names else ""
        self.map.show(heat_map(R, labels, large=True), labels)
        values = eigenvalues(R)
        self.map.describe(
            f"R, {len(R)}×{len(R)}",
            f"eigenvalues {number(max(values[-1], 0))} to {number(values[0])}",
        )
        self.preview.param.update(
            head=["Top left of R", *labels[:PREVIEW]],
            rows=[[labels[i], *map(number, R[i, :PREVIEW])] for i in range(min(len(R), PREVIEW))],
        )
