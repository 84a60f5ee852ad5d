"""CSV exports and atomic writing."""

import csv
import io
import os

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.reading_samples import M

from rsd_explore.algorithm1.steps import run
from rsd_explore.core.errors import InputError
from rsd_explore.core.files import write_atomically
from rsd_explore.core.instances import generate
from rsd_explore.core.problem import Problem
from rsd_explore.reading.cells import label
from rsd_explore.reading.reader import read, read_text
from rsd_explore.saving.exports import (
    loadings_csv,
    matrix_csv,
    pairs_csv,
    trajectory_csv,
)
from rsd_explore.sparsest.decompose import decompose

RISKY = ("=1+1", "-2+3", "@SUM(A1)", "+cmd", "'=x", '<b>"x",y</b>')


def typed_rows(text):
    """Quoted cells as text and all others as numbers."""
    return list(csv.reader(io.StringIO(text), quoting=csv.QUOTE_NONNUMERIC))


LABELS = st.sampled_from([*RISKY, "1", "2", "0.5", "1,5", "NA", "inf", "total", "id", "a;b", "# x"])


@settings(max_examples=40)
@given(
    st.lists((LABELS | st.text().map(label)).filter(bool), min_size=2, max_size=5, unique=True),
    st.integers(-100, 100),
)
def test_a_matrix_reads_back_exactly(labels, exponent):
    B = np.random.default_rng(len(labels)).normal(size=(len(labels), 6))
    R = B @ B.T * 10.0**exponent
    reading = read_text(matrix_csv(R, labels))
    assert reading.labels == tuple(labels)
    np.testing.assert_array_equal(reading.matrix, R)
    np.testing.assert_array_equal(read_text(matrix_csv(R)).matrix, R)


def test_labels_stay_text_and_numbers_stay_numbers():
    result = decompose(Problem(generate(6, 1, density=0.3).R, labels=RISKY), rank=1)
    tables = [
        typed_rows(text)
        for text in (matrix_csv(-result.L, RISKY), loadings_csv(result), pairs_csv(result))
    ]
    words = [cell for rows in tables for row in rows for cell in row if isinstance(cell, str)]
    assert "'=1+1" in words
    assert not any(word[0] in "=+-@" for word in words)
    assert [row[1:] for row in tables[0][1:]] == (-result.L).tolist()
    assert [row[1:] for row in tables[1][1:]] == result.U.tolist()
    assert [(label(a), label(b), value) for a, b, value in tables[2][1:]] == list(result.pairs)
    assert result.pairs


def test_trajectory():
    state = run(generate(4, 1).R, iterations=2)
    header, *rows = typed_rows(trajectory_csv(state))
    assert [row[header.index("lower_bound")] for row in rows] == state.trajectory
    assert rows[-1][header.index("elapsed")] == pytest.approx(state.seconds)


def test_a_csv_beyond_ascii_is_marked_for_excel(tmp_path):
    labels = ("Größe", "身高", "c", "d")
    write_atomically(tmp_path / "R.csv", matrix_csv(M, labels))
    assert (tmp_path / "R.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    assert read(tmp_path / "R.csv").labels == labels


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    write_atomically(tmp_path / "S.csv", "old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(InputError, match="No space left"):
        write_atomically(tmp_path / "S.csv", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_bad_targets(tmp_path):
    for path in (tmp_path, tmp_path / "absent" / "S.csv"):
        with pytest.raises(InputError, match="Cannot write"):
            write_atomically(path, "1")


@pytest.mark.skipif(os.name != "posix", reason="needs links and permission bits")
def test_replacing_keeps_links_and_permissions(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.touch(0o600)
    link.symlink_to(target)
    write_atomically(link, b"new")
    assert (target.read_bytes(), target.stat().st_mode & 0o777) == (b"new", 0o600)
