"""Which rows of a long table, which has a row for each time and channel, belong to each channel."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .._base.types import Floats, Integers
from .prefixes import common_unit
from .tags import Role, Tag, plain_column
from .timegrid import is_even

# By judgement, all of these.
_MOSTLY = 0.9  # the share of rows that a pattern must hold for
_FEWEST_TIES = 0.05  # of the rows outside the longest channel; fewer are seams between stretches
_ZIGZAG = 3  # how much further a value is from the row before than from its own channel's last
_GROUPS_TRIED = 8  # the longest channels, on which a pattern is tested


@dataclass(frozen=True)
class Split:
    """The rows of each name, in the order of the table, and the tags that made the names."""

    tags: list[Tag]
    rows: dict[str, Integers]

    def channel_name(self, name: str, column: str, columns: Collection[str]) -> str:
        """The name for one of the `columns` of values."""
        main = len(columns) == 1 or column == plain_column(columns)
        if main and name and not all(tag.counts_segments for tag in self.tags):
            return name
        return "/".join(filter(None, [name, column]))


def split_rows(
    seconds: Floats,
    tags: Sequence[Tag],
    values: Mapping[str, Floats],
    notes: list[str],
    timed: bool = True,
) -> Split | None:
    """The channels of a long table, or None for a wide one. `values` are its columns of numbers.

    A tag tells channels apart if its heading says so, if it tells apart rows that share a time,
    or if its labels take turns. A status does none of these. Unless the table is `timed`,
    `seconds` only number the rows.
    """
    readings = _readings(tags, values)
    plain = plain_column(readings) is not None
    roles = {tag: tag.role(plain) for tag in tags if 1 < len(tag.labels) <= 0.6 * len(seconds)}
    ranked = sorted(roles, key=lambda tag: (roles[tag], tag.numeric, tag.holds_units))
    chosen: list[Tag] = []
    for tag in ranked:
        if roles[tag] is not Role.NAME or _count([*chosen, tag]) == _count(chosen):
            continue
        if plain or len(readings) < 2 or not timed or not _marks_stretches(seconds, tag):
            chosen.append(tag)
        else:
            notes.append(
                f"{tag.heading!r} changes from one stretch of rows to the next, "
                "but each column was read as one channel"
            )
    others = [tag for tag in ranked if roles[tag] is not Role.NAME]
    likelier = [tag for tag in others if roles[tag] is not Role.REMARK]
    chosen += _tie_breakers(seconds, chosen, likelier) or _tie_breakers(seconds, chosen, others)
    for tag in likelier:
        if tag in chosen:
            continue
        rows = max(_groups(chosen, len(seconds)), key=len)
        if tag.holds_units and common_unit(tag.labels[n] for n in np.unique(tag.codes[rows])):
            continue
        rows = rows[np.argsort(seconds[rows], kind="stable")]
        likely, even = roles[tag] is Role.LIKELY, is_even(seconds[rows])
        if not _takes_turns(seconds[rows], tag.codes[rows], even, likely):
            continue
        samples = [column[rows] for name, column in values.items() if name != tag.heading]
        narrow = plain or len(samples) == 1
        if likely or narrow or not even or any(_zigzags(v, tag.codes[rows]) for v in samples):
            chosen.append(tag)
        else:
            notes.append(
                f"the labels in {tag.heading!r} take turns: if they name channels, "
                "head that column 'channel'"
            )
    if not chosen:
        return None
    chosen = [tag for tag in tags if tag in chosen]
    named: dict[str, Integers] = {}
    for rows in _groups(chosen, len(seconds)):
        name = "/".join(filter(None, (tag.label(rows[0]) for tag in chosen)))
        named[name if name not in named else f"{name} #{len(named) + 1}"] = rows
    return Split(chosen, named)


def descriptive(split: Split, tags: Sequence[Tag], values: Mapping[str, Floats]) -> list[str]:
    """The columns of numbers that only say which channel a row is of, or where that one stands."""
    ids = {tag.heading for tag in tags}
    plain = plain_column(_readings(tags, values))
    return [
        name
        for name, column in values.items()
        if any(tag.heading == name for tag in split.tags)
        or (
            (name in ids or plain not in (None, name))
            and all((column[rows] == column[rows[0]]).all() for rows in split.rows.values())
        )
    ]


def _readings(tags: Sequence[Tag], values: Mapping[str, Floats]) -> list[str]:
    ids = {tag.heading for tag in tags}
    return [name for name in values if name not in ids]


def likely_channel(tags: Sequence[Tag]) -> Integers | None:
    """Rows that would be of one channel if the table were long, to tell its time column by."""
    rows = len(tags[0].codes)
    varied = [t for t in tags if 1 < len(t.labels) <= rows / 2 and t.role(False) is not Role.REMARK]
    return max(_groups(varied, rows), key=len) if varied else None


def _keys(tags: Sequence[Tag], rows: int) -> Integers:
    keys = np.zeros(rows, np.int64)
    for number, tag in enumerate(tags):
        keys = keys * len(tag.labels) + tag.codes
        if number:  # Numbered afresh, so that many tags cannot overflow.
            keys = np.unique(keys, return_inverse=True)[1]
    return keys


def _count(tags: Sequence[Tag]) -> int:
    return len(np.unique(_keys(tags, len(tags[0].codes)))) if tags else 1


def _groups(tags: Sequence[Tag], rows: int) -> list[Integers]:
    return _grouped(_keys(tags, rows))


def _grouped(keys: Integers) -> list[Integers]:
    order = np.argsort(keys, kind="stable")
    return sorted(np.split(order, np.flatnonzero(np.diff(keys[order])) + 1), key=lambda r: r[0])


def _ties(seconds: Floats, tags: Sequence[Tag]) -> int:
    """How many rows have the time and the labels of another."""
    keys = _keys(tags, len(seconds))
    order = np.lexsort((seconds, keys))
    return int(np.count_nonzero((np.diff(seconds[order]) == 0) & (np.diff(keys[order]) == 0)))


def _tie_breakers(seconds: Floats, chosen: list[Tag], others: list[Tag]) -> list[Tag]:
    """The fewest of `others` that give rows at one time to different channels."""
    if not others or (tied := _ties(seconds, chosen)) < 2:
        return []
    if (left := _ties(seconds, chosen + others)) > (1 - _MOSTLY) * tied:
        return []
    needed = others
    for tag in reversed(others):
        without = [other for other in needed if other is not tag]
        if _ties(seconds, chosen + without) <= left + (1 - _MOSTLY) ** 2 * tied:
            needed = without
    sizes = np.bincount(_keys(chosen + needed, len(seconds)))
    plenty = tied >= _FEWEST_TIES * (len(seconds) - sizes.max())
    return needed if plenty and np.median(sizes[sizes > 0]) >= 2 else []


def _marks_stretches(seconds: Floats, tag: Tag) -> bool:
    """Whether the rows are one even recording, in which the label changes only now and then."""
    changes = np.count_nonzero(np.diff(tag.codes))
    return bool(changes < (1 - _MOSTLY) * len(seconds)) and is_even(seconds)


def _takes_turns(seconds: Floats, codes: Integers, even: bool, likely: bool) -> bool:
    """Whether rows in order of time are those of channels that were sampled side by side."""
    changes = np.count_nonzero(np.diff(codes))
    # If the rows are even as they stand, only a strict round can be a set of even channels.
    turns = len(codes) - 1 if even else (len(codes) - np.bincount(codes).max()) / 2
    if not changes or changes < _MOSTLY * turns:
        return False
    longest = sorted(_grouped(codes), key=len)[-_GROUPS_TRIED:]
    return (likely and not even) or all(_is_regular(seconds[rows]) for rows in longest)


def _is_regular(seconds: Floats) -> bool:
    """Whether the times are even; or coarse, with as many rows for each."""
    instants, counts = np.unique(seconds, return_counts=True)
    return is_even(instants) and np.mean(counts == np.median(counts)) >= _MOSTLY**2


def _zigzags(values: Floats, codes: Integers) -> bool:
    order = np.argsort(codes, kind="stable")
    across, within = (np.abs(np.diff(v[np.isfinite(v)])) for v in (values, values[order]))
    return len(across) > 0 and bool(np.median(across) > _ZIGZAG * np.median(within))
