"""The table in a Parquet file. A column is unpacked only after its size has been counted."""

import io
from collections import Counter, defaultdict

from rsd_explore.reading.formats.arrays import frame_table
from rsd_explore.reading.formats.datasets import UNREAD
from rsd_explore.reading.formats.extras import needed
from rsd_explore.reading.limits import MAX_BYTES, check_bytes, check_shape, check_unpacked
from rsd_explore.reading.table import Table


def parquet_table(data: bytes) -> Table:
    """The table, without columns of lists and records. Texts are read only as far as 64 MB."""
    parquet, arrow = needed("pyarrow.parquet", "Parquet files"), needed("pyarrow", "Parquet files")
    if data.endswith(b"PAR1"):
        check_bytes(int.from_bytes(data[-8:-4], "little"), MAX_BYTES // 4, "The file's index")
    file = parquet.ParquetFile(io.BytesIO(data))
    about = file.metadata
    groups = [about.row_group(k) for k in range(about.num_row_groups)]
    rows = sum(group.num_rows for group in groups)
    fields = {field.name: field.type for field in file.schema_arrow if not field.type.num_fields}
    check_shape(max(about.num_rows, rows), len(fields))
    sizes, encodings, texts = Counter[str](), defaultdict(set), []
    for j, column in enumerate(file.schema):
        for chunk in (group.column(j) for group in groups):
            # A value of fixed length is copied into each row, however it was stored.
            sizes[column.path] += chunk.total_uncompressed_size + column.length * chunk.num_values
            encodings[column.path].update(chunk.encodings)
        is_number = column.logical_type.type in ("DECIMAL", "FLOAT16")
        if column.path in fields and "BYTE_ARRAY" in column.physical_type and not is_number:
            texts.append(column.path)
    numbers = sorted(fields.keys() - texts)
    check_unpacked(sum(sizes[name] for name in numbers))
    table = file.read(numbers, use_threads=False)
    columns = {
        name: table[name].cast("float64") if arrow.types.is_decimal(fields[name]) else table[name]
        for name in numbers
    }
    # As a dictionary, a text that fills many rows is held once. Delta encodings cannot be read so.
    plain = {name for name in texts if not any("DELTA" in kind for kind in encodings[name])}
    # Factors are dictionaries already, and would lose their order.
    shared = [name for name in plain if not arrow.types.is_dictionary(fields[name])]
    file = parquet.ParquetFile(io.BytesIO(data), metadata=about, read_dictionary=shared)
    room = MAX_BYTES
    for name in sorted(texts, key=sizes.__getitem__):
        # With delta encoding, each row may repeat the whole text of the row before it.
        batch = rows if name in plain else MAX_BYTES // max(sizes[name], 1)
        parts = []
        if sizes[name] <= room:
            for part in file.iter_batches(max(batch, 1), columns=[name], use_threads=False):
                # JSON and UUID columns wrap an array of texts.
                parts.append(getattr(part[0], "storage", part[0]).dictionary_encode())
                if (room := room - part.nbytes) < 0:
                    break
        if not parts or room < 0:
            parts = [arrow.repeat(UNREAD, rows).dictionary_encode()]
        columns[name] = arrow.chunked_array(parts)
    table = arrow.table(
        {name: columns[name] for name in fields}, metadata=file.schema_arrow.metadata
    )
    frame = table.to_pandas(use_threads=False, date_as_object=False)
    if frame.index.dtype.name == "category":
        frame.index = frame.index.astype(object)
    return frame_table(frame)
