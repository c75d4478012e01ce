"""`read`: files, lists of frames or a data server, as one set."""

import math
import os
import re
from collections.abc import Iterable, Iterator

from .._base.errors import CrosstalkError
from .._base.files import expanded
from .._base.types import Patterns, Span
from .._data.channelset import ChannelSet
from .._data.cropping import cropped
from .readers import ReadOptions, read_files
from .servers import DataServer

_URL = re.compile(r"[A-Za-z][\w+.-]+://")


def read(
    *paths: str | os.PathLike[str],
    span: Span | None = None,
    channels: Patterns | None = None,
    rate: float | None = None,
    start: float | None = None,
    time_column: str | int | None = None,
    time_unit: str | None = None,
    epoch: str | None = None,
    day_first: bool | None = None,
    orientation: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> ChannelSet:
    """Read files, folders and lists of frames, or a data server, as one set of channels.

    Each file's format is recognised by its content. Files that follow each other in time are
    joined, with NaN in the gaps. Where the format allows it, samples stay in their file until
    they are asked for. The keywords from `rate` on answer what a file leaves open, and most
    files need none.

    Parameters
    ----------
    *paths : str or path-like
        The files, folders, archives and FFL or LAL cache files to read, or lists of them. A
        leading ``~`` is your home folder. Or else the address of one `DataServer`.
    span : (start, end), optional
        Keep only this time, given as in `clean`. A data server needs it, in GPS seconds or UTC.
    channels : str or list of str, optional
        Keep only the channels with these names or globs. Each must pick one.
    rate : float, optional
        The sample rate in Hz, for a file that gives none or whose times are uneven.
    start : float, optional
        The time of the first sample in GPS seconds, for a file that gives none.
    time_column : str or int, optional
        The column that holds the times. Give its heading, its number counted from 1, or "none".
    time_unit : {"s", "ms", "us", "ns", "min", "h", "d"}, optional
        The unit of times that name none.
    epoch : {"gps", "unix"}, optional
        Whether a large count of seconds is GPS time or Unix time.
    day_first : bool, optional
        Whether a date such as 01/02/2024 is the first of February.
    orientation : {"columns", "rows"}, optional
        Whether the channels of a two-dimensional array are its columns or its rows.
    encoding : str, optional
        The encoding of a text file, such as "cp1250".
    decimal : {"point", "comma"}, optional
        The decimal mark in a text file.

    Returns
    -------
    ChannelSet
        The set maps each name to its `Channel`. Its `notes` say what was skipped or assumed.

    Raises
    ------
    AmbiguousFileError
        If a file leaves something open. The error's `option` is the keyword that settles it.
    DataServerError
        If a data server is slow, lost or refusing. Loading samples can raise it too.
    CrosstalkError
        If a file that you named is missing or damaged, or if no file holds a time series.

    Examples
    --------
    >>> rows = [[0.0, 1.5], [0.25, 2.5], [0.5, 0.5], [0.75, 1.0]]
    >>> np.savetxt("bench.csv", rows, delimiter=",", header="time [s],mic [Pa]")
    >>> mic = crosstalk.read("bench.csv")["mic"]
    >>> mic.rate, mic.unit, mic.samples
    (4.0, 'Pa', array([1.5, 2.5, 0.5, 1. ]))

    A bare array does not say how fast it was sampled, so it needs the rate.

    >>> np.save("tilt.npy", np.zeros(100))
    >>> crosstalk.read("tilt.npy", rate=50)["tilt"].duration
    2.0
    """
    column = None if time_column is None else str(time_column)
    options = ReadOptions(
        rate, start, column, time_unit, epoch, day_first, orientation, encoding, decimal
    )
    given = list(_flattened(paths))
    if addresses := [it for it in given if isinstance(it, str) and _URL.match(it)]:
        server = DataServer(addresses[0])
        if len(given) > 1 or options != ReadOptions():
            raise CrosstalkError(
                "a data server is read by itself: leave out the other paths and the file options"
            )
        found = server.read(span or (-math.inf, math.inf), "*" if channels is None else channels)
    else:
        found = read_files([expanded(path) for path in given], options, span=span)
    if channels is not None:
        found = found.subset(found.match(channels, required=True))
    return found if addresses or span is None or not found else cropped(found, span)


def _flattened(paths: Iterable[object]) -> Iterator[str | os.PathLike[str]]:
    for path in paths:
        if isinstance(path, str | os.PathLike):
            yield path
        elif (
            isinstance(path, Iterable) and not isinstance(path, bytes) and not hasattr(path, "read")
        ):
            yield from _flattened(path)
        else:
            raise CrosstalkError(f"read takes paths of files or folders, not {type(path).__name__}")
