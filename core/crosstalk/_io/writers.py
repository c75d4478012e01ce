"""Exported files: a series as HDF5 or CSV, and a table as CSV."""

import csv
import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

import numpy as np
from numpy.typing import ArrayLike

from .._base.errors import CrosstalkError
from .._base.files import replacing
from .._data.channel import Channel, ChannelInfo
from .._version import __version__

if TYPE_CHECKING:
    import h5py

FORMAT_VERSION = 1
CSV_MARK = "# crosstalk: "

_SUFFIXES = {".h5": "hdf5", ".hdf5": "hdf5", ".hdf": "hdf5", ".csv": "csv"}
_ROWS_AT_ONCE = 50_000


def series_format(path: str | os.PathLike[str], format: str | None = None) -> str:
    """The format that was asked for, or else the suffix's: hdf5 or csv."""
    found = _SUFFIXES.get(f".{format}".lower() if format else Path(path).suffix.lower())
    if found is None:
        raise CrosstalkError(f"{Path(path).name}: end the name in .h5 for HDF5 or .csv for text")
    return found


def write(
    path: str | os.PathLike[str], channels: Channel, *, metadata: Mapping[str, Any] | None = None
) -> None:
    """Write a channel in the format that the name ends in."""
    write_series(path, channels, metadata or {})


def write_series(
    path: str | os.PathLike[str],
    channel: Channel,
    metadata: Mapping[str, Any],
    *,
    format: str | None = None,
) -> None:
    """Write one channel, so that `read` gives back exactly the same. gwpy reads the HDF5."""
    kind = series_format(path, format)
    with replacing(Path(path)) as partial:
        if kind == "hdf5":
            import h5py

            with h5py.File(partial, "w") as file:
                create_series(file, channel.info, metadata)[...] = channel.samples
        else:
            with partial.open("w", encoding="utf-8", newline="") as stream:
                write_series_header(stream, channel.info, metadata)
                write_series_rows(stream, channel.info, 0, channel.samples)


def create_series(
    file: "h5py.File", info: ChannelInfo, metadata: Mapping[str, Any]
) -> "h5py.Dataset":
    """An empty dataset in gwpy's layout, for the caller to fill.

    gwpy passes every attribute of a dataset to its constructor, so ours go on the file.
    """
    name, unit = (text.replace("\0", "") for text in (info.name, info.unit))
    file.attrs["crosstalk"] = _record(metadata, info)
    key = name.replace("/", "_") if name.strip(".") else "series"
    dataset = file.create_dataset(key, (info.length,), np.float64)
    dataset.attrs.update(name=name, unit=unit, x0=info.start, dx=1 / info.rate, xunit="s")
    return dataset


def write_series_header(stream: TextIO, info: ChannelInfo, metadata: Mapping[str, Any]) -> None:
    heading = f"{info.name} [{info.unit}]" if info.unit else info.name
    _write_header(stream, ["time [s]", heading], _record(metadata, info))


def write_series_rows(stream: TextIO, info: ChannelInfo, first: int, samples: ArrayLike) -> None:
    """Append the rows of the samples from number `first` on."""
    values = np.asarray(samples, dtype=np.float64)
    for begin in range(0, len(values), _ROWS_AT_ONCE):
        block = values[begin : begin + _ROWS_AT_ONCE]
        times = info.start + (first + begin + np.arange(len(block))) / info.rate
        stream.write("".join(map("{!r},{!r}\n".format, times.tolist(), block.tolist())))


def write_table(
    destination: str | os.PathLike[str] | TextIO,
    columns: Mapping[str, ArrayLike],
    metadata: Mapping[str, Any],
) -> None:
    """Write equally long columns of numbers or text as CSV, under one comment line."""
    if isinstance(destination, str | os.PathLike):
        with (
            replacing(Path(destination)) as partial,
            partial.open("w", encoding="utf-8", newline="") as stream,
        ):
            write_table(stream, columns, metadata)
        return
    cells = [
        [spreadsheet_safe(cell) if isinstance(cell, str) else cell for cell in values]
        for values in (np.asarray(column).tolist() for column in columns.values())
    ]
    _write_header(destination, list(columns), _record(metadata))
    csv.writer(destination, lineterminator="\n").writerows(zip(*cells, strict=True))


def spreadsheet_safe(text: str) -> str:
    """Text that a spreadsheet will not run as a formula, whether it splits at , or ; or tabs."""
    text = re.sub(r"[\x00-\x1f]", " ", text)
    return re.sub(r"(^|;)(?=[\s\"]*[=+\-@])", r"\1'", text)


def _write_header(stream: TextIO, headings: list[str], record: str) -> None:
    # Users' text in the record must not be able to start a cell, and so a formula, of its own.
    def escape(string: re.Match[str]) -> str:
        return re.sub(r'[,;=+@]|(?<=^")-', lambda mark: f"\\u{ord(mark[0]):04x}", string[0])

    stream.write(CSV_MARK + re.sub(r'"(?:[^"\\]|\\.)*"', escape, record) + "\n")
    csv.writer(stream, lineterminator="\n").writerow(map(spreadsheet_safe, headings))


def _record(metadata: Mapping[str, Any], info: ChannelInfo | None = None) -> str:
    record: dict[str, Any] = {"format_version": FORMAT_VERSION, "version": __version__}
    if info is not None:
        record["series"] = vars(info)
    return json.dumps({**record, "settings": dict(metadata)}, default=_plain)


def recorded_series(record: str) -> ChannelInfo | None:
    """The series that a file's record describes, unless the record has none or was mangled."""
    try:
        series = json.loads(record)["series"]
        kinds = {"name": str, "rate": float, "start": float, "length": int, "unit": str}
        info = ChannelInfo(*(kind(series[key]) for key, kind in kinds.items()))
    except (ValueError, KeyError, TypeError):
        return None
    return info if info.rate > 0 else None


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)
