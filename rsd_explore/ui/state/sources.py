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
from rsd_explore.estimation.estimate import MIN_SAMPLES
from rsd_explore.examples import wine
from rsd_explore.reading.reader import Reading, read_text
from rsd_explore.ui.state.controls import MAX_N, MAX_RANK, Controls

# The most numbers that are drawn for a visitor's sample.
MAX_DRAWN = 10**6


@dataclass(frozen=True)
class Source:
    """A matrix, with its planted parts and any settings that suit it."""

    data: Problem | Reading
    title: str
    instance: Instance | None = None
    suited: Mapping[str, Any] = field(default_factory=dict)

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
        for name in values.keys() & {"rank", "split_rank", "heuristic_rank"}:
            values[name] = min(values[name], problem.n)
        return values


def described(controls: Controls) -> Source:
    """The matrix that the controls alone describe."""
    if controls.source == "wine":
        return _wine()
    if controls.source == "typed":
        return Source(_typed(controls.matrix), "Typed matrix")
    if controls.source == "own":
        raise InputError("A link cannot carry your own matrix: upload it under Data.")
    n, rank, seed = controls.n, controls.planted_rank, controls.seed
    problem, instance = generated(n, rank, controls.density, seed)
    title = f"Generated: n = {n}, planted rank {rank}, seed {seed}"
    if controls.samples:
        return Source(_drawn(instance, controls.samples, seed), f"{title}, N = {controls.samples}")
    return Source(problem, title, instance)


def without_sets(problem: Problem, sets: str) -> tuple[Problem, str]:
    """The inverse of `Source.problem`. Text that is not part of `problem` is dropped."""
    with contextlib.suppress(InputError):
        typed = read_sets(sets, problem.labels)
        if typed and problem.constraints[-len(typed) :] == typed:
            return with_constraints(problem, problem.constraints[: -len(typed)]), sets
    return problem, ""


@functools.lru_cache(16)
def generated(n: int, rank: int, density: float, seed: int) -> tuple[Problem, Instance]:
    """One of the paper's instances, and its problem."""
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
