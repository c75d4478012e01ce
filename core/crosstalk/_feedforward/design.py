"""The call that designs feed-forward filters."""

from collections.abc import Iterable
from typing import Any

from .._base.errors import CrosstalkError
from .._base.progress import stage
from .._base.threads import threads_for
from .._base.types import Patterns, Span
from .._coherence.cautions import skip_caution, span_caution
from .._coherence.spectra import MARGIN
from .._data.adapters import as_channel_set
from .._data.channel import Channel
from .._data.selection import resolved_gates, select, witness_names
from .._dsp.band import checked_range
from .._dsp.comparison import Comparison
from .explaining import OF_FILTERS
from .fitting import Fitted, fit_filters
from .judging import (
    course_cautions,
    failure,
    range_cautions,
    rise_cautions,
    unseen_cautions,
)
from .loop import MOST_SECTIONS, Loop
from .result import FeedForward
from .split import TimeSplit


def feedforward(
    channels: Any,
    target: str,
    witnesses: Patterns | None = None,
    *,
    frequencies: Span,
    actuator: Any = None,
    rate: float | None = None,
    delay: float = 0.0,
    max_sections: int = MOST_SECTIONS,
    max_q: float = 100.0,
    exclude: Patterns = (),
    span: Span | None = None,
    gates: Iterable[Span] = (),
    gating: bool = True,
) -> FeedForward:
    """Design a stable, causal filter H_j for each witness, to cancel its noise in real time::

        X(f) + A(f) exp(-2 pi i f delay) sum over j of H_j(f) Y_j(f)

    X and Y_j are the spectra of the target and of witness j, and A is the actuator. The filters
    together leave the least power in the range, in a mean of dB over log frequency, and keep from
    adding power anywhere. They are loaded as they are, with no change of sign.

    The first three quarters of the span make the design, and a third of that only chooses the
    order. The last quarter tests the coefficients. A witness that cannot help gets no filter.

    This assumes that the target was recorded with this feed-forward off. If one was on, each filter
    is the correction to add to it. Nothing here has been loaded into a real instrument.

    Parameters
    ----------
    channels, target, witnesses, exclude, span, gates, gating
        As in `clean`.
    frequencies : (low, high)
        The range to improve, in Hz. It is cut to what the data, the rate and the actuator allow.
    actuator : optional
        From the filter's output to the target: ``(frequencies, complex response)``, a design
        string, the path of a table or a diaggui file, or an `Actuator`. By default it is 1.
    rate : float, optional
        The real-time rate in Hz. By default it is the target's.
    delay : float
        The loop's own delay in seconds, beyond any in the actuator.
    max_sections : int
        The most second-order sections in one filter, up to 10.
    max_q : float
        The greatest Q of a pole.

    Returns
    -------
    FeedForward

    Examples
    --------
    >>> own, mic = np.random.default_rng(0).standard_normal((2, 16384))
    >>> darm = crosstalk.Channel("darm", own + 3 * mic, rate=256)
    >>> channels = [darm, crosstalk.Channel("mic", mic, rate=256)]
    >>> design = crosstalk.feedforward(channels, "darm", frequencies=(5, 100))
    >>> print(design.sos["mic"].round(1))
    [[-3. -0. -0.  1.  0.  0.]]
    >>> print(f"{design.held_out().reduction(5, 100).mean_db:.0f} dB")
    -10 dB

    References
    ----------
    G. H. Golub and V. Pereyra, SIAM J. Numer. Anal. 10, 413 (1973), for the fit of the poles.
    """
    channel_set = as_channel_set(channels, target)
    info = channel_set.info(channel_set.name_of(target))
    loop = Loop.checked(actuator, info.rate if rate is None else rate, delay, max_sections, max_q)
    if (asked := checked_range(frequencies, info.rate / 2)) is None:
        raise CrosstalkError("a filter needs a range to improve: give a low and a high end in Hz")
    stretches = resolved_gates(info, gates)
    names = witness_names(channel_set, info.name, witnesses, exclude)
    with stage(0, 0.1):
        selection = select(channel_set, info.name, names, span, MARGIN)
    with threads_for(selection.sample_count):
        split = TimeSplit.of(selection, stretches)
        band = loop.usable_range(asked, split.band)
        with stage(0.1, 0.9):
            fitted = _fitted(split, loop, band, gating)
        fitted.cautions += range_cautions(asked, band, loop)
        with stage(0.9, 1):
            after, comparison = _tested(split, loop, band, fitted)
    return FeedForward(split, loop, band, fitted, after, comparison, gating=gating)


def _fitted(split: TimeSplit, loop: Loop, band: Span, gating: bool) -> Fitted:
    with stage(0, 0.1):
        spectra = split.spectra()
    with stage(0.1, 1):
        fitted = fit_filters(spectra, loop, band, gating=gating)
    fitted.unused |= spectra.skipped
    fitted.cautions += [skip_caution(*it) for it in spectra.skipped.items()]
    fitted.cautions += map(span_caution, split.selection.shortened_by)
    return fitted


def _tested(split: TimeSplit, loop: Loop, band: Span, fitted: Fitted) -> tuple[Channel, Comparison]:
    """The target with the filters in the loop. If they fail that test, they are taken away."""
    sections = {name: it.sections() for name, it in fitted.filters.items()}
    after = split.run(sections, loop)
    comparison = split.compared(after, split.test_span)
    if sections and (failed := failure(comparison, band)):
        fitted.unused |= dict.fromkeys(sections, "its filter failed the test")
        fitted.filters.clear()
        fitted.cautions[:] = [failed, *(it for it in fitted.cautions if it.kind not in OF_FILTERS)]
        return _tested(split, loop, band, fitted)
    worse = [*course_cautions(comparison, band), *rise_cautions(comparison)]
    if sections and not worse:  # The design turns glitches down, and the test may have had none.
        worse += rise_cautions(split.compared(after, split.design_span))
    fitted.cautions[:0] = worse
    fitted.cautions += unseen_cautions(split.selection, sections, loop, split.band)
    return after.crop(split.test_span), comparison
