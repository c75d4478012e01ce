"""The files that a result is exported as. Each records its settings and Crosstalk's version."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from crosstalk import Result
from crosstalk._io.writers import write_series, write_table

from ..state.settings import cache_key
from ..text.couplings_table import coupling_columns
from .analysis import Analysis
from .tasks import Task

Writer = Callable[[Any, Path, dict[str, Any]], None]


def export(analysis: Analysis, kind: str, link: str, path: Path) -> Task[Path]:
    """The task that writes one of KINDS to `path`."""
    source, write = KINDS[kind]
    record = analysis.settings.record() | {"dataset_label": analysis.dataset.label, "link": link}
    record["simulated"] = analysis.dataset.simulated

    def work(value: Any) -> Path:
        write(value, path, record)
        return path

    return Task(cache_key("export", path), work, (source(analysis),), lambda _: 0)


def file_name(target: str, kind: str) -> str:
    """Safe on any system and in any header, whatever the channel is called."""
    stem = re.sub(r"[^A-Za-z0-9_-]+", "_", target).strip("_-")[:80]
    return f"{stem or 'target'}-{kind}"


def _series(cleaning: Any, path: Path, record: dict[str, Any]) -> None:
    write_series(path, cleaning.cleaned, record)


def _couplings(result: Result, path: Path, record: dict[str, Any]) -> None:
    columns = coupling_columns(result)
    units = {c.name: c.unit for c in (trace.channel for trace in result._spectra.witnesses)}
    facts = {
        "units": {result.original.name: result.original.unit, **units},
        "threshold_used": result.threshold,
    }
    write_table(path, columns, record | facts)


KINDS: dict[str, tuple[Callable[[Analysis], Task[Any]], Writer]] = {
    "cleaned.h5": (lambda analysis: analysis.cleaning, _series),
    "cleaned.csv": (lambda analysis: analysis.cleaning, _series),
    "couplings.csv": (lambda analysis: analysis.couplings, _couplings),
    "model.npz": (lambda analysis: analysis.model, lambda model, path, _: model.save(path)),
}
