"""Cut a span into equal, overlapping segments. Reads no samples."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from .._base.errors import CrosstalkError
from .._base.types import Span, is_number
from .._cleaning.application import needed_infos, spare_infos
from .._cleaning.model import Model
from .._coherence.spectra import DEFAULT_TAPER, PADDING
from .._data.channel import ChannelInfo
from .._data.channelset import ChannelSet, common_span
from .._data.selection import BYTES_PER_SAMPLE, memory_needed, shared_span, witness_names
from .._estimators.options import Options

# All by judgement. tests/benchmarks/long.py checks that the joins are no worse than a segment.
_USUAL_SECONDS = 256.0  # bands of 0.5 Hz at the default F
_USUAL_SAMPLES = 2**23  # over all channels: slow ones get longer segments
_OVERLAP = 1 / 8  # of a segment
_FEWEST_SAMPLES = 1024  # four bands at the default F
_MOST_SEGMENTS = 1_000_000  # each is a file while the run lasts

SampleRange = tuple[int, int]  # the first sample, and the one after the last


@dataclass(frozen=True)
class Refit:
    """How each segment gets couplings of its own."""

    target: str
    witnesses: Sequence[str] | None = None
    options: Options = field(default_factory=Options)
    taper: float = DEFAULT_TAPER


@dataclass(frozen=True)
class Extent:
    """The channels of a run and the time that they share. The target comes first."""

    infos: tuple[ChannelInfo, ...]
    span: Span
    skipped: dict[str, str]
    shortened_by: tuple[str, ...]

    @classmethod
    def of(cls, channels: ChannelSet, cleaner: Refit | Model, span: Span | None) -> "Extent":
        if isinstance(cleaner, Model):
            names = [info.name for info in needed_infos(cleaner._contents, channels)[1:]]
        else:
            names = witness_names(channels, cleaner.target, cleaner.witnesses)
        target = channels.info(cleaner.target)
        if not target.length:
            raise CrosstalkError(f"the target {target.name!r} has no samples: choose another")
        asked = common_span([target], span)
        infos, skipped = [channels.info(name) for name in names], {}
        if isinstance(cleaner, Refit):
            reason = "it shares no time with the target in the span"
            skipped = {i.name: reason for i in infos if _length(i.indices(asked)) == 0}
            infos = [info for info in infos if info.name not in skipped]
            if not infos:
                raise CrosstalkError(
                    f"there is no witness for {target.name!r} in the span: "
                    "choose at least one other channel that covers it"
                )
        short = tuple(i.name for i in infos if shared_span(target, [i], asked) != asked)
        shared = shared_span(target, infos, asked)
        if isinstance(cleaner, Model):
            infos += spare_infos(cleaner._contents, channels, shared)
        return cls((target, *infos), shared, skipped, short)

    @property
    def sample_range(self) -> SampleRange:
        return self.infos[0].indices(self.span)

    @property
    def output(self) -> ChannelInfo:
        target = self.infos[0]
        return replace(
            target, start=self.times(self.sample_range)[0], length=_length(self.sample_range)
        )

    @property
    def memory(self) -> int:
        """The bytes that cleaning it in one piece needs."""
        return memory_needed(self.infos, self.span)

    def times(self, sample_range: SampleRange) -> Span:
        target = self.infos[0]
        first, last = sample_range
        return target.start + first / target.rate, target.start + last / target.rate


@dataclass(frozen=True)
class Plan:
    """`count` segments of `length` target samples, of which neighbours share about `overlap`."""

    extent: Extent
    count: int
    length: int
    overlap: int

    @classmethod
    def of(
        cls, extent: Extent, cleaner: Refit | Model, seconds: float | None, memory: int
    ) -> "Plan":
        rate, total = extent.infos[0].rate, _length(extent.sample_range)
        longest = round(min(_segment_seconds(extent, seconds, memory) * rate, total))
        if longest < min(_FEWEST_SAMPLES, total):
            raise CrosstalkError(
                f"segments of {longest / rate:.3g} s hold under {_FEWEST_SAMPLES} samples of the "
                "target: give longer segments, more memory or fewer witnesses"
            )
        overlap = int(longest * _OVERLAP)
        if isinstance(cleaner, Model):
            # The quarter of an overlap that is thrown away must hold the impulse responses.
            overlap = max(overlap, int(4 * PADDING * (cleaner.span[1] - cleaner.span[0]) * rate))
            longest = max(longest, 3 * overlap)
        if longest >= total:
            return cls.whole(extent)
        count = math.ceil((total - overlap) / (longest - overlap))
        if count > _MOST_SEGMENTS:
            raise CrosstalkError(
                f"the span makes {count:,} segments: choose a shorter span or longer segments"
            )
        return cls(extent, count, math.ceil((total - overlap) / count) + overlap, overlap)

    @classmethod
    def whole(cls, extent: Extent) -> "Plan":
        return cls(extent, 1, _length(extent.sample_range), 0)

    def sample_range(self, index: int) -> SampleRange:
        first, last = self.extent.sample_range
        begin = first + (last - first - self.length) * index // max(self.count - 1, 1)
        return begin, begin + self.length

    @property
    def seconds(self) -> float:
        return self.length / self.extent.infos[0].rate

    @property
    def memory(self) -> int:
        """The bytes that one segment needs."""
        return max(1, self.extent.memory * self.length // _length(self.extent.sample_range))


def _segment_seconds(extent: Extent, asked: float | None, memory: int) -> float:
    """It never depends on the cores or the workers, so neither does the result."""
    total_rate = sum(info.rate for info in extent.infos)
    most = memory / BYTES_PER_SAMPLE / total_rate
    if asked is None:
        return min(max(_USUAL_SECONDS, _USUAL_SAMPLES / total_rate), most)
    if not (is_number(asked) and asked > 0):
        raise CrosstalkError(f"a segment's length is in seconds: give one above 0, not {asked!r}")
    if asked > most and extent.memory > memory:
        raise CrosstalkError(
            f"segments of {asked:.6g} s need more memory than is allowed: "
            f"give at most {most:.3g} s, or allow more"
        )
    return asked


def _length(sample_range: SampleRange) -> int:
    return sample_range[1] - sample_range[0]
