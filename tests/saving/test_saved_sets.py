"""A result that is saved alone keeps its problem, so a proof that uses the sets is rechecked."""

import json
from pathlib import Path

import pytest
from support.knapsack_cases import knapsack

import rsd_explore as rsd
from rsd_explore.cli import main


@pytest.mark.parametrize(("total", "nonzeros"), [(8, 3), (9, 4)])
def test_the_proof_for_a_knapsack_is_rechecked_from_its_file(total, nonzeros, tmp_path, capsys):
    problem, path = knapsack([3, 5, 7], total), tmp_path / "knapsack.rsd"
    rsd.save_run(path, rsd.decompose(problem, 6, time_limit=None))

    saved = rsd.open_run(path)
    assert saved.problem.constraints == problem.constraints
    assert saved.decomposition.problem is saved.problem
    assert saved.decomposition.caveat == ""
    assert rsd.check_proof(saved.problem, saved.decomposition) == nonzeros

    assert main(["check", str(path), "--json"]) == 0
    checked = json.loads(capsys.readouterr().out)
    assert (checked["nonzeros_lower_bound"], checked["optimal"]) == (nonzeros, True)
    assert main(["check", str(path)]) == 0
    assert "every split in the constraint sets" in capsys.readouterr().out


def test_the_results_in_a_version_3_run_have_the_shared_fields():
    saved = rsd.open_run(Path(__file__).parents[1] / "release" / "4d02bb7" / "version-3.rsd")
    for result in (saved.decomposition, saved.estimate, saved.minimum, saved.minimum.hull):
        assert result.problem.constraints == saved.problem.constraints
        assert result.labels == saved.problem.labels
        assert result.status != "running"
