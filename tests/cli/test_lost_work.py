"""No output that fails, and no stream that closes, costs another."""

import errno
import io
import json
import os
import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from support.sweep_workers import Inline

import rsd_explore as rsd
from rsd_explore.cli import main

R = rsd.generate(5, 1, seed=3).R
SWEEP = "sweep R.csv --iterations 0 --nu 2,3 --max-cuts 1"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(rsd, "open_executor", lambda *_: Inline())
    (tmp_path / "R.csv").write_text(rsd.matrix_csv(R))
    return tmp_path


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--save .", "is a folder"),
        ("--csv R.csv", "not a folder"),
        ("--report R.csv", "also the input"),
        ("--save R.csv", "also the input"),
        ("--save a --report ./a", "also --report"),
    ],
)
def test_outputs_are_checked_before_solving(flags, cause, monkeypatch, capsys):
    monkeypatch.setattr(rsd, "decompose", None)
    assert main(f"decompose R.csv --rank 1 {flags}".split()) == 2
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize(
    ("line", "protected"),
    [
        ("decompose R.csv --rank 1 --save kept", "kept"),
        ("decompose R.csv --rank 1 --tolerance 0.1 --csv .", "E.csv"),
        ("run R.csv --csv .", "trajectory.csv"),
        ("minimize R.csv --rank 1 --csv .", "trace.csv"),
        ("estimate R.csv --samples 99 --csv .", "evidence.csv"),
        ("estimate R.csv --samples 99 --lavaan kept", "kept"),
        ("generate --n 4 --rank 1 -o kept", "kept"),
        (f"{SWEEP} -o kept", "kept"),
    ],
)
def test_a_read_only_output_is_refused_before_solving(line, protected, folder, monkeypatch, capsys):
    for solver in ("decompose", "run", "minimize_l1", "generate", "sweep"):
        monkeypatch.setattr(rsd, solver, None)
    monkeypatch.setattr("rsd_explore.cli.commands.estimate.estimate", None)
    (folder / protected).write_bytes(b"earlier")
    (folder / protected).chmod(0o444)
    assert main(line.split()) == 2
    assert f"{protected}': the file is read-only" in capsys.readouterr().err
    assert {path.name for path in folder.iterdir()} == {"R.csv", protected}


def test_the_library_keeps_a_read_only_file_too(folder):
    (folder / "kept").write_bytes(b"earlier")
    (folder / "kept").chmod(0o444)
    with pytest.raises(rsd.InputError, match="read-only"):
        rsd.save_run("kept", rsd.SavedRun(rsd.Problem(R)))
    assert (folder / "kept").read_bytes() == b"earlier"
    assert len(list(folder.iterdir())) == 2


def test_a_read_only_table_of_another_command_is_no_obstacle(folder):
    (folder / "pairs.csv").touch(0o444)
    assert main(["run", "R.csv", "--iterations=0", "--csv=."]) == 0


def test_no_error_prints_a_whole_document(monkeypatch, capsys):
    def fail(*_):
        raise RuntimeError("<p>a page</p>" * 100_000)

    monkeypatch.setattr("rsd_explore.cli.outputs.save_run", fail)
    assert main(["run", "R.csv", "--iterations=0", "--save=a.rsd"]) == 1
    error = capsys.readouterr().err
    assert "A file was not written" in error and len(error) < 3000


def test_every_write_is_tried_and_each_failure_reported(folder, monkeypatch, capsys):
    def block_and_solve(*arguments, solve=rsd.decompose, **options):
        for name in ("a.rsd", "out/S.csv"):
            (folder / name).mkdir(parents=True)
        return solve(*arguments, **options)

    monkeypatch.setattr(rsd, "decompose", block_and_solve)
    assert main(["decompose", "R.csv", "--rank=1", "--save=a.rsd", "--csv=out", "--json"]) == 2
    out, err = capsys.readouterr()
    assert "a.rsd" in err and "S.csv" in err
    assert np.array_equal(rsd.read("out/L.csv").matrix, json.loads(out)["L"])


@pytest.mark.parametrize(("name", "status"), [("stderr", 0), ("stdout", 1)])
@pytest.mark.parametrize("line", ["run R.csv --iterations 1 --save kept", f"{SWEEP} -o kept"])
def test_a_closed_pipe_costs_no_file(name, status, line, folder, monkeypatch):
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "w", encoding="utf-8") as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, name, pipe)
        assert main(line.split()) == status
    assert (folder / "kept").stat().st_size


