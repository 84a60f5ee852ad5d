"""The paper's experiment, at a small size."""

import json
from functools import partial

import pytest
from support.sweep_workers import Inline

from rsd_explore.algorithm1.settings import Settings
from rsd_explore.algorithm1.steps import run
from rsd_explore.core.errors import InputError
from rsd_explore.core.instances import generate
from rsd_explore.least_norm.hull import hull_bound
from rsd_explore.studies import reproduce as study

small = partial(study.reproduce, n=5, ranks=[2], instances=2, iterations=1, seed=7)


def test_rows_average_the_four_methods():
    calls = []
    result = small(executor=Inline(), progress=lambda *counts: calls.append(counts))
    assert calls == [(done, 8) for done in range(9)]
    rows = {(row.planted_rank, row.method): row for row in result.rows}
    methods = ("paper", "euclidean", "hull", "branching")
    assert list(rows) == [(2, method) for method in methods]
    last = rows[2, "branching"]
    assert rows[2, "hull"].lower_bound < last.lower_bound <= last.l1_norm < 1.01 * last.lower_bound
    assert rows[2, "paper"].l1_norm == last.l1_norm
    matrices = [generate(5, 2, seed=seed).R for seed in (7, 8)]
    paper = [run(R, Settings.paper(), iterations=1).lower_bound for R in matrices]
    assert rows[2, "paper"].lower_bound == pytest.approx(sum(paper) / 2)
    assert rows[2, "hull"].bounds == pytest.approx([hull_bound(R, 1).lower_bound for R in matrices])
    assert study._trial("hull", 5, 1, 7, 1).dif_v < 0.1
    assert json.loads(json.dumps(result.as_dict(), allow_nan=False)) == result.as_dict()
    assert len(result.table().splitlines()) == 6
    assert not result.interrupted


def test_published_figures_appear_only_for_the_papers_design(monkeypatch):
    def trial(method, n, rank, seed, iterations):
        figures = {"lower_bound": 1.0, "dif_l": 0.0, "dif_v": 0.0, "suggested_ranks": (rank,)}
        return study.ReproductionRow(planted_rank=rank, method=method, **figures)

    def published(**design):
        rows = study.reproduce(executor=Inline(), **design).rows
        return [row.lower_bound for row in rows if row.method == "published"]

    monkeypatch.setattr(study, "_trial", trial)
    assert published() == [19.78, 391.6, 313.4]
    assert published(ranks=[2, 5]) == [391.6]
    assert published(n=24) == published(iterations=9) == published(instances=2) == []


def test_ctrl_c_keeps_what_finished():
    def interrupt(done, total):
        if done:
            raise KeyboardInterrupt

    result = small(executor=Inline(limit=1), progress=interrupt)
    assert result.interrupted
    assert [len(row.bounds) for row in result.rows] == [1]
    assert result.rows[0].l1_norm is None
    assert "1 of 2 instances" in result.table()


@pytest.mark.parametrize("design", [{"n": 1}, {"n": 500}, {"ranks": [6]}, {"instances": 0}])
def test_a_bad_design_is_refused(design):
    with pytest.raises(InputError):
        small(**design)
