"""Named arrays in groups, as HDF5, MAT and NumPy files hold them, to channels."""

import itertools
import math
import os
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..._base.types import Floats
from ..._data.channel import ChannelInfo
from ..._data.labels import is_frequency, is_time, words
from ..._data.stretches import samples_of
from ..._data.timegrid import TimeAxis, is_even
from .facts import Facts, inherited, labels_of, rate_of, start_of, text_of, unit_of
from .file import File, Series
from .shapes import channels_are_columns
from .timing import find_axis, numeric_times
from .tree import Array, Group, Pick

_GENERIC = {"raw", "data", "value", "values", "samples", "y"}
_TRENDS = {"mean", "min", "max", "rms"}
# By judgement: the values looked at to see whether an array rises like a time or a frequency,
# and the length below which an array may be settings rather than samples.
_PEEK = 256
_FEWEST_SAMPLES = 16


@dataclass(eq=False)
class _ArrayRow:
    """One row of numbers in an array, with what the file says about it."""

    name: str
    label: str
    array: Array
    pick: Pick
    length: int
    facts: Facts
    unit: str
    # Channels are listed in the order in which they were found.
    number: int = field(default_factory=itertools.count().__next__)

    def source(self, rate: float, start: float) -> Series:
        return self.array.open(
            ChannelInfo(self.name, rate, start, self.length, self.unit), self.pick
        )

    def values(self, count: int | None = None) -> Floats:
        return samples_of(self.source(1.0, 0.0), 0, min(self.length, count or self.length))


@dataclass
class _Found:
    timed: list[tuple[_ArrayRow, TimeAxis]] = field(default_factory=list)
    untimed: list[_ArrayRow] = field(default_factory=list)
    spectra: list[str] = field(default_factory=list)
    others: list[str] = field(default_factory=list)


