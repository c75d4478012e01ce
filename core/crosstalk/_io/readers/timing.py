"""From a file's column of times to a rate and a start, with the user's answers and notes."""

from dataclasses import replace

import numpy as np

from ..._base.gpstime import unix_to_gps
from ..._base.types import Floats
from ..._data.epochs import (
    EARLIEST_GPS,
    could_be_ticks,
    counted_times,
    implied_unit,
    is_impossible,
    names_unix,
    on_gps_scale,
    seems_unix,
)
from ..._data.labels import SECONDS_IN, time_unit, words
from ..._data.timegrid import TimeAxis, Timeline, Times, arrival_rate
from .file import File

# By judgement, in Hz: steps as short as this rate's are not written in milliseconds, so they
# need no remark.
_SURELY_SECONDS = 15
# By judgement: the fraction by which a nominal or rounded rate may differ from the true one.
_NOMINAL = 0.02
# Day numbers in spreadsheets, modified Julian dates and MATLAB: the first and last that count as
# dates, then that of the Unix epoch. The epochs are fixed by each calendar. The ranges are by
# judgement: from 2000, or from 1980 for Julian dates, to 2050.
_SPREADSHEET_DAYS, _JULIAN_DAYS = (36526, 54789, 25569), (44244, 69807, 40587)
_MATLAB_DAYS = (730486, 748749, 719529)


def numeric_times(file: File, label: str, unit: str, numbers: Floats, preview: str) -> Times:
    """Times from plain numbers, which may count seconds, days or parts of them from any epoch."""
    finite = numbers[np.isfinite(numbers)]
    if len(finite) < 2:
        raise file.no_series(f"{label!r} holds fewer than two times: export a longer stretch")
    first, said = float(finite.min()), words(f"{label} {unit}")
    named = time_unit(label, unit) or file.options.time_unit
    key = named or implied_unit(said, first)
    if key is None and _SPREADSHEET_DAYS[0] < first < _SPREADSHEET_DAYS[1]:
        choices = [("s", "Seconds"), ("d", "Days, as spreadsheets count dates")]
        raise file.ask("time_unit", f"Does {label!r} count seconds or days?", preview, choices)
    times = counted_times(label, numbers, first, key)
    calendars = [_JULIAN_DAYS] if "mjd" in said else [_SPREADSHEET_DAYS, _MATLAB_DAYS]
    for earliest, latest, unix_epoch in calendars if key == "d" else []:
        if earliest < first < latest:
            file.note(f"{label!r} was read as dates, in UTC unless the file names a zone")
            start = float(unix_to_gps(round((first - unix_epoch) * 86400, 4)))
            precision = max(times.precision, 1e-5)
            return replace(times, origin=start, absolute=True, precision=precision)
    if is_impossible(times, "gps" in said or names_unix(said) or bool(file.options.epoch)):
        if could_be_ticks(numbers, bool(named)):
            return replace(counted_times(label, numbers, first, None), ticks=True)
        file.note(f"{label!r} gives a date far in the future, so its epoch may be another")
    if times.origin < EARLIEST_GPS and "gps" not in said:
        return times
    return on_gps_scale(times, epoch_to_gps(file, label, times.origin, said))


def epoch_to_gps(file: File, label: str, seconds: float, said: str) -> float:
    """A large count of seconds is GPS time, unless it is said or bound to be Unix time."""
    if "gps" in said or seconds < EARLIEST_GPS:
        return seconds
    unix = names_unix(said)
    if not unix and file.options.epoch:
        unix = file.options.epoch == "unix"
    elif not unix:
        unix = seems_unix(said, seconds)
        taken, other = ("Unix", "gps") if unix else ("GPS", "unix")
        file.note(f"{label!r} was read as {taken} time (if it is not, use --epoch {other})")
    return float(unix_to_gps(seconds)) if unix else seconds


def find_axis(
    file: File, times: Times, preview: str, stated_rate: float | None = None, firm: bool = True
) -> TimeAxis:
    """Lay rows on an even grid. Ask for the rate if their times and `stated_rate` leave it open.

    A stated rate that is not `firm` may be that of something else, so even times overrule it.
    """
    given = file.options.rate
    if np.count_nonzero(np.isfinite(times.seconds)) < 2:
        raise file.no_series(f"{times.label!r} holds fewer than two times: export a longer stretch")
    line = Timeline(times)
    if times.ticks:
        return _axis_of_ticks(file, line, preview, stated_rate)
    rate, offset = line.fit([stated_rate, given]) if line.even else (None, 0.0)
    claimed = stated_rate or given
    if claimed and not _agree(rate, claimed):
        if stated_rate and (scaled := _in_stated_unit(file, times, rate, stated_rate)):
            return find_axis(file, scaled, preview, stated_rate)
        if line.segments == 1 and _agree(arrival_rate(times.seconds), claimed):
            return _axis_of_arrivals(file, times, claimed)
    if rate is None:
        rate = stated_rate if not line.seconds.any() and stated_rate else None
        rate = rate or file.given_rate(preview, _unevenness(line, stated_rate))
        fault = "is uneven" if line.segments == 1 else f"holds {line.segments:,} segments"
        file.note(f"{times.label!r} {fault}, so the rows were taken as they come, at {rate:g} Hz")
        return TimeAxis(rate, line.origin)
    start = line.origin + offset
    if not stated_rate:
        rate, start = _with_given_rate(file, line, rate, start, times.unit_known)
    elif _agree(rate, stated_rate) or not firm:
        if abs(rate / stated_rate - 1) * len(line.seconds) > 0.5:  # half a sample by the end
            file.note(f"it {_dispute(times, rate, stated_rate)}, which was used")
        rate, start = _with_given_rate(file, line, rate, start, unit_known=True)
    else:
        dispute = _dispute(times, rate, stated_rate)
        rate = file.given_rate(preview, f"The file {dispute}.")
        file.note(f"it {dispute}: the {rate:.10g} Hz given was used")
    axis = _noted_axis(file, line, rate, start)
    sparse = axis.positions is not None and axis.positions[-1] > 2 * len(axis.positions)
    if sparse and (mean := arrival_rate(times.seconds)):
        file.note(f"its rows come in bursts: if they are even at about {mean:.3g} Hz, use --rate")
    return axis


