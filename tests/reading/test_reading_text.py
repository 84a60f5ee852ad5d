"""Text as people save and paste it gives the clean file's result, or a message with the cause."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.printed_tables import WRITERS, text_of
from support.reading_samples import COVARIANCE, DATA, INPUTS, M, labelled, lines, notes

from rsd_explore.core.errors import InputError
from rsd_explore.core.instances import generate
from rsd_explore.reading.reader import READ_AS, read, read_text

PLAIN, LABELLED = lines(M), lines(labelled())
LOWER = [row[: i + 1] for i, row in enumerate(M.tolist())]
UPPER = [row[i:] for i, row in enumerate(M.tolist())]
TABLE = lines([["x", "y", "z"], *DATA])


def r_display(block, first):
    header = ["", *(f"[,{first + j}]" for j in range(block.shape[1]))]
    return lines([header, *([f"[{i + 1},]", *row] for i, row in enumerate(block))], " ")


UNLABELLED_FORMS = {
    "commas": PLAIN,
    "commas and spaces": lines(M, ", "),
    "tabs": lines(M, "\t"),
    "spaces": lines(M, "   "),
    "tabs and spaces": lines(M, " ").replace(" ", "\t", 5),
    "no-break spaces": lines(M, "\u00a0"),
    "semicolons": lines(M, ";"),
    "decimal commas": lines(M, ";").replace(".", ","),
    "decimal commas and spaces": lines(M, " ").replace(".", ","),
    "decimal commas and tabs": lines(M, "\t").replace(".", ","),
    "quoted decimal commas": lines([[f'"{v}"'.replace(".", ",") for v in row] for row in M]),
    "minus sign": PLAIN.replace("-", "−"),
    "en dash": lines(M, " ").replace("-", "–"),
    "fortran": lines([[f"{v:.3E}".replace("E", "D") for v in row] for row in M], " "),
    "per cent": lines([[f"{100 * v:.0f}%" for v in row] for row in M]),
    "stars": PLAIN.replace("0.62", "0.62**"),
    "trailing separators": PLAIN.replace("\n", ",\n") + ",,,,\n",
    "empty rows": "\n\n" + PLAIN.replace("\n", "\r\r\n"),
    "title": "Table 2. Correlations\n\n" + PLAIN,
    "title over spaces": "Table 2. Correlations (N = 145)\n\n" + lines(M, " "),
    "details": "Exported by,Ana\nSample size,145\n" + PLAIN,
    "footnote": PLAIN + "\nNote. N = 145, two-tailed\n",
    "comments": "# name: R\n# rows: 4\n# columns: 4\n" + lines(M, " "),
    "separator line": "sep=;\n" + lines(M, ";"),
    "code fence": f"```csv\n{PLAIN}```\n",
    "lower": lines(LOWER),
    "lower padded": lines([row + [""] * (4 - len(row)) for row in LOWER]),
    "lower with NA": lines([row + ["NA"] * (4 - len(row)) for row in LOWER]),
    "lower with zeros": lines(np.tril(M)),
    "upper": lines([[""] * (4 - len(row)) + row for row in UPPER]),
    "upper at the margin": lines(UPPER, " "),
    "dashes on the diagonal": lines([[*row[:-1], "—"] for row in LOWER], " "),
    "python": str(M.tolist()),
    "python scalars": str([list(row) for row in M]),
    "python rows": "\n".join(map(str, M.tolist())),
    "tuples": str(tuple(map(tuple, M.tolist()))),
    "numpy str": str(M),
    "numpy repr": repr(M.astype(np.float32)),
    "numpy code": f"import numpy as np\nR = np.array({M.tolist()})  # correlations",
    "numpy prompt": f">>> R\n{M!r}\n>>> ",
    "jupyter": f"Out[3]: {M!r}",
    "matlab code": "R = [" + lines(M, " ") + "];",
    "matlab without brackets": lines(M, " ").strip().replace("\n", "; "),
    "matlab display": ">> R\n\nR =\n\n" + lines(M, "    "),
    "matlab scale": "R =\n\n   1.0e-03 *\n\n" + lines(1000 * M, "    "),
    "matlab blocks": f"R =\n Columns 1 through 3\n{lines(M[:, :3], ' ')}"
    + f" Column 4\n{lines(M[:, 3:])}",
    "r": "> R\n" + r_display(M, 1) + "> ",
    "r blocks": "Result:\n" + r_display(M[:, :2], 1) + r_display(M[:, 2:], 3),
    "r code": f"R <- matrix(c({lines([M.ravel()], ', ').strip()}), nrow = 4)",
    "r write.csv": lines(labelled(names="1234")[1:]).join([',"V1","V2","V3","V4"\n', ""]),
    "row numbers": lines(labelled(names="1234")[1:]),
}
LABELLED_FORMS = {
    "commas": LABELLED,
    "corner": lines(labelled(corner="name")),
    "header only": lines([list("abcd"), *M]),
    "first column only": lines(labelled()[1:]),
    "short header": lines(labelled())[1:],
    "spaces": lines(labelled(), " "),
    "savetxt": "# a b c d\n" + lines(M, " "),
    "markdown": pd.DataFrame(labelled()[:1]).to_csv(sep="|", header=False, index=False).join("| ")
    + "|---|---|---|---|---|\n"
    + lines([["", *row, ""] for row in labelled()[1:]], " | "),
    "title": "Correlations,,,,\n,,,,\n" + LABELLED + "Source: survey,,,,\n",
    "groups": ",Body,,Mind,\n" + LABELLED,
    "units": LABELLED.replace("\n", "\n,kg,cm,cm,-\n", 1),
    "no units": LABELLED.replace("\n", "\n-,-,-,-,-\n", 1),
    "totals": LABELLED + lines([["Total", *M.sum(axis=0)]]),
    "statistics": lines(
        [["", "M", "SD", *"abcd"], *([r[0], 7 * r[1], r[2] + 2, *r[1:]] for r in labelled()[1:])]
    ),
    "reordered columns": lines([row[::-1] for row in labelled()]),
    "r list": lines([["", "cov.a", "cov.b", "cov.c", "cov.d", "n.obs"]])
    + lines([[*row, 112] for row in labelled()[1:]]),
    "lower": lines(labelled(LOWER)),
    "lower with spaces": lines(labelled(LOWER), " "),
    "lower without diagonal": lines(labelled([row[:-1] for row in LOWER])),
    "upper without diagonal": lines(labelled([[""] * (5 - len(r)) + r[1:] for r in UPPER])),
    "numbered columns": lines([["Variable", 1, 2, 3, 4]])
    + lines(labelled([[*row[:-1], "—"] for row in LOWER])[1:]),
    "pandas": repr(pd.DataFrame(M, list("abcd"), list("abcd"))),
    "pandas wrapped": pd.DataFrame(M, list("abcd"), list("abcd")).to_string(line_width=22),
}


@pytest.mark.parametrize("form", UNLABELLED_FORMS)
def test_forms_of_a_matrix(form):
    reading = read_text(UNLABELLED_FORMS[form])
    np.testing.assert_allclose(reading.matrix, M, rtol=1e-14)
    assert (reading.read_as, reading.labels) == ("matrix", tuple("1234"))


@pytest.mark.parametrize("form", LABELLED_FORMS)
def test_forms_of_a_labelled_matrix(form):
    reading = read_text(LABELLED_FORMS[form])
    np.testing.assert_array_equal(reading.matrix, M)
    assert reading.labels == tuple("abcd")


@pytest.mark.parametrize("n", [2, 3, 9, 26])
@pytest.mark.parametrize(
    "write",
    [
        lambda R: np.array2string(R, threshold=10_000),
        lambda R: pd.DataFrame(R).to_csv(),
        lambda R: pd.DataFrame(R).to_csv(index=False),
        lambda R: pd.DataFrame(R).to_string(),
        lambda R: pd.DataFrame(R).to_string(line_width=50),
        lambda R: lines([row[: i + 1] for i, row in enumerate(R)], " "),
    ],
)
def test_whole_numbers_are_not_taken_for_labels(write, n):
    R = generate(n, 1, seed=n).R
    np.testing.assert_array_equal(read_text(write(R)).matrix, R)


@pytest.mark.parametrize(
    "names", [["Body mass", "Age", "Rest heart rate", "Sex"], ["Item 1", "Item 2", "Q 3 b", "Age"]]
)
def test_labels_of_several_words_between_spaces(names):
    reading = read_text(repr(pd.DataFrame(M, names, names)))
    np.testing.assert_array_equal(reading.matrix, M)
    assert reading.labels == tuple(names)


def test_a_last_row_labelled_by_a_number_is_no_packed_triangle():
    R = np.eye(5) + 0.1
    R[4] = R[:, 4] = [0.1, 0.2, 0.1, 0.2, 2]
    np.testing.assert_array_equal(read_text(lines(labelled(R, [*"abcd", "1"]))).matrix, R)


@pytest.mark.parametrize("names", [("Na", "K", "inf", "None"), ("total", "sum", "min", "mean")])
def test_labels_that_look_like_something_else(names):
    for rows in (labelled(names=names), [names, *M]):
        reading = read_text(lines(rows))
        np.testing.assert_array_equal(reading.matrix, M)
        assert reading.labels == names


OBSERVATION_FORMS = {
    "plain": TABLE,
    "spaces": TABLE.replace(",", " "),
    "pandas index": pd.DataFrame(DATA, columns=list("xyz")).to_csv(),
    "pandas print": repr(pd.DataFrame(DATA, columns=list("xyz"))),
    "r write.table": "x y z\n" + lines([[f'"{i + 1}"', *row] for i, row in enumerate(DATA)], " "),
    "identifiers": lines([["subjectID", *"xyz"], *([90 - 7 * i, *r] for i, r in enumerate(DATA))]),
    "text and dates": lines([[*"xyz", "on", "at"], *([*r, "2024-01-05", "a; b"] for r in DATA)]),
    "missing values": TABLE + "1,NA,2\n,3,4\n5,6,#DIV/0!\nNA,NA,NA\n",
    "comment": TABLE.replace("7,2,4", "# second day\n7,2,4"),
    "missing first row": TABLE.replace("\n", "\nNA,NA,NA\n", 1),
    "totals": lines([["who", *"xyz"], *(["p", *r] for r in DATA), ["Total", *DATA.sum(axis=0)]]),
    "details": "Study,pilot\nRows,6\n\n" + TABLE + "End of report\n",
}


@pytest.mark.parametrize("form", OBSERVATION_FORMS)
def test_forms_of_observations(form):
    reading = read_text(OBSERVATION_FORMS[form])
    np.testing.assert_allclose(reading.matrix, COVARIANCE)
    assert (reading.read_as, reading.labels) == ("observations", tuple("xyz"))


def test_a_table_without_a_header_keeps_its_first_row():
    for data in (DATA, np.vstack([[1, 2, 3], DATA.round()])):
        np.testing.assert_allclose(read_text(lines(data)).matrix, np.cov(data.T))


def test_numbers_as_a_header():
    data = DATA + 0.1
    for names in ((0, 1, 2), (2019, 2020, 2021)):
        reading = read_text(lines([names, *data]))
        np.testing.assert_allclose(reading.matrix, COVARIANCE)
        assert "header" in notes(reading)
    text = lines([[400.5, 410, 430], *data])
    assert read_text(text, header=True).labels == ("400.5", "410", "430")
    assert "7 observations" in notes(read_text(lines([(0, 1, 2), *data]), header=False))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (" \n", "empty"),
        ("a,b\nc,d\n", "No numbers"),
        ("1,2,3\n4,5,6\n", "not square"),
        (lines(M[:3]), "not square"),
        (lines(M[:, :3]), "not square"),
        (lines(labelled()[:-1]), "not square"),
        (lines(labelled()[:2] + labelled()[3:]), "not square"),
        (lines([row[:-1] for row in labelled()]), "not square"),
        (lines([list("abcd"), *M[:3]]), "not square"),
        ("1,2,3\n4,5,6\n7,8,10\n", "not symmetric.*read_as"),
        (LABELLED.replace("0.62", "0.26", 1), r"\(1,2\) is 0.26 but entry \(2,1\) is 0.62"),
        (lines(np.linalg.cholesky(M)), "not symmetric.*blank"),
        (PLAIN.replace("0.35", "", 1), "Row 2, column 3 is empty"),
        (PLAIN.replace("0.35,", "", 1), "[Rr]ow 2"),
        (PLAIN.replace("0.35", "0.35,0", 1), "[Rr]ow 2"),
        (PLAIN.replace("0.35", "O.35", 1), "Row 2, column 3 holds 'O.35'"),
        (PLAIN.replace("0.35", "inf"), "not finite"),
        (PLAIN.replace("0.35", "1_0"), "'1_0'"),
        ("l" + PLAIN[1:], "Row 1, column 1 holds 'l'"),
        (PLAIN[1:], "Row 1, column 1 is empty"),
        ("1,x\nx,1\n", "'x'"),
        ("nan,0\n0,1\n", "finite"),
        (lines(DATA).replace("2", "two", 1), "'two'.*header"),
        (TABLE.replace("7,2,4", "7,<2,4"), "Row 5, column 'y' holds '<2'"),
        (TABLE.replace("7,2,4", "7,4"), "Row 5 has 2 cells"),
        (TABLE.replace("7,2,4", "7,2,4,5"), "Row 5 has 4 cells"),
        (TABLE.replace("5,9,3.5", "five,9,3.5"), "'five'"),
        (TABLE.replace("7,2,4", '"7,2,4'), "quotation mark"),
        ("x,y\n1,NA\nNA,2\n3,4\n", "2 complete rows"),
        (r_display(M[:, :2], 1) + r_display(M[:3, 2:], 3), "blocks"),
        (PLAIN + PLAIN, "not square"),
        (str(np.eye(40)), "in full"),
        (repr(pd.DataFrame(np.eye(70))), "in full"),
        (str(M.tolist())[:-9], "brackets"),
        (str(M.tolist()) + " * 1e-3", "beside the matrix"),
        (str(np.ones((2, 2, 2))), "dimensions"),
        ("[[1+2j, 0], [0, 1]]", "'1\\+2j'"),
        ("2.000;1.100\n1.100;3.000\n", "option decimal"),
        ("2,000\t1,100\n1,100\t3,000\n", "option decimal"),
        ("1e300,0\n0,1\n", "largest entry"),
    ],
)
def test_refusals_name_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        read_text(text)


def test_thousands_separators():
    R = np.array([[2000, 1100], [1100, 3000]])
    text = "2.000;1.100\n1.100;3.000\n"
    np.testing.assert_array_equal(read_text(text, decimal=",").matrix, R)
    np.testing.assert_array_equal(read_text(text, decimal=".").matrix, R / 1000)
    for text in ("2.000,0;1.100\n1.100;3.000", '"2,000.0","1,100"\n"1,100","3,000"'):
        np.testing.assert_array_equal(read_text(text).matrix, R)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_that_need_no_option(encoding):
    names = ("Größe", "Âge", "µm", "Puls")
    assert read(lines(labelled(names=names)).encode(encoding)).labels == names


@pytest.mark.parametrize(
    ("encoding", "name"), [("cp1251", "Рост"), ("gbk", "身高"), ("cp932", "身長")]
)
def test_other_code_pages_are_asked_for(encoding, name):
    data = lines(labelled(names=[name, *"bcd"])).encode(encoding)
    with pytest.raises(InputError, match="option encoding"):
        read(data)
    assert read(data, encoding=encoding).labels[0] == name


PIECES = st.sampled_from(
    [
        *"0123.,,;;\t \n\n\n\"'[](){}-+eE#%|=*:\\\r\0−١²x",
        *(
            "1",
            "0.5",
            "NA",
            "inf",
            "1e308",
            "1e-320",
            "...",
            "1,234",
            "Total",
            "id",
            "sep=",
            "[1,]",
        ),
        *("1.0e+03 *\n", "Columns 1 through 2\n", "array(", "matrix(c(", "\udc80", "\x1f"),
        *("N", "SD", "CORR", "—", "(.8)", "< .001", "##", "-99", "Date", "N = 9"),
        "%%MatrixMarket matrix coordinate real general\n",
    ]
)
SAMPLES = [*UNLABELLED_FORMS.values(), *LABELLED_FORMS.values(), *OBSERVATION_FORMS.values()]
SAMPLES += [text_of(write(M, "abcd"), mark) for write in WRITERS.values() for mark in ", "]
SAMPLES += [path.read_text("utf-8") for path in sorted((INPUTS / "layouts").glob("*.csv"))]
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "read_as": st.sampled_from(READ_AS),
        "header": st.booleans(),
        "decimal": st.sampled_from(".,"),
        "sheet": st.sampled_from("12"),
        "missing": st.sampled_from(["1", "x", "none"]),
        "pairwise": st.booleans(),
        "returns": st.booleans(),
        "repair": st.booleans(),
        "correlation": st.booleans(),
    },
)


@st.composite
def garbled(draw):
    text = draw(st.sampled_from(["", "", "", *SAMPLES]))
    for _ in range(draw(st.integers(1, 4))):
        at, cut = draw(st.integers(0, len(text))), draw(st.integers(0, 20))
        text = text[:at] + "".join(draw(st.lists(PIECES, max_size=12))) + text[at + cut :]
    return text


@pytest.mark.filterwarnings("error")
@settings(max_examples=120)
@given(garbled() | st.text(), OPTIONS)
def test_fuzzed_text_gives_a_valid_matrix_or_an_input_error(text, options):
    try:
        reading = read_text(text, **options)
    except InputError as error:
        assert len(str(error).encode()) < 1000
    else:
        assert np.isfinite(reading.matrix).all()
        assert len(set(reading.labels)) == len(reading.matrix)


@pytest.mark.parametrize(
    "name",
    ["pasted-python.txt", "pasted-matlab.txt", "lower-triangle.txt", "spreadsheet-german.csv"],
)
def test_sample_files(name):
    np.testing.assert_array_equal(read(INPUTS / name).matrix, M)


def test_a_square_matrix_on_one_line_with_commas():
    assert read_text("4,1;1,3").matrix.tolist() == [[4, 1], [1, 3]]
    assert read_text("4,1,0;1,3,0;0,0,1.5;").matrix.tolist() == [[4, 1, 0], [1, 3, 0], [0, 0, 1.5]]