def tree_series(file: File, root: Group) -> list[Series]:
    found = _Found()
    _visit(file, root, "", {}, {}, found)
    longest = max((t.length for t in found.untimed + [t for t, _ in found.timed]), default=0)
    # Beside long recordings, a few numbers are settings or coefficients.
    fewest = min(_FEWEST_SAMPLES, longest // 20)
    found.others += [trace.name for trace in found.untimed if trace.length < fewest]
    untimed = [trace for trace in found.untimed if trace.length >= fewest]
    rateless = [trace for trace in untimed if not rate_of(trace.facts, trace.label)]
    if rateless and file.options.rate is None:
        if not found.timed and len(rateless) == len(untimed):
            file.given_rate(_preview(rateless))
        file.note_skipped([trace.name for trace in rateless], "no sample rate (see --rate)")
    for trace in untimed:
        if rate := rate_of(trace.facts, trace.label) or file.options.rate:
            found.timed.append((trace, TimeAxis(rate, start_of(file, trace.facts))))
    if found.spectra and not found.timed:
        raise file.only_spectra()
    file.note_skipped(found.spectra, "spectra, not time series")
    file.note_skipped(found.others, "not a series of numbers")
    _shorten_names([trace for trace, _ in found.timed])
    series = []
    for trace, axis in sorted(found.timed, key=lambda pair: pair[0].number):
        if axis.rows is None and axis.positions is None:
            series.append(trace.source(axis.rate, axis.start))
        else:
            file.count_unpacked(8 * trace.length)
            series.append(axis.series(trace.name, trace.values(), trace.unit))
    return series


def _visit(
    file: File, group: Group, path: str, outer: Facts, axes: dict[int, TimeAxis], found: _Found
) -> None:
    facts = inherited(outer, group.facts)
    if path and (own := text_of(group.facts, "name", "label", "channel")):
        path = own
    lengths = {max(a.shape) for a in group.arrays if _is_vector(a) and is_time(a.name)} | set(axes)
    spectral = {
        max(array.shape)
        for array in group.arrays
        if _is_vector(array) and is_frequency(array.name) and _rises(array)
    } - lengths
    traces = []
    for array in group.arrays:
        name = _name(path, array, len(group.arrays) == 1) or file.stem
        if _is_spectrum(array) or (spectral & set(array.shape) and not rate_of(array.facts)):
            found.spectra.append(name)
        elif own_traces := list(_traces(file, array, name, inherited(facts, array.facts), lengths)):
            traces += own_traces
            file.check_channels(len(found.timed) + len(found.untimed) + len(traces) - 1)
        else:
            found.others.append(name)
    axes, own_axes = dict(axes), {}
    clocks = [trace for trace in traces if _is_clock(file, trace)]
    for clock in clocks:
        file.check_unpacked(8 * clock.length)
        times = numeric_times(file, clock.label, clock.unit, clock.values(), _preview([clock]))
        if (dtype := clock.array.dtype) == np.float32:
            largest = abs(times.origin) + np.nanmax(times.seconds)
            times = replace(times, precision=float(np.spacing(dtype.type(largest))))
        stated = rate_of(clock.facts)
        axis = find_axis(file, replace(times, unit_known=True) if stated else times,
                         _preview(traces), stated)  # fmt: skip
        if not times.absolute and (start := start_of(file, clock.facts)) != axis.start:
            axis = replace(axis, start=axis.start + start)
        own_axes[clock.array.name] = axis
        if all(other.length != clock.length for other in clocks[: clocks.index(clock)]):
            axes[clock.length] = axis
    for trace in traces:
        if trace in clocks:
            continue
        paired = (a for name, a in own_axes.items() if _belong_together(name, trace.array.name))
        if not rate_of(trace.array.facts) and trace.length in axes:
            found.timed.append((trace, next(paired, axes[trace.length])))
        else:
            found.untimed.append(trace)
    for inner in group.groups:
        # An ndscope channel in a MAT file keeps its columns in a struct named "data".
        generic = path and inner.name in _GENERIC and len(group.groups) == 1
        _visit(file, inner, path if generic else _join(path, inner.name), facts, axes, found)


def _belong_together(clock: str, array: str) -> bool:
    """As t_mic and mic do, or t2 and x2."""
    return clock == array or bool(set(words(clock).split()) & set(words(array).split()))


def _join(path: str, name: str) -> str:
    return f"{path}/{name}" if path and name else path or name


def _name(path: str, array: Array, alone: bool) -> str:
    if path and array.name in _TRENDS:
        return f"{path}.{array.name}"
    if path and array.name in _GENERIC and (alone or array.name in ("raw", "values")):
        return path
    return _join(path, array.name)


def _shorten_names(traces: list[_ArrayRow]) -> None:
    """Use the names that arrays give themselves, and drop groups that every channel is in."""
    given = [text_of(trace.array.facts, "name") if trace.pick.whole else "" for trace in traces]
    counts = Counter(given)
    plain = [t for t, name in zip(traces, given, strict=True) if not name or counts[name] > 1]
    shared = os.path.commonprefix([trace.name for trace in plain]).rfind("/") + 1  # noqa: RUF071
    for trace in plain:
        trace.name = trace.name[shared:]
    for trace, name in zip(traces, given, strict=True):
        if name and counts[name] == 1:
            trace.name = name


def _is_vector(array: Array) -> bool:
    return array.dtype.kind in "iuf" and sum(size > 1 for size in array.shape) == 1


def _rises(array: Array) -> bool:
    pick = Pick(int(np.argmax(array.shape)), (0,) * len(array.shape))
    values = _ArrayRow("", "", array, pick, max(array.shape), {}, "").values(_PEEK)
    return bool(np.all(np.diff(values) > 0))


def _is_spectrum(array: Array) -> bool:
    facts = array.facts
    frequency_axis = text_of(facts, "xunit", "xunits").endswith("Hz")
    return frequency_axis or any(key in facts for key in ("df", "deltaf", "dy", "yindex"))


def _is_clock(file: File, trace: _ArrayRow) -> bool:
    answer = file.options.time_column
    if answer is not None and answer.lower() == "none":
        return False
    if answer is not None and answer in (trace.name, trace.label):
        return True
    if rate_of(trace.array.facts) and not is_time(trace.label):
        return False
    unnamed = trace.label[-2:] == " 1" and not trace.pick.whole and not rate_of(trace.facts)
    named = is_time(trace.label) or (
        len(said := words(trace.label).split()) > 1 and {"t", "time"} & {said[0], said[-1]}
    )
    if not (named or unnamed):
        return False
    values = trace.values(_PEEK)
    if (
        unnamed
        and is_even(values)
        and not np.array_equal(values, values[0] + np.arange(len(values)))
    ):
        file.note(f"{trace.name!r} rises evenly and was read as the time (see --time-column)")
        return True
    return bool(named and np.all(np.diff(values) >= 0) and values[-1] > values[0])


def _traces(
    file: File, array: Array, name: str, facts: Facts, lengths: set[int]
) -> Iterator[_ArrayRow]:
    sides = [axis for axis, size in enumerate(array.shape) if size > 1]
    if not 1 <= len(sides) <= 2:
        return
    fields: dict[str | None, np.dtype[Any]] = {None: array.dtype}
    if array.dtype.names:
        fields = {key: array.dtype[key] for key in array.dtype.names}
        file.note_skipped(
            [str(k) for k, t in fields.items() if t.kind not in "biufc"], "not numbers"
        )
    fields = {key: dtype for key, dtype in fields.items() if dtype.kind in "biufc"}
    along = (
        sides[0]
        if len(sides) == 1 or not fields
        else _time_side(file, array, sides, facts, lengths)
    )
    count = math.prod(array.shape) // array.shape[along]
    file.check_channels(count * len(fields) - 1)
    labels = labels_of(facts, count, "channels", "channelnames", "names", "columns", "labels")
    units = labels_of(facts, count, "units", "unit")
    for key, dtype in fields.items():
        for number in range(count):
            index = tuple(
                number if a != along and a in sides else 0 for a in range(len(array.shape))
            )
            label, full = (
                (key, _join(name if array.name else "", key)) if key else (array.name, name)
            )
            if count > 1 and labels and not key:
                label, full = labels[number], _join(name.rpartition("/")[0], labels[number])
            elif count > 1:
                label, full = f"{label} {number + 1}", f"{full}_{number + 1}"
            unit = units[number] if units else unit_of(facts if not is_time(label) else array.facts)
            for part in ("real", "imag") if dtype.kind == "c" else (None,):
                pick = Pick(along, index, key, part, whole=count == 1 and not key and not part)
                suffix = f".{part}" if part else ""
                yield _ArrayRow(full + suffix, label, array, pick, array.shape[along], facts, unit)


def _time_side(file: File, array: Array, sides: list[int], facts: Facts, lengths: set[int]) -> int:
    rows, columns = (array.shape[side] for side in sides)
    if (rows in lengths) != (columns in lengths):
        return sides[0] if rows in lengths else sides[1]
    keys = ("channels", "channelnames", "names", "columns", "labels")
    if bool(labels_of(facts, rows, *keys)) != bool(labels_of(facts, columns, *keys)):
        return sides[1] if labels_of(facts, rows, *keys) else sides[0]
    if max(rows, columns) < _FEWEST_SAMPLES and not file.options.orientation:
        return sides[0]
    label = repr(array.name) if array.name else "the array"
    preview = f"{array.name or file.stem}: {rows:,} rows, {columns:,} columns of {array.dtype.name}"
    return sides[0] if channels_are_columns(file, label, (rows, columns), preview) else sides[1]


def _preview(traces: list[_ArrayRow]) -> str:
    return "\n".join(
        f"{trace.name} ({trace.length:,} samples): "
        + ", ".join(f"{value:.6g}" for value in trace.values(5))
        for trace in traces[:6]
    )
