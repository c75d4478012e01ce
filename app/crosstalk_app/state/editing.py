"""From an address and the user's edits to the link that the page should show."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from crosstalk import AmbiguousFileError, ChannelSet, CrosstalkError, DataServerError

from ..data.catalog import Catalog, Dataset
from ..data.ids import DatasetId
from ..data.servers import UnchosenError, globs_of
from ..data.visit import Visit
from ..runtime.jobs import Pending
from . import picking
from .addresses import MORE, Addresses
from .clocks import retimed
from .fields import Field
from .link import LISTED, SEARCH, SETTINGS, Link, Problem, Query, decode, read_link
from .settings import EVERY_CHANNEL, Settings
from .times import with_days

Edit = tuple[str, Any]
Action = Callable[[Link, Dataset, Any], Link]  # an edit that needs the data set

# What a newly opened set starts on. It is written into the link, whose defaults never change.
OPENING = "bins=auto"

_MOST_OPENINGS = 256
_TIMES = ("span", "fit", "gate")

# Editing the first drops the others, which would contradict it or no longer mean anything.
_DROPS = {
    "threshold": ("false_alarm",),
    "false_alarm": ("threshold",),
    "model": ("fit",),
    "fit": ("model",),
    "target": ("y", "t"),
    "span": ("y", "t"),
    "tab": ("y",),
    "find": ("page",),
    "exclude": ("listed",),
    "actuator": ("actuator_file", "actuator_columns", "actuator_pair"),
    "actuator_file": ("actuator", "actuator_columns", "actuator_pair"),
}


@dataclass(frozen=True)
class ResolvedLink:
    """A link with its defaults filled in. `dataset` is None if that cannot be opened."""

    link: Link
    dataset: Dataset | None = None
    notes: tuple[str, ...] = ()  # on defaults that leave something out
    asking: CrosstalkError | None = None  # the reader's question, or a data server's
    opening: bool = False  # the set is being read
    deferred: tuple[Edit, ...] = ()  # edits that must wait for that


class Editor:
    def __init__(
        self,
        catalog: Catalog,
        addresses: Addresses,
        view_fields: Iterable[Field[Any]],
        actions: Mapping[str, Action],
    ) -> None:
        self._addresses = addresses
        self._catalog, self._view_fields = catalog, list(view_fields)
        self.fields = {field.name: field for field in (*SETTINGS.values(), *self._view_fields)}
        self._actions = {**_WITNESS_ACTIONS, **actions}
        self._openings: dict[tuple[str, ...], tuple[Settings, dict[str, str]]] = {}

    def follow(
        self, address: str, edits: Sequence[Edit] = (), visit: Visit | None = None
    ) -> ResolvedLink:
        query = decode(self._addresses.expanded(address))
        for number, (name, value) in enumerate(edits):
            if name not in self._actions:
                query = self._edited(query, name, value)
            elif (resolved := self._resolve(query, visit)).opening:
                return replace(resolved, deferred=tuple(edits[number:]))
            elif resolved.dataset:
                try:
                    query = self._actions[name](resolved.link, resolved.dataset, value).query()
                except CrosstalkError as error:
                    return _with_problem(resolved, Problem(str(error)))
        return self._resolve(query, visit)

    def _edited(self, query: Query, key: str, value: Any) -> Query:
        name, _, end = key.rpartition(".") if key.endswith((".0", ".1")) else (key, "", "")
        field = self.fields.get(name)
        if isinstance(value, list):
            texts = [str(item) for item in value] or [""]
        elif value is None:
            texts = []
        elif end:
            ends = split_ends(query.get(name, [""])[0])
            ends[int(end)] = str(value).strip()
            texts = [",".join(ends)] if any(ends) else []
        elif field and field.many:
            texts = [t.strip() for t in re.split(f"[{field.separators}]", str(value)) if t.strip()]
        else:
            texts = [str(value)] if str(value).strip() else []
        if name == "data" and texts != query.get("data"):
            carried = _carried_over(query, "".join(texts))
            query = {
                n: t for n, t in query.items() if n in self.fields and not self.fields[n].of_data
            }
            query |= decode(OPENING) if query.get("method", ["adaptive"]) == ["adaptive"] else {}
            query |= carried
        dropped = {name, *(_DROPS.get(name, ()) if texts or name in ("span", "exclude") else ())}
        if name == "method" and texts != ["adaptive"] and query.get("bins") == ["auto"]:
            dropped.add("bins")
        query = {n: t for n, t in query.items() if n not in dropped} | (
            {name: texts} if texts else {}
        )
        return query | {"method": ["adaptive"]} if (name, texts) == ("bins", ["auto"]) else query

    def _opening(self, dataset: Dataset, target: str) -> tuple[Settings, dict[str, str]]:
        """Remembered, because every request needs it and a set may have thousands of names."""
        key = dataset.id, dataset.fingerprint, target
        if (opening := self._openings.get(key)) is None:
            if len(self._openings) > _MOST_OPENINGS:
                self._openings.clear()
            opening = self._openings[key] = picking.opening(dataset, target)
        return opening

    def _resolve(self, query: Query, visit: Visit | None) -> ResolvedLink:
        link = read_link(query, self._view_fields)
        link = link.with_settings(dataset=link.settings.dataset or self._catalog.default_id)
        if MORE in query:  # its exclusions may be among what is missing
            text = "this link's long lists are not on this server: open it where it was made"
            return _with_problem(ResolvedLink(_as_written(link, query)), Problem(text, (MORE,)))
        try:
            dataset = self._catalog.open(link.settings.dataset, visit)
        except Pending:
            return ResolvedLink(_as_written(link, query), opening=True)
        except CrosstalkError as error:
            # Nothing is filled in: the set's own defaults must apply once it does open.
            asking = error if isinstance(error, AmbiguousFileError | UnchosenError) else None
            resolved = ResolvedLink(_as_written(link, query), asking=asking)
            problem = Problem(str(error), ("data",), isinstance(error, DataServerError))
            return _with_problem(resolved, problem)
        if link.problems and (dated := _with_days(query, dataset)) != query:
            return self._resolve(dated, visit)
        try:
            link = _in_own_case(link, dataset.channels)
            usual, notes = self._opening(dataset, link.settings.target)
        except CrosstalkError as error:
            return _with_problem(
                ResolvedLink(_as_written(link, query), dataset), Problem(str(error), ("target",))
            )
        filled: dict[str, Any] = {"target": usual.target}
        if "bins" not in query:
            filled["bins"] = usual.bins
        if "witness" not in query:
            unsaid = (
                n
                for n in ("witnesses", "without", "excluded", "span")
                if SETTINGS[n].name not in query
            )
            filled |= {name: getattr(usual, name) for name in unsaid}
        link = link.with_settings(**filled)
        still_so = (
            note
            for name, note in notes.items()
            if getattr(link.settings, name) == getattr(usual, name)
        )
        return _with_clocks_checked(ResolvedLink(link, dataset, tuple(still_so)), dataset)


def split_ends(text: str) -> list[str]:
    first, _, last = text.partition(",")
    return [first, last]


def _carried_over(query: Query, chosen: str) -> Query:
    """What still holds when a data server is asked for another span, or for other channels."""
    try:
        old, new = map(DatasetId.parse, ("".join(query.get("data", [])), chosen))
    except CrosstalkError:
        return {}
    if new.kind != "server" or new.key != old.key:
        return {}
    before, now = (set(globs_of(dict(it.answers).get("find", ""))) for it in (old, new))
    kept = {"exclude", "without"} | ({"target", "witness"} if before <= now else set())
    if before != now and query.get("witness") == [EVERY_CHANNEL]:  # it may now be thousands
        kept.discard("witness")
    return {
        name: query[name]
        for name in kept | ({LISTED.name} if before == now else set())
        if name in query
    }


def _with_days(query: Query, dataset: Dataset) -> Query:
    """With each time of day given the date that the set implies."""
    info = dataset.channels.info(dataset.default_target)
    try:
        return {
            name: [with_days(it, (info.start, info.end)) for it in texts]
            if name in _TIMES
            else texts
            for name, texts in query.items()
        }
    except ValueError:  # the link's problem says why
        return query


def _in_own_case(link: Link, channels: ChannelSet) -> Link:
    """With channels' names as the set spells them. A view says so if one names no channel."""

    def spelled(name: str) -> str:
        try:
            return channels.name_of(name) if name else name
        except CrosstalkError:
            return name

    view = {
        field: tuple(map(spelled, value)) if field.many else spelled(value)
        for field, value in link.view.items()
        if field.names_channels
    }
    link = replace(link, view={**link.view, **view})
    return link.with_settings(target=spelled(link.settings.target))


