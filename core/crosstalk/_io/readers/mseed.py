"""miniSEED 2 and 3. Listing reads the records' headers; samples are decoded on demand."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np
from pymseed import MiniSEEDError, MS3Record, clear_error_messages, get_error_messages

from ..._base.types import Floats
from ..._data import stamps
from ..._data.channel import ChannelInfo
from ..._data.seed import RECORD_SIGNATURE, seed_rate, seed_starts
from . import guard
from .file import File, Series, naming_damage, quoted
from .sources import Stored, check_room

# Fixed by the format: the encoding of a record that holds text, and the header of a noise record,
# which is a sequence number and blanks. Recorders also pad files with zeros.
_TEXT = 0
_BLANK = re.compile(rb"[\d \0]{6}[ \0]{42}")
# By judgement, a usual miniSEED 2 header. Fewer bytes at the end are a cut, and not damage.
_FEWEST_HEADER_BYTES = 64
# As in libmseed: records whose rates differ by less than this fraction have the same rate.
_SAME_RATE = 1e-4
_MOST_RECORDS = 2048  # by judgement: those that are decoded in one call
_RUN_SECONDS = 0.01  # by judgement: the processor time allowed for a run, or for 100 records
_RECORD = np.dtype(
    [("file", "i4"), ("offset", "i8"), ("size", "i4"), ("count", "i8"), ("start", "f8")]
)


@dataclass(frozen=True, eq=False)
class RecordSource:
    """Records that follow each other in time, and the number of each one's first sample."""

    info: ChannelInfo
    files: dict[int, Stored]
    records: np.ndarray
    firsts: np.ndarray

    def read(self, first: int, last: int) -> Floats:
        begin = int(np.searchsorted(self.firsts, first, side="right")) - 1
        wanted = self.records[begin : np.searchsorted(self.firsts, last)]
        blocks = []
        for own in np.split(wanted, np.flatnonzero(np.diff(wanted["file"])) + 1):
            file = self.files[int(own["file"][0])]
            check_room(file.name, last - first, file.memory)
            for some in np.split(own, range(_MOST_RECORDS, len(own), _MOST_RECORDS)):
                places, size = some[["offset", "size"]].tolist(), int(some["size"].sum())
                blocks.append(
                    file.run(_decoded, file, places, size=16 * size, seconds=size / guard.PARSED)
                )
        samples = np.concatenate(blocks, dtype=np.float64)
        return samples[first - self.firsts[begin] :][: last - first]


def _decoded(file: Stored, places: list[tuple[int, int]]) -> np.ndarray:
    """The samples in the records that have these offsets and sizes."""
    blocks = []
    with naming_damage(file.name), file.unchanged_path().open("rb") as stream:
        clear_error_messages()
        for offset, size in places:
            stream.seek(offset)
            record = MS3Record.parse(stream.read(size), unpack_data=True)
            blocks.append(np.array(record.np_datasamples))
        # libmseed only logs a record that fails its own check, and returns wrong samples.
        if failed := [text for text in get_error_messages() if "integrity" in text]:
            raise ValueError(failed[0])
        return np.concatenate(blocks)


class RecordSet:
    """The records of all the files, since a clock drifts and steps from one file to the next."""

    def __init__(self) -> None:
        self._files: list[tuple[File, Stored]] = []
        # By name and rate: records that follow each other within one file.
        self._runs: dict[str, dict[float, list[np.ndarray]]] = {}

    def add(self, file: File, found: dict[tuple[str, float], list[tuple[int, ...]]]) -> None:
        for (identifier, stated), rows in found.items():
            records, columns = np.empty(len(rows), _RECORD), np.array(rows, np.int64).T
            records["offset"], records["size"], records["count"] = columns[:3]
            records["file"], records["start"] = len(self._files), seed_starts(columns[3])
            rate, by_rate = seed_rate(stated), self._runs.setdefault(_name(file, identifier), {})
            rate = next((known for known in by_rate if abs(known / rate - 1) < _SAME_RATE), rate)
            breaks = np.flatnonzero(~stamps.follows(records["start"], records["count"], rate))
            by_rate.setdefault(rate, []).extend(np.split(records, breaks + 1))
        self._files.append((file, Stored.of(file)))

    def __call__(self) -> list[tuple[File, Series]]:
        found: list[tuple[File, Series]] = []
        rates: list[float] = []
        remarks: dict[str, list[str]] = {}
        for name, by_rate in self._runs.items():
            for nominal, runs in by_rate.items():
                guard.allow(_RUN_SECONDS * (len(runs) + sum(map(len, runs)) / 100))
                recordings = _recordings(runs, nominal)
                longest = max(recordings, key=len)
                rate = stamps.true_rate(longest["start"], longest["count"], nominal, rates)
                if rate != nominal:
                    rates.append(rate)
                    remarks.setdefault(stamps.drift_remark(nominal, rate), []).append(name)
                own = [pair for each in recordings for pair in self._sources(name, rate, each)]
                stored = sum(int(run["count"].sum()) for run in runs)
                if dropped := stored - sum(source.info.length for _, source in own):
                    remarks.setdefault(stamps.step_remark(dropped), []).append(name)
                found += own
        notes = self._files[0][0].reading.notes
        notes += [f"{quoted(names)}: {remark}" for remark, names in remarks.items()]
        return found

    def _sources(self, name: str, rate: float, records: Any) -> Iterator[tuple[File, Series]]:
        for run in stamps.even_runs(records["start"], records["count"], rate):
            own = records[run.first : run.last]
            info = ChannelInfo(name, rate, float(own["start"][0]), run.length)
            files = {number: self._files[number][1] for number in np.unique(own["file"]).tolist()}
            firsts = np.cumsum(own["count"]) - own["count"]
            yield self._files[own["file"][0]][0], RecordSource(info, files, own, firsts)


