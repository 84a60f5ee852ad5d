import json
import os
import signal
import subprocess
import sys
from contextlib import nullcontext

import numpy as np
import pytest
from support.sweep_workers import Inline

import rsd_explore as rsd
from rsd_explore.cli import main
from rsd_explore.cli.arguments import parser

INSTANCE = rsd.generate(8, 1, seed=3)
PLANTED_NORM, PLANTED_COUNT = np.abs(INSTANCE.S).sum(), np.count_nonzero(INSTANCE.S)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "R.csv").write_text(rsd.matrix_csv(INSTANCE.R))
    return tmp_path


@pytest.fixture
def ask(capsys):
    def ask(line):
        assert main([*line.split(), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return ask


def test_every_command_and_argument_has_help():
    commands = parser()._subparsers._group_actions[0].choices
    assert all(command.description and command.format_help() for command in commands.values())
    actions = [(name, action) for name, command in commands.items() for action in command._actions]
    assert [(name, action.dest) for name, action in actions if not action.help] == []


def test_a_generated_file_reads_back(ask):
    ask("generate --n 8 --rank 1 --seed 3 -o new.csv")
    seen = ask("inspect new.csv")
    assert np.array_equal(seen["matrix"], INSTANCE.R)
    assert (seen["read_as"], len(seen["labels"])) == ("matrix", 8)


def test_observations_give_a_covariance_or_a_correlation(ask, folder):
    data = np.random.default_rng(0).normal(size=(9, 3))
    np.savetxt(folder / "data.csv", data, delimiter=",", header="a,b,c", comments="")
    assert np.allclose(ask("inspect data.csv")["matrix"], np.cov(data.T))
    seen = ask("inspect data.csv --correlation --columns b:c")
    assert np.allclose(seen["matrix"], np.corrcoef(data.T[1:]))
    assert (seen["read_as"], seen["labels"]) == ("observations", ["b", "c"])


def test_a_run_keeps_what_its_time_limit_allowed(ask):
    answer = ask("run R.csv --time-limit 0")
    assert (answer["trajectory"], answer["stop_reason"]) == ([0.0], "time limit")


def test_a_saved_run_continues_as_if_never_stopped(ask):
    whole = ask("run R.csv --rank 1 --iterations 3 --nu 3 --max-cuts 2")
    assert whole["trajectory"][0] == 0 < whole["lower_bound"] <= PLANTED_NORM
    ask("run R.csv --iterations 1 --nu 3 --max-cuts 2 --save part.rsd")
    assert ask("run part.rsd --iterations 2")["trajectory"] == whole["trajectory"]


def test_the_hull_starts_above_zero_and_its_certificate_checks(ask):
    hull = ask("bound R.csv --rank 1")
    assert rsd.check_bound(INSTANCE.R, 1, hull["certificate"]) == pytest.approx(hull["lower_bound"])
    start = ask("run R.csv --hull --iterations 0")["trajectory"]
    assert start == pytest.approx([hull["lower_bound"]], rel=1e-2)


def test_decompose_writes_results_whose_proof_checks(ask, folder):
    found = ask("decompose R.csv --rank 1 --time-limit 60 --save a.rsd --csv out --report a.html")
    assert np.allclose(np.add(found["S"], found["L"]), INSTANCE.R)
    assert found["optimal"]
    assert found["nonzeros"] == found["nonzeros_lower_bound"] == np.count_nonzero(found["S"])
    assert np.array_equal(rsd.read(folder / "out" / "S.csv").matrix, found["S"])
    assert "proven optimal" in (folder / "a.html").read_text("utf-8")
    assert ask("check a.rsd")["nonzeros_lower_bound"] == found["nonzeros"] <= PLANTED_COUNT


def test_decompose_for_gamma(ask):
    found = ask("decompose R.csv --gamma 0.05 --time-limit 60")
    assert found["objective"] == pytest.approx(0.05 * found["nonzeros"] + found["rank"])
    assert found["objective_lower_bound"] == pytest.approx(found["objective"])
    assert found["frontier"][0]["rank"] == 0


def test_sweep_resumes_from_its_checkpoint(ask, folder):
    line = "sweep R.csv --iterations 1 --max-cuts 1 --workers 1 --checkpoint kept -o out.csv --nu"
    first, both = ask(f"{line} 2")["runs"], ask(f"{line} 2,4")["runs"]
    assert [run["nu"] for run in both] == [2, 4]
    assert both[0] == first[0]
    assert len((folder / "out.csv").read_text().splitlines()) == 3


def test_sweep_compares_over_seeds_as_over_their_files(ask, monkeypatch, capsys):
    monkeypatch.setattr(rsd, "open_executor", lambda *_: nullcontext(Inline()))
    grid = "--iterations 1 --nu 1,4 --max-cuts 1 --budget 500"
    for seed in (1, 2):
        ask(f"generate --n 4 --rank 1 --seed {seed} -o {seed}.csv")
    files, seeds = ask(f"sweep 1.csv --also 2.csv {grid}"), ask(f"sweep --seeds 1,2 --n 4 {grid}")
    assert files["standings"] == seeds["standings"]
    assert (seeds["matrices"], seeds["best"]["nu"]) == (["seed 1", "seed 2"], 4)
    assert seeds["provisional"] and seeds["best"]["spread"] > 0
    assert main(f"sweep --seeds 1,2 --n 4 {grid}".split()) == 0
    assert seeds["verdict"] in capsys.readouterr().out


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("inspect R.csv", "8×8 matrix"),
        ("run R.csv --paper --iterations 1", "after 1 iteration,"),
        ("bound R.csv --rank 1", "‖S‖₁ ≥"),
        ("decompose R.csv --gamma 0.05", "Loadings"),
        ("reproduce --n 5 --ranks 1 --instances 1 --iterations 1 --workers 1", "dif.l"),
    ],
)
def test_text_output(line, expected, capsys):
    assert main(line.split()) == 0
    assert expected in capsys.readouterr().out


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("inspect missing.csv", "missing.csv"),
        ("run R.csv --rank 9", "rank"),
        ("run R.csv --nu 0", "ν"),
        ("run R.csv --save nowhere/a.rsd", "no folder"),
        ("estimate pairs.csv --csv .", "replace the input"),
        ("bound R.csv --rank -1", "rank"),
        ("decompose R.csv --gamma nan", "γ"),
        ("generate --n 1 --rank 1 -o a.csv", "n must"),
        ("sweep R.csv --nu 2,x", "whole numbers"),
        ("sweep", "FILE or --seeds"),
        ("sweep R.csv --n 5", "go with --seeds"),
        ("decompose R.csv", "--rank"),
        ("check R.csv", "not a saved run"),
        ("serve --port 99999", "port"),
    ],
)
def test_bad_input_exits_2_with_its_cause(line, cause, capsys):
    try:
        status = main(line.split())
    except SystemExit as end:
        status = end.code
    out, err = capsys.readouterr()
    assert (status, out) == (2, "")
    assert cause in err.splitlines()[-1]


