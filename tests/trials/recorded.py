"""Measures on other people's real recordings, shared by the tests and the benchmark."""

import h5py
import numpy as np
from scipy import fft, signal

import crosstalk

SEAFLOOR_RANGE = (0.005, 2.0)
WELCH_SEGMENTS = (256, 512, 1024, 2048, 4096, 8192, 16384)


def halves(channels):
    """The first and second half of every channel."""
    whole = list(channels.values())
    middle = whole[0].start + whole[0].duration / 2
    return [[c.crop(span) for c in whole] for span in ((0, middle), (middle, np.inf))]


def log_mean_change(before, after, rate, low, high, segment=8192):
    """The change in power in dB, averaged over log frequency."""
    (f, old), (_, new) = (signal.welch(x, rate, nperseg=segment) for x in (before, after))
    used = (f >= low) & (f <= high)
    return float(np.average(10 * np.log10(new[used] / old[used]), weights=1 / f[used]))


def welch_filter(target, witnesses, segment):
    """The multi-input Wiener filter from Welch's cross-spectra, as one row of taps a witness."""
    rows = np.array([target, *witnesses])
    rows = rows / (scale := rows.std(axis=1, keepdims=True))
    spectra = signal.stft(rows, nperseg=segment, detrend="linear", boundary=None, padded=False)[2]
    matrix = np.einsum("ifs,jfs->fij", spectra.conj(), spectra)
    response = np.linalg.solve(matrix[:, 1:, 1:], matrix[:, 1:, :1])[:, :, 0].T
    return fft.fftshift(fft.irfft(response, segment), axes=1) * scale[0] / scale[1:]


def welch_cleaned(target, witnesses, taps):
    half = taps.shape[1] // 2
    padded = (np.pad(signal.detrend(y), half, "reflect", reflect_type="odd") for y in witnesses)
    return target - sum(
        signal.fftconvolve(y, h, "valid")[1:] for y, h in zip(padded, taps, strict=True)
    )


def seafloor_scores(folder, swap=False):
    """Fitted on one half and applied to the other: ours, and Welch's at each segment length."""
    first, second = halves(crosstalk.read(*sorted(folder.glob("*.SAC"))))[:: -1 if swap else 1]

    def split(channels):
        target = next(c.samples for c in channels if c.name == "BHZ")
        return target, [c.samples for c in channels if c.name != "BHZ"]

    def score(cleaned):
        return log_mean_change(split(second)[0], cleaned, second[0].rate, *SEAFLOOR_RANGE)

    ours = score(crosstalk.fit(first, "BHZ", bins="auto").apply(second).samples)
    welch = {
        n: score(welch_cleaned(*split(second), welch_filter(*split(first), n)))
        for n in WELCH_SEGMENTS
    }
    return ours, welch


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
    witnesses = [
        crosstalk.Channel(n, y[keep], strain.rate, strain.start) for n, y in sources.items()
    ]
    return strain.with_samples(strain.samples + floor * added), witnesses
