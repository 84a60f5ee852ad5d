"""Small files that expand to far more than their size are read in little memory, or refused."""

import io
import struct
import tracemalloc
import zipfile
import zlib
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
from support.reading_samples import DATA, M

from rsd_explore.core.errors import InputError
from rsd_explore.reading.limits import damage_reported, unzip
from rsd_explore.reading.reader import read

h5py, arrow, parquet = map(pytest.importorskip, ("h5py", "pyarrow", "pyarrow.parquet"))
ROWS = np.random.default_rng(0).normal(size=(400, 2))
LONG = "x" * 50_000


def read_in_little_memory(data, megabytes=8):
    tracemalloc.start()
    try:
        reading = read(data)
        assert tracemalloc.get_traced_memory()[1] < megabytes * 2**20
    finally:
        tracemalloc.stop()
    return reading


def mat73(fill):
    stream = io.BytesIO()
    with h5py.File(stream, "w", userblock_size=512) as file:
        fill(file)
    return b"MATLAB 7.3 MAT-file" + stream.getvalue()[19:]


def of_class(item, kind="double"):
    item.attrs["MATLAB_class"] = np.bytes_(kind)
    return item


@pytest.mark.parametrize(
    ("layout", "cause"),
    [
        ({"shape": (2, 2), "maxshape": (None, None), "chunks": (11_000, 11_000)}, "256 MB"),
        ({"shape": (1000, 1000), "chunks": (1, 1)}, "limit of 50,000 chunks"),
        ({"shape": (2, 2), "compression": "lzf"}, "not supported"),
    ],
)
def test_chunks_are_counted_before_they_are_unpacked(layout, cause):
    with pytest.raises(InputError, match=cause):
        read(mat73(lambda file: of_class(file.create_dataset("R", dtype=float, **layout))))


def test_a_chunk_may_not_be_larger_than_it_declares():
    def fill(file):
        options = {"compression": "gzip", "shuffle": True, "fletcher32": True}
        of_class(file.create_dataset("good", data=M, chunks=(3, 3), **options))
        bad = of_class(file.create_dataset("bad", (2, 2), float, compression="gzip"))
        bad.id.write_direct_chunk((0, 0), zlib.compress(bytes(10**6)))

    np.testing.assert_array_equal(read(mat73(fill), sheet="good").matrix, M)
    with pytest.raises(InputError, match="larger than it declares"):
        read(mat73(fill), sheet="bad")


def test_a_struct_that_links_to_itself_is_visited_once():
    def fill(file):
        struct = of_class(file.create_group("s"), "struct")
        of_class(struct.create_dataset("R", data=M))
        for k in range(10):
            struct[f"loop{k}"] = struct

    np.testing.assert_array_equal(read(mat73(fill)).matrix, M)


def test_empty_cells_of_a_mat_file_are_counted(monkeypatch):
    stream, cells = io.BytesIO(), np.full((20, 20), "a", dtype=object)
    scipy.io.savemat(stream, {"c": cells, "R": M})
    np.testing.assert_array_equal(read(stream.getvalue()).matrix, M)
    monkeypatch.setattr("rsd_explore.reading.formats.matlab._MOST_PARTS", 300)
    with pytest.raises(InputError, match="limit of 300 parts"):
        read(stream.getvalue())


def test_the_arrays_of_a_version_4_file_are_counted():
    stream = io.BytesIO()
    scipy.io.savemat(stream, {"a": np.ones((1, 1))}, format="4")
    with pytest.raises(InputError, match="limit of 10,000 parts"):
        read(stream.getvalue() * 5000, name="many.mat")


def parquet_bytes(columns, **options):
    stream = io.BytesIO()
    parquet.write_table(arrow.table(columns), stream, compression="zstd", **options)
    return stream.getvalue()


DELTA = {"use_dictionary": False, "column_encoding": {"note": "DELTA_BYTE_ARRAY"}}


