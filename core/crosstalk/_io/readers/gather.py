"""From paths to one set: folders are walked, archives unpacked and stretches joined."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from ..._base.errors import CrosstalkError, MissingExtraError
from ..._base.progress import report
from ..._base.wording import listed
from ..._data.channelset import ChannelSet
from .archives import is_archive, is_hidden, unpack
from .file import File, Reading, naming_damage, quoted
from .formats import HEAD_BYTES, TEXT, Format, read_as, recognise
from .join import Stretch, join
from .options import AmbiguousFileError, LimitError, NoSeriesError, ReadLimits, ReadOptions

# By judgement: the levels of archives within archives, and the files that may each give the
# same note before it is said once for all.
_DEEPEST_ARCHIVE = 3
_MOST_ALIKE_NOTES = 3
_PROSE = re.compile(
    r"(?i)(^|/)(readme|licen[cs]e|copying|notice|changelog)[^/]*$"
    r"|\.(md|rst|tex|html?|py|m|sh|ipynb|json|toml|ya?ml|ini|cfg|md5|sha256|ffl|lcf)$"
)


def read(
    *paths: str | os.PathLike[str],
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
    """Read files and folders as one set of channels.

    Each file's format is recognised by its content. Files that follow each other in time are
    joined, with NaN in the gaps. Where the format allows it, samples stay in their file until
    they are asked for. The keywords answer what a file leaves open, and most files need none.

    Parameters
    ----------
    *paths : str or path-like
        The files, folders and archives to read, or lists of them. A leading ``~`` is your home
        folder.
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
    return read_files(list(_flattened(paths)), options)


def read_files(
    paths: Iterable[str | os.PathLike[str]],
    options: ReadOptions = ReadOptions(),  # noqa: B008 (frozen)
    limits: ReadLimits = ReadLimits(),  # noqa: B008
    *,
    names: Mapping[Path, str] | None = None,
    roots: Sequence[Path] | None = None,
    scratch: Path | None = None,
    skip_damaged: bool = False,
) -> ChannelSet:
    """`read`, within limits.

    `names` gives the user's name for a file stored under another. Nothing outside `roots` is
    opened. Archives are unpacked in `scratch`, which must last as long as the set is used.
    With `skip_damaged`, the files are treated as if they had been found in a folder.
    """
    real_roots = None if roots is None else [Path(root).resolve() for root in roots]
    reading = Reading(options, limits, real_roots, scratch)
    given = list(dict.fromkeys(map(Path, paths)))
    if not given:
        raise CrosstalkError("no file was given: name at least one file or folder")
    twins = {name for name, count in Counter(path.name for path in given).items() if count > 1}
    files = [found for path in given for found in _files(path, twins, names or {}, reading)]
    lenient = skip_damaged and len(files) > 1
    stretches, skipped = _read_all([(file, named and not lenient) for file, named in files])
    stretches += [stretch for finish in reading.pending.values() for stretch in finish()]
    if not stretches:
        raise _nothing_read(skipped, reading, [(names or {}).get(p, p.name) for p in given])
    reading.notes += [f"skipped {error}" for error in skipped]
    channels = join(stretches, reading)
    stretches[-1][0].check_channels(len(channels))
    return ChannelSet(
        channels, _condensed(reading.notes), files=(f.path.absolute() for f, _ in files)
    )


def holds_data(path: Path) -> bool:
    """A quick guess from a file's two ends: a known format, or a table of numbers."""
    try:
        with path.open("rb") as stream:
            head = stream.read(HEAD_BYTES)
            stream.seek(max(0, path.stat().st_size - HEAD_BYTES))
            tail = stream.read(HEAD_BYTES)
    except OSError:
        return False
    if is_archive(head) or recognise(head) is not TEXT:
        return True
    marks = tail.translate(None, b"\0 \t\r\n")
    return 4 * len(re.findall(rb"\d", marks)) > len(marks)


def _read_all(files: list[tuple[File, bool]]) -> tuple[list[Stretch], list[CrosstalkError]]:
    """What the files hold, and why some were skipped.

    In a folder, one bad frame among hundreds costs a gap and not the set, and a small file
    that raises a question, such as a list of segments, does not hold up the recordings.
    """
    stretches: list[Stretch] = []
    skipped: list[CrosstalkError] = []
    seen: set[str] = set()
    small = sum(file.size for file, _ in files) / 200
    for number, (file, named) in enumerate(files):
        report(number / len(files), "Reading files")
        try:
            found = _stretches(file, named, skipped, 0)
        except CrosstalkError as error:
            urgent = isinstance(error, AmbiguousFileError) and file.size > small
            if urgent or isinstance(error, LimitError | MissingExtraError):
                raise
            if named and not isinstance(error, NoSeriesError):
                raise
            skipped.append(error)
            continue
        stretches += found
        seen.update(series.info.name for _, series in found)
        file.check_channels(len(seen))
    return stretches, skipped


