"""The work of `clean_to_file`: in one piece if that fits in memory, or else in segments."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from .._base.errors import CrosstalkError
from .._base.progress import stage
from .._base.types import Span
from .._base.wording import format_size
from .._cleaning.application import Application
from .._cleaning.clean import clean
from .._cleaning.fitted import left_out
from .._cleaning.model import Model
from .._cleaning.result import Result
from .._data.channel import Channel
from .._data.channelset import ChannelSet
from .._dsp.comparison import Comparison
from .._io.writers import write
from .plan import Extent, Plan, Refit
from .run import Run
from .summary import LEFT_OUT, UNSEEN_BY_MODEL, Remarks, Summary, joined, summary_of


@dataclass(frozen=True, eq=False)
class FileJob:
    """Times are on the channels' own axis."""

    channels: ChannelSet
    span: Span | None
    gates: list[Span]
    output: Path | None
    model_output: Path | None
    couplings_output: Path | None
    metadata: Mapping[str, Any]
    held_out: bool
    segment: float | Literal["auto"] | None
    memory: int
    scheduler: str | None
    notify: Callable[[str], None]
    keep: bool

    def fit_and_clean(self, refit: Refit) -> Summary:
        if run := self._in_segments(refit):
            return self._write(run)
        share = 0.25 if self.held_out else 1.0
        with stage(0, share):
            result = self._fit(refit, self.span)
        self._write_series(result.cleaned)
        with stage(share, 1):
            return self._keeping(_summary(result, self.held_out), result)

    def fit_then_apply(self, refit: Refit, fit_span: Span) -> Summary:
        if not (extent := Extent.of(self.channels, refit, fit_span)).fits(refit, self.memory):
            needed = extent.memory(refit)
            raise CrosstalkError(
                f"the fit span may need {format_size(needed)} of memory and the limit is "
                f"{format_size(self.memory)}: shorten it, or raise max_memory (--max-memory)"
            )
        with stage(0, 0.3):
            result = self._fit(refit, fit_span)
        model = result.model
        cleaned = Extent.of(self.channels, model, self.span).span
        # If the fit saw nearly all that is cleaned, only refits can give an honest figure.
        refits = left_out(cleaned, model.span, self.gates, held_out=True) is None
        middle = 0.7 if refits else 0.3
        with stage(0.3, middle):
            fitted = _summary(result, self.held_out and refits)
        del result  # it would add to the memory of the cleaning
        with stage(middle, 1):
            applied = self.apply(model)
        tested = fitted if refits else applied
        return replace(
            applied,
            skipped=fitted.skipped | applied.skipped,
            warnings=[*(f"In the fit span: {it}" for it in fitted.warnings), *applied.warnings],
            gates=fitted.gates,
            in_sample=fitted.in_sample,
            held_out=tested.held_out,
            held_out_on=tested.held_out_on,
        )

    def apply(self, model: Model) -> Summary:
        if run := self._in_segments(model):
            return self._write(run)
        plan = Plan.whole(Extent.of(self.channels, model, self.span))
        application = model.clean(self.channels, self.span, gates=self.gates)
        self._write_series(application.cleaned)
        summary = summary_of(
            application.cleaned.info,
            model.witnesses,
            joined([Remarks.of_application(application)], plan),
            in_sample=application.in_sample(),
            held_out=application.held_out() if self.held_out else None,
            held_out_on=UNSEEN_BY_MODEL,
        )
        return self._keeping(summary, application)

    def _keeping(self, summary: Summary, cleaning: Result | Application) -> Summary:
        return replace(summary, cleaning=cleaning) if self.keep else summary

    def _fit(self, refit: Refit, span: Span | None) -> Result:
        settings = {"taper": refit.taper, "span": span, "gates": self.gates, **vars(refit.options)}
        result = clean(self.channels, refit.target, refit.witnesses, **settings)
        if self.model_output:
            result.model.save(self.model_output)
        if self.couplings_output:
            result.write_couplings(self.couplings_output, metadata=self.metadata)
        return result

    def _write_series(self, cleaned: Channel) -> None:
        if self.output:
            write(self.output, cleaned, metadata=self.metadata)

    def _in_segments(self, cleaner: Refit | Model) -> Run | None:
        """The run in segments, if one is called for. A scheduler alone never changes the result."""
        extent = Extent.of(self.channels, cleaner, self.span)
        too_long, segment = not extent.fits(cleaner, self.memory), self.segment
        needs_one_fit = isinstance(cleaner, Refit) and (self.model_output or self.couplings_output)
        if not too_long and segment is None:
            if not self.scheduler:
                return None
            if needs_one_fit or not self.output:
                self.notify(
                    "the scheduler is not used: a model or its couplings are fitted on this machine"
                )
                return None
            segment = extent.output.duration
        if needs_one_fit:
            raise CrosstalkError(
                "this span is cleaned in segments, each with couplings of its own: to save a model "
                "or the couplings, name one span to fit on with fit_span (--fit-span)"
            )
        if not self.output:
            raise CrosstalkError(
                "a run in segments needs a file: name an output (-o), or choose a shorter span"
            )
        run = Run.of(
            self.channels,
            cleaner,
            span=self.span,
            gates=self.gates,
            segment=None if segment == "auto" else segment,
            memory=self.memory,
            held_out=self.held_out,
        )
        if too_long:
            self.notify(
                f"one piece may need {format_size(extent.memory(cleaner))} of memory, over the "
                f"limit of {format_size(self.memory)}, so this runs in {run.plan.count} "
                f"overlapping segments of {run.plan.seconds:.6g} s"
            )
        longest = round(extent.most_seconds(cleaner, self.memory) * extent.output.rate)
        if isinstance(cleaner, Model) and run.plan.length > longest:
            self.notify(
                f"the model's filters need segments of {run.plan.seconds:.6g} s, which may pass "
                f"the limit of {format_size(self.memory)}: to keep to it, fit on a shorter span"
            )
        if too_long and self.held_out and isinstance(cleaner, Refit):
            self.notify(
                "the held-out figure refits every segment four times: "
                "held_out=False (--no-held-out) skips it"
            )
        return run

    def _write(self, run: Run) -> Summary:
        assert self.output
        try:
            return run.write(self.output, self.metadata, scheduler=self.scheduler, tell=self.notify)
        except KeyboardInterrupt:
            self.notify("finished segments are kept: repeat the run to resume")
            raise


def _summary(result: Result, held_out: bool) -> Summary:
    remarks = replace(Remarks.of_result(result), warnings=[c.text for c in result.warnings])

    def measured(kind: str, measure: Callable[[], Comparison]) -> Comparison | None:
        try:
            return measure()
        except CrosstalkError as error:  # the cleaning itself stands
            remarks.warnings.append(f"There is no {kind} figure: {error}.")
            return None

    return summary_of(
        result.cleaned.info,
        result.witnesses,
        remarks,
        in_sample=measured("in-sample", result.in_sample),
        held_out=measured("held-out", result.held_out) if held_out else None,
        held_out_on=LEFT_OUT,
    )
