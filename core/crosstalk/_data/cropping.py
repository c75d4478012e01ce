"""A set cut to a span. What lies around the span stays within a filter's reach."""

from dataclasses import dataclass, replace

from .._base.errors import CrosstalkError
from .._base.types import Floats, Span
from .._base.wording import listed
from .channel import ChannelInfo
from .channelset import ChannelSet, common_span
from .stretches import Series, samples_of


@dataclass(frozen=True)
class Cropped:
    """The samples of `whole` that lie in `span`, from its sample `first` on."""

    info: ChannelInfo
    whole: Series
    span: Span
    first: int

    @classmethod
    def of(cls, whole: Series, span: Span) -> "Cropped":
        info, (first, last) = whole.info, whole.info.indices(span)
        inside = replace(info, start=info.start + first / info.rate, length=last - first)
        return cls(inside, whole, span, first)

    def read(self, first: int, last: int) -> Floats:
        return samples_of(self.whole, self.first + first, self.first + last)


def cropped(channels: ChannelSet, span: Span) -> ChannelSet:
    """The channels that have samples in a span, which may count from the earliest start."""
    infos = list(map(channels.info, channels))
    own = span_within(span, (min(it.start for it in infos), max(it.end for it in infos)))
    sources = [Cropped.of(channels._source(name), own) for name in channels]
    outside = [repr(it.info.name) for it in sources if not it.info.length]
    if len(outside) == len(sources):
        raise CrosstalkError("no channel has a sample in this span: choose another")
    notes = [f"left out {listed(outside, 5, ', ')}: no samples in the span"] if outside else []
    inside = (source for source in sources if source.info.length)
    return ChannelSet(
        inside, [*channels.notes, *notes], files=channels.files, aliases=channels._aliases
    )


def span_within(span: Span, extent: Span) -> Span:
    """A span as a user gives it, on the axis of data that cover `extent`."""
    whole = ChannelInfo("", 1 / (extent[1] - extent[0]), extent[0], 1)
    common_span([whole], span)  # refuses one that holds no data
    return whole.resolve(span)


def uncropped(channels: ChannelSet, name: str) -> ChannelSet:
    """A set that has this channel with its surroundings."""
    source = channels._source(name)
    return ChannelSet([source.whole]) if isinstance(source, Cropped) else channels
