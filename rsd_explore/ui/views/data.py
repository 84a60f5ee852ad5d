"""Bring a matrix in, see how it was read, and take results out."""

from functools import partial

from rsd_explore.core.problem import Problem
from rsd_explore.plots.page.nodes import (
    axes,
    band,
    bold,
    box,
    cells,
    details,
    heat_map,
    row,
    screen,
    table,
    text,
    words,
)
from rsd_explore.plots.page.scene import Node, shared
from rsd_explore.plots.report import report_html
from rsd_explore.plots.spectra import eigenvalues
from rsd_explore.plots.style import number
from rsd_explore.reading.reader import OPTIONS
from rsd_explore.saving import exports
from rsd_explore.saving.runs import run_bytes
from rsd_explore.ui.kit.controls import control, download, paste, upload
from rsd_explore.ui.state.loading import Loader
from rsd_explore.ui.state.store import Store

PREVIEW = 6


def draw(store: Store) -> Node:
    """Upload, paste, preview, save and export."""
    reading = store.loader.reading if store.source == "own" else None
    names = reading.available_columns if reading else ()
    listed = ", ".join(names[:60]) + ", …" * (len(names) > 60)
    switches = [name for name in OPTIONS if isinstance(getattr(Loader, name), bool)]
    rare = [control(name) for name in OPTIONS if name not in ("read_as", "columns", *switches)]
    left = box(
        "column",
        text("", bold("Matrix in")),
        row(
            upload(store, "data-upload", "Upload a file"),
            text("small", "Text, a workbook, an array, a data set or a saved run (.rsd)."),
        ),
        *paste(store, "Paste a matrix or a table", "From a spreadsheet, Python, MATLAB or R."),
        box("row form", control("read_as"), control("columns")),
        text("small offered", f"Columns on offer: {listed}") if names else None,
        row(*(control(name, bare=True) for name in switches)),
        details("If the file is ambiguous", box("row form", *rare)),
        text("", bold("Results out")),
        *_downloads(store),
    )
    notes = [text("", note, tag="li") for note in (reading.notes if reading else ())]
    summary = box("reading", text("", bold(store.title)), box("", *notes, tag="ul"))
    return screen(box("halves", left, box("column", summary, _preview(store.problem))))


@shared
def _preview(problem: Problem) -> Node:
    R, labels, values = problem.R, problem.labels, eigenvalues(problem.R)
    spread = f"eigenvalues {number(max(values[-1], 0))} to {number(values[0])}"
    rows = [[labels[i], *map(number, R[i, :PREVIEW])] for i in range(min(len(R), PREVIEW))]
    return [
        band(
            heat_map("map-preview", axes(labels), cells(R), words(f"R, {len(R)}×{len(R)}", spread))
        ),
        table("preview", ["Top left of R", *labels[:PREVIEW]], rows),
    ]


def _downloads(store: Store) -> list[Node]:
    state, shown = store.stepper.state, store.decomposer.shown
    report = partial(report_html, store.problem, store.title, store.run, shown, store.instance)
    return [
        row(
            download("Save run", "run.rsd", partial(run_bytes, store.snapshot())),
            download("Report", "report.html", report),
            download(
                "Trajectory", "trajectory.csv", state and partial(exports.trajectory_csv, state)
            ),
        ),
        row(
            download(
                "S", "S.csv", partial(exports.matrix_csv, shown.S, shown.labels) if shown else None
            ),
            download(
                "L", "L.csv", partial(exports.matrix_csv, shown.L, shown.labels) if shown else None
            ),
            download(
                "Loadings", "loadings.csv", partial(exports.loadings_csv, shown) if shown else None
            ),
            download("Pairs", "pairs.csv", partial(exports.pairs_csv, shown) if shown else None),
        ),
        text(
            "small",
            f"S, L, loadings and pairs are those of the split at rank {shown.rank}."
            if shown
            else "Open Decompose first to get S, L, the loadings and the pairs.",
        ),
    ]
