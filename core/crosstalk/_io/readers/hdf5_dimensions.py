"""What HDF5's dimension scales, which are netCDF's dimensions, say about a file's arrays."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import h5py

from ..._data.labels import is_frequency, is_index, is_time_unit
from .arrays import is_named_time
from .cf_times import has_epoch
from .facts import rate_of, text_of, unit_of
from .file import File
from .tree import Array, Group

# Fixed by netCDF: how it names the scale of a dimension that has no values.
_NO_VALUES = "This is a netCDF dimension but not a netCDF variable"
# Fixed by CF: the attributes that name other variables as coordinates.
_NAMING = ("coordinates", "bounds", "climatology")


@dataclass(frozen=True)
class _Variable:
    array: Array
    group: Group
    # The identity of the scale along each axis, where it has one.
    scales: list[Any]


class Dimensions:
    """Collects a file's arrays, and then tells each its time axis or takes it out of its group."""

    def __init__(self) -> None:
        self._variables: dict[Any, _Variable] = {}

    def add(self, dataset: h5py.Dataset, array: Array, group: Group) -> None:
        scales: list[Any] = [None] * dataset.ndim
        if text_of(array.facts, "class") == "DIMENSION_SCALE" and scales:
            scales[0] = _identity(dataset)
        elif "dimensionlist" in array.facts:
            for axis, references in enumerate(dataset.attrs["DIMENSION_LIST"][: dataset.ndim]):
                if len(references):
                    scales[axis] = _identity(dataset.file[references[0]])
        if any(scales):
            self._variables[_identity(dataset)] = _Variable(array, group, scales)

    def apply(self, file: File) -> None:
        variables = self._variables
        named = {n for v in variables.values() for n in _coordinates_named_by(v.array)}
        clocks = self._clocks()
        left_out: dict[str, list[str]] = {}
        outcomes: dict[int, Array | None] = {}
        for key, variable in variables.items():
            array, outcome = variable.array, None
            if not _has_values(array) or any(array is clock for clock in clocks.values()):
                pass
            elif key in variable.scales or array.name in named or _is_coordinate(array):
                left_out.setdefault("coordinates, not channels", []).append(array.name)
            elif isinstance(timed := self._timed(variable, clocks), str):
                left_out.setdefault(timed, []).append(array.name)
            else:
                outcome = timed
            outcomes[id(array)] = outcome
        # Times may also serve arrays of their length that are not tied to them.
        groups = {id(v.group): v.group for v in variables.values()}.values()
        loose = {n for g in groups for a in g.arrays if id(a) not in outcomes for n in a.shape}
        used = {id(array.clock) for array in outcomes.values() if array}
        for clock in clocks.values():
            if id(clock) not in used or (clock.shape[0] in loose and is_named_time(clock.name)):
                del outcomes[id(clock)]
        for group in groups:
            group.arrays = [new for old in group.arrays if (new := outcomes.get(id(old), old))]
        for reason, names in left_out.items():
            file.note_skipped(names, reason)

    def _clocks(self) -> dict[Any, Array]:
        """The times along each dimension: its own values, or else a variable in a unit of time."""
        clocks: dict[Any, Array] = {}
        for key, variable in self._variables.items():
            array, unit = variable.array, unit_of(variable.array.facts)
            if len(variable.scales) == 1 and _has_values(array) and _is_time(array):
                if key in variable.scales:
                    clocks[key] = array
                # Without one, T is a temperature.
                elif has_epoch(unit) or is_time_unit(unit) or array.name.lower() == "time":
                    known = clocks.setdefault(variable.scales[0], array)
                    if array.name.lower() == "time" and "class" not in known.facts:
                        clocks[variable.scales[0]] = array
        return clocks

    def _timed(self, variable: _Variable, clocks: dict[Any, Array]) -> Array | str:
        """The array with what is known of its time axis, or why it has none."""
        array, open_axes = variable.array, []
        scales = {
            axis: self._variables[key].array if key in self._variables else None
            for axis, key in enumerate(variable.scales)
            if array.shape[axis] > 1
        }
        if any(
            scale and is_frequency(scale.name, unit_of(scale.facts)) for scale in scales.values()
        ):
            return "spectra, not time series"
        for axis, scale in scales.items():
            if clock := clocks.get(variable.scales[axis]):
                return replace(array, time_axis=axis, clock=clock)
            if scale and _is_time(scale):
                return replace(array, time_axis=axis)
            only_counts = scale and not clocks and (is_index(scale.name) or not _has_values(scale))
            if not scale or only_counts or rate_of(array.facts):
                open_axes.append(axis)
        if not open_axes:
            return "none of their dimensions is time"
        return replace(array, time_axis=open_axes[0]) if len(open_axes) == 1 else array


def _identity(dataset: h5py.Dataset) -> int:
    """Unlike the dataset's own id, it does not keep the dataset open."""
    return int(h5py.h5o.get_info(dataset.id).addr)


def _coordinates_named_by(array: Array) -> Iterator[str]:
    for key in _NAMING:
        yield from (path.rpartition("/")[2] for path in text_of(array.facts, key).split())


def _has_values(array: Array) -> bool:
    return not text_of(array.facts, "name").startswith(_NO_VALUES)


def _is_time(array: Array) -> bool:
    facts, unit = array.facts, unit_of(array.facts)
    return array.dtype.kind in "iuf" and (
        has_epoch(unit)
        or text_of(facts, "axis") == "T"
        or text_of(facts, "standardname") == "time"
        or is_named_time(array.name)
        or (is_index(array.name) and is_time_unit(unit))
    )


def _is_coordinate(array: Array) -> bool:
    unit = unit_of(array.facts)
    return (
        has_epoch(unit)
        or text_of(array.facts, "standardname") in ("latitude", "longitude")
        or (unit.startswith("degree") and unit.endswith(("north", "east", "N", "E")))
    )
