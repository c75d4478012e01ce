"""Values as netCDF-4 and the CF conventions store them: scaled, with marks for missing ones."""

import math
from dataclasses import dataclass
from typing import Any

import h5py
import numpy as np

from ..._base.types import Floats
from ..._data.channel import ChannelInfo
from .facts import Facts, fact_key, text_of
from .file import Series
from .tree import Opener

# Fixed by netCDF: what stands where nothing was written. Bytes have no value to spare.
_DEFAULT_FILLS = {
    "i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295,
    "i8": -9223372036854775806, "u8": 18446744073709551614,
    "f4": 9.969209968386869e36, "f8": 9.969209968386869e36,
}  # fmt: skip
# The attributes that mark samples as invalid, in any spelling; and those that scale the rest, in
# CF's spelling only, since other conventions scale by other formulas.
_MARKS = ("fillvalue", "missingvalue", "validrange", "validmin", "validmax")
_SCALES = ("scale_factor", "add_offset")


@dataclass(frozen=True)
class Packing:
    """`missing`, `low` and `high` are stored values, once those below 0 are raised by `wrap`."""

    missing: tuple[float, ...] = ()
    low: float = -math.inf
    high: float = math.inf
    scale: float = 1.0
    offset: float = 0.0
    wrap: float = 0.0

    def unpack(self, stored: Any) -> Floats:
        values = np.array(stored, np.float64)
        if self.wrap:
            values[values < 0] += self.wrap
        values[np.isin(values, self.missing) | (values < self.low) | (values > self.high)] = np.nan
        return values * self.scale + self.offset


@dataclass(frozen=True)
class UnpackedSource:
    info: ChannelInfo
    stored: Any
    packing: Packing

    def read(self, first: int, last: int) -> Floats:
        return self.packing.unpack(self.stored.read(first, last))


def unpacking(opener: Opener, dataset: h5py.Dataset, facts: Facts) -> Opener:
    """The opener, giving the values that the dataset's attributes say its numbers stand for."""
    if dataset.dtype.kind not in "iuf" or (packing := _packing(dataset, facts)) is None:
        return opener

    def open_row(info: ChannelInfo, pick: Any) -> Series:
        return UnpackedSource(info, opener(info, pick), packing)

    return open_row


def states_packing(dataset: h5py.Dataset, facts: Facts) -> bool:
    """A fill value of NaN, which xarray gives every variable, changes nothing."""
    stated = (key for key in (*_MARKS, *_SCALES) if fact_key(key) in facts)
    numbers = (number for key in stated for number in _numbers(dataset, key))
    return "unsigned" in facts or not all(map(math.isnan, numbers))


def _packing(dataset: h5py.Dataset, facts: Facts) -> Packing | None:
    dtype, default = dataset.dtype, _DEFAULT_FILLS.get(dataset.dtype.str[1:])
    # Older releases of netCDF leave no attribute of their own, but set HDF5's fill value.
    is_netcdf = "netcdf4coordinates" in facts or "netcdf4dimid" in facts
    is_netcdf = is_netcdf or ("dimensionlist" in facts and dataset.fillvalue == default)
    if not (is_netcdf or states_packing(dataset, facts)):
        return None
    unsigned = dtype.kind == "i" and text_of(facts, "unsigned").lower() == "true"
    wrap = 2.0 ** (8 * dtype.itemsize) * unsigned
    scale, offset = (
        float(str(next(iter(_numbers(dataset, key)), usual)))
        for key, usual in (("scale_factor", 1), ("add_offset", 0))
    )

    def as_stored(number: Any) -> float:
        if dtype.kind == "f":  # -999.9 as a double is not the float32 that marks the samples.
            with np.errstate(over="ignore"):
                return float(dtype.type(number))
        return float(number) + wrap * (number < 0)

    def limit(number: Any) -> float:
        # CF wants limits as they are stored, but writers that give floats mean scaled values.
        if dtype.kind != "f" and isinstance(number, np.floating) and scale:
            return round((float(str(number)) - offset) / scale, 3)
        return as_stored(number)

    missing = [*_numbers(dataset, "fillvalue"), *_numbers(dataset, "missingvalue")]
    if is_netcdf and "fillvalue" not in facts and default:
        missing.append(default)
    low, high = -math.inf, math.inf
    if len(ends := _numbers(dataset, "validrange")) == 2:
        low, high = sorted(map(limit, ends))
    else:
        low = next(map(limit, _numbers(dataset, "validmin")), low)
        high = next(map(limit, _numbers(dataset, "validmax")), high)
    return Packing(tuple(map(as_stored, missing)), low, high, scale, offset, wrap)


def _numbers(dataset: h5py.Dataset, key: str) -> list[Any]:
    if key in _MARKS:
        key = next((name for name in dataset.attrs if fact_key(str(name)) == key), key)
    values = np.ravel(dataset.attrs.get(key, []))
    try:
        return list(values if values.dtype.kind in "iuf" else values.astype(np.float64))
    except (TypeError, ValueError):  # Some writers give numbers as text, and some give words.
        return []
