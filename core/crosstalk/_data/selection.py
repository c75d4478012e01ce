"""Pick the target and the witnesses out of a set, and cut them to the time they share."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from .._base.errors import CrosstalkError, DataServerError
from .._base.types import Floats, Patterns, Span
from .channel import Channel, ChannelInfo, checked_span
from .channelset import ChannelSet, common_span
from .cropping import uncropped
from .fetching import each_ready
from .gaps import why_unusable

_FEWEST_SAMPLES = 16  # by judgement: two bands at the smallest F
_ALMOST_A_SAMPLE = 0.995  # a whole sample less, by judgement, the rounding of GPS times


@dataclass(frozen=True, eq=False)
class Surrounded:
    """A witness, whose samples are those from `first` on in the longer `samples`."""

    channel: Channel
    samples: Floats
    first: int

    @classmethod
    def load(cls, channels: ChannelSet, name: str, span: Span, margin: float) -> "Surrounded":
        """With up to `margin` seconds on each side of the span, in one reading."""
        channels = uncropped(channels, name)
        info, wider = channels.info(name), (span[0] - margin, span[1] + margin)
        try:
            samples = channels.load(name, wider).samples
        except DataServerError:
            raise
        except CrosstalkError:  # what is wrong outside the span must not stop the work
            wider, samples = span, channels.load(name, span).samples
        (first, last), begin = info.indices(span), info.indices(wider)[0]
        inside, start = samples[first - begin : last - begin], info.start + first / info.rate
        return cls(Channel(name, inside, info.rate, start, info.unit), samples, first - begin)

    @classmethod
    def load_each(
        cls, channels: ChannelSet, names: Sequence[str], span: Span, margin: float
    ) -> dict[str, "Surrounded"]:
        ready = each_ready(
            channels, names, (span[0] - margin, span[1] + margin), "Reading channels"
        )
        return {name: cls.load(own, name, span, margin) for name, own in ready}

    def crop(self, span: Span) -> "Surrounded":
        first = self.first + self.channel.info.indices(span)[0]
        return Surrounded(self.channel.crop(span), self.samples, first)

    @property
    def margins(self) -> tuple[Floats, Floats]:
        return self.samples[: self.first], self.samples[self.first + len(self.channel) :]


@dataclass(frozen=True, eq=False)
class Selection:
    target: Channel
    witnesses: tuple[Channel, ...]
    skipped: dict[str, str]  # name -> reason
    shortened_by: tuple[str, ...] = ()  # witnesses that cover less time than was asked for
    # Each witness's samples just before and just after the span. The target's are never read.
    margins: dict[str, tuple[Floats, Floats]] = field(default_factory=dict)

    @property
    def sample_count(self) -> int:
        return len(self.target) + sum(map(len, self.witnesses))

    @classmethod
    def of(
        cls,
        target: Channel,
        witnesses: Sequence[Surrounded],
        skipped: dict[str, str],
        shortened_by: Iterable[str] = (),
    ) -> "Selection":
        margins = {w.channel.name: w.margins for w in witnesses}
        channels = tuple(w.channel for w in witnesses)
        return cls(target, channels, skipped, tuple(shortened_by), margins)


def witness_names(
    channels: ChannelSet, target: str, witnesses: Patterns | None, exclude: Patterns = ()
) -> list[str]:
    channels.info(target)
    names = list(channels) if witnesses is None else channels.match(witnesses, required=True)
    if names == [target] and witnesses is not None:
        raise CrosstalkError(f"{target!r} is the target, so it cannot be a witness: choose another")
    unwanted = {target, *channels.match(exclude or ())}
    return [name for name in names if name not in unwanted]


def resolved_gates(target: ChannelInfo, gates: Iterable[Span]) -> list[Span]:
    return [target.resolve(checked_span(gate, "gate")) for gate in (() if gates is None else gates)]


def shared_span(target: ChannelInfo, witnesses: Iterable[ChannelInfo], span: Span | None) -> Span:
    """The common span. A witness that falls short by under a sample costs the target nothing."""

    def generous(witness: ChannelInfo) -> ChannelInfo:
        late = 0 < (witness.start - target.start) * witness.rate < _ALMOST_A_SAMPLE
        early = 0 < (target.end - witness.end) * witness.rate < _ALMOST_A_SAMPLE
        start = witness.start - late / witness.rate
        return replace(witness, start=start, length=witness.length + late + early)

    return common_span([target, *map(generous, witnesses)], span)


def select(
    channels: ChannelSet, target: str, names: Sequence[str], span: Span | None, margin: float = 0.0
) -> Selection:
    """`margin` is the share of the span that is also read from the witnesses, on each side."""
    if not names:
        raise CrosstalkError(
            f"there is no witness for {target!r}: choose at least one other channel"
        )
    if not channels.info(target).length:
        raise CrosstalkError(f"the target {target!r} has no samples: choose another")
    asked = common_span([channels.info(target)], span)
    usable, skipped = [], {}
    loaded = Surrounded.load_each(channels, names, asked, margin * (asked[1] - asked[0]))
    for name, witness in loaded.items():
        if reason := why_skipped(witness.channel, channels.info(name), asked):
            skipped[name] = reason
        else:
            usable.append(witness)
    if not usable:
        if not np.isfinite(channels.load(target, asked).samples).any():
            raise CrosstalkError(
                f"there are no data from {asked[0]:.15g} to {asked[1]:.15g} s: choose another span"
            )
        reasons = "; ".join(f"{name!r}: {reason}" for name, reason in list(skipped.items())[:3])
        raise CrosstalkError(f"no witness is usable ({reasons}): choose others, or another span")
    infos = [channels.info(w.channel.name) for w in usable]
    shared = shared_span(channels.info(target), infos, asked)
    cut = channels.load(target, shared)
    if reason := why_unusable(cut.samples):
        raise CrosstalkError(
            f"the target {target!r} cannot be cleaned, as {reason}: choose another"
        )
    short = [i.name for i in infos if shared_span(channels.info(target), [i], asked) != asked]
    return Selection.of(cut, [w.crop(shared) for w in usable], skipped, short)


def why_skipped(witness: Channel, whole: ChannelInfo, span: Span) -> str | None:
    if whole.length and not len(witness):
        return (
            f"it covers {whole.start:.10g} to {whole.end:.10g} s, "
            f"and the target {span[0]:.10g} to {span[1]:.10g} s"
        )
    if 0 < len(witness) < _FEWEST_SAMPLES:
        return f"it has only {len(witness)} samples in the span"
    return why_unusable(witness.samples)
