import gzip
import itertools
import json
from dataclasses import replace

import highspy
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog

import rsd_explore as rsd
from rsd_explore.cli import main
from rsd_explore.core.monitor import Monitor
from rsd_explore.quadratic import sections
from rsd_explore.quadratic.program import least_values
from rsd_explore.quadratic.reading import read_program
from rsd_explore.quadratic.reformulate import reformulate

N = 10
R = rsd.generate(N, 1, density=0.05, seed=2, signed=True).R
ROWS = """Subject To
 define_factor1: x0 + x1 + x2 + x3 + x4 + 2 factor1 <= 4
 tie: x9 - x0 + x1 = 0.25
 floor: x5 + x6 - extra >= 0.5
Bounds
{box}
 x9 free
 factor1 <= 1
 2 <= extra <= 3
 -7 <= idle <= -1
Generals
 x1 factor1 extra
Semi-continuous
 extra
End
""".format(box="\n".join(f" x{i} <= 1" for i in range(N - 1)))


def lp_text(sense):
    """Integers, a free variable, a semi-continuous one, and names that the new ones would take."""
    Q = (R - np.diag(np.arange(N) % 2 * 20.0)) * (1 if sense == "Maximize" else -1)
    terms = [f"{Q[i, j] * (1 + (i < j)):+.17g} x{i} * x{j}" for i in range(N) for j in range(i, N)]
    linear = " ".join(f"{(-1) ** i * (i + 1):+} x{i}" for i in range(N))
    goal = f"gain: {linear} + 3 factor1 - extra + [ {' '.join(terms)} ] / 2 + 7.5"
    return f"\\ Neither SOS nor -> counts in a comment.\n{sense}\n {goal}\n{ROWS}"


