"""Where the matrix on screen comes from. Visitors with the same records share their pictures."""

import contextlib
import functools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rsd_explore.algorithm1.heuristic import suggest_rank
from rsd_explore.core.checks import whole_number
from rsd_explore.core.errors import InputError
from rsd_explore.core.instances import Instance, generate
from rsd_explore.core.problem import Problem, with_constraints
from rsd_explore.core.sets import read_sets
from rsd_explore.estimation.estimate import MIN_SAMPLES, expected_entries
from rsd_explore.examples import wine
from rsd_explore.reading.reader import Reading, read_text
from rsd_explore.ui.session.controls import GENERATOR, MAX_N, MAX_RANK, Controls

# The most numbers that are drawn for a visitor's sample.
MAX_DRAWN = 10**6


@dataclass(frozen=True)
class File:
    """An upload's bytes or pasted text, and the reading options that are not at their defaults.

    `key` names the browser's copy. A saved run cannot be read in another way, so its content is
    not kept.
    """

    content: bytes | str | None
    name: str
    key: str = ""
    options: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Source:
    """A matrix, with its planted parts, any settings that suit it, and the file that it is from.

    `truth` is the planted model that a sample was drawn from, which is no split of the sample's R.
    `rows_lost` says that a saved estimate was made from observations that are not at hand.
    """

    data: Problem | Reading
    title: str
    instance: Instance | None = None
    suited: Mapping[str, Any] = field(default_factory=dict)
    file: File | None = None
    truth: Instance | None = None
    rows_lost: bool = False

    @property
    def sample(self) -> Reading | None:
        """The observations behind the matrix, if they are at hand."""
        data = self.data
        return data if isinstance(data, Reading) and data.read_as == "observations" else None

    def problem(self, sets: str = "") -> Problem:
        """The problem, with these `sets` after any of its own."""
        problem = self.data if isinstance(self.data, Problem) else self.data.problem
        if problem.n > MAX_N:
            raise InputError(
                f"The dashboard takes matrices up to n = {MAX_N}, and this one has n = {problem.n}."
                " Choose fewer columns under Data, or use the command line."
            )
        return _constrained(problem, sets) if sets.strip() else problem

    def settings(self, problem: Problem, given: Mapping[str, Any]) -> dict[str, Any]:
        """The controls for a first look at `problem`, and then those that are `given`."""
        rank = self.instance.rank if self.instance else suggest_rank(problem.R)
        values: dict[str, Any] = {"split_rank": min(rank, MAX_RANK), "tolerance": 0}
        values |= {"mode": "sample" if problem.samples and not problem.constraints else "split"}
        values |= {"heuristic_rank": 0, "eigenvector": 0, "node": 0, "shown_rank": -1}
        values |= {"factors": -1, **self.suited, **given}
        for name, most in _limits(problem).items():
            if name in values:
                values[name] = min(values[name], most)
        return values


def _limits(problem: Problem) -> dict[str, int]:
    """The largest value of each control that counts rows or eigenvalues."""
    ranks = ("rank", "split_rank", "heuristic_rank", "shown_rank", "factors")
    return dict.fromkeys(ranks, problem.n) | {"eigenvector": problem.n - 1}


def misfits(problem: Problem, values: Mapping[str, Any], last: int = 0) -> dict[str, str]:
    """For each value that does not suit the problem and a run's `last` iteration, the reason."""
    found = {
        name: f"{Controls.param[name].label} can be at most {most} for a matrix with n = "
        f"{problem.n}, so {name} cannot be {values[name]}."
        for name, most in _limits(problem).items()
        if values.get(name, most) > most
    }
    if values.get("cursor", 0) > last:
        found["cursor"] = (
            f"The run ends at iteration {last}, so cursor cannot be {values['cursor']}."
        )
    if 0 < values.get("samples", 0) < MIN_SAMPLES:
        found["samples"] = f"N must be at least {MIN_SAMPLES}, not {values['samples']}."
    try:
        expected_entries(values.get("expected", ""), problem)
    except InputError as error:
        found["expected"] = str(error)
    return found


def described(values: Mapping[str, Any]) -> Source:
    """The matrix that the values of the controls alone describe."""
    n, rank, density, seed = (values[name] for name in GENERATOR)
    if values["source"] == "wine":
        return _wine()
    if values["source"] == "typed":
        return Source(_typed(values["matrix"]), "Typed matrix")
    if values["source"] == "own":
        raise InputError("A link cannot carry your own matrix: upload it under Data.")
    problem, instance = _generated(n, rank, density, seed)
    title = f"Generated: n = {n}, planted rank {rank}, seed {seed}"
    if size := values["samples"]:
        return Source(_drawn(instance, size, seed), f"{title}, N = {size}", truth=instance)
    return Source(problem, title, instance)


def without_sets(problem: Problem, sets: str) -> tuple[Problem, str]:
    """The inverse of `Source.problem`. Text that is not part of `problem` is dropped."""
    with contextlib.suppress(InputError):
        typed = read_sets(sets, problem.labels)
        if typed and problem.constraints[-len(typed) :] == typed:
            return with_constraints(problem, problem.constraints[: -len(typed)]), sets
    return problem, ""


@functools.lru_cache(16)
def _generated(n: int, rank: int, density: float, seed: int) -> tuple[Problem, Instance]:
    instance = generate(n, rank, density=density, seed=seed)
    return Problem(instance.R), instance


@functools.lru_cache(8)
def _drawn(instance: Instance, size: int, seed: int) -> Reading:
    size = whole_number("N", size, MIN_SAMPLES, MAX_DRAWN // len(instance.R))
    rows = instance.sample(size, seed=seed)
    problem = Problem(np.cov(rows, rowvar=False), samples=size)
    return Reading(problem, "observations", (), problem.labels, observations=rows)


@functools.cache
def _wine() -> Source:
    title = "Correlations of 13 measurements on 178 wines (UCI, CC BY 4.0)"
    return Source(wine().problem, title, suited={"split_rank": 3, "tolerance": 0.05})


@functools.lru_cache(16)
def _typed(text: str) -> Problem:
    return read_text(text, read_as="matrix").problem


@functools.lru_cache(16)
def _constrained(problem: Problem, sets: str) -> Problem:
    return with_constraints(problem, problem.constraints + read_sets(sets, problem.labels))
