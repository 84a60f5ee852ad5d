"""Tables as statistics programs and journals print them."""

import json
import pickle
from contextlib import suppress
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.printed_tables import CONSOLE, SIZED, WRITERS, N, random_correlations, text_of
from support.printouts import PRINTOUTS
from support.reading_samples import INPUTS, M, labelled, lines, notes

from rsd_explore.core.errors import InputError
from rsd_explore.reading.reader import read, read_text

SEPARATORS = st.sampled_from([",", "\t", ";", "  "])
EXPECTED = json.loads((INPUTS / "layouts" / "expected.json").read_text("utf-8"))


@pytest.mark.parametrize("name", EXPECTED)
def test_sample_files(name):
    expected, path = EXPECTED[name], INPUTS / "layouts" / name
    if "refuse" in expected:
        with pytest.raises(InputError, match=expected["refuse"]):
            read(path)
        return
    flags = expected["flags"]
    columns = flags[1] if "--columns" in flags else None
    reading = read(path, columns=columns, correlation="--correlation" in flags)
    np.testing.assert_allclose(reading.matrix, expected["matrix"], rtol=1e-12)
    assert reading.read_as == expected["read_as"]
    assert list(reading.labels) == expected["labels"]


NAMES = [
    ["grip", "stride", "reach", "balance", "pulse", "displacement", "sprint", "lift"],
    [f"x{k}" for k in range(1, 9)],
    ["Größe", "Age", "O", "C", "E", "A", "N", "Pay"],
]


def written(kind, R, names, separator):
    console = kind.partition(",")[0] in CONSOLE
    return text_of(WRITERS[kind](R, names[: len(R)]), "  " if console else separator)


@pytest.mark.parametrize("kind", WRITERS)
@settings(max_examples=3)
@given(st.integers(0, 10**6), st.integers(4, 8), st.sampled_from(NAMES), SEPARATORS)
def test_a_random_matrix_is_read_back(kind, seed, n, names, separator):
    R = random_correlations(np.random.default_rng(seed), n)
    reading = read_text(written(kind, R, names, separator))
    np.testing.assert_array_equal(reading.matrix, R)
    if kind in SIZED:
        assert reading.samples == N
    if not kind.startswith(("triplets", "packed")):
        assert [label.split()[-1] for label in reading.labels] == names[:n]


@pytest.mark.parametrize("kind", WRITERS)
def test_a_lost_row_or_cell_never_gives_other_entries(kind):
    """What is still read must be a principal submatrix of R."""
    random = np.random.default_rng(1)
    R = random_correlations(random, 5)
    for separator in ",", "  ":
        rows = written(kind, R, NAMES[0], separator).splitlines()
        i = random.choice([i for i, row in enumerate(rows) if row.count(".") > 1] or [-1])
        cut = rows[i].rstrip(", ").rpartition(separator)[0]
        for damaged in ([*rows[:i], *rows[i:][1:]], [*rows[:i], cut, *rows[i:][1:]]):
            with suppress(InputError):
                reading = read_text("\n".join(damaged))
                listed = reading.matrix != 0 if "taken as 0" in notes(reading) else True
                assert any(
                    np.array_equal(reading.matrix, R[np.ix_(keep, keep)] * listed)
                    for keep in combinations(range(5), len(reading.matrix))
                )


DRAWS = {
    "normal": lambda random, shape: random.normal(size=shape).round(2),
    "returns": lambda random, shape: random.normal(0, 0.2, shape).round(3),
    "shares": lambda random, shape: random.uniform(size=shape).round(1),
    "ratings": lambda random, shape: random.integers(1, 6, shape),
    "binary": lambda random, shape: random.integers(0, 2, shape),
}


@settings(max_examples=40)
@given(
    st.integers(0, 10**6),
    st.sampled_from(list(DRAWS)),
    st.integers(2, 7),
    st.integers(4, 30),
    st.sampled_from([None, *NAMES[:2], list("rpnMijtz")]),
    st.booleans(),
    SEPARATORS,
)
def test_observations_are_not_taken_for_a_matrix(seed, draw, n, more, names, named, separator):
    data = DRAWS[draw](np.random.default_rng(seed), (n + more, n))
    rows = [[f"p{i}"] * named + list(map(str, row)) for i, row in enumerate(data)]
    header = [["who"] * named + names[:n]] if names else []
    reading = read_text(text_of(header + rows, separator), decimal=",."[separator != ";"])
    assert reading.layout == "observations"
    np.testing.assert_array_equal(reading.observations, data)


