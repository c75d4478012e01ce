"""Type names shared across the core."""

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
