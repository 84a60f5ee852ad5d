"""Recognizing a file's format by its content, and reading it into a table."""

from rsd_explore.core.errors import InputError
from rsd_explore.reading.formats import arrays
from rsd_explore.reading.formats.decoding import decode
from rsd_explore.reading.formats.delimited import text_table
from rsd_explore.reading.formats.matlab import mat_arrays
from rsd_explore.reading.formats.workbook import workbook_table
from rsd_explore.reading.limits import MAX_BYTES, damage_reported, inflate, unzip
from rsd_explore.reading.margins import arrange
from rsd_explore.reading.table import Table

_NOT_READ = {
    b"\xd0\xcf\x11\xe0": "an old .xls or a password-protected workbook",
    b"\x89HDF": "an HDF5 file",
    b"PAR1": "a Parquet file",
    b"%PDF": "a PDF document",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"$FL2": "an SPSS file",
    b"RDX": "an R data file",
    b"X\n\0\0": "an R data file",
    **{bytes([0x80, version]): "a pickle, which is never loaded" for version in range(2, 6)},
}


def file_table(
    data: bytes,
    name: str,
    notes: list[str],
    *,
    encoding: str | None,
    decimal: str | None,
    sheet: str | None,
    header: bool | None,
) -> Table:
    """The data rows of a file. Its name matters only for a version 4 .mat, which has no mark."""
    if data.startswith(b"\x1f\x8b"):
        with damage_reported("gzip file"):
            data = inflate(data, MAX_BYTES)
    if data.startswith(b"PK\x03\x04"):
        with damage_reported("xlsx or .npz file"):
            members = unzip(data)
            if "[Content_Types].xml" in members:
                table = workbook_table(members, sheet, decimal, notes)
            elif all(member.endswith(".npy") for member in members):
                return arrays.named_array_table(arrays.npz_arrays(members, data), sheet, notes)
            elif "run.json" in members:
                raise InputError("This is a saved run, not a matrix. Open it as a run.")
            else:
                raise InputError("This archive is neither xlsx nor .npz. Unpack it or save as CSV.")
        return arrange(table, header, notes)
    if data.startswith(b"\x93NUMPY"):
        with damage_reported(".npy file"):
            return arrays.array_table(arrays.npy_array(data))
    if data.startswith((b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT")) or (
        name.lower().endswith(".mat") and b"\0\0" in data[:4]
    ):
        with damage_reported(".mat file"):
            return arrays.named_array_table(mat_arrays(data), sheet, notes)
    for mark, kind in _NOT_READ.items():
        if data.startswith(mark):
            raise InputError(f"This is {kind}. Save the table as CSV or xlsx.")
    return pasted_table(decode(data, encoding, notes), notes, decimal=decimal, header=header)


def pasted_table(text: str, notes: list[str], *, decimal: str | None, header: bool | None) -> Table:
    """The data rows of a text."""
    text = text.lstrip("\ufeff")
    if text[:200].lstrip().lower().startswith("%%matrixmarket"):
        return arrays.market_table(text.replace("\r\n", "\n").replace("\r", "\n"))
    return arrange(text_table(text, decimal, notes), header, notes)
