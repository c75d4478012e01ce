"""Parquet and Feather files. Their columns become channels as those of a text table do."""

import json
import mmap
from contextlib import suppress
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet
from pyarrow import types

from ..._base.types import Floats, Integers
from ..._data.labels import split_unit
from .arrow_sizes import ipc_sizes
from .file import File, Series
from .text.channels import table_series
from .text.columns import Column, Table
from .text.dates import HAS_CLOCK, HAS_DATE, HAS_ZONE, NO_STAMP, counted_stamps
from .text.layout import Kind, kind_of, usual_kind

# Fixed by the formats, each of which ends with the mark that it begins with.
_PARQUET, _ARROW, _FEATHER_1 = b"PAR1", b"ARROW1", b"FEA1"
_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
# By judgement: the labels that show what a column of text holds, and the longest line of metadata.
_SAMPLE_LABELS, _LONGEST_FACT = 60, 200


def read(file: File) -> list[Series]:
    mark = next(mark for mark in (_PARQUET, _ARROW, _FEATHER_1) if file.head(6).startswith(mark))
    with file.path.open("rb") as stream:
        stream.seek(max(len(mark), file.size - len(mark)))
        if stream.read() != mark:
            raise file.truncated("it lacks its footer")
        stream.seek(0)
        try:
            data = _parquet(file, stream) if mark == _PARQUET else _feather(file, stream, mark)
        except pa.ArrowNotImplementedError as error:
            cause = " ".join(str(error).split())[:160]
            raise file.error(
                f"pyarrow cannot read it ({cause}): export it with default settings"
            ) from error
    data.validate(full=True)  # Damaged offsets and indices would be followed blindly.
    return table_series(file, _table(file, data))


def _parquet(file: File, stream: BinaryIO) -> pa.Table:
    source = pyarrow.parquet.ParquetFile(stream)
    metadata, schema = source.metadata, source.schema_arrow
    flat = _flat_names(file, schema)
    groups = [metadata.row_group(number) for number in range(metadata.num_row_groups)]
    rows = max(metadata.num_rows, sum(group.num_rows for group in groups))
    _count(file, schema, rows, sum(group.total_byte_size for group in groups))
    # As a dictionary, a long text that is repeated in every row is unpacked only once.
    texts = [field.name for field in schema if _is_text(field.type)]
    source = pyarrow.parquet.ParquetFile(stream, metadata=metadata, read_dictionary=texts)
    data = source.read(None if len(flat) == len(schema) else flat, use_threads=False)
    return data.replace_schema_metadata(schema.metadata)


def _feather(file: File, stream: BinaryIO, mark: bytes) -> pa.Table:
    if mark == _ARROW:
        with mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as mapped:
            rows, size = ipc_sizes(mapped)
        file.check_unpacked(size)
        source = pa.ipc.open_file(stream)
        _count(file, source.schema, rows, size)
        data = source.read_all()
    else:  # The first version has no compression.
        data = pyarrow.feather.read_table(stream, use_threads=False)
        _count(file, data.schema, data.num_rows, file.size)
    flat = _flat_names(file, data.schema)
    return data.select([n for n, name in enumerate(data.column_names) if name in flat])


def _flat_names(file: File, schema: pa.Schema) -> list[str]:
    nested = [field.name for field in schema if types.is_nested(field.type)]
    file.note_skipped(nested, "lists or records, not single numbers")
    others = [f.name for f in schema if f.name not in nested and not _is_readable(f.type)]
    file.note_skipped(others, "not numbers")
    return [name for name in schema.names if name not in nested and name not in others]


def _count(file: File, schema: pa.Schema, rows: int, size: int) -> None:
    """Runs and dictionaries take less room even unpacked than the samples that they stand for."""
    file.check_channels(len(schema) - 3)
    # Each value becomes a float64, and each date a `Stamp` of four.
    width = sum(32 if types.is_temporal(field.type) else 8 for field in schema)
    file.count_unpacked(max(size, rows * width))


def _is_text(kind: pa.DataType) -> bool:
    return bool(types.is_string(kind) or types.is_large_string(kind) or types.is_string_view(kind))


def _is_readable(kind: pa.DataType) -> bool:
    if types.is_dictionary(kind):
        return _is_readable(kind.value_type)
    tests = (types.is_integer, types.is_floating, types.is_decimal, types.is_boolean, _is_text)
    return any(test(kind) for test in tests) or (
        types.is_temporal(kind) and not types.is_interval(kind)
    )


def _table(file: File, data: pa.Table) -> Table:
    facts = {
        key.decode(errors="replace"): value.decode(errors="replace")
        for key, value in (data.schema.metadata or {}).items()
    }
    pandas = _json(facts.pop("pandas", ""))
    facts |= _json(facts.pop("PANDAS_ATTRS", "")) or _json(json.dumps(pandas.get("attributes")))
    index = pandas.get("index_columns", [])
    pairs = sorted(
        zip(data.schema, data.columns, strict=True), key=lambda p: p[0].name not in index
    )
    columns = [
        _range_index(entry, data.num_rows)
        for entry in index
        if _is_named_range(entry, data.num_rows)
    ]
    columns += [_column(file, field, values) for field, values in pairs]
    preamble = [
        f"{key}: {value}" for key, value in facts.items() if len(str(value)) < _LONGEST_FACT
    ]
    preview = "\n".join(
        f"{field.name[:40]}: {', '.join(_shown(values[:4]))}"[:160] for field, values in pairs[:8]
    )
    return Table(columns, preamble, preview)


