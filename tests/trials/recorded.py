"""Measures on other people's real recordings, shared by the tests and the benchmark.

On each of the `SETS`, a filter is fitted on the first half and applied to the second. A figure is
the change in power in dB, averaged over log frequency. The baselines are tuned on the second half,
which flatters them.
"""

import h5py
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, linalg, signal

import crosstalk
from crosstalk import Channel

BASELINES = ("Welch", "robust", "FIR")
DROPPED = (0, 1, 2, 7, 50, 200)  # leading samples
# The limits, for "auto", by judgement:
MOST_BEHIND_DB = 1.0  # the best baseline
LEAST_SEAFLOOR_FACTOR = 6.0
MOST_MOVED_DB = 1.0
SEAFLOOR = ["BHZ", "BDH", "BH1", "BH2"]


def picked(path, names, **options):
    channels = crosstalk.read(path, **options)
    return [channels[name] for name in names]


def eeg(folder):
    rows = np.fromfile(folder / "eeg/eeglab_data.fdt", "<f4").reshape(-1, 32).T
    return [Channel(name, rows[row], 128) for name, row in (("FPz", 0), ("EOG1", 1), ("EOG2", 5))]


# name: (the target and then its witnesses, the range that is scored in Hz)
SETS = {
    "seafloor": (lambda folder: picked(folder / "seafloor", SEAFLOOR), (0.005, 2)),
    "quake": (lambda folder: picked(folder / "quake", SEAFLOOR), (0.01, 2)),
    "tilt": (lambda folder: picked(folder / "tilt", ["HHN", "HJ1", "HJ2", "HJ3"]), (0.3, 20)),
    "rotation": (
        lambda folder: picked(folder / "rotation/LockedNoise.lvm", ["column 2", "column 3"]),
        (0.2, 5),
    ),
    "ecg": (
        lambda folder: picked(folder / "ecg/foetal_ecg.dat", [f"column {i}" for i in (2, 7, 8, 9)]),
        (2, 60),
    ),
    "eeg": (eeg, (0.3, 30)),
}


def rows_of(channels):
    """One array with the gaps interpolated, since the baselines know no gaps."""
    length = min(len(channel.samples) for channel in channels)
    rows = np.array([channel.samples[:length] for channel in channels])
    for row in rows:
        gap = ~np.isfinite(row)
        row[gap] = np.interp(np.flatnonzero(gap), np.flatnonzero(~gap), row[~gap])
    return rows


def welch_matrices(train, size, robust):
    """Cross-spectra, and the couplings. The robust ones weigh each segment by its residual."""
    options = {"nperseg": size, "detrend": "linear", "boundary": None, "padded": False}
    z = signal.stft(train, **options)[2].transpose(1, 0, 2)
    weight, ridge = np.ones((len(z), 1, z.shape[2])), 1 + 1e-12 * np.eye(len(train) - 1)
    for _ in range(6 if robust else 1):
        c = (z.conj() * weight) @ z.transpose(0, 2, 1)
        r = np.linalg.solve(c[:, 1:, 1:] * ridge, c[:, 1:, :1])[..., 0]
        error = abs(z[:, 0] - np.einsum("fj,fjs->fs", r, z[:, 1:])) ** 2
        weight = 1 / (1 + error / (3 * np.median(error, 1, keepdims=True) + 1e-300))[:, None]
    return c, r


