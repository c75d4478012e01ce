"""Type names shared across the core, and what counts as a number."""

from collections.abc import Iterable
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
Span = tuple[float, float]  # a start and an end, in seconds or in Hz
Patterns = str | Iterable[str]  # names of channels, or globs
Bins = int | Literal["auto"]  # the paper's F


def is_number(value: object) -> bool:
    return isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool)
