"""One sweep at a time uses a checkpoint, and no lock outlives its sweep."""

import errno
import subprocess
import sys
from functools import partial

import pytest
from support.sweep_workers import Inline

import rsd_explore as rsd

R = rsd.generate(4, 1, seed=1).R
HOLDER = """
import sys
import rsd_explore as rsd
from rsd_explore.saving.checkpoint import Checkpoint

with Checkpoint(sys.argv[1], [], rsd.Settings(), 0, None).held():
    print("held", flush=True)
    input()
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "checkpoint"


@pytest.fixture
def sweep(path):
    return partial(rsd.sweep, nu=[2, 3], max_cuts=1, iterations=0, checkpoint=path)


def assert_resumes(sweep):
    executor = Inline()
    assert len(sweep(R, executor=executor)) == 2
    assert not executor.futures


def test_a_second_sweep_is_refused_even_before_the_first_has_a_run(sweep):
    class Rival(Inline):
        def submit(self, task):
            with pytest.raises(rsd.InputError, match="in use by another sweep"):
                sweep(2 * R, executor=Inline())
            return super().submit(task)

    assert [run.error for run in sweep(R, executor=Rival())] == [None, None]
    assert_resumes(sweep)


def test_a_killed_sweep_leaves_no_lock(sweep, path):
    command = [sys.executable, "-c", HOLDER, str(path)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline().strip() == b"held"
        with pytest.raises(rsd.InputError, match="in use"):
            sweep(R, executor=Inline())
        holder.kill()
    sweep(R, executor=Inline())
    assert_resumes(sweep)
    assert list(path.parent.iterdir()) == [path]


def test_an_error_frees_the_checkpoint_at_once(sweep):
    sweep(R, executor=Inline())
    # The error's traceback keeps the sweep's variables alive, as it does in a notebook.
    with pytest.raises(rsd.InputError) as kept:
        sweep(2 * R, executor=Inline())
    assert_resumes(sweep)
    assert "another matrix" in str(kept.value)


def test_a_file_system_without_locks_gets_a_warning(sweep, monkeypatch, caplog):
    def refuse(*_, **__):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("rsd_explore.core.files._set_lock", refuse)
    sweep(R, executor=Inline())
    assert "cannot be locked (No locks available)" in caplog.text
    assert_resumes(sweep)
