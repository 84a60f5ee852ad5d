"""A script written against a release keeps working: JSON keys, files and exit codes."""

import json

import pytest

import rsd_explore as rsd
from rsd_explore.cli import main

FIGURES = "rank max_rank nonzeros nonzeros_lower_bound optimal stop_reason"
SPLIT = f"{FIGURES} S L U E labels pairs tolerance explained_variance notes seconds"
ROW = "planted_rank method lower_bound dif_l dif_v seconds bounds suggested_ranks"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    R = rsd.generate(6, 1, seed=1).R
    (tmp_path / "R.csv").write_text(rsd.matrix_csv(R))
    rsd.save_run("R.rsd", rsd.decompose(R, rank=1))
    return tmp_path


@pytest.mark.parametrize(
    ("line", "keys", "inner"),
    [
        ("generate --n 4 --rank 1 -o a.csv", "file planted_nonzeros planted_l1_norm", {}),
        ("inspect R.csv", "matrix labels read_as notes", {}),
        (
            "run R.csv --iterations 1",
            "lower_bound trajectory seconds nonzeros_lower_bound stop_reason notes",
            {},
        ),
        ("bound R.csv --rank 1", "lower_bound certificate multipliers seconds", {}),
        ("decompose R.csv --rank 1", SPLIT, {}),
        (
            "decompose R.csv --gamma 0.1",
            f"{SPLIT} objective objective_lower_bound",
            {"frontier": FIGURES},
        ),
        ("check R.rsd", "nonzeros nonzeros_lower_bound optimal", {}),
        (
            "sweep R.csv --iterations 0 --nu 2 --max-cuts 1 --workers 1",
            "",
            {"runs": "nu max_cuts normalization lower_bound trajectory seconds error"},
        ),
        (
            "reproduce --n 4 --ranks 1 --instances 1 --iterations 0 --workers 1",
            "n instances iterations seed interrupted",
            {"rows": ROW},
        ),
    ],
    ids=lambda value: value.split()[0] if isinstance(value, str) and value else "",
)
def test_released_json_keys_are_there(line, keys, inner, capsys):
    assert main([*line.split(), "--json"]) == 0
    data = json.loads(capsys.readouterr().out)
    assert set(keys.split()) <= set(data)
    for name, inner_keys in inner.items():
        assert set(inner_keys.split()) <= set(data[name][0])


def test_released_csv_files_keep_their_names_and_columns(folder):
    assert main(["run", "R.csv", "--iterations=0", "--csv=out"]) == 0
    assert main(["decompose", "R.csv", "--rank=1", "--tolerance=0.5", "--csv=out"]) == 0
    heads = {path.stem: path.read_text().splitlines()[0] for path in (folder / "out").iterdir()}
    assert {"S", "L", "E", "loadings"} <= set(heads)
    assert heads["pairs"].startswith('"first","second","value"')
    columns = "iteration lower_bound seconds elapsed nu max_cuts normalization cuts_added status"
    assert heads["trajectory"].startswith(",".join(f'"{name}"' for name in columns.split()))


@pytest.mark.parametrize(
    ("error", "status"),
    [(rsd.SolverError, 1), (rsd.InputError, 2), (rsd.InfeasibleError, 2), (KeyboardInterrupt, 130)],
)
def test_released_exit_codes(error, status, monkeypatch):
    def fail(*_, **__):
        raise error("the cause")

    monkeypatch.setattr(rsd, "decompose", fail)
    assert main(["decompose", "R.csv", "--rank=1"]) == status
