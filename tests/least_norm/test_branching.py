"""Branch and bound: its bounds hold in every node, and its certificate is checked."""

import json
import os
import pickle
from dataclasses import replace
from functools import cache, partial

import numpy as np
import psutil
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.gates import wait_for

import rsd_explore as rsd
from rsd_explore.cli import main
from rsd_explore.core.problem import cones, units
from rsd_explore.least_norm.branching import minimize, nodes, search
from rsd_explore.least_norm.branching.bounds import Duals, Lifting, covering_factor
from rsd_explore.least_norm.branching.check import check_minimum
from rsd_explore.parallel.worker import Worker
from rsd_explore.saving import runs


def solve(problem, rank, **options):
    return minimize.minimize_l1(problem, rank, **{"workers": 1, "time_limit": None} | options)


def wishart(n, columns, seed):
    B = np.random.default_rng(seed).normal(size=(n, columns)) * np.geomspace(1, 3, n)[:, None]
    return B @ B.T


def limited(R, share):
    return rsd.Problem(R, constraints=[rsd.trace_bounds("L", len(R), upper=share * np.trace(R))])


CASES = {
    "n = 3": (rsd.Problem(wishart(3, 6, 2)), 1),
    "n = 4": (rsd.Problem(wishart(4, 6, 0)), 1),
    "singular": (rsd.Problem(wishart(4, 3, 2)), 1),
    "rank 2": (rsd.Problem(wishart(4, 6, 4)), 2),
    "sets": (limited(wishart(4, 6, 0), 0.4), 1),
    "sets at rank 2": (limited(wishart(4, 6, 4), 0.75), 2),
}


@cache
def solved(case):
    return solve(*CASES[case], node_limit=7)


def triangular(V):
    """The rotation of each V that is lower triangular with a nonnegative diagonal."""
    T = np.linalg.qr(V.swapaxes(1, 2), mode="r")
    return (
        T * np.where(np.einsum("bii->bi", T[:, :, : T.shape[1]]) < 0, -1, 1)[..., None]
    ).swapaxes(1, 2)


def in_ball(V, random):
    left, lengths, right = np.linalg.svd(V, full_matrices=False)
    lengths = np.minimum(np.minimum(lengths, 1), random.uniform(0.3, 3, lengths.shape))
    return triangular(left * lengths[:, None] @ right)


@pytest.mark.parametrize("case", CASES)
def test_no_feasible_point_lies_under_the_bound_of_a_node_that_holds_it(case):
    (problem, rank), result, random = CASES[case], solved(case), np.random.default_rng(0)
    assert result.nodes > 1
    assert any(node.multipliers for node in result.tree)
    proven = check_minimum(problem, result)
    assert result.hull.lower_bound <= proven <= result.l1_norm
    assert proven == pytest.approx(result.lower_bound)
    F = units(problem)[:, None] * result.factor
    best = np.linalg.lstsq(F, np.pad(result.U, ((0, 0), (0, rank - result.rank))), rcond=1e-6)[0]
    noise = (
        random.normal(size=(4000, problem.n, rank)) * np.geomspace(1e-3, 30, 4000)[:, None, None]
    )
    U = F @ in_ball(best + noise, random)
    S = problem.R - U @ U.swapaxes(1, 2)
    norms, inside = np.abs(S).sum(axis=(1, 2)), [np.ones(len(U), dtype=bool)]
    for cone in cones(problem):
        inside[0] &= (cone.offset + S.reshape(len(S), -1) @ cone.matrix.T >= 0).all(axis=1)
    for node in result.tree[1:]:
        parent = result.tree[node.parent]
        above = np.sum(U * parent.direction, axis=(1, 2)) >= parent.threshold
        inside.append(inside[node.parent] & (above == node.above))
    for node, held in zip(result.tree, inside, strict=True):
        assert np.all(norms[held] >= node.bound)
    leaves = [inside[node.index] for node in result.tree if node.state != "divided"]
    assert np.array_equal(np.sum(leaves, axis=0), inside[0])
    assert norms[inside[0]].min() < 1.05 * result.l1_norm


@settings(max_examples=30, deadline=None)
@given(st.integers(0, 2**32), st.sampled_from([1, 2]))
def test_any_multipliers_give_a_valid_bound(seed, rank):
    random, problem = np.random.default_rng(seed), rsd.Problem(wishart(3, 2 + seed % 2, seed))
    lifting = Lifting(problem, rank, covering_factor(problem))
    V = in_ball(random.normal(size=(1, 3, rank)), random)[0]
    z, rows = np.r_[1, V.T.ravel()], random.normal(size=(2, lifting.size))
    rows *= np.sign(rows @ z)[:, None]
    shapes = [(3, 3), rows.shape, (2, 2), (3, 3), (rank, rank), (0,)]
    duals = Duals(*(random.normal(size=s) * 10 ** random.uniform(-3, 2) for s in shapes))
    M, allowance = lifting.lagrangian(rows, duals)
    U, free = lifting.units[:, None] * lifting.F @ V, z[lifting.free]
    (level,), (estimate,) = lifting.best_level(M[None])
    assert lifting.bound(M, allowance, level) == pytest.approx(estimate, abs=1e-6 * np.abs(M).max())
    assert lifting.bound(M, allowance, level) <= free @ M @ free
    assert free @ M @ free - allowance <= np.abs(problem.R - U @ U.T).sum()


