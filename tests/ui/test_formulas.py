"""Typesetting is asked for, refuses what it cannot draw, and carries no markup."""

import json

import pytest

import rsd_explore as rsd
from rsd_explore.ui.lessons.files import read_lesson
from rsd_explore.ui.lessons.formulas import formula
from rsd_explore.ui.lessons.strip import _paragraphs
from rsd_explore.ui.page.scene import Piece


def drawn(say, key="typeset = true"):
    """The spans of a step's first paragraph, in which live numbers are filled in with capitals."""
    content = f"title = 'T'\n{key}\nlink = 'n=2'\n[[step]]\nshow = []\nsay = '''{say}'''"
    [part] = read_lesson("mine", content.encode()).parts
    return json.loads(Piece(_paragraphs(part.say, str.upper)).text)[0]["spans"][-1]


def nodes(tree):
    yield tree
    for child in tree[2] if isinstance(tree[2], list) else ():
        yield from nodes(child)


def test_dollars_and_backslashes_are_plain_unless_the_lesson_asks():
    assert drawn(r"$a^2$ - $3 in c:\data", key="") == r"$A^2$ - $3 IN C:\DATA"


def test_braces_in_a_formula_are_not_live_numbers():
    before, middle, after = drawn(r"{bound} + $S_{ij} = \$$ at (2, 1)")
    assert (before, after) == ("{BOUND}\xa0+\xa0", " AT (2,\xa01)")
    assert "".join(item[2] for item in nodes(middle["math"]) if isinstance(item[2], str)) == "Sij=$"


def test_a_matrix_has_rows_and_cells():
    tree = formula(r"\begin{pmatrix} 4 & 1 \\ 1 & 3 \end{pmatrix}")["math"]
    [(_, attributes, rows)] = [item for item in nodes(tree) if item[0] == "mtable"]
    assert attributes == {"class": "matrix"}
    assert [[cell[2][0][2] for cell in row[2]] for row in rows] == [["4", "1"], ["1", "3"]]


def test_a_formula_carries_no_link_style_or_markup():
    tex = r"\href{next.html}{a} \style{position:fixed}{b} {\color{red} c} \text{<b>d</b>}"
    found = list(nodes(formula(tex)["math"]))
    assert not any(attributes for _, attributes, _ in found)
    assert ["mtext", {}, "<b>d</b>"] in found


@pytest.mark.parametrize(
    ("say", "cause"),
    [
        ("It costs $2.", "has no partner"),
        ("$a\n\nb$", "has no partner"),
        (r"$\nosuch x$", r"command \\nosuch is not known"),
        ("$x^$", "missing brace or argument"),
        (r"$\frac{1}$", "missing brace or argument"),
        (r"$\boxed{x}$", "has a box"),
        (f"${'{' * 30}x{'}' * 30}$", "too many levels"),
        (f"${'x' * 1001}$", "more than 1000 characters"),
        ("$x$ is {nosuch}", "no number called"),
    ],
)
def test_a_bad_formula_is_named(say, cause):
    with pytest.raises(rsd.InputError, match=f"Step 1: .*{cause}"):
        drawn(say)
