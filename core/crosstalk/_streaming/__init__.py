"""Clean a recording of any length from files to a file, in overlapping segments."""

from .plan import Extent, Refit
from .run import DEFAULT_MEMORY, Run, check_destination
from .summary import Summary

__all__ = ["DEFAULT_MEMORY", "Extent", "Refit", "Run", "Summary", "check_destination"]
