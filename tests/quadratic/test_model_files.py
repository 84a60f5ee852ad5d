"""The readers: each dialect gives the same model, and no token is passed over."""

import gzip
import re

import numpy as np
import pytest
import scipy.sparse as sp

import rsd_explore as rsd
from rsd_explore.quadratic.reading import decoded, read_program

LP = """Maximize
 gain: 3 x - 5 y + [ 4 x ^2 - 6 x * y ] / 2 + 7
Subject To
 cap: 8 x + 9 y <= 10
Bounds
 -1 <= x <= 11
 y <= 12
Generals
 y
End
"""
MPS = """NAME
OBJSENSE
    MAX
ROWS
 N  gain
 L  cap
COLUMNS
    x         gain      3              cap       8
    M         'MARKER'                 'INTORG'
    y         gain      -5             cap       9
    M         'MARKER'                 'INTEND'
RHS
    side      cap       10             gain      -7
BOUNDS
 LO box       x         -1
 UP box       x         11
 UP box       y         12
QUADOBJ
    x         x         4
    x         y         -3
ENDATA
"""
EPIGRAPH = LP.replace("3 x - 5 y + [ 4 x ^2 - 6 x * y ] / 2 + 7", "0 x + 0 y + 2 t").replace(
    "Bounds", " link: 4 t - 6 x + 10 y - [ 4 x ^2 - 6 x * y ] <= 14\nBounds\n t free"
)


def fields(text):
    program = read_program(text, "mps" if "ROWS" in text else "lp")[0]
    return {
        name: (value.toarray() if sp.issparse(value) else np.array(value)).tolist()
        for name, value in vars(program).items()
    }


def test_the_model_is_read_as_written():
    assert fields(LP) == {
        "objective": "gain",
        "maximize": True,
        "constant": 7,
        "cost": [3, -5],
        "Q": [[4, -3], [-3, 0]],
        "names": ["x", "y"],
        "lower": [-1, 0],
        "upper": [11, 12],
        "integer": [False, True],
        "semi": [False, False],
        "rows": ["cap"],
        "A": [[8, 9]],
        "row_lower": [-np.inf],
        "row_upper": [10],
    }


@pytest.mark.parametrize(
    "text",
    [
        LP.replace(" cap", "\\**** caps ****\n cap").replace("Bounds", "\\* box *\\\nBounds"),
        LP.replace("Subject To", "Subject To:").replace("End", "SOS\nLazy Constraints\nEnd"),
        LP.replace("3 x - 5 y", "x - 5 y + 2x").replace("+ 9 y", "+ 10 y + -1 y"),
        LP.replace("+ [ 4 x ^2 - 6 x * y ] / 2", "-[3 y*x + 3 x*y - 4 x^2]/2"),
        LP.replace("cap: ", "cap: -infinity <= ").replace("y <= 12", "12 >= y >= 0"),
        "\n".join(LP.replace("Subject To", "s.t.").split()).replace("Generals", "integer"),
        EPIGRAPH,
        EPIGRAPH.replace("<= 14", "= 14"),
        MPS,
        MPS.replace("OBJSENSE\n    MAX", "OBJSENSE MAXIMIZE")
        .replace("box", "")
        .replace("side", ""),
        MPS.replace("QUADOBJ", "QMATRIX\n y x -3").replace("11", "1.1D1"),
        MPS.replace("QUADOBJ", "QSECTION gain").replace(" L  cap", " L  cap $ note\n N  spare"),
        MPS.replace("side", "s de").replace("box", "b x"),
        decoded(LP.replace("\n", "\r").encode("utf-16")),
    ],
    ids=range(14),
)
def test_each_dialect_gives_the_same_model(text):
    assert fields(text) == fields(LP)


@pytest.mark.parametrize("text", [LP, MPS, EPIGRAPH.replace("0 x + 0 y + ", "")], ids=range(3))
def test_no_token_is_passed_over(text):
    """A changed number, or a number added anywhere, changes the model or raises an error."""
    edits = [(m.start(), m.end(), "13") for m in re.finditer(r"\d+", text)]
    # The names of the model, its markers and its right sides mean nothing.
    words = [m for m in re.finditer(r"\S+", text) if m[0] not in ("NAME", "M", "side")]
    edits += [(m.end(), m.end(), " 13 ") for m in words]
    for start, end, new in edits:
        edited = text[:start] + new + text[end:]
        try:
            assert fields(edited) != fields(text), edited
        except rsd.InputError:
            continue