def _recordings(runs: list[np.ndarray], rate: float) -> list[np.ndarray]:
    """The runs in order of time. Those that cover the same time go to different recordings."""
    recordings: list[list[np.ndarray]] = []
    lengths: list[int] = []
    for run in sorted(runs, key=lambda run: run["start"][0]):
        length, fits = int(run["count"].sum()), []
        for number, recording in enumerate(recordings):
            last = recording[-1][-1]
            overlap = last["count"] - (run["start"][0] - last["start"]) * rate
            if stamps.is_clock_step(overlap, lengths[number], length, rate):
                fits.append((last["file"] != run["file"][0], abs(overlap), number))
        if not fits:
            recordings.append([])
            lengths.append(0)
        number = min(fits)[-1] if fits else -1
        recordings[number].append(run)
        lengths[number] += length
    return [np.concatenate(recording) for recording in recordings]


def read(file: File) -> list[Series] | None:
    """Add the file's records to the set, which gives the series once every file is in."""
    records: dict[tuple[str, float], list[tuple[int, ...]]] = {}
    logs = set()
    for offset, record in _records(file):
        if record.samprate > 0 and record.samplecnt and record.encoding != _TEXT:
            row = offset, record.reclen, record.samplecnt, record.starttime
            records.setdefault((record.sourceid, record.samprate), []).append(row)
        else:
            logs.add(_name(file, record.sourceid))
    file.note_skipped(sorted(logs), "records of text or without samples")
    if not records:
        return []
    sets: dict[Any, Any] = file.reading.pending
    sets.setdefault(RecordSet, RecordSet()).add(file, records)
    return None


def _records(file: File) -> Iterator[tuple[int, Any]]:
    """Each record's header and its place in the file."""
    with file.path.open("rb", buffering=0) as stream:
        offset, size = _after_noise(stream, 0), file.size
        while offset < size:
            failure = None
            try:
                # By descriptor, since libmseed reads "@" in a path as a range of bytes.
                stream.seek(offset)
                for record in MS3Record.from_file(stream.fileno()):
                    yield offset, record
                    offset += record.reclen
            except MiniSEEDError as error:
                failure = error
            if (resumed := _after_noise(stream, offset)) == offset < size:
                left = size - offset
                if failure and "Incomplete" not in str(failure) and left >= _FEWEST_HEADER_BYTES:
                    raise failure
                raise file.truncated(f"its last {left:,} bytes are not a whole record")
            offset = resumed


def _after_noise(stream: BinaryIO, offset: int) -> int:
    """Where the next record with data begins, if the one at `offset` is blank."""
    stream.seek(offset)
    if _BLANK.match(block := stream.read(_FEWEST_HEADER_BYTES)):
        while block and not re.match(RECORD_SIGNATURE, block, re.DOTALL):
            offset += len(block)
            block = stream.read(_FEWEST_HEADER_BYTES)
    return offset


def _name(file: File, identifier: str) -> str:
    """XX.STA..HHN for FDSN:XX_STA__H_H_N."""
    codes = identifier.removeprefix("FDSN:").split("_")
    if len(codes) != 6:
        return identifier
    channel = ("" if all(len(code) == 1 for code in codes[3:]) else "_").join(codes[3:])
    name = ".".join([*codes[:3], channel])
    file.reading.short_names[name] = channel.strip("_")
    return name
