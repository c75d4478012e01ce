"""MAT version 7.3: HDF5 with reversed dimensions, UTF-16 text and references for cells."""

from dataclasses import replace

import h5py
import numpy as np

from ..._data.channel import ChannelInfo
from . import guard
from .facts import fact_key, text_of
from .file import File, Series
from .foreign import refuse_eeglab
from .hdf5 import MEMBER_SECONDS, Walk, attributes, open_hdf5
from .tree import OPAQUE, Array, Group, Pick

# By judgement, to bound the work on a damaged file: the levels of nesting, the characters in
# one text, and the cells in the whole file.
_DEEPEST = 32
_LONGEST_TEXT = 2**22
_MOST_CELLS = 200_000


def read(file: File) -> list[Series]:
    root = Group("")
    with open_hdf5(file.path) as handle:
        reader = _MatReader(file, handle)
        for name, member in reader.walk.members(handle).items():
            if not name.startswith("#"):
                reader.add(root, name, member, 0)
    refuse_eeglab(file, root)
    return reader.walk.series(root)


class _MatReader:
    def __init__(self, file: File, handle: h5py.File) -> None:
        self.file, self.handle, self.walk = file, handle, Walk(file)
        self.cells = 0

    def add(self, group: Group, name: str, member: h5py.Group | h5py.Dataset, depth: int) -> None:
        facts = attributes(member)
        if depth > _DEEPEST:
            raise ValueError("its cells refer to each other")
        if "matlabobjectdecode" in facts or "matlabsparse" in facts:
            self.file.note_skipped([name], OPAQUE)
        elif isinstance(member, h5py.Group):
            self._add_struct(group, name, member, depth)
        elif facts.get("matlabempty") or not member.size:
            return
        elif h5py.check_ref_dtype(member.dtype):
            self._add_cells(group, name, self._targets(member), depth)
        elif text_of(facts, "matlabclass") == "char":
            group.add(name, np.array(_texts(member)))
        elif member.size == 1:
            group.add(name, np.asarray(member[()]))
        else:
            group.arrays.append(self._array(name, member))

    def _array(self, name: str, dataset: h5py.Dataset) -> Array:
        opener, last = self.walk.opener(dataset), dataset.ndim - 1

        def open_row(info: ChannelInfo, pick: Pick) -> Series:
            return opener(info, replace(pick, axis=last - pick.axis, index=pick.index[::-1]))

        return Array(name, dataset.shape[::-1], dataset.dtype, open_row)

    def _add_struct(self, group: Group, name: str, struct: h5py.Group, depth: int) -> None:
        fields = self.walk.members(struct)
        # In an array of structs, each field is a list of references with no class of its own.
        is_array = fields and all(
            isinstance(field, h5py.Dataset)
            and h5py.check_ref_dtype(field.dtype)
            and "MATLAB_class" not in field.attrs
            for field in fields.values()
        )
        columns = [self._targets(field) if is_array else [field] for field in fields.values()]
        for number, values in enumerate(zip(*columns, strict=True), 1):
            inner = Group(f"{name}_{number}" if is_array else name)
            group.groups.append(inner)
            for field, value in zip(fields, values, strict=True):
                self.add(inner, field, value, depth + 1)

    def _add_cells(
        self, group: Group, name: str, cells: list[h5py.Group | h5py.Dataset], depth: int
    ) -> None:
        if all(text_of(attributes(cell), "matlabclass") == "char" for cell in cells):
            group.facts[fact_key(name)] = ["".join(_texts(cell)) for cell in cells]
            return
        for number, cell in enumerate(cells, 1):
            self.add(group, name if len(cells) == 1 else f"{name}_{number}", cell, depth + 1)

    def _targets(self, references: h5py.Dataset) -> list[h5py.Group | h5py.Dataset]:
        self.cells += references.size
        if self.cells > _MOST_CELLS:
            raise self.file.error(f"it has over {_MOST_CELLS:,} cells: save plain arrays")
        guard.allow(MEMBER_SECONDS * references.size)
        targets = [self.handle[reference] for reference in references[()].ravel()]
        if not all(isinstance(t, h5py.Group) or self.walk.is_inside(t) for t in targets):
            raise self.file.error("it keeps values in other files: save it again from MATLAB")
        return targets


def _texts(dataset: h5py.Dataset) -> list[str]:
    if dataset.size > _LONGEST_TEXT or "MATLAB_empty" in dataset.attrs:
        return [""]
    rows = np.atleast_2d(dataset[()].T).astype("<u2")
    return [row.tobytes().decode("utf-16-le", errors="replace") for row in rows]