MPS = """NAME m
OBJSENSE MAXIMIZE
ROWS
 N cost
 L band
COLUMNS
 {x} cost 1 band 1
 y cost 1 band 2
RHS
 r band 4 cost -2
RANGES
 r band 3
BOUNDS
 UP b y 1
QUADOBJ
 y {x} 2
 y y 3
{more}ENDATA
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.lp").write_text(lp_text("Minimize"), "utf-8")
    return tmp_path


def load(path):
    """Straight from HiGHS: the linear part, its matrix, and the objective as a function."""
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(path)
    model = highs.getModel()
    lp, H, A, n = model.lp_, model.hessian_, model.lp_.a_matrix_, model.lp_.num_col_
    half = sp.csc_array((H.value_, H.index_, H.start_), shape=(n, n)).toarray()
    Q, cost = half + np.tril(half, -1).T, np.array(lp.col_cost_)
    A = sp.csc_array((A.value_, A.index_, A.start_), shape=(lp.num_row_, n)).toarray()
    return lp, A, lambda x: lp.offset_ + cost @ x + x @ Q @ x / 2


@pytest.mark.parametrize(
    ("sense", "kind"), list(itertools.product(["Minimize", "Maximize"], ["lp", "mps"]))
)
def test_the_new_model_is_the_old_one_at_every_point(folder, sense, kind):
    (folder / "model.lp").write_text(lp_text(sense), "utf-8")
    result = reformulate("model.lp", f"new.{kind}")
    (old, A, before), (new, B, after) = load("model.lp"), load(f"new.{kind}")
    n, m = old.num_col_, old.num_row_
    fixed = ["objective_constant"] if kind == "lp" else []
    assert list(result.new_variables) == ["factor1_"]
    assert new.col_names_[n:] == ["factor1_", *fixed]
    assert (result.terms_before, result.terms_after) == (55, N + 2 + 1)
    assert new.sense_ == old.sense_ and np.array_equal(B[:m, :n], A) and not B[:m, n:].any()
    for name in "col_names_ col_lower_ col_upper_ row_names_ row_lower_".split():  # noqa: SIM905
        kept = list(getattr(old, name))
        assert list(getattr(new, name))[: len(kept)] == kept
    # HiGHS misreads the form of a semi-integer variable in MPS that the other solvers share.
    kept = [j for j in range(n) if kind == "lp" or old.col_names_[j] != "extra"]
    assert [new.integrality_[j] for j in kept] == [old.integrality_[j] for j in kept]
    assert list(new.row_upper_) == [*old.row_upper_, 0] and new.row_lower_[m] == 0
    for x in np.random.default_rng(0).normal(size=(20, n)):
        y = -B[m, :n] @ x / B[m, n]
        assert after(np.r_[x, y, np.ones(len(fixed))]) == pytest.approx(before(x), rel=1e-12)
    # The semi-continuous variable may be 0 too.
    lower = np.where(np.array(old.col_names_) == "extra", 0, old.col_lower_)
    box = np.c_[lower, old.col_upper_]
    least, most = (
        sign * linprog(sign * B[m, :n], [A[0], -A[2]], [4, -0.5], A[1:2], [0.25], box).fun
        for sign in (1, -1)
    )
    assert new.col_lower_[n] <= least and most <= new.col_upper_[n]
    assert result.new_variables["factor1_"] == pytest.approx((least, most), rel=1e-6)


@pytest.mark.parametrize(("sense", "kind"), [("Minimize", "lp"), ("Maximize", "mps")])
def test_a_global_solver_finds_the_same_optimum(folder, sense, kind):
    scip = pytest.importorskip("pyscipopt")
    (folder / "model.lp").write_text(lp_text(sense), "utf-8")
    assert reformulate("model.lp", f"new.{kind}").changed
    values = []
    for path in ("model.lp", f"new.{kind}"):
        model = scip.Model()
        model.hideOutput()
        model.setParam("limits/gap", 1e-6)
        model.readProblem(path)
        model.optimize()
        values.append(model.getObjVal())
    assert values[1] == pytest.approx(values[0], rel=1e-5)


def test_bounds_hold_without_time_to_solve_and_are_infinite_where_they_must_be():
    program = read_program(lp_text("Minimize"), "lp")[0]
    directions = np.eye(len(program.names))[[0, 9]]
    assert list(least_values(program, directions, Monitor(0))) == [0, -np.inf]
    assert list(least_values(program, directions, Monitor())) == pytest.approx([0, -0.75])
    loose = replace(program, row_lower=np.full(3, -np.inf))
    assert list(least_values(loose, directions, Monitor())) == [0, -np.inf]


def test_a_model_with_nothing_to_gain_is_copied(folder):
    text = MPS.format(x="x[1]", more="").encode()
    (folder / "small.MPS.gz").write_bytes(gzip.compress(text))
    result = reformulate("small.MPS.gz", "new.mps")
    assert not result.changed and "left as it is" in result.notes[0]
    assert (folder / "new.mps").read_bytes() == text


def test_brackets_that_are_not_halved_are_never_taken_silently(folder):
    (folder / "whole.lp").write_text(lp_text("Minimize").replace("] / 2", "]"), "utf-8")
    assert "not halved" in reformulate("whole.lp", "new.lp").notes[1]


@pytest.mark.parametrize(
    ("kind", "sides"), [("mps", [(1, 4)]), ("lp", [(1, np.inf), (-np.inf, 4)])]
)
def test_a_range_a_constant_and_a_sense_on_one_line_are_kept(folder, kind, sides):
    (folder / "small.mps").write_text(MPS.format(x="x", more=""), "utf-8")
    assert reformulate("small.mps", f"new.{kind}", rank=1).changed
    new, _, objective = load(f"new.{kind}")
    assert (
        new.sense_ == highspy.ObjSense.kMaximize and objective(np.array(new.col_lower_) == 1) == 2
    )
    rows = zip(new.row_names_, new.row_lower_, new.row_upper_, strict=True)
    assert [(low, high) for name, low, high in rows if name.startswith("band")] == sides


def with_row(row):
    return lp_text("Minimize").replace("Bounds", f" {row}\nBounds")


@pytest.mark.parametrize(
    ("kind", "text", "cause"),
    [
        ("lp", with_row("q: [ x1^2 ] <= 1"), "quadratic constraints"),
        ("lp", with_row("i: x1 = 1 -> x2 <= 0"), "indicator"),
        ("lp", with_row("Lazy Constraints\n l: x1 <= 1"), "lazy"),
        ("lp", with_row("c: x1 + 2 <= 3"), "constant"),
        ("lp", "min\n obj: x + 2 x * y\nst\nend", "in brackets"),
        ("lp", with_row("c: x1 <= <= 3"), "line 8 .* expected a number"),
        ("lp", lp_text("Minimize").replace("End", "SOS\n s: S1:: x1:1 x2:2\nEnd"), "SOS"),
        ("lp", lp_text("Minimize").replace("factor1 <= 1", "factor1 <= -1"), "cross"),
        ("lp", lp_text("Minimize").replace("Generals", "Binaries"), "'extra' is binary"),
        ("lp", "a,b\n1,2", "no LP file"),
        ("mps", MPS.format(x="x", more="QCMATRIX band\n y y 1\n"), "quadratic constraints"),
        ("mps", MPS.format(x="x", more="QSECTION band\n y y 1\n"), "quadratic constraints"),
        ("mps", MPS.format(x="x", more="SOS\n S1 SOS s 1\n y 1\n"), "SOS"),
        ("mps", MPS.format(x="x", more="INDICATORS\n IF band y 1\n"), "indicator"),
        ("mps", MPS.format(x="x", more=" x y 2\n"), "twice"),
        ("mps", MPS.format(x="x", more="").replace("QUADOBJ", " UP b y 2\nQUADOBJ"), "duplicate"),
        ("mps", MPS.format(x="x", more="")[:-7], "ENDATA"),
        ("mps", MPS.format(x="x[1]", more=""), "cannot hold the name"),
        ("csv", "", "must end in"),
    ],
    ids=lambda value: value[:20],
)
def test_what_would_be_lost_is_refused_by_name(folder, kind, text, cause):
    (folder / f"bad.{kind}").write_text(text, "utf-8")
    (folder / "new.lp").write_text("earlier", "utf-8")
    with pytest.raises(rsd.InputError, match=cause):
        reformulate(f"bad.{kind}", "new.lp")
    assert (folder / "new.lp").read_text("utf-8") == "earlier"


def test_a_file_that_reads_back_wrong_is_not_written(folder, monkeypatch):
    monkeypatch.setattr(sections, "_number", lambda value: f"{value:.6g}")
    with pytest.raises(rsd.SolverError, match="did not read back"):
        reformulate("model.lp", "new.lp")
    assert not (folder / "new.lp").exists()


def test_the_command(folder, capfd):
    (folder / "model.lp").write_text(with_row("x2 + x3 <= 1"), "utf-8")
    assert main(["reformulate", "model.lp", "-o", "new.lp", "--json"]) == 0
    data = json.loads(capfd.readouterr().out)
    assert [data[key] for key in ("rank", "terms_before", "changed")] == [1, 55, True]
    assert data["error_bound"] == 0
    assert main(["reformulate", "model.lp", "-o", "new.mps"]) == 0
    assert "factor1_" in capfd.readouterr().out
    for model, cause in (("model.lp", "also the input"), ("absent.lp", "Cannot read")):
        assert main(["reformulate", model, "-o", "model.lp"]) == 2
        assert cause in capfd.readouterr().err
