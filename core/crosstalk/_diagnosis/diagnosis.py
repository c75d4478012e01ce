"""`diagnose`: which witness makes each bump, by what path, and how steadily."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .._base.display import html_summary
from .._base.errors import CrosstalkError, check_type
from .._base.progress import report, stage
from .._base.threads import single_threaded_blas
from .._base.types import Bins, Floats, Patterns, Span
from .._base.wording import listed
from .._cleaning.application import Application
from .._cleaning.facts import MOST_NAMED, span_text
from .._cleaning.prepared import Prepared, prepare
from .._cleaning.result import Result
from .._coherence.bands import DEFAULT_BINS, check_bins
from .._coherence.coherence import Coherence
from .._coherence.spectra import DEFAULT_TAPER
from .._data.channel import Channel
from .._dsp.band import checked_range, whole_band, within_band
from .budget import Budget, budget, of_cleaning
from .directness import Paths, directness
from .evidence import Evidence, best_shares, clearest, clearest_bands, gather, ranked
from .findings import Finding, findings
from .impulse import ImpulseResponse, impulse_response
from .over_time import GainHistory, TimeFrequencyMap, coherence_map, gain_history


class Diagnosis:
    """What `diagnose` returns. ``Diagnosis(prepared)`` makes one without new FFTs.

    Wherever a method takes `frequencies`, that is a range (low, high) in Hz, and None is the
    whole spectrum. Only the budget of a cleaning depends on a method or a threshold.

    Attributes
    ----------
    original : Channel
        The target, cut to the time that the channels share.
    witnesses : tuple of str
    skipped : dict
        The witnesses that could not be used, each with the reason.
    bins : int
        The F of the budget and the paths, unless they are given another.
    gated : bool
        Whether loud transients of the target are turned down in the budget and the paths.
    """

    def __init__(
        self, prepared: Prepared, *, bins: Bins = DEFAULT_BINS, gating: bool = True
    ) -> None:
        check_type(prepared, Prepared, "give what prepare returns, or call diagnose")
        self.bins: int = _whole_bins(bins)
        with single_threaded_blas():
            self._views = gather(prepared._spectra, gating=gating)
        self.original: Channel = prepared.original
        self.witnesses: tuple[str, ...] = prepared.witnesses
        self.skipped: dict[str, str] = dict(prepared.skipped)
        self.gated: bool = self._views[0].gated

    def __repr__(self) -> str:
        return f"Diagnosis(target={self.original.name!r}, witnesses={len(self.witnesses)})"

    def _repr_html_(self) -> str:
        facts = {
            "Span": span_text(self.original.info),
            "Witnesses": listed(self.witnesses, MOST_NAMED),
        }
        nothing = "No witness is coherent with the target beyond chance."
        notes = [*map(str, self.findings())] or [nothing]
        return html_summary(f"Diagnosis of {self.original.name}", facts, (), notes)

    @property
    def nbytes(self) -> int:
        """The most memory that it comes to hold, beside the spectra that it was made from."""
        return sum(view.nbytes for view in self._views)

    def findings(self) -> list[Finding]:
        """The main couplings, strongest first. Those that may be chance come after the rest."""
        report(0, "Comparing couplings")
        with single_threaded_blas():
            return list(findings(self._views))

    def ranking(self, frequencies: Span | None = None) -> list[str]:
        """The witnesses that couple in a range, strongest first, by the score of `scan`."""
        return ranked(self._views, self._cells(frequencies))

    def shares(
        self,
        names: Sequence[str],
        frequencies: Span | None = None,
        columns: int = 300,
        *,
        doubtful: bool = False,
    ) -> tuple[Floats, Floats]:
        """What the findings rest on: each witness's significant share, as in `Scan.shares`.

        If `doubtful`, coherence that rests on too few transients to be sure of counts too.
        """
        view, cells = self._views[0], self._cells(frequencies)
        whole = within_band(self._range(frequencies), whole_band(self.original.info))
        bounds = view.axis.columns(cells, whole, columns)
        rows = np.zeros((len(names), len(bounds) - 1))
        for row, name in zip(rows, map(self._known, names), strict=True):
            shares = best_shares(self._views, name, cells, doubtful=doubtful)
            row[:] = np.maximum.reduceat(shares, bounds[:-1] - cells.start)
            row[bounds[:-1] >= view.tilings[name].reach] = np.nan
        return view.axis.edge(bounds), rows

    def coherence(self, bins: Bins | None = None) -> Coherence:
        """As `Prepared.coherence`, but with loud moments turned down where the findings do so."""
        report(0, "Measuring the coherence")
        bands, values = clearest_bands(self._views, self.bins if bins is None else bins)
        return Coherence(bands, bands.threshold(), values)

    def budget(
        self,
        frequencies: Span | None = None,
        *,
        bins: Bins | None = None,
        cleaning: Result | Application | None = None,
    ) -> Budget:
        """The noise budget, as power spectral densities::

            target = sum of unique + sum of shared + residual

        A witness's unique part is what the residual would gain without it. What correlated
        witnesses have in common is counted once, as shared.

        With a `cleaning` of this target, the target and the residual are its `spectra` before and
        after, and the parts divide what it removed. Without one, they come from a plain fit in
        each band, which leaves more.
        """
        report(0, "Drawing up the budget")
        size, frequencies = self._bins(bins), self._range(frequencies)
        with single_threaded_blas():
            if cleaning is None:
                return budget(self._views[0], size, frequencies)
            if getattr(getattr(cleaning, "original", None), "name", None) != self.original.name:
                raise CrosstalkError(
                    f"that is no cleaning of {self.original.name!r}: give what clean returns for it"
                )
            spectra, filters = cleaning.spectra(), cleaning._filters
            return of_cleaning(self._views[0], size, frequencies, spectra, filters)

    def paths(self, frequencies: Span | None = None, *, bins: Bins | None = None) -> Paths:
        """Whether each witness reaches the target directly, or only through another::

            partial coherence = unique / (unique + residual)

        A witness is indirect if that vanishes where its ordinary coherence does not.
        """
        report(0, "Tracing paths")
        with single_threaded_blas():
            return directness(self._views, self._bins(bins), self._range(frequencies))

    def impulse_response(
        self, witness: str, frequencies: Span | None = None
    ) -> ImpulseResponse | None:
        """The inverse Fourier transform of one witness's coupling, taken alone.

        It covers the part of the range where the coupling is sure, and is None if there is none.
        """
        report(0, "Finding the impulse response")
        return impulse_response(
            self._clearest(witness, frequencies), witness, self._range(frequencies)
        )

    def gain_over_time(self, witness: str, frequencies: Span | None = None) -> GainHistory | None:
        """One witness's gain in up to 16 slices of the span, over its mean::

            gain = Re(sum conj(p) x) / sum |p|^2

        x is the target in a slice, and p is what the mean coupling predicts there. It is None if
        the witness does not couple in the range.
        """
        report(0, "Following the span")
        return gain_history(self._clearest(witness, frequencies), witness, self._cells(frequencies))

    def coherence_over_time(
        self, witness: str, frequencies: Span | None = None
    ) -> TimeFrequencyMap | None:
        """One witness's rho squared against time and frequency; None if it has too few samples."""
        report(0, "Following the span")
        return coherence_map(
            self._clearest(witness, frequencies), witness, self._range(frequencies)
        )

    def lines_in_common(self, witness: str, frequencies: Span | None = None) -> int:
        """At how many of the target's spectral lines, or their skirts, a witness is coherent."""
        return self._clearest(witness, frequencies).lines_in_common(
            witness, self._cells(frequencies)
        )

    def _bins(self, bins: Bins | None) -> int:
        return self.bins if bins is None else _whole_bins(bins)

    def _range(self, frequencies: Span | None) -> Span | None:
        return checked_range(frequencies, self.original.rate / 2)

    def _cells(self, frequencies: Span | None) -> slice:
        return self._views[0].axis.within(self._range(frequencies))

    def _clearest(self, witness: str, frequencies: Span | None) -> Evidence:
        return clearest(self._views, self._known(witness), self._cells(frequencies))

    def _known(self, witness: str) -> str:
        if witness not in self.witnesses:
            names = listed([*map(repr, self.witnesses)], MOST_NAMED, " or ")
            why = f"was skipped, as {self.skipped[witness]}" if witness in self.skipped else ""
            raise CrosstalkError(f"{witness!r} {why or 'is not a witness here'}: choose {names}")
        return witness


