"""Warnings in words, about what could make a result mislead."""

from dataclasses import dataclass

import numpy as np

from .._base.intervals import covered
from .._base.types import Span
from .._base.wording import percent
from .bands import Bands

# All by judgement. A copy is coherent over this much of its range in log frequency, in this many
# bands at least.
_LEAST_RANGE, _LEAST_BANDS = 0.4, 6
# The rho squared that marks a copy which has no delay, which comes first, and which comes late.
_NEAR_COPY, _PLAIN_COPY, _LAGGING_COPY = 0.98, 0.9995, 0.8
_MUCH_REPAIRED = 0.005  # of the span


@dataclass(frozen=True)
class Caution:
    """A warning about a result, in words.

    Attributes
    ----------
    kind : str
        "skipped", "copy", "span", "gaps", "repairs" or "crowded"; and from a model, "unit" or
        "empty". Later releases may add kinds.
    channel : str or None
        The channel that it concerns, if it concerns one.
    text : str
        Whole sentences, fit to show.
    """

    kind: str
    channel: str | None
    text: str

    def __str__(self) -> str:
        return self.text


def cautions(bands: Bands) -> list[Caution]:
    spectra = bands.spectra
    found = [skip_caution(name, why) for name, why in spectra.skipped.items()]
    found += [c for j in range(len(bands.names)) if (c := _copy_of_target(bands, j))]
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
    outcome = "stays as it is" if is_target else "keeps this witness's cross-talk"
    text = f"{name} has no data for {percent(share)} of the span. That time {outcome}."
    return Caution("gaps", name, text)


def repair_cautions(repairs: dict[str, list[Span]], duration: float) -> list[Caution]:
    return [
        Caution(
            "repairs",
            name,
            f"{name} has transients of its own in {percent(covered(spans) / duration)} of the "
            "span. That time keeps its cross-talk, and can rule the rms after cleaning.",
        )
        for name, spans in repairs.items()
        if covered(spans) > _MUCH_REPAIRED * duration
    ]


def _copy_of_target(bands: Bands, witness: int) -> Caution | None:
    """High coherence over a wide range, unless the witness comes first as a cause would."""
    name, reach = bands.names[witness], bands.reach[witness]
    coherence, correlation = bands.coherence[witness, :reach], bands.correlation[witness, :reach]
    weights = 1 / (np.arange(reach) + 2)

    def widespread(least: float) -> bool:
        high = coherence > least
        return high.sum() >= _LEAST_BANDS and weights[high].sum() > _LEAST_RANGE * weights.sum()

    if not widespread(_LAGGING_COPY):
        return None
    high = coherence > _LAGGING_COPY
    turns = np.angle(correlation[1:] * correlation[:-1].conj())[high[1:] & high[:-1]]
    if not len(turns):
        return None
    # Steps between neighbours sum to the phase across each run, whose error is that of its ends.
    runs = np.count_nonzero(np.diff(high.astype(int), prepend=0) > 0)
    # That error is at most sqrt(0.25 / n) for each run. Three of them count, and 0.2 radians more.
    lead = turns.sum() / (0.2 + 3 * np.sqrt(runs * 0.25 / bands.independent_bins))
    if lead > 1 or (lead > -1 and widespread(_NEAR_COPY)) or widespread(_PLAIN_COPY):
        text = (
            f"{name} looks like a copy of the target: its coherence is high over a wide range. "
            "If it sees the signal, cleaning with it removes the signal too."
        )
        return Caution("copy", name, text)
    return None
