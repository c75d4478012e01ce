"""The summary that `crosstalk feedforward` prints, as text or as JSON."""

import math
from dataclasses import asdict
from typing import Any

from crosstalk import Comparison, FeedForward, Root, __version__

from ..text.filters import (
    ROOT_HEADINGS,
    in_range,
    loading_sentence,
    loop_sentence,
    root_rows,
    terms,
    times_sentence,
    unused_sentence,
    verdict,
)
from .terminal import plain

_FORMAT_VERSION = 1
_UNUSED_LISTED = 20  # by judgement: under a screen


def design_lines(design: FeedForward, offline: Comparison | None) -> list[str]:
    lines = [
        f"Target: {design.target}. {times_sentence(design)}",
        _ascii(loop_sentence(design)),
    ]
    for name in design.witnesses:
        lines += ["", f"{name}: {loading_sentence(design, name)}", design.foton[name]]
        lines += _root_table(design.roots[name])
    lines += ["", *map(_ascii, verdict(design, offline))]
    unused = [unused_sentence(name, reason) for name, reason in design.unused.items()]
    lines += unused[:_UNUSED_LISTED]
    if len(unused) > _UNUSED_LISTED:
        lines.append(f"... and {len(unused) - _UNUSED_LISTED:,} more: see --json")
    return [*lines, "", *terms(design)] if design.witnesses else lines


def _ascii(text: str) -> str:
    return plain(text).replace("–", " to ")


def _root_table(roots: list[Root]) -> list[str]:
    if not roots:
        return []
    rows = [ROOT_HEADINGS, *root_rows(roots)]
    width = max(len(kind) for kind, _, _ in rows)
    return [
        f"  {kind:<{width}}  {frequency:>14}  {q.replace('–', '-').replace('∞', 'inf'):>7}"
        for kind, frequency, q in rows
    ]


def design_record(design: FeedForward, offline: Comparison | None) -> dict[str, Any]:
    """Times are seconds on the channels' own axis. A figure that is not finite is null."""
    filters = {
        name: {
            "foton": design.foton[name],
            "sos": design.sos[name].tolist(),
            "roots": [*map(_fields, design.roots[name])],
            "unit": design.units[name],
        }
        for name in design.witnesses
    }
    return {
        "format_version": _FORMAT_VERSION,
        "version": __version__,
        "target": design.target,
        "frequency_range": design.frequencies,
        "rate": design.rate,
        "delay": design.delay,
        "actuator": design.actuator.description,
        "design_span": design.design_span,
        "test_span": design.test_span,
        "filters": filters,
        "unused": design.unused,
        "held_out": _fields(in_range(design, design.held_out())),
        "offline": _fields(in_range(design, offline)),
        "rise": _fields(design.rise) if filters else None,
        "warnings": [*map(str, design.warnings)],
        "convention": design.CONVENTION,
        "assumptions": design.ASSUMPTIONS,
    }


def _fields(record: Any) -> dict[str, Any] | None:
    return record and {
        key: None if isinstance(value, float) and not math.isfinite(value) else value
        for key, value in asdict(record).items()
    }
