"""Fitted couplings, which clean any recording of the same channels."""

import math
import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base.errors import CrosstalkError
from .._base.intervals import shifted
from .._base.threads import single_threaded_blas
from .._base.types import Floats, Span
from .._coherence.spectra import PADDING, Spectra, Traces
from .._data.adapters import as_channel_set
from .._data.channel import Channel, ChannelInfo
from .._data.channelset import ChannelSet, common_span
from .._data.gaps import why_unusable
from .._data.selection import Selection, shared_span
from .._estimators.options import Options
from .._subtraction.filtering import Sources, subtracted
from .._subtraction.filters import CouplingFilter
from .._subtraction.transients import judge_events
from . import modelfile

_PROBES = 1024


@dataclass(frozen=True, eq=False)
class Application:
    """A model's work on one span. Times are on the channels' own axis."""

    original: Channel
    cleaned: Channel
    gaps: dict[str, list[Span]]
    repairs: dict[str, list[Span]]
    skipped: dict[str, str]


class Model:
    """What `fit` returns. Make one with `fit` or `Model.load`."""

    def __init__(self, contents: modelfile.Contents) -> None:
        self._contents = contents

    @property
    def target(self) -> str:
        return self._contents.target.name

    @property
    def witnesses(self) -> tuple[str, ...]:
        """The witnesses that it uses, and that `apply` therefore needs."""
        return tuple(info.name for info in self._contents.witnesses)

    @property
    def span(self) -> Span:
        """The time that it was fitted on."""
        return self._contents.target.start, self._contents.target.end

    @property
    def settings(self) -> Mapping[str, Any]:
        """The method, bins, threshold, false_alarm, gating and taper of the fit."""
        return dict(self._contents.settings)

    def __repr__(self) -> str:
        return f"Model(target={self.target!r}, witnesses={list(self.witnesses)})"

    def apply(self, channels: Any, span: Span | None = None) -> Channel:
        """The target of `channels`, within `span`, without the cross-talk that this predicts.

        A drift applies only to the data that it was fitted on; other data get the mean coupling.
        """
        application = apply_model(self, channels, span)
        for name, reason in application.skipped.items():
            warnings.warn(f"witness {name!r} is left out: {reason}", stacklevel=2)
        return application.cleaned

    def save(self, path: str | os.PathLike[str]) -> None:
        modelfile.save(self._contents, path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Model":
        return cls(modelfile.load(path))


def model_of(spectra: Spectra, options: Options, filters: list[CouplingFilter]) -> Model:
    used = [
        w.channel for w in spectra.witnesses if any(p.regressor.witness == w.name for p in filters)
    ]
    drifting = {coupling.regressor.witness for coupling in filters if coupling.regressor.drift}
    settings = {
        "method": options.method,
        "bins": options.bins if options.bins == "auto" else int(options.bins),
        "threshold": None if options.threshold is None else float(options.threshold),
        "false_alarm": None if options.false_alarm is None else float(options.false_alarm),
        "gating": bool(options.gating),
        "taper": spectra.taper,
    }
    probes = {w.name: w.samples[_probe_indices(len(w))] for w in used if w.name in drifting}
    infos = [witness.info for witness in used]
    return Model(modelfile.Contents(spectra.target.channel.info, infos, filters, probes, settings))


def apply_model(model: Model, channels: Any, span: Span | None = None) -> Application:
    contents = model._contents
    selection = _matching(contents, as_channel_set(channels), span)
    target = selection.target
    # With no taper, the paper's own circular subtraction holds for a span as long as the fit's.
    circular = not contents.settings["taper"] and len(target) == contents.target.length
    if not np.isfinite(target.samples).any():
        return Application(target, target, {target.name: [(target.start, target.end)]}, {}, {})
    with single_threaded_blas():
        traces = Traces(selection, 0.0 if circular else PADDING * contents.target.duration)
        filters = _filters_for(contents, selection)
        repairs, sources = {}, Sources(traces)
        if contents.settings["method"] == "adaptive" and contents.settings["gating"]:
            verdict = judge_events(traces, filters)
            repairs, sources = verdict.alone, Sources(traces, verdict.repaired)
        cleaned = target.with_samples(subtracted(sources, filters))
    return Application(
        target, cleaned, gaps_of(traces), on_own_axis(repairs, target), selection.skipped
    )


def gaps_of(traces: Traces) -> dict[str, list[Span]]:
    gaps = {trace.name: trace.times(trace.gaps) for trace in [traces.target, *traces.witnesses]}
    return on_own_axis(gaps, traces.target.channel)


def on_own_axis(spans: Mapping[str, list[Span]], target: Channel) -> dict[str, list[Span]]:
    return {name: shifted(some, target.start) for name, some in spans.items() if some}


def _matching(contents: modelfile.Contents, channels: ChannelSet, span: Span | None) -> Selection:
    infos = []
    for fitted in [contents.target, *contents.witnesses]:
        if fitted.name not in channels:
            raise CrosstalkError(f"the model needs the channel {fitted.name!r}: add it to the data")
        infos.append(channels.info(fitted.name))
        _check_same_kind(fitted, infos[-1])
    shared = shared_span(infos[0], infos[1:], common_span(infos[:1], span))
    target, *witnesses = (channels.load(info.name, shared) for info in infos)
    skipped = {w.name: reason for w in witnesses if (reason := why_unusable(w.samples))}
    return Selection(target, tuple(w for w in witnesses if w.name not in skipped), skipped)


def _check_same_kind(fitted: ChannelInfo, given: ChannelInfo) -> None:
    if not math.isclose(fitted.rate, given.rate, rel_tol=1e-4):
        raise CrosstalkError(
            f"{given.name!r} is sampled at {given.rate:.10g} Hz, and the model was fitted at "
            f"{fitted.rate:.10g} Hz: resample it, or fit again"
        )
    if fitted.unit and given.unit and fitted.unit != given.unit:
        warnings.warn(
            f"{given.name!r} is in {given.unit!r}, and the model was fitted in {fitted.unit!r}",
            stacklevel=5,
        )


def _filters_for(contents: modelfile.Contents, selection: Selection) -> list[CouplingFilter]:
    """The filters on this span's clock, without the drifts that belong to other data."""
    witnesses = {witness.name: witness for witness in selection.witnesses}
    fitted = {info.name: info for info in contents.witnesses}
    shift = contents.target.start - selection.target.start
    filters = []
    for coupling in contents.filters:
        name, drift = coupling.regressor.witness, coupling.regressor.drift
        if name not in witnesses:
            continue
        if drift is None:
            filters.append(coupling)
        elif _same_recording(fitted[name], contents.probes[name], witnesses[name]):
            moved = replace(drift, first=drift.first + shift, last=drift.last + shift)
            filters.append(replace(coupling, regressor=replace(coupling.regressor, drift=moved)))
    return filters


def _probe_indices(length: int) -> np.ndarray:
    return np.linspace(0, length - 1, _PROBES).astype(np.int64)


def _same_recording(fitted: ChannelInfo, probes: Floats, witness: Channel) -> bool:
    """Times alone cannot tell: recordings without a clock all start at zero."""
    indices = _probe_indices(fitted.length) + round((fitted.start - witness.start) * fitted.rate)
    inside = (indices >= 0) & (indices < len(witness))
    difference = np.abs(witness.samples[indices[inside]] - probes[inside])
    difference = difference[np.isfinite(difference)]
    return bool(len(difference) and np.mean(difference <= 1e-4 * np.nanstd(probes)) > 0.9)