def _agree(rate: float | None, other: float) -> bool:
    return rate is not None and abs(rate / other - 1) < _NOMINAL


def _noted_axis(file: File, line: Timeline, rate: float, start: float) -> TimeAxis:
    axis, notes = line.axis(rate, start)
    for note in notes:
        file.note(note)
    return axis


def _with_given_rate(
    file: File, line: Timeline, rate: float, start: float, unit_known: bool
) -> tuple[float, float]:
    """The rate and the start. The user's rate counts only where the times leave room for it."""
    given, label = file.options.rate, line.times.label
    if not np.diff(line.seconds).all():
        file.note(f"its times are coarser than its samples: check the rate of {rate:.10g} Hz")
        unit_known = unit_known and not given
    if given and not unit_known:
        scale = next((s for s in SECONDS_IN.values() if _agree(rate / s, given)), None)
        if scale is None:
            file.note(f"the rate given was used, and not the steps of {label!r}")
        return given, start * (scale or 1)
    if given and given != rate:
        file.note(f"its times give {rate:.10g} Hz, which was used instead of {given:.10g} Hz")
    elif not unit_known and rate < _SURELY_SECONDS:
        file.note(f"{label!r} has no unit and was read as seconds (see --time-unit)")
    return rate, start


def _in_stated_unit(file: File, times: Times, rate: float | None, stated: float) -> Times | None:
    """Times that name no unit, in the one that makes them agree with the stated rate."""
    if times.unit_known:
        return None
    scales = SECONDS_IN | ({"samples": 1 / stated} if rate == 1 else {})
    for own in filter(None, (rate, arrival_rate(times.seconds))):
        for unit, scale in scales.items():
            if scale != 1 and _agree(own / scale, stated):
                file.note(
                    f"{times.label!r} has no unit and was read as {unit}, "
                    f"to fit the stated {stated:.10g} Hz"
                )
                seconds, origin = times.seconds * scale, times.origin * scale
                return Times(times.label, seconds, origin, False, times.precision * scale)
    return None


def _dispute(times: Times, rate: float, stated: float) -> str:
    return f"states {stated:.10g} Hz, but the times in {times.label!r} give {rate:.10g} Hz"


def _axis_of_arrivals(file: File, times: Times, rate: float) -> TimeAxis:
    rows = np.flatnonzero(np.isfinite(times.seconds))
    delays = times.seconds[rows] - rows / rate
    file.note(
        f"the times in {times.label!r} stray from {rate:.10g} Hz by up to {np.ptp(delays):.3g} s, "
        "as times of arrival do, so the rows were taken as they come, at that rate"
    )
    return TimeAxis(rate, times.origin + float(delays[0]))


def _axis_of_ticks(file: File, line: Timeline, preview: str, stated: float | None) -> TimeAxis:
    label = line.times.label
    why = f"{label!r} begins at {line.origin:.6g}, which is no date that a recording could have"
    rate = stated or file.given_rate(preview, f"{why}. It may count a clock's ticks.")
    file.note(f"{why}, so it was read as a clock's ticks, with rows at {rate:.10g} Hz")
    if not line.even:
        file.note(f"{label!r} is uneven, so the rows were taken as they come")
        return TimeAxis(rate, 0.0)
    # Counted from the clock's own zero, the files of one instrument line up.
    start = line.origin * line.fit()[0] / rate if file.options.start is None else 0.0
    return _noted_axis(file, line, rate, start)


def _unevenness(line: Timeline, stated: float | None) -> str:
    usual, row, odd = line.unevenness()
    fault = (
        f"are not evenly spaced: most steps are {usual:.4g} s, but the one to data row "
        f"{row + 1} is {odd:.4g} s"
    )
    if line.segments > 1:
        fault = (
            f"start again, in {line.segments:,} segments or triggers with steps of {usual:.4g} s, "
            "which are best exported one by one"
        )
    claim = f" The file states {stated:.10g} Hz." if stated else ""
    return (
        f"The times in {line.times.label!r} {fault}.{claim} "
        "With a rate, the rows are taken as evenly spaced."
    )
