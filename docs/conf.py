"""The site: plain Markdown pages, to which the navigation and the Python reference are added."""

import sys
from importlib.metadata import version as installed_version
from pathlib import Path

from sphinx.application import Sphinx

sys.path.insert(0, str(Path(__file__).parent))

from docstrings import reference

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


def complete_page(app: Sphinx, page: str, source: list[str]) -> None:
    """Add what a code host would show as raw directives."""
    if page == "index":
        for caption, entries in NAVIGATION.items():
            lines = ["```{toctree}", f":caption: {caption}", ":glob:", ":hidden:", *entries, "```"]
            source[0] += "\n" + "\n".join(lines) + "\n"
    elif page == "reference/python":
        source[0] += "\n" + reference()


def setup(app: Sphinx) -> None:
    app.connect("source-read", complete_page)
    # Sphinx cannot see that a docstring has changed.
    app.connect("env-get-outdated", lambda *_: ["reference/python"])
