"""The names of types that the library's signatures use."""

from ._base.types import Bins, Complexes, Flags, Floats, Integers, Patterns, Span
from ._diagnosis.injection import InjectionKind
from ._diagnosis.welch import ShortWindow

__all__ = [
    "Bins",
    "Complexes",
    "Flags",
    "Floats",
    "InjectionKind",
    "Integers",
    "Patterns",
    "ShortWindow",
    "Span",
]
