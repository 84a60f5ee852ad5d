"""Binary formats, damaged files and the limits."""

import gzip
import io
import pickle
import struct
import tracemalloc
import zipfile
import zlib
from contextlib import suppress

import numpy as np
import openpyxl
import pytest
import scipy.io
import scipy.sparse as sp
from support.reading_samples import COVARIANCE, DATA, M, labelled, lines

from rsd_explore.core.errors import InputError
from rsd_explore.reading import limits
from rsd_explore.reading.reader import MAX_BYTES, read, read_text


def written(write, *args, **options):
    file = io.BytesIO()
    write(file, *args, **options)
    return file.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(list(row))
    return written(book.save)


def archive(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as packed:
        for name, content in members.items():
            packed.writestr(name, content)
    return file.getvalue()


FILES = {
    "plain.npy": written(np.save, M),
    "fortran.npy": written(np.save, np.asfortranarray(M).astype(">f8")),
    "plain.npz": written(np.savez_compressed, R=M, mean=np.ones(4), n=9),
    "sparse.npz": written(sp.save_npz, sp.csr_array(M)),
    "dense.mtx": written(scipy.io.mmwrite, M),
    "sparse.mtx": written(scipy.io.mmwrite, sp.coo_array(M)),
    "general.mtx": written(scipy.io.mmwrite, sp.coo_array(M), symmetry="general"),
    "sparse.mtx.gz": gzip.compress(written(scipy.io.mmwrite, sp.coo_array(M))),
    "members.csv.gz": gzip.compress(lines(M[:2]).encode()) + gzip.compress(lines(M[2:]).encode()),
    "plain.mat": written(scipy.io.savemat, {"R": M, "title": "text", "n": 4}),
    "packed.mat": written(scipy.io.savemat, {"R": sp.csc_array(M)}, do_compression=True),
    "struct.mat": written(scipy.io.savemat, {"s": {"name": "x", "inner": {"A": sp.csc_array(M)}}}),
    "cell.mat": written(scipy.io.savemat, {"c": np.array([M, "x"], dtype=object)}),
    "old.mat": written(scipy.io.savemat, {"R": M}, format="4"),
    "plain.xlsx": workbook(R=M),
    "offset.xlsx": workbook(About=[["Made in", 2024]], R=[[], *([None, *r] for r in labelled())]),
    "text.xlsx": workbook(R=[[str(v).replace(".", ",") for v in row] for row in M]),
    "xlsx-misnamed.csv": workbook(R=M),
}


@pytest.mark.parametrize("name", FILES)
def test_formats_as_uploads_and_as_paths(name, tmp_path):
    (tmp_path / name).write_bytes(FILES[name])
    for reading in (read(FILES[name], name=name), read(tmp_path / name)):
        np.testing.assert_array_equal(reading.matrix, M)


@pytest.mark.parametrize(
    "data",
    [
        workbook(first=M, second=DATA),
        written(np.savez, first=M, second=DATA),
        written(scipy.io.savemat, {"first": M, "second": DATA}),
    ],
    ids=["xlsx", "npz", "mat"],
)
def test_one_of_several_tables_must_be_named(data):
    with pytest.raises(InputError, match="option sheet to one of 'first', 'second'"):
        read(data)
    with pytest.raises(InputError, match="'third'"):
        read(data, sheet="third")
    np.testing.assert_allclose(read(data, sheet="second").matrix, COVARIANCE)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", FILES)
def test_damage_gives_only_input_errors(name):
    data, random = FILES[name], np.random.default_rng(0)
    with pytest.raises(InputError):
        read(data[: len(data) * 2 // 3], name=name)
    for _ in range(40):
        damaged = bytearray(data)
        damaged[random.integers(len(data))] = random.integers(256)
        with suppress(InputError):
            assert np.isfinite(read(bytes(damaged), name=name).matrix).all()


class Trap:
    def __reduce__(self):
        return pytest.fail, ("a pickle was loaded",)


FALLING_POINTERS = {
    "format": "csr",
    "shape": (2, 2),
    "data": [1.0],
    "indices": [0],
    "indptr": [0, 10**9, 0],
}
MARKET = b"%%MatrixMarket matrix coordinate real symmetric\n"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (written(np.save, np.array([[Trap()]])), "pickle"),
        (written(np.savez, R=np.array([[Trap()]])), "pickle"),
        (pickle.dumps(Trap()), "pickle"),
        (written(scipy.io.savemat, {"R": M + 1j}), "complex"),
        (b"MATLAB 7.3 MAT-file" + bytes(600), "damaged"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "xls"),
        (archive({"a.csv": "1"}), "Unpack"),
        (bytes(range(256)), "neither text"),
        (MARKET + b"2 2 2\n1 1 1\n2 2 0,62\n", "Line 4"),
        (MARKET + b"2 2 4\n1 1 3\n2 1 1\n1 2 1\n2 2 3\n", "twice"),
        (MARKET + b"2 2 1\n3 1 1\n", "damaged"),
        (written(scipy.io.mmwrite, M).rsplit(b"\n", 3)[0], "8 entries.*calls for 10"),
        (written(np.savez, **FALLING_POINTERS), "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(data, cause):
    with pytest.raises(InputError, match=cause):
        read(data)


def test_logical_sparse_arrays():
    data = written(scipy.io.savemat, {"A": sp.csc_array(np.eye(5, dtype=bool))})
    # MATLAB gives the five bytes the type code of doubles.
    as_matlab = data.replace(struct.pack("=II", 2, 5), struct.pack("=II", 9, 5))
    assert as_matlab != data
    for file in (data, as_matlab):
        np.testing.assert_array_equal(read(file).matrix, np.eye(5))


@pytest.mark.filterwarnings("ignore:Stored array in format")
def test_field_names_beyond_latin_1():
    records = np.rec.fromarrays(DATA.T, names=["身高", "Größe", "z"])
    assert read(written(np.save, records)).labels == ("身高", "Größe", "z")


def test_one_of_several_tables_in_a_sheet():
    data = workbook(R=[*labelled(), [], ["x", "y", "z"], *DATA], other=M)
    with pytest.raises(InputError, match="'R:2'"):
        read(data, sheet="R")
    np.testing.assert_allclose(read(data, sheet="R:2").matrix, COVARIANCE)


@pytest.mark.parametrize(
    "form", ["[{}]", "{}", "[[{}]]", "matrix(c({}), nrow = 9)"], ids=["matlab", "bare", "list", "r"]
)
def test_a_long_paste_is_refused_before_it_is_split(form, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", 100_000)
    monkeypatch.setattr("rsd_explore.reading.formats.printed.MAX_SIZE", 100)
    text = form.format(("11 " * 1000 + ";") * 600)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="limit"):
            read_text(text)
        assert tracemalloc.get_traced_memory()[1] < 8 * len(text)
    finally:
        tracemalloc.stop()


def npy_header(shape):
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    return written(np.lib.format.write_array_header_1_0, header)


def claiming(data, size):
    """A zip archive whose first member declares this unpacked size."""
    at = data.index(b"PK\x01\x02") + 24
    return data[:at] + struct.pack("<I", size) + data[at + 4 :]


def far_cell():
    members = limits.unzip(workbook(R=M))
    page = "xl/worksheets/sheet1.xml"
    return archive(members | {page: members[page].replace(b'<row r="4"', b'<row r="2000000000"')})


HUGE = sp.coo_array(([1.0], ([0], [0])), shape=(10**6, 10**6))
OVERSIZED = {
    "npy header": lambda: npy_header((10**6, 10**6)),
    "npz header": lambda: archive({"R.npy": npy_header((10**6, 10**6))}),
    "sparse npz": lambda: written(sp.save_npz, HUGE),
    "sparse mat": lambda: written(scipy.io.savemat, {"R": HUGE.tocsc()}, do_compression=True),
    "mtx size": lambda: MARKET + b"1000000 1000000 1\n1 1 1\n",
    "mtx entries": lambda: MARKET + b"2 2 4000000000\n1 1 1\n",
    "zip size": lambda: claiming(workbook(R=M), 2**31),
    "zip understated": lambda: claiming(archive({"R.npy": bytes(40 * 2**20)}), 100),
    "one long row": lambda: b"1," * 100_000,
    "ragged rows": lambda: b"1," * 10_000 + b"\n1,2" * 10_000,
    "many rows": lambda: b"1\n" * 2_100_000,
    "frame of a view": lambda: np.broadcast_to(1.0, (10**5, 10**5)),
}


@pytest.mark.parametrize("kind", OVERSIZED)
def test_oversized_input_is_refused_before_memory_is_taken(kind):
    source = OVERSIZED[kind]()
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"limit|damaged|fewer entries"):
            read(source)
        assert tracemalloc.get_traced_memory()[1] < 30 * 2**20
    finally:
        tracemalloc.stop()


def test_limits_on_bytes(tmp_path, monkeypatch):
    with (tmp_path / "large.csv").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    for source in (tmp_path / "large.csv", bytes(MAX_BYTES + 1)):
        with pytest.raises(InputError, match="limit of 64 MB"):
            read(source)
    packed = zlib.compress(bytes(3 * 2**20))
    mat = FILES["plain.mat"][:128] + struct.pack("<II", 15, len(packed)) + packed
    monkeypatch.setattr("rsd_explore.reading.formats.matlab.MAX_UNPACKED_BYTES", 2**20)
    monkeypatch.setattr("rsd_explore.reading.formats.detect.MAX_BYTES", 2**20)
    for source in (mat, gzip.compress(bytes(3 * 2**20))):
        with pytest.raises(InputError, match=r"Unpacked.*limit of 1 MB"):
            read(source)


def test_limits_on_rows_and_variables(monkeypatch):
    for source in (np.eye(1001), np.ones((1100, 1001))):
        with pytest.raises(InputError, match="n = 1000"):
            read(source)
    monkeypatch.setattr(limits, "MAX_ROWS", 1000)
    with pytest.raises(InputError, match="1,000 rows"):
        read(far_cell())
