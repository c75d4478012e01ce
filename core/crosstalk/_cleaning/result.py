"""What a cleaning found."""

from functools import cached_property

import numpy as np

from .._base.intervals import merged, shifted
from .._base.memo import Memo
from .._base.types import Complexes, Flags, Floats, Span
from .._coherence.bands import Dominated, by_name
from .._coherence.cautions import Caution, cautions, repair_cautions
from .._coherence.couplings import Couplings
from .._data.channel import Channel
from .._dsp.comparison import Comparison, compare
from .._estimators.estimate import Estimate
from .._estimators.options import Options
from .heldout import cross_validate
from .model import Model, gaps_of, model_of, on_own_axis


class Result:
    """What `clean` returns. Mappings go from a witness's name to one value per band.

    They hold NaN above that witness's Nyquist frequency. Times are on the channels' own axis.
    """

    def __init__(self, estimate: Estimate, options: Options, cleaned: Channel) -> None:
        self._estimate, self._options, self._bands = estimate, options, estimate.bands
        self._spectra, self._memo = estimate.bands.spectra, Memo()
        self.original: Channel = self._spectra.target.channel
        self.cleaned: Channel = cleaned
        self.method: str = options.method
        self.bins: int | str = options.bins
        self.witnesses: tuple[str, ...] = tuple(self._spectra.names)
        self.skipped: dict[str, str] = dict(self._spectra.skipped)
        self.frequencies: Floats = self._bands.frequencies
        self.band_width: float = self._bands.width
        self.independent_bins: float = self._bands.independent_bins
        self.threshold: float = estimate.threshold.level
        self.false_alarm: float = estimate.threshold.false_alarm
        self.resolution: Floats = estimate.resolution

    def __repr__(self) -> str:
        return f"Result(target={self.original.name!r}, method={self.method!r}, bins={self.bins!r})"

    @property
    def removed(self) -> Channel:
        return self.original.with_samples(self.original.samples - self.cleaned.samples)

    @cached_property
    def model(self) -> Model:
        return model_of(self._spectra, self._options, self._estimate.filters)

    @property
    def coherence(self) -> dict[str, Floats]:
        """rho_1j squared: the paper's, whatever the method."""
        return by_name(self.witnesses, self._bands.coherence)

    @property
    def multiple_coherence(self) -> Floats:
        """The share of the target's power that all the witnesses together explain, in sample."""
        return self._bands.multiple_coherence

    def witness_coherence(self, low: float = 0.0, high: float = np.inf) -> Floats:
        """rho_jk squared between the witnesses, averaged over the bands from `low` to `high` Hz."""
        return self._bands.witness_coherence((low, high))

    @property
    def _couplings(self) -> Couplings:
        return self._memo.once("couplings", self._estimate.couplings)

    @property
    def transfer(self) -> dict[str, Complexes]:
        """The coupling that was subtracted, in target units per witness unit; zero if none was."""
        return by_name(self.witnesses, self._couplings.applied)

    @property
    def transfer_estimate(self) -> dict[str, Complexes]:
        """`transfer`, or where a witness is not used, what it would take from the residual."""
        return by_name(self.witnesses, self._couplings.estimate)

    @property
    def transfer_error(self) -> dict[str, Floats]:
        """The rms of the complex error of `transfer_estimate`."""
        return by_name(self.witnesses, self._couplings.error)

    @property
    def use(self) -> dict[str, np.ndarray]:
        """A `Use` value: whether the witness was used or dropped, and why."""
        return by_name(self.witnesses, self._couplings.use)

    @property
    def dominated(self) -> Flags:
        """Bands that one line or transient dominates, where chance alone gives high coherence."""
        return self._bands.dominated != Dominated.NO

    @property
    def gates(self) -> list[Span]:
        """The stretches left out of the fit: the user's, and the transients that it found."""
        gates = merged([*self._spectra.gates, *self._estimate.transients])
        return shifted(gates, self.original.start)

    @property
    def gaps(self) -> dict[str, list[Span]]:
        """NaN stretches and dropouts, for each channel that has any."""
        return gaps_of(self._spectra.traces)

    @property
    def repairs(self) -> dict[str, list[Span]]:
        """Transients taken out of a witness, because they never reached the target."""
        return on_own_axis(self._estimate.repairs, self.original)

    @cached_property
    def warnings(self) -> list[Caution]:
        return cautions(self._bands) + repair_cautions(self.repairs, self.original.duration)

    def in_sample(self) -> Comparison:
        """Before and after on the data that were fitted, which flatters."""
        gates = shifted(self._spectra.gates, self.original.start)
        return self._memo.once(
            "in sample", lambda: compare(self.original, self.cleaned, held_out=False, gates=gates)
        )

    def held_out(self) -> Comparison:
        """Before and after on stretches that the fit did not see. The first call refits 4 times."""
        return self._memo.once("held out", lambda: cross_validate(self._spectra, self._options))
