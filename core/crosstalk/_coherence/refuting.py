"""Ask the other channels whether what looks like a defect in one has coupled.

The couplings here are rough: one value in each band, and one witness at a time. They are needed
before the fit, and only for channels that show a defect.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._base.types import Complexes, Flags, Floats
from .._data.gaps import present
from .._dsp.fft import irfft
from .._dsp.grid import Grid
from .._dsp.jumps import Jump, levelled
from .._dsp.trace import Trace
from .._dsp.whitening import whitened, whitener_of

# By judgement:
_PADDING = 0.05  # of the span
_WIDTHS = (16, 64, 256)  # bins in a band: narrow for delays, wide for weak couplings
_CHANCE = 10.0  # in log likelihood, what chance may gain in a band or between two readings
_NEAR = 0.01  # of the span: how far from a jump its effect is looked for
_EVENT = 6.0  # standard deviations of the whitened target, at which something happened in it
_VISIBLE, _PLAIN = 4.0, 10.0  # signal-to-noise ratios of a jump's predicted effect
_SHORT, _EXCESS = 0.6, 1.6  # of that effect: a rough coupling is seldom further out
_NARROWING, _FEWEST_BINS = 4, 64  # from one search for an event to the next, and in the last


def refutes(target: Trace, recorded: Trace, mended: Trace) -> bool:
    """Whether a witness explains more of the target as it was recorded than once it is mended."""
    grid = _grid([target, recorded])
    x = _white(_spectrum(target, grid))
    gains = []
    for trace in (recorded, mended):
        y = _white(_spectrum(trace, grid))
        gains.append(max(_coupling(x, y, width)[1] for width in _WIDTHS))
    return gains[0] > gains[1] + _CHANCE


def drives(witness: Trace, times: Floats) -> bool:
    """Whether a witness leaps across half its range at every one of these times."""
    after = np.ceil((times - witness.start) * witness.rate - 1e-6).astype(int)
    samples, after = witness.samples, np.clip(after, 1, len(witness.samples) - 1)
    usable = samples[present(len(samples), witness.gaps)]
    leaps = np.abs(samples[after] - samples[after - 1])
    return bool(len(usable) and (leaps > np.ptp(usable) / 2).all())


def own_jumps(traces: Sequence[Trace], jumps: Sequence[list[Jump]]) -> list[list[Jump]]:
    """Of each trace's jumps, those that did not couple. The target comes first."""
    grid = _grid(traces)
    pairs = list(zip(traces, jumps, strict=True))
    times = [np.array([t.start + jump.index / t.rate for jump in js]) for t, js in pairs]
    target = _spectrum(traces[0], grid)
    own: list[list[Jump]] = [[] for _ in traces]
    coupled = np.empty(0)
    if any(jumps[1:]):
        # The couplings must not come from the jumps that they are to judge.
        level = _spectrum(traces[0].with_samples(levelled(traces[0].samples, jumps[0])), grid)
        residual, gain, responses = _unexplained(level, pairs[1:], grid)
        residual += (target - level) * gain
        for index, response in enumerate(responses, 1):
            if jumps[index]:
                shares, ratios = _shown(residual, response * gain, jumps[index], times[index], grid)
                # Far less or far more than the jump would cause is something else.
                absent = (ratios > _PLAIN) & ~((shares > _SHORT) & (shares < _EXCESS))
                shown = (shares * ratios > _VISIBLE) & ~absent
                kept = shown | (_eventful(residual, times[index], grid) & ~absent)
                own[index] = [j for j, it in zip(jumps[index], kept, strict=True) if not it]
                coupled = np.append(coupled, times[index][kept])
    if jumps[0]:
        # The witnesses may hold the cause in a smoother form, which then explains the jump away.
        residual, gain, _ = _unexplained(target, list(zip(traces, own, strict=True))[1:], grid)
        shares, _ = _shown(residual, gain, jumps[0], times[0], grid)
        alone = (np.abs(times[0][:, None] - coupled) > _NEAR * grid.duration).all(axis=1)
        own[0] = [j for j, it in zip(jumps[0], alone & (shares > 0.5), strict=True) if it]
    return own


