"""The one way in which every solver and checker takes its matrix."""

import os
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from rsd_explore.core.checks import wrong_type
from rsd_explore.core.errors import InputError
from rsd_explore.core.instances import Instance
from rsd_explore.core.problem import Problem
from rsd_explore.reading.formats.arrays import as_frame
from rsd_explore.reading.reader import Reading, read

MatrixLike: TypeAlias = Problem | Reading | Instance | str | os.PathLike[str] | ArrayLike
_FILE = (str, os.PathLike, bytes, bytearray, memoryview)
# These notes of the reader only describe the matrix.
_NO_GUESS = ("Read as a ", "The matrix is singular")


def as_problem(source: MatrixLike) -> Problem:
    """The Problem for an array, a data frame, a Problem, a Reading, an Instance or a file."""
    if isinstance(source, _FILE):
        return _with_notes(read(source))
    source = _unwrapped(source)
    if isinstance(source, Reading):
        return source.problem
    if isinstance(source, Problem):
        return source
    if (frame := as_frame(source)) is not None:
        source = frame
    with suppress(InputError):
        # A matrix that is valid as it stands needs no guesses.
        return Problem(source)
    try:
        return _with_notes(read(source, read_as="matrix"))
    except InputError as error:
        if "option" in str(error):
            error.args = (f"{error} To give options, call rsd.read and pass its result.",)
        raise


def _with_notes(reading: Reading) -> Problem:
    reading.problem.notes = tuple(n for n in reading.notes if not n.startswith(_NO_GUESS))
    return reading.problem


def as_reading(source: MatrixLike) -> Reading:
    """The same for a solver that uses observations, which an array or a data frame may hold."""
    source = _unwrapped(source)
    if isinstance(source, Problem):
        return Reading(source, "matrix", (), source.labels)
    return source if isinstance(source, Reading) else read(source)


def _unwrapped(source: MatrixLike) -> Any:
    if isinstance(source, Instance):
        # Only R is passed on, so that no solver can see the planted split.
        return Problem(source.R)
    if isinstance(source, (Problem, Reading, list, tuple, *_FILE)) or np.ndim(source):
        return source
    expected = "an array, a data frame, a Problem, a Reading, an Instance or the path of a file"
    raise wrong_type("The matrix", expected, source)
