"""The dashboard's folders import in one direction, and its workers stay light."""

import ast
import subprocess
import sys
from pathlib import Path

import rsd_explore as rsd

UI = Path(rsd.__file__).parent / "ui"
VIEWS = ["tune", "data", "estimate", "decompose", "branch", "cut", "steps"]
ORDER = ["__init__", "app", "server", "shell", "downloads", "lessons", "report", "store"]
ORDER += [*VIEWS, "session", "page"]


def test_imports_within_the_dashboard_go_one_way():
    edges = set()
    for path in UI.rglob("*.py"):
        folder = path.relative_to(UI).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("rsd_explore.ui"):
                targets = [f"{node.module}.{alias.name}".split(".")[2] for alias in node.names]
                edges |= {(folder, target) for target in targets}
    assert len(edges) > len(ORDER)
    assert [edge for edge in edges if ORDER.index(edge[1]) < ORDER.index(edge[0])] == []


def test_the_library_the_commands_and_the_workers_load_no_plotting_package():
    code = "import sys, rsd_explore.cli, rsd_explore.ui.session.run\n"
    code += "print(*{'panel', 'holoviews', 'bokeh'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
