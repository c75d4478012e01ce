"""`clean_to_file`: its arguments, and the checks that come before any work."""

import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal, NamedTuple

from .._base.errors import CrosstalkError, check_type
from .._base.files import check_outputs, expanded
from .._base.intervals import clipped
from .._base.types import Bins, Patterns, Span, is_number
from .._cleaning.application import needed_infos
from .._cleaning.model import Model
from .._coherence.bands import DEFAULT_BINS
from .._coherence.spectra import DEFAULT_TAPER
from .._data.adapters import as_channel_set
from .._data.channel import ChannelInfo, checked_span
from .._data.channelset import ChannelSet, common_span
from .._data.selection import resolved_gates, witness_names
from .._estimators.options import Options
from .._io.writers import check_series, series_format
from .job import FileJob
from .plan import Refit
from .run import DEFAULT_MEMORY, Run
from .summary import Summary

FileName = str | os.PathLike[str]


def clean_to_file(
    channels: Any,
    target: str,
    witnesses: Patterns | None = None,
    *,
    output: FileName | None,
    exclude: Patterns = (),
    method: str = "adaptive",
    bins: Bins = DEFAULT_BINS,
    threshold: float | None = None,
    false_alarm: float | None = None,
    taper: float = DEFAULT_TAPER,
    span: Span | None = None,
    gates: Iterable[Span] = (),
    gating: bool = True,
    fit_span: Span | None = None,
    model: Model | None = None,
    held_out: bool = True,
    segment: float | Literal["auto"] | None = None,
    max_memory: float = DEFAULT_MEMORY,
    scheduler: str | None = None,
    save_model: FileName | None = None,
    couplings: FileName | None = None,
    metadata: Mapping[str, Any] | None = None,
    notify: Callable[[str], None] | None = None,
    keep: bool = False,
) -> Summary:
    """Clean a recording of any length, and write the cleaned target to a file.

    A span that fits in `max_memory` gives exactly what `clean` gives. A longer one is cut into
    segments that overlap. Each gets a fit of its own, and neighbours are cross-faded with weights
    that add up to 1. Finished segments are kept beside the output, so repeating an interrupted
    call resumes it. The output appears only once it is whole, and never replaces an input.

    Parameters
    ----------
    channels, target, witnesses, exclude, method, bins, threshold, false_alarm, taper, gating
        As in `clean`. Give channels from `read`, so that only one segment is in memory at a time.
    span, gates
        As in `clean`.
    output : path
        It ends in .h5, .csv or .gwf, as in `write`. It may be None if `save_model`, `couplings` or
        `keep` is given.
    fit_span : (start, end), optional
        Fit once, on this time, and clean `span` with the result.
    model : Model, optional
        Clean with this model, and fit nothing.
    held_out : bool
        Whether to measure the held-out figure. Unless a model cleans data that it has not seen,
        that takes four more fits.
    segment : float or "auto", optional
        Use segments even for a short span: of at most this many seconds, or of the usual length.
    max_memory : int
        The bytes that one piece may need. The estimate is for data with gaps and glitches, and
        allows for `method` and `bins`. Calm data take much less. Only the default is for calm
        data, at five times their size in float64.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers can read the same files.
    save_model, couplings : path, optional
        Where to write what `Model.save` and `Result.write_couplings` do. Both need a single fit.
    metadata : dict, optional
        More entries for the record of settings that the output carries.
    notify : callable, optional
        It is called with each note on how the work goes, such as that it resumes. Try `print`.
    keep : bool
        Whether the summary keeps the `cleaning` in memory, if the span was cleaned in one piece.

    Returns
    -------
    Summary

    Examples
    --------
    >>> own, mic = np.random.default_rng(0).standard_normal((2, 16384))
    >>> darm = crosstalk.Channel("darm", own + 3 * mic, rate=256)
    >>> channels = [darm, crosstalk.Channel("mic", mic, rate=256)]
    >>> summary = crosstalk.clean_to_file(channels, "darm", output="cleaned.h5", segment=40)
    >>> print(summary.segments.count, f"{summary.held_out.reduction().factor:.0f}")
    2 3
    >>> crosstalk.read("cleaned.h5").info("darm").duration
    64.0

    References
    ----------
    B. Allen, W. Hua and A. Ottewill, "Automatic cross-talk removal from multi-channel data"
    (1999), arXiv:gr-qc/9909083.
    """
    channel_set = as_channel_set(channels, target)
    paths = [expanded(name) if name else None for name in (output, save_model, couplings)]
    series_path, model_path, couplings_path = paths
    if not (any(paths) or keep):
        raise CrosstalkError("name the file for the cleaned series, such as output='cleaned.h5'")
    if series_path:
        series_format(series_path)
    check_outputs([path for path in paths if path], channel_set.files)
    if not (is_number(max_memory) and max_memory > 0):
        raise CrosstalkError(f"max_memory is a number of bytes above 0, not {max_memory!r}")
    options = Options(method, bins, threshold, false_alarm, gating)
    if model is None:
        info = channel_set.info(target)
        target = info.name
        cleaner: Refit | Model = _refit(channel_set, target, witnesses, exclude, options, taper)
        fit_span = None if fit_span is None else info.resolve(checked_span(fit_span, "fit span"))
        settings = {**vars(options), "taper": taper, "fit_span": fit_span}
    else:
        about_fit = {
            "witnesses or exclude": witnesses is not None or exclude,
            "a fit's settings": options != Options() or taper != DEFAULT_TAPER,
            "fit_span": fit_span is not None,
            "save_model or couplings": save_model or couplings,
        }
        _check_model(model, target, [name for name, given in about_fit.items() if given])
        target = model.target
        cleaner, info = model, needed_infos(model._contents, channel_set)[0]
        settings = {**model.settings, "fit_span": model.span}
    stretches = clipped(resolved_gates(info, gates), info.start, info.end)
    span = None if span is None else common_span([info], span)
    if series_path:
        check_series(series_path, [info])
    settings |= {"target": target, "witnesses": cleaner.witnesses, "span": span, "gates": stretches}
    job = FileJob(
        channel_set,
        span,
        stretches,
        series_path,
        model_path,
        couplings_path,
        settings | dict(metadata or {}),
        held_out,
        segment,
        max_memory if isinstance(max_memory, int) else int(min(max_memory, 2**62)),
        scheduler,
        notify or (lambda note: None),
        keep,
    )
    if isinstance(cleaner, Model):
        return job.apply(cleaner)
    return job.fit_then_apply(cleaner, fit_span) if fit_span else job.fit_and_clean(cleaner)


