"""Describe the public interface as plain data.

`python tests/release/surface.py RUN.rsd > surface.json`, run on a release, records what it
promised. RUN.rsd is a run that the release saved, with every part filled in.
"""

import argparse
import contextlib
import csv
import dataclasses
import inspect
import io
import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import rsd_explore as rsd
from rsd_explore.cli import main
from rsd_explore.cli.arguments import parser
from rsd_explore.ui.app import Dashboard
from rsd_explore.ui.lessons import facts, files
from rsd_explore.ui.session.controls import DEFAULTS, Controls

# In this order, since `check` reads what earlier commands saved.
COMMANDS = (
    "generate --n 6 --rank 1 --seed 1 -o R.csv",
    "inspect sample.csv",
    "run R.csv --iterations 1 --workers 1 --csv run",
    "bound R.csv --rank 1",
    "decompose R.csv --rank 1 --tolerance 0.5 --csv loose",
    "decompose R.csv --gamma 0.1 --save split.rsd",
    "minimize R.csv --rank 1 --node-limit 3 --workers 1 --save least.rsd --csv least",
    "estimate sample.csv --csv estimate",
    "check split.rsd",
    "check least.rsd",
    "sweep R.csv --iterations 1 --nu 2 --max-cuts 1 --workers 1 -o sweep.csv",
    "sweep R.csv --iterations 1 --nu 2 --max-cuts 1 --workers 1 --budget 60 -o budget.csv",
    "reproduce --n 4 --ranks 1 --instances 1 --iterations 0 --workers 1",
    "reformulate model.lp -o split.lp --rank 1",
    "lessons lesson.toml -o pages",
)
MODEL = """min
obj: [ -x^2 - 2 x * y - 2 x * z - y^2 - 2 y * z - z^2 ] / 2
st
total: x + y + z <= 2
bounds
x <= 1
y <= 1
z <= 1
end
"""
LESSON = 'title = "One step"\nlink = "n=2"\n[[step]]\nsay = "The bound is {bound}."\n'
# Sentences may be reworded.
PROSE = ("caveat", "lavaan")


def sample():
    """Rows with one factor, and a residual correlation between the first two columns."""
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(400, 1)) + rng.normal(size=(400, 6))
    rows[:, :2] += rng.normal(size=(400, 1))
    return pd.DataFrame(rows, columns=list("abcdef"))


def arguments(function):
    """Each argument's name, kind and default, in order."""
    return [
        {"name": p.name, "kind": p.kind.name}
        | ({} if p.default is p.empty else {"default": repr(p.default)})
        for p in inspect.signature(function).parameters.values()
        if p.name != "self"
    ]


def members(item):
    """The public fields, properties and methods that the package defines on an object."""
    names = set(vars(item)) if not isinstance(item, type) else set()
    kind = item if isinstance(item, type) else type(item)
    for base in kind.__mro__:
        if base.__module__.startswith("rsd_explore"):
            names |= set(vars(base))
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    return sorted(name for name in names if not name.startswith("_"))


def results():
    """One of each record that the public calls return, under its released name."""
    instance = rsd.generate(6, 1, seed=1)
    state, result = rsd.run(instance.R, iterations=0), rsd.decompose(instance.R, rank=1)
    reports = []
    state = rsd.step(state, progress=reports.append)
    cut = state.history[1].cuts[0]
    standings, estimate = [], rsd.estimate(sample())
    hard = rsd.generate(6, 3, seed=1).R
    minimum = rsd.minimize_l1(hard, 1, node_limit=5, workers=1, progress=standings.append)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.lp").write_text(MODEL, "utf-8")
        rewritten = rsd.reformulate(Path(folder, "model.lp"), Path(folder, "split.lp"), rank=1)
    with rsd.open_executor(1) as executor:
        runs = rsd.sweep(instance.R, nu=[2], max_cuts=[1], iterations=0, executor=executor)
        study = rsd.reproduce(n=4, ranks=[1], instances=1, iterations=0, executor=executor)
    comparison = rsd.compare_settings(runs)
    return {
        "Certificate": result.certificate,
        "Comparison": comparison,
        "Comparison.standings": comparison.standings[0],
        "Estimate": estimate,
        "Estimate.evidence": estimate.evidence[0],
        "Estimate.pairs": estimate.pairs[0],
        "FactorCovariance": rsd.FactorCovariance().fit(sample()),
        "Minimum": minimum,
        "Minimum.progress": standings[-1],
        "Minimum.tree": minimum.tree[0],
        "Minimum.tree.multipliers": next(n.multipliers for n in minimum.tree if n.multipliers),
        "QuadraticSplit": rsd.split_quadratic(-instance.R),
        "Reformulation": rewritten,
        "Constraint": rsd.forced_zeros("S", [(0, 1)]),
        "Cut": cut,
        "Decomposition": result,
        "Explanation": rsd.explain_entry(instance.R, result, 0, 0),
        "HullBound": rsd.hull_bound(instance.R, 1),
        "Inequality": cut.inequality,
        "Instance": instance,
        "Iteration": state.history[1],
        "Problem": state.problem,
        "Reading": rsd.examples.wine(),
        "Reproduction": study,
        "ReproductionRow": study.rows[0],
        "SavedRun": rsd.SavedRun(state.problem),
        "Settings": state.settings,
        "Split": rsd.descend_l1(instance.R, 1),
        "State": state,
        "StepProgress": reports[0],
        "Submatrix": result.certificate.submatrices[0],
        "Sweep": runs,
        "SweepRun": runs[0],
    }


