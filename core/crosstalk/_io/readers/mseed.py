"""miniSEED 2 and 3. Listing reads the records' headers; samples are decoded on demand."""

from dataclasses import dataclass

import numpy as np
from pymseed import MiniSEEDError, MS3Record, clear_error_messages, get_error_messages

from ..._base.types import Floats, Integers
from ..._data.channel import ChannelInfo
from ..._data.seed import seed_rate, seed_starts
from .file import File, Series, naming_damage
from .sources import Stored

# Fixed by the format: the encoding of a record that holds text.
_TEXT = 0
# By judgement, a usual miniSEED 2 header. Fewer bytes at the end are a cut, and not damage.
_FEWEST_HEADER_BYTES = 64


@dataclass(frozen=True, eq=False)
class RecordSource:
    """Records that follow each other in time: their places in the file and their first samples."""

    info: ChannelInfo
    file: Stored
    offsets: Integers
    sizes: Integers
    firsts: Integers

    def read(self, first: int, last: int) -> Floats:
        begin = int(np.searchsorted(self.firsts, first, side="right")) - 1
        end = int(np.searchsorted(self.firsts, last))
        blocks = []
        with naming_damage(self.file.name), self.file.unchanged_path().open("rb") as stream:
            clear_error_messages()
            for offset, size in zip(self.offsets[begin:end], self.sizes[begin:end], strict=True):
                stream.seek(offset)
                record = MS3Record.parse(stream.read(size), unpack_data=True)
                blocks.append(np.array(record.np_datasamples, dtype=np.float64))
            # libmseed only logs a record that fails its own check, and returns wrong samples.
            if failed := [text for text in get_error_messages() if "integrity" in text]:
                raise ValueError(failed[0])
        return np.concatenate(blocks)[first - self.firsts[begin] :][: last - first]


def read(file: File) -> list[Series]:
    records: dict[tuple[str, float], list[tuple[int, int, int, int]]] = {}
    logs, offset = set(), 0
    try:
        with file.path.open("rb", buffering=0) as stream:
            # By descriptor, since libmseed reads "@" in a path as a range of bytes.
            for record in MS3Record.from_file(stream.fileno()):
                if record.samprate > 0 and record.samplecnt and record.encoding != _TEXT:
                    row = offset, record.reclen, record.samplecnt, record.starttime
                    records.setdefault((record.sourceid, record.samprate), []).append(row)
                else:
                    logs.add(_name(file, record.sourceid))
                offset += record.reclen
    except MiniSEEDError as error:
        if "Incomplete" not in str(error) and file.size - offset >= _FEWEST_HEADER_BYTES:
            raise
    if offset < file.size:
        raise file.truncated(f"its last {file.size - offset:,} bytes are not a whole record")
    file.note_skipped(sorted(logs), "records of text or without samples")
    return [
        source
        for (identifier, rate), rows in records.items()
        for source in _sources(file, _name(file, identifier), rate, np.array(rows, np.int64))
    ]


def _sources(file: File, name: str, rate: float, rows: Integers) -> list[Series]:
    rate = seed_rate(rate)
    offsets, sizes, counts, nanoseconds = rows.T
    starts = seed_starts(nanoseconds)
    breaks = np.flatnonzero(np.abs(np.diff(starts) * rate - counts[:-1]) > 0.5) + 1
    stored = Stored.of(file)
    sources: list[Series] = []
    for run in np.split(np.arange(len(rows)), breaks):
        info = ChannelInfo(name, rate, float(starts[run[0]]), int(counts[run].sum()))
        firsts = np.cumsum(counts[run]) - counts[run]
        sources.append(RecordSource(info, stored, offsets[run], sizes[run], firsts))
    return sources


def _name(file: File, identifier: str) -> str:
    """XX.STA..HHN for FDSN:XX_STA__H_H_N."""
    codes = identifier.removeprefix("FDSN:").split("_")
    if len(codes) != 6:
        return identifier
    channel = ("" if all(len(code) == 1 for code in codes[3:]) else "_").join(codes[3:])
    name = ".".join([*codes[:3], channel])
    file.reading.short_names[name] = channel.strip("_")
    return name
