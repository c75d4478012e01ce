"""FFL and LAL cache files: lists of frame files, with the time that each covers."""

import math
import os
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit
from urllib.request import url2pathname

from ..._base.errors import CrosstalkError
from . import guard
from .file import File, naming_damage

# By judgement: the levels of lists within lists, and the entries in all of them.
_DEEPEST, _MOST_ENTRIES = 8, 5_000_000

_TIME = r"\d+(?:\.\d*)?"
_TIMES = rf"(?P<start>{_TIME}|-)\s+(?P<duration>{_TIME}|-)"
_KNOWN_PATH = r"[^\s,;].*?\.(?i:gwf|ffl|lcf|cache)"
_LINES = [
    re.compile(pattern)
    for pattern in (
        rf"(?P<kind>\S+\s+\S+)\s+{_TIMES}\s+(?P<path>[a-z]+://.+|\.{{0,2}}/.+|{_KNOWN_PATH})",
        rf"(?P<path>{_KNOWN_PATH}|\.{{0,2}}/\S*\.\w+)\s+{_TIMES}(\s+-?{_TIME})*",
        rf"(?P<path>(?![^/\\]*[,;]|[^/\\]*\s[^/\\]*$){_KNOWN_PATH})",
    )
]
# <site>-<kind>-<GPS start>-<duration>.<suffix>, as detectors name their frame files
_NAME = re.compile(r"(?P<kind>.+)-(?P<start>\d{9,10})-(?P<duration>\d+)\.[\w.]+")


class ListEntry(NamedTuple):
    """A listed file. Its times are NaN if the list and its name give none."""

    start: float
    end: float
    path: str
    kind: str  # files of one kind hold the same channels

    @property
    def name(self) -> str:
        return os.path.basename(self.path)  # noqa: PTH119 (a list may have a million)


def is_frame_list(head: bytes) -> bool:
    lines = (line for line in _decoded(head).splitlines() if _has_entry(line))
    found = [_matched(line) for line in islice(lines, 2)]
    # A path without times may be the title of a table.
    return bool(found and found[0] and ("start" in found[0].groupdict() or found[-1]))


def entries_of(file: File) -> list[ListEntry]:
    """The files that a list and the lists within it name. None of those files is opened."""
    return list(_Unfolding(file).entries(file.path, file.name, ()))


def roots_for(lists: list[File]) -> tuple[Path, ...] | None:
    """Where their files must lie. Lists that the operator named are as trusted as the operator."""
    roots = lists[0].reading.roots
    return None if roots is None or all(it.path.resolve() in roots for it in lists) else (*roots,)


def is_within(path: str | Path, roots: tuple[Path, ...] | None) -> bool:
    return roots is None or any(map(Path(os.path.realpath(path)).is_relative_to, roots))


class _Unfolding:
    def __init__(self, file: File) -> None:
        self._roots, self._count = roots_for([file]), 0
        self._folders: set[str] = set()  # that lie within the roots
        self._done: set[Path] = set()

    def entries(self, path: Path, name: str, above: tuple[Path, ...]) -> Iterator[ListEntry]:
        if (real := path.resolve()) in above or len(above) > _DEEPEST:
            raise CrosstalkError(f"{name}: the list names itself, or is nested too deeply: mend it")
        if real in self._done:
            return
        self._done.add(real)
        with naming_damage(name):
            text = _decoded(path.read_bytes())
        guard.allow(len(text) / guard.PARSED)
        folder = str(path.absolute().parent)
        for number, line in enumerate(text.splitlines(), 1):
            if not _has_entry(line):
                continue
            entry = self._entry(line, folder, f"{name}: line {number}")
            if self._is_list(entry, f"{name}: line {number}"):
                yield from self.entries(Path(entry.path), entry.name, (*above, real))
            else:
                yield entry

    def _entry(self, line: str, folder: str, where: str) -> ListEntry:
        if not (found := _matched(line)):
            raise CrosstalkError(
                f"{where} names no frame file: write PATH START DURATION 0 0, as in an FFL, "
                "or SITE TAG START DURATION URL, as in a LAL cache"
            )
        self._count += 1
        if self._count > _MOST_ENTRIES:
            raise CrosstalkError(f"{where}: it lists over {_MOST_ENTRIES:,} files: shorten it")
        path = os.path.join(folder, _local(found["path"], where))  # noqa: PTH118
        parent, name = os.path.split(path)
        # Each folder is checked here, and each file again when it is opened.
        if parent not in self._folders and is_within(parent, self._roots):
            self._folders.add(parent)
        if parent not in self._folders:
            raise outside(where)
        named = _NAME.fullmatch(name)
        facts = (named.groupdict() if named else {}) | {
            key: text for key, text in found.groupdict().items() if text.strip("- \t")
        }
        start, duration = (float(facts.get(key, "nan")) for key in ("start", "duration"))
        end = start + duration if duration > 0 else math.nan
        return ListEntry(start, end, path, "-".join(facts.get("kind", "").split()))

    def _is_list(self, entry: ListEntry, where: str) -> bool:
        if entry.path.lower().endswith(".gwf"):
            return False
        if not is_within(entry.path, self._roots):
            raise outside(where)
        if entry.path.lower().endswith((".ffl", ".lcf", ".cache", ".txt", ".lst")):
            if not Path(entry.path).is_file():
                raise CrosstalkError(f"{where} names {entry.name}, a list that is missing: mend it")
            return True
        return False


def outside(where: str) -> CrosstalkError:
    return CrosstalkError(
        f"{where} names a file outside the data folders: offer the frames' folder with --data too"
    )


def _local(location: str, where: str) -> str:
    if not re.match(r"[a-z]+://", location):
        return location
    url = urlsplit(location)
    if url.scheme != "file":
        raise CrosstalkError(
            f"{where} names a frame at {url.scheme}://, and only files on this machine are read: "
            "make the list with file:// addresses, as gw_data_find -u file does"
        )
    return url2pathname(location.removeprefix(f"file://{url.netloc}"))


def _matched(line: str) -> re.Match[str] | None:
    line = line.split(" #")[0].strip()
    if len(line) > 4096 or "\0" in line:  # longer than any path
        return None
    return next(filter(None, (pattern.fullmatch(line) for pattern in _LINES)), None)


def _has_entry(line: str) -> bool:
    return line.strip()[:1] not in ("", "#")


def _decoded(content: bytes) -> str:
    if content[:2] in (b"\xff\xfe", b"\xfe\xff"):
        return content.decode("utf-16", "replace")
    return content.decode("utf-8-sig", "surrogateescape")
