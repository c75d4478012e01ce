"""`crosstalk clean --report`: the page's report, from the cleaning that the command has done."""

import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from crosstalk import ChannelSet, Model, Summary
from crosstalk.typing import Span
from crosstalk.unstable import listed, replacing

from ..config import Config, Limits
from ..data.catalog import Dataset
from ..page.report import report, report_of_segments
from ..state.link import FREQUENCIES, Link
from ..state.settings import Settings
from ..work.analysis import IN_SAMPLE, Analysis, Measurement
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
    with tempfile.TemporaryDirectory() as folder:
        # The cleaning has passed the command's own limit on memory.
        services = Services(Config(Path(folder), limits=Limits(analysis_bytes=2**62)))
        try:
            analysis = Analysis(services, dataset, settings)
            if summary.cleaning is None:
                text = report_of_segments(analysis, link, summary, measured)
            else:
                known: dict[str, Any] = {analysis.cleaning.key: summary.cleaning}
                known |= {analysis.held_out.key: measured[0], analysis.in_sample.key: measured[1]}

                def get(task: Task[Any]) -> Any:
                    if task.key not in known:
                        known[task.key] = task.work(*map(get, task.needs))
                    return known[task.key]

                text = report(services, analysis, link, get)
        finally:
            services.close()
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8", errors="replace")