class SegmentPlan(NamedTuple):
    series: ChannelInfo  # the output
    witnesses: int
    segments: int
    seconds: float  # of each segment
    overlap_seconds: float


def plan_segments(
    channels: ChannelSet,
    target: str,
    witnesses: Patterns | None = None,
    *,
    model: Model | None = None,
    span: Span | None = None,
    max_memory: int = DEFAULT_MEMORY,
    options: Options | None = None,
) -> SegmentPlan:
    """What `clean_to_file` would do with ``segment="auto"``. Reads no samples."""
    if model:
        _check_model(model, target, [])
    cleaner = model or _refit(channels, target, witnesses, (), options or Options(), DEFAULT_TAPER)
    plan = Run.of(channels, cleaner, span=span, memory=max_memory).plan
    series, used = plan.extent.output, len(plan.extent.infos) - 1
    return SegmentPlan(series, used, plan.count, plan.seconds, plan.overlap / series.rate)


def _refit(
    channels: ChannelSet,
    target: str,
    witnesses: Patterns | None,
    exclude: Patterns,
    options: Options,
    taper: float,
) -> Refit:
    if not (names := witness_names(channels, target, witnesses, exclude)):
        raise CrosstalkError(
            f"no witness is left for {target!r}: choose other channels, or exclude fewer"
        )
    return Refit(target, names, options, taper)


def _check_model(model: Model, target: str, contradictions: list[str]) -> None:
    check_type(model, Model, "open a saved one with Model.load(path)")
    if model.target.casefold() != str(target).casefold():
        raise CrosstalkError(f"the model cleans {model.target!r}: make that the target")
    if contradictions:
        raise CrosstalkError(
            f"a model fits nothing, so it has no use for {contradictions[0]}: leave one out"
        )
