"""Describe the public interface as plain data.

`python tests/release/surface.py > FILE.json`, run on a release, records what it promised.
"""

import argparse
import dataclasses
import inspect
import json

import rsd_explore as rsd
from rsd_explore.cli.arguments import parser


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
    with rsd.open_executor(1) as executor:
        runs = rsd.sweep(instance.R, nu=[2], max_cuts=[1], iterations=0, executor=executor)
        study = rsd.reproduce(n=4, ranks=[1], instances=1, iterations=0, executor=executor)
    return {
        "Certificate": result.certificate,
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
        "SweepRun": runs[0],
    }


def calls():
    """The arguments of each public function, class and method."""
    found = {name: getattr(rsd, name) for name in rsd.__all__}
    found |= {"examples.wine": rsd.examples.wine, "State.at": rsd.State.at}
    found["Settings.paper"] = rsd.Settings.paper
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


if __name__ == "__main__":
    fields = {name: members(item) for name, item in results().items()}
    parts = {"calls": calls(), "errors": errors(), "fields": fields, "flags": flags()}
    blocks = (
        f'"{part}": {{\n' + ",\n".join(f' "{k}": {json.dumps(v)}' for k, v in items.items()) + "\n}"
        for part, items in parts.items()
    )
    print("{\n" + ",\n".join(blocks) + "\n}")