def test_a_run_is_known_by_its_content_and_says_what_was_not_rechecked(folder, monkeypatch, capsys):
    assert main(["run", "R.csv", "--iterations=1", "--save=name"]) == 0
    assert "rechecked" not in capsys.readouterr().out
    assert main(["run", "name", "--iterations=1", "--save=name"]) == 0
    assert "not rechecked" in capsys.readouterr().out
    monkeypatch.setattr(
        sys, "stdin", io.TextIOWrapper(io.BytesIO((folder / "name").read_bytes()), "utf-8")
    )
    assert main(["run", "-", "--iterations=0", "--json"]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert len(answer["trajectory"]) == 3
    assert "not rechecked" in answer["notes"][0]


@pytest.mark.parametrize(("error", "status"), [(KeyboardInterrupt, 130), (rsd.SolverError, 1)])
def test_a_sweep_without_a_bound_fails_and_replaces_nothing(error, status, folder, monkeypatch):
    def fail(*_, **__):
        raise error("the cause")

    monkeypatch.setattr("rsd_explore.algorithm1.steps.run", fail)
    (folder / "out.csv").write_text("earlier")
    assert main(f"{SWEEP} -o out.csv".split()) == status
    assert (folder / "out.csv").read_text() == "earlier"


@pytest.mark.parametrize(
    ("line", "solver"),
    [
        ("run R.csv --iterations 3 --save kept", "run"),
        ("decompose R.csv --rank 1 --save kept", "decompose"),
        ("minimize R.csv --rank 1 --time-limit 0 --save kept", "minimize_l1"),
    ],
)
def test_sigterm_keeps_the_work_however_often_it_comes(line, solver, monkeypatch):
    def terminated(*arguments, solve=getattr(rsd, solver), **options):  # noqa: B008
        result = solve(*arguments, **options)
        for _ in range(3):
            signal.raise_signal(signal.SIGTERM)
        assert options["should_stop"]()
        return result

    monkeypatch.setattr(rsd, solver, terminated)
    before = signal.getsignal(signal.SIGTERM)
    assert main(line.split()) == 130
    assert rsd.open_run("kept").problem.n == 5
    assert signal.getsignal(signal.SIGTERM) == before


@pytest.mark.end_to_end
@pytest.mark.skipif(os.name != "posix", reason="Windows has no SIGTERM to catch")
def test_sigterm_to_a_background_sweep_and_its_workers_keeps_the_finished_runs(folder):
    nu = ",".join(map(str, range(2, 12)))
    line = f"sweep R.csv --nu {nu} --max-cuts 1,2,3 --iterations 2 --workers 1 -o kept.csv --json"
    with subprocess.Popen(
        [sys.executable, "-m", "rsd_explore", *line.split()],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_IGN),
    ) as process:
        assert any("1/30" in said for said in process.stderr)
        os.killpg(process.pid, signal.SIGTERM)
        out, _ = process.communicate(timeout=120)
    assert process.returncode == 130
    runs = json.loads(out)["runs"]
    assert 0 < len(runs) < 30 and not any(run["error"] for run in runs)
    assert len((folder / "kept.csv").read_text().splitlines()) == len(runs) + 1


def test_a_checkpoint_that_cannot_grow_costs_only_its_entry(monkeypatch, capsys, caplog):
    def full_once(_):
        monkeypatch.setattr(os, "fsync", lambda _: None)
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_once)
    notes = []
    for _ in range(2):
        assert main(f"{SWEEP} --checkpoint kept --json".split()) == 0
        answer = json.loads(capsys.readouterr().out)
        assert len(answer["runs"]) == 2
        notes += answer["notes"]
    assert "No space" in caplog.text
    lost, kept = notes
    assert lost.startswith("ν = 2") != kept.startswith("ν = 2")
    assert "not added to the checkpoint" in lost and "not rechecked" in kept


def test_check_confirms_an_objective_and_says_what_it_cannot(capsys):
    rsd.save_run("a.rsd", rsd.decompose(R, gamma=0.2))
    problem = rsd.Problem(np.eye(2), constraints=[rsd.trace_bounds("S", 2, lower=0.5)])
    # As in an older file, whose certificate leaves the sets out.
    without_sets = rsd.decompose(np.eye(2), rank=2).certificate
    rsd.save_run("b.rsd", replace(rsd.decompose(problem, rank=2), certificate=without_sets))
    answers = []
    for name in ("a.rsd", "b.rsd"):
        assert main(["check", name, "--json"]) == 0
        answers.append(json.loads(capsys.readouterr().out))
    assert answers[0]["objective_optimal"] and answers[0]["notes"] == []
    assert not answers[1]["optimal"] and "not rechecked" in answers[1]["notes"][0]
