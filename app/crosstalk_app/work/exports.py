"""The files that a result is exported as. Each records its settings and Crosstalk's version."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from crosstalk import FeedForward, write

from ..data.store import clear_disk_errors
from ..state.link import Link
from ..state.settings import cache_key
from ..text.filters import clock_record
from .analysis import Analysis, Cleaning, CouplingsOf
from .filters import FilterTasks
from .services import Services
from .tasks import Task, no_size

Writer = Callable[[Any, Path, dict[str, Any]], None]

FILTER_KINDS = {f"filter{suffix}": kind for kind, suffix in FeedForward.SUFFIXES.items()}

# The settings that a design depends on. The method, F and the threshold are not among them.
_OF_A_FILTER = ("dataset", "target", "span", "fit_span", "gates", "gating", "retimings")


def export(services: Services, analysis: Analysis, link: Link, kind: str, path: Path) -> Task[Path]:
    """The task that writes one of KINDS or FILTER_KINDS to `path`, which has that kind's suffix."""
    record = analysis.settings.record()
    writer: Writer = _filter
    if kind in FILTER_KINDS:
        tasks = FilterTasks(services, analysis, link)
        source: Task[Any] = tasks.design
        record = {name: record[name] for name in _OF_A_FILTER} | {"witnesses": tasks.witnesses}
        record |= clock_record(analysis.settings)
    else:
        source, writer = KINDS[kind][0](analysis), KINDS[kind][1]
    record |= analysis.dataset.record() | {"link": str(link)}

    def work(value: Any) -> Path:
        with clear_disk_errors():
            writer(value, path, record)
        return path

    return Task(cache_key("export", path), work, (source,), no_size, cached=False)


def file_name(target: str, kind: str) -> str:
    """Safe on any system and in any header, whatever the channel is called."""
    stem = re.sub(r"[^A-Za-z0-9_-]+", "_", target).strip("_-")[:80]
    return f"{stem or 'target'}-{kind}"


def _series(cleaning: Cleaning, path: Path, record: dict[str, Any]) -> None:
    write(path, cleaning.cleaned, metadata=record)


def _couplings(found: CouplingsOf, path: Path, record: dict[str, Any]) -> None:
    found.result.write_couplings(path, metadata=record)


def _filter(design: FeedForward, path: Path, record: dict[str, Any]) -> None:
    design.write(path, metadata=record)


KINDS: dict[str, tuple[Callable[[Analysis], Task[Any]], Writer]] = {
    "cleaned.h5": (lambda analysis: analysis.cleaning, _series),
    "cleaned.csv": (lambda analysis: analysis.cleaning, _series),
    "cleaned.gwf": (lambda analysis: analysis.cleaning, _series),
    "couplings.csv": (lambda analysis: analysis.couplings, _couplings),
    "model.npz": (lambda analysis: analysis.model, lambda model, path, _: model.save(path)),
}
