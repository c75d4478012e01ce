"""Exported files: series as HDF5, CSV or GWF, and a table as CSV."""

import csv
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

import numpy as np
from numpy.typing import ArrayLike

from .._base.errors import CrosstalkError
from .._base.files import check_outputs, expanded, replacing
from .._base.room import NoRoomError
from .._base.types import Floats
from .._data.adapters import as_channel_set
from .._data.channel import ChannelInfo
from .._data.channelset import ChannelSet
from .frames import check_frames, write_frames
from .hdf5_output import new_hdf5
from .readers.formats import is_plausible
from .record import (
    CSV_MARK,
    TIME_HEADING,
    column_headings,
    dataset_attributes,
    dataset_keys,
    record_of,
    spreadsheet_safe,
)

if TYPE_CHECKING:
    import h5py

_SUFFIXES = {".h5": "hdf5", ".hdf5": "hdf5", ".hdf": "hdf5", ".csv": "csv", ".gwf": "gwf"}
_CELLS_AT_ONCE = 100_000  # by judgement: it bounds the text that is held in memory


def write(
    path: str | os.PathLike[str], channels: Any, *, metadata: Mapping[str, Any] | None = None
) -> None:
    """Write channels to an HDF5, CSV or GWF file, from which `read` gives back exactly the same.

    The file takes its name only once it is complete, so a failure leaves any older file as it
    was. gwpy reads the HDF5 file with ``TimeSeriesDict.read``.

    Parameters
    ----------
    path : str or path-like
        The file to write. A name that ends in ``.h5``, ``.hdf5`` or ``.hdf`` gives HDF5, which
        holds any mixture of channels. A name that ends in ``.csv`` gives a table, whose channels
        must have the same rate, start and length. A name that ends in ``.gwf`` gives frames, whose
        channels must cover the same time; that needs the ``gwf`` extra. A leading ``~`` is your
        home folder.
    channels : Channel, ChannelSet, or a list or dict of Channel
        What to write, in the order given. Series from gwpy, ObsPy and pandas work too.
    metadata : dict, optional
        Anything that you want to keep with the data. It is stored as JSON, under ``settings`` in
        the file's record. A value that JSON cannot hold is stored as its text.

    Raises
    ------
    CrosstalkError
        If the format cannot hold these channels, if they were read from this very file, or if
        the file cannot be written. For a full disk it is an `OSError` too, with its ``errno``.

    Examples
    --------
    >>> mic = crosstalk.Channel("mic", np.arange(512), rate=256, start=1e9, unit="Pa")
    >>> tilt = crosstalk.Channel("tilt", [0.5, np.nan], rate=1, start=1e9, unit="rad")
    >>> crosstalk.write("bench.h5", [mic, tilt], metadata={"run": 7})
    >>> crosstalk.read("bench.h5")["tilt"].samples
    array([0.5, nan])
    >>> crosstalk.write("mic.csv", mic)
    >>> crosstalk.read("mic.csv").info("mic") == mic.info
    True
    """
    if not isinstance(path, str | os.PathLike):
        raise CrosstalkError(
            f"write takes the name of a file first, not a {type(path).__name__}: "
            "call it as write(path, channels)"
        )
    path = expanded(path)
    kind, channels = series_format(path), as_channel_set(channels)
    infos = [channels.info(name) for name in channels]
    check_series(path, infos)
    record = record_of(metadata or {}, infos)
    try:
        check_outputs([path], channels.files)
        with replacing(path) as partial:
            writers = {"hdf5": _write_hdf5, "csv": _write_csv, "gwf": _write_gwf}
            writers[kind](partial, channels, infos, record)
    except NoRoomError:
        raise
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else " ".join(str(error).split())[:160]
        raise CrosstalkError(
            f"{path.name} could not be written ({cause}): "
            "check the name and the disk, or choose another folder"
        ) from error


def series_format(path: Path) -> str:
    """hdf5, csv or gwf, by the suffix."""
    if (found := _SUFFIXES.get(path.suffix.lower())) is None:
        raise CrosstalkError(
            f"{path.name}: end the name in .h5 for HDF5, .csv for text or .gwf for frames"
        )
    return found


