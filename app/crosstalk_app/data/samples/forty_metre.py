"""A simulation after the paper's 40 m example. data_samples/README.md says what is planted."""

import numpy as np

from crosstalk import Channel
from crosstalk.typing import Complexes

from .simulator import Recording, Simulator

TARGET = "IFO_DMRO"
COPY_OF_TARGET = "IFO_DCDM"
BLIP_SECONDS = 46.0

_MAINS = {1: 260.0, 2: 35, 3: 170, 4: 14, 5: 120, 6: 9, 7: 40, 9: 18, 11: 12, 13: 7}


def simulate() -> Recording:
    fast = Simulator(seed=1994, rate=9868.42, length=2_621_440, margin=163_840)
    slow = fast.slowed(10, seed=11)

    field = fast.adopt(fast.slowed(5, seed=18).mains(60, _MAINS))
    field += fast.noise(1.2 * fast.lowpass(250, 1))
    sound = fast.noise(6 * fast.lowpass(900, 2) * fast.highpass(30, 1))
    mounts = fast.mode(212, 14) + 0.8 * fast.mode(585, 30) + 0.5 * fast.mode(1130, 40)
    crosstalk = 0.16 * field * fast.highpass(150, 1) * fast.lowpass(500, 1) * fast.late(0.0003)
    crosstalk += 0.22 * sound * mounts * fast.late(0.0045)

    antialias = slow.lowpass(300, 8)
    ground = slow.noise(60 * (slow.mode(2.5, 1) + 0.5 * slow.mode(14, 3)) * slow.lowpass(45, 2))
    laser = slow.noise(14 * slow.lowpass(130, 2) * antialias)
    alignment = slow.noise(40 * slow.lowpass(18, 2) * antialias)
    coil = slow.noise(20 * slow.lowpass(35, 2) * antialias) + 0.6 * laser * slow.lowpass(30, 1)
    crosstalk += fast.adopt(
        0.075 * ground * (slow.mode(3.2, 2.5) + 1.3 * slow.mode(15.5, 5)) * slow.late(0.008)
        + 0.045 * laser * slow.highpass(25, 1) * slow.late(0.0008)
        + 0.045 * alignment * slow.late(0.002)
        + 0.08 * coil * slow.lowpass(25, 1) * slow.late(0.0015)
    )

    elapsed = slow.t - BLIP_SECONDS
    blip = 42 * np.exp(-((elapsed / 0.008) ** 2)) * np.cos(2 * np.pi * 95 * elapsed)
    floor = np.hypot(0.035, 0.4 / np.hypot(1, fast.f / 45))
    output = fast.noise(floor) + fast.adopt(slow.spectrum(blip)) + crosstalk
    copy = 0.6 * output[: len(slow.f)] * slow.lowpass(70, 2)

    channels = [
        _digitised(fast, TARGET, output, 0),
        _digitised(fast, "IFO_Mag_x", field, 0.05),
        _digitised(fast, "IFO_Mike", sound, 0.15),
        _digitised(slow, COPY_OF_TARGET, copy, 0.05, offset=140),
        _digitised(slow, "PSL_MC_V", laser, 0.3, offset=-220),
        _digitised(slow, "IFO_Seis_1", ground, 0.3),
        _digitised(slow, "PSL_SPZT_V", alignment, 0.25, offset=310),
        _digitised(slow, "IFO_Lock", 0 * laser, 0.04, offset=1020),
        _digitised(slow, "IFO_EAT", 0.1 * ground, 3, offset=760),
        _digitised(slow, "IFO_SAT", 0.97 * alignment, 0.25, offset=740),
        _digitised(slow, "IFO_MCR", 0.15 * laser, 2.5, offset=480),
        _digitised(slow, "SUS_EE_Coil_V", coil, 0.3),
    ]
    return Recording(channels, fast.samples(crosstalk))


def _digitised(
    s: Simulator, name: str, seen: Complexes, own_noise: float, offset: int = 0
) -> Channel:
    channel = s.channel(name, seen + s.noise(own_noise), "ct")
    return channel.with_samples(np.round(channel.samples + offset))
