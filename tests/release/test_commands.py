"""A script written against a release keeps working: JSON keys, files and exit codes."""

import pytest
from release import surface
from release.records import promised

import rsd_explore as rsd
from rsd_explore.cli import main


@pytest.mark.end_to_end
def test_released_json_keys_and_csv_columns_are_there():
    now = surface.outputs()
    for name, before in (case.values for case in promised("outputs")):
        if name in surface.COMMANDS:
            assert set(before) <= set(now[name]), name
        else:
            # A script may pick a column by its place.
            assert now[name][: len(before)] == before, name


@pytest.mark.parametrize(
    ("error", "status"),
    [(rsd.SolverError, 1), (rsd.InputError, 2), (rsd.InfeasibleError, 2), (KeyboardInterrupt, 130)],
)
def test_released_exit_codes(error, status, monkeypatch, tmp_path):
    def fail(*_, **__):
        raise error("the cause")

    monkeypatch.setattr(rsd, "decompose", fail)
    (tmp_path / "R.csv").write_text("4,1\n1,3\n", "utf-8")
    assert main(["decompose", str(tmp_path / "R.csv"), "--rank=1"]) == status
