"""What a cleaning found."""

import os
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from .._base.display import html_summary
from .._base.intervals import merged, shifted
from .._base.memo import Memo
from .._base.progress import stage
from .._base.threads import single_threaded_blas, threads_for
from .._base.types import Complexes, Flags, Floats, Span
from .._base.wording import listed
from .._coherence.bands import Dominated, by_name
from .._coherence.cautions import Caution, cautions, repair_cautions
from .._coherence.coherence import Coherence
from .._coherence.couplings import Couplings, Use
from .._coherence.defects import defect_cautions
from .._coherence.spectra import Spectra
from .._coherence.strongest import Strength, strongest
from .._data.channel import Channel
from .._dsp.comparison import Comparison, compare
from .._dsp.spectrum import BeforeAndAfter, before_and_after
from .._estimators.estimate import Estimate, estimate
from .._estimators.options import Options
from .._io.writers import write_table
from .application import gaps_of, on_own_axis
from .facts import MOST_NAMED, figure_facts, span_text
from .heldout import cross_validate
from .model import Model, model_of
from .subtraction import Subtraction


class Result:
    """What `clean` returns.

    Its mappings go from a witness's name to one value for each band, and hold NaN above that
    witness's Nyquist frequency. Times are on the channels' own axis.

    Attributes
    ----------
    original, cleaned : Channel
        The target before and after.
    witnesses : tuple of str
        The witnesses that took part.
    skipped : dict
        Those that did not, each with the reason.
    frequencies, band_width
        The centres of the bands and their spacing, in Hz.
    method, bins, threshold, false_alarm, independent_bins
        The settings as they were applied. `Coherence` explains the last three.
    resolution : array
        The F that was used in each band. Unless ``bins="auto"``, it differs from `bins` only
        in the lowest bands, which are split where the coupling changes fast.
    """

    def __init__(self, estimate: Estimate, subtraction: Subtraction) -> None:
        self._subtraction, options = subtraction, estimate.options
        self._estimate, self._options, self._bands = estimate, options, estimate.bands
        self._spectra, self._memo = estimate.bands.spectra, Memo()
        self._filters = estimate.filters
        self.original: Channel = self._spectra.target.channel
        self.cleaned: Channel = self.original.with_samples(subtraction.samples)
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

    def _repr_html_(self) -> str:
        used = self.model.witnesses
        facts = {
            "Span": span_text(self.original.info),
            "Method": f"{self.method}, F = {self.bins}",
            "Witnesses used": f"{len(used):,} of {len(self.witnesses):,}"
            + (f": {listed(used, MOST_NAMED)}" if used else ""),
        }
        # Showing a result must not start the refits, and an in-sample figure alone would flatter.
        if held_out := self._memo.known("held out"):
            facts |= figure_facts(held_out, self.in_sample())
        else:
            facts["Held out"] = "not measured yet: call held_out()"
        return html_summary(f"{self.original.name}, cleaned", facts, (), self.warnings)

    @property
    def nbytes(self) -> int:
        """Roughly the memory that it holds, beside the spectra that it was made from."""
        return 3 * self.cleaned.samples.nbytes + self._estimate.nbytes

    @property
    def removed(self) -> Channel:
        """What was subtracted: `original` less `cleaned`."""
        return self.original.with_samples(self.original.samples - self.cleaned.samples)

    @cached_property
    def model(self) -> Model:
        """The filters that were subtracted, to save or to apply to other data."""
        return model_of(self._estimate)

    @property
    def bands(self) -> Coherence:
        """The paper's bands and their coherence, under this result's threshold."""
        return Coherence(self._bands, self._estimate.threshold)

    @property
    def coherence(self) -> dict[str, Floats]:
        """Each witness's rho squared with the target: the paper's, whatever the method."""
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
        with single_threaded_blas():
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
        """The user's gates, and the stretches that the fit weighed down at some frequencies."""
        gates = merged([*self._spectra.gates, *self._estimate.transients])
        return shifted(gates, self.original.start)

    @property
    def gaps(self) -> dict[str, list[Span]]:
        """NaN stretches and dropouts, for each channel that has any."""
        return gaps_of(self._spectra.traces)

    @property
    def repairs(self) -> dict[str, list[Span]]:
        """When each witness was bridged or left out, for a fault that never reached the target."""
        return on_own_axis(self._subtraction.repairs, self.original)

    @cached_property
    def warnings(self) -> list[Caution]:
        """What could make this result mislead."""
        found = cautions(self._bands) + defect_cautions(self._spectra.traces)
        return found + repair_cautions(self.repairs, self.original.duration)

    def strongest(self, frequencies: Span | None = None) -> list[Strength]:
        """As `Coherence.strongest`, but a witness counts only in the bands where it was used."""
        used = self._couplings.use == Use.USED
        return strongest(self._bands, self.threshold, frequencies, used)

    def write_couplings(
        self, path: str | os.PathLike[str], *, metadata: Mapping[str, Any] | None = None
    ) -> None:
        """Write the couplings and the coherence as CSV, a row for each witness and band.

        The columns `re` and `im` hold `transfer_estimate`, `error` holds `transfer_error`, and
        `use` says whether it was subtracted. The first line records the settings and `metadata`.
        """
        names, couplings = self.witnesses, self._couplings
        use, transfer = couplings.use.ravel(), couplings.estimate.ravel()
        columns = {
            "witness": np.repeat(np.array(names, dtype=object), len(self.frequencies)),
            "frequency [Hz]": np.tile(self.frequencies, len(names)),
            "re": transfer.real,
            "im": transfer.imag,
            "rho squared": self._bands.coherence.ravel(),
            "error": couplings.error.ravel(),
            "use": np.array([code.name.lower() for code in sorted(Use)], dtype=object)[use],
        }
        traces = [self._spectra.target, *self._spectra.witnesses]
        facts = {
            "units": {t.name: t.channel.unit for t in traces},
            "threshold_used": self.threshold,
        }
        write_table(
            path,
            {heading: column[use != Use.ABOVE_NYQUIST] for heading, column in columns.items()},
            {"target": self.original.name, **self.model.settings, **(metadata or {}), **facts},
        )

    def spectra(self) -> BeforeAndAfter:
        """`before_and_after` for a plot, in sample, with this result's gates and gating."""
        gates, gating = shifted(self._spectra.gates, self.original.start), self._options.gating
        return self._memo.once(
            "spectra",
            lambda: before_and_after(self.original, self.cleaned, gates=gates, gating=gating),
        )

    def in_sample(self) -> Comparison:
        """Before and after on the data that were fitted, which flatters."""
        gates = shifted(self._spectra.gates, self.original.start)
        return self._memo.once(
            "in sample", lambda: compare(self.original, self.cleaned, held_out=False, gates=gates)
        )

    def held_out(self) -> Comparison:
        """Before and after on data that the fit did not see. This is the figure to trust.

        The span is cut into pieces and fitted four times, each time blind to every fourth piece.
        Each piece is cleaned by the fit that did not see it. The user's gates are left out. Only
        the first call does that work.
        """
        return self._memo.once(
            "held out",
            lambda: cross_validate(self._estimate, self.cleaned, self._subtraction.again),
        )


def analyse(spectra: Spectra, options: Options) -> Result:
    """`clean`, from spectra that may serve many settings."""
    with threads_for(spectra.selection.sample_count):
        with stage(0, 0.85):
            found = estimate(spectra, options)
        with stage(0.85, 1):
            done = Subtraction(
                spectra.traces,
                found.filters,
                spectra.gates,
                lambda: spectra,
                method=options.method,
                gating=options.gating,
            )
    return Result(found, done)
