"""Tell a witness that is a copy of the target from one that is a loud cause of it."""

import numpy as np

from .._base.types import Flags, Floats
from .bands import Bands

# All by judgement. A copy is coherent over this much of its range in log frequency, in this many
# bands at least.
_LEAST_RANGE, _LEAST_BANDS = 0.4, 6
# The rho squared that marks a copy which has no delay, which comes first, and which comes late.
_NEAR_COPY, _PLAIN_COPY, _LAGGING_COPY = 0.98, 0.9995, 0.8
_HARMLESS_TURN = 0.005  # cycles across a band, which cost rho squared under 1e-4
_FLATTER = 2  # times less spread, in dB, for one channel's noise to be the flat one


def is_copy(bands: Bands, witness: int, late: float = 0.0) -> bool:
    """High coherence over a wide range, unless the witness comes first as a cause would.

    If the witness is known to be `late` seconds behind the target, it is moved forward first,
    since a delay hides coherence in a band but not from the fit.
    """
    spectra, reach = bands.spectra, bands.reach[witness]
    late = late if late * bands.width > _HARMLESS_TURN else 0.0
    if not late and np.count_nonzero(bands.coherence[witness] > _LAGGING_COPY) < _LEAST_BANDS:
        return False
    y, correlation = spectra.ys[witness], bands.correlation[witness, :reach]
    powers = np.maximum([bands.target_power[:reach], bands._sums(y, y, reach).real], 1e-300)
    if late:
        moved = y * spectra.grid.delay(-late, 0, len(y))
        correlation = bands._sums(moved, spectra.x, reach) / np.sqrt(powers).prod(axis=0)
    coherence = np.minimum(np.abs(correlation) ** 2, 1)
    weights = 1 / (np.arange(reach) + 2)

    def widespread(least: float) -> bool:
        high = coherence > least
        return high.sum() >= _LEAST_BANDS and weights[high].sum() > _LEAST_RANGE * weights.sum()

    high = coherence > _LAGGING_COPY
    turns = np.angle(correlation[1:] * correlation[:-1].conj())[high[1:] & high[:-1]]
    if high.sum() < _LEAST_BANDS or not len(turns):
        return False
    # Steps between neighbours sum to the phase across each run, whose error is that of its ends.
    turn = turns.sum() + 2 * np.pi * late * bands.width * len(turns)
    runs = np.count_nonzero(np.diff(high.astype(int), prepend=0) > 0)
    # That error is at most sqrt(0.25 / n) for each run. Three of them count, and 0.2 radians more.
    error = 0.2 + 3 * np.sqrt(runs * 0.25 / bands.independent_bins)
    lead = (turn + _unseen_turn(powers, coherence, high)) / error
    # A filter may leave a copy a narrow range, but then it holds little outside that.
    filled = len(turns) >= _LEAST_BANDS and coherence @ powers[1] > _LAGGING_COPY * powers[1].sum()
    return bool(
        (min(lead, turn / error) > 1 and filled)
        or (lead > 1 and widespread(_LAGGING_COPY))
        or (lead > -1 and widespread(_NEAR_COPY))
        or widespread(_PLAIN_COPY)
    )


def _unseen_turn(powers: Floats, coherence: Floats, high: Flags) -> float:
    """The lag of a low-pass whose corner lies below the bands, which their phases cannot show.

    The gain shows its order, and each order lags by a quarter turn. A digital one then gives that
    back on the way to the Nyquist frequency, and so seems to lead: hence half a turn for each.
    The same gain could be a derivative of the smoother channel. So the smoother one counts as the
    output only if the incoherent part is a flat floor in it, as noise added after a filter is.
    """
    where, logs = np.log(np.flatnonzero(high) + 0.5), np.log(powers[:, high])
    order = np.polyfit(where, (logs[0] - logs[1]) / 2, 1)[0]  # above 0 if the witness is smoother
    floors = logs + np.log(np.maximum(1 - coherence[high], 1e-15))
    in_target, in_witness = np.ptp(np.quantile(floors, [0.25, 0.75], axis=1), axis=0)
    smoother, other = (in_witness, in_target) if order > 0 else (in_target, in_witness)
    return float(np.pi * order) if _FLATTER * smoother < other else 0.0
