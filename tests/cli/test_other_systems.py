"""What Windows, macOS and old locales do differently, as far as it can be imitated."""

import errno
import io
import os
import subprocess
import sys

import pytest

import rsd_explore as rsd
from rsd_explore.cli import main
from rsd_explore.cli.arguments import parser
from rsd_explore.core.files import check_writable

R = rsd.generate(4, 1, seed=3).R


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "R.csv").write_text(rsd.matrix_csv(R), "utf-8")
    return tmp_path


def console(encoding, monkeypatch):
    written = io.BytesIO()
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(written, encoding, write_through=True))
    return written


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "ascii"])
def test_symbols_are_spelled_where_the_encoding_lacks_them(encoding, monkeypatch):
    written = console(encoding, monkeypatch)
    assert main(["bound", "R.csv", "--rank=1"]) == 0
    assert "||S||_1 " in written.getvalue().decode(encoding)


def test_all_the_help_can_be_read_in_ascii(monkeypatch):
    written = console("ascii", monkeypatch)
    for command in parser()._subparsers._group_actions[0].choices:
        with pytest.raises(SystemExit):
            main([command, "--help"])
    assert b"nu" in written.getvalue()
    assert b"\\u" not in written.getvalue().lower()


@pytest.mark.end_to_end
@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere file names are always Unicode")
def test_names_beyond_ascii_work_in_the_c_locale(folder):
    (folder / "Größe.csv").write_text(rsd.matrix_csv(R, ["ä", "b", "c", "d"]), "utf-8")
    line = "run Größe.csv --columns ä,b --iterations 0 --report Größe.html --save Größe.rsd"
    environment = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0"}
    subprocess.run(
        [sys.executable, "-m", "rsd_explore", *line.split()], env=environment, check=True
    )
    assert "<title>Größe.csv</title>" in (folder / "Größe.html").read_text("utf-8")
    assert rsd.open_run("Größe.rsd").problem.labels == ("ä", "b")


@pytest.mark.parametrize("system", ["win32", "darwin"])
def test_an_output_cannot_be_the_input_in_other_capitals(system, monkeypatch, capsys):
    monkeypatch.setattr(sys, "platform", system)
    assert main(["decompose", "R.csv", "--rank=1", "--report=r.CSV"]) == 2
    assert "also the input" in capsys.readouterr().err


def test_a_file_that_another_program_holds_is_found_before_the_solve(folder, monkeypatch, capsys):
    def open_unless_held(path, *arguments, real_open=os.open, **options):
        if os.path.basename(path) == "pairs.csv":
            raise PermissionError(errno.EACCES, "Permission denied")
        return real_open(path, *arguments, **options)

    (folder / "out").mkdir()
    (folder / "out" / "pairs.csv").touch()
    monkeypatch.setattr(os, "open", open_unless_held)
    monkeypatch.setattr(rsd, "decompose", None)
    assert main(["decompose", "R.csv", "--rank=1", "--csv=out"]) == 2
    assert "another program has it open" in capsys.readouterr().err


def test_a_folder_that_denies_writes_is_tried_only_once(folder, monkeypatch):
    tries = []

    def deny(path, *_, **__):
        tries.append(path)
        raise PermissionError(errno.EACCES, "Access is denied")

    monkeypatch.setattr("pathlib.Path.open", deny)
    with pytest.raises(rsd.InputError, match="Access is denied"):
        check_writable(folder, folder=True)
    assert len(tries) == 1
