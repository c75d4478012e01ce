"""Find transients, and tell those that reached the target from those that did not."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
from scipy import fft

from .._base.intervals import clipped, merged, overlaps, runs
from .._base.threads import in_parallel
from .._base.types import Complexes, Floats, Span
from .._coherence.spectra import Traces
from .._dsp import prediction
from .._dsp.fft import irfft
from .._dsp.grid import Grid
from .._dsp.trace import Trace
from .._dsp.whitening import smoothed_power, whitened
from .._dsp.window import Window
from .filtering import Sources, filtered
from .filters import CouplingFilter
from .patching import patched

# By judgement:
_OUTLIER = 7.0  # standard deviations: Gaussian noise reaches it once in 4e11 samples
_TAIL = 3.5  # an event lasts while it keeps crossing this
_QUIET = 12  # samples without a crossing that end it
_OCTAVES = 8  # each search keeps this fraction of the last one's bandwidth
_FEWEST_BINS = 512  # in the narrowest search
_MOST_EVENTS = 1000  # in a channel: a readout can have hundreds of spikes
_LONGEST = 0.1  # of the span; anything longer is the data's character, not a transient
_EXPLAINED = 0.25  # a coupled event leaves at most this share of its energy
_FOOTPRINT = 1 / 512  # of the span, on each side of an event


@dataclass(frozen=True)
class Event:
    span: Span
    loudness: float  # the peak, in standard deviations


def find_events(white: np.ndarray, grid: Grid, window: Window) -> list[Event]:
    """Outliers of a whitened spectrum's time series, in the full band and in ever lower ones."""
    events: list[Event] = []
    size = len(white)
    while size >= _FEWEST_BINS or size == len(white):
        found = _outliers(white[:size], grid, window)
        known = [event.span for event in events]
        # A sharp event shows in the low bands too, blurred: its first outline stands.
        events += [event for event in found if not overlaps(event.span, known)]
        size //= _OCTAVES
    return sorted(events, key=lambda event: -event.loudness)[:_MOST_EVENTS]


