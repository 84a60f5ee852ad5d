"""Each public call has a NumPy-style docstring that matches its arguments, and its example runs."""

import doctest
import inspect
import re
import runpy
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest

import rsd_explore as rsd

DOCS = Path(__file__).parent.parent / "docs"
FUNCTIONS = [name for name in rsd.__all__ if inspect.isfunction(getattr(rsd, name))]
FUNCTIONS.append("examples.wine")
# Users construct these classes. The others are results and errors.
CONSTRUCTED = ["Constraint", "FactorCovariance", "Problem", "Settings"]
CLASSES = [name for name in rsd.__all__ if inspect.isclass(getattr(rsd, name))]


def public(name):
    if name == "FactorCovariance":
        pytest.importorskip("sklearn")
    return attrgetter(name)(rsd)


def sections(value):
    """The text under each heading of the docstring."""
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(value), flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def documented_arguments(value):
    """The names in lines such as `P, R : array_like`. Their descriptions are indented."""
    heads = re.findall(r"^\S.*", sections(value).get("Parameters", ""), flags=re.MULTILINE)
    return [name.strip(" *") for head in heads for name in head.partition(":")[0].split(",")]


@pytest.mark.parametrize("name", FUNCTIONS + CONSTRUCTED)
def test_parameters_names_exactly_the_real_arguments(name):
    value = public(name)
    assert sorted(documented_arguments(value)) == sorted(inspect.signature(value).parameters)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_says_what_it_returns_and_has_an_example(name):
    value = public(name)
    found = sections(value)
    assert ">>> " in found.get("Examples", "")
    if inspect.signature(value).return_annotation is not None:
        assert found.get("Returns", "").strip()


@pytest.mark.end_to_end
@pytest.mark.parametrize("name", sorted({*FUNCTIONS, *CONSTRUCTED, *CLASSES}))
def test_the_examples_give_the_output_that_they_show(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    report = []
    for test in doctest.DocTestFinder().find(public(name), name, globs={"rsd": rsd, "np": np}):
        runner.run(test, out=report.append)
    assert not runner.failures, "".join(report)


@pytest.fixture(scope="module")
def extension():
    return runpy.run_path(str(DOCS / "docstrings.py"))


@pytest.fixture(scope="module")
def page():
    return (DOCS / "reference" / "python.md").read_text(encoding="utf-8")


def test_the_reference_lists_every_public_name_once(extension, page):
    expected = {*rsd.__all__, "examples.wine", "FactorCovariance"} - {"examples"}
    assert sorted(extension["listed_names"](page)) == sorted(expected)


def test_the_site_has_one_entry_for_each_name_and_for_what_it_returns(extension, page):
    pytest.importorskip("sklearn")
    entries = re.findall(r"^\.\. auto\w+:: \S+::(\S+)", extension["completed"](page), re.MULTILINE)
    assert len(entries) == len(set(entries))
    returned = {"Iteration", "Cut", "Certificate", "SweepRun", "Entry"}
    assert set(entries) >= {*extension["listed_names"](page), *returned}
