"""The two small simulated files. data_samples/README.md says what is planted in each."""

from pathlib import Path

import numpy as np

from crosstalk import Channel

from .simulator import Recording, Simulator

BENCH_FILE, MIXED_RATES_FILE = "optical_bench.csv", "mixed_rates.h5"


def simulate_bench() -> Recording:
    s = Simulator(seed=1, rate=256, length=8192, margin=2048)
    pickup = s.mains(50, {1: 0.1, 2: 0.03}) + s.noise(2e-3)
    table = s.noise(1e-3 * s.lowpass(60, 2))
    crosstalk = 0.05 * pickup * s.late(0.002) + 0.8 * table * s.mode(23, 2.5) * s.late(0.004)
    channels = [
        s.channel("photodiode", s.noise(1e-4) + s.tone(77, 3e-4) + crosstalk, "V"),
        s.channel("mains_pickup", pickup + s.noise(1e-4), "V"),
        s.channel("table_accel", table + s.noise(2e-5), "m/s^2"),
        s.channel("laser_current", s.noise(0.01 * s.lowpass(30, 1)), "mA"),
    ]
    return Recording(channels, s.samples(crosstalk))


def simulate_mixed_rates() -> Recording:
    s = Simulator(seed=2, rate=512, length=32768, margin=4096, start=1300000000)
    sound = s.noise(2e-3 * s.lowpass(180, 2))
    floor = s.noise(1e-7 * s.lowpass(12, 4))
    tilt = s.noise(1e-8 * s.lowpass(35, 4))
    crosstalk = (
        5e-12 * sound * s.mode(140, 6) * s.late(0.003)
        + 2e-7 * floor * s.mode(6, 1) * s.late(0.010)
        + 4e-7 * tilt * s.highpass(15, 2) * s.late(0.005)
    )
    # The tilt meter's clock ticks 2**-9 s, a quarter of its sample, after the others'.
    lag = 2**-9
    late_tilt = s.samples((tilt + s.noise(2e-10)) * s.late(-lag), 4)
    channels = [
        s.channel("X1:CAV-LENGTH", s.noise(1e-15) + crosstalk, "m"),
        s.channel("X1:PEM-MIC", sound + s.noise(4e-5), "Pa"),
        s.channel("X1:PEM-SEIS_Z", floor + s.noise(1e-9), "m/s", 8),
        Channel("X1:PEM-TILT", late_tilt, s.rate / 4, s.start + lag, "rad"),
        s.channel("X1:PEM-TEMPERATURE", s.noise(1e-3 * s.lowpass(1, 1)), "K", 32),
    ]
    return Recording(channels, s.samples(crosstalk))


def write_files(folder: Path) -> None:
    simulate_mixed_rates().write_hdf5(folder / MIXED_RATES_FILE, np.float32)
    channels = simulate_bench().channels
    times = np.arange(len(channels[0])) / channels[0].rate
    names = ",".join(["time [s]", *(f"{channel.name} [{channel.unit}]" for channel in channels)])
    np.savetxt(
        folder / BENCH_FILE,
        np.column_stack([times, *(channel.samples for channel in channels)]),
        fmt=["%.10g"] + ["%.5g"] * len(channels),
        delimiter=",",
        header=f"# Simulated by Crosstalk. Not a measurement.\n{names}",
        comments="",
    )
