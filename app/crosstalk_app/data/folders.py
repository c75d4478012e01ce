"""The sets on offer under the `--data` folders, and the one named on the command line.

A link names a set by a hash of its place, which is looked up in this listing. No path is ever
built from what a user sends.
"""

import functools
import hashlib
import os
import re
import threading
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from crosstalk import CrosstalkError
from crosstalk.unstable import holds_data, is_hidden, listed

from .ids import DatasetId
from .uploads import plain_text

# <site>-<kind>-<GPS start>-<duration>.<suffix>, as detectors name their frame files
_FRAME_NAME = re.compile(r"(.+-)\d{9,10}-\d+(\.[\w.]+)")
_MOST_FRAMES_LISTED = 4
_DATA_SUFFIXES = (".gwf", ".h5", ".hdf5", ".hdf", ".csv", ".tsv", ".dat", ".sac", ".mseed", ".mat")
_OTHER_SUFFIXES = (".md", ".py", ".pdf", ".json", ".svg", ".log", ".docx", ".pptx", ".tdms_index")
LIST_SUFFIXES = (".ffl", ".lcf", ".cache")
_MOST_FILES_RECHECKED = 200
_TOGETHER_SECONDS = 30  # by judgement: files that grow side by side are written within this
_QUIET_SECONDS = 600  # by judgement: a file that has rested so long is no longer being written


class FileState(NamedTuple):
    path: Path
    size: int
    modified: int

    @classmethod
    def of(cls, path: Path) -> "FileState":
        try:
            status = path.stat()
        except OSError:
            return cls(path, -1, -1)
        return cls(path, status.st_size, status.st_mtime_ns)


@dataclass(frozen=True)
class FolderSet:
    """A file, a folder's files, or one series of frame files."""

    place: Path
    label: str
    paths: tuple[Path, ...]  # what to give the reader
    files: tuple[FileState, ...]
    folder: FileState  # whose time changes when a file comes or goes
    is_changing: bool = False  # it differs from an earlier listing
    growing: tuple[FileState, ...] = ()  # those of its files that may still be written to

    @functools.cached_property
    def id(self) -> DatasetId:
        slug = "-".join(re.findall(r"[a-z0-9]+", self.place.name.lower()))[:24]
        states = [(file.path.name, file.size, file.modified) for file in self.files]
        return DatasetId(f"data-{slug}-{_digest(str(self.place))[:10]}", _digest(states)[:8])

    def looks_current(self) -> bool:
        states = (self.folder, *self.files[-_MOST_FILES_RECHECKED:])
        return all(FileState.of(state.path) == state for state in states)

    def can_be_read(self) -> bool:
        """As it was listed, if copies stand for the files that were known to be growing."""
        if not self.is_changing:
            return self.looks_current()
        others = (it for it in self.files[-_MOST_FILES_RECHECKED:] if it not in self.growing)
        return self.paths[-1].exists() and all(FileState.of(it.path) == it for it in others)

    def after(self, earlier: "FolderSet | None") -> "FolderSet":
        """With what an earlier listing shows to be still in the writing."""
        if earlier is None or not (earlier.is_changing or earlier.files != self.files):
            return self
        before, lately = {it.path: it for it in earlier.files}, time.time() - _QUIET_SECONDS
        were_growing = {it.path for it in earlier.growing}
        recent = [it for it in self.files if it.modified > 1e9 * lately]
        newest = max(self.files, key=lambda it: it.modified, default=self.folder)
        growing = tuple(
            it
            for it in recent
            if before.get(it.path, it) != it
            or (it.path in were_growing and it.modified > newest.modified - 1e9 * _TOGETHER_SECONDS)
            or (it is newest and it.path not in before)
        )
        return replace(self, is_changing=bool(recent), growing=growing)


