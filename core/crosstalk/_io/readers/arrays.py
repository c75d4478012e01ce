"""Named arrays in groups, as HDF5, MAT and NumPy files hold them, to channels."""

import os
import re
from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from ..._data.labels import is_time, words
from ..._data.timegrid import TimeAxis, is_even
from .array_rows import (
    FEWEST_SAMPLES,
    PEEK,
    ArrayRow,
    is_vector,
    joined_path,
    preview_of,
    rises,
    rows_of,
    vector_row,
)
from .array_spectra import (
    ask_if_spectrum,
    has_frequency_axis,
    is_named_spectrum,
    is_spectrum_table,
    names_frequencies,
)
from .cf_times import has_epoch, times_since
from .facts import Facts, inherited, rate_of, start_of, text_of
from .file import File, Series
from .timing import find_axis, numeric_times
from .tree import Array, Group

_GENERIC = {"raw", "data", "value", "values", "samples", "y"}
_TRENDS = {"mean", "min", "max", "rms"}
# As ndscope 0.22 writes a channel's name in a MAT file: (X1:A, TrendStat.Raw).
_NDSCOPE_NAME = re.compile(r"\('?([^,']+)'?, *<?TrendStat\..*\)")


@dataclass
class _Found:
    timed: list[tuple[ArrayRow, TimeAxis]] = field(default_factory=list)
    untimed: list[ArrayRow] = field(default_factory=list)
    spectra: list[str] = field(default_factory=list)
    others: list[str] = field(default_factory=list)
    # By the identity of an `Array.clock`.
    axes: dict[int, TimeAxis] = field(default_factory=dict)


