"""Which channels and span a set opens with, and any choice of witnesses as a few short globs."""

import glob
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fnmatch import translate
from itertools import groupby
from os.path import commonprefix

from crosstalk import ChannelInfo, ChannelSet, CrosstalkError
from crosstalk.unstable import Options, listed

from ..config import Limits
from ..data.catalog import Dataset
from .settings import EVERY_CHANNEL, Settings
from .sizes import page_memory

# A set opens on about as much work as the paper's example.
_MOST_WITNESSES = 40
_FIRST_WITNESSES = 24
_MOST_SAMPLES = 24_000_000
_FIRST_SAMPLES = 12_000_000
_FEWEST_BANDS = 16
_WORTH_A_GLOB = 8  # names


def opening(dataset: Dataset, target: str = "") -> tuple[Settings, dict[str, str]]:
    """The settings that a set opens with, and a sentence for each that leaves data out."""
    channels, notes = dataset.channels, {}
    settings = Settings(
        dataset.id, target or dataset.default_target, excluded=dataset.default_excluded
    )
    names = settings.witness_names(channels)
    if len(names) > _MOST_WITNESSES:
        notes["witnesses"] = (
            f"This set has {len(channels):,} channels, so only the first {_FIRST_WITNESSES} are "
            "ticked as witnesses. The Scan tab can suggest better ones."
        )
        names = names[:_FIRST_WITNESSES]
        settings = with_witnesses(settings, channels, set(names))
    info = channels.info(settings.target)
    length, infos = info.length, [info, *map(channels.info, names)]
    rate = sum(it.rate for it in infos)
    if rate * info.duration > _MOST_SAMPLES or not _fits(infos, info.duration):
        seconds = 2.0 ** math.floor(math.log2(min(_FIRST_SAMPLES / rate, info.duration)))
        while not _fits(infos, seconds):
            seconds /= 2
        notes["span"] = (
            f"This set covers {info.duration:,.0f} s, so it opens on its first {seconds:g} s. "
            "Type another span, in GPS time or in seconds from its start. Export can clean it all."
        )
        settings = replace(settings, span=(info.start, info.start + seconds))
        length = round(seconds * info.rate)
    bins = next((f for f in (128, 64, 32, 16) if length // (2 * f) >= _FEWEST_BANDS), 8)
    return replace(settings, bins=bins), notes


def _fits(infos: Sequence[ChannelInfo], seconds: float) -> bool:
    """Under the default limit on memory, so that a set opens alike on every server."""
    span = infos[0].start, infos[0].start + seconds
    try:
        return page_memory(infos, span, Options()) <= Limits().page_bytes
    except CrosstalkError:  # the page says why these channels have no such span
        return True


def found(channels: ChannelSet, search: str) -> list[str]:
    """The names that a search box means: a glob, or words that a name holds. Case is ignored."""
    words = search.lower().split()
    if not words:
        return list(channels)
    is_match = re.compile(translate(search.strip()), re.IGNORECASE).match
    return [n for n in channels if is_match(n) or all(word in n.lower() for word in words)]


def idle_globs(globs: Iterable[str], channels: ChannelSet) -> str:
    """The first few that match no channel, in words. Empty if each matches one."""
    idle = [repr(glob[:80]) for glob in globs if not channels.match(glob)]
    return listed(idle, 2) if idle else ""


def globs_for(search: str) -> list[str]:
    """Globs that may pick just what a search found."""
    forms = dict.fromkeys([search.strip(), search.strip().upper()])
    return [p for form in forms for p in (form, "*" + "*".join(form.split()) + "*") if form]


def ticked(settings: Settings, channels: ChannelSet) -> set[str]:
    """Like `Settings.witness_names`, but a pattern that matches nothing is no error."""
    left_out = set(channels.match((*settings.without, *settings.excluded)))
    return set(channels.match(settings.witnesses)) - left_out - {settings.target}


def with_witnesses(
    settings: Settings, channels: ChannelSet, wanted: set[str], globs: Sequence[str] = ()
) -> Settings:
    """The shortest way found to say `wanted`. The settings' own globs, and `globs`, are tried."""
    free = set(channels.match(settings.excluded)) | {settings.target}
    wanted, unwanted = wanted - free, set(channels) - wanted - free
    known = [p for p in (*globs, *settings.witnesses, *settings.without) if p not in channels]
    matches = {pattern: set(channels.match([pattern])) for pattern in known}
    mostly_wanted = [p for p, names in matches.items() if 2 * len(names & wanted) > len(names)]
    plans = []
    for broad in ([EVERY_CHANNEL], mostly_wanted, []) if wanted else ([],):
        caught = set(channels.match(broad))
        witnesses = [*broad, *_cover(wanted - caught, unwanted - caught, matches, channels)]
        without = _cover(set(channels.match(witnesses)) & unwanted, wanted, matches, channels)
        plans.append((tuple(witnesses), tuple(without)))
    best = min(
        plans, key=lambda plan: sum(len(p) + len("&witness=") for part in plan for p in part)
    )
    return replace(settings, witnesses=best[0], without=best[1])


def _cover(
    names: set[str], others: set[str], globs: dict[str, set[str]], channels: ChannelSet
) -> list[str]:
    """Patterns that match all of `names` and none of `others`."""
    patterns, left = [], set(names)
    for pattern, matched in sorted(globs.items(), key=lambda item: -len(item[1])):
        if matched & left and not matched & others:
            patterns.append(pattern)
            left -= matched
    return [*patterns, *_by_prefix(sorted(left | others), left, channels)]


def _by_prefix(names: list[str], wanted: set[str], channels: ChannelSet) -> Iterable[str]:
    inside = [name for name in names if name in wanted]
    if len(inside) < _WORTH_A_GLOB:
        return inside
    shared = commonprefix(names)  # noqa: RUF071 (these are no paths)
    if len(inside) == len(names):
        pattern = glob.escape(shared) + "*"
        return inside if pattern in channels else [pattern]
    branches = groupby(names, lambda name: name[: len(shared) + 1])
    return [p for _, branch in branches for p in _by_prefix(list(branch), wanted, channels)]
