"""The site: the Markdown pages, the notebooks with their output, and the Python reference.

Running the notebooks and solving the lessons takes a few minutes. For a draft,
`-D nb_execution_mode=off` skips both.
"""

import re
import shutil
import sys
from pathlib import Path

from sphinx.application import Sphinx

sys.path.insert(0, str(Path(__file__).parent))

from rsd_explore import __version__
from rsd_explore.cli import main

DOCS = Path(__file__).parent

project = html_title = "rsd-explore"
release = __version__

# GitHub typesets formulas with MathJax too. This copy of it needs no network.
extensions = ["myst_nb", "sphinx-mathjax-offline", "docstrings"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
highlight_language = "none"
smartquotes = False

nb_execution_mode = "force"
nb_execution_in_temp = True
# The longest cell takes a few minutes, but several times as long on a busy machine.
nb_execution_timeout = 1800
nb_execution_raise_on_error = True
nb_merge_streams = True
# The default, CommonMark, has no tables.
nb_render_markdown_format = "myst"
# Each plot comes both as HTML and in a form for JupyterLab, which the site does not need.
suppress_warnings = ["mystnb.unknown_mime_type"]

add_module_names = False
default_role = "literal"
autodoc_member_order = "bysource"
# The docstrings give the types in words. An annotation such as ArrayLike would fill several lines.
autodoc_typehints = "none"
autodoc_preserve_defaults = True
napoleon_google_docstring = False
# Otherwise arguments that share a description would each repeat it.
napoleon_use_param = napoleon_use_rtype = False
napoleon_preprocess_types = True
napoleon_custom_sections = [("Attributes", "params_style")]
toc_object_entries_show_parents = "hide"
# Signatures name types of other packages, whose pages would need the network.
nitpick_ignore_regex = [("py:(class|obj)", ".*")]

html_theme = "furo"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_copy_source = html_show_copyright = html_show_sphinx = False

# A glob leaves out the pages that are named before it.
NAVIGATION = {
    "Start": ["First steps <self>", "tutorial", "problems", "glossary", "promises"],
    "Guides": ["guides/*"],
    "Notebooks": ["notebooks/tour", "notebooks/*"],
    "Methods": ["methods/algorithm1", "methods/equations", "methods/*"],
    "Reference": ["reference/python", "reference/*"],
    "Benchmarks": ["Overview <benchmarks/index>", "benchmarks/*"],
}
EMBEDDED = """<p>Try one here, or open <a href="../lessons/index.html">all of them</a>.</p>
<iframe src="../lessons/why.html" title="The first lesson" loading="lazy"
style="width:100%;height:44em;border:1px solid #8886"></iframe>
"""


def copy_notebooks(app: Sphinx) -> None:
    """Sphinx reads only the files under its own folder."""
    copies = DOCS / "notebooks"
    shutil.rmtree(copies, ignore_errors=True)
    copies.mkdir()
    for notebook in (DOCS.parent / "notebooks").glob("*.ipynb"):
        shutil.copy(notebook, copies)


def write_lessons(app: Sphinx, failure: Exception | None) -> None:
    """Put the lessons in the site."""
    if failure or app.config.nb_execution_mode == "off":
        return
    if main(["lessons", "-o", str(Path(app.outdir, "lessons"))]):
        raise RuntimeError("The lessons could not be written.")


def complete_page(app: Sphinx, page: str, source: list[str]) -> None:
    """Add what a code host would show as raw directives, and adapt links to the site's layout."""
    # The notebooks' folder is beside docs/ in the repository, but inside it in the site.
    source[0] = source[0].replace("../notebooks/", "notebooks/").replace("](../docs/", "](../")
    if page == "index":
        # The site has its own navigation, and no file from outside docs/ and notebooks/.
        readme = (DOCS.parent / "README.md").read_text("utf-8")
        readme = re.sub(r"## Manual\n.*?(?=\n## )", "", readme, flags=re.DOTALL)
        readme = re.sub(r"\[([^\]]*)\]\((?!docs/|notebooks/)[^)]*\)", r"\1", readme)
        source[0] = readme.replace("](docs/", "](")
        for caption, entries in NAVIGATION.items():
            lines = ["```{toctree}", f":caption: {caption}", ":glob:", ":hidden:", *entries, "```"]
            source[0] += "\n" + "\n".join(lines) + "\n"
    elif page == "guides/lecturer":
        source[0] = source[0].replace("<!-- lessons -->", EMBEDDED)


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", copy_notebooks)
    app.connect("source-read", complete_page)
    app.connect("build-finished", write_lessons)
    # Sphinx cannot see that the README or a docstring has changed.
    app.connect("env-get-outdated", lambda *_: ["index", "reference/python"])
