"""A whole run in one .rsd file: a zip archive of run.json and numbers.npy."""

import io
import json
import math
import os
import zipfile
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import IO, Any

import numpy as np

from rsd_explore.algorithm1.records import State
from rsd_explore.algorithm1.settings import Settings
from rsd_explore.core.checks import Array, wrong_type
from rsd_explore.core.errors import InputError
from rsd_explore.core.files import write_atomically
from rsd_explore.core.instances import Instance
from rsd_explore.core.problem import Problem
from rsd_explore.estimation.result import Estimate
from rsd_explore.least_norm.branching.records import Minimum
from rsd_explore.reading.limits import (
    MAX_BYTES,
    MAX_UNPACKED_BYTES,
    MEGABYTE,
    Budget,
    check_bytes,
    damage_reported,
    file_bytes,
    zip_archive,
)
from rsd_explore.reading.repair import psd_problem
from rsd_explore.saving import recheck
from rsd_explore.saving.anchored import check_anchored
from rsd_explore.saving.codec import Decoder, Encoder
from rsd_explore.saving.estimates import check_estimate
from rsd_explore.saving.minima import check_saved_minimum
from rsd_explore.sparsest.result import Decomposition

FORMAT = "rsd-explore run"
# Each version only adds fields, so an older file opens with their defaults.
VERSION = 5
MAX_RUN_BYTES = 1024 * MEGABYTE
MAX_VIEW_BYTES = MEGABYTE
_MANIFEST, _NUMBERS = "run.json", "numbers.npy"
# The fast compression with which runs are written packs even zeros less tightly than this.
_MOST_COMPRESSION = 250
_MOST_CONTAINERS, _MOST_VALUES = 1_500_000, 6_000_000


