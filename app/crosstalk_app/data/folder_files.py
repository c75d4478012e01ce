"""The files of a set under `--data` as a page found them, however they grow meanwhile."""

from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from .folders import LIST_SUFFIXES, DataFolders, FileState, FolderSet
from .ids import DatasetId
from .reading import Files
from .visit import Visit


def found_by(visit: Visit, folders: DataFolders, wanted: DatasetId) -> FolderSet:
    """A set that was known to be changing stays as it was found. Any other follows its files."""
    known: FolderSet | None = visit.opened.get(wanted.key)
    if known is None or not known.can_be_read():
        known = visit.opened[wanted.key] = folders.get(wanted)
    return known


def files_of(found: FolderSet, roots: Sequence[Path], most_copied: int) -> Files:
    several = len(found.files) > 1
    if not found.is_changing:
        return Files(str(found.id), found.paths, roots, skip_damaged=several, follow_lists=True)
    # A list is read at once, and its paths count from its own folder.
    growing = [it for it in found.growing if not it.path.name.lower().endswith(LIST_SUFFIXES)]
    fits = sum(file.size for file in growing) <= most_copied
    paths = [file.path for file in found.files]
    folders = set(found.paths) - set(paths)
    names = {
        path: path.relative_to(folder).as_posix()
        for folder in found.paths
        if folder in folders
        for path in paths
        if path.is_relative_to(folder)
    }
    return Files(
        str(found.id),
        paths,
        roots,
        names,
        written="changing",
        skip_damaged=several,
        follow_lists=True,
        growing=[file.path for file in growing] if fits else [],
    )


def details(name: str, state: FileState) -> dict[str, Any]:
    modified = datetime.fromtimestamp(state.modified / 1e9, UTC)
    return {"name": name, "size": state.size, "modified": modified.isoformat()}
