"""The data files of Stata, SPSS, SAS, R, MATLAB 7.3 and old Excel, and Parquet."""

import sys

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from support.reading_samples import DATA, INPUTS, M, notes

from rsd_explore.core.errors import InputError
from rsd_explore.reading import limits
from rsd_explore.reading.reader import read

h5py, pyreadstat, rdata = map(pytest.importorskip, ("h5py", "pyreadstat", "rdata"))
NUMBERS = pd.DataFrame(np.vstack([DATA, [1, np.nan, 2]]), columns=list("xyz"))
FRAME = NUMBERS.assign(site="north")


def mat73(path, **arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            if sp.issparse(array):
                item = file.create_group(name)
                item.update(data=array.data, ir=array.indices, jc=array.indptr)
                item.attrs["MATLAB_sparse"] = array.shape[0]
            else:
                item = file.create_dataset(name, data=array.T)
            item.attrs["MATLAB_class"] = np.bytes_("double")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


WRITERS = {
    "dta 114": lambda path: FRAME.to_stata(path, write_index=False),
    "dta 118": lambda path: FRAME.to_stata(path, version=118),
    "sav": lambda path: pyreadstat.write_sav(FRAME, path),
    "zsav": lambda path: pyreadstat.write_sav(FRAME, path, compress=True),
    "xpt": lambda path: pyreadstat.write_xport(FRAME, path),
    "parquet": FRAME.to_parquet,
    "rds": lambda path: rdata.write_rds(path, NUMBERS),
    "rda": lambda path: rdata.write_rda(path, {"d": NUMBERS, "k": 3}, compression="xz"),
    "mat": lambda path: mat73(path, X=NUMBERS.to_numpy(), n=np.ones((1, 1))),
    "xls": lambda path: path.write_bytes((INPUTS / "observations.xls.gz").read_bytes()),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_formats_whole_cut_short_and_too_large(kind, tmp_path, monkeypatch):
    WRITERS[kind](tmp_path / "file")
    data = (tmp_path / "file").read_bytes()
    reading = read(data)
    np.testing.assert_array_equal(reading.observations, DATA)
    assert reading.labels == tuple("123" if kind == "mat" else "xyz")
    with pytest.raises(InputError, match="damaged"):
        read(data[: len(data) * 9 // 10 - 1])
    monkeypatch.setattr(limits, "MAX_ROWS", 5)
    with pytest.raises(InputError, match="limit of 5 rows"):
        read(data)


def test_declared_missing_values_and_labels(tmp_path):
    frame, path = FRAME.fillna(4), tmp_path / "file"
    pyreadstat.write_sav(frame, path, column_labels={"x": "Grip"}, missing_ranges={"y": [4]})
    np.testing.assert_array_equal(read(path).observations, DATA)
    assert "'x' is 'Grip'" in notes(read(path))
    frame.to_stata(path, value_labels={"y": {2: "rarely", 4: "Refused"}})
    np.testing.assert_array_equal(read(path).observations, DATA)


def test_matrices_in_these_formats(tmp_path):
    path, names = tmp_path / "file", list("abcd")
    frame = pd.DataFrame(M, pd.Index(names, dtype=object), names)
    typed = frame.reset_index(names="VARNAME_").assign(ROWTYPE_="CORR")
    typed.loc[4] = ["", *[92] * 4, "N"]
    for write, size in (
        (frame.to_parquet, None),
        (lambda path: rdata.write_rds(path, {"cov": frame, "n.obs": 145}), 145),
        (lambda path: pyreadstat.write_sav(typed[["ROWTYPE_", "VARNAME_", *names]], path), 92),
    ):
        write(path)
        reading = read(path)
        np.testing.assert_array_equal(reading.matrix, M)
        assert (reading.labels, reading.samples) == (tuple(names), size)
    mat73(path, A=sp.csc_array(M), B=DATA)
    np.testing.assert_array_equal(read(path, sheet="A").matrix, M)


def test_a_missing_package_is_named_with_its_extra(monkeypatch):
    data = FRAME.to_parquet()
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(InputError, match=r"pyarrow.*\[formats\]"):
        read(data)


def test_valid_files_that_cannot_be_used_are_not_called_damaged(tmp_path):
    pyreadstat.write_por(NUMBERS, tmp_path / "portable")
    NUMBERS[:0].to_stata(tmp_path / "empty")
    NUMBERS.to_feather(tmp_path / "feather")
    causes = {"portable": r"\.por.*not supported", "empty": "no rows", "feather": "not supported"}
    for name, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            read(tmp_path / name)
