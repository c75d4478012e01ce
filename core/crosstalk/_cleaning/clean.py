"""The calls that users make: `clean` and `fit`."""

from collections.abc import Iterable
from typing import Any

from .._base.progress import stage
from .._base.threads import single_threaded_blas
from .._base.types import Span
from .._coherence.spectra import DEFAULT_TAPER, Spectra, spectra_of
from .._estimators.estimate import estimate
from .._estimators.options import Bins, Options
from .._subtraction.filtering import subtracted
from .model import Model, model_of
from .result import Result


def clean(
    channels: Any,
    target: str,
    witnesses: str | Iterable[str] | None = None,
    *,
    method: str = "adaptive",
    bins: Bins = 128,
    threshold: float | None = None,
    false_alarm: float | None = None,
    taper: float = DEFAULT_TAPER,
    span: Span | None = None,
    gates: Iterable[Span] = (),
    gating: bool = True,
) -> Result:
    """Subtract sum_j r_j(f) Y_j(f) from the target, with the r_j that leave the least power.

    channels: a ChannelSet, an iterable of Channel, or a gwpy TimeSeriesDict.
    witnesses: names or globs; None is every other usable channel.
    method: "adaptive", or the paper's "matrix", "channel", "eigen", "joint" or "none".
    bins: the paper's F, the FFT bins in a band; "auto" lets `adaptive` choose by frequency.
    threshold: on rho squared; 10 / F by default. `false_alarm` gives it as a probability.
    taper: the fraction of the span in the window's ramps; 0 is the paper's rectangle.
    span: (start, end) in seconds, on the channels' time axis or from the target's start.
    gates: more stretches like `span`, to leave out of the fit.
    gating: whether `adaptive` looks for transients itself.
    """
    options = Options(method, bins, threshold, false_alarm, gating)
    with stage(0, 0.15):
        spectra = spectra_of(channels, target, witnesses, taper=taper, span=span, gates=gates)
    with stage(0.15, 1):
        return analyse(spectra, options)


def fit(
    channels: Any,
    target: str,
    witnesses: str | Iterable[str] | None = None,
    *,
    method: str = "adaptive",
    bins: Bins = 128,
    threshold: float | None = None,
    false_alarm: float | None = None,
    taper: float = DEFAULT_TAPER,
    span: Span | None = None,
    gates: Iterable[Span] = (),
    gating: bool = True,
) -> Model:
    """The couplings that `clean` would find, as a model to apply to other data."""
    options = Options(method, bins, threshold, false_alarm, gating)
    with stage(0, 0.15):
        spectra = spectra_of(channels, target, witnesses, taper=taper, span=span, gates=gates)
    with stage(0.15, 1), single_threaded_blas():
        return model_of(spectra, options, estimate(spectra, options).filters)


def analyse(spectra: Spectra, options: Options) -> Result:
    """`clean`, from spectra that may serve many settings."""
    with single_threaded_blas():
        with stage(0, 0.85):
            found = estimate(spectra, options)
        with stage(0.85, 1):
            samples = subtracted(found.sources, found.filters)
    return Result(found, options, spectra.target.channel.with_samples(samples))
