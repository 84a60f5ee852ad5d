import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support.factor_samples import rows

import rsd_explore as rsd
from rsd_explore.cli import main
from rsd_explore.estimation.estimate import estimate


def test_the_command_prints_and_writes_its_answer(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert (
        main(["generate", "--n", "10", "--rank", "1", "--samples", "2000", "-o", "data.csv"]) == 0
    )
    capsys.readouterr()
    flags = "--json --resamples 2 --save a.rsd --csv out --lavaan model.txt"
    assert main(f"estimate data.csv {flags}".split()) == 0
    data, saved = json.loads(capsys.readouterr().out), rsd.open_run("a.rsd").estimate
    assert (data["rank"], data["samples"], data["S"]) == (1, 2000, saved.S.tolist())
    pairs = pd.read_csv("out/pairs.csv")
    assert list(pairs.correlation) == pytest.approx([p["correlation"] for p in data["pairs"]])
    assert list(pairs.stability) == [pair.stability for pair in saved.pairs] != []
    np.testing.assert_allclose(pd.read_csv("out/loadings.csv").communality, data["communalities"])
    assert (tmp_path / "model.txt").read_text() == saved.lavaan
    assert main(["estimate", "a.rsd", "--pairs", "none", "--rank", "1"]) == 0
    assert "1 factor from 2000 observations" in capsys.readouterr().out
    assert main(["estimate", "out/L.csv"]) == 2
    assert "--samples" in capsys.readouterr().err


def test_an_estimate_is_saved_unless_it_is_misstated(tmp_path):
    result, path = estimate(np.column_stack([rows(), np.ones(1000)]), rank=2), tmp_path / "a.rsd"
    rsd.save_run(path, result)
    opened = rsd.open_run(path)
    assert (opened.problem.samples, opened.estimate._repr_html_()) == (1000, result._repr_html_())
    for change in (
        {"pairs": result.pairs[1:]},
        {"pairs": tuple(replace(pair, correlation=0.9) for pair in result.pairs)},
        {"U": 2 * result.U},
        {"degrees_of_freedom": 1},
        {"rotation": "promax"},
    ):
        with pytest.raises(rsd.InputError, match="cannot be saved"):
            rsd.save_run(path, replace(result, **change))
