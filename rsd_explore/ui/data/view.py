"""Bring a matrix in, see how it was read, and take results out."""

from functools import partial

from rsd_explore.core.problem import Problem
from rsd_explore.plots.spectra import eigenvalues
from rsd_explore.plots.style import BOUND, POSITIVE, number
from rsd_explore.reading.preview import FLAWED, LABEL, USED, Preview
from rsd_explore.reading.reader import MAX_BYTES, Reading
from rsd_explore.ui.data.options import UNSET, ReadingOptions
from rsd_explore.ui.data.work import Loader
from rsd_explore.ui.page import nodes
from rsd_explore.ui.page.nodes import (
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
    waiting,
    words,
)
from rsd_explore.ui.page.scene import Node, shared
from rsd_explore.ui.session.advice import in_page_words
from rsd_explore.ui.session.widgets import Upload, button, control

PREVIEW = 6


def draw(loader: Loader, downloads: Node) -> Node:
    """Upload, paste, preview, save and export."""
    space = loader.space
    reading = space.source.data if isinstance(space.source.data, Reading) else None
    action, use = Upload("upload", loader.receive), "Use the text above as R."
    left = box(
        "column",
        text("", bold("Load a matrix or a table of observations")),
        row(
            upload(loader, "data-upload", "Upload a file"),
            text("small", "Text, a workbook, an array, a data set or a saved run (.rsd)."),
        ),
        nodes.field(
            "paste", "Paste a matrix or a table", "area", "From a spreadsheet, Python, MATLAB or R."
        ),
        row(nodes.button("Read pasted text", use, action, sends="paste", limit=MAX_BYTES)),
        _options(loader, reading),
        text("", bold("Download the results")),
        downloads,
    )
    said = list(reading.notes if reading else ())
    said += [f"Layout: {reading.layout}. {reading.evidence}"] if reading and reading.layout else []
    notes = [text("", in_page_words(note), tag="li") for note in said]
    summary = box("reading", text("", bold(space.source.title)), box("", *notes, tag="ul"))
    cells = None
    if loader.refused and loader.refused.preview:
        cells = _cells(f"Not read: {loader.refused.file.name}", loader.refused.preview)
    elif reading and reading.preview:
        cells = _cells("The file's first cells", reading.preview)
    return screen(box("halves", left, box("column", cells, summary, _preview(space.problem))))


def upload(loader: Loader, name: str, label: str) -> Node:
    """A button that asks for a file and hands it to the loader."""
    hint = "Open a file that holds a matrix, a table of observations or a saved run."
    action = Upload("upload", loader.receive)
    return nodes.element("upload", name=name, label=label, hint=hint, act=action, limit=MAX_BYTES)


def status(loader: Loader) -> Node:
    """The line that says that a file is waiting or being read, if one is."""
    if loader.pending is None:
        return None
    place = loader.session.lanes.get("read")
    doing = f" is waiting to be read. {waiting(place)}" if place else " is being read…"
    return box("message", text("", loader.pending.name, doing, role="status"))


def _options(loader: Loader, reading: Reading | None) -> Node:
    """The reading options, under the name of the file that they apply to."""
    target, refused = loader.target, loader.refused
    usable = target is not None and target.content is not None
    option = partial(control, owner=ReadingOptions, disabled=not usable)
    switches = [name for name, value in UNSET.items() if value is False]
    rare = [option(name) for name in UNSET if name not in ("read_as", "columns", *switches)]
    title = "Reading options, once a file is loaded"
    if target and usable:
        unread = refused and target is refused.file
        title = f"How to read {target.name}" + (" (not read so far)" if unread else "")
    other = None
    if refused and loader.loaded:
        label = "Back to the loaded file" if loader.mending else "Options for the refused file"
        other = button(label, loader.switch, "Choose the file that these options apply to.")
    names = reading.available_columns if reading and target is loader.loaded else ()
    listed = ", ".join(names if len(names) <= 60 else [*names[:60], "…"])
    return [
        row(text("options-title", bold(title)), other),
        box("row form", option("read_as"), option("columns")),
        text("small offered", f"Columns that you can choose: {listed}") if names else None,
        row(*(option(name, bare=True) for name in switches)),
        details(
            "More options, if the file was read wrongly",
            box("row form", *rare),
            unfold=refused is not None,
        ),
    ]


def _cells(title: str, preview: Preview) -> Node:
    """The file as it was written, with the cells that went into R shaded."""
    rows, marks, flaws = [], [], []
    for i, (line, texts, uses) in enumerate(
        zip(preview.lines, preview.cells, preview.marks, strict=True)
    ):
        spans = (bold(t) if use == LABEL else t for t, use in zip(texts, uses, strict=True))
        rows.append([str(line or ""), *spans])
        marks += [(i, j) for j, use in enumerate(uses, 1) if use == USED]
        flaws += [(i, j) for j, use in enumerate(uses, 1) if use == FLAWED]
    head = ["Row", *map(str, preview.columns or range(1, len(preview.cells[0]) + 1))]
    size = f" of {preview.shape[0]}×{preview.shape[1]}. "
    legend = key("■", BOUND, "used for R."), "Names are ", bold("bold"), ". The rest is left out."
    flawed = " ", key("■", POSITIVE, "what the error is about.")
    return box(
        "column",
        text("", bold(title), size, legend if marks else None, flawed if flaws else None),
        table("file-cells", head, rows, marks=marks, flaws=flaws),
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
