"""Sweeps: results, stopping, resuming, and lost workers."""

import csv
import io
import itertools
import os
import socket
import sys
import threading
import time
from concurrent.futures import BrokenExecutor
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from support.sweep_workers import Inline, LosesAWorker

from rsd_explore.algorithm1 import steps
from rsd_explore.algorithm1.settings import Settings
from rsd_explore.core.errors import InputError, SolverError
from rsd_explore.core.instances import generate
from rsd_explore.parallel.executors import open_executor
from rsd_explore.studies.comparison import best_within
from rsd_explore.studies.sweep import sweep
from rsd_explore.studies.tables import sweep_csv

R = generate(4, 1, density=0.3, seed=2).R
small_sweep = partial(sweep, nu=[2, 3], max_cuts=[1, 2], iterations=2)


@pytest.fixture(scope="module")
def runs():
    return small_sweep(R, executor=Inline())


def assert_same(first, second):
    assert [(run.nu, run.max_cuts, run.error) for run in first] == [
        (run.nu, run.max_cuts, None) for run in second
    ]
    for a, b in zip(first, second, strict=True):
        assert a.trajectory == pytest.approx(b.trajectory, rel=1e-6)


def test_each_cell_is_a_run_of_algorithm_1(runs):
    assert [(run.nu, run.max_cuts) for run in runs] == [(2, 1), (2, 2), (3, 1), (3, 2)]
    direct = steps.run(R, Settings(nu=3, max_cuts=1), iterations=2)
    assert runs[2].trajectory == direct.trajectory
    assert runs[2].lower_bound == direct.lower_bound > 0
    assert runs[2].elapsed[-1] == pytest.approx(runs[2].seconds)


def test_normalizations_and_repeated_values():
    both = ["paper", "euclidean"]
    runs = sweep(R, nu=[2, 2], max_cuts=1, iterations=0, normalizations=both, executor=Inline())
    assert [run.state.settings.normalization for run in runs] == both


def test_stopping_keeps_what_finished_and_cancels_the_rest():
    seen, executor = [], Inline(limit=1)
    runs = small_sweep(R, executor=executor, on_run=seen.append, should_stop=lambda: seen)
    assert runs == seen
    assert [(run.nu, run.max_cuts) for run in runs] == [(3, 2)]
    assert all(future.cancelled() for future in executor.futures[1:])


def test_resuming_after_ctrl_c_and_a_torn_write(runs, tmp_path):
    def interrupt(run):
        raise KeyboardInterrupt

    path = tmp_path / "checkpoint"
    assert len(small_sweep(R, executor=Inline(limit=1), checkpoint=path, on_run=interrupt)) == 1
    with path.open("ab") as file:
        file.write((5000).to_bytes(8, "little") + b"PK half an entry")
    for left in (3, 0):
        executor, seen = Inline(), []
        assert_same(small_sweep(R, executor=executor, checkpoint=path, on_run=seen.append), runs)
        assert (len(executor.futures), len(seen)) == (left, 4)


def test_a_checkpoint_of_other_work_is_refused_and_kept(tmp_path):
    path, notes = tmp_path / "checkpoint", tmp_path / "notes"
    resume = partial(sweep, nu=[2], max_cuts=[1], iterations=1, executor=Inline(), checkpoint=path)
    resume(R)
    notes.write_text("my notes")
    before = path.read_bytes()
    for call, cause in (
        (partial(resume, 2 * R), "another matrix"),
        (partial(resume, R, Settings(hull=True)), "other settings"),
        (partial(resume, R, iterations=2), "1 iterations"),
        (partial(resume, R, budget=5), "no budget"),
        (partial(resume, R, checkpoint=notes), "not a sweep checkpoint"),
        (partial(resume, R, checkpoint=tmp_path), "Cannot use"),
    ):
        with pytest.raises(InputError, match=cause):
            call()
    assert (path.read_bytes(), notes.read_text()) == (before, "my notes")


def test_a_failed_cell_does_not_end_the_sweep(monkeypatch):
    def failing(problem, settings, real=steps.run, **options):
        if settings.nu == 3:
            raise SolverError("=no luck")
        return real(problem, settings, **options)

    monkeypatch.setattr(steps, "run", failing)
    runs = small_sweep(R, executor=Inline(), max_cuts=[1])
    assert [run.error for run in runs] == [None, "=no luck"]
    good, bad = csv.DictReader(io.StringIO(sweep_csv(runs)))
    assert list(good)[6:] == ["bound_0", "bound_1", "bound_2"]
    assert float(good["lower_bound"]) == float(good["bound_2"]) == runs[0].lower_bound
    assert (bad["lower_bound"], bad["bound_0"], bad["error"]) == ("", "", "'=no luck")


def test_watched_runs_advance_together_and_end_as_the_others_do(runs, tmp_path):
    seen, ended, path = [], [], tmp_path / "checkpoint"
    watched = partial(small_sweep, R, on_step=seen.append, checkpoint=path)
    assert_same(watched(executor=Inline(), on_run=ended.append), runs)
    lengths = [[len(run.trajectory) for run in now] for now in seen]
    assert (lengths[0], lengths[3], len(lengths)) == ([2, 0, 0, 0], [2, 2, 2, 2], 8)
    assert len(ended) == 4
    assert_same(watched(executor=Inline(limit=0)), runs)


def test_stopping_a_watched_sweep_keeps_every_step(runs):
    seen = []
    kept = small_sweep(R, executor=Inline(limit=3), on_step=seen.append, should_stop=lambda: seen)
    assert [run.trajectory for run in kept] == [run.trajectory[:2] for run in runs[:3]] + [[]]
    assert {row["note"] for row in csv.DictReader(io.StringIO(sweep_csv(kept)))} == {
        "Not finished."
    }


