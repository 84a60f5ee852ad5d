"""Recognizing a file's format by its content, and reading it into a table."""

import re

from rsd_explore.core.errors import InputError
from rsd_explore.reading.formats import arrays, datasets
from rsd_explore.reading.formats.decoding import decode
from rsd_explore.reading.formats.delimited import text_table
from rsd_explore.reading.formats.matlab import mat_arrays
from rsd_explore.reading.formats.matlab73 import mat73_table
from rsd_explore.reading.formats.parquet import parquet_table
from rsd_explore.reading.formats.rfiles import r_table
from rsd_explore.reading.formats.workbook import xls_table, xlsx_table
from rsd_explore.reading.limits import MAX_BYTES, damage_reported, unpacked, unzip
from rsd_explore.reading.page import Options
from rsd_explore.reading.table import Table

_STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\0")
_R = re.compile(
    rb"RD[XAB][23]\r?\n|X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n"
)
_READSTAT = {
    (b"$FL2", b"$FL3"): ("sav", "SPSS file"),
    (bytes(12) + b"\xc2\xea\x81\x60",): ("sas7bdat", "SAS file"),
    (b"HEADER RECORD*******LIB",): ("xport", "SAS transport file"),
}
_NOT_READ = {
    rb"\x89HDF": "an HDF5 file",
    rb"%PDF": "a PDF document",
    rb"\x89PNG|\xff\xd8\xff": "a picture",
    rb"\x80[\2-\5]": "a Python pickle",
    rb"ARROW1|FEA1": "a Feather file",
    rb"PARE\W|.{8}ENCRYPTED": "an encrypted file",
    rb"\*\*COMPRESSED\*\*": "a SAS CPORT file",
    rb".{,200}SPSS PORT FILE|.{456,470}SPSSPORT": "an SPSS portable file (.por)",
}
_SAVE = "Save the table as CSV or xlsx."
_HTML = re.compile(r"\s*<(!doctype html|html)\b", re.I)
_MODEL = re.compile(r"^(?:[Ss]ubject [Tt]o|s\.t\.|ROWS) *\r?$", re.M)


def file_table(data: bytes, name: str, options: Options, notes: list[str]) -> Table:
    """All rows of a file. Its name matters only for a version 4 .mat, which has no mark."""
    sheet, decimal = options.sheet, options.decimal
    with damage_reported("compressed file"):
        data = unpacked(data, MAX_BYTES)
    if data.startswith(b"PK\x03\x04"):
        with damage_reported("xlsx or .npz file"):
            members = unzip(data)
            if "xl/workbook.bin" in members or "word/document.xml" in members:
                raise InputError(f"Files of type .xlsb and .docx are not supported. {_SAVE}")
            if "[Content_Types].xml" in members:
                return xlsx_table(members, sheet, decimal, notes)
            if all(member.endswith(".npy") for member in members):
                return arrays.named_array_table(arrays.npz_arrays(members, data), sheet, notes)
        if "run.json" in members:
            raise InputError("This is a saved run, not a matrix. Open it as a run (open_run).")
        if any(member.startswith("outputViewer") for member in members):
            raise InputError("This is SPSS output. Copy the table from it, or export it as xlsx.")
        raise InputError("This archive is neither xlsx nor .npz. Unpack it or save as CSV.")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        if "EncryptedPackage".encode("utf-16-le") in data:
            raise InputError("The workbook is protected by a password. Save it without one.")
        with damage_reported(".xls file"):
            return xls_table(data, sheet, decimal, notes)
    if data.startswith(b"\x93NUMPY"):
        with damage_reported(".npy file"):
            return arrays.array_table(arrays.npy_array(data))
    for marks, (kind, title) in _READSTAT.items():
        if data.startswith(marks):
            with damage_reported(title):
                return datasets.readstat_table(data, kind, options.encoding, notes)
    if data.startswith(b"MATLAB 7"):
        with damage_reported(".mat file"):
            return mat73_table(data, sheet, notes)
    if data.startswith(b"MATLAB 5.0 MAT") or (
        name.lower().endswith(".mat") and b"\0\0" in data[:4]
    ):
        with damage_reported(".mat file"):
            return arrays.named_array_table(mat_arrays(data), sheet, notes)
    if _STATA.match(data):
        with damage_reported("Stata file"):
            return datasets.stata_table(data, notes)
    if data.startswith(b"PAR1\x15"):
        with damage_reported("Parquet file"):
            return parquet_table(data)
    if _R.match(data):
        with damage_reported("R data file"):
            return r_table(data, options, notes)
    for mark, kind in _NOT_READ.items():
        if re.match(mark, data, re.S):
            raise InputError(f"This is {kind}, which is not supported. {_SAVE}")
    return pasted_table(decode(data, options.encoding, notes), decimal, notes)


def pasted_table(text: str, decimal: str | None, notes: list[str]) -> Table:
    """All rows of a text."""
    text = text.lstrip("\ufeff")
    if text[:200].lstrip().lower().startswith("%%matrixmarket"):
        return arrays.market_table(text.replace("\r\n", "\n").replace("\r", "\n"))
    if _HTML.match(text):
        raise InputError("This is a web page. Copy the table from it, or save it as CSV or xlsx.")
    if _MODEL.search(text) and text.rstrip()[-6:].upper().endswith(("END", "ENDATA")):
        raise InputError("This is an LP or MPS model, not a table. Use the command reformulate.")
    return text_table(text, decimal, notes)
