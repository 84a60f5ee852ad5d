"""Bring a matrix in, see how it was read, and take results out."""

from functools import partial
from typing import Any

from rsd_explore.core.problem import Problem
from rsd_explore.plots.page.nodes import (
    axes,
    band,
    bold,
    box,
    cells,
    details,
    heat_map,
    key,
    row,
    screen,
    table,
    text,
    words,
)
from rsd_explore.plots.page.scene import Node, shared
from rsd_explore.plots.report import report_html
from rsd_explore.plots.spectra import eigenvalues
from rsd_explore.plots.style import BOUND, number
from rsd_explore.reading.preview import LABEL, USED, Preview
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
    listed = ", ".join(names if len(names) <= 60 else [*names[:60], "…"])
    switches = [name for name in OPTIONS if isinstance(getattr(Loader, name), bool)]
    rare = [control(name) for name in OPTIONS if name not in ("read_as", "columns", *switches)]
    left = box(
        "column",
        text("", bold("Load a matrix or a table of observations")),
        row(
            upload(store, "data-upload", "Upload a file"),
            text("small", "Text, a workbook, an array, a data set or a saved run (.rsd)."),
        ),
        *paste(store, "Paste a matrix or a table", "From a spreadsheet, Python, MATLAB or R."),
        box("row form", control("read_as"), control("columns")),
        text("small offered", f"Columns that you can choose: {listed}") if names else None,
        row(*(control(name, bare=True) for name in switches)),
        details("More options, if the file was read wrongly", box("row form", *rare)),
        text("", bold("Download the results")),
        *_downloads(store),
    )
    said = list(reading.notes if reading else ())
    said += [f"Layout: {reading.layout}. {reading.evidence}"] if reading and reading.layout else []
    notes = [text("", note, tag="li") for note in said]
    summary = box("reading", text("", bold(store.title)), box("", *notes, tag="ul"))
    source = reading and reading.preview and ("The file's first cells", reading.preview)
    if refused := store.loader.refused:
        source = f"Not read: {refused[0]}", refused[1]
    right = box("column", source and _cells(*source), summary, _preview(store.problem))
    return screen(box("halves", left, right))


def _cells(title: str, preview: Preview) -> Node:
    """The file as it was written, with the cells that went into R shaded."""
    rows, marks = [], []
    for i, (line, texts, uses) in enumerate(
        zip(preview.lines, preview.cells, preview.marks, strict=True)
    ):
        spans = (bold(t) if use == LABEL else t for t, use in zip(texts, uses, strict=True))
        rows.append([str(line or ""), *spans])
        marks += [(i, j) for j, use in enumerate(uses, 1) if use == USED]
    head = ["Row", *(str(j + 1) for j in range(len(preview.cells[0])))]
    size = f" of {preview.shape[0]}×{preview.shape[1]}. "
    legend = key("■", BOUND, "used for R."), "Names are ", bold("bold"), ". The rest is left out."
    return box(
        "column",
        text("", bold(title), size, legend if marks else None),
        table("file-cells", head, rows, marks=marks),
    )


@shared
def _preview(problem: Problem) -> Node:
    R, labels, values = problem.R, problem.labels, eigenvalues(problem.R)
    spread = f"with eigenvalues from {number(max(values[-1], 0))} to {number(values[0])}"
    rows = [[labels[i], *map(number, R[i, :PREVIEW])] for i in range(min(len(R), PREVIEW))]
    return [
        band(
            heat_map("map-preview", axes(labels), cells(R), words(f"R, {len(R)}×{len(R)}", spread))
        ),
        table("preview", ["Top left of R", *labels[:PREVIEW]], rows),
    ]


def _downloads(store: Store) -> list[Node]:
    state, shown = store.stepper.state, store.decomposer.shown
    fitted = store.estimator.result
    report = partial(
        report_html, store.problem, store.title, store.run, shown, store.instance, fitted
    )
    files: dict[str, Any] = dict.fromkeys(("S", "L", "loadings", "pairs"))
    said, model = (
        "Open Decompose first to get S, L, the loadings and the list of S's nonzeros.",
        None,
    )
    if fitted and (store.mode == "sample" or not shown):
        files, said = (
            {name: exports.csv_tables(fitted)[name] for name in files},
            f"The files in the second row are from the estimate, at rank {fitted.rank}.",
        )
        model = download("lavaan", "model.lav", lambda: fitted.lavaan)
    elif shown:
        files = {name: exports.csv_tables(shown)[name] for name in files}
        said = f"The files in the second row are from the split at rank {shown.rank}."
    trajectory = state and partial(exports.trajectory_csv, state)
    return [
        row(
            download("Save run", "run.rsd", partial(run_bytes, store.snapshot())),
            download("Report", "report.html", report),
            download("Trajectory", "trajectory.csv", trajectory),
        ),
        row(*(download(k.capitalize(), f"{k}.csv", build) for k, build in files.items()), model),
        text("small", said),
    ]
