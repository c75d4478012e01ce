"""`clean` and `fit`: the whole work in one call."""

from collections.abc import Iterable
from typing import Any

from .._base.progress import stage
from .._base.types import Bins, Patterns, Span
from .._coherence.bands import DEFAULT_BINS
from .._coherence.spectra import DEFAULT_TAPER
from .._estimators.options import Options
from .model import Model
from .prepared import prepare
from .result import Result


def clean(
    channels: Any,
    target: str,
    witnesses: Patterns | None = None,
    *,
    exclude: Patterns = (),
    method: str = "adaptive",
    bins: Bins = DEFAULT_BINS,
    threshold: float | None = None,
    false_alarm: float | None = None,
    taper: float = DEFAULT_TAPER,
    span: Span | None = None,
    gates: Iterable[Span] = (),
    gating: bool = True,
) -> Result:
    """Subtract from a target the noise that its witnesses predict::

        cleaned(f) = X(f) - sum over j of r_j(f) Y_j(f)

    X and Y_j are the spectra of the target and of witness j. The couplings r_j are those that
    leave the least power in each band of F adjacent bins. A coupling that chance could explain
    is set to zero.

    Parameters
    ----------
    channels
        A `ChannelSet`, a list of `Channel`, gwpy series, an ObsPy Stream, or a pandas DataFrame
        with a time index.
    target : str
        The name of the channel to clean.
    witnesses : str or list of str, optional
        Names or globs. By default, every other usable channel is a witness.
    exclude : str or list of str
        Names or globs of channels that are never witnesses, such as those that see the signal.
    method : str
        "adaptive", or one of the paper's "matrix", "channel", "eigen", "joint" and "none".
    bins : int or "auto"
        F. With "auto", the adaptive method chooses it for each frequency.
    threshold : float, optional
        The squared coherence that a witness must pass. The default is 10 / F.
    false_alarm : float, optional
        The threshold given another way: as the chance that an unrelated witness passes it.
    taper : float
        The fraction of the span that lies under the window's two ramps. The paper uses 0.
    span : (start, end), optional
        The time to clean, in seconds on the channels' axis or from the target's start. An
        infinite end is the data's own. `ChannelInfo.resolve` has the rule.
    gates : list of (start, end)
        Stretches, given like `span`, that are left out of the fit but still cleaned.
    gating : bool
        Whether the adaptive method weighs bad moments down in the fit, and keeps a witness's own
        faults out of the output.

    Returns
    -------
    Result

    Examples
    --------
    >>> own, mic = np.random.default_rng(0).standard_normal((2, 16384))
    >>> darm = crosstalk.Channel("darm", own + 3 * mic, rate=256)
    >>> channels = [darm, crosstalk.Channel("mic", mic, rate=256)]
    >>> result = crosstalk.clean(channels, "darm")
    >>> print(f"{np.median(result.transfer['mic'].real):.1f}")
    3.0
    >>> print(f"{result.held_out().reduction().factor:.0f}")  # sqrt(1 + 3**2) at best
    3

    References
    ----------
    B. Allen, W. Hua and A. Ottewill, "Automatic cross-talk removal from multi-channel data"
    (1999), arXiv:gr-qc/9909083.
    """
    options = Options(method, bins, threshold, false_alarm, gating)  # refused before the FFTs
    with stage(0, 0.15):
        prepared = prepare(
            channels, target, witnesses, exclude=exclude, taper=taper, span=span, gates=gates
        )
    with stage(0.15, 1):
        return prepared.clean(**vars(options))


def fit(
    channels: Any,
    target: str,
    witnesses: Patterns | None = None,
    *,
    exclude: Patterns = (),
    method: str = "adaptive",
    bins: Bins = DEFAULT_BINS,
    threshold: float | None = None,
    false_alarm: float | None = None,
    taper: float = DEFAULT_TAPER,
    span: Span | None = None,
    gates: Iterable[Span] = (),
    gating: bool = True,
) -> Model:
    """Find the couplings r_j(f) that `clean` would subtract, as a model for other data.

    Parameters
    ----------
    channels, target, witnesses, exclude, method, bins, threshold, false_alarm, taper, gating
        As in `clean`.
    span, gates
        The time to fit on, and stretches to leave out of it.

    Returns
    -------
    Model

    Examples
    --------
    >>> own, mic = np.random.default_rng(0).standard_normal((2, 16384))
    >>> darm = crosstalk.Channel("darm", own + 3 * mic, rate=256)
    >>> channels = [darm, crosstalk.Channel("mic", mic, rate=256)]
    >>> crosstalk.fit(channels, "darm", span=(0, 32))
    Model(target='darm', witnesses=['mic'])

    References
    ----------
    B. Allen, W. Hua and A. Ottewill, "Automatic cross-talk removal from multi-channel data"
    (1999), arXiv:gr-qc/9909083.
    """
    options = Options(method, bins, threshold, false_alarm, gating)  # refused before the FFTs
    with stage(0, 0.15):
        prepared = prepare(
            channels, target, witnesses, exclude=exclude, taper=taper, span=span, gates=gates
        )
    with stage(0.15, 1):
        return prepared.fit(**vars(options))
