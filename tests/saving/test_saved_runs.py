"""Saving and opening runs."""

import dataclasses
import io
import json
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from rsd_explore.algorithm1.settings import Settings
from rsd_explore.algorithm1.steps import run, step
from rsd_explore.core.constraints import trace_bounds
from rsd_explore.core.errors import InputError
from rsd_explore.core.instances import generate
from rsd_explore.core.problem import Problem
from rsd_explore.reading.limits import unzip
from rsd_explore.saving.exports import trajectory_csv
from rsd_explore.saving.runs import SavedRun, open_run, run_bytes, save_run
from rsd_explore.sparsest.decompose import decompose

FIXTURES = Path(__file__).parents[1] / "release" / "0.1.0"


def whole_run():
    """A run with every part filled in. The older versions' fixtures were saved from it."""
    instance = generate(6, 1, density=0.2, seed=3)
    problem = Problem(
        instance.R,
        labels=["Größe", "=1+1", "<b>x</b>", "d", "e", "f"],
        constraints=[trace_bounds("S", 6, upper=float(np.trace(instance.R)))],
    )
    state = run(problem, Settings(nu=2, max_cuts=2), iterations=2)
    branch = step(state.at(1), Settings(nu=3, max_cuts=1))
    result = decompose(problem, gamma=0.2)
    view = {"tab": "Bound", "cursor": 1}
    return SavedRun(
        problem, state, branch.settings, instance, result, result.frontier, (branch,), "six", view
    )


@pytest.fixture(scope="module")
def saved():
    return whole_run()


def assert_equal(first, second):
    if isinstance(first, Problem):
        first, second = ((p.R, p.labels, p.constraints) for p in (first, second))
    elif dataclasses.is_dataclass(first):
        assert type(first) is type(second)
        first, second = (
            tuple(value for name, value in vars(record).items() if name != "from_file")
            for record in (first, second)
        )
    if isinstance(first, tuple):
        for pair in zip(first, second, strict=True):
            assert_equal(*pair)
    else:
        np.testing.assert_equal(first, second)


def test_everything_comes_back(saved, tmp_path):
    save_run(tmp_path / "run.rsd", saved)
    opened = open_run(tmp_path / "run.rsd")
    assert_equal(opened, saved)
    assert opened.branches[0].history[1] is opened.state.history[1]
    assert opened.state.problem is opened.problem


@pytest.mark.parametrize(
    ("settings", "done"),
    [
        (Settings(), 2),
        (Settings.paper(), 2),
        (Settings(nu=2, backend="cvxpy"), 1),
        (Settings(rank=2, hull=True), 0),
    ],
)
def test_an_opened_run_steps_as_if_never_interrupted(settings, done):
    state = run(generate(6, 4, seed=1).R, settings, iterations=done)
    resumed, whole = step(open_run(run_bytes(state)).state), step(state)
    assert resumed.trajectory == whole.trajectory
    assert len(whole.history) == done + 2
    np.testing.assert_array_equal(resumed.history[-1].X, whole.history[-1].X)


@pytest.mark.parametrize("tolerance", [0.0, 0.05])
def test_a_bare_decomposition(tolerance):
    R = generate(6, 1, density=0.2).R
    result = decompose(Problem(R, labels="abcdef"), rank=1, tolerance=tolerance, time_limit=1)
    opened = open_run(run_bytes(result))
    assert_equal(opened.decomposition, result)
    np.testing.assert_allclose(opened.problem.R, R, atol=1e-8)
    assert opened.problem.labels == tuple("abcdef")


@pytest.mark.parametrize("version", [1, 2])
def test_older_versions_still_open_and_step(version):
    opened = open_run(FIXTURES / f"version-{version}.rsd")
    assert opened.state.history[-1].processor_seconds is None
    assert (opened.name, opened.problem.labels[0], opened.view["cursor"]) == ("six", "Größe", 1)
    assert opened.decomposition.nonzeros == np.count_nonzero(opened.instance.S)
    assert len(opened.state.history) == len(opened.branches[0].history) == 3
    assert opened.state.lower_bound < step(opened.state).lower_bound <= opened.instance.S.sum()


def test_bounds_from_a_file_say_that_they_were_not_rechecked(saved):
    opened = open_run(tampered(saved, setting("Iteration", from_file=False))).state
    assert saved.state.caveat == ""
    assert all(iteration.from_file for iteration in opened.history)
    for state in (opened, opened.at(0), step(opened.at(0))):
        assert all(
            "rechecked" in text for text in (state.caveat, repr(state), trajectory_csv(state))
        )


def as_version_1(run, change):
    return tampered(run, lambda manifest, numbers: (manifest.update(version=1), change(manifest)))


def test_a_version_1_result_loses_only_its_wrong_claim_of_a_tie():
    R = np.ones((4, 4)) + 0.001 * np.eye(4)
    result = replace(decompose(R, rank=4), gamma=1e10, objective=4.0, objective_lower_bound=4.0)
    assert "objective of at least" not in replace(result, gamma=None).caveat
    assert "objective of at least 1." in replace(result, tolerance=0.01).caveat
    claim = {"tolerance": 0.01}

    def loosen(manifest):
        for record in manifest["records"]:
            record.update(claim if "tolerance" in record else {})

    opened = open_run(as_version_1(result, loosen)).decomposition
    assert (opened.objective, opened.objective_lower_bound, opened.optimal) == (4, 1, False)
    np.testing.assert_array_equal(opened.L, result.L)
    assert open_run(as_version_1(result, lambda _: None)).decomposition.optimal