def diagnose(
    channels: Any,
    target: str,
    witnesses: Patterns | None = None,
    *,
    exclude: Patterns = (),
    bins: Bins = DEFAULT_BINS,
    taper: float = DEFAULT_TAPER,
    span: Span | None = None,
    gates: Iterable[Span] = (),
    gating: bool = True,
) -> Diagnosis:
    """Find which witness makes each bump in a target's spectrum, by what path and how steadily.

    The share of the target's power that a witness explains is its squared coherence in n
    independent bins, less what chance gives::

        share = (n rho^2 - 1) / (n - 1)

    Coherence is not cause: a witness may only see what drives the target.

    Parameters
    ----------
    channels, target, witnesses, exclude, taper, span, gates
        As in `clean`. For thousands of channels, `scan` them first and take its suggestions.
    bins : int
        The F of the budget and the paths.
    gating : bool
        Whether couplings are also sought with loud transients and stretches turned down.

    Returns
    -------
    Diagnosis

    Examples
    --------
    >>> own, mic = np.random.default_rng(0).standard_normal((2, 16384))
    >>> darm = crosstalk.Channel("darm", own + 3 * mic, rate=256)
    >>> channels = [darm, crosstalk.Channel("mic", mic, rate=256)]
    >>> diagnosis = crosstalk.diagnose(channels, "darm")
    >>> diagnosis.findings()[0].witness
    'mic'
    >>> budget = diagnosis.budget((10, 100))
    >>> print(f"{budget.mean_share(budget.unique['mic']):.1f}")
    0.9
    >>> print(diagnosis.paths().standings[0].kind)
    direct

    References
    ----------
    J. S. Bendat and A. G. Piersol, "Random Data", on multiple and partial coherence.
    docs/diagnosis.md describes the rest.
    """
    check_bins(bins)
    with stage(0, 0.4):
        prepared = prepare(
            channels, target, witnesses, exclude=exclude, taper=taper, span=span, gates=gates
        )
    with stage(0.4, 1):
        return Diagnosis(prepared, bins=bins, gating=gating)


def _whole_bins(bins: Bins) -> int:
    check_bins(bins)
    return DEFAULT_BINS if bins == "auto" else int(bins)
