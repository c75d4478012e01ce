"""Blend the segments, and write them out one at a time."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .._progress import report
from .._types import Floats
from .._window import ramp
from .._writers import create_series, write_series_header, write_series_rows
from .plan import Plan


def blended(plan: Plan, segment: Callable[[int], Floats]) -> Iterator[Floats]:
    """The output, in consecutive blocks.

    A fit is at its worst at a segment's ends, so the outer quarters of an overlap come from one
    segment alone. Its middle half fades from one to the other, with weights that sum to 1.
    """
    held = np.empty(0)
    for index in range(plan.count):
        report(index / plan.count, "Writing the output")
        samples = segment(index)
        head = samples[: len(held)]
        weight = ramp(2 * (np.arange(len(held)) + 0.5) / max(len(held), 1) - 0.5)
        finite = np.isfinite(held)
        head[finite] = held[finite] + weight[finite] * (head[finite] - held[finite])
        step = plan.rows(index + 1)[0] - plan.rows(index)[0] if index + 1 < plan.count else None
        yield samples[:step]
        held = samples[step:]


def write_blocks(
    path: Path, kind: str, plan: Plan, blocks: Iterator[Floats], metadata: Mapping[str, Any]
) -> None:
    info, first = plan.extent.output, 0
    if kind == "hdf5":
        import h5py

        with h5py.File(path, "w") as file:
            dataset = create_series(file, info, metadata)
            for block in blocks:
                dataset[first : first + len(block)] = block
                first += len(block)
        return
    with path.open("w", encoding="utf-8", newline="") as stream:
        write_series_header(stream, info, metadata)
        for block in blocks:
            write_series_rows(stream, info, first, block)
            first += len(block)
