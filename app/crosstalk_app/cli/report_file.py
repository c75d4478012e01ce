"""`--report`: the page's report, from the cleaning or the design that the command has done."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from crosstalk import ChannelSet, FeedForward, Model, Summary
from crosstalk.typing import Span
from crosstalk.unstable import listed, replacing

from ..config import Config, Limits
from ..data.actuators import ActuatorFile
from ..data.catalog import Dataset
from ..page.report import Get, report, report_of_segments
from ..state.filter_settings import FILTER_FIELDS, FilterSettings
from ..state.link import FREQUENCIES, Link
from ..state.settings import Settings
from ..views.filters import VIEW as FILTER
from ..views.registry import TAB
from ..work.analysis import IN_SAMPLE, Analysis, Measurement
from ..work.filters import FilterTasks
from ..work.services import Services
from ..work.tasks import Task


def dataset_of(
    channels: ChannelSet, files: Sequence[Path | str], answers: Mapping[str, str]
) -> Dataset:
    label = listed([it.resolve().name if isinstance(it, Path) else it for it in files], 3)
    return Dataset("", label, channels, "", "", files=tuple(map(str, files)), answers=answers)


def write_report(
    path: Path,
    dataset: Dataset,
    settings: Settings,
    band: Span | None,
    summary: Summary,
    model: Model | None,
) -> None:
    """`summary` must have kept its cleaning, unless that ran in segments."""
    settings = replace(settings, fit_span=None) if model else settings
    link = Link(settings, {FREQUENCIES: band})
    tested = f"Held out: on {summary.held_out_on}." if summary.held_out else "Nothing was held out."
    measured = Measurement(summary.held_out, tested), Measurement(summary.in_sample, IN_SAMPLE)
    with _analysing(dataset, settings) as (services, analysis):
        if summary.cleaning is None:
            text = report_of_segments(analysis, link, summary, measured)
        else:
            known: dict[str, Any] = {analysis.cleaning.key: summary.cleaning}
            known |= {analysis.held_out.key: measured[0], analysis.in_sample.key: measured[1]}
            text = report(services, analysis, link, _getter(known))
    _save(path, text)


def write_filter_report(
    path: Path, dataset: Dataset, settings: Settings, asked: FilterSettings, design: FeedForward
) -> None:
    """Here the `actuator_file` of `asked` is the file's name."""
    view = {field: getattr(asked, name) for name, field in FILTER_FIELDS.items()}
    link = Link(settings, view | {TAB: FILTER.name})
    with _analysing(dataset, settings) as (services, analysis):
        tasks = FilterTasks(services, analysis, link)
        known = {tasks.design.key: design, tasks.file.key: ActuatorFile(asked.actuator_file, b"")}
        text = report(services, analysis, link, _getter(known))
    _save(path, text)


@contextmanager
def _analysing(dataset: Dataset, settings: Settings) -> Iterator[tuple[Services, Analysis]]:
    with tempfile.TemporaryDirectory() as folder:
        # A server's limit on memory is not the command's.
        services = Services(Config(Path(folder), limits=Limits(analysis_bytes=2**62)))
        try:
            yield services, Analysis(services, dataset, settings)
        finally:
            services.close()


def _getter(known: dict[str, Any]) -> Get:
    def get(task: Task[Any]) -> Any:
        if task.key not in known:
            known[task.key] = task.work(*map(get, task.needs))
        return known[task.key]

    return get


def _save(path: Path, text: str) -> None:
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8", errors="replace")