def tree_series(file: File, root: Group) -> list[Series]:
    found = _Found()
    _visit(file, root, "", {}, {}, found)
    spectra = {trace for trace in found.untimed if is_named_spectrum(file, trace)}
    found.spectra += [trace.name for trace in found.untimed if trace in spectra]
    found.untimed = [trace for trace in found.untimed if trace not in spectra]
    longest = max((t.length for t in found.untimed + [t for t, _ in found.timed]), default=0)
    # Beside long recordings, a few numbers are settings or coefficients.
    fewest = min(FEWEST_SAMPLES, longest // 20)
    found.others += [trace.name for trace in found.untimed if trace.length < fewest]
    untimed = [trace for trace in found.untimed if trace.length >= fewest]
    rateless = [trace for trace in untimed if not rate_of(trace.facts, trace.label)]
    if rateless and file.options.rate is None:
        if not found.timed and len(rateless) == len(untimed):
            file.given_rate(preview_of(rateless))
        file.note_skipped([trace.name for trace in rateless], "no sample rate (see --rate)")
    for trace in untimed:
        if rate := rate_of(trace.facts, trace.label) or file.options.rate:
            found.timed.append((trace, TimeAxis(rate, start_of(file, trace.facts))))
    if found.spectra and not found.timed:
        raise file.only_spectra()
    file.note_skipped(found.spectra, "spectra, not time series")
    file.note_skipped(found.others, "not a series or a table of numbers")
    _shorten_names([trace for trace, _ in found.timed])
    series = []
    for trace, axis in sorted(found.timed, key=lambda pair: pair[0].number):
        if axis.rows is None and axis.positions is None:
            series.append(trace.source(axis.rate, axis.start))
        else:
            file.count_unpacked(8 * trace.length)
            values = trace.values()
            if (
                clock := trace.array.clock
            ):  # netCDF stores a variable only as far as it was written.
                values = np.append(values, [np.nan] * (clock.shape[0] - len(values)))
            series.append(axis.series(trace.name, values, trace.unit))
    return series


def _visit(
    file: File, group: Group, path: str, outer: Facts, axes: dict[int, TimeAxis], found: _Found
) -> None:
    facts = inherited(outer, group.facts)
    if path and (own := text_of(group.facts, "name", "label", "channel")):
        path = ndscope[1] if (ndscope := _NDSCOPE_NAME.fullmatch(own)) else own
    lengths = {max(a.shape) for a in group.arrays if is_vector(a) and is_time(a.name)} | set(axes)
    spectral = {
        max(array.shape)
        for array in group.arrays
        if is_vector(array)
        and not array.clock
        and names_frequencies(array.name, array.facts)
        and rises(array)
    } - lengths
    traces = []
    for array in group.arrays:
        name = _name(path, array, len(group.arrays) == 1) or file.stem
        is_timed = array.clock or rate_of(array.facts)
        if has_frequency_axis(array) or (spectral & set(array.shape) and not is_timed):
            found.spectra.append(name)
        elif own_traces := list(rows_of(file, array, name, inherited(facts, array.facts), lengths)):
            if not (is_timed or own_traces[0].length in lengths) and is_spectrum_table(own_traces):
                found.spectra.append(name)
                continue
            traces += own_traces
            file.check_channels(len(found.timed) + len(found.untimed) + len(traces) - 1)
        else:
            found.others.append(name)
    axes, own_axes = dict(axes), {}
    clocks = [trace for trace in traces if _is_clock(file, trace)]
    for clock in clocks:
        if not is_named_time(clock.label) and not has_epoch(clock.unit):
            ask_if_spectrum(
                file, clock, [t for t in traces if t.array is clock.array and t is not clock]
            )
        axis = _axis(file, clock, preview_of(traces))
        own_axes[clock.array.name] = axis
        if all(other.length != clock.length for other in clocks[: clocks.index(clock)]):
            axes[clock.length] = axis
    for trace in traces:
        if trace in clocks:
            continue
        paired = (a for name, a in own_axes.items() if _belong_together(name, trace.array.name))
        if times := trace.array.clock:
            if id(times) not in found.axes:
                row = vector_row(times, inherited(facts, times.facts))
                found.axes[id(times)] = _axis(file, row, preview_of(traces))
            found.timed.append((trace, found.axes[id(times)]))
        elif not rate_of(trace.array.facts) and trace.length in axes:
            found.timed.append((trace, next(paired, axes[trace.length])))
        else:
            found.untimed.append(trace)
    for inner in group.groups:
        # An ndscope channel in a MAT file keeps its columns in a struct named "data".
        generic = path and inner.name in _GENERIC and len(group.groups) == 1
        _visit(file, inner, path if generic else joined_path(path, inner.name), facts, axes, found)


def _axis(file: File, clock: ArrayRow, preview: str) -> TimeAxis:
    file.check_unpacked(8 * clock.length)
    if has_epoch(clock.unit):
        calendar = text_of(clock.facts, "calendar")
        times = times_since(file, clock.label, clock.unit, calendar, clock.values())
    else:
        times = numeric_times(file, clock.label, clock.unit, clock.values(), preview_of([clock]))
    if (dtype := clock.array.dtype) == np.float32:
        # With an epoch of their own, the times are as coarse as the counts from it.
        largest = times.precision * 2**52 if has_epoch(clock.unit) else abs(times.origin)
        largest += np.nanmax(times.seconds)
        times = replace(times, precision=float(np.spacing(dtype.type(largest))))
    axis = find_axis(file, times, preview, rate_of(clock.facts))
    if not times.absolute and (start := start_of(file, clock.facts)) != axis.start:
        axis = replace(axis, start=axis.start + start)
    return axis


def _belong_together(clock: str, array: str) -> bool:
    """As t_mic and mic do, or t2 and x2."""
    return clock == array or bool(set(words(clock).split()) & set(words(array).split()))


def _name(path: str, array: Array, alone: bool) -> str:
    if path and array.name in _TRENDS:
        return f"{path}.{array.name}"
    if path and array.name in _GENERIC and (alone or array.name in ("raw", "values")):
        return path
    return joined_path(path, array.name)


def _shorten_names(traces: list[ArrayRow]) -> None:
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


def is_named_time(label: str) -> bool:
    said = words(label).split()
    return is_time(label) or (len(said) > 1 and bool({"t", "time"} & {said[0], said[-1]}))


def _is_clock(file: File, trace: ArrayRow) -> bool:
    answer = file.options.time_column
    if answer is not None and answer.lower() == "none":
        return False
    if answer is not None and answer in (trace.name, trace.label):
        return True
    if rate_of(trace.array.facts) and not is_time(trace.label):
        return False
    unnamed = trace.label[-2:] == " 1" and not trace.pick.whole and not rate_of(trace.facts)
    named = is_named_time(trace.label) or has_epoch(trace.unit)
    if trace.array.clock or not (named or unnamed):
        return False
    values = trace.values(PEEK)
    if (
        unnamed
        and is_even(values)
        and not np.array_equal(values, values[0] + np.arange(len(values)))
    ):
        file.note(f"{trace.name!r} rises evenly and was read as the time (see --time-column)")
        return True
    return bool(named and np.all(np.diff(values) >= 0) and values[-1] > values[0])