@pytest.mark.parametrize(
    ("kind", "options", "shown"),
    [
        (arrow.binary(len(LONG)), {}, "(not read)"),
        (arrow.string(), DELTA | {"data_page_size": 2**30}, "(not read)"),
        (arrow.string(), {}, "xxxxxxxxxx"),
        (arrow.json_(), {}, ""),
    ],
    ids=["fixed", "delta", "dictionary", "json"],
)
def test_a_repeated_text_in_parquet_is_not_copied(kind, options, shown, monkeypatch):
    monkeypatch.setattr("rsd_explore.reading.formats.parquet.MAX_BYTES", 2**20)
    columns = {"a": ROWS[:, 0], "b": ROWS[:, 1], "note": arrow.array([LONG] * len(ROWS), kind)}
    reading = read(parquet_bytes(columns, **options))
    np.testing.assert_array_equal(reading.observations, ROWS)
    assert reading.preview.cells[1][2].startswith(shown)


@pytest.mark.parametrize("encoding", ["DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY", "PLAIN"])
def test_texts_in_parquet_still_name_the_series_of_a_panel(encoding):
    columns = {
        "date": np.repeat(np.datetime64("2020-01-01") + np.arange(len(DATA)), 3),
        "ticker": list("xyz") * len(DATA),
        "ret": [Decimal(f"{value:.2f}") for value in DATA.flat],
    }
    options = {"use_dictionary": False, "column_encoding": {"ticker": encoding}}
    reading = read(parquet_bytes(columns, row_group_size=5, **options))
    np.testing.assert_allclose(reading.observations, DATA)
    assert reading.labels == tuple("xyz")


def test_a_long_text_in_stata_is_not_copied():
    stream = io.BytesIO()
    frame = pd.DataFrame({"a": ROWS[:, 0], "note": LONG, "b": ROWS[:, 1]})
    frame.to_stata(stream, version=118, write_index=False)
    reading = read_in_little_memory(stream.getvalue())
    np.testing.assert_array_equal(reading.observations, ROWS)
    assert reading.preview.cells[1][1] == "(not read)"


def xlsx(rows, part="", old=b"", new=b""):
    book, stream, changed = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(stream)
    with zipfile.ZipFile(changed, "w") as archive:
        for name, content in unzip(stream.getvalue()).items():
            archive.writestr(name, content.replace(old, new) if name == part else content)
    return changed.getvalue()


def test_the_text_of_a_workbook_is_counted(monkeypatch):
    data = xlsx([["a", "b", "note"], *([*row, LONG[:5000]] for row in ROWS[:100].tolist())])
    np.testing.assert_allclose(read(data).observations, ROWS[:100])
    monkeypatch.setattr("rsd_explore.reading.table.MAX_UNPACKED_BYTES", 50_000)
    with pytest.raises(InputError, match="text of the table is larger"):
        read(data)


@pytest.mark.parametrize(
    ("part", "end", "tag"),
    [("xl/styles.xml", b"</cellXfs>", b"<xf/>"), ("xl/worksheets/sheet1.xml", b"</row>", b"<c/>")],
)
def test_the_tags_of_a_workbook_are_counted(part, end, tag):
    with pytest.raises(InputError, match="XML tags"):
        read(xlsx([[1, 2]], part, end, tag * 10**6 + end))


def rds(*integers):
    return b"X\n" + struct.pack(f">{len(integers) + 3}i", 2, 0x40300, 0x20300, *integers)


def test_objects_and_nesting_in_r_files_are_counted(monkeypatch):
    monkeypatch.setattr("rsd_explore.reading.formats.robjects.MAX_OBJECTS", 5000)
    a_list, null = 19, 254
    with pytest.raises(InputError, match="limit of 5,000 objects"):
        read(rds(a_list, 6000, *[null] * 6000))
    with pytest.raises(InputError, match="nested too deeply"):
        read(rds(*[a_list, 1] * 4000, null))


def test_lack_of_memory_is_not_called_damage():
    with pytest.raises(InputError, match="not enough memory"), damage_reported("file"):
        raise MemoryError