def check_series(path: Path, infos: Sequence[ChannelInfo]) -> None:
    """Refuse what `read` could not give back."""
    first, kind = infos[0], series_format(path)
    for info in infos:
        if not info.length:
            raise CrosstalkError(f"{info.name!r} has no samples to write: leave it out")
        if not is_plausible(info):
            raise CrosstalkError(
                f"{info.name!r} has a rate of {info.rate:g} Hz and a start of {info.start:g} s, "
                "which would be read as damage: give them in Hz and in seconds"
            )
        for field in ("rate", "start", "length") if kind == "csv" else ():
            if (ours := getattr(info, field)) != (theirs := getattr(first, field)):
                raise CrosstalkError(
                    f"{path.name}: CSV has one time column, but {first.name!r} and {info.name!r} "
                    f"differ in {field} ({theirs} and {ours}): end the name in .h5"
                )
    if kind == "gwf":
        check_frames(path, infos)


def _write_gwf(path: Path, channels: ChannelSet, infos: Sequence[ChannelInfo], record: str) -> None:
    write_frames(path, infos, [[channels[info.name].samples] for info in infos], record)


def _write_hdf5(
    path: Path, channels: ChannelSet, infos: Sequence[ChannelInfo], record: str
) -> None:
    with new_hdf5(path, track_order=len(infos) > 1) as (file, check):
        for info, dataset in zip(infos, _create_datasets(file, infos, record), strict=True):
            dataset[...] = channels[info.name].samples
            check()


def create_series(
    file: "h5py.File", info: ChannelInfo, metadata: Mapping[str, Any]
) -> "h5py.Dataset":
    """An empty dataset in gwpy's layout, for the caller to fill."""
    return next(_create_datasets(file, [info], record_of(metadata, [info])))


def _create_datasets(
    file: "h5py.File", infos: Sequence[ChannelInfo], record: str
) -> Iterator["h5py.Dataset"]:
    file.attrs["crosstalk"] = record
    labels = zip(infos, dataset_keys(infos), dataset_attributes(infos), strict=True)
    for info, key, attributes in labels:
        dataset = file.create_dataset(key, (info.length,), np.float64)
        dataset.attrs.update(attributes)
        yield dataset


def _write_csv(path: Path, channels: ChannelSet, infos: Sequence[ChannelInfo], record: str) -> None:
    columns = [channels[info.name].samples for info in infos]
    with path.open("w", encoding="utf-8", newline="") as stream:
        _write_header(stream, [TIME_HEADING, *column_headings(infos)], record)
        _write_rows(stream, infos[0], 0, columns)


def write_series_header(stream: TextIO, info: ChannelInfo, metadata: Mapping[str, Any]) -> None:
    _write_header(stream, [TIME_HEADING, *column_headings([info])], record_of(metadata, [info]))


def write_series_rows(stream: TextIO, info: ChannelInfo, first: int, samples: ArrayLike) -> None:
    """Append the rows of the samples from number `first` on."""
    _write_rows(stream, info, first, [np.asarray(samples, dtype=np.float64)])


def _write_rows(stream: TextIO, info: ChannelInfo, first: int, columns: Sequence[Floats]) -> None:
    row = ",".join(["{!r}"] * (1 + len(columns))) + "\n"
    count = max(1, _CELLS_AT_ONCE // (1 + len(columns)))
    for begin in range(0, len(columns[0]), count):
        block = [column[begin : begin + count].tolist() for column in columns]
        times = info.start + (first + begin + np.arange(len(block[0]))) / info.rate
        stream.write("".join(map(row.format, times.tolist(), *block)))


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
    _write_header(destination, map(spreadsheet_safe, columns), record_of(metadata))
    csv.writer(destination, lineterminator="\n").writerows(zip(*cells, strict=True))


def _write_header(stream: TextIO, headings: Iterable[str], record: str) -> None:
    # Users' text in the record must not be able to start a cell, and so a formula, of its own.
    def escape(string: re.Match[str]) -> str:
        return re.sub(r'[,;=+@]|(?<=^")-', lambda mark: f"\\u{ord(mark[0]):04x}", string[0])

    stream.write(CSV_MARK + re.sub(r'"(?:[^"\\]|\\.)*"', escape, record) + "\n")
    csv.writer(stream, lineterminator="\n").writerow(headings)
