"""The files that a visitor can take away: the saved run, the report and the tables."""

from functools import partial
from typing import Any

from rsd_explore.saving import exports
from rsd_explore.saving.runs import run_bytes
from rsd_explore.ui.page.nodes import row, text
from rsd_explore.ui.page.scene import Node
from rsd_explore.ui.report import Results, report_html
from rsd_explore.ui.session.widgets import download
from rsd_explore.ui.store import Store


def downloads(store: Store) -> Node:
    """A button for each file."""
    state, shown = store.stepper.state, store.decomposer.shown
    fitted = store.estimator.result
    searches = store.brancher.growth, store.decomposer.splits, fitted
    report = partial(report_html, Results(store.problem, store.run, *searches), store.source.title)
    files: dict[str, Any] = dict.fromkeys(("S", "L", "loadings", "pairs"))
    said, model = (
        "Open Decompose first to get S, L, the loadings and the list of S's nonzeros.",
        None,
    )
    if fitted and (store.controls.mode == "sample" or not shown):
        files, said = (
            {name: exports.csv_tables(fitted)[name] for name in files},
            f"The files in the second row are from the estimate, at rank {fitted.rank}.",
        )
        model = download("lavaan", "model.lav", lambda: fitted.lavaan)
    elif shown:
        files = {name: exports.csv_tables(shown)[name] for name in files}
        said = f"The files in the second row are from the split at rank {shown.rank}."
    trajectory = partial(exports.trajectory_csv, state) if state else None
    return [
        row(
            download("Save run", "run.rsd", partial(run_bytes, store.snapshot())),
            download("Report", "report.html", report),
            download("Trajectory", "trajectory.csv", trajectory),
        ),
        row(*(download(k.capitalize(), f"{k}.csv", build) for k, build in files.items()), model),
        text("small", said),
    ]
