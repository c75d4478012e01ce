"""A whole run: hand out the segments, keep each as it arrives, then join them."""

import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from .._base.errors import CrosstalkError
from .._base.executor import open_executor
from .._base.files import check_destination, replacing
from .._base.intervals import merged
from .._base.progress import stage
from .._base.types import Floats, Span
from .._cleaning.fitted import fitted_time
from .._cleaning.model import Model
from .._coherence.spectra import check_taper
from .._data.channelset import ChannelSet
from .._data.selection import resolved_gates
from .._dsp.comparison import Comparison
from .._io.writers import series_format
from .checkpoint import Checkpoint, checkpoint, fingerprint, folder_for
from .courses import with_courses
from .output import blended, write_blocks
from .plan import CalmLimit, Extent, Plan, Refit
from .segment import NO_DATA, SegmentTask, clean_segment
from .summary import LEFT_OUT, UNSEEN_BY_MODEL, Remarks, Segments, Summary, joined, summary_of
from .tally import pooled

# By judgement: what a laptop can spare. As a bound, it would cut spans that released commands
# clean in one piece, and refuse those that save a model.
DEFAULT_MEMORY = CalmLimit(4 * 2**30)

# Local segments run side by side only within this; one alone uses every core from the inside.
# This and the next were tuned on tests/benchmarks/long.py, to keep a run under 1 GB.
_SIDE_BY_SIDE_BYTES = 700 * 2**20
_TESTING_MEMORY = 1.5  # times a fit's own, with the held-out refits
_DISK_BYTES = {"hdf5": 8, "gwf": 8, "csv": 40}  # for each sample; text has a time too
_CHECKPOINT_BYTES = 12  # for each sample of a segment, with its spectra


