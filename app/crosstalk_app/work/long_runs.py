"""The page's runs in segments. They live in the store's cache, so they outlast a restart."""

import json
import re
import shutil
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from crosstalk import Comparison, Model, Summary, __version__, clean_to_file
from crosstalk.unstable import Options, SegmentPlan, plan_segments

from ..data.store import clear_disk_errors
from ..state.settings import cache_key
from ..text.summaries import summary_record
from .analysis import Analysis
from .services import Services
from .tasks import Task, no_size

SERIES, SUMMARY, _SPECTRA = "cleaned.h5", "summary.json", "spectra.npz"

_INTENT = "settings"
_KINDS = ("held_out", "in_sample")
_IN_USE_SECONDS = 3600.0  # a run that changed as lately as this is never evicted


@dataclass(frozen=True, eq=False)
class Finished:
    record: dict[str, Any]
    held_out: Comparison | None
    in_sample: Comparison | None
    file_bytes: int

    @property
    def nbytes(self) -> int:
        return sum(
            it.nbytes for c in (self.held_out, self.in_sample) if c for it in c.arrays().values()
        )


class LongRun:
    """The analysis's settings, on its span or on the whole recording. Making one reads nothing."""

    def __init__(
        self, services: Services, analysis: Analysis, *, whole: bool, tested: bool, linked: str = ""
    ) -> None:
        """`linked` names a run that is taken up if it differs only in the state of its files."""
        self._services, self._analysis, self._tested = services, analysis, tested
        self._span = None if whole else analysis.span
        self.settings = replace(analysis.settings, span=self._span)
        memory = services.config.limits.analysis_bytes
        inputs = __version__, analysis.dataset.fingerprint, self.settings, tested, memory
        self.name = cache_key("long", *inputs).partition(":")[2]
        self._intent = cache_key("long", __version__, self.settings, tested, memory)
        with suppress(OSError):
            if (folder_of(services, linked) / _INTENT).read_text() == self._intent:
                self.name = linked
        self._folder = folder_of(services, self.name)

    def plan(self, model: Model | None) -> SegmentPlan:
        """What the run would do. Raises CrosstalkError if it could not start."""
        options = None if model else Options(**self.settings.options)
        return plan_segments(**self._inputs(model), options=options)

    def _inputs(self, model: Model | None) -> dict[str, Any]:
        return {
            "channels": self._analysis.channels,
            "target": self.settings.target,
            "witnesses": None if model else self._analysis.ticked_witnesses(),
            "model": model,
            "span": self._span,
            "max_memory": self._services.config.limits.analysis_bytes,
        }

    @property
    def is_finished(self) -> bool:
        return all((self._folder / name).is_file() for name in (SERIES, _SPECTRA, SUMMARY))

    def work(self, model: Model | None) -> Task[bool]:
        """Runs it, or resumes it. Ask only while it is not finished."""
        started = self._folder / "started"

        def clean() -> bool:
            if self.is_finished:  # by another client, a moment ago
                return True
            dataset, config = self._analysis.dataset, self._services.config
            about = dataset.record()
            with clear_disk_errors():
                _evict(self._folder.parent, config.limits.unpacked_bytes)
                fit = {} if model else {**self.settings.options, "taper": self.settings.taper}
                summary = clean_to_file(
                    **self._inputs(model),
                    **fit,
                    output=self._folder / SERIES,
                    gates=self._analysis.gates,
                    held_out=self._tested,
                    segment="auto",
                    scheduler=config.scheduler,
                    metadata=self.settings.record() | about,
                )
                self._save(summary, about)
                started.unlink(missing_ok=True)
            return True

        # The key names this attempt: the cache may remember one whose files have been evicted.
        with clear_disk_errors():
            self._folder.mkdir(parents=True, exist_ok=True)
            if not started.exists():
                (self._folder / _INTENT).write_text(self._intent)
                started.touch()
            key = f"long:{self.name}:{started.stat().st_mtime_ns}"
        return Task(key, clean, (), no_size, lasting=True)

    @property
    def result(self) -> Task[Finished]:
        return Task(f"long-result:{self.name}", self._load)

    def _save(self, summary: Summary, about: dict[str, Any]) -> None:
        arrays: dict[str, Any] = {}
        for kind in _KINDS:
            if comparison := getattr(summary, kind):
                arrays |= {f"{kind}.{name}": it for name, it in comparison.arrays().items()}
        record, store = summary_record(summary, self.settings, None) | about, self._services.store
        with store.work_folder() as drafts:
            np.savez(drafts / _SPECTRA, **arrays)
            (drafts / SUMMARY).write_text(json.dumps(record, indent=2), encoding="utf-8")
            for name in (_SPECTRA, SUMMARY):
                store.publish(drafts / name, self._folder / name)

    def _load(self) -> Finished:
        with np.load(self._folder / _SPECTRA, allow_pickle=False) as arrays:
            held_out, in_sample = (_comparison(arrays, kind) for kind in _KINDS)
        size = (self._folder / SERIES).stat().st_size
        return Finished(record_in(self._folder), held_out, in_sample, size)


def _comparison(stored: Mapping[str, Any], kind: str) -> Comparison | None:
    names = [name for name in stored if name.startswith(f"{kind}.")]
    arrays = {name.removeprefix(f"{kind}."): stored[name] for name in names}
    if kind in stored:  # an earlier release kept the two spectra alone
        arrays = dict(zip(("before", "after"), stored[kind], strict=True))
        arrays["frequencies"] = stored["frequencies"]
    return Comparison.from_arrays(arrays, held_out=kind == "held_out") if arrays else None


def folder_of(services: Services, name: str) -> Path:
    if not re.fullmatch("[0-9a-f]{32}", name):
        raise FileNotFoundError(name)
    return services.store.cache / "long" / name


def record_in(folder: Path) -> dict[str, Any]:
    record: dict[str, Any] = json.loads((folder / SUMMARY).read_bytes())
    return record


def _evict(runs: Path, most_bytes: int) -> None:
    """Erase the oldest runs, finished or not, until the rest fit."""
    found = []
    for folder in runs.iterdir():
        with suppress(FileNotFoundError):  # a run that is ending moves its files
            statuses = [path.stat() for path in [folder, *folder.rglob("*")]]
            changed = max(status.st_mtime for status in statuses)
            found.append((changed, sum(status.st_size for status in statuses), folder))
    total = 0
    for changed, size, folder in sorted(found, reverse=True):
        total += size
        if total > most_bytes and changed < time.time() - _IN_USE_SECONDS:
            shutil.rmtree(folder, ignore_errors=True)
