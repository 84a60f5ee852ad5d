"""The exported call runs in R, and lavaan and psych agree with our figures."""

import os
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from support.factor_samples import rows

import rsd_explore as rsd

pytestmark = pytest.mark.end_to_end
NAMES = ["Größe", "équilibre", "a b", "1x", "if", "рост", ".x", "f1", "x_y", "ok"]
NO_PACKAGES = 77


def in_r(folder, data, result, code):
    """Run the call in the export's comments and then `code`, which writes tables with `out`."""
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    data.to_csv(folder / "data.csv", index=False)
    (folder / "model.txt").write_text(result.lavaan, "utf-8")
    fitted = rsd.matrix_csv(result.correlations, result.labels)
    (folder / "fitted_correlations.csv").write_text(fitted, "utf-8")
    script = [
        f'if (!all(c("lavaan", "psych") %in% .packages(TRUE))) quit(status = {NO_PACKAGES})',
        "out <- function(name, x) write.table(x, name, row.names = FALSE, col.names = FALSE)",
        'data <- read.csv("data.csv")',
        *(line[4:] for line in result.lavaan.splitlines() if line.startswith("#   ")),
        'out("C.out", unclass(C))',
        'out("loadings.out", unclass(lavaan::lavInspect(fit, "std")$lambda))',
        'out("S.out", unclass(lavaan::lavInspect(fit, "est")$theta))',
        code,
    ]
    (folder / "check.R").write_text("\n".join(script), "utf-8")
    environment = os.environ | {"LC_ALL": "C.UTF-8"}
    done = subprocess.run(
        ["Rscript", "check.R"], cwd=folder, env=environment, capture_output=True, check=False
    )
    if done.returncode == NO_PACKAGES:
        pytest.skip("R lacks lavaan or psych")
    assert done.returncode == 0, done.stderr.decode()
    theirs = {path.stem: np.loadtxt(path) for path in folder.glob("*.out")}
    np.testing.assert_allclose(theirs["C"], result.correlations, atol=1e-3)
    scale = np.sqrt(result.problem.R.diagonal())
    np.testing.assert_allclose(theirs["S"], result.S / np.outer(scale, scale), atol=2e-3)
    assert_same_columns(theirs["loadings"], result.loadings.to_numpy(), 5e-3)
    return theirs


def assert_same_columns(theirs, ours, tolerance):
    """Up to the order and the signs of the factors."""
    for column in ours.T:
        distances = np.abs(np.hstack([theirs, -theirs]) - column[:, None]).max(axis=0)
        assert distances.min() < tolerance


def test_ordinal_items_with_gaps_and_foreign_names(tmp_path):
    z = rows(1500, n=10)
    z[:, :5] = np.digitize(z[:, :5], [-0.5, 0.4, 1.2, 1.9])
    z[:, 5:8] = z[:, 5:8] > [-1, 0, 1]
    z[::9, 1] = z[::7, 6] = np.nan
    data = pd.DataFrame(z, columns=NAMES)
    result = rsd.estimate(rsd.read(data, pairwise=True), 2)
    assert len(result.ordinal) == 8 and result.pairs and "Größe + équilibre" in result.lavaan
    in_r(tmp_path, data, result, "")


def test_the_measures_of_fit_and_the_scores_are_those_of_psych(tmp_path):
    data = pd.DataFrame(rows(500, n=10), columns=NAMES)
    result = rsd.estimate(data, 2, pairs="none", rotation="varimax")
    code = """
        plain <- psych::fa(data, 2, fm = "ml", rotate = "varimax", scores = "regression")
        out("psych.out", c(plain$STATISTIC, plain$PVAL, plain$TLI))
        out("scores.out", plain$scores)
        names <- c("cfi", "rmsea.ci.lower", "rmsea.ci.upper")
        out("lavaan.out", unclass(lavaan::fitMeasures(fit, names)))
    """
    theirs = in_r(tmp_path, data, result, code)
    ours = [result.chi_square, result.p_value, result.tli]
    np.testing.assert_allclose(theirs["psych"], ours, rtol=2e-3)
    np.testing.assert_allclose(theirs["lavaan"], [result.cfi, *result.rmsea_interval], atol=2e-3)
    # R's varimax stops early, which moves the largest scores by about 1%.
    assert_same_columns(theirs["scores"], result.scores(data).to_numpy(), 0.05)


def test_a_fit_to_adjusted_correlations_is_reproduced_from_their_file(tmp_path):
    data = pd.DataFrame(rows(n=10, heavy=True), columns=NAMES)
    result = rsd.estimate(data, 2)
    assert result.basis == "adjusted"
    in_r(tmp_path, data, result, "")


def test_a_wrong_model_of_ordinal_items_is_judged_as_in_lavaan(tmp_path):
    data = pd.DataFrame(np.digitize(rows(300, n=10, rank=3, pairs={}), [-1.2, -0.4, 0.4, 1.2]))
    data.columns = NAMES
    result = rsd.estimate(data, 2, pairs="none")
    code = """
        own <- lavaan::sem(model, data, ordered = TRUE, rotation = "none")
        names <- c("pvalue.scaled", "cfi.robust", "rmsea.robust")
        out("lavaan.out", unclass(lavaan::fitMeasures(own, names)))
    """
    p_value, *indices = in_r(tmp_path, data, result, code)["lavaan"]
    assert max(p_value, result.p_value) < 0.001
    np.testing.assert_allclose(indices, [result.cfi, result.rmsea], atol=0.02)