@dataclass(frozen=True, eq=False)
class Run:
    """Everything that decides the result. Making one reads no samples."""

    channels: ChannelSet
    cleaner: Refit | Model
    plan: Plan
    gates: tuple[Span, ...]
    held_out: bool
    memory: int

    @classmethod
    def of(
        cls,
        channels: ChannelSet,
        cleaner: Refit | Model,
        *,
        span: Span | None = None,
        gates: Iterable[Span] = (),
        segment: float | None = None,
        memory: int = DEFAULT_MEMORY,
        held_out: bool = True,
    ) -> "Run":
        if isinstance(cleaner, Refit):
            check_taper(cleaner.taper)
        extent = Extent.of(channels, cleaner, span)
        plan = Plan.of(extent, cleaner, segment, memory)
        stretches = tuple(resolved_gates(extent.infos[0], gates))
        return cls(channels, cleaner, plan, stretches, held_out, memory)

    @property
    def fingerprint(self) -> str:
        sources = [self.channels._source(info.name) for info in self.plan.extent.infos]
        return fingerprint(sources, self.cleaner, self.plan, self.gates, self.held_out)

    def write(
        self,
        output: Path,
        metadata: Mapping[str, Any],
        *,
        scheduler: str | None = None,
        tell: Callable[[str], None] = lambda note: None,
    ) -> Summary:
        """Clean into `output`, which appears only when whole. Call again to resume.

        `tell` hears whether earlier work is taken up.
        """
        kind, plan = series_format(output), self.plan
        check_destination(output)
        with checkpoint(output, self.fingerprint) as kept:
            missing = [index for index in range(plan.count) if not kept.has(index)]
            if resumed := plan.count - len(missing):
                tell(f"resuming: {resumed} of {plan.count} segments were already done")
            elif any(other != kept.folder for other in folder_for(output).glob("*/")):
                tell("an interrupted run had other inputs or settings, so this one starts afresh")
            _check_room(output, kind, plan, len(missing))
            with stage(0.95 * resumed / plan.count, 0.95):
                self._clean(missing, kept, scheduler)
            facts = [kept.facts(index) for index in range(plan.count)]
            summary = self._summary(kept, facts, resumed)
            layout = {"count": plan.count, "samples": plan.length, "overlap": plan.overlap}
            whole = kept.folder / "whole"
            with stage(0.95, 1), replacing(whole) as partial:
                parts = [fact["remarks"] for fact in facts]
                blocks = blended(plan, lambda index: kept.array(index, "samples"), parts)
                write_blocks(partial, kind, plan, blocks, {**metadata, "segments": layout})
            whole.replace(output)
        return summary

    def _clean(self, indices: list[int], kept: Checkpoint, scheduler: str | None) -> None:
        if not indices:
            return
        cleaner, fitted = self.cleaner, None
        if isinstance(cleaner, Model):
            fitted = fitted_time(cleaner._contents, self.channels, self.plan.extent.span)
        whole = SegmentTask(self.plan, 0, self.channels, cleaner, self.gates, self.held_out, fitted)
        tasks = [replace(whole, index=index) for index in indices]
        tasks = [task.for_travel() for task in tasks] if scheduler else tasks
        each = self.plan.calm_memory * (_TESTING_MEMORY if self.held_out else 1)
        room = self.memory // self.plan.extent.memory(cleaner, self.plan.length)
        threads = min(int(_SIDE_BY_SIDE_BYTES / each), room, len(tasks))

        def activity(done: int) -> str:
            count = self.plan.count
            return f"Cleaning segments: {count - len(tasks) + done:,} of {count:,} done"

        with open_executor(scheduler, max(threads, 1)) as executor:
            for number, piece in executor.completed(clean_segment, tasks, activity):
                kept.save(indices[number], piece)

    def _summary(self, kept: Checkpoint, facts: list[dict[str, Any]], resumed: int) -> Summary:
        plan, extent = self.plan, self.plan.extent
        parts: list[Remarks] = [fact["remarks"] for fact in facts]
        remarks = joined(parts, plan)
        if all(part.uncleaned for part in parts):
            shutil.rmtree(kept.folder)
            why = next((p.uncleaned for p in parts if p.uncleaned != NO_DATA), NO_DATA)
            raise CrosstalkError(
                f"no segment of {extent.output.name!r} can be cleaned, as {why}: "
                "choose other channels, another span or fewer gates"
            )

        def courses(name: str) -> Iterator[Floats]:
            holders = (i for i, fact in enumerate(facts) if name in fact.get("courses", ()))
            return (kept.array(index, name) for index in holders)

        def comparison(name: str) -> Comparison | None:
            count = sum(fact[name] for fact in facts)
            seconds = sum(fact["seconds"] for fact in facts if fact[name])
            rows = (row for index in range(plan.count) for row in kept.array(index, name))
            whole = pooled(rows, count, seconds, plan, held_out=name == "held_out")
            return whole and with_courses(whole, name, plan, courses)

        held_out_on = UNSEEN_BY_MODEL if isinstance(self.cleaner, Model) else LEFT_OUT
        uncleaned = [extent.times(plan.sample_range(i)) for i, p in enumerate(parts) if p.uncleaned]
        overlap = plan.overlap / extent.output.rate
        return summary_of(
            extent.output,
            [info.name for info in extent.infos[1:]],
            remarks,
            in_sample=comparison("in_sample"),
            held_out=comparison("held_out"),
            held_out_on=held_out_on,
            segments=Segments(plan.count, plan.seconds, overlap, resumed, merged(uncleaned)),
        )


def _check_room(output: Path, kind: str, plan: Plan, segments: int) -> None:
    needed = _DISK_BYTES[kind] * plan.extent.output.length
    needed += _CHECKPOINT_BYTES * plan.length * segments
    if needed > (free := shutil.disk_usage(output.parent).free):
        raise CrosstalkError(
            f"{output.name} and its segments need about {needed / 1e9:,.3g} GB of disk, and "
            f"{free / 1e9:,.3g} GB are free: make room, or choose a shorter span"
        )