def _flattened(paths: Iterable[object]) -> Iterator[Path]:
    for path in paths:
        if isinstance(path, str | os.PathLike):
            yield Path(path).expanduser()
        elif (
            isinstance(path, Iterable) and not isinstance(path, bytes) and not hasattr(path, "read")
        ):
            yield from _flattened(path)
        else:
            raise CrosstalkError(f"read takes paths of files or folders, not {type(path).__name__}")


def _files(
    path: Path, twins: set[str], names: Mapping[Path, str], reading: Reading
) -> Iterator[tuple[File, bool]]:
    """Each file at `path`, and whether the user named it."""
    twin = path.name in twins
    name = names.get(path) or (
        f"{path.parent.name}/{path.name}" if twin else path.name or str(path)
    )
    if not _inside(path, reading):
        raise CrosstalkError(f"{name}: it lies outside the data folders: copy it into one")
    if not path.exists():
        raise CrosstalkError(f"{names.get(path, path)}: there is no such file: check the path")
    if path.is_file():
        yield File(path, name, reading), True
        return
    if not path.is_dir():
        raise CrosstalkError(f"{name}: it is not an ordinary file: save the data to one first")
    pending, visited = [path], {path.resolve()}
    while pending:
        folder = pending.pop(0)
        try:
            entries = sorted(entry for entry in folder.iterdir() if not is_hidden(entry.name))
        except OSError as error:
            reading.notes.append(f"skipped {folder.name}: {error.strerror}")
            continue
        for entry in entries:
            label = names.get(entry) or entry.relative_to(path).as_posix()
            if entry.is_symlink() and not _inside(entry, reading):
                reading.notes.append(f"skipped {label}: it links outside the data folders")
            elif entry.is_file():
                yield File(entry, label, reading), False
            elif not entry.is_dir():
                reading.notes.append(f"skipped {label}: it is a broken link or no ordinary file")
            elif entry.resolve() not in visited:
                visited.add(entry.resolve())
                pending.append(entry)


def _inside(path: Path, reading: Reading) -> bool:
    real = Path(os.path.realpath(path))
    return reading.roots is None or any(real.is_relative_to(root) for root in reading.roots)


def _stretches(file: File, named: bool, skipped: list[CrosstalkError], depth: int) -> list[Stretch]:
    with naming_damage(file.name):
        head = file.head(HEAD_BYTES)
        content = unpack(file, head) if is_archive(head) else recognise(head)
    if content is TEXT and not named and _PROSE.search(file.name):
        raise file.no_series("it is not a data file")
    if isinstance(content, Format):
        return [(file, series) for series in read_as(content, file)]
    if depth == _DEEPEST_ARCHIVE:
        raise file.error("archives are nested too deeply: unpack it, and give the files")
    found = []
    for member in content:
        try:
            found += _stretches(member, False, skipped, depth + 1)
        except NoSeriesError as error:
            skipped.append(error)
    return found


def _nothing_read(
    skipped: list[CrosstalkError], reading: Reading, given: list[str]
) -> CrosstalkError:
    faults = [error for error in skipped if not isinstance(error, NoSeriesError)]
    if faults or len(skipped) == 1:
        return (faults or skipped)[0]
    reasons = [*map(str, skipped), *reading.notes] or ["there are no files: give a data file"]
    return NoSeriesError(f"no time series in {quoted(given)}: {reasons[0]}")


def _condensed(notes: list[str]) -> list[str]:
    """Say once what hundreds of files would each say."""
    alike: dict[str, list[str]] = {}
    for note in dict.fromkeys(notes):
        subject, _, remark = note.partition(": ")
        alike.setdefault(remark, []).append(subject)
    condensed = []
    for remark, subjects in alike.items():
        if len(subjects) > _MOST_ALIKE_NOTES:
            subjects = [listed(subjects, 1)]
        condensed += [f"{subject}: {remark}" for subject in subjects]
    return condensed