def calls():
    """The arguments of each public function, class and method."""
    found = {name: getattr(rsd, name) for name in rsd.__all__}
    found |= {"examples.wine": rsd.examples.wine, "State.at": rsd.State.at}
    found |= {"Settings.paper": rsd.Settings.paper, "FactorCovariance": rsd.FactorCovariance}
    found |= {"Dashboard.view": Dashboard.view, "Dashboard.snapshot": Dashboard.snapshot}
    methods = ("step", "run", "pause", "reset", "pin")
    found |= {f"Dashboard.{name}": getattr(Dashboard, name) for name in methods}
    found["QuadraticSplit.quad_form"] = rsd.QuadraticSplit.quad_form
    return {
        name: arguments(item)
        for name, item in found.items()
        if callable(item) and name not in errors()
    }


def errors():
    """What each error can be caught as."""
    found = {name: getattr(rsd, name) for name in rsd.__all__}
    return {
        name: [base.__name__ for base in item.__mro__]
        for name, item in found.items()
        if isinstance(item, type) and issubclass(item, Exception)
    }


def flags():
    """For each command, what each flag takes."""
    [commands] = [a for a in parser()._actions if isinstance(a, argparse._SubParsersAction)]
    return {
        name: {
            flag: {
                "takes_a_value": action.nargs != 0,
                "required": action.required,
                "default": action.default,
                "choices": list(action.choices or ()),
            }
            for action in command._actions
            for flag in action.option_strings or [action.dest]
        }
        for name, command in commands.choices.items()
    }


def keys(data, prefix=""):
    """The keys of a JSON object and of the objects in it, such as "pairs.first"."""
    if isinstance(data, list):
        return keys(data[0], prefix) if data else []
    if not isinstance(data, dict):
        return []
    found = [prefix + key for key in data]
    return found + [inner for key in data for inner in keys(data[key], f"{prefix}{key}.")]


def outputs():
    """The JSON keys that each command prints, and the first row of each CSV file written."""
    found = {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        sample().to_csv("sample.csv", index=False)
        Path("model.lp").write_text(MODEL, "utf-8")
        Path("lesson.toml").write_text(LESSON, "utf-8")
        for line in COMMANDS:
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                assert main([*line.split(), "--json"]) == 0, line
            found[line] = keys(json.loads(printed.getvalue()))
        for path in sorted(set(Path().rglob("*.csv")) - {Path("R.csv"), Path("sample.csv")}):
            found[path.as_posix()] = next(csv.reader(path.read_text("utf-8").splitlines()))
    return found


def links():
    """What each parameter of a link means when it is left out, and the values that it takes."""
    found = {}
    for name, default in DEFAULTS.items():
        item = Controls.param[name]
        key = "view" if name == "active" else name
        found[key] = {"default": default, "choices": list(getattr(item, "objects", ()))}
        if bounds := getattr(item, "bounds", None):
            found[key]["range"] = list(bounds)
    return found


def lessons():
    """The built-in lessons with their numbers of steps, and the names of the live numbers."""
    built_in, _ = files.read_lessons([files.BUILT_IN])
    steps = {name: len(lesson.parts) for name, lesson in built_in.items()}
    return {"steps": steps, "placeholders": list(facts.FACTS)}


def contents(item, path="run"):
    """Each number, word and array that can be reached from an opened run, by its path.

    An array is given by its shape and a weighted sum.
    """
    if isinstance(item, np.ndarray | pd.DataFrame | pd.Series):
        array = np.asarray(item, dtype=float)
        return {path: [*array.shape, float(array.ravel() @ np.cos(np.arange(array.size)))]}
    if isinstance(item, np.generic):
        return {path: item.item()}
    if item is None or isinstance(item, str | int | float | dict):
        return {path: item}
    if isinstance(item, tuple | list):
        # Its length and its last item stand for a list.
        found, parts = {f"{path}.length": len(item)}, {"last": item[-1]} if item else {}
    else:
        names = [name for name in members(item) if name not in PROSE]
        found, parts = {}, {name: getattr(item, name) for name in names}
    for name, part in parts.items():
        # The run's problem is described once, and not again under each result.
        if not callable(part) and (name != "problem" or path == "run"):
            found |= contents(part, f"{path}.{name}")
    return found


if __name__ == "__main__":
    fields = {name: members(item) for name, item in results().items()}
    parts = {"calls": calls(), "errors": errors(), "fields": fields, "flags": flags()}
    parts |= {"outputs": outputs(), "links": links(), "lessons": lessons()}
    parts["saved"] = contents(rsd.open_run(sys.argv[1]))
    blocks = (
        f'"{part}": {{\n' + ",\n".join(f' "{k}": {json.dumps(v)}' for k, v in items.items()) + "\n}"
        for part, items in parts.items()
    )
    print("{\n" + ",\n".join(blocks) + "\n}")
