"""A whole run in one .rsd file: a zip archive of run.json and numbers.npy."""

import io
import json
import math
import os
import zipfile
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any

import numpy as np

from rsd_explore.algorithm1.records import Settings, State
from rsd_explore.core.checks import Array
from rsd_explore.core.errors import InputError
from rsd_explore.core.files import write_atomically
from rsd_explore.core.instances import Instance
from rsd_explore.core.problem import Problem
from rsd_explore.estimation.result import Estimate
from rsd_explore.least_norm.branching.records import Minimum
from rsd_explore.reading.formats.arrays import npy_array
from rsd_explore.reading.limits import (
    MAX_BYTES,
    MEGABYTE,
    check_bytes,
    damage_reported,
    file_bytes,
    unzip,
)
from rsd_explore.reading.repair import psd_problem
from rsd_explore.saving import recheck
from rsd_explore.saving.codec import Decoder, Encoder
from rsd_explore.saving.estimates import check_estimate
from rsd_explore.saving.minima import check_saved_minimum
from rsd_explore.sparsest.result import Decomposition

FORMAT = "rsd-explore run"
# Each version only adds fields, so an older file opens with their defaults.
VERSION = 3
MAX_RUN_BYTES = 1024 * MEGABYTE
MAX_VIEW_BYTES = MEGABYTE
_MANIFEST, _NUMBERS = "run.json", "numbers.npy"


@dataclass(frozen=True, eq=False)
class SavedRun:
    """A problem and the work done on it.

    `state` is the run of Algorithm 1 and `branches` are other runs kept beside it. `settings` are
    those for the next step. `instance` holds the planted parts of a generated matrix, and `view`
    the dashboard's settings, as a small dictionary that JSON can hold.
    """

    problem: Problem
    state: State | None = None
    settings: Settings | None = None
    instance: Instance | None = None
    decomposition: Decomposition | None = None
    frontier: tuple[Decomposition, ...] = ()
    branches: tuple[State, ...] = ()
    name: str = ""
    view: dict[str, Any] = field(default_factory=dict)
    estimate: Estimate | None = None
    minimum: Minimum | None = None


def save_run(
    path: "str | os.PathLike[str]", run: SavedRun | State | Decomposition | Estimate | Minimum
) -> None:
    """Write the run to `path`, replacing the file only once all of it is written."""
    write_atomically(path, run_bytes(run))


def run_bytes(run: SavedRun | State | Decomposition | Estimate | Minimum) -> bytes:
    """The content of the run's file. What `open_run` would refuse is refused here."""
    run = _as_saved_run(run)
    encoder = Encoder()
    try:
        root = encoder.encode(run, SavedRun)
        check_bytes(
            sum(array.nbytes for array in encoder.arrays), MAX_RUN_BYTES - MAX_BYTES, "The run"
        )
        numbers = np.concatenate([array.ravel() for array in encoder.arrays], dtype="<f8")
        _check(run, numbers)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(f"The run cannot be saved: {error}.") from None
    manifest = json.dumps(
        {
            "format": FORMAT,
            "version": VERSION,
            "run": root,
            "shapes": [array.shape for array in encoder.arrays],
            "records": encoder.records,
        },
        separators=(",", ":"),
    )
    check_bytes(len(manifest), MAX_BYTES, "The run's history")
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        with archive.open(_MANIFEST, "w") as member:
            member.write(manifest.encode())
        with archive.open(_NUMBERS, "w") as member:
            np.lib.format.write_array(member, numbers, allow_pickle=False)
    return packed.getvalue()


