"""How far a detector sees a binary neutron star, from its strain spectrum."""

from dataclasses import dataclass

import numpy as np
from scipy import constants

from .._base.errors import check_type
from .._base.types import Floats
from .._data.channel import ChannelInfo
from .._dsp.comparison import Comparison

LOWEST = 10.0  # Hz, by convention: calibration is seldom valid below it

_SOLAR_SECONDS = 1.3271244e20 / constants.c**3  # G M / c^3, with the IAU's nominal G M
# The masses, the SNR and the sky average are those of the usual "SenseMon" range.
_MASS = 1.4 * _SOLAR_SECONDS
_SNR = 8.0
_SKY_AVERAGE = 1.77 / 4  # of the horizon distance
_MEGAPARSEC = 1e6 * constants.parsec
_LAST_ORBIT = 1 / (6**1.5 * np.pi * 2 * _MASS)
_AVERAGED = 4  # adjacent bins, by judgement: one over a noisy density is biased


@dataclass(frozen=True, eq=False)
class InspiralRange:
    """The range `before` and `after` cleaning, in Mpc, from 10 Hz up to each of `frequencies`."""

    frequencies: Floats
    before: Floats
    after: Floats
    held_out: bool


def is_strain(info: ChannelInfo) -> bool:
    """Whether a channel is fast, and its unit or its name says strain, so that it has a range.

    Parameters
    ----------
    info : ChannelInfo

    Examples
    --------
    >>> crosstalk.diagnosis.is_strain(crosstalk.ChannelInfo("H1:GDS-CALIB_STRAIN", 16384, 0, 1))
    True
    """
    named = "strain" in info.name.lower() and info.unit.lower() in ("", "1", "dimensionless")
    return (named or info.unit.lower() == "strain") and info.rate >= 20 * LOWEST


def cumulative_range(frequencies: Floats, density: Floats, lowest: float = LOWEST) -> Floats:
    """r^2 = c^2 (5/6) Mc^(5/3) pi^(-4/3) / SNR^2 times the integral of f^(-7/3) / S(f).

    It is averaged over sky and orientation, for 1.4 + 1.4 solar masses, with no cosmology.
    """
    counted = (frequencies >= lowest) & (frequencies < _LAST_ORBIT)
    integrand = np.zeros(len(frequencies))
    integrand[counted] = frequencies[counted] ** (-7 / 3) / density[counted]
    steps = (
        (integrand[1:] + integrand[:-1]) / 2 * np.diff(frequencies) * (counted[1:] & counted[:-1])
    )
    chirp_mass = _MASS * 2**-0.2
    factor = 5 / 6 * chirp_mass ** (5 / 3) * np.pi ** (-4 / 3) / _SNR**2
    horizon = constants.c * np.sqrt(factor * np.append(0, np.cumsum(steps))) / _MEGAPARSEC
    return _SKY_AVERAGE * horizon


def inspiral_range(comparison: Comparison) -> InspiralRange:
    """How far a detector sees a binary neutron star, before and after cleaning its strain::

        horizon^2 = c^2 (5/6) Mc^(5/3) pi^(-4/3) / 8^2 * integral of f^(-7/3) / S(f) df

    Mc is the chirp mass of 1.4 + 1.4 solar masses, in seconds, and S the strain's power spectral
    density. The range is the horizon averaged over sky and orientation, without cosmology.

    Parameters
    ----------
    comparison : Comparison
        Of a target in strain, such as `Result.held_out` gives.

    Examples
    --------
    >>> f = np.arange(4096) / 4
    >>> noise = np.full((8, len(f)), 1e-46)
    >>> found = crosstalk.diagnosis.inspiral_range(crosstalk.Comparison(f, 4 * noise, noise, True))
    >>> print(f"{found.after[-1] / found.before[-1]:.1f}")
    2.0

    References
    ----------
    L. S. Finn and D. F. Chernoff, Phys. Rev. D 47, 2198 (1993). It equals gwpy's `sensemon_range`.
    """
    check_type(comparison, Comparison, "give result.held_out()")
    count = len(comparison.frequencies) // _AVERAGED

    def averaged(values: Floats) -> Floats:
        return values[: count * _AVERAGED].reshape(count, _AVERAGED).mean(axis=1)

    f = averaged(comparison.frequencies)
    # One over a mean of n values is too large by n / (n - 1). The taper leaves 0.8 of each bin.
    values = 0.8 * _AVERAGED * len(comparison.before)
    before, after = (
        cumulative_range(f, np.maximum(averaged(p.mean(axis=0)), 1e-300) * values / (values - 1))
        for p in (comparison.before, comparison.after)
    )
    shown = (f >= LOWEST) & (f < _LAST_ORBIT)
    return InspiralRange(f[shown], before[shown], after[shown], comparison.held_out)