@dataclass(frozen=True, eq=False)
class SavedRun:
    """A problem and the work done on it, as `save_run` writes it and `open_run` returns it.

    Attributes
    ----------
    problem : Problem
        The matrix, its labels and its constraint sets. All other fields are optional.
    state, branches : State, tuple of State
        The run of Algorithm 1, and the pinned runs that are kept for comparison.
    settings : Settings
        The settings for the next step.
    instance : Instance
        The planted S and L, if the matrix was generated.
    decomposition, frontier, estimate, minimum
        The results of `decompose`, `frontier`, `estimate` and `minimize_l1`.
    name, view : str, dict
        A title, and the dashboard's settings as a small dictionary that JSON can hold.

    Examples
    --------
    >>> problem = rsd.Problem([[2, 1], [1, 2]])
    >>> rsd.save_run("two.rsd", rsd.SavedRun(problem, rsd.start(problem), name="Two variables"))
    >>> rsd.open_run("two.rsd").name
    'Two variables'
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
    """Save a result, with its problem and its proof, in one .rsd file.

    Parameters
    ----------
    path : str or Path
        The file to write. An existing file is replaced only after the new one is complete.
    run : State, Decomposition, Estimate, Minimum or SavedRun
        One result, or a SavedRun that holds several results for the same problem.

    Examples
    --------
    >>> rsd.save_run("split.rsd", rsd.decompose(rsd.generate(6, 1, seed=1), 1))
    """
    if not isinstance(path, str | os.PathLike):
        raise wrong_type("The first argument", "the path of the file to write", path)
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
        _check(run, encoder.arrays)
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
    ).encode()
    _check_manifest(manifest)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        with archive.open(_MANIFEST, "w") as member:
            member.write(manifest)
        with archive.open(_NUMBERS, "w") as member:
            np.lib.format.write_array(member, numbers, allow_pickle=False)
    return packed.getvalue()


def open_run(source: "str | os.PathLike[str] | bytes") -> SavedRun:
    """Open a saved run, and check its splits and its proofs again.

    Parameters
    ----------
    source : str, Path or bytes
        The path of a .rsd file, or its content.

    Returns
    -------
    SavedRun

    Raises
    ------
    InputError
        If the file is damaged, or was saved by a newer version.

    Examples
    --------
    >>> rsd.save_run("split.rsd", rsd.decompose(rsd.generate(6, 1, seed=1), 1))
    >>> rsd.open_run("split.rsd").decomposition.nonzeros
    10
    """
    data = file_bytes(source, MAX_RUN_BYTES)
    not_a_run = InputError("This is not a saved run. A run is a .rsd file written by rsd-explore.")
    if not data.startswith(b"PK"):
        raise not_a_run
    with damage_reported("saved run"), np.errstate(all="ignore"):
        limit = min(MAX_RUN_BYTES, max(MAX_UNPACKED_BYTES, _MOST_COMPRESSION * len(data)))
        archive = zip_archive(data, limit)
        if _MANIFEST not in archive.namelist():
            raise not_a_run
        manifest = json.loads(_check_manifest(archive.open(_MANIFEST).read(MAX_BYTES + 1)))
        if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
            raise not_a_run
        if (version := manifest["version"]) > VERSION:
            raise InputError(
                f"This run was saved by a newer rsd-explore, in format version {version}; this "
                f"one reads up to version {VERSION}. Upgrade rsd-explore to open it."
            )
        recheck.require(version in range(1, VERSION + 1), "its version is unknown")
        arrays = _arrays(archive.open(_NUMBERS), manifest["shapes"], archive.getinfo(_NUMBERS))
        decoder = Decoder(manifest["records"], arrays)
        try:
            root = manifest["records"][manifest["run"]]
            decoder.problem = decoder.decode(root["problem"], Problem)
            run: SavedRun = decoder.decode(manifest["run"], SavedRun)
        except InputError as error:
            raise ValueError(str(error).rstrip(".")) from None
        if version == 1:
            correct = cache(partial(recheck.corrected, run.problem))
            result = run.decomposition and correct(run.decomposition)
            run = replace(run, decomposition=result, frontier=tuple(map(correct, run.frontier)))
        _check(run, arrays)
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


def _check_manifest(text: bytes) -> bytes:
    """Parsed, each JSON value takes far more memory than its text, so the values are counted."""
    check_bytes(len(text), MAX_BYTES if text.isascii() else MAX_BYTES // 4, "The run's history")
    Budget(_MOST_CONTAINERS, "records and lists").spend(text.count(b"{") + text.count(b"["))
    Budget(_MOST_VALUES, "values in its records").spend(text.count(b","))
    return text


def _arrays(file: IO[bytes], shapes: list[list[int]], member: zipfile.ZipInfo) -> list[Array]:
    """The arrays in numbers.npy, unpacked piece by piece so that no number is held twice."""
    np.lib.format.read_magic(file)
    length, _, dtype = np.lib.format.read_array_header_1_0(file)
    recheck.require(dtype == "<f8" and len(length) == 1, "its numbers are not floats")
    for shape in shapes:
        whole = len(shape) <= 3 and all(type(size) is int and size >= 0 for size in shape)
        recheck.require(whole, "an array has an impossible shape")
    stored = (member.file_size - file.tell()) / dtype.itemsize
    matching = sum(map(math.prod, shapes)) == length[0] == stored
    recheck.require(matching, "its arrays do not match its numbers")
    arrays = [np.empty(shape) for shape in shapes]
    for array in arrays:
        for start in range(0, array.size, MEGABYTE):
            piece = array.reshape(-1)[start : start + MEGABYTE]
            piece[:] = np.frombuffer(file.read(piece.nbytes), dtype)
    return arrays


def _as_saved_run(run: object) -> SavedRun:
    if isinstance(run, SavedRun):
        return run
    if isinstance(run, State):
        return SavedRun(run.problem, state=run, settings=run.settings)
    if isinstance(run, Decomposition):
        # One that was built by hand may lack its problem. If R is singular, rounding can leave
        # S + L + E with a tiny negative eigenvalue, which is repaired.
        problem = run.problem or psd_problem(run.S + run.L + run.E, run.labels, True, [])
        return SavedRun(problem, decomposition=run, frontier=run.frontier)
    if isinstance(run, Estimate):
        problem = psd_problem(run.S + run.L + run.E, run.labels, True, [], run.samples)
        return SavedRun(problem, estimate=run)
    if isinstance(run, Minimum):
        return SavedRun(run.problem, minimum=run)
    expected = "a SavedRun, a State, a Decomposition, an Estimate or a Minimum"
    raise wrong_type("The run to save", expected, run)


def _check(run: SavedRun, arrays: list[Array]) -> None:
    recheck.require(all(np.isfinite(array).all() for array in arrays), "a number is not finite")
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
    states = dict.fromkeys(filter(None, (run.state, *run.branches)))
    recheck.check_states(states)
    for state in states:
        check_anchored(state)
    recheck.check_decompositions(run.problem, [*filter(None, [run.decomposition]), *run.frontier])
