"""Warnings in words, about what could make a result mislead."""

import shlex
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

from .._base.intervals import covered
from .._base.types import Span
from .._base.wording import percent
from .bands import Bands
from .clocks import Alignment, alignments
from .copies import is_copy
from .spectra import PADDING

# All by judgement. A witness may follow the target by the delay of its own filters, in cycles of
# the frequency at which they agree best, or by the time that sound takes to cross a hall.
_FILTER_CYCLES, _TRAVEL_SECONDS = 10, 0.1
_WORTH_CORRECTING = 1.5  # the gain of a clock's rate; a smaller drift of delay is left to the fit
_FINE_CYCLES = 0.03  # the rounding of an offset. That of a rate adds a tenth as much over the span
_MUCH_REPAIRED = 0.005  # of the span

CLOCK_WORDS = " seems to have a clock that"  # a long run knows these warnings by them


@dataclass(frozen=True)
class Caution:
    """A warning about a result, in words.

    Attributes
    ----------
    kind : str
        "skipped", "copy", "timing", "span", "gaps", "repairs" or "crowded"; for a defect, "fill",
        "wrapped", "jump", "stepped" or "clipped"; and from a model, "unit" or "empty".
        Later releases may add kinds.
    channel : str or None
        The channel that it concerns, if it concerns one.
    text : str
        Whole sentences, fit to show.
    offset, ppm, at : float or None
        For "timing", the arguments of `retime` that correct the channel's clock.
    """

    kind: str
    channel: str | None
    text: str
    offset: float | None = None
    ppm: float | None = None
    at: float | None = None

    def __str__(self) -> str:
        return self.text


def cautions(bands: Bands) -> list[Caution]:
    spectra = bands.spectra
    found = [skip_caution(name, why) for name, why in spectra.skipped.items()]
    for witness, aligned in enumerate(alignments(spectra)):
        found += _about_witness(bands, witness, aligned)
    found += map(span_caution, spectra.selection.shortened_by)
    for trace in [spectra.target, *spectra.witnesses]:
        if len(trace.gaps):
            share = covered(trace.times(trace.gaps)) / spectra.grid.duration
            found.append(gap_caution(trace.name, share, is_target=trace is spectra.target))
    if len(bands.names) > bands.independent_bins / 2:
        text = (
            f"{len(bands.names)} witnesses are many for {bands.independent_bins:.0f} independent "
            "bins: together they explain much by chance. Trust the held-out figure, or raise F."
        )
        found.append(Caution("crowded", None, text))
    return found


def skip_caution(name: str, why: str, where: str = "") -> Caution:
    return Caution("skipped", name, f"{name} is skipped{where}: {why}.")


def span_caution(name: str) -> Caution:
    text = f"{name} covers only part of the time, so the span is cut to match."
    return Caution("span", name, text)


def gap_caution(name: str, share: float, *, is_target: bool) -> Caution:
    outcome = "stays as it is" if is_target else "keeps what only this witness could remove"
    text = f"{name} has no data for {percent(share)} of the span. That time {outcome}."
    return Caution("gaps", name, text)


def repair_cautions(repairs: dict[str, list[Span]], duration: float) -> list[Caution]:
    return [
        Caution(
            "repairs",
            name,
            f"{name} is left out for {percent(covered(spans) / duration)} of the span, where it "
            "would add noise. That time keeps what only it could remove, which can rule the rms "
            "after cleaning.",
        )
        for name, spans in repairs.items()
        if covered(spans) > _MUCH_REPAIRED * duration
    ]


def _about_witness(bands: Bands, witness: int, aligned: Alignment | None) -> Iterator[Caution]:
    name, reach = bands.names[witness], bands.spectra.grid.duration * PADDING / 2
    late = -aligned.lag if aligned and 0 < -aligned.lag <= reach else 0.0
    if is_copy(bands, witness, late):
        text = (
            f"{name} looks like a copy of the target: its coherence is high over a wide range. "
            "If it sees the signal, cleaning with it removes the signal too."
        )
        yield Caution("copy", name, text)
    if aligned is None:
        return
    lag, cycle = aligned.lag, 1 / aligned.frequency
    is_plain = abs(lag) > max(_FILTER_CYCLES * cycle, min(_TRAVEL_SECONDS, reach))
    if (is_plain and not 0 < lag <= reach) or aligned.gain > _WORTH_CORRECTING:
        cycles = bands.spectra.grid.duration * aligned.frequency
        offset = _rounded(lag, _FINE_CYCLES * cycle) if is_plain else 0.0
        ppm = _rounded(1e6 * aligned.fast, 1e6 * _FINE_CYCLES / 10 / cycles)
        yield _timing_caution(name, offset, ppm, bands.spectra.witnesses[witness].channel.start)


def _rounded(value: float, tolerance: float) -> float:
    """With the fewest decimals that keep it within the tolerance."""
    shortened = (round(value, decimals) + 0.0 for decimals in count())
    return next(it for it in shortened if abs(it - value) <= tolerance)


def _timing_caution(name: str, offset: float, ppm: float, at: float) -> Caution:
    values = {"offset": offset, "ppm": ppm, "at": float(at) if ppm else None}
    given = {key: f"{v:.15g}" for key, v in values.items() if v or (key == "at" and ppm)}
    faults = [f"is {abs(offset):.15g} s {'behind' if offset > 0 else 'ahead of'} the target's"]
    faults = faults if offset else []
    faults += [f"runs {abs(ppm):.15g} ppm {'fast' if ppm > 0 else 'slow'}"] if ppm else []
    words = [f"{key}={value}" for key, value in given.items()]
    text = (
        f"{name}{CLOCK_WORDS} {' and '.join(faults)}. To correct it, use "
        f"crosstalk.retime(channels, {name!r}, {', '.join(words)}) in Python, or add "
        f"{shlex.quote('--retime=' + ','.join([name, *words]))} to the command."
    )
    return Caution("timing", name, text, offset, ppm, values["at"])
