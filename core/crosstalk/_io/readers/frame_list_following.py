"""From lists of frames to their channels, and to the listed files that must be read at once."""

import math
from contextlib import suppress
from pathlib import Path

from ..._base.errors import MissingExtraError
from ..._base.types import Span
from ..._data.cropping import span_within
from . import guard
from .file import File
from .formats import HEAD_BYTES
from .frame_lists import ListEntry, entries_of, is_frame_list, is_within, outside, roots_for
from .join import Stretch

_MARGIN = 1 / 32  # of the span: more than a fit reads of its witnesses on either side

Found = list[tuple[File, bool]]  # each file, and whether the user named it


def follow(found: Found, span: Span | None) -> tuple[list[Stretch], Found]:
    """The series in the listed frames, and the files that are still to be read.

    A list that merely lies among other files is not followed, since those may be its frames.
    """
    lists = [file for file, named in found if named and _is_list(file)]
    if not lists and all(_is_list(file) for file, _ in found):
        lists = [file for file, _ in found]
    if not lists:
        return [], found
    first, rest = lists[0], [pair for pair in found if pair[0] not in lists]
    entries = {entry.path: entry for file in lists for entry in entries_of(file)}
    if not entries:
        raise first.error("it lists no frames: make the list again")
    first.reading.listed += map(Path, entries)
    timed = sorted(entry for entry in entries.values() if math.isfinite(entry.end))
    own = span and timed and span_within(span, (timed[0].start, max(it.end for it in timed)))
    frames = [entry for entry in timed if entry.path.lower().endswith(".gwf")]
    # Other formats do not keep their channels from file to file, so each is read as in a folder.
    lazy, roots = {entry.path for entry in frames}, roots_for(lists)
    for entry in (it for it in entries.values() if it.path not in lazy):
        # A span that counts from the start must still find that start.
        if not own or _is_near(entry, own) or (entry is timed[0] and own != tuple(span or ())):
            if not is_within(entry.path, roots):
                raise outside(first.name)
            if Path(entry.path).is_file():
                rest.append((File(Path(entry.path), entry.name, first.reading), False))
            else:
                first.note(f"the listed file {entry.name} is missing")
    if not frames:
        return [], rest
    try:
        guard.imported(".frame_list_sets", __package__)
        from .frame_list_sets import FrameIndex, listed_series
    except ImportError as error:
        raise MissingExtraError(f"{first.name}: reading its frames", "gwf") from error
    series = listed_series(first, FrameIndex(frames, roots, first.reading.memory), own or None)
    return [(first, it) for it in series], rest


def _is_list(file: File) -> bool:
    with suppress(OSError):
        return is_frame_list(file.head(HEAD_BYTES))
    return False


def _is_near(entry: ListEntry, span: Span) -> bool:
    """True too of an entry without times."""
    margin = _MARGIN * (span[1] - span[0])
    return not (entry.end <= span[0] - margin or entry.start >= span[1] + margin)
