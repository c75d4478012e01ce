"""Reads a set's files once, within the server's limits, and keeps the recent sets open."""

import dataclasses
import hashlib
import os
import re
import shutil
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from crosstalk import AmbiguousFileError, ChannelSet, CrosstalkError
from crosstalk.unstable import ReadLimits, ReadOptions, read_files, report

from ..config import MIB, Limits
from ..paths import without_paths
from ..runtime.cache import Cache, SingleFlight
from .store import Store, clear_disk_errors
from .visit import Visit

OPTIONS = tuple(option.name for option in dataclasses.fields(ReadOptions))

_FLAG = re.compile(rf"(?<!\S)--({'|'.join(OPTIONS).replace('_', '-')})\b")
_IN_USE_SECONDS = 3600.0
_GROWTH = 2  # measured: the memory that reading text takes, over its size
_LEAST_MEMORY = 256 * MIB  # for reading, however little an analysis may take
_MOST_TRIES = 3  # at a copy that no write falls into


@dataclass(frozen=True)
class Files:
    content: str  # changes whenever the files do
    paths: Sequence[Path]
    roots: Sequence[Path]
    names: Mapping[Path, str] = field(default_factory=dict)
    written: str = ""  # tells apart copies of one content, since an open set is tied to its copy
    skip_damaged: bool = False
    follow_lists: bool = False  # of frames: an upload must open no path on the server
    growing: Sequence[Path] = ()  # still being written, so copies of them are read
    size: int = 0  # bytes
    is_own: bool = False  # a sample, which can do no harm


class Reader:
    def __init__(self, store: Store, limits: Limits, recent: Cache) -> None:
        self._store, self._limits = store, limits
        self._unpacked = store.cache / "unpacked"
        self._recent = recent
        self._flights = SingleFlight()

    def open(self, files: Files, answers: Mapping[str, str], visit: Visit) -> ChannelSet:
        key = _key(files, answers)
        outcome = self._recall(key, files)
        if outcome is None and (outcome := visit.held.get(key)) is None:
            read = partial(
                self._flights.run, key, partial(self._read_and_keep, key, files, answers)
            )
            memory = min(_GROWTH * files.size, self._limits.analysis_bytes)
            outcome = visit.run(f"open:{key}", read, memory)
        if isinstance(outcome, AmbiguousFileError):
            raise outcome.with_traceback(None)
        visit.used[key] = outcome
        return outcome

    def check(self, files: Files) -> ChannelSet | None:
        """Raises unless the files can be read, or could be once a question is answered.

        Returns the set if it is wholly in memory, and so stays good when the files move.
        """
        with self._store.work_folder() as scratch, suppress(AmbiguousFileError):
            channels = self._read(files, {}, scratch)
            if all(map(channels.in_memory, channels)):
                return channels
        return None

    def keep(self, files: Files, channels: ChannelSet) -> None:
        self._keep(_key(files, {}), channels, unpacked=False)

    def path_read(self, files: Files, path: Path) -> Path:
        """The file itself, or the copy that stands for it."""
        if path not in files.growing:
            return path
        return self._unpacked / files.content / f"growing-{files.growing.index(path)}"

    def erase_unpacked(self, content: str) -> None:
        shutil.rmtree(self._unpacked / content, ignore_errors=True)

    def _recall(self, key: str, files: Files) -> ChannelSet | AmbiguousFileError | None:
        if (entry := self._recent.get(key)) is None:
            return None
        outcome, unpacked = entry
        if unpacked:
            try:
                os.utime(self._unpacked / files.content)
            except OSError:  # the cache was emptied
                return None
        return outcome

    def _read_and_keep(
        self, key: str, files: Files, answers: Mapping[str, str]
    ) -> ChannelSet | AmbiguousFileError:
        scratch = self._unpacked / files.content
        outcome: ChannelSet | AmbiguousFileError
        try:
            with clear_disk_errors():
                outcome = self._read(self._with_copies(files, scratch), answers, scratch)
        except AmbiguousFileError as question:
            outcome = AmbiguousFileError(*question.args)  # without the frames, which hold data
        except CrosstalkError as error:
            raise CrosstalkError(_in_page_words(str(error))) from error
        finally:
            with suppress(OSError):
                os.utime(scratch)
                self._evict_unpacked(spared=scratch)
        self._keep(key, outcome, scratch.exists())
        return outcome

    def _with_copies(self, files: Files, scratch: Path) -> Files:
        names = dict(files.names)
        for path in files.growing:
            names[copy := self.path_read(files, path)] = names.get(path, path.name)
            if not copy.exists():
                report(0, "Copying a file that is being written")
                scratch.mkdir(parents=True, exist_ok=True)
                with self._store.work_folder() as folder:
                    _copy_at_rest(path, folder / copy.name).replace(copy)
        paths = [self.path_read(files, path) for path in files.paths]
        roots = [*files.roots, *([scratch] if files.growing else [])]
        return dataclasses.replace(files, paths=paths, names=names, roots=roots)

    def _read(self, files: Files, answers: Mapping[str, str], scratch: Path) -> ChannelSet:
        found = read_files(
            files.paths,
            ReadOptions.from_strings(answers),
            ReadLimits(
                self._limits.unpacked_bytes,
                self._limits.channels,
                max(self._limits.page_bytes, _LEAST_MEMORY),
            ),
            names=files.names,
            roots=files.roots,
            scratch=scratch,
            skip_damaged=files.skip_damaged,
            follow_lists=files.follow_lists,
            isolated=not files.is_own,
        )
        found.notes = tuple(map(_in_page_words, found.notes))
        return found

    def _keep(self, key: str, outcome: ChannelSet | AmbiguousFileError, unpacked: bool) -> None:
        held = outcome.nbytes if isinstance(outcome, ChannelSet) else 0
        # A set larger than the cache stays too: parsing it again at every click would be worse.
        size = min(held, self._recent.max_bytes // 3)
        self._recent.set(key, (outcome, unpacked), size)

    def _evict_unpacked(self, spared: Path) -> None:
        """Keep what is in use, and of the rest as much as one set may unpack to."""
        total = 0
        for used, folder in sorted((-f.stat().st_mtime, f) for f in self._unpacked.iterdir()):
            total += sum(path.stat().st_size for path in folder.iterdir())
            in_use = folder == spared or time.time() + used < _IN_USE_SECONDS
            if total > 2 * self._limits.unpacked_bytes and any(folder.glob("growing-*")):
                in_use = folder == spared  # each reload of a growing file makes a copy
            if total > self._limits.unpacked_bytes and not in_use:
                shutil.rmtree(folder)


def _copy_at_rest(path: Path, copy: Path) -> Path:
    """Between two writes, if the writer ever pauses for that long."""
    for _ in range(_MOST_TRIES):
        before = path.stat()
        shutil.copy2(path, copy)
        after = path.stat()
        if (before.st_size, before.st_mtime_ns) == (after.st_size, after.st_mtime_ns):
            break
    return copy


def fingerprint(content: str, answers: Mapping[str, str]) -> str:
    return hashlib.sha256(ascii([content, sorted(answers.items())]).encode()).hexdigest()[:24]


def _in_page_words(message: str) -> str:
    """The reader names the command's flags. On the page they are fields under Options."""
    plain = without_paths(message)
    return _FLAG.sub(lambda found: f"Options › {found[1].replace('-', ' ').capitalize()}", plain)


def _key(files: Files, answers: Mapping[str, str]) -> str:
    return fingerprint(f"{files.content} {files.written}", answers)
