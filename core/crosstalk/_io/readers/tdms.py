"""National Instruments TDMS, with its scaling applied."""

import itertools
import struct
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from nptdms import TdmsFile
from nptdms.reader import TdmsReader
from numpy.typing import NDArray

from ..._base.gpstime import utc_to_gps
from ..._data import stamps
from ..._data.channel import ChannelInfo
from ..._data.labels import SECONDS_IN, is_frequency, time_unit
from . import guard
from .arrays import tree_series
from .facts import Facts, fact_key, plain, rate_of, text_of
from .file import File, Series, naming_damage
from .sources import PIECE, Stored
from .tree import Array, Group, Pick, unix_seconds

# Fixed by the format: the bytes that begin each segment, and their flag for the byte order.
_LEAD_IN = 28
_BIG_ENDIAN = 0x40
# Fixed by the format: a waveform's properties that a later segment may state anew.
_CHANGING = ("wf_start_time", "wf_start_offset", "wf_increment", "unit_string")

# The number of a sample, and the properties that hold from there on.
_Change = tuple[int, dict[str, Any]]


@dataclass(frozen=True)
class TdmsSource:
    info: ChannelInfo
    file: Stored
    group: str
    channel: str
    pick: Pick
    skipped: int = 0

    def read(self, first: int, last: int) -> NDArray[Any]:
        # The pieces are large, since each parses the headers of all the segments again.
        return self.file.in_pieces(self._piece, first, last, 4 * PIECE)

    def _piece(self, first: int, last: int) -> NDArray[Any]:
        size, seconds = 8 * (self.file.size + last - first), self.file.size / guard.PARSED
        return self.file.run(self._unpack, first, last, size=size, seconds=seconds)

    def _unpack(self, first: int, last: int) -> NDArray[Any]:
        # Given a stream, npTDMS does not look for an index file beside it.
        with naming_damage(self.file.name), self.file.unchanged_path().open("rb") as stream:
            channel = TdmsFile.open(stream)[self.group][self.channel]
            values = channel.read_data(self.skipped + first, last - first)
        return unix_seconds(values) if values.dtype.kind == "M" else self.pick.numbers(values)


class _History(TdmsReader):
    """Follows each channel's properties through the segments. npTDMS keeps only the last."""

    def __init__(self, stream: Any) -> None:
        super().__init__(stream)
        self.changes: dict[str, list[_Change]] = {}
        self._lengths: dict[str, int] = {}

    def _update_object_metadata(self, segment: Any, *more: Any) -> None:
        self._lengths = {path: seen.num_values for path, seen in self.object_metadata.items()}
        super()._update_object_metadata(segment, *more)

    def _update_object_properties(self, properties: Any, *_more: Any) -> None:
        for path, pairs in (properties or {}).items():
            changes = self.changes.setdefault(path, [(0, {})])
            stated = {key: _plain_time(value) for key, value in pairs if key in _CHANGING}
            for key in stated.keys() - changes[0][1].keys():  # Said late, it holds from the start.
                for _, earlier in changes:
                    earlier[key] = stated[key]
            if (now := changes[-1][1] | stated) != changes[-1][1]:
                first: int = self._lengths.get(path, 0)
                if changes[-1][0] == first:
                    changes.pop()
                changes.append((first, now))


def _plain_time(value: Any) -> Any:
    return value.as_datetime64() if hasattr(value, "as_datetime64") else value


def read(file: File) -> list[Series]:
    if file.head(4) == b"TDSh":
        raise file.no_series("it is only an index: give the .tdms file")
    _check_segments(file)
    with file.path.open("rb") as stream:
        content = TdmsFile.read_metadata(stream)
        stream.seek(0)
        history = _History(stream)
        history.read_metadata()
    root, stored = Group(""), Stored.of(file)
    for group in content.groups():
        arrays = []
        for channel in group.channels():
            changes = history.changes.get(channel.path, [(0, {})])
            arrays.append(_array(stored, group.name, channel, channel.properties | changes[0][1]))
        shared = {**_facts(content.properties), **_facts(group.properties)}
        root.groups.append(Group(group.name, shared, arrays))
    found: list[Series] = []
    for series in tree_series(file, root):
        if isinstance(series, TdmsSource):
            channel = content[series.group][series.channel]
            changes = [
                (first, _facts(channel.properties | properties))
                for first, properties in history.changes.get(channel.path, [])
                if first < series.info.length
            ]
            if len(changes) > 1:
                found += _stretches(file, series, changes)
                continue
        found.append(series)
    return found


