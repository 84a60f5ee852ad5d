"""The one way in which every solver and checker takes its matrix."""

import os
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from rsd_explore.core.checks import wrong_type
from rsd_explore.core.instances import Instance
from rsd_explore.core.problem import Problem
from rsd_explore.reading.reader import Reading, read

MatrixLike: TypeAlias = Problem | Reading | Instance | str | os.PathLike[str] | ArrayLike
_FILE = (str, os.PathLike, bytes, bytearray, memoryview)


def as_problem(source: MatrixLike) -> Problem:
    """The Problem for an array, a data frame, a Problem, a Reading, an Instance or a file."""
    source = _unwrapped(source)
    if isinstance(source, Reading):
        return source.problem
    return source if isinstance(source, Problem) else Problem(source)


def as_reading(source: MatrixLike) -> Reading:
    """The same for a solver that uses observations, which an array or a data frame may hold."""
    source = _unwrapped(source)
    if isinstance(source, Problem):
        return Reading(source, "matrix", (), source.labels)
    return source if isinstance(source, Reading) else read(source)


def _unwrapped(source: MatrixLike) -> Problem | Reading | ArrayLike:
    if isinstance(source, Instance):
        # Only R is passed on, so that no solver can see the planted split.
        return Problem(source.R)
    if isinstance(source, _FILE):
        return read(source)
    if isinstance(source, Problem | Reading | list | tuple) or np.ndim(source):
        return source
    expected = "an array, a data frame, a Problem, a Reading, an Instance or the path of a file"
    raise wrong_type("The matrix", expected, source)