def test_a_budget_ends_a_run_with_the_step_that_passes_it(monkeypatch):
    def second_a_step(*args, real=steps.run, **options):
        state = real(*args, **options)
        history = tuple(replace(it, processor_seconds=1.0) for it in state.history)
        return replace(state, history=history)

    monkeypatch.setattr(steps, "run", second_a_step)
    [run] = sweep(R, nu=2, max_cuts=1, iterations=9, budget=2.5, executor=Inline())
    assert (run.processor_elapsed, run.processor_seconds) == ([1, 2, 3], 3)


def test_several_matrices_share_a_checkpoint_and_the_csv_says_so(tmp_path):
    resume = partial(sweep, nu=2, max_cuts=1, iterations=1, checkpoint=tmp_path / "checkpoint")
    [first], executor = resume(R, executor=Inline()), Inline()
    both = resume(2 * R, others=[R], executor=executor)
    assert [run.lower_bound / first.lower_bound for run in both] == pytest.approx([2, 1], rel=1e-3)
    assert len(executor.futures) == 1
    new, old = csv.DictReader(io.StringIO(sweep_csv(both)))
    assert (new["matrix"], new["note"], old["matrix"]) == ("0", "", "1")
    assert "not rechecked" in old["note"]
    assert float(old["processor_seconds"]) == first.processor_seconds


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"nu": []}, "nu must be"),
        ({"nu": [0]}, "ν must be"),
        ({"max_cuts": range(1, 10**9)}, "max_cuts must be"),
        ({"normalizations": ["other"]}, "normalization"),
        ({"iterations": -1}, "iterations"),
        ({"budget": -1}, "budget"),
        ({"others": [2 * R, R]}, "Matrix 2 of the sweep repeats"),
        ({"others": 3}, "list of matrices"),
        ({"others": "second.csv"}, "list of matrices"),
        ({"nu": [{2}]}, "flat list"),
        ({"on_step": 3}, "on_step"),
        ({"workers": 0}, "workers"),
        ({"workers": 1, "executor": Inline()}, "not both"),
        ({"settings": Settings(rank=5)}, "rank"),
    ],
)
def test_bad_arguments(options, cause):
    with pytest.raises(InputError, match=cause):
        small_sweep(R, **options)


@pytest.mark.parametrize("runs", [None, "runs.csv", [R]])
@pytest.mark.parametrize("call", [sweep_csv, partial(best_within, seconds=1)])
def test_only_the_runs_of_a_sweep_are_taken(call, runs):
    with pytest.raises(InputError, match="takes the runs that sweep returns"):
        call(runs)


def test_a_lost_local_worker_is_replaced(runs, tmp_path):
    with open_executor(workers=2) as executor:
        lossy = LosesAWorker(executor, tmp_path / "died")
        assert_same(small_sweep(R, executor=lossy), runs)
        assert lossy.submitted == 5
        assert executor.submit(os.getenv, "OPENBLAS_NUM_THREADS").result() == "1"


def test_a_cell_that_always_loses_its_worker_is_given_up():
    class Doomed(Inline):
        def submit(self, task):
            future = super().submit(task)
            future.set_exception(BrokenExecutor("out of memory"))
            return future

    [run] = small_sweep(R, nu=[2], max_cuts=[1], executor=Doomed(limit=0))
    assert "3 times: out of memory" in run.error


def test_leaving_the_executor_ends_running_tasks():
    with open_executor(workers=1) as executor:
        with pytest.raises(ValueError, match="literal"):
            executor.submit(int, "x").result()
        running = executor.submit(time.sleep, 3600)
        while not running.running():
            threading.Event().wait(0.01)
    assert running.exception() is not None


def local_cluster(workers, folder):
    return pytest.importorskip("distributed").LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        local_directory=folder,
    )


@pytest.mark.end_to_end
def test_a_dask_cluster_that_loses_a_worker(runs, tmp_path):
    cluster = local_cluster(2, tmp_path)
    with cluster, open_executor(scheduler=cluster.scheduler_address) as executor:
        assert_same(small_sweep(R, executor=LosesAWorker(executor, tmp_path / "died")), runs)
    assert (tmp_path / "died").exists()


@pytest.mark.end_to_end
def test_a_lost_scheduler_fails_the_cells(tmp_path, monkeypatch):
    def close_once_submitted():
        if next(polls):
            cluster.close()

    monkeypatch.setattr("rsd_explore.parallel.cluster.CONNECT_SECONDS", 3.0)
    cluster, polls = local_cluster(0, tmp_path), itertools.count()
    with (
        cluster,
        pytest.warns(UserWarning, match="no workers"),
        open_executor(scheduler=cluster.scheduler_address) as executor,
    ):
        runs = small_sweep(R, executor=executor, should_stop=close_once_submitted)
    assert ["scheduler" in run.error for run in runs] == [True] * 4


def test_a_scheduler_that_does_not_answer(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("rsd_explore.parallel.cluster.CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(InputError, match="does not answer"), open_executor(scheduler=address):
            pass


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"install .\.\[dask\]"), open_executor(scheduler="unused"):
        pass


def test_a_matrix_may_be_a_path_or_an_instance(tmp_path):
    np.save(tmp_path / "R.npy", R)
    other = generate(3, 1)
    runs = small_sweep(tmp_path / "R.npy", others=[other], iterations=0, executor=Inline())
    np.testing.assert_array_equal(runs[0].state.problem.R, R)
    np.testing.assert_array_equal(runs[-1].state.problem.R, other.R)