def _json(text: str) -> dict[str, Any]:
    with suppress(ValueError):
        if isinstance(found := json.loads(text), dict):
            return found
    return {}


def _shown(values: pa.ChunkedArray) -> list[str]:
    if types.is_timestamp(values.type):  # Without its zone, which may need a database.
        values = values.cast(pa.timestamp(values.type.unit))
    return [str(text) for text in values.cast(pa.large_string()).to_pylist()]


def _is_named_range(entry: Any, rows: int) -> bool:
    """pandas keeps an index of evenly spaced integers in the metadata alone."""
    if not isinstance(entry, dict) or entry.get("kind") != "range" or entry.get("name") is None:
        return False
    return len(range(entry["start"], entry["stop"], entry["step"])) == rows


def _range_index(entry: dict[str, Any], rows: int) -> Column:
    heading = str(entry["name"])
    values = entry["start"] + entry["step"] * np.arange(rows, dtype=np.float64)
    return Column(heading, *split_unit(heading), Kind.NUMBER, values)


def _column(file: File, field: pa.Field, chunks: pa.ChunkedArray) -> Column:
    kind = field.type.value_type if types.is_dictionary(field.type) else field.type
    heading = field.name.strip()
    if heading.startswith("__index_level_"):  # pandas' name for an index that has none
        heading = "time" if types.is_temporal(kind) else "index" if types.is_integer(kind) else ""
    name, unit = split_unit(heading)
    facts = field.metadata or {}
    unit = unit or facts.get(b"unit", facts.get(b"units", b"")).decode(errors="replace")
    column = Column(heading, name, unit, Kind.NUMBER, single_precision=types.is_float32(kind))
    if _is_text(kind):
        _add_text(file, column, chunks)
        return column
    values = chunks.cast(kind)
    if types.is_duration(kind):
        column.values, column.unit = _floats(values.cast(pa.int64())) / _PER_SECOND[kind.unit], "s"
    elif types.is_temporal(kind):
        column.kind, column.values = Kind.DATE, _stamps(values)
    elif types.is_decimal(kind):  # Arrow's own conversion is not correctly rounded.
        column.values = _floats(values.cast(pa.large_string()))
    else:
        column.values = _floats(values)
    return column


def _floats(values: pa.ChunkedArray) -> Floats:
    """With NaN for null. Arrow's own conversion to NumPy would import pandas."""
    array = values.cast(pa.float64(), safe=False).combine_chunks()
    return np.where(_present(array), _buffer(array, np.float64), np.nan)


def _buffer(array: pa.Array, dtype: type[np.generic]) -> np.ndarray:
    if not len(array):
        return np.empty(0, dtype)
    return np.frombuffer(array.buffers()[1], dtype, array.offset + len(array))[array.offset :]


def _present(array: pa.Array) -> np.ndarray:
    return _buffer(array.is_valid().cast(pa.uint8()), np.bool_)


def _stamps(values: pa.ChunkedArray) -> Floats:
    kind = values.type
    if types.is_date(kind):
        values, flags = values.cast(pa.timestamp("ms")), HAS_DATE
    elif types.is_time(kind):
        values, flags = values.cast(pa.time64("ns")), HAS_CLOCK
    else:  # With a zone, Arrow counts from the epoch in UTC.
        flags = HAS_DATE | HAS_CLOCK | (HAS_ZONE if kind.tz else 0)
    counts = values.cast(pa.int64()).combine_chunks()
    stamps = counted_stamps(_buffer(counts, np.int64), _PER_SECOND[values.type.unit], flags)
    stamps[~_present(counts)] = NO_STAMP
    return stamps


def _add_text(file: File, column: Column, chunks: pa.ChunkedArray) -> None:
    """Text may hold dates or numbers, as when a CSV file was converted without types."""
    labels, codes = _labels(chunks)
    column.kind = usual_kind(tuple(kind_of(label.strip()) for label in labels[:_SAMPLE_LABELS]))
    column.mark = "," if file.options.decimal == "comma" else "."
    if column.kind is Kind.DATE:
        file.count_unpacked(24 * len(codes))
    if len(codes):
        column.add([labels[code] for code in codes.tolist()], range(1, len(codes) + 1))
    column.finish()


def _labels(chunks: pa.ChunkedArray) -> tuple[list[str], Integers]:
    """Texts, of which the first is for null, and which of them each row holds."""
    labels, codes = [""], [np.empty(0, np.int64)]
    shared, first = None, 0
    for chunk in chunks.chunks:
        if not types.is_dictionary(chunk.type):
            chunk = chunk.cast(pa.large_string()).dictionary_encode()
        if shared is None or not chunk.dictionary.equals(shared):
            shared, first = chunk.dictionary, len(labels)
            labels += [label or "" for label in shared.to_pylist()]
        indices = chunk.indices.cast(pa.int64())
        codes.append(np.where(_present(indices), _buffer(indices, np.int64) + first, 0))
    return labels, np.concatenate(codes)
