"""Where solvers read a file differently, the user's text stays, and a note names the solver."""

import pytest
from support.solvers import SOLVERS, scip

import rsd_explore as rsd
from rsd_explore.quadratic.reading import read_program
from rsd_explore.quadratic.writing import AFRESH

# The least value is −5 + 10y, at a = 2 and b = 1.
LP = """\\ A comment at the top
Minimize
 cost: a + 2 b + 10 y \\ A comment in the objective
 + [ - 2 a ^2 - 4 a * b - 2 b ^2 ] / 2
Subject To
 cap:   a + 1.0 b <= 3 \\ A comment on a constraint
 need: y >= 0.25
Bounds
 a <= 2
 b <= 2
 y <= 5
End
"""
MPS = """* A comment at the top
NAME          MINE
ROWS
 N  cost
 L  cap
 G  need
COLUMNS
    a         cost      1.0            cap       1
    b         cost      2              cap       1
    y         cost      10             need      1
RHS
    side      cap       3              need      0.25
BOUNDS
 UP box       a         2
 UP box       b         2
 UP box       y         5
QUADOBJ
* A comment in the objective
    a         a         -2
    a         b         -2
    b         b         -2
ENDATA
"""
SEMI_LP, SEMI_MPS = (
    LP.replace("End", "Semis\n y\nEnd"),
    MPS.replace("UP box       y", "SC box       y"),
)
NEGATIVE_LP = SEMI_LP.replace("y <= 5", "-2 <= y <= 5").replace("0.25", "-9")
needs_scip = pytest.mark.skipif(scip not in SOLVERS, reason="needs SCIP")


def kind_of(text):
    return "mps" if "ROWS" in text else "lp"


@pytest.fixture
def rewrite(tmp_path):
    def rewrite(text, kind=None):
        given, new = tmp_path / f"given.{kind_of(text)}", tmp_path / f"new.{kind or kind_of(text)}"
        given.write_text(text, "utf-8")
        result = rsd.reformulate(given, new, rank=1)
        assert result.changed
        return given, new, " ".join(result.notes)

    return rewrite


@pytest.mark.parametrize(
    "text",
    [
        LP,
        LP[: LP.index("Bounds")] + "End\n",
        LP[: LP.index("Subject")] + LP[LP.index("Bounds") :],
        MPS,
        MPS[: MPS.index("BOUNDS")] + MPS[MPS.index("QUADOBJ") :],
        MPS.replace("box", "   "),
    ],
    ids=range(6),
)
def test_each_line_outside_the_objective_and_each_comment_is_kept(rewrite, text):
    _, new, notes = rewrite(text)
    kept = new.read_text("utf-8")
    lines = iter(kept.splitlines())
    of_objective = ("cost:", "^2", " -2")
    for line in text.splitlines():
        if not any(mark in line for mark in (*of_objective, "in the objective")):
            assert line in lines
    assert "A comment in the objective" in kept
    assert not any(word in notes for word in ("SCIP", "CPLEX", "Gurobi", AFRESH))


@needs_scip
@pytest.mark.parametrize(
    ("text", "solver"),
    [
        (LP.replace("End", "Binary\n b\nInt\n y\nEnd"), "Gurobi for a variable"),
        (LP.replace("need: y", "need: 2y"), "Gurobi reads it as one name"),
        (LP.replace("y <= 5", "5 >= y >= 1"), "Gurobi misreads"),
        (LP.replace("/ 2", "/ 2 + 7"), "Gurobi takes it for a variable"),
        (LP.replace("\\ A comment on a constraint\n", ""), "CPLEX skips"),
        (LP.replace("Bounds", "Generals\n y\nBounds"), "CPLEX misreads"),
        (LP.replace("End", "Binaries\n y\nGenerals\n y\nEnd"), "CPLEX reads it as general"),
        (NEGATIVE_LP, "CPLEX can miss"),
        (SEMI_MPS, "SCIP allows no value"),
        (SEMI_MPS.replace(" SC", " LO box       y         0\n SC"), "SCIP allows no value"),
        (MPS.replace("0.25", "0.2D1"), "SCIP and Gurobi read"),
        (MPS.replace("ROWS", "OBJSENSE MAX\nROWS"), "CPLEX ignores"),
    ],
    ids=range(12),
)
def test_scip_finds_the_same_optimum_and_the_note_names_who_differs(rewrite, text, solver):
    given, new, notes = rewrite(text)
    assert scip(new) == pytest.approx(scip(given), abs=1e-4)
    assert solver in notes and AFRESH not in notes
    assert solver in rewrite(text, "lp" if "ROWS" in text else "mps")[2]


@pytest.mark.parametrize("solve", SOLVERS)
@pytest.mark.parametrize(
    ("text", "least_y"),
    [
        (SEMI_LP, 0.25),
        (NEGATIVE_LP, -2),
        (SEMI_LP.replace("y <= 5", "2 <= y <= 5"), 2),
        (SEMI_LP.replace("y <= 5", "7 <= y <= 5").replace("0.25", "-9"), 0),
        (LP.replace("End", "Binary\nInts\n y\nEnd"), 1),
    ],
    ids=range(5),
)
def test_a_converted_model_means_the_same_to_every_solver(rewrite, solve, text, least_y):
    assert solve(rewrite(text, "mps")[1]) == pytest.approx(-5 + 10 * least_y, abs=1e-4)


def test_a_second_quadratic_section_gets_a_note(rewrite):
    assert "CPLEX reads only one" in rewrite(MPS.replace("    b         b", "QMATRIX\n b b"))[2]


def test_a_variable_may_have_the_name_of_a_heading_that_only_some_solvers_know():
    text = LP.replace(" y", " bins").replace("End", "Generals\n bins\nEnd")
    program, notes = read_program(text, "lp")
    assert program.names == ["a", "b", "bins"] and program.integer[2]
    assert "'bins' was read as a variable" in notes[0]


def test_a_number_before_brackets_is_refused(rewrite):
    with pytest.raises(rsd.InputError, match="number before brackets"):
        rewrite(LP.replace("+ [", "+ 3 ["))


@pytest.mark.parametrize(
    "text", [LP.replace("y >= 0.25", "0.25 <= y <= 4"), MPS.replace("need", "n ed")], ids=range(2)
)
def test_a_text_that_cannot_be_kept_is_written_afresh_with_a_note(rewrite, text):
    _, new, notes = rewrite(text)
    assert AFRESH in notes
    for solve in SOLVERS:
        assert solve(new) == pytest.approx(-2.5, abs=1e-4)


@pytest.mark.parametrize(
    "name", ["a|1", "e", "E12", "eel", "g.c.", "Ints", "bins", "cones", "scenario", "é" * 128]
)
def test_a_name_that_one_solver_misreads_is_not_written_as_lp(rewrite, name):
    with pytest.raises(rsd.InputError, match="cannot hold the name"):
        rewrite(MPS.replace(" y ", f" {name} "), "lp")


@pytest.mark.parametrize("solve", SOLVERS)
def test_names_that_only_look_risky_are_written(rewrite, solve):
    new = rewrite(MPS.replace(" y ", " east ").replace("need", "e1  "), "lp")[1]
    assert solve(new) == pytest.approx(-2.5, abs=1e-4)