def changed(result, position, **fields):
    tree = list(result.tree)
    tree[position] = replace(tree[position], **fields)
    return replace(result, tree=tuple(tree))


def test_a_tampered_certificate_is_refused():
    problem, result = CASES["n = 4"][0], solved("n = 4")
    leaves = [node for node in result.tree if node.multipliers and node.multipliers.rows]
    leaf = max(leaves, key=lambda node: node.bound)
    at, proof, parent = leaf.index, leaf.multipliers, result.tree[leaf.parent]
    sibling = at + (1 if leaf.above else -1)

    def with_proof(**fields):
        return changed(result, at, multipliers=replace(proof, **fields))

    forgeries = [
        ("The tree claims", replace(result, lower_bound=result.lower_bound * 1.001)),
        ("The hull claims", replace(result, hull=replace(result.hull, lower_bound=result.l1_norm))),
        ("claims", changed(result, at, bound=leaf.bound * 1.001)),
        ("claims", changed(result, at, multipliers=None)),
        ("claims", with_proof(Y=proof.Y * 9, ball=proof.ball * 9, level=proof.level * 9)),
        ("claims", changed(result, parent.index, direction=-parent.direction)),
        ("do not cover", replace(result, tree=result.tree[:-1])),
        ("do not cover", changed(result, at, above=not leaf.above)),
        ("do not cover", changed(result, at, state="divided")),
        ("out of order", changed(result, at, parent=at)),
        ("does not hold", with_proof(rows=(sibling, *proof.rows[1:]))),
        ("wrong shape", with_proof(Y=proof.Y[1:])),
        ("not a finite", with_proof(level=np.nan)),
        ("does not cover R", replace(result, factor=result.factor * 0.999)),
    ]
    for cause, forged in forgeries:
        with pytest.raises(rsd.InputError, match=cause):
            check_minimum(problem, forged)


def test_a_lopsided_solver_state_still_gives_a_proof_that_checks(monkeypatch):
    step = nodes.Batch.step

    def lopsided(batch):
        step(batch)
        m = batch.splitting.lifting.size
        pairs = batch.splitting.parts(batch.pulls)[0][:, m:, m:]
        pairs -= 1e-4 * np.tri(pairs.shape[1], k=-1).T

    monkeypatch.setattr(nodes.Batch, "step", lopsided)
    problem = CASES["n = 4"][0]
    result = solve(problem, 1, node_limit=7)
    assert check_minimum(problem, result) == pytest.approx(result.lower_bound, rel=1e-10)


def test_the_gap_closes_and_reports_rebuild_the_tree(monkeypatch):
    monkeypatch.setattr("rsd_explore.core.monitor._REPORT_SECONDS", 0)
    R, reports = CASES["n = 3"][0], []
    result = solve(R, 1, gap=1e-3, progress=reports.append)
    assert result.stop_reason == "gap reached"
    assert result.gap <= 1e-3 < 0.02 < 1 - result.hull.lower_bound / result.l1_norm
    assert result.trace[-1] == (result.seconds, result.l1_norm, result.lower_bound)
    seen = {node.index: node for report in reports for node in report.changed}
    assert [(seen[k].bound, seen[k].state) for k in range(len(seen))] == [
        (node.bound, node.state) for node in result.tree
    ]
    assert {node.state for node in result.tree} == {"divided", "closed"}
    assert not any(node.multipliers for node in seen.values())
    assert pickle.loads(pickle.dumps(result)).gap == result.gap


def test_nodes_that_stall_get_more_steps():
    # With a fixed number of steps for each node, the gap stays at 0.027% however large the tree.
    result = solve(rsd.generate(5, 1, seed=1).R, 1, node_limit=200)
    assert result.stop_reason == "gap reached"


@pytest.mark.parametrize("scale", [1e-120, 1e120])
def test_units_do_not_matter(scale):
    result = solve(CASES["n = 4"][0].R * scale, 1, node_limit=7)
    assert result.lower_bound / scale == pytest.approx(solved("n = 4").lower_bound, rel=0.02)


