import ast
import tomllib
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

import yaml

import rsd_explore as rsd

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "rsd_explore"
LAYERS = [
    "cli",
    "ui",
    "plots",
    "examples",
    "studies",
    "saving",
    "quadratic",
    "estimation",
    "sparsest",
    "algorithm1",
    "least_norm",
    "fitting",
    "parallel",
    "reading",
    "core",
]


def test_the_conda_environment_agrees_with_the_package():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    conda = yaml.safe_load((ROOT / "environment.yml").read_text("utf-8"))["dependencies"]
    assert {item for item in conda if isinstance(item, str)} == {
        "pip",
        f"python{project['requires-python']}",
        *project["dependencies"],
        *project["optional-dependencies"]["formats"],
        *project["optional-dependencies"]["notebook"],
    }


def test_the_citation_names_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))["version"] == rsd.__version__


@cache
def imports():
    """For each module inside the package's folders, the others that it imports."""
    paths = PACKAGE.glob("*/**/*.py")
    names = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in paths
    }
    graph = {name: set() for name in names}
    for name, path in names.items():
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                targets = [f"{node.module}.{alias.name}" for alias in node.names]
                graph[name] |= {item if item in names else node.module for item in targets}
            elif isinstance(node, ast.Import):
                graph[name] |= {alias.name for alias in node.names}
    return {name: targets & set(names) for name, targets in graph.items()}


def test_imports_go_down_the_layers():
    def depth(module):
        return LAYERS.index(module.split(".")[1])

    edges = [(name, target) for name, targets in imports().items() for target in targets]
    assert len(edges) > len(LAYERS)
    assert [(name, target) for name, target in edges if depth(target) < depth(name)] == []


def test_imports_make_no_circle():
    graph = imports()
    assert set(graph) <= set(TopologicalSorter(graph).static_order())
