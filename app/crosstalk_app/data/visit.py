"""On whose behalf a set is opened."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any


def _at_once(key: str, work: Callable[[], Any], memory: int = 0) -> Any:
    return work()


@dataclass(frozen=True)
class Visit:
    """`run(key, work, memory)` gives slow work's value. A page queues it, and raises meanwhile."""

    run: Callable[..., Any] = _at_once
    opened: dict[str, Any] = field(default_factory=dict)  # the files as it found them, by set
    # A page at work holds its sets, or the pages that wait would push out each other's for ever.
    held: dict[str, Any] = field(default_factory=dict)
    used: dict[str, Any] = field(default_factory=dict)  # by this request
