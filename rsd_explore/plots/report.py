"""A standalone HTML report: one file that needs no network and no server."""

from html import escape

import holoviews as hv
from bokeh.embed import components
from bokeh.settings import settings

from rsd_explore.algorithm1.records import State
from rsd_explore.core.problem import Problem
from rsd_explore.plots import search, style
from rsd_explore.plots.matrices import heat_map
from rsd_explore.plots.trajectory import settings_name, trajectory
from rsd_explore.sparsest.result import Decomposition

_STYLE = """
body { font: 16px/1.4 system-ui, sans-serif; max-width: 1200px; margin: 2em auto; padding: 0 1em; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: 3px 12px; border-bottom: 1px solid #ddd; text-align: left; }
figure { display: inline-block; margin: 0 24px 24px 0; }
figcaption { font-weight: bold; }
"""


def report_html(
    problem: Problem, title: str, state: State | None = None, result: Decomposition | None = None
) -> str:
    """A page with R and, where given, its decomposition and the run of Algorithm 1."""
    matrices = {"R": problem.R}
    if result:
        matrices |= {"S, sparse": result.S, "L, low rank": result.L}
        matrices |= {"E, the remainder": result.E} if result.tolerance else {}
    frames = {name: heat_map(M, problem.labels, large=True) for name, M in matrices.items()}
    if result and result.frontier:
        frames["Solutions (stars are proven) over their bounds"] = search.frontier(
            result.frontier, shown=None, best=result.max_rank
        )
    if state:
        name = f"Algorithm 1, r={state.settings.rank}, {settings_name(state.settings)}"
        frames[f"{name}: ‖S‖₁ ≥ {style.number(state.lower_bound)}"] = trajectory(
            state, cursor=len(state.history) - 1, branches={}, horizon=1
        )
    figures = [hv.render(frame, backend="bokeh") for frame in frames.values()]
    for figure in figures:
        figure.update(sizing_mode="fixed", width=540, height=480)
    script, places = components(figures)
    pictures = "".join(
        f"<figure><figcaption>{escape(name)}</figcaption>{place}</figure>"
        for name, place in zip(frames, places, strict=True)
    )
    # Bokeh's own inline resources would also link to the files of any Panel component in use.
    library = (settings.bokehjs_path() / "js" / "bokeh.min.js").read_text("utf-8")
    tables = result._html(whole=True) if result else ""
    return (
        f"<!DOCTYPE html><html lang='en'><head><meta charset='utf-8'><title>{escape(title)}</title>"
        f"<link rel='icon' href='data:,'><style>{_STYLE}</style><script>{library}</script></head>"
        f"<body><h1>{escape(title)}</h1>{pictures}{tables}{script}</body></html>"
    )
