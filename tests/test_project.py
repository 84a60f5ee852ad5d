import ast
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml

import rsd_explore as rsd

ROOT = Path(__file__).parents[1]
LAYERS = [
    "cli",
    "ui",
    "plots",
    "examples",
    "studies",
    "files",
    "search",
    "heuristics",
    "bounds",
    "solvers",
]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_conda_environment_agrees_with_the_package():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    conda = yaml.safe_load((ROOT / "environment.yml").read_text("utf-8"))["dependencies"]
    assert {item for item in conda if isinstance(item, str)} == {
        "pip",
        f"python{project['requires-python']}",
        *project["dependencies"],
        *project["optional-dependencies"]["notebook"],
    }


def test_the_library_and_the_commands_load_no_plotting_package():
    code = "import sys, rsd_explore.cli; print(*{'panel', 'holoviews', 'bokeh'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_go_downward(layer):
    above = {f"rsd_explore.{name}" for name in LAYERS[: LAYERS.index(layer)]}
    for path in (ROOT / "rsd_explore" / layer).glob("*.py"):
        tree = ast.parse(path.read_text("utf-8"))
        modules = [node.module for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
        assert not {".".join(module.split(".")[:2]) for module in modules} & above, path


def test_the_manual_names_every_public_name_and_no_other():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    assert set(re.findall(r"\brsd\.(\w+)", text)) <= set(rsd.__all__)
    reference = (ROOT / "docs" / "library.md").read_text("utf-8")
    assert [name for name in rsd.__all__ if f"`{name}" not in reference] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_between_pages_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