def test_a_version_1_split_outside_its_sets_opens_with_a_warning_and_saves_again():
    problem = Problem(np.diag([1e8, 1]), constraints=[trace_bounds("S", 2, lower=0)])
    run = SavedRun(problem, decomposition=decompose(problem, rank=2))
    tighten = setting("Constraint", constant=[-0.5])
    with pytest.raises(InputError, match="outside its constraint set"):
        open_run(tampered(run, tighten))
    opened = open_run(as_version_1(run, lambda manifest: tighten(manifest, None)))
    result = open_run(run_bytes(opened)).decomposition
    assert (result.nonzeros, result.optimal) == (0, False)
    assert "outside the constraint sets" in result.notes[0]


def tampered(run, change):
    """The run's file after `change(manifest, numbers)`."""
    members = unzip(run_bytes(run))
    manifest, numbers = json.loads(members["run.json"]), np.load(io.BytesIO(members["numbers.npy"]))
    change(manifest, numbers)
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("run.json", json.dumps(manifest))
        with archive.open("numbers.npy", "w") as member:
            np.save(member, numbers)
    return file.getvalue()


def setting(kind, **fields):
    def change(manifest, numbers):
        [record for record in manifest["records"] if record["type"] == kind][-1].update(fields)

    return change


def shifting(kind, field, amount):
    def change(manifest, numbers):
        position = next(r for r in manifest["records"] if r["type"] == kind)[field]
        numbers[sum(np.prod(shape, dtype=int) for shape in manifest["shapes"][:position])] += amount

    return change


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda manifest, _: manifest.update(version=99, records=None), "newer.*version 99"),
        (lambda manifest, _: manifest.update(format="other"), "not a saved run"),
        (lambda manifest, _: manifest["shapes"].append([10**6, 10**6]), "damaged"),
        (lambda manifest, _: manifest["shapes"].__setitem__(0, [4, 9]), "not square"),
        (shifting("Problem", "R", -1e6), "damaged.*semidefinite"),
        (shifting("Cut", "direction", np.nan), "not finite"),
        (shifting("Iteration", "S", 1), "not R"),
        (shifting("Decomposition", "S", 1), "differs from R"),
        (shifting("Decomposition", "L", 1), "disagree"),
        (setting("Decomposition", nonzeros=1), "miscounts"),
        (setting("Decomposition", nonzeros_lower_bound=99), "above its solution"),
        (setting("Decomposition", optimal=True, objective_lower_bound=0.1), "called optimal"),
        (setting("Certificate", lower_bound=99), "decomposition is not valid"),
        (setting("Iteration", lower_bound=-1), "bound falls"),
        (setting("Iteration", lower_bound="inf"), "not finite"),
        (setting("Iteration", index=7), "out of order"),
        (setting("Iteration", x=0), "wrong shape"),
        (setting("State", history=[]), "empty"),
        (setting("Settings", nu=0), "damaged.*ν"),
        (setting("SavedRun", name=3), "expected str"),
        (setting("SavedRun", state=0), "not a State"),
        (setting("SavedRun", extra=1), "damaged"),
    ],
)
def test_tampering_is_refused(saved, change, cause):
    with pytest.raises(InputError, match=cause):
        open_run(tampered(saved, change))


def test_damaged_bytes_are_refused_or_change_nothing(saved):
    data, random = run_bytes(saved), np.random.default_rng(0)
    for other in (b"", b"1,0\n0,1\n", data[:100], data[:-1]):
        with pytest.raises(InputError, match=r"not a saved run|damaged"):
            open_run(other)
    for at in random.integers(len(data), size=100):
        try:
            opened = open_run(data[:at] + bytes([data[at] ^ 0x10]) + data[at + 1 :])
        except InputError:
            continue
        assert_equal(opened, saved)


def test_what_could_not_be_opened_is_not_saved(saved, tmp_path):
    other = Problem(2 * saved.problem.R)
    for bad in (replace(saved, problem=other), replace(saved, view={"a": {1}}), saved.problem):
        with pytest.raises(InputError):
            save_run(tmp_path / "run.rsd", bad)
    assert not list(tmp_path.iterdir())


def test_the_sample_size_is_kept():
    problem = Problem(np.eye(2), samples=145)
    assert open_run(run_bytes(SavedRun(problem))).problem.samples == 145


@pytest.mark.parametrize(
    ("item", "count", "cause"), [("{}", 1_600_000, "records"), ("0", 6_100_000, "values")]
)
def test_json_values_are_counted_before_they_are_parsed(item, count, cause):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("run.json", "[" + f"{item}," * count + "0]")
    with pytest.raises(InputError, match=f"limit of .* {cause}"):
        open_run(file.getvalue())


def test_problems_that_share_one_stored_matrix_are_counted(saved, monkeypatch):
    def many_problems(manifest, _):
        records = manifest["records"]
        run = records[manifest["run"]]
        for _ in range(2000):
            records += [records[run["problem"]], {**records[run["state"]], "problem": len(records)}]
            run["branches"].append(len(records) - 1)

    monkeypatch.setattr("rsd_explore.saving.codec.MAX_CELLS", 0)
    with pytest.raises(InputError, match=r"limit of .* entries of R"):
        open_run(tampered(saved, many_problems))
