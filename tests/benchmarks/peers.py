"""Other cleaners, as functions of a recording and one setting. They need the `peers` extra."""

import logging
import warnings

import numpy as np
from scipy import signal

_MOST_FRANC_TAPS = 3100  # over all witnesses: it inverts a matrix of that size
_MOST_TISKITPY_WITNESSES = 12  # its cost grows as their cube


def _rows(recording):
    """The target and witnesses at one rate, detrended and at unit rms, as both peers prefer."""
    rows = [recording.target]
    for samples, rate in recording.witnesses.values():
        rows.append(signal.resample_poly(signal.detrend(samples), round(recording.rate / rate), 1))
    return np.array(rows) / np.std(rows, axis=1, keepdims=True)


def franc_settings(recording):
    fitting = [
        n for n in (32, 64, 128, 512, 2048) if n * len(recording.witnesses) <= _MOST_FRANC_TAPS
    ]
    return fitting[-3:]


def franc_cleaned(recording, taps):
    """A time-domain Wiener filter, centred so that it may also look ahead."""
    from franc.filtering import WienerFilter

    target, *witnesses = _rows(recording)
    wiener = WienerFilter(len(witnesses), taps, taps // 2)
    with warnings.catch_warnings(action="ignore"):
        wiener.condition(np.array(witnesses), target)
    return recording.target - recording.target.std() * wiener.apply(np.array(witnesses), target)


def tiskitpy_settings(recording):
    return [1, 4, 16] if len(recording.witnesses) <= _MOST_TISKITPY_WITNESSES else []


def tiskitpy_cleaned(recording, seconds):
    """Welch transfer functions, removed one witness after another."""
    from obspy import Stream, Trace
    from tiskitpy import DataCleaner

    logging.disable(logging.WARNING)
    rows = _rows(recording)
    header = {"network": "XX", "station": "SIM", "sampling_rate": recording.rate}
    stream = Stream([Trace(row, header | {"channel": f"C{i:02}"}) for i, row in enumerate(rows)])
    with warnings.catch_warnings(action="ignore"):
        # With remove_eqs it would fetch an earthquake catalogue.
        cleaner = DataCleaner(
            stream, [f"*{t.stats.channel}" for t in stream[1:]], window_s=seconds, remove_eqs=False
        )
        cleaned = next(t for t in cleaner.apply(stream) if t.stats.channel == "C00")
    return cleaned.data * recording.target.std()


PEERS = {
    "tiskitpy": (tiskitpy_settings, tiskitpy_cleaned, "s"),
    "franc": (franc_settings, franc_cleaned, "taps"),
}