def _outliers(white: np.ndarray, grid: Grid, window: Window) -> list[Event]:
    count = fft.next_fast_len(max(2 * (len(white) - 1), 2), real=True)
    rate = count / grid.period
    if 4 * len(white) < grid.size:  # a sharp cut would ring
        white = white * np.minimum(np.linspace(4, 0, len(white), dtype=np.float32), 1)
    size = irfft(white, count)[: int(grid.duration * rate) + 1]
    np.abs(size, out=size)
    # The noise is measured on a thinned series, where the window is open.
    stride = max(1, len(size) // 16384)
    sample = size[::stride]
    sample = sample[window.sampled(len(sample), rate / stride) > 0.9]
    if len(sample) < 64:  # by judgement, too few to measure the noise by
        return []
    deviation = float(np.quantile(sample, 0.6827))  # one sigma of a Gaussian, robustly
    if not size.max() > _OUTLIER * deviation > 0:
        return []
    crossings = np.flatnonzero(size > _TAIL * deviation)
    starts = np.flatnonzero(np.diff(crossings, prepend=-2 * _QUIET) > _QUIET)
    peaks = np.maximum.reduceat(size[crossings], starts) / deviation
    firsts, lasts = crossings[starts], crossings[np.append(starts[1:], len(crossings)) - 1]
    loud = (peaks > _OUTLIER) & (lasts - firsts < _LONGEST * len(size))
    chosen = np.flatnonzero(loud)[np.argsort(-peaks[loud])[:_MOST_EVENTS]]
    spans = np.stack([firsts - 1, lasts + 2], axis=1)[chosen] / rate
    return [Event((a, b), peak) for (a, b), peak in zip(spans.tolist(), peaks[chosen], strict=True)]


def witness_events(traces: Traces, name: str) -> list[Event]:
    """A witness's transients, each outlined as tightly as its samples allow."""

    def find() -> list[Event]:
        trace = traces.by_name[name]
        sharp, vague = _outlined(trace, traces.extended(name))
        if sharp and vague:
            # Two loud transients leave fringes in the spectrum, and whitening those makes echoes.
            rest = trace.without(trace.sample_ranges([event.span for event in sharp]))
            more, vague = _outlined(rest, rest.extended())
            sharp += more
        return sharp + vague

    return traces.once(("events", name), find)


def _outlined(trace: Trace, spectrum: Complexes) -> tuple[list[Event], list[Event]]:
    """The events that linear prediction can outline, and those that only whitening shows."""
    window = Window(trace.grid.duration, 0.0).with_holes(trace.times(trace.gaps), 0.0)
    events = find_events(whitened(spectrum), trace.grid, window)
    if not events:
        return [], []
    samples = trace.detrended()[1]
    prediction.fill(samples, trace.gaps)
    taps, deviation = _quiet_predictor(trace, samples, events)
    sharp, vague = [], []
    for event in events:
        spans = _outlines(trace, samples, event.span, taps, deviation)
        sharp += [Event(span, event.loudness) for span in spans]
        vague += [] if spans else [event]
    return sharp, vague


def _quiet_predictor(trace: Trace, samples: Floats, events: list[Event]) -> tuple[Floats, float]:
    busy = trace.without(trace.sample_ranges([event.span for event in events])).gaps
    stretch = prediction.typical_stretch(samples, busy)
    if len(stretch) < 8:
        return np.ones(1), np.inf
    stretch = stretch - stretch.mean()
    # The shortest predictor that does nearly as well recovers soonest, and so parts close events.
    filters = [prediction.error_filter([stretch], order) for order in (0, 4, 16, prediction.ORDER)]
    deviations = [
        # Akaike's allowance, since a predictor does better on the samples that it was learnt from.
        float(np.convolve(stretch, taps, "valid").std() * (1 + len(taps) / len(stretch)))
        for taps in filters
    ]
    # "Nearly" is a tenth, by judgement.
    shortest = next(i for i, value in enumerate(deviations) if value <= 1.1 * min(deviations))
    return filters[shortest], deviations[shortest]


def _outlines(
    trace: Trace, samples: Floats, span: Span, taps: Floats, deviation: float
) -> list[Span]:
    """Forward prediction fails from an event's start on, and backward prediction up to its end."""
    order = len(taps) - 1
    first, last = trace.sample_ranges([span])[0].tolist()
    margin = min(last - first, prediction.CONTEXT) + 4 * _QUIET
    begin, end = max(first - margin - order, 0), min(last + margin + order, len(samples))
    if end - begin <= 2 * order:
        return []

    part = samples[begin:end] - np.median(samples[begin:end])

    def failures(kernel: Floats, offset: int) -> list[Span]:
        errors = np.abs(np.convolve(part, kernel, "valid"))
        limit = (_TAIL + 0.5) * deviation
        return merged(map(tuple, (runs(errors > limit) + offset).tolist()), _QUIET)

    # Neither direction can judge the samples that it starts from.
    forward = merged([(begin, begin + order), *failures(taps, begin + order)])
    backward = merged([*failures(taps[::-1], begin), (end - order, end)])
    rows = []
    for a, b in (both for one in forward for both in clipped(backward, *one)):
        if a < last and b > first:
            # By judgement, a quarter more on each side is still under the noise.
            tail = min((b - a) // 4, prediction.ORDER) + (b - a > 2)
            rows.append((a - tail, b + tail))
    return trace.times(np.array(rows))


@dataclass(frozen=True)
class Verdict:
    # In a witness, and not in the target as its filters predict:
    alone: dict[str, list[Span]] = field(default_factory=dict)
    # Where the filters explain the target's transient:
    coupled: list[Span] = field(default_factory=list)
    repaired: dict[str, Trace] = field(default_factory=dict)


def bridged(traces: Traces, spans: Mapping[str, Sequence[Span]]) -> dict[str, Trace]:
    """The witnesses that have spans, with those treated as gaps."""
    by_name = traces.by_name
    return {
        name: by_name[name].without(by_name[name].sample_ranges(s))
        for name, s in spans.items()
        if s
    }


def judge_events(traces: Traces, filters: Sequence[CouplingFilter]) -> Verdict:
    """Keep each witness's transient only if the residual is quieter with it than without."""
    names = list(dict.fromkeys(coupling.regressor.witness for coupling in filters))
    found = in_parallel(lambda name: witness_events(traces, name), names)
    events = {n: merged(e.span for e in es) for n, es in zip(names, found, strict=True) if es}
    if not events:
        return Verdict()
    grid = traces.grid
    own = {
        name: [coupling for coupling in filters if coupling.regressor.witness == name]
        for name in events
    }
    whole, mended = Sources(traces), Sources(traces, bridged(traces, events))
    residual = traces.extended_target() - mended.predicted(filters)
    reach = _FOOTPRINT * grid.duration + max(abs(coupling.regressor.delay) for coupling in filters)
    scenes = merged((a - reach, b + reach) for spans in events.values() for a, b in spans)
    power = smoothed_power(residual, lines=True)
    target_gaps = traces.target.times(traces.target.gaps)

    def excerpts(spectrum: np.ndarray) -> list[Floats]:
        series = irfft(whitened(spectrum, power), grid.padded)[: grid.length]
        for first, last in traces.target.gaps:
            series[first:last] = 0
        return [series[a:b].astype(float) for a, b in traces.target.sample_ranges(scenes)]

    def footprints(name: str) -> list[Floats]:
        regressors = [coupling.regressor for coupling in own[name]]
        pairs = zip(whole.spectra(regressors), mended.spectra(regressors), strict=True)
        return excerpts(filtered(grid, own[name], [a - b for a, b in pairs]))

    prints = dict(zip(events, in_parallel(footprints, events), strict=True))
    verdict = Verdict()
    solitary: dict[str, list[list[Span]]] = {name: [] for name in events}
    for index, (scene, left) in enumerate(zip(scenes, excerpts(residual), strict=True)):
        here = {name: prints[name][index] for name in events if overlaps(scene, events[name])}
        kept, explained = _best_subset(left, here)
        for name in here.keys() - kept:
            spans = [span for span in events[name] if overlaps(span, [scene])]
            verdict.alone.setdefault(name, []).extend(spans)
            if len(here) == 1 and not overlaps(scene, target_gaps):
                solitary[name].append(spans)
        noise = len(left) / grid.padded
        if kept and left @ left - explained - noise < _EXPLAINED * (left @ left - noise):
            verdict.coupled.append(scene)
    for name, trace in bridged(traces, verdict.alone).items():
        verdict.repaired[name] = patched(trace, solitary[name], own[name], residual, power)
    return verdict


def _best_subset(residual: Floats, footprints: Mapping[str, Floats]) -> tuple[set[str], float]:
    """The witnesses whose footprints take most energy from the residual, and how much."""
    names = list(footprints)
    rows = np.array(list(footprints.values()))
    gram, cross = rows @ rows.T, rows @ residual
    sizes = {0, 1, len(names) - 1, len(names)}
    subsets = [list(s) for size in sorted(sizes) for s in combinations(range(len(names)), size)]
    gains = [2 * cross[s].sum() - gram[np.ix_(s, s)].sum() for s in subsets]
    best = int(np.argmax(gains))
    return {names[i] for i in subsets[best]}, float(gains[best])