def open_run(source: "str | os.PathLike[str] | bytes") -> SavedRun:
    """Open a saved run from its path or its bytes; raises InputError if it is damaged or newer."""
    data = file_bytes(source, MAX_RUN_BYTES)
    not_a_run = InputError("This is not a saved run. A run is a .rsd file written by rsd-explore.")
    if not data.startswith(b"PK"):
        raise not_a_run
    with damage_reported("saved run"), np.errstate(all="ignore"):
        members = unzip(data, MAX_RUN_BYTES)
        check_bytes(len(members.get(_MANIFEST, b"")), MAX_BYTES, "The run's history")
        manifest = json.loads(members.get(_MANIFEST, "{}"))
        if manifest.get("format") != FORMAT:
            raise not_a_run
        if (version := manifest["version"]) > VERSION:
            raise InputError(
                f"This run was saved by a newer rsd-explore, in format version {version}; this "
                f"one reads up to version {VERSION}. Upgrade rsd-explore to open it."
            )
        recheck.require(version in range(1, VERSION + 1), "its version is unknown")
        numbers = npy_array(members.pop(_NUMBERS))
        decoder = Decoder(manifest["records"], _arrays(numbers, manifest["shapes"]))
        try:
            run: SavedRun = decoder.decode(manifest["run"], SavedRun)
        except InputError as error:
            raise ValueError(str(error).rstrip(".")) from None
        if version == 1:
            correct = cache(partial(recheck.corrected, run.problem))
            result = run.decomposition and correct(run.decomposition)
            run = replace(run, decomposition=result, frontier=tuple(map(correct, run.frontier)))
        _check(run, numbers)
    return run


def holds_a_run(source: str | bytes) -> bool:
    """Whether a file, or its bytes, start like a saved run, whatever its name."""
    start = source if isinstance(source, bytes) else b""
    # A pipe can be read only once, and what cannot be opened is for its reader to report.
    if isinstance(source, str) and os.path.isfile(path := os.path.expanduser(source)):
        with suppress(OSError), open(path, "rb") as file:
            start = file.read(64)
    # The first member's name follows a zip header of 30 bytes.
    return start.startswith(b"PK") and start.startswith(_MANIFEST.encode(), 30)


def _arrays(numbers: np.ndarray, shapes: list[list[int]]) -> list[Array]:
    recheck.require(numbers.dtype == "<f8" and numbers.ndim == 1, "its numbers are not floats")
    arrays, start = [], 0
    for shape in shapes:
        whole = len(shape) <= 3 and all(type(size) is int and size >= 0 for size in shape)
        recheck.require(whole, "an array has an impossible shape")
        end = start + math.prod(shape)
        arrays.append(numbers[start:end].reshape(shape).astype(float))
        start = end
    recheck.require(start == len(numbers), "its arrays do not match its numbers")
    return arrays


def _as_saved_run(run: object) -> SavedRun:
    if isinstance(run, SavedRun):
        return run
    if isinstance(run, State):
        return SavedRun(run.problem, state=run, settings=run.settings)
    if isinstance(run, Decomposition):
        # Rounding can leave the sum a hair outside the cone when R is singular.
        problem = psd_problem(run.S + run.L + run.E, run.labels, True, [])
        return SavedRun(problem, decomposition=run, frontier=run.frontier)
    if isinstance(run, Estimate):
        problem = psd_problem(run.S + run.L + run.E, run.labels, True, [], run.samples)
        return SavedRun(problem, estimate=run)
    if isinstance(run, Minimum):
        return SavedRun(run.problem, minimum=run)
    raise InputError(
        "Give a SavedRun, a State, a Decomposition, an Estimate or a Minimum, not a "
        f"{type(run).__name__}."
    )


def _check(run: SavedRun, numbers: np.ndarray) -> None:
    recheck.require(np.isfinite(numbers).all(), "a number is not finite")
    recheck.require(len(json.dumps(run.view)) <= MAX_VIEW_BYTES, "the view is too large")
    if run.instance is not None:
        recheck.check_instance(run.problem, run.instance)
    if run.estimate is not None:
        check_estimate(run.problem, run.estimate)
    if run.minimum is not None:
        check_saved_minimum(run.problem, run.minimum)
    if run.state is not None:
        same = recheck.same_problem(run.state.problem, run.problem)
        recheck.require(same, "the history belongs to another problem")
    for state in dict.fromkeys(filter(None, (run.state, *run.branches))):
        recheck.check_state(state)
    recheck.check_decompositions(run.problem, [*filter(None, [run.decomposition]), *run.frontier])
