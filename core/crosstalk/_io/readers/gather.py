"""From paths to one set: folders are walked, archives unpacked and stretches joined."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from ..._base.errors import CrosstalkError, MissingExtraError
from ..._base.progress import report
from ..._base.types import Span
from ..._base.wording import listed
from ..._data.channelset import ChannelSet
from . import guard, isolation
from .archives import is_archive, is_hidden, private_folder, unpack
from .file import File, Reading, naming_damage, quoted
from .foreign import ForeignFormatError
from .formats import HEAD_BYTES, TEXT, Format, read_as, recognise
from .frame_list_following import follow
from .frame_lists import is_frame_list
from .join import Stretch, join, seed_aliases
from .options import AmbiguousFileError, LimitError, NoSeriesError, ReadLimits, ReadOptions

# By judgement: the levels of archives within archives, and the files that may each give the
# same note before it is said once for all.
_DEEPEST_ARCHIVE = 3
_MOST_ALIKE_NOTES = 3
# By judgement: the processor time that is allowed for finding a file, and for joining a stretch.
_ENTRY_SECONDS, _SERIES_SECONDS = 1e-2, 1e-3
_PROSE = re.compile(
    r"(?i)(^|/)(readme|licen[cs]e|copying|notice|changelog)[^/]*$"
    r"|\.(md|rst|tex|html?|py|m|sh|ipynb|json|toml|ya?ml|ini|cfg|md5|sha256|ffl|lcf)$"
)


def read_files(
    paths: Iterable[str | os.PathLike[str]],
    options: ReadOptions = ReadOptions(),  # noqa: B008 (frozen)
    limits: ReadLimits = ReadLimits(),  # noqa: B008
    *,
    names: Mapping[Path, str] | None = None,
    roots: Sequence[Path] | None = None,
    scratch: Path | None = None,
    skip_damaged: bool = False,
    span: Span | None = None,
    follow_lists: bool = True,
    isolated: bool = False,
) -> ChannelSet:
    """`read`, within limits.

    `names` gives the user's name for a file stored under another. Nothing outside `roots` is
    opened. Archives are unpacked in `scratch`, which must last as long as the set is used.
    With `skip_damaged`, the files are treated as if they had been found in a folder.
    A `span` says which frames of a list will be used, and crops nothing. Without `follow_lists`,
    a list of frames opens none.

    If `isolated`, the files are listed in a child process, and libraries load their samples in
    one too. A file that hangs or crashes it, or passes `limits.memory_bytes`, counts as damaged.
    """
    real_roots = None if roots is None else [Path(root).resolve() for root in roots]
    given = list(dict.fromkeys(map(Path, paths)))
    if not given:
        raise CrosstalkError("no file was given: name at least one file or folder")
    reading = Reading(options, limits, real_roots, scratch, isolated)
    request = given, dict(names or {}), reading, skip_damaged, span, follow_lists
    if not isolated:
        return _gathered(*request)
    reading.scratch = scratch or private_folder()  # a child's own would not last
    name = listed([(names or {}).get(path, path.name) for path in given], 2)
    try:
        return isolation.listed(_gathered, *request, name=name, memory=limits.memory_bytes)
    finally:
        with suppress(OSError):
            for left_by_a_killed_child in reading.scratch.glob(f"*.{reading.mark}"):
                left_by_a_killed_child.unlink()


def _gathered(
    given: list[Path],
    names: Mapping[Path, str],
    reading: Reading,
    skip_damaged: bool,
    span: Span | None,
    follow_lists: bool,
) -> ChannelSet:
    twins = {name for name, count in Counter(path.name for path in given).items() if count > 1}
    files = [found for path in given for found in _files(path, twins, names, reading)]
    lenient = skip_damaged and len(files) > 1
    found = [(file, named and not lenient) for file, named in files]
    stretches, found = follow(found, span) if follow_lists else ([], found)
    more, skipped = _read_all(found)
    stretches += more
    stretches += [stretch for finish in reading.pending.values() for stretch in finish()]
    if not stretches:
        raise _nothing_read(skipped, reading, [names.get(path, path.name) for path in given])
    reading.notes += [f"skipped {error}" for error in skipped]
    guard.allow(_SERIES_SECONDS * len(stretches))
    channels = join(stretches, reading)
    stretches[-1][0].check_channels(len(channels))
    used = [file.path.absolute() for file, _ in files] + reading.listed
    aliases = seed_aliases(channels, reading)
    whole = ChannelSet(channels, _condensed(reading.notes), files=used, aliases=aliases)
    whole.skipped_files = frozenset(reading.skipped)
    return whole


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
            file.reading.skipped.add(file.path.absolute())
            continue
        stretches += found
        seen.update(series.info.name for _, series in found)
        file.check_channels(len(seen))
    return stretches, skipped


def _files(
    path: Path, twins: set[str], names: Mapping[Path, str], reading: Reading
) -> Iterator[tuple[File, bool]]:
    """Each file at `path`, and whether the user named it."""
    guard.allow(_ENTRY_SECONDS)
    twin = path.name in twins
    name = names.get(path) or (
        f"{path.parent.name}/{path.name}" if twin else path.name or str(path)
    )
    if not _inside(path, reading):
        raise CrosstalkError(f"{name}: it lies outside the data folders: copy it into one")
    if not path.exists():
        shown = name if reading.isolated else names.get(path, path)
        raise CrosstalkError(f"{shown}: there is no such file: check the path")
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
        guard.allow(_ENTRY_SECONDS * len(entries))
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
        content = _unpacked(file, head) if is_archive(head) else recognise(head)
    if content is TEXT and is_frame_list(head):
        raise file.no_series(
            "it is a list of frames, which is not followed in an upload, in an archive or among "
            "other data: give the frames themselves, or open the list alone where it lies"
        )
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


def _unpacked(file: File, head: bytes) -> list[File] | Format:
    with guard.meeting(file.path, file.name, guard.PARSED):
        members = unpack(file, head)
    guard.allow(_ENTRY_SECONDS * len(members) if isinstance(members, list) else 0)
    return members


def _nothing_read(
    skipped: list[CrosstalkError], reading: Reading, given: list[str]
) -> CrosstalkError:
    faults = [error for error in skipped if not isinstance(error, NoSeriesError)]
    faults += [error for error in skipped if isinstance(error, ForeignFormatError)]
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