def launch(line):
    command = [sys.executable, "-m", "rsd_explore", *line.split()]
    return subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        # A shell's background jobs inherit an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


@pytest.mark.end_to_end
@pytest.mark.skipif(os.name != "posix", reason="Windows cannot send Ctrl-C to one process")
@pytest.mark.parametrize(
    ("line", "sign", "kept"),
    [
        ("run big.csv --iterations 1000", "iteration 1:", "lower_bound"),
        ("decompose big.csv --rank 4 --time-limit 600", "nonzeros", "nonzeros"),
    ],
)
def test_ctrl_c_keeps_the_best_so_far(line, sign, kept, folder):
    (folder / "big.csv").write_text(rsd.matrix_csv(rsd.generate(20, 9).R))
    with launch(f"{line} --json --save kept.rsd") as process:
        assert any(sign in said for said in process.stderr)
        process.send_signal(signal.SIGINT)
        out, _ = process.communicate(timeout=120)
    assert process.returncode == 130
    assert json.loads(out)[kept] > 0
    assert rsd.open_run(folder / "kept.rsd").problem.n == 20


def test_serve_listens_on_loopback_unless_told_otherwise(monkeypatch):
    import panel as pn

    asked = {}

    def refuse(_, **options):
        asked.update(options)
        raise OSError("in use")

    monkeypatch.setattr(pn, "serve", refuse)
    assert main(["serve"]) == 2
    assert (asked["address"], asked["prefix"], asked["root_path"]) == ("127.0.0.1", "", None)
    assert main(["serve", "--prefix", "rsd/", "--root-path", "/course"]) == 2
    assert (asked["prefix"], asked["root_path"]) == ("/rsd", "/course/rsd/")
    asked.clear()
    assert main(["serve", "--prefix", "https://host/(a)"]) == 2 and not asked


def test_sets_raise_a_bound_and_go_into_the_saved_run(ask, capsys):
    floor = int(2 * PLANTED_NORM)
    assert (
        ask(f"run R.csv --iterations 0 --sets tr(S)>={floor} --save R.rsd")["lower_bound"] > floor
    )
    assert ask("bound R.rsd --rank 1")["lower_bound"] > 0.99 * floor
    assert main(["bound", "R.rsd", "--rank", "1", "--sets", "S(1,2)=0"]) == 2
    assert "--sets do not apply" in capsys.readouterr().err
