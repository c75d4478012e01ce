"""Blend the segments, and write them out one at a time."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from numpy.polynomial.polynomial import polyvander

from .._base.progress import report
from .._base.types import Floats
from .._dsp.window import ramp
from .._io.frames import write_frames
from .._io.hdf5_output import new_hdf5
from .._io.record import record_of
from .._io.writers import create_series, write_series_header, write_series_rows
from .plan import Plan
from .summary import Remarks

# Both by judgement, and checked on simulated witnesses that wander.
_ORDERS = 8  # polynomials fitted to the difference in an overlap
_STANDS_OUT = 5.0  # times the rms of the higher orders, for an offset or a slope to count


def blended(
    plan: Plan, segment: Callable[[int], Floats], parts: Sequence[Remarks]
) -> Iterator[Floats]:
    """The output, in consecutive blocks.

    A fit is at its worst at a segment's ends, so the outer quarters of an overlap come from one
    segment alone. Its middle half fades from one to the other, with weights that sum to 1.
    """
    earlier = segment(0)
    for index in range(1, plan.count):
        report(index / plan.count, "Writing the output")
        later, step = segment(index), plan.sample_range(index)[0] - plan.sample_range(index - 1)[0]
        tail, head = earlier[step:], later[: plan.length - step]
        cleaned = not (parts[index - 1].uncleaned or parts[index].uncleaned)
        if cleaned and (baseline := _baseline(tail, head)) is not None:
            # Faded over the overlap alone, it would be a step that rings far up the spectrum.
            # It is spread over both segments instead, up to their other overlaps.
            for samples, number, shift in ((earlier, index - 1, step), (later, index, 0)):
                position = np.arange(plan.length) - shift
                share = ramp(0.5 + (position - len(head) / 2) / (2 * step - len(head)))
                change = (share - (samples is later)) * baseline(position)
                samples += _outside_gaps(change, plan, number, parts[number])
        weight = ramp(2 * (np.arange(len(head)) + 0.5) / len(head) - 0.5)
        finite = np.isfinite(tail)
        head[finite] = tail[finite] + weight[finite] * (head[finite] - tail[finite])
        yield earlier[:step]
        earlier = later
    yield earlier


def _baseline(tail: Floats, head: Floats) -> Polynomial | None:
    """The offset, and the slope, by which two segments plainly differ in their overlap.

    Each fit takes out its own witnesses' means and trends, so wandering witnesses leave one.
    """
    rows = np.arange(len(tail) // 4, 3 * len(tail) // 4)
    weights = np.sin(np.linspace(0, np.pi, len(rows))) ** 2
    usable = np.isfinite(tail[rows]) & (tail[rows] != head[rows])
    if usable.sum() < max(len(rows) / 2, 4 * _ORDERS):
        return None
    domain, rows, weights = rows[[0, -1]], rows[usable], weights[usable]
    position = np.interp(rows, domain, (-1, 1))
    basis, triangle = np.linalg.qr(polyvander(position, _ORDERS - 1) * weights[:, None])
    parts = basis.T @ (weights * (head[rows] - tail[rows]))
    plain = np.abs(parts[:2]) > _STANDS_OUT * np.sqrt(np.mean(parts[2:] ** 2))
    if not plain.any():
        return None
    return Polynomial(np.linalg.solve(triangle[:2, :2], parts[:2] * plain), domain)


def _outside_gaps(change: Floats, plan: Plan, index: int, remarks: Remarks) -> Floats:
    """A stretch where the target was stuck stays as it was."""
    target = plan.extent.infos[0]
    for gap in remarks.gaps.get(target.name, ()):
        first, last = (max(row - plan.sample_range(index)[0], 0) for row in target.indices(gap))
        change[first:last] = 0
    return change


def write_blocks(
    path: Path, kind: str, plan: Plan, blocks: Iterator[Floats], metadata: Mapping[str, Any]
) -> None:
    info, first = plan.extent.output, 0
    if kind == "gwf":
        write_frames(path, [info], [blocks], record_of(metadata, [info]))
        return
    if kind == "hdf5":
        with new_hdf5(path) as (file, check):
            dataset = create_series(file, info, metadata)
            for block in blocks:
                dataset[first : first + len(block)] = block
                check()
                first += len(block)
        return
    with path.open("w", encoding="utf-8", newline="") as stream:
        write_series_header(stream, info, metadata)
        for block in blocks:
            write_series_rows(stream, info, first, block)
            first += len(block)
