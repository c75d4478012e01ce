"""What the dashboard and the command need from the core, and is not worth a promise.

Any of these names may change or go in any release, so other programs should not use them.
A test keeps the list under 25 names.
"""

from ._base.claims import Claim
from ._base.files import check_outputs, replacing
from ._base.intervals import clipped, merged, runs, shifted
from ._base.progress import report, watching
from ._base.wording import format_size, hertz, listed, percent, with_error
from ._cleaning.memory import memory_needed
from ._data.exclusions import decode_exclusions
from ._estimators.options import Options
from ._io.readers import ReadLimits, ReadOptions, holds_data, is_hidden, read_files
from ._streaming.to_file import SegmentPlan, plan_segments

__all__ = [
    "Claim",
    "Options",
    "ReadLimits",
    "ReadOptions",
    "SegmentPlan",
    "check_outputs",
    "clipped",
    "decode_exclusions",
    "format_size",
    "hertz",
    "holds_data",
    "is_hidden",
    "listed",
    "memory_needed",
    "merged",
    "percent",
    "plan_segments",
    "read_files",
    "replacing",
    "report",
    "runs",
    "shifted",
    "watching",
    "with_error",
]
