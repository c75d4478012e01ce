"""What a saved result showed. It needs neither the data nor the release that made it."""

import base64
import hashlib
import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

# Text, or [tag, attributes, children]. docs/deployment.md has the format.
Node = Any

_CLOSE = 1e-3  # relative: what another machine's rounding stays under, and an eye cannot see


@dataclass(frozen=True)
class Snapshot:
    version: str  # Crosstalk's
    view: str  # the tab's label
    about: list[str]  # the data and the settings, in sentences
    headline: list[str]
    findings: list[str] | None  # None where none were sought
    page: dict[str, list[Node]]  # the "header", "notices", "view" and "clicked" card
    figures: list[dict[str, Any]]  # Plotly's, without their theme

    @property
    def digest(self) -> str:
        return hashlib.sha256(json.dumps(asdict(self), sort_keys=True).encode()).hexdigest()

    def changes(self, now: "Snapshot") -> list[str]:
        """The parts that `now` shows otherwise."""
        plots = [[*_plotted(it.figures)] for it in (self, now)]
        same = {
            "the headline": self.headline == now.headline,
            "the findings": self.findings == now.findings,
            "the plots": len(plots[0]) == len(plots[1]) and all(map(_alike, *plots)),
            "the tab's text": _text(self.page["view"]) == _text(now.page["view"]),
        }
        return [part for part, is_same in same.items() if not is_same]


def _plotted(figures: list[dict[str, Any]]) -> Iterator[np.ndarray]:
    for trace in (trace for figure in figures for trace in figure["data"]):
        for packed in map(trace.get, "xyz"):
            if isinstance(packed, dict):
                yield np.frombuffer(base64.b64decode(packed["bdata"]), packed["dtype"]).astype(
                    float
                )


def _alike(old: np.ndarray, new: np.ndarray) -> bool:
    if old.shape != new.shape:
        return False
    sizes = np.abs(old[np.isfinite(old)])
    slack = _CLOSE * np.quantile(sizes, 0.1) if len(sizes) else 0
    return np.allclose(old, new, _CLOSE, slack, equal_nan=True)


def _text(nodes: list[Node]) -> str:
    return "".join(node if isinstance(node, str) else _text(node[2]) for node in nodes)
