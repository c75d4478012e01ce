"""A simulated modern gravitational-wave detector. data_samples/README.md says what is planted."""

import numpy as np

from crosstalk.typing import Complexes, Floats

from .simulator import Recording, Simulator

TARGET = "H1:GDS-CALIB_STRAIN"
MERGER_SECONDS = 83.0
CHIRP_SNR = 22.0

_RATE = 2048
_CHIRP_MASS_SECONDS = 22 * 4.9255e-6  # 22 solar masses


def simulate() -> Recording:
    s = Simulator(seed=2015, rate=_RATE, length=128 * _RATE, margin=16 * _RATE, start=1400000000)

    field = s.mains(60, {1: 4e-9, 2: 3e-10, 3: 1.2e-9, 5: 4e-10, 7: 1.5e-10})
    field += s.noise(2e-11 * s.lowpass(20, 1))

    # A chain: sound shakes the periscope, which steers the beam. Only the beam reaches the strain.
    sound = s.noise(4e-4 * s.lowpass(400, 2) * s.highpass(15, 1))
    modes = s.mode(146, 22) + 1.6 * s.mode(283, 35) + 1.1 * s.mode(357, 45) + 0.02
    periscope = (0.08 * s.late(0.004) * sound + s.noise(1.5e-5)) * modes
    jitter = 900 * periscope + s.noise(2.5e-3 * s.lowpass(500, 2))

    # Two length loops that share some of their sensing noise.
    michelson = s.noise(0.6 * s.lowpass(60, 2) * s.highpass(7, 2))
    recycling = s.noise(2.0 * s.lowpass(110, 2) * s.highpass(7, 2)) + 1.5 * michelson
    pitch = s.noise(5 * s.lowpass(22, 4) * s.highpass(3, 2))
    chamber = s.noise(3e-6 * (0.6 + s.mode(40, 3)) * s.lowpass(300, 4))
    ground = s.noise(6e-7 * s.mode(0.16, 2) + 6e-9 * s.mode(9, 1.5))

    pendulum = s.lowpass(12, 2) * s.highpass(5, 1)
    crosstalk = (
        1.4e-13 * field * s.lowpass(150, 1) * s.late(0.0004)
        + 7e-22 * jitter * s.highpass(90, 2) * s.late(0.0006)
        + 1.3e-22 * recycling * pendulum * s.late(0.0021)
        + 3e-22 * michelson * pendulum * s.late(0.0013)
        + s.varied(3.5e-22 * pitch * s.mode(10, 1) * s.lowpass(13, 3), 1 + 0.35 * (s.t - 64) / 64)
        + 1.3e-17 * chamber * s.mode(91, 28) * s.late(0.012)
        + 9e-13 * ground * s.highpass(1.5, 2) * s.lowpass(6, 6)
    )
    lines = s.tone(17.1, 3e-22) + s.tone(410.3, 8e-23) + s.tone(503.1, 2e-22) + s.tone(509.6, 1e-22)
    strain = s.noise(noise_floor(s.f)) + lines + _chirp(s) + crosstalk

    witnesses = [  # name, signal, the sensor's own noise, unit, how much slower than the strain
        ("H1:ASC-DHARD_P_OUT_DQ", pitch, 0.02, "ct", 8),
        ("H1:IMC-WFS_A_DC_PIT_OUT_DQ", jitter, 3e-4, "ct", 1),
        ("H1:ISI-GND_STS_ITMY_Z_DQ", ground, 1e-10, "m/s", 8),
        ("H1:LSC-MICH_OUT_DQ", michelson, 0.01, "ct", 2),
        ("H1:LSC-SRCL_OUT_DQ", recycling, 0.04, "ct", 2),
        ("H1:PEM-CS_ACC_PSL_PERISCOPE_X_DQ", periscope, 1e-6, "m/s^2", 1),
        ("H1:PEM-CS_MAG_LVEA_VERTEX_X_DQ", field, 3e-12, "T", 1),
        ("H1:PEM-CS_MIC_PSL_CENTER_DQ", sound, 3e-5, "Pa", 1),
        ("H1:PEM-CS_RADIO_ROOF1_BROADBAND_DQ", 0 * field, 2e-5, "V", 1),
        ("H1:PEM-EX_ACC_BSC9_ETMX_Y_DQ", chamber, 8e-8, "m/s^2", 2),
    ]
    channels = [s.channel(TARGET, strain, "strain")]
    for name, seen, own_noise, unit, slower in witnesses:
        channels.append(s.channel(name, seen + s.noise(own_noise), unit, slower))
    return Recording(channels, s.samples(crosstalk))


def noise_floor(f: Floats) -> Floats:
    """Strain per root hertz with no cross-talk: shot, thermal, suspension and seismic noise."""
    shot = 3.6e-24 * np.hypot(1, f / 430)
    thermal = 2.6e-24 * (100 / f) ** 0.5
    suspension = 1.3e-23 * (25 / np.hypot(f, 5)) ** 2.5
    seismic = 1.2e-21 / (1 + (f / 7) ** 10)
    return np.sqrt(shot**2 + thermal**2 + suspension**2 + seismic**2)


def _chirp(s: Simulator) -> Complexes:
    """A leading-order inspiral by stationary phase, scaled to its signal-to-noise ratio."""
    amplitude = s.f ** (-7 / 6) * np.abs(s.highpass(16, 8) * s.lowpass(190, 6))
    inner_product = 4 * np.trapezoid((amplitude / noise_floor(s.f)) ** 2, s.f)
    phase = 3 / 128 * (np.pi * _CHIRP_MASS_SECONDS * s.f) ** (-5 / 3)
    wave = amplitude * np.exp(-1j * phase) * s.late(MERGER_SECONDS - s.t[0])
    return wave * (s.rate * CHIRP_SNR / np.sqrt(inner_product))
