"""On whose behalf a set is opened."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any


def _at_once(key: str, work: Callable[[], Any]) -> Any:
    return work()


@dataclass(frozen=True)
class Visit:
    """`run(key, work)` gives the value of slow work. A page queues it, and may raise meanwhile."""

    run: Callable[[str, Callable[[], Any]], Any] = _at_once
    opened: dict[str, Any] = field(default_factory=dict)  # the files as it found them, by set