@pytest.mark.parametrize("program", PRINTOUTS)
def test_printouts(program):
    reading = read_text(PRINTOUTS[program])
    np.testing.assert_array_equal(reading.matrix, M)
    assert [label[-1].lower() for label in reading.labels] == list("abcd")


@pytest.mark.parametrize("kind", ["spss", "rowtype", "summary rows", "pairs"])
def test_columns_in_reverse_order(kind):
    rows = [row[::-1] for row in WRITERS[kind](M, NAMES[0][:4]) if len(row) > 1]
    reading = read_text(text_of(rows, "\t"), columns=NAMES[0][:4])
    np.testing.assert_array_equal(reading.matrix, M)


def test_an_offset_triangle_with_a_name_spelt_in_two_ways_or_a_typo():
    text = text_of(WRITERS["offset"](M, NAMES[0][:4]), ",")
    np.testing.assert_array_equal(read_text(text.replace("stride", "pace", 1)).matrix, M)
    with pytest.raises(InputError):
        read_text(text.replace("0.620", "620"))


@pytest.mark.parametrize(
    "text",
    [
        lines([["", *"rp" * 4], *([a, *np.repeat(r, 2)] for a, r in zip("abcd", M, strict=True))]),
        "pair,r,p\na - b,.62,.001\na - c,.41,.02\nb - c,.35,.04\n",
        ",x,y\ncount,8,8\nmean,.2,.1\nstd,1.1,.9\nmin,-2,-1\n50%,.1,0\n",
        lines([list("wxyz"), *np.vstack([M + 3, M + 4, M, M + 5])]),
        lines([list("xy")]) + "".join(f"{k}.5,2.{k}\n(0.{k}),(0.2)\n" for k in range(1, 5)),
        "Rotated Component Matrixa\n\t1\t2\ngrip\t.8\t.1\npay\t.7\t.2\nage\t.1\t.6\nlift\t0\t.7\n",
    ],
    ids=["r beside p", "pairs in one cell", "summary", "embedded", "standard errors", "loadings"],
)
def test_results_are_not_taken_for_observations(text):
    with pytest.raises(InputError, match=r"does not look like observations.*read_as"):
        read_text(text)
    assert read_text(text, read_as="observations").layout == "observations"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("<!DOCTYPE html>\n<table><tr><td>1</td></tr></table>", "web page"),
        ("Minimize\n obj: x + 2 y\nSubject To\n c: x + y >= 1\nEnd\n", "reformulate"),
        ("NAME\nROWS\n N obj\nCOLUMNS\n x obj 1\nENDATA\n", "reformulate"),
    ],
)
def test_text_that_is_no_table_is_named(text, cause):
    with pytest.raises(InputError, match=cause):
        read_text(text)


COV = M * np.outer([2, 3, 1.5, 4], [2, 3, 1.5, 4])
REORDERED = M[np.ix_([1, 2, 0, 3], [1, 2, 0, 3])]
WIDE = 4 * np.eye(5) + 1
TWO_METHODS = lines(
    [["", "", *"abcd"]]
    + [
        row
        for name, r in zip("abcd", M, strict=True)
        for row in ([name, "Pearson's r", *r], ["", "Spearman's rho", *r**3])
    ]
)
STARRED = lines(labelled(M - 0.2 * np.eye(4))).replace("0.62", "0.62**")
COEFFICIENTS = lines([["x", "y", "pearson", "spearman"]]) + lines(
    ["abcd"[i], "abcd"[j], M[i, j], M[i, j] ** 3] for i, j in combinations(range(4), 2)
)
TWO = f"Men\n{lines(labelled())}\nWomen\n{lines(labelled(COV))}"