@pytest.mark.parametrize(
    ("text", "field", "expected"),
    [
        (MPS.replace(" UP box       y         12\n", ""), "upper", [11, 1]),
        (MPS.replace(" UP box       y         12", " MI box y"), "upper", [11, np.inf]),
        (MPS.replace(" UP box       y         12", " BV box y 1"), "upper", [11, 1]),
        (MPS.replace(" UP box       x         11", " UP box x 1e30"), "upper", [np.inf, 12]),
        (MPS.replace(" UP box       y ", " SC box y"), "integer", [False, True]),
        (MPS.replace("BOUNDS", "RANGES\n r cap -4\nBOUNDS"), "row_lower", [6]),
        (
            MPS.replace("BOUNDS", "RANGES\n r cap -4\nBOUNDS").replace(" L ", " G "),
            "row_upper",
            [14],
        ),
        (
            MPS.replace("BOUNDS", "RANGES\n r cap -4\nBOUNDS").replace(" L ", " E "),
            "row_lower",
            [6],
        ),
        (MPS.replace("y  ", "y 1"), "names", ["x", "y_1"]),
        (MPS.replace(" y ", " name "), "Q", [[4, -3], [-3, 0]]),
        (LP.replace("Generals", "Binaries"), "upper", [11, 1]),
        (LP.replace("cap: ", "cap: 2 <= "), "row_lower", [2]),
        (LP.replace("8 x", "1e-15 x"), "A", [[1e-15, 9]]),
        (LP.replace(" y", " y[-1,a]"), "names", ["x", "y[-1,a]"]),
    ],
    ids=range(14),
)
def test_conventions(text, field, expected):
    assert fields(text)[field] == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (LP.replace("End", ""), "finish with End"),
        (LP + "x <= 1", "after End"),
        (LP.replace("Bounds", "Bounds:"), "heading or the name"),
        (LP.replace("- 5 y", "- bin"), "line 2 .* heading"),
        (LP.replace("<= 10", "<= 10 y\n - x >= 0"), "one number"),
        (LP.replace("/ 2", "/ 4"), "only by 2"),
        (LP.replace("8 x", "1e30 x"), "infinity"),
        (LP.replace("y <= 12", "y <= 12\n y free"), "only some solvers"),
        (LP.replace("y <= 12", "").replace("Generals", "Integers"), "CPLEX alone"),
        ("\\ LP format - for model browsing.\n" + LP.replace(" y", " y-z"), "Export .* as MPS"),
        (EPIGRAPH.replace("t free", "t >= -99"), "no bounds"),
        (EPIGRAPH.replace("<= 14", ">= 14"), "quadratic constraint 'link'"),
        (EPIGRAPH.replace("9 y", "9 y + t"), "no other constraint"),
        (MPS.replace("QUADOBJ", "QMATRIX"), "not symmetric"),
        (MPS.replace("UP box       y", "UP other     y"), "second set of BOUNDS"),
        (MPS.replace("cap       8", "gain      8"), "line 8 .* duplicate"),
        (MPS.replace("cap       8", "cup       8"), "does not list 'cup'"),
        (MPS.replace("RHS", "    x cap 1\nRHS"), "stand together"),
        (MPS.replace("QUADOBJ", "CUBIC"), "line 18 .* no known heading"),
        (MPS + "QMATRIX\n y y 1\nENDATA", "after ENDATA"),
    ],
    ids=lambda value: value[:20],
)
def test_a_refusal_gives_its_reason(text, cause):
    with pytest.raises(rsd.InputError, match=cause):
        fields(text)


def test_names_with_brackets_stay_in_both_formats(tmp_path):
    (tmp_path / "given.lp").write_text(LP.replace(" y", " y[0]"), "utf-8")
    for kind in ("lp", "mps"):
        result = rsd.reformulate(tmp_path / "given.lp", tmp_path / f"ν.{kind}", rank=1)
        assert fields((tmp_path / f"ν.{kind}").read_text("utf-8"))["names"][:2] == ["x", "y[0]"]
        assert ("only some solvers" in " ".join(result.notes)) == (kind == "lp")


def test_many_comments_are_read_but_a_compression_bomb_is_refused(tmp_path):
    path = tmp_path / "given.lp.gz"
    path.write_bytes(gzip.compress(b"\\* a comment\n" * 100_000 + LP.encode()))
    assert rsd.reformulate(path, tmp_path / "new.mps").terms_before == 2
    path.write_bytes(gzip.compress(b" " * 6_000_000 + LP.encode()))
    with pytest.raises(rsd.InputError, match="expands to over 100 times"):
        rsd.reformulate(path, tmp_path / "new.mps")