def welch_filter(train, test, size, robust):
    """Multi-input Welch."""
    _, r = welch_matrices(train, size, robust)
    taps = np.roll(fft.irfft(r.T), size // 2, 1) * signal.get_window(("tukey", 0.5), size)
    return (
        test[0]
        - signal.fftconvolve(signal.detrend(test[1:]), taps, axes=1).sum(0)[size // 2 :][
            : test.shape[1]
        ]
    )


def fir_filter(train, test, reach):
    """Least squares in time, with `reach` taps to each side."""

    def lagged(rows):
        parts = zip(rows[1:], train[1:].std(1), strict=True)
        columns = [
            sliding_window_view(np.pad(y - y.mean(), reach, "edge"), 2 * reach + 1) / s
            for y, s in parts
        ]
        return np.hstack([*columns, np.ones((rows.shape[1], 1))])

    design = lagged(train)
    taps = linalg.lstsq(design.T @ design, design.T @ train[0], cond=1e-14)[0]
    return test[0] - lagged(test)[:, :-1] @ taps[:-1]


def change_db(before, after, rate, low, high):
    inner = slice(len(before) // 16, -len(before) // 16)
    size = int(min(max(len(before) // 24, 4 * rate / low), len(before) // 3))
    options = {
        "window": ("kaiser", 14),
        "nperseg": size,
        "noverlap": size * 3 // 4,
        "detrend": "linear",
    }
    (f, p), (_, q) = (signal.welch(series[inner], rate, **options) for series in (before, after))
    used = (f >= low) & (f <= high)
    return float(np.average(10 * np.log10(q[used] / p[used]), weights=1 / f[used]))


def compared(name, folder, settings=(128, "auto")):
    """The change in dB on the second half: ours, and each baseline's at its best setting."""
    load, frequencies = SETS[name]
    channels = load(folder)
    rows, rate, target = rows_of(channels), channels[0].rate, channels[0].name
    half = rows.shape[1] // 2
    train, test = rows[:, :half], rows[:, half : 2 * half]

    def named(part, start):
        return [Channel(c.name, row, rate, start) for c, row in zip(channels, part, strict=True)]

    def score(after):
        return change_db(test[0], after, rate, *frequencies)

    def ours(bins):
        return score(
            crosstalk.fit(named(train, 0), target, bins=bins)
            .apply(named(test, half / rate))
            .samples
        )

    sizes = [2**k for k in range(3, 15) if half / 4000 < 2**k <= half // 4]
    return {
        **{bins: ours(bins) for bins in settings},
        "Welch": min(score(welch_filter(train, test, size, robust=False)) for size in sizes),
        "robust": min(score(welch_filter(train, test, size, robust=True)) for size in sizes),
        "FIR": min(
            score(fir_filter(train, test, reach)) for reach in (0, 2, 8, 32) if reach * half < 3e6
        ),
    }


def behind_db(scores):
    return scores["auto"] - min(scores[name] for name in BASELINES)


def causal_fir(rows, first, taps, band):
    """A Wiener filter of past samples, from robust spectra before `first`; and the target after.

    It attends to `band`, in shares of the rate, as the score does. Elsewhere it may add noise.
    """
    size = 1 << int(np.log2(min(max(8 * taps, 8 / band[0]), first / 4)))
    c, r = welch_matrices(rows[:, :first], size, robust=True)
    f, power = fft.rfftfreq(size).clip(1 / size), c[:, 0, 0].real
    left = abs(power - np.einsum("fj,fj->f", c[:, 0, 1:], r).real) + 1e-12 * power
    weight = np.where((f >= band[0]) & (f <= band[1]), 1 / left, 1e-3 / power) / f
    lags, ys = fft.irfft(c.T * weight)[..., :taps], range(1, len(rows))
    matrix = np.block([[linalg.toeplitz(lags[k, j], lags[j, k]) for k in ys] for j in ys])
    scale = np.sqrt(matrix.diagonal())
    found = np.linalg.solve(matrix / scale / scale[:, None], lags[0, 1:].ravel() / scale) / scale
    witnesses = rows[1:] - np.median(rows[1:], axis=1, keepdims=True)
    drive = signal.fftconvolve(witnesses, found.reshape(-1, taps), axes=1).sum(0)
    return (rows[0] - drive[: rows.shape[1]])[first:]


def fed_forward(name, folder, frequencies=None):
    """A design, and the change in dB in its last quarter. Its sections are run sample by sample."""
    load, usual = SETS[name]
    channels = load(folder)
    rows, rate = rows_of(channels), channels[0].rate
    named = [Channel(it.name, row, rate) for it, row in zip(channels, rows, strict=True)]
    design = crosstalk.feedforward(named, named[0].name, frequencies=frequencies or usual)
    first, after = round(design.test_span[0] * rate), rows[0].copy()
    for it in (it for it in named if it.name in design.sos):
        after += signal.sosfilt(design.sos[it.name], it.samples - np.median(it.samples))

    def score(series):
        return change_db(rows[0, first:], series, rate, *design.frequencies)

    band = np.divide(design.frequencies, rate)
    taps = [count for count in (1, 4, 16, 64, 256, 1024) if count < first / 16]
    return design, {
        "causal": score(after[first:]),
        "offline": score(design.offline().cleaned.samples),
        "FIR": min(score(causal_fir(rows, first, count, band)) for count in taps),
        "reported": design.held_out().reduction(*design.frequencies).mean_db,
    }


def seafloor_day_factor(folder, bins):
    """The rms before over the rms after, with every sample of the day counted."""
    result = crosstalk.clean(SETS["seafloor"][0](folder), "BHZ", bins=bins)
    return float(result.original.samples.std() / result.cleaned.samples.std())


def tilt_changes(folder, bins):
    """The change in dB with each number of samples `DROPPED`, always on the same samples."""
    load, frequencies = SETS["tilt"]
    channels, changes = load(folder), []
    target, rows = channels[0], rows_of(channels)
    for dropped in DROPPED:
        pairs = zip(channels, rows[:, dropped:], strict=True)
        data = [Channel(channel.name, row, target.rate) for channel, row in pairs]
        after = crosstalk.clean(data, target.name, bins=bins).cleaned.samples
        shared = rows[0, max(DROPPED) :], after[max(DROPPED) - dropped :]
        changes.append(change_db(*shared, target.rate, *frequencies))
    return changes


def log_mean_change(before, after, rate, low, high, segment=8192):
    """The change in power in dB, averaged over log frequency."""
    (f, old), (_, new) = (signal.welch(x, rate, nperseg=segment) for x in (before, after))
    used = (f >= low) & (f <= high)
    return float(np.average(10 * np.log10(new[used] / old[used]), weights=1 / f[used]))


def hanford(folder):
    return crosstalk.read(folder / "H-H1_LOSC_4_V2-1126259446-32.hdf5")["H1:Strain"]


def matched_filter_snr(strain, rate, folder):
    """GW150914's peak signal-to-noise ratio, against the series' own noise spectrum."""
    with h5py.File(folder / "GW150914_4_template.hdf5") as file:
        template = file["template"][0]
    window = signal.windows.tukey(len(strain), 1 / 8)
    f = fft.rfftfreq(len(strain), 1 / rate)
    noise = np.interp(f, *signal.welch(strain, rate, "blackman", int(4 * rate)))
    data, model = (fft.rfft(x * window) / rate for x in (strain, template))
    weight = ((f >= 20) & (f <= 1000)) / noise
    norm = np.sqrt(4 * f[1] * np.sum(np.abs(model) ** 2 * weight))
    series = 4 * f[1] * len(strain) * fft.ifft(data * model.conj() * weight, len(strain))
    return float(np.abs(series).max() / norm)


def with_simulated_crosstalk(strain, seed):
    """Real strain plus three simulated paths, each some 20 dB over its noise; and the witnesses."""
    rng, size = np.random.default_rng(seed), 2 * len(strain)
    f, t = fft.rfftfreq(size, 1 / strain.rate), np.arange(size) / strain.rate
    keep = slice(size // 4, size // 4 + len(strain))
    mains = sum(np.sin(2 * np.pi * 60 * k * t + rng.uniform(0, 7)) / k for k in (1, 2, 3))
    sources = {name: rng.standard_normal(size) for name in ("angle", "jitter", "magnet", "idle")}
    sources["magnet"] += mains
    paths = {
        "angle": 40 / (1 + 1j * f / 40) ** 2,
        "jitter": 3 * np.exp(-2j * np.pi * f * 0.005) / (1 - (f / 140) ** 2 + 1j * f / 1400),
        "magnet": 4 / (1 + 1j * f / 300),
    }
    floor = 1e-23 * np.sqrt(strain.rate / 2)
    added = sum(fft.irfft(fft.rfft(sources[name]) * path)[keep] for name, path in paths.items())
    witnesses = [Channel(n, y[keep], strain.rate, strain.start) for n, y in sources.items()]
    return strain.with_samples(strain.samples + floor * added), witnesses