@pytest.mark.parametrize(
    ("text", "cause", "options", "expected"),
    [
        (TWO, "sheet to one of '1' .'Men'", {"sheet": "1"}, M),
        (TWO, "'Women'", {"sheet": "Women"}, COV),
        (TWO.replace(",", " "), "'2' .'Women'", {"sheet": 2}, COV),
        (f"{lines(M)}\n{lines(COV)}", "2 tables", {"sheet": "2"}, COV),
        (TWO_METHODS, "sheet.*Spearman's rho", {"sheet": "Spearman's rho"}, M**3),
        (COEFFICIENTS, "sheet.*'pearson'", {"sheet": "pearson"}, M),
        (STARRED, "read_as to published", {"read_as": "published"}, M),
        (STARRED, "to square", {"read_as": "square"}, M - 0.2 * np.eye(4)),
        (".35\n.62 .41\n-.07 .22 -.18\n", "to packed", {"read_as": "packed"}, REORDERED),
        (lines(WIDE[np.tril_indices(5)].reshape(5, 3)), "to packed", {"read_as": "packed"}, WIDE),
        (
            lines(labelled(np.where(np.outer(*[np.arange(4) != 2] * 2), M, np.nan))),
            "columns: 'a', 'b', 'd'",
            {"columns": "a,b,d"},
            M[np.ix_([0, 1, 3], [0, 1, 3])],
        ),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_the_option_that_a_refusal_names_leads_to_the_matrix(text, cause, options, expected):
    with pytest.raises(InputError, match=cause):
        read_text(text)
    np.testing.assert_allclose(read_text(text, **options).matrix, expected, rtol=1e-11)


def test_covariances_keep_their_diagonal():
    lower = [row[: i + 1] for i, row in enumerate(COV.tolist())]
    for text in (
        lines([*labelled(lower), ["Mean", 5, 6, 7, 8]]),
        lines(
            [["", "M", "SD", *"1234"]]
            + [[a, 9, r[-1] ** 0.5, *r] for a, r in zip("abcd", lower, strict=True)]
        ),
        lines([COV[np.tril_indices(4)][:7], COV[np.tril_indices(4)][7:]], " "),
        lines([i + 1, j + 1, COV[i, j]] for i, j in np.argwhere(np.tri(4))),
        lines([["_TYPE_", "_NAME_", *"abcd"], *(["COV", *row] for row in labelled(COV)[1:])]),
    ):
        np.testing.assert_allclose(read_text(text).matrix, COV, rtol=1e-11)


def test_sparse_triplets_have_zeros_where_nothing_is_listed():
    R = np.diag([2.0, 3, 4, 5]) + np.eye(4, k=1) + np.eye(4, k=-1)
    text = lines([["i", "j", "x"], *([i, j, R[i, j]] for i, j in np.argwhere(np.triu(R)))])
    np.testing.assert_array_equal(read_text(text).matrix, R)


def test_a_missing_pair_is_named():
    rows = WRITERS["pairs"](M, "abcd")
    with pytest.raises(InputError, match="no entry for 'a' and 'd'"):
        read_text(text_of(rows[:3] + rows[4:], ","))


@pytest.mark.parametrize("kind", ["journal", "summary rows", "rowtype", "packed, with means"])
def test_deviations_follow_the_chosen_columns(kind):
    text = text_of(WRITERS[kind](M, "abcd"), ",")
    labels = read_text(text).labels
    reading = read_text(text, columns=[labels[2], labels[0]], correlation=True)
    assert reading.deviations.tolist() == [0.75, 0.61]


@pytest.mark.parametrize(
    ("remark", "size"),
    [("N = 1,204", 1204), ("Note. Ns = 120–145.", 120), ("n = 50 men, n = 60 women", None)],
)
def test_sample_size_in_a_remark(remark, size):
    reading = read_text(f'{lines(labelled())}"{remark}"\n', columns="a:c", correlation=True)
    assert reading.samples == read(reading).samples == size


def test_the_preview_marks_the_cells():
    text = lines([["Title"], ["", "M", "a", "b"], ["a", 3.5, 1], ["b", 2.5, 0.4, 1]])
    shown = read_text(text).preview
    assert shown.cells[3] == ("b", "2.5", "0.4", "1")
    assert shown.lines == (1, 2, 3, 4)
    marks = [
        "".join({"used": "U", "label": "L", "left out": "."}[m] for m in r) for r in shown.marks
    ]
    assert marks == ["....", "..LL", "L.U.", "L.UU"]
    assert read_text("a b\na 1 .4\nb .4 1\n").preview.cells[0] == ("", "a", "b")
    with pytest.raises(InputError) as refusal:
        read_text(text.replace("0.4", "4"))
    assert pickle.loads(pickle.dumps(refusal.value)).preview.cells[3][2] == "4"


@pytest.mark.parametrize("separator", " ,")
def test_a_portfolio_file_gives_the_covariance(separator):
    deviations = np.array([0.03, 0.05, 0.02, 0.04])
    triplets = [[i + 1, j + 1, M[i, j]] for i in range(4) for j in range(i, 4)]
    head = [[4], *([0.001, deviation] for deviation in deviations)]
    reading = read_text(lines([*head, *triplets], separator))
    np.testing.assert_allclose(reading.matrix, M * np.outer(deviations, deviations))
    with pytest.raises(InputError, match="no entry for '1' and '2'"):
        read_text(lines([*head, triplets[0], *triplets[2:]], separator))
    with pytest.raises(InputError, match="twice"):
        read_text(lines([*head, *triplets, triplets[1]], separator))
