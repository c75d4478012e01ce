"""The work of `crosstalk clean`: in one piece if that fits in memory, or else in segments."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from crosstalk import ChannelSet, Comparison, CrosstalkError, Model, Result
from crosstalk._base.progress import stage
from crosstalk._base.types import Span
from crosstalk._cleaning.clean import analyse
from crosstalk._cleaning.model import apply_model
from crosstalk._coherence.spectra import spectra_of
from crosstalk._io.writers import write_series, write_table
from crosstalk._streaming import Extent, Refit, Run, Summary
from crosstalk._streaming.plan import Plan
from crosstalk._streaming.summary import LEFT_OUT, UNSEEN_BY_MODEL, Remarks, joined, unseen_and_seen

from ..config import format_size
from ..state.settings import Settings
from ..text.couplings_table import coupling_columns
from ..text.summaries import seconds

Tell = Callable[[str], None]


@dataclass(frozen=True, eq=False)
class Request:
    channels: ChannelSet
    settings: Settings
    model: Model | None
    metadata: dict[str, Any]
    output: Path | None
    model_output: Path | None
    couplings_output: Path | None
    held_out: bool
    segment: float | None
    memory: int
    scheduler: str | None

    def on_axis(self, span: Span | None) -> Span | None:
        return span and self.channels.info(self.settings.target).resolve(span)

    @property
    def gates(self) -> list[Span]:
        return [gate for gate in map(self.on_axis, self.settings.gates) if gate]

    @property
    def refit(self) -> Refit:
        settings = self.settings
        if not (names := settings.witness_names(self.channels)):
            raise CrosstalkError(
                f"no witness is left for {settings.target!r}: a witness is another channel, "
                "which --witness picks and --exclude does not"
            )
        return Refit(settings.target, names, settings.options, settings.taper)


def carry_out(request: Request, tell: Tell) -> Summary:
    if request.model:
        return _apply(request, request.model, tell)
    if request.settings.fit_span:
        return _fit_then_apply(request, tell)
    span = request.on_axis(request.settings.span)
    if run := _streamed(request, request.refit, tell):
        return _write(request, run, tell)
    share = 0.25 if request.held_out else 1.0
    with stage(0, share):
        result = _fit(request, span)
    if request.output:
        write_series(request.output, result.cleaned, request.metadata)
    with stage(share, 1):
        return _summary(result, request.held_out)


def _fit(request: Request, span: Span | None) -> Result:
    refit = request.refit
    with stage(0, 0.15):
        spectra = spectra_of(
            request.channels,
            refit.target,
            refit.witnesses,
            taper=refit.taper,
            span=span,
            gates=request.gates,
        )
    with stage(0.15, 1):
        result = analyse(spectra, refit.options)
    if request.model_output:
        result.model.save(request.model_output)
    if request.couplings_output:
        write_table(request.couplings_output, coupling_columns(result), request.metadata)
    return result


def _summary(result: Result, held_out: bool) -> Summary:
    remarks = replace(Remarks.of_result(result), warnings=[c.text for c in result.warnings])

    def measured(kind: str, measure: Callable[[], Comparison]) -> Comparison | None:
        try:
            return measure()
        except CrosstalkError as error:  # the cleaning itself stands
            remarks.warnings.append(f"There is no {kind} figure: {error}.")
            return None

    return Summary(
        result.cleaned.info,
        list(result.witnesses),
        remarks,
        measured("in-sample", result.in_sample),
        measured("held-out", result.held_out) if held_out else None,
        LEFT_OUT,
    )


def _fit_then_apply(request: Request, tell: Tell) -> Summary:
    span = request.on_axis(request.settings.fit_span)
    needed = Extent.of(request.channels, request.refit, span).memory
    if needed > request.memory:
        raise CrosstalkError(
            f"--fit-span needs about {format_size(needed)} of memory and the limit is "
            f"{format_size(request.memory)}: shorten it, or raise --max-memory"
        )
    with stage(0, 0.3):
        result = _fit(request, span)
    first, last = result.model.span
    cleaned = Extent.of(request.channels, result.model, request.on_axis(request.settings.span)).span
    # If the fit saw nearly all that is cleaned, only refits can give an honest figure.
    seen = min(last, cleaned[1]) - max(first, cleaned[0]) > 0.9 * (cleaned[1] - cleaned[0])
    with stage(0.3, 0.7 if seen else 0.3):
        fitted, model = _summary(result, request.held_out and seen), result.model
    del result
    with stage(0.7 if seen else 0.3, 1):
        applied = _apply(request, model, tell)
    about_fit = [f"In the fit span: {text}" for text in fitted.remarks.warnings]
    remarks = replace(
        applied.remarks,
        skipped=fitted.remarks.skipped | applied.remarks.skipped,
        warnings=[*about_fit, *applied.remarks.warnings],
        gates=fitted.remarks.gates,
    )
    tested = fitted if seen else applied
    return replace(
        applied,
        remarks=remarks,
        in_sample=fitted.in_sample,
        held_out=tested.held_out,
        held_out_on=tested.held_out_on,
    )


def _apply(request: Request, model: Model, tell: Tell) -> Summary:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        run = _streamed(request, model, tell)
        summary = _write(request, run, tell) if run else _apply_at_once(request, model)
    said = dict.fromkeys(f"{w.message}." for w in caught if w.category is UserWarning)
    summary.remarks.warnings.extend(said)
    if not model.witnesses:
        summary.remarks.warnings.append("The model holds no coupling, so the target is unchanged.")
    return summary


def _apply_at_once(request: Request, model: Model) -> Summary:
    span = request.on_axis(request.settings.span)
    extent = Extent.of(request.channels, model, span)
    application = apply_model(model, request.channels, span)
    if request.output:
        write_series(request.output, application.cleaned, request.metadata)
    unseen, seen = unseen_and_seen(application, model, request.gates)
    remarks = joined([Remarks.of_application(application)], Plan.whole(extent))
    used = [name for name in model.witnesses if name not in remarks.skipped]
    unseen = unseen if request.held_out else None
    return Summary(application.cleaned.info, used, remarks, seen, unseen, UNSEEN_BY_MODEL)


def _streamed(request: Request, cleaner: Refit | Model, tell: Tell) -> Run | None:
    """The run in segments, if one is called for. A scheduler alone never changes the result."""
    span, segment = request.on_axis(request.settings.span), request.segment
    extent = Extent.of(request.channels, cleaner, span)
    too_long = extent.memory > request.memory
    needs_one_fit = isinstance(cleaner, Refit) and (
        request.model_output or request.couplings_output
    )
    if not too_long and segment is None:
        if not request.scheduler:
            return None
        if needs_one_fit or not request.output:
            tell("the scheduler is not used: a model or its couplings are fitted on this machine")
            return None
        segment = extent.output.duration
    if needs_one_fit:
        raise CrosstalkError(
            "this span is cleaned in segments, each with couplings of its own: "
            "for --save-model or --couplings, name one span to fit on with --fit-span"
        )
    if not request.output:
        raise CrosstalkError("a run in segments needs a file: add -o, or narrow --span")
    run = Run.of(
        request.channels,
        cleaner,
        span=span,
        gates=request.gates,
        segment=segment,
        memory=request.memory,
        held_out=request.held_out,
    )
    if too_long:
        tell(
            f"one piece would need about {format_size(extent.memory)} of memory, over the limit "
            f"of {format_size(request.memory)}, so this runs in {run.plan.count} overlapping "
            f"segments of {seconds(run.plan.seconds)}"
        )
    if too_long and request.held_out and isinstance(cleaner, Refit):
        tell("the held-out figure refits every segment four times: --no-held-out skips it")
    return run


def _write(request: Request, run: Run, tell: Tell) -> Summary:
    assert request.output
    try:
        return run.write(request.output, request.metadata, scheduler=request.scheduler, tell=tell)
    except KeyboardInterrupt:
        tell("finished segments are kept: repeat the command to resume")
        raise
