"""The site: plain Markdown pages, to which the navigation and the Python reference are added."""

import sys
from importlib.metadata import version as installed_version
from pathlib import Path

from sphinx.application import Sphinx

sys.path.insert(0, str(Path(__file__).parent))

from docstrings import reference

from rsd_explore.cli import main

project = html_title = "rsd-explore"
release = installed_version(project)

extensions = ["myst_parser"]
myst_heading_anchors = 3
highlight_language = "none"
smartquotes = False

add_module_names = False
maximum_signature_line_length = 80
toc_object_entries_show_parents = "hide"
# Signatures name types of other packages, whose pages would need the network.
nitpick_ignore_regex = [("py:(class|obj)", ".*")]

html_theme = "furo"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_copy_source = html_show_copyright = html_show_sphinx = False

# A glob leaves out the pages that are named before it.
NAVIGATION = {
    "Start": ["First steps <self>", "*"],
    "Guides": ["guides/*"],
    "Methods": ["methods/*"],
    "Reference": ["reference/python", "reference/*"],
    "Benchmarks": ["The machine <benchmarks/index>", "benchmarks/*"],
}
EMBEDDED = """<p>Try one here, or open <a href="../lessons/index.html">all of them</a>.</p>
<iframe src="../lessons/zero.html" title="The first lesson" loading="lazy"
style="width:100%;height:44em;border:1px solid #8886"></iframe>
"""


def write_lessons(app: Sphinx, failure: Exception | None) -> None:
    """Put the lessons in the site."""
    if not failure and main(["lessons", "-o", str(Path(app.outdir, "lessons"))]):
        raise RuntimeError("The lessons could not be written.")


def complete_page(app: Sphinx, page: str, source: list[str]) -> None:
    """Add what a code host would show as raw directives."""
    if page == "index":
        for caption, entries in NAVIGATION.items():
            lines = ["```{toctree}", f":caption: {caption}", ":glob:", ":hidden:", *entries, "```"]
            source[0] += "\n" + "\n".join(lines) + "\n"
    elif page == "guides/lecturer":
        source[0] = source[0].replace("<!-- lessons -->", EMBEDDED)
    elif page == "reference/python":
        source[0] += "\n" + reference()


def setup(app: Sphinx) -> None:
    app.connect("source-read", complete_page)
    app.connect("build-finished", write_lessons)
    # Sphinx cannot see that a docstring has changed.
    app.connect("env-get-outdated", lambda *_: ["reference/python"])
