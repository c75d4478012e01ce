"""HDF5 from gwpy, GWOSC and ndscope, netCDF-4, and plain datasets."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ..._base.errors import CrosstalkError
from ..._data.channel import ChannelInfo
from ..record import dataset_attributes, dataset_keys, recorded_series
from . import guard
from .arrays import tree_series
from .cf_packing import states_packing, unpacking
from .facts import Facts, fact_key, plain, text_of
from .file import File, Series, naming_damage, quoted
from .hdf5_dimensions import Dimensions
from .hdf5_filters import missing_filter
from .options import AmbiguousFileError, NoSeriesError
from .sources import PIECE, Stored
from .tree import Array, Group, Opener, Pick, raw_opener

# All by judgement: the levels of nested groups; the compression above which a dataset counts
# against the limit on unpacking; and the most texts that are read as a list of labels.
_DEEPEST = 32
_BEST_RATIO = 100
_MOST_LABELS = 100_000
# By judgement: the processor time that is allowed for each member of a group; the bytes that a
# chunk costs beyond its own; and the chunks that a child loads at a time.
MEMBER_SECONDS = 0.02
_CHUNK_COST, _MOST_CHUNKS = 2048, 2**13
_METADATA_GROUPS = ("meta", "metadata", "header", "info")

Members = dict[str, h5py.Group | h5py.Dataset]


def read(file: File) -> list[Series]:
    with open_hdf5(file.path) as handle:
        walk, facts = Walk(file), attributes(handle)
        members = walk.members(handle)
        exported = _take_exported(walk, members, text_of(facts, "crosstalk"))
        root = _group(walk, members, Group("", facts), 0)
    walk.dimensions.apply(file)
    if walk.packed:
        file.note(f"the scales and missing values stated for {quoted(walk.packed)} were applied")
    for meta in [group for group in root.groups if group.name.lower() in _METADATA_GROUPS]:
        root.facts = {**meta.facts, **root.facts}
    _name_gwosc_strain(file, root)
    return exported + walk.series(root)


def open_hdf5(path: Path) -> h5py.File:
    try:
        return h5py.File(path, "r")
    except OSError as error:
        if "already open for write" in str(error):  # as it stays in a copy of a live SWMR file
            return h5py.File(path, "r", swmr=True, locking=False)
        if "lock" not in str(error):
            raise
        return h5py.File(path, "r", locking=False)  # Many network file systems have no locks.


@dataclass(frozen=True)
class DatasetSource:
    """One row of a chunked or compressed dataset."""

    info: ChannelInfo
    file: Stored
    path: str | bytes
    pick: Pick
    chunk_length: int  # the samples that are unpacked together
    chunk_bytes: int

    def read(self, first: int, last: int) -> NDArray[Any]:
        chunks = min(max(PIECE // self.chunk_length, 1), _MOST_CHUNKS)
        return self.file.in_pieces(self._piece, first, last, chunks * self.chunk_length)

    def _piece(self, first: int, last: int) -> NDArray[Any]:
        work = ((last - first) // self.chunk_length + 2) * (self.chunk_bytes + _CHUNK_COST)
        size = self.chunk_bytes + 8 * (last - first)
        return self.file.run(self._unpack, first, last, size=size, seconds=work / guard.UNPACKED)

    def _unpack(self, first: int, last: int) -> NDArray[Any]:
        with naming_damage(self.file.name), open_hdf5(self.file.unchanged_path()) as handle:
            dataset = handle[self.path]
            fault = missing_filter(dataset)
            try:
                return self.pick.numbers(dataset[self.pick.selection(first, last)])
            except OSError as error:
                if not fault:
                    raise
                raise CrosstalkError(f"{self.file.name}: its samples are {fault}") from error


class Walk:
    """A walk through one file that never leaves it."""

    def __init__(self, file: File) -> None:
        self.file, self.stored = file, Stored.of(file)
        self._seen: set[Any] = set()
        self._datasets = 0
        self._unreadable: dict[str, list[str]] = {}
        self.dimensions = Dimensions()
        self.packed: list[str] = []

    def series(self, root: Group) -> list[Series]:
        """The tree's series. If a missing filter leaves none, or leaves a question, say that."""
        try:
            found = tree_series(self.file, root)
        except (AmbiguousFileError, NoSeriesError):
            if not self._unreadable:
                raise
            found = []
        for fault, names in self._unreadable.items():
            if not found:
                raise self.file.error(f"the samples of {quoted(names)} are {fault}")
            self.file.note_skipped(names, fault)
        return found

    def members(self, group: h5py.Group) -> Members:
        found = {}
        links: list[str] = []
        outside: list[str] = []
        for key in group:
            guard.allow(MEMBER_SECONDS)
            name = key if isinstance(key, str) else key.decode("latin-1")
            raw = key.encode(errors="surrogateescape") if isinstance(key, str) else key
            kind = group.id.links.get_info(raw).type
            if kind != h5py.h5l.TYPE_HARD:  # A soft link may lead through an external one.
                (links if kind == h5py.h5l.TYPE_SOFT else outside).append(name)
            elif isinstance(member := group[key], h5py.Dataset):
                if not self.is_inside(member):
                    outside.append(name)
                elif fault := missing_filter(member, first_chunk_only=True):
                    self._unreadable.setdefault(fault, []).append(name)
                else:
                    found[name] = member
            elif isinstance(member, h5py.Group) and member.id not in self._seen:
                self._seen.add(member.id)
                found[name] = member
        self.file.note_skipped(links, "links, whose targets are listed under their own names")
        self.file.note_skipped(outside, "stored in other files, which are never opened from here")
        return found

    def is_inside(self, dataset: h5py.Dataset) -> bool:
        properties = dataset.id.get_create_plist()
        return properties.get_layout() != h5py.h5d.VIRTUAL and not properties.get_external_count()

    def opener(self, dataset: h5py.Dataset) -> Opener:
        """Plain bytes are read directly, which is quicker and lets threads overlap."""
        self._datasets += 1
        self.file.check_channels(self._datasets // 2)
        offset, dtype, stored, path = (
            dataset.id.get_offset(),
            dataset.dtype,
            self.stored,
            dataset.name,
        )
        if (
            offset is not None
            and dtype.kind in "iuf"
            and dataset.id.get_storage_size() == dataset.nbytes
            and dataset.id.get_type() == h5py.h5t.py_create(dtype)
        ):
            return raw_opener(stored, offset, dataset.shape, dtype)
        if dataset.nbytes > _BEST_RATIO * dataset.id.get_storage_size():
            self.file.check_unpacked(dataset.nbytes)
        if dataset.chunks:  # HDF5 unpacks a whole chunk to give one sample.
            self.file.check_unpacked(np.prod(dataset.chunks, dtype=float) * dtype.itemsize)
        chunk = dataset.chunks or tuple(min(max(side, 1), 2**10) for side in dataset.shape)
        size = math.prod(chunk) * dtype.itemsize
        return lambda info, pick: DatasetSource(info, stored, path, pick, chunk[pick.axis], size)


def attributes(member: h5py.Group | h5py.Dataset) -> Facts:
    facts, stored = {}, member.attrs
    for key in stored:
        guard.allow(MEMBER_SECONDS / 10)
        try:
            facts[fact_key(str(key))] = plain(stored[key])
        except (OSError, TypeError, ValueError):  # A type that NumPy lacks says nothing we need.
            continue
    return facts


def _take_exported(walk: Walk, members: Members, record: str) -> list[Series]:
    """The series of one of our own exports, exactly as its record gives them.

    They are taken out of `members`. Datasets that were since added or relabelled stay, and are
    read like any others.
    """
    infos, found = recorded_series(record), []
    for info, key, written in zip(
        infos, dataset_keys(infos), dataset_attributes(infos), strict=True
    ):
        dataset = members.get(key)
        if not (isinstance(dataset, h5py.Dataset) and dataset.ndim == 1 and dataset.dtype == "f8"):
            continue
        labels: Any = dict(dataset.attrs)
        if np.array_equal(labels.get("unit"), info.unit):  # Some exports hold it unaltered.
            labels["unit"] = written["unit"]
        if all(np.array_equal(labels.get(name), value) for name, value in written.items()):
            opener = walk.opener(members.pop(key))
            found.append(opener(replace(info, length=len(dataset)), Pick(0, (0,))))
    return found


def _group(walk: Walk, members: Members, group: Group, depth: int) -> Group:
    if depth > _DEEPEST:
        raise walk.file.error("its groups are nested too deeply: export the series on their own")
    for key, member in members.items():
        if isinstance(member, h5py.Group):
            inner = Group(key, attributes(member))
            group.groups.append(_group(walk, walk.members(member), inner, depth + 1))
            continue
        facts, is_text = attributes(member), h5py.check_string_dtype(member.dtype) is not None
        if member.shape is None:
            continue
        if member.size == 1 or (is_text and member.size <= _MOST_LABELS):
            if member.nbytes < 2**24:
                group.facts[fact_key(key)] = plain(member[()])
        else:
            opener = unpacking(walk.opener(member), member, facts)
            group.arrays.append(Array(key, member.shape, member.dtype, opener, facts))
            walk.dimensions.add(member, group.arrays[-1], group)
            if states_packing(member, facts):
                walk.packed.append(key)
    return group


def _name_gwosc_strain(file: File, root: Group) -> None:
    groups = {group.name: group for group in root.groups}
    if "strain" not in groups or not (detector := text_of(root.facts, "detector")):
        return
    for array in groups["strain"].arrays:
        array.facts.update(
            name=f"{detector}:{array.name}", unit=array.facts.get("yunits") or "strain"
        )
    if "quality" in groups:
        root.groups.remove(groups["quality"])
        file.note("left out the data-quality and injection masks")
