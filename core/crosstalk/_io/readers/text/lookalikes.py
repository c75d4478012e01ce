"""Tables that are no time series, although a column of theirs rises: spectra and segment lists."""

import re
from itertools import pairwise

import numpy as np

from ...._base.types import Floats
from ...._data.epochs import EARLIEST_GPS
from ...._data.labels import is_frequency, is_index, is_time, words
from ...._data.timegrid import is_even
from ..file import File
from .clock import counts_rows, rises
from .columns import Column
from .layout import Kind

_SPECTRAL = re.compile(
    r"(?i)spectr(um|a|al)\b(?! analy[sz]er)|\b([ap]sd|fft|rbw|bode|coherence)\b|transfer function"
    r"|frequency response|(/|per )\W*(sqrt|rt|√)\W*Hz"
)
_BEGIN = re.compile(r"(\w+ )?(t ?)?(start|begin|from|onset)( \w+)?")
_END = re.compile(r"(\w+ )?(t ?)?(end|stop|to|until|duration|dur|length)( \w+)?")
# By judgement. Magnitudes of noise reach this many times their median, which positive readings
# such as temperatures do not; peaks and slopes reach the second figure; and readings in the
# units that people choose are seldom as small as the third.
_NOISY, _STEEP, _TINY = 2.5, 100, 1e-6
# By judgement. An estimate of a spectrum scatters from bin to bin by this share or more, and one
# of tiny values varies by this factor. A phase that does not wrap moves by this share of its range.
_ROUGH, _VARIED, _PHASE_STEP = 0.02, 1.5, 0.02
_LEAST_POWER = 0.4  # a little under the amplitude of flicker noise, which falls as f^-0.5
_FEWEST_ROWS = 5  # by judgement: fewer may follow any pattern by chance


def refuse_lookalikes(file: File, columns: list[Column], rate_stated: bool) -> None:
    """Refuse what is plainly a spectrum or a list of segments."""
    if _lists_segments(columns) or (counts_rows(columns[0]) and _lists_segments(columns[1:])):
        raise file.only_spectra("a list of segments")
    if any(column.kind is Kind.DATE or _is_running_time(column) for column in columns):
        return
    first = columns[0]
    if is_frequency(first.name, first.unit) and rises(first):
        raise file.only_spectra()
    # A frequency counter's readings may drift one way, but not in equal steps.
    others = columns[1:] if len(columns) > 1 + _numbers_rows(first) and not rate_stated else []
    axes = [column.values for column in others if is_frequency(column.name, column.unit)]
    if any(is_even(values) or is_logarithmic(values) for values in axes):
        raise file.only_spectra()


def _numbers_rows(column: Column) -> bool:
    return is_index(column.heading) and counts_rows(column)


def _is_running_time(column: Column) -> bool:
    return is_time(column.name) and (len(column.name) > 1 or rises(column))


def is_logarithmic(values: Floats) -> bool:
    """Whether the values change by one factor each, as the frequencies of a swept sine do."""
    if len(values) < _FEWEST_ROWS or not (values[:100] > 0).all() or not (values > 0).all():
        return False
    logarithms = np.log(values if values[0] < values[-1] else values[::-1])
    return bool(logarithms[-1] - logarithms[0] > 1) and is_even(logarithms)


def could_be_spectrum(axis: Column, others: list[Column]) -> bool:
    """Whether the values are all of one sign, as magnitudes and decibels are."""
    magnitudes = [column.values for column in others[::2]]  # Every other one may be a phase.
    one_sign = any(all(not (sign * v < 0).any() for v in magnitudes) for sign in (1, -1))
    return bool(0 <= np.nanmin(axis.values) < EARLIEST_GPS) and one_sign


def seems_spectrum(axis: Column, others: list[Column], preamble: list[str]) -> bool:
    """Whether an even column without a name is as likely to hold frequencies as times."""
    lowest, step = np.nanmin(axis.values), np.nanmedian(np.diff(axis.values))
    if not 0 <= lowest < EARLIEST_GPS:
        return False
    values = [column.values[np.isfinite(column.values)] for column in others]
    if any(map(_SPECTRAL.search, [*preamble, *(f"{c.heading} {c.unit}" for c in others)])):
        return not all(map(swings, values))
    # In a transfer function, each magnitude is followed by its phase.
    if phased := len(values) % 2 == 0 and all(_is_phase(phase) for phase in values[1::2]):
        values = values[::2]
    if len(axis.values) < 16 or any(v.min() < 0 or np.array_equal(v, v.round()) for v in values):
        return False
    reach = _NOISY if lowest <= 1.5 * step else _STEEP
    return all(
        (np.median(v) < _TINY and v.max() > _VARIED * v.min())
        or _falls_as_a_power(v)
        # Without a phase, any other smooth curve is as likely a ring-down, a pulse or a ramp.
        or ((phased or _is_rough(v)) and (v.max() > reach * np.median(v) or _rolls_off(v)))
        for v in values
    )


def swings(values: Floats) -> bool:
    """Whether the sign changes again and again, as that of no magnitude or level in dB does."""
    negative = values[values != 0] < 0
    changes = np.count_nonzero(np.diff(negative))
    return bool(changes >= _FEWEST_ROWS and 0.25 < negative.mean() < 0.75)


def _falls_as_a_power(values: Floats) -> bool:
    """Whether the last two octaves fall alike. A decay in time falls twice as far in the last."""
    points = values[[len(values) // 4, len(values) // 2, -1]]
    if points.min() <= 0 or values.max() <= _NOISY * np.median(values):
        return False
    earlier, later = -np.diff(np.log2(points))
    return bool(earlier > _LEAST_POWER and 1 / _VARIED < later / earlier < _VARIED)


def _is_rough(values: Floats) -> bool:
    return bool(np.mean(np.abs(np.diff(values, 2)) > _ROUGH * values[1:-1]) > 0.5)


def _rolls_off(values: Floats) -> bool:
    tail = values[-max(1, len(values) // 20) :]
    return bool(0 < _STEEP * tail.max() < values.max())


def _is_phase(values: Floats) -> bool:
    if values.min() >= 0 or (reach := np.abs(values).max()) > 360:
        return False
    # One that wraps fills its range to the brim, whereas noise thins out towards its extremes.
    brim = np.quantile(np.abs(values), 0.98)
    wraps = any(0.85 * half < brim and reach < 1.001 * half for half in (np.pi, 180))
    return bool(wraps or np.median(np.abs(np.diff(values))) < _PHASE_STEP * np.ptp(values))


def _lists_segments(columns: list[Column]) -> bool:
    """Whether there is a start, an end or a duration, and no column of samples."""
    for begin, end in pairwise(columns[:3]):
        named = _BEGIN.fullmatch(words(begin.name)) and _END.fullmatch(words(end.name))
        if not named and (begin.heading or end.heading):
            continue
        starts, ends = _moments(begin), _moments(end)
        enough = len(starts) >= _FEWEST_ROWS or starts[0] >= EARLIEST_GPS
        if not (named or (enough and (starts < ends).all() and (ends[:-1] <= starts[1:]).all())):
            continue
        rest = [_moments(column) for column in columns if column not in (begin, end)]
        if all(np.ptp(v) == 0 or np.allclose(v, ends - starts, atol=1e-3) for v in rest):
            return True
    return False


def _moments(column: Column) -> Floats:
    if column.kind is not Kind.DATE:
        return column.values
    return np.fmin(column.values[:, 0], column.values[:, 1]) + column.values[:, 2]