class DataFolders:
    def __init__(self, roots: Sequence[Path], store: Path, named: Sequence[Path] = ()) -> None:
        self.roots = (*roots, *named)  # nothing outside these is opened
        self._folders, self._store, self._named = roots, store, named
        self._sets: dict[str, FolderSet] = {}
        self._fresh_until = 0.0
        self._lock = threading.Lock()

    def entries(self) -> list[FolderSet]:
        return list(self._listing().values())

    def named_set(self) -> FolderSet | None:
        """The files and folders that the server was started on, as one set."""
        return next(iter(self._listing().values())) if self._named else None

    def shown_path(self, path: Path) -> str:
        """From the data folder's own name on, or from where the named files lie together."""
        root = next((root for root in self._folders if path.is_relative_to(root)), None)
        return path.relative_to(root.parent if root else self._above_named).as_posix()

    @functools.cached_property
    def _above_named(self) -> str:
        return os.path.commonpath([path.parent for path in self._named])

    def get(self, wanted: DatasetId) -> FolderSet:
        found = self._listing().get(wanted.key)
        if found and found.looks_current():
            return found
        sets = self._listing(refresh=True)
        # The same files under another path are the same set: a disk may be mounted elsewhere.
        moved = (s for s in sets.values() if s.id.fingerprint == wanted.fingerprint)
        if found := sets.get(wanted.key) or next(moved, None):
            return found
        raise CrosstalkError(
            f"the set {wanted.key[5:-11]!r} is not in this server's data folders: put its files "
            "back, start the server with --data for their folder, or pick another set"
        )

    def _listing(self, refresh: bool = False) -> dict[str, FolderSet]:
        with self._lock:
            began = time.monotonic()
            if refresh or began > self._fresh_until:
                visited = {self._store}
                walks = (self._walk(root, root.name, visited)[0] for root in self._folders)
                sets = chain(self._offer_named(), *walks)
                self._sets = {it.id.key: it.after(self._sets.get(it.id.key)) for it in sets}
                # However large the folders, walking them takes a twentieth of the time at most.
                self._fresh_until = began + max(1.0, 20 * (time.monotonic() - began))
            return self._sets

    def _offer_named(self) -> list[FolderSet]:
        if not self._named:
            return []
        files: list[FileState] = []
        for path in self._named:
            files += (
                self._walk(path, "", {self._store})[1] if path.is_dir() else [FileState.of(path)]
            )
        first, *others = self._named
        place = first.with_name(f"{first.name} {_digest(others)}") if others else first
        label = plain_text(listed([path.name or str(path) for path in self._named], 2))
        return [FolderSet(place, label, tuple(self._named), tuple(files), FileState.of(first))]

    def _walk(
        self, folder: Path, label: str, visited: set[Path]
    ) -> tuple[list[FolderSet], list[FileState]]:
        """The sets at and below a folder, and all their files."""
        state = FileState.of(folder)
        own: list[FileState] = []
        lists: list[FileState] = []  # of frames: each is a set, but no part of its folder's
        below: list[FileState] = []
        deeper: list[FolderSet] = []
        visited.add(folder.resolve())
        for entry in self._entries(folder):
            path = Path(entry.path)
            if entry.is_file() and _is_recording(file := FileState.of(path)):
                own.append(file)
            elif entry.is_file() and entry.name.lower().endswith(LIST_SUFFIXES):
                lists.append(FileState.of(path))
            elif entry.is_dir() and path.resolve() not in visited:
                sets, files = self._walk(path, f"{label}/{entry.name}", visited)
                deeper += sets
                below += files

        def offer(name: str, files: list[FileState], whole: bool = False) -> FolderSet:
            count = f" ({len(files):,} files)" if len(files) > 1 else ""
            by_folder = whole and not self._store.is_relative_to(folder)
            paths = (folder,) if by_folder else tuple(file.path for file in files)
            # The name comes first, since a narrow list cuts off the end.
            where, _, title = f"{label}/{name}".removesuffix("/").rpartition("/")
            text = plain_text(f"{title}{count}, in {where}" if where else f"{title}{count}")
            return FolderSet(folder / name, text, paths, tuple(files), state)

        # Frames are filed in sub-folders by time. Other sub-folders hold other measurements.
        everything = own + below
        whole = not below or all(_FRAME_NAME.fullmatch(file.path.name) for file in everything)
        together = everything if whole else own
        sets = [offer("", together, whole)] if len(together) > 1 else []
        for name, files in _series(own):
            if not (sets and len(files) == len(together)):
                sets.append(offer(name, files))
        sets += [offer(file.path.name, [file]) for file in lists]
        return sets + deeper, everything

    def _entries(self, folder: Path) -> list[os.DirEntry[str]]:
        try:
            with os.scandir(folder) as scan:
                entries = [entry for entry in scan if not is_hidden(entry.name)]
        except OSError:
            return []
        return sorted(filter(self._is_inside, entries), key=lambda entry: entry.name)

    def _is_inside(self, entry: os.DirEntry[str]) -> bool:
        if not entry.is_symlink():
            return True
        target = Path(os.path.realpath(entry))
        return os.path.exists(entry) and any(map(target.is_relative_to, self.roots))  # noqa: PTH110


def _series(files: list[FileState]) -> Iterator[tuple[str, list[FileState]]]:
    """Each file under its name, except that a long run of frames goes under one pattern."""
    alike = defaultdict(list)
    for file in files:
        frame = _FRAME_NAME.fullmatch(file.path.name)
        alike["*".join(frame.groups()) if frame else file.path.name].append(file)
    for pattern, members in alike.items():
        if len(members) > _MOST_FRAMES_LISTED:
            yield pattern, members
        else:
            yield from ((file.path.name, [file]) for file in members)


def _is_recording(file: FileState) -> bool:
    name = file.path.name.lower()
    if name.endswith(_DATA_SUFFIXES):
        return True
    return not name.endswith(_OTHER_SUFFIXES) and _has_data_content(file)


@functools.lru_cache(maxsize=50_000)
def _has_data_content(file: FileState) -> bool:
    return holds_data(file.path)


def _digest(content: object) -> str:
    return hashlib.sha256(ascii(content).encode()).hexdigest()