def _grid(traces: Sequence[Trace]) -> Grid:
    """Padded whatever the taper, so that the ends do not pass for a jump."""
    target = traces[0].channel
    rates = (trace.rate for trace in traces)
    return Grid.padded_by(_PADDING * target.duration, target.rate, len(target), rates)


def _spectrum(trace: Trace, grid: Grid) -> Complexes:
    return replace(trace, grid=grid).with_samples(trace.samples).extended()


def _white(spectrum: Complexes) -> Complexes:
    return whitened(spectrum).astype(complex)


def _gain(spectrum: Complexes) -> Floats:
    return whitener_of(spectrum, lines=True)


def _coupling(x: Complexes, y: Complexes, width: int) -> tuple[Complexes, float]:
    """The significant coupling between two spectra at each bin, and its log likelihood."""
    x, firsts = x[: len(y)], np.arange(0, len(y), width)
    counts = np.diff(firsts, append=len(y))
    cross = np.add.reduceat(x * y.conj(), firsts)
    xx, yy = (np.add.reduceat(np.abs(z) ** 2, firsts) + 1e-150 for z in (x, y))
    coherence = np.minimum(np.abs(cross) ** 2 / (xx * yy), 1 - 1e-12)
    evidence = np.maximum(-(counts - 1) * np.log1p(-coherence) - _CHANCE, 0)
    return np.repeat(np.where(evidence > 0, cross / yy, 0), counts), float(evidence.sum())


def _unexplained(
    target: Complexes, witnesses: Sequence[tuple[Trace, list[Jump]]], grid: Grid
) -> tuple[Complexes, Floats, list[Complexes]]:
    """The white residual without these jumps, its whitener, and their witnesses' couplings."""
    residual, responses = target.copy(), []
    target_gain = _gain(target)
    for trace, jumps in witnesses:
        y = _spectrum(trace.with_samples(levelled(trace.samples, jumps)) if jumps else trace, grid)
        x, weighted = residual * target_gain, y * target_gain[: len(y)]
        fits = (_coupling(x, weighted, width) for width in _WIDTHS)
        response = np.zeros(len(target), dtype=complex)
        coupling, evidence = max(fits, key=lambda fit: fit[1])
        response[: len(y)] = coupling * (evidence > _CHANCE)  # one of many bands may pass by chance
        residual[: len(y)] -= response[: len(y)] * y
        responses.append(response if jumps else response[:0].copy())
    gain = _gain(residual)
    return residual * gain, gain, responses


def _shown(
    residual: Complexes, response: np.ndarray, jumps: list[Jump], times: Floats, grid: Grid
) -> tuple[Floats, Floats]:
    """The share of each jump's effect that the residual holds, and that effect's loudness."""
    step = np.zeros(grid.size, dtype=complex)
    step[1:] = response[1:] / (grid.rate * (1 - grid.delay(1 / grid.rate, 1, grid.size)))
    shares, ratios = np.zeros((2, len(jumps)))
    for index, (jump, time) in enumerate(zip(jumps, times, strict=True)):
        # No bin may outweigh the noise, or one band's chance coupling would decide.
        full = jump.size * step
        effect = full / np.maximum(np.abs(full), 1)
        shown = np.vdot(effect * grid.delay(time, 0, grid.size), residual).real
        expected = np.vdot(effect, full).real + 1e-300
        shares[index] = shown / expected
        ratios[index] = expected * np.sqrt(2 / (np.vdot(effect, effect).real + 1e-300))
    return shares, ratios


def _eventful(residual: Complexes, times: Floats, grid: Grid) -> Flags:
    """Whether the white residual stands out near each time, in its whole band or a lower one."""
    found, size = np.zeros(len(times), dtype=bool), len(residual)
    while size >= _FEWEST_BINS:
        series = np.abs(irfft(residual[:size], 2 * (size - 1)))
        rate = len(series) / grid.period
        series = series[: int(grid.duration * rate) + 1]
        reach, limit = int(_NEAR * len(series)) + 2, _EVENT * np.quantile(series, 0.6827)
        places = (times * rate).astype(int)
        found |= [series[max(p - reach, 0) : p + reach].max(initial=0) > limit for p in places]
        size //= _NARROWING
    return found
