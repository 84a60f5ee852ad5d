"""Survey answers with labels: one rule for what is missing, in every format."""

import numpy as np
import pandas as pd
import pytest
from support.reading_samples import labelled, lines, notes

from rsd_explore.core.errors import InputError
from rsd_explore.reading.reader import read, read_text

FIVE = {1: "Never", 2: "Rarely", 3: "Sometimes", 4: "Often", 5: "Always"}
# The labels, the codes in use, and those that are missing.
SCALES = [
    ({0: "Not affected", 1: "A little", 2: "Badly"}, [0, 1, 2], []),
    ({0: "Ausente", 1: "Presente"}, [0, 1], []),
    ({1: "Ausente", 2: "Leve", 3: "Moderado", 4: "Grave"}, [1, 3, 4], []),
    ({1: "No response", 2: "Partial", 3: "Complete"}, [1, 2, 3], []),
    ({1: "Not applicable", 2: "Partly applicable", 3: "Fully applicable"}, [1, 2, 3], []),
    (FIVE | {3: "Don't know"}, [1, 2, 3, 4, 5], []),
    (FIVE | {6: "Don’t know"}, [1, 2, 3, 4, 5, 6], [6]),
    (FIVE | {0: "Not applicable"}, [0, 1, 2, 3, 4, 5], [0]),
    (FIVE | {8: "Ausente", -1: "Keine Angabe"}, [-1, 1, 2, 3, 4, 5, 8], [-1, 8]),
    ({7: "Refused", 8: "Don't know / not sure"}, [1, 2, 3, 7, 8], [7, 8]),
]


def answers(codes):
    random = np.random.default_rng(0)
    return pd.DataFrame({name: random.choice(codes, 60) for name in "abc"})


def as_text(frame, labels, form="{} - {}"):
    return frame.map(lambda code: form.format(code, labels[code]) if code in labels else code)


@pytest.mark.parametrize("kind", ["dta", "sav", "csv", "ordered"])
@pytest.mark.parametrize(("labels", "codes", "missing"), SCALES)
def test_a_label_removes_only_codes_off_the_scale(kind, labels, codes, missing, tmp_path):
    frame, source = answers(codes), tmp_path / "file"
    if kind == "dta":
        cp1252 = {code: text.replace("’", "'") for code, text in labels.items()}
        frame.to_stata(source, write_index=False, value_labels=dict.fromkeys("abc", cp1252))
    elif kind == "sav":
        write = pytest.importorskip("pyreadstat").write_sav
        write(frame, source, variable_value_labels=dict.fromkeys("abc", labels))
    elif kind == "csv":
        # Text shows only the labels of the answers that somebody gave.
        frame = answers(sorted({*codes, *labels}))
        as_text(frame, labels).to_csv(source, index=False)
    else:
        levels = as_text(pd.Series(sorted({*codes, *labels})), labels)
        source = as_text(frame, labels).astype(pd.CategoricalDtype(levels, ordered=True))
    reading = read(source)
    np.testing.assert_array_equal(reading.observations, frame[~frame.isin(missing).any(axis=1)])
    assert ("labelled as a non-answer" in notes(reading)) == bool(missing)
    np.testing.assert_array_equal(read(source, missing="none").observations, frame)


@pytest.mark.parametrize("form", ["{} - {}", "{}={}", "{}. {}", "({}) {}", "{} ({})", "{}: {}"])
@pytest.mark.parametrize("separator", ",;\t")
def test_answers_that_start_with_their_number(form, separator):
    frame = answers(list(FIVE))
    frame.columns = ["1. Sleep", "2. Mood", "3. Pain"]
    for labels in (FIVE, {1: "Never", 5: "Always"}):
        reading = read_text(as_text(frame, labels, form).to_csv(sep=separator, index=False))
        np.testing.assert_array_equal(reading.observations, frame)
        assert reading.labels == tuple(frame)


def test_other_numbered_texts_are_no_answers():
    frame = answers(list(FIVE))
    assert read(frame.assign(group=["1 - men", "2 - women"] * 30)).labels == tuple("abc")
    names = ["1. Grip", "2. Stride", "3. Reach", "4. Pulse"]
    assert read_text(lines(labelled(names=names))).labels == tuple(names)
    with pytest.raises(InputError, match="'2-Jan'"):
        read_text(frame.replace({"b": {2: "2-Jan"}}).to_csv(index=False))


def test_ordered_factors_count_by_their_order_unless_there_is_only_one():
    frame = answers(list(FIVE))
    items = frame.map(FIVE.get).astype(pd.CategoricalDtype(FIVE.values(), ordered=True))
    np.testing.assert_array_equal(read(items).observations, frame)
    assert read(frame.assign(c=items["c"])).labels == ("a", "b")
    pytest.importorskip("pyarrow")
    np.testing.assert_array_equal(read(items.to_parquet()).observations, frame)
