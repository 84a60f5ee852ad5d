"""What survey tools export and people type: words, codes, the tool's own columns, long names."""

import pickle

import numpy as np
import pandas as pd
import pytest
from support.reading_samples import notes

from rsd_explore.core.errors import InputError
from rsd_explore.reading.reader import read, read_text


def items(points=(1, 2, 3, 4, 5), n=6, size=120, seed=0):
    return pd.DataFrame(np.random.default_rng(seed).choice(points, (size, n))).add_prefix("q")


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize(
    "words", [("No", "Yes"), ("AO01", "AO02", "AO03"), ("gar nicht", "ein wenig", "sehr")]
)
def test_answers_in_words_are_refused_by_name(words, separator):
    answers = items(words)
    for table in (answers, answers.assign(age=20 + np.arange(120) % 37, id=np.arange(120))):
        with pytest.raises(InputError, match=r"nswers in words.* coded as numbers"):
            read_text(table.to_csv(index=False, sep=separator))


def test_a_few_answers_in_words_are_named_as_such():
    reading = read(items().join(items(("No", "Yes"), 3).add_prefix("has_")).assign(city="Oslo"))
    assert "'has_q0', 'has_q1', 'has_q2': answers in words" in notes(reading)
    assert "'city': not numbers" in notes(reading) and len(reading.labels) == 6


def test_a_survey_tools_own_columns_are_left_out():
    own = items(range(100), 3).set_axis(["Status", "Progress", "Duration (in seconds)"], axis=1)
    export = own.assign(StartDate="2025-03-01", ResponseId="R_1").join(items())
    assert read(export).labels == tuple(items()) and "survey tool's own" in notes(read(export))
    assert read(export, columns="Status,q0").labels == ("Status", "q0")
    assert len(read(export.rename(columns='{{"ImportId":"{}"}}'.format)).labels) == 6
    assert "Status" in read(items().assign(Status=own.Status)).labels


@pytest.mark.parametrize(
    ("points", "codes"),
    [
        ((1, 2, 3, 4, 5), [9]),
        ((1, 2, 3, 4, 5), [-8, -1]),
        ((1, 2, 3, 4, 5), [44, 55]),
        ((1, 2, 3, 4, 5), [7, 8, 9]),
        (range(1, 8), [9]),
        (range(11), [66]),
        ((0, 1), [9]),
    ],
)
def test_codes_off_the_scale_are_missing(points, codes):
    answers = items(points).assign(age=np.arange(120) % 50 + 6)
    coded = answers.copy()
    coded.iloc[: len(codes), 2] = codes
    reading = read(coded)
    np.testing.assert_array_equal(reading.observations, answers[len(codes) :])
    assert f"{' or '.join(map(str, codes))} was taken for a missing value" in notes(reading)
    assert read(coded, missing="none").samples == 120


def test_counts_and_other_scales_have_no_codes():
    random = np.random.default_rng(0)
    tables = [random.poisson(random.uniform(0.3, 3), (300, 12)) for _ in range(20)]
    tables += [random.geometric(0.5, (300, 12)), items((1, 2, 4, 5)), items((-2, -1, 1, 2))]
    tables += [items().join(items(range(1, 8), seed=1).add_prefix("b"))]
    tables += [items().assign(hours=np.resize([1, 2, 2, 10, 20], 120))]
    for table in tables:
        assert read(table).samples == len(table)


def test_correlations_with_a_filter_question_are_called_unknown():
    answers = items().astype(float).assign(q0=np.arange(120) % 3 > 0).astype(float)
    assert "unknown" not in notes(read(answers.mask(np.eye(120, 6) > 0), pairwise=True))
    answers.loc[answers.q0 == 0, ["q1", "q2"]] = np.nan
    said = notes(read(answers, pairwise=True))
    assert "'q0' is constant in the rows that have 'q1', 'q2'" in said and "unknown" in said


def test_names_with_commas_and_colons_can_be_chosen():
    names = [f"{k}. On the whole, part {k}: fine?" for k in range(1, 7)]
    answers = items().set_axis(names, axis=1)
    chosen = read(answers, columns=f"{names[0]}:{names[2]}, {names[4]}")
    assert chosen.labels == (*names[:3], names[4])


@pytest.mark.parametrize(("i", "j"), [(1, 2), (3, 22)])
def test_an_asymmetry_is_named_and_marked(i, j):
    names = [f"v{k}" for k in range(25)]
    matrix = pd.DataFrame(0.25 + 0.75 * np.eye(25), names, names)
    matrix.iloc[i, j] = 0.52
    with pytest.raises(InputError, match=f"not symmetric in 'v{i}' and 'v{j}'") as refusal:
        read_text(matrix.to_csv())
    # The dashboard gets the error from a worker.
    shown = pickle.loads(pickle.dumps(refusal.value)).preview
    marked = [
        (shown.lines[a], shown.columns[b], shown.cells[a][b])
        for a, b in np.argwhere(np.array(shown.marks) == "flawed")
    ]
    assert marked == [(i + 2, j + 2, "0.52"), (j + 2, i + 2, "0.25")]


def test_a_stray_word_is_marked():
    with pytest.raises(InputError, match="'oops'") as refusal:
        read_text("x,y\n1,2\n3,5\n4,oops\n2,2\n7,1\n")
    assert refusal.value.preview.marks[3] == ("left out", "flawed")