def test_every_stop_returns_a_checked_result(monkeypatch):
    problem, divide = CASES["n = 4"][0], search.SearchTree.branch

    def interrupted(tree, *arguments):
        if len(tree.nodes) > 3:
            raise KeyboardInterrupt
        divide(tree, *arguments)

    monkeypatch.setattr(search.SearchTree, "branch", interrupted)
    results = {
        "time limit": solve(problem, 1, time_limit=0),
        "stopped": solve(problem, 1, should_stop=lambda: True),
        "node limit": solve(problem, 1, node_limit=2),
        "interrupted": solve(problem, 1, gap=0),
        "hull only": solve(problem, 0, gap=0),
        "gap reached": solve(problem, 4),
    }
    for reason, result in results.items():
        assert result.stop_reason == reason
        assert rsd.open_run(runs.run_bytes(result)).minimum.lower_bound == result.lower_bound
    assert results["interrupted"].nodes == 5


def test_a_bound_above_a_split_is_an_error(monkeypatch):
    monkeypatch.setattr(search.SearchTree, "bound", lambda tree: 1.001)
    with pytest.raises(rsd.SolverError, match="Internal error"):
        solve(np.eye(2), 1)


def test_branching_proves_infeasible_what_the_hull_cannot():
    # L = I/2 is in the hull, but no L of rank 1 is diagonal with two positive entries.
    sets = [rsd.forced_zeros("L", [(0, 1)]), rsd.entry_bounds("L", [(0, 0), (1, 1)], lower=0.3)]
    problem = rsd.Problem(np.eye(2), constraints=sets)
    with pytest.raises(rsd.SolverError, match="was found that satisfies"):
        solve(problem, 1, time_limit=0)
    assert rsd.hull_bound(problem, 1).lower_bound < 2
    with pytest.raises(rsd.InfeasibleError):
        solve(problem, 1, node_limit=200)


@pytest.mark.parametrize("fate", ["works", "is killed", "is stopped"])
def test_a_worker_process_takes_batches(monkeypatch, fate):
    problem, pids, answers, call = wishart(8, 12, 0), [], [], Worker.call

    class ReadyTeam(search.Team):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            wait_for(lambda: self.ready == 2)

    def watched(worker, task):
        if task is int:
            return call(worker, task)
        pids.append(worker.process.pid)
        if fate == "is killed" and answers:
            # The worker holds the batch when it dies.
            task = partial(os._exit, 1)
        answers.append(call(worker, task))
        return answers[-1]

    def should_stop():
        return fate == "is stopped" and bool(answers)

    monkeypatch.setattr(Worker, "call", watched)
    monkeypatch.setattr(search, "Team", ReadyTeam)
    monkeypatch.setattr(search, "ALONE_SECONDS", 0)
    monkeypatch.setattr(search, "BATCH_PARENTS", 1)
    # The proofs must also hold once rows are dropped.
    monkeypatch.setattr(nodes, "MAX_ROWS", 3)
    result = solve(problem, 1, gap=0, workers=2, node_limit=41, should_stop=should_stop)
    assert answers
    assert len(set(pids)) == 1
    assert not psutil.pid_exists(pids[0])
    assert check_minimum(problem, result) == pytest.approx(result.lower_bound)
    if fate == "is stopped":
        assert result.stop_reason == "stopped"
    else:
        assert (result.nodes, result.stop_reason) == (41, "node limit")
        assert result.lower_bound > result.hull.lower_bound
    if fate == "is killed":
        assert (len(pids), len(answers)) == (2, 1)


@pytest.mark.parametrize(
    "options", [{"gap": -1}, {"gap": 5}, {"node_limit": 0}, {"workers": 0}, {"progress": 1}]
)
def test_bad_arguments_are_refused(options):
    with pytest.raises(rsd.InputError):
        solve(np.eye(2), 1, **options)


def test_a_saved_tree_is_checked_on_opening(monkeypatch):
    result = solved("sets at rank 2")
    opened = rsd.open_run(runs.run_bytes(result))
    assert check_minimum(opened.problem, opened.minimum) == check_minimum(result.problem, result)
    for forged in (
        replace(result, lower_bound=result.l1_norm),
        replace(result, S=result.S * 0.99),
        replace(result, trace=((0.0, result.l1_norm, result.l1_norm),)),
    ):
        with monkeypatch.context() as patch:
            patch.setattr(runs, "check_saved_minimum", lambda *_: None)
            data = runs.run_bytes(forged)
        with pytest.raises(rsd.InputError, match=r"minimum|trace of the search"):
            rsd.open_run(data)


def test_the_command_saves_a_run_that_check_verifies(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("R.npy", CASES["n = 4"][0].R)
    line = "minimize R.npy --rank 1 --gap 0.001 --workers 1 --save R.rsd --csv out --json"
    assert main(line.split()) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["gap"] <= 0.001
    assert np.abs(found["S"]).sum() == pytest.approx(found["l1_norm"])
    assert {path.stem for path in tmp_path.glob("out/*.csv")} == {
        "S",
        "L",
        "trace",
        "pairs",
        "loadings",
    }
    assert main(["check", "R.rsd", "--json"]) == 0
    checked = json.loads(capsys.readouterr().out)
    for key in ("l1_norm", "lower_bound", "nodes"):
        assert checked[key] == pytest.approx(found[key])