def _as_written(link: Link, query: Query) -> Link:
    return replace(link, omitted=tuple(name for name in ("witness", "bins") if name not in query))


def _with_problem(resolved: ResolvedLink, problem: Problem) -> ResolvedLink:
    return replace(
        resolved, link=replace(resolved.link, problems=(*resolved.link.problems, problem))
    )


def _with_clocks_checked(resolved: ResolvedLink, dataset: Dataset) -> ResolvedLink:
    """A correction that the set refuses is a bad value: it stays as written, and is not used."""
    link, name = resolved.link, SETTINGS["retimings"].name
    try:
        retimed(dataset.channels, link.settings.retimings)
    except CrosstalkError as error:
        unread = (*link.unread, *((name, str(it)) for it in link.settings.retimings))
        link = replace(link.with_settings(retimings=()), unread=unread)
        return _with_problem(replace(resolved, link=link), Problem(str(error), (name,)))
    return resolved


def _tick(link: Link, dataset: Dataset, change: Any) -> Link:
    """`change` is [name, ticked]. Ticking a channel that is excluded by its own name lets it in."""
    name, ticked = change
    settings = link.settings
    if ticked:
        settings = replace(settings, excluded=tuple(p for p in settings.excluded if p != name))
    if settings.excluded != link.settings.excluded:
        link = replace(link, view={**link.view, LISTED: None})
    now = picking.ticked(settings, dataset.channels)
    wanted = now | ({name} & set(dataset.channels)) if ticked else now - {name}
    return replace(link, settings=picking.with_witnesses(settings, dataset.channels, wanted))


def _tick_found(link: Link, dataset: Dataset, how: Any) -> Link:
    """Tick "all", "none" or "only" the channels that the search finds."""
    channels, search = dataset.channels, link[SEARCH]
    now, found = picking.ticked(link.settings, channels), set(picking.found(channels, search))
    wanted = now | found if how == "all" else now - found if how == "none" else found
    settings = picking.with_witnesses(link.settings, channels, wanted, picking.globs_for(search))
    return replace(link, settings=settings)


_WITNESS_ACTIONS: dict[str, Action] = {"tick": _tick, "tick_found": _tick_found}
