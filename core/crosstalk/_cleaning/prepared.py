"""The FFTs of a target and its witnesses, done once for any number of settings."""

from collections.abc import Iterable
from typing import Any

from .._base.display import html_summary
from .._base.intervals import shifted
from .._base.progress import report
from .._base.threads import threads_for
from .._base.types import Bins, Patterns, Span
from .._base.wording import listed
from .._coherence.bands import DEFAULT_BINS, Bands
from .._coherence.cautions import skip_caution
from .._coherence.coherence import Coherence
from .._coherence.spectra import DEFAULT_TAPER, Spectra, spectra_of
from .._data.channel import Channel
from .._estimators.estimate import estimate
from .._estimators.options import Options
from .facts import MOST_NAMED, span_text
from .model import Model, model_of
from .result import Result, analyse


class Prepared:
    """What `prepare` returns. It is safe to use from several threads.

    Attributes
    ----------
    original : Channel
        The target, cut to the time that the channels share.
    witnesses : tuple of str
        The witnesses that take part.
    skipped : dict
        Those that do not, each with the reason.
    gates : list of (start, end)
        The user's gates within the span, on the channels' own axis.
    """

    def __init__(self, spectra: Spectra) -> None:
        self._spectra = spectra
        self.original: Channel = spectra.target.channel
        self.witnesses: tuple[str, ...] = tuple(spectra.names)
        self.skipped: dict[str, str] = dict(spectra.skipped)
        self.gates: list[Span] = shifted(spectra.gates, self.original.start)

    def __repr__(self) -> str:
        return f"Prepared(target={self.original.name!r}, witnesses={len(self.witnesses)})"

    def _repr_html_(self) -> str:
        facts = {
            "Span": span_text(self.original.info),
            "Witnesses": listed(self.witnesses, MOST_NAMED),
        }
        notes = (skip_caution(*it) for it in self.skipped.items())
        return html_summary(f"{self.original.name}, prepared", facts, (), notes)

    @property
    def nbytes(self) -> int:
        """The most memory that it comes to hold."""
        return self._spectra.nbytes

    def coherence(
        self,
        bins: Bins = DEFAULT_BINS,
        *,
        threshold: float | None = None,
        false_alarm: float | None = None,
    ) -> Coherence:
        """Each witness's coherence with the target, without a fit. Arguments are as in `clean`."""
        report(0, "Measuring the coherence")
        bands = Bands.of(self._spectra, bins)
        return Coherence(bands, bands.threshold(threshold, false_alarm))

    def clean(
        self,
        *,
        method: str = "adaptive",
        bins: Bins = DEFAULT_BINS,
        threshold: float | None = None,
        false_alarm: float | None = None,
        gating: bool = True,
    ) -> Result:
        """What `crosstalk.clean` gives with these arguments."""
        return analyse(self._spectra, Options(method, bins, threshold, false_alarm, gating))

    def fit(
        self,
        *,
        method: str = "adaptive",
        bins: Bins = DEFAULT_BINS,
        threshold: float | None = None,
        false_alarm: float | None = None,
        gating: bool = True,
    ) -> Model:
        """What `crosstalk.fit` gives with these arguments."""
        options = Options(method, bins, threshold, false_alarm, gating)
        with threads_for(self._spectra.selection.sample_count):
            return model_of(estimate(self._spectra, options))


def prepare(
    channels: Any,
    target: str,
    witnesses: Patterns | None = None,
    *,
    exclude: Patterns = (),
    taper: float = DEFAULT_TAPER,
    span: Span | None = None,
    gates: Iterable[Span] = (),
) -> Prepared:
    """Read and transform the channels once, to try many values of F, thresholds and methods.

    Each channel y becomes ``Y = FFT(w y)``, on one grid of frequencies whatever its rate. The
    window w is tapered at the ends of the span, and closed over gaps and gates.

    Parameters
    ----------
    channels, target, witnesses, exclude, taper, span, gates
        As in `clean`.

    Returns
    -------
    Prepared

    Examples
    --------
    >>> own, mic = np.random.default_rng(0).standard_normal((2, 16384))
    >>> darm = crosstalk.Channel("darm", own + 3 * mic, rate=256)
    >>> channels = [darm, crosstalk.Channel("mic", mic, rate=256)]
    >>> prepared = crosstalk.prepare(channels, "darm")
    >>> [prepared.coherence(bins).band_width for bins in (32, 128)]
    [0.5, 2.0]
    >>> prepared.clean(method="matrix", bins=64)
    Result(target='darm', method='matrix', bins=64)

    References
    ----------
    B. Allen, W. Hua and A. Ottewill, "Automatic cross-talk removal from multi-channel data"
    (1999), arXiv:gr-qc/9909083.
    """
    return Prepared(
        spectra_of(
            channels, target, witnesses, exclude=exclude, taper=taper, span=span, gates=gates
        )
    )
