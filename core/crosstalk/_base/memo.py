"""Values that are worked out on first use, and kept."""

import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

Value = TypeVar("Value")


class Memo:
    """Values that are computed once, whichever thread asks first."""

    def __init__(self) -> None:
        self._values: dict[Hashable, Any] = {}
        self._locks: dict[Hashable, threading.Lock] = {}

    def once(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        with self._locks.setdefault(key, threading.Lock()):
            if key not in self._values:
                self._values[key] = compute()
            return self._values[key]

    def known(self, key: Hashable) -> Any:
        """The value if it has been computed, or else None."""
        return self._values.get(key)

    def __getstate__(self) -> dict[str, Any]:
        """Locks do not pickle, and a copy needs none of the old ones."""
        return {**self.__dict__, "_values": dict(self._values), "_locks": {}}
