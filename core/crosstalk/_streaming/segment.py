"""Clean one segment. This is what runs on a thread or on a Dask worker."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._base.errors import CrosstalkError
from .._base.intervals import clipped, covered, shifted
from .._base.types import Floats, Span
from .._cleaning.application import Application
from .._cleaning.model import Model
from .._cleaning.result import analyse
from .._coherence.spectra import MARGIN, Spectra
from .._data.channel import Channel
from .._data.channelset import ChannelSet, Source
from .._data.cropping import Cropped, uncropped
from .._data.gaps import find_gaps, why_unusable
from .._data.selection import Selection, Surrounded, why_skipped
from .._dsp.comparison import Comparison, compare
from .._io.readers.sources import Joined
from .courses import course_rows
from .plan import Plan, Refit, SampleRange
from .summary import Remarks
from .tally import rows_of

NO_DATA = "the target has no data there"


@dataclass(frozen=True, eq=False)
class SegmentTask:
    plan: Plan
    index: int
    channels: ChannelSet
    cleaner: Refit | Model
    gates: tuple[Span, ...]
    held_out: bool
    fitted: Span | None  # the time that a model was fitted on

    def for_travel(self) -> "SegmentTask":
        """With only the files, or the samples in memory, that this segment can come to read."""
        first, last = self.plan.sample_range(self.index)
        # A fit's window moves by under a length, and has its margin. A model's margin is shorter.
        more = math.ceil((1 + MARGIN) * self.plan.length)
        reach = self.plan.extent.times((first - more, last + more))
        sources = (self.channels._source(info.name) for info in self.plan.extent.infos)
        return replace(self, channels=ChannelSet(_within(source, reach) for source in sources))


@dataclass(frozen=True, eq=False)
class Piece:
    """A cleaned segment, with its spectra as `tally.rows_of` gives them."""

    samples: Floats
    remarks: Remarks
    seconds: float  # of the segment, with usable target data
    in_sample: Floats
    held_out: Floats
    courses: dict[str, Floats] | None = None  # as `course_rows` gives them


def clean_segment(task: SegmentTask) -> Piece:
    plan, sample_range = task.plan, task.plan.sample_range(task.index)
    target = _target(task, sample_range)
    span = plan.extent.times(sample_range)
    if why_unusable(target.samples):
        nothing = rows_of(None, plan, 0)
        remarks = Remarks(gaps={target.name: [span]}, uncleaned=NO_DATA)
        return Piece(target.samples, remarks, 0.0, nothing, nothing)
    gaps = find_gaps(target.samples)
    if isinstance(task.cleaner, Model):
        samples, remarks, held_out, in_sample = _applied(task, task.cleaner, target)
    else:
        samples, remarks, held_out, in_sample = _refitted(task, task.cleaner, target, gaps)
    missing = [
        plan.extent.times((sample_range[0] + a, sample_range[0] + b)) for a, b in gaps.tolist()
    ]
    remarks = replace(remarks, gaps=remarks.gaps | {target.name: missing})
    seconds = max(target.duration - covered([*missing, *clipped(task.gates, *span)]), 0.0)
    spectra = (rows_of(c if seconds else None, plan, seconds) for c in (in_sample, held_out))
    courses = course_rows(plan, task.index, in_sample=in_sample, held_out=held_out)
    return Piece(samples, remarks, seconds, next(spectra), next(spectra), courses)


Outcome = tuple[Floats, Remarks, Comparison | None, Comparison | None]  # held out, then in sample


def _applied(task: SegmentTask, model: Model, target: Channel) -> Outcome:
    # Two samples to spare, so that no witness falls short of the target by rounding.
    margin = MARGIN * (model.span[1] - model.span[0])
    spares = {info.name: margin + 2 / info.rate for info in task.plan.extent.infos[1:]}
    witnesses = [
        uncropped(task.channels, name).load(name, (target.start - spare, target.end + spare))
        for name, spare in spares.items()
    ]
    channels = ChannelSet([target, *witnesses])
    application = Application(model._contents, channels, None, task.gates, task.fitted)
    samples = target.samples.copy()
    first = round((application.cleaned.start - target.start) * target.rate)
    samples[first : first + len(application.cleaned)] = application.cleaned.samples
    held_out = application.held_out() if task.held_out else None
    return samples, Remarks.of_application(application), held_out, application.in_sample()


def _refitted(task: SegmentTask, refit: Refit, target: Channel, gaps: np.ndarray) -> Outcome:
    sample_range = task.plan.sample_range(task.index)
    window = _fit_window(sample_range, gaps, task.plan.extent.sample_range)
    fitted = target if window == sample_range else _target(task, window)
    selection = _selection(task, fitted, MARGIN * fitted.duration if refit.taper else 0.0)
    gates = clipped(task.gates, fitted.start, fitted.end)

    def uncleaned(why: str) -> Outcome:
        # It is part of the output, so it counts in the figures: as no gain.
        remarks = Remarks(selection.skipped, uncleaned=why)
        same = _measured(partial(compare, fitted, fitted, held_out=False, gates=gates))
        return target.samples, remarks, same if task.held_out else None, same

    if not selection.witnesses:
        return uncleaned("no witness is usable there")
    spectra = None
    try:
        spectra = Spectra(selection, refit.taper, shifted(gates, -fitted.start))
        result = analyse(spectra, refit.options)
    except CrosstalkError:
        if spectra and not spectra.window.holes and window == sample_range:
            raise  # the settings are at fault, and would be in every segment
        return uncleaned("gaps and gates leave too little to fit on")
    samples = target.samples.copy()
    (begin, end), (fit_begin, fit_end) = sample_range, window
    first, last = max(begin, fit_begin), min(end, fit_end)
    cleaned = result.cleaned.samples[first - fit_begin : last - fit_begin]
    samples[first - begin : last - begin] = cleaned
    remarks, in_sample = Remarks.of_result(result), _measured(result.in_sample)
    # Every segment is tested: a sample of them can miss the one earthquake that rules the rms.
    return samples, remarks, _measured(result.held_out) if task.held_out else None, in_sample


def _fit_window(sample_range: SampleRange, gaps: np.ndarray, bounds: SampleRange) -> SampleRange:
    """The segment without a gap at either end, and with as much more data from the other end."""
    first, last = sample_range
    lead = int(gaps[0, 1]) if len(gaps) and gaps[0, 0] == 0 else 0
    trail = int(last - first - gaps[-1, 0]) if len(gaps) and gaps[-1, 1] == last - first else 0
    if lead + trail >= last - first:
        return sample_range
    return max(first + (lead or -trail), bounds[0]), min(last + (-trail or lead), bounds[1])


def _target(task: SegmentTask, sample_range: SampleRange) -> Channel:
    """By sample number: a time in GPS seconds can round to the neighbour of a fast sample."""
    info = task.plan.extent.infos[0]
    source = task.channels._source(info.name)
    samples = (
        source.samples[slice(*sample_range)]
        if isinstance(source, Channel)
        else source.read(*sample_range)
    )
    return Channel(
        info.name, samples, info.rate, task.plan.extent.times(sample_range)[0], info.unit
    )


def _selection(task: SegmentTask, target: Channel, margin: float) -> Selection:
    span, usable, skipped = (target.start, target.end), [], {}
    infos = task.plan.extent.infos[1:]
    loaded = Surrounded.load_each(task.channels, [info.name for info in infos], span, margin)
    for info, witness in zip(infos, loaded.values(), strict=True):
        if reason := why_skipped(witness.channel, info, span):
            skipped[info.name] = reason
        else:
            usable.append(witness)
    return Selection.of(target, usable, skipped)


def _measured(measure: Callable[[], Comparison]) -> Comparison | None:
    """Too little data to measure on is no reason to stop."""
    try:
        return measure()
    except CrosstalkError:
        return None


def _within(source: Channel | Source, span: Span) -> Channel | Source:
    """The same channel, with a gap wherever `span` has no need of it."""
    first, last = source.info.indices(span)
    if isinstance(source, Channel):
        return Joined(source.info, [source.crop(span)], [first])
    if isinstance(source, Joined):
        begin = max(bisect_right(source.offsets, first) - 1, 0)
        needed = slice(begin, bisect_left(source.offsets, last))
        return replace(source, parts=source.parts[needed], offsets=source.offsets[needed])
    if isinstance(source, Cropped):
        return replace(source, whole=_within(source.whole, span))
    return source.within(first, last) if hasattr(source, "within") else source