def _stretches(file: File, whole: TdmsSource, changes: list[_Change]) -> Iterator[TdmsSource]:
    """A channel cut wherever a segment states another rate or unit, or a start that leaps."""
    firsts = np.array([*(first for first, _ in changes), whole.info.length])
    counts, said = np.diff(firsts), [facts.get("gpsstart", 0.0) for _, facts in changes]
    kinds = [(rate_of(facts) or whole.info.rate, text_of(facts, "unit")) for _, facts in changes]
    starts = whole.info.start + (np.array(said) - said[0])
    for number in range(1, len(said)):
        if said[number] == said[number - 1]:
            starts[number] = starts[number - 1] + counts[number - 1] / kinds[number - 1][0]
    for (nominal, unit), numbers in itertools.groupby(range(len(said)), kinds.__getitem__):
        own = np.array(list(numbers))
        if (rate := stamps.true_rate(starts[own], counts[own], nominal, [])) != nominal:
            file.note(f"in {whole.info.name!r}, {stamps.drift_remark(nominal, rate)}")
        runs = stamps.even_runs(starts[own], counts[own], rate)
        if dropped := int(counts[own].sum()) - sum(run.length for run in runs):
            file.note(f"in {whole.info.name!r}, {stamps.step_remark(dropped)}")
        for run in runs:
            at = own[run.first]
            info = ChannelInfo(whole.info.name, rate, float(starts[at]), run.length, unit)
            yield replace(whole, info=info, skipped=int(firsts[at]))


def _check_segments(file: File) -> None:
    """npTDMS returns what there is of a truncated file, so follow the segments' lengths."""
    position, size = 0, file.size
    with file.path.open("rb") as stream:
        while position + _LEAD_IN <= size:
            stream.seek(position)
            lead_in = stream.read(_LEAD_IN)
            if not lead_in.startswith(b"TDSm"):
                raise ValueError(f"no segment begins at byte {position:,}")
            order = ">" if lead_in[4] & _BIG_ENDIAN else "<"
            (length,) = struct.unpack_from(f"{order}Q", lead_in, 12)
            if length == 2**64 - 1:
                file.note("it was never closed, so it may be truncated; it was read to its end")
                return
            position += _LEAD_IN + length
    if position != size:
        raise file.truncated("its last segment is incomplete")


def _array(file: Stored, group: str, channel: Any, properties: dict[str, Any]) -> Array:
    key, dtype, name = channel.name, channel.dtype, channel.name
    if dtype.kind == "M":
        dtype, name = np.dtype(np.float64), "unix time"
    facts = {**_facts(properties), "name": channel.name}
    return Array(
        name,
        (len(channel),),
        dtype,
        lambda info, pick: TdmsSource(info, file, group, key, pick),
        facts,
    )


def _facts(properties: dict[str, Any]) -> Facts:
    facts = {fact_key(key): plain(value) for key, value in properties.items() if key != "name"}
    renamed = {"dt": "wfincrement", "unit": "unitstring", "xunit": "wfxunitstring"}
    facts |= {ours: facts[theirs] for ours, theirs in renamed.items() if theirs in facts}
    offset, moment = properties.get("wf_start_offset", 0.0), properties.get("wf_start_time")
    if is_frequency(text_of(facts, "wfxname")):
        facts["xunit"] = "Hz"
    elif unit := time_unit(text_of(facts, "xunit")):  # It is that of the step and the offset only.
        facts["xunit"], offset = "s", offset * SECONDS_IN[unit]
        if isinstance(facts.get("dt"), float) and unit != "s":
            facts["dt"] *= SECONDS_IN[unit]
    # A start at LabVIEW's epoch, 1904, means that the times are relative.
    if isinstance(moment, np.datetime64) and moment > np.datetime64("1970"):
        facts["gpsstart"] = utc_to_gps(moment.astype("M8[us]").item()) + offset
    elif offset:
        facts["gpsstart"] = offset
    return facts
