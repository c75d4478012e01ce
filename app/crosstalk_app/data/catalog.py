"""Every data set that a server offers: samples, uploads, sets under `--data`, and data servers."""

import re
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path

from crosstalk import ChannelSet, CrosstalkError
from crosstalk.typing import Span
from crosstalk.unstable import ReadOptions, format_size, report

from ..config import Config
from ..runtime.cache import Cache, SingleFlight
from .folders import DataFolders
from .ids import DatasetId
from .reading import Files, Reader, fingerprint
from .samples import SAMPLES, Sample
from .servers import Choice, DataServers, globs_of
from .store import Store, read_record
from .transfers import Transfer
from .uploads import Upload, Uploads

# The likeliest targets, best first: strain, a differential arm, a vertical seismometer.
_TARGET_NAMES = (
    r"(?i:CALIB_STRAIN)$",
    r"(?i:strain)",
    r"(?<![A-Za-z])(DARM|DMRO|DELTAL)",
    r"(?i:^target)",
    r"(^|\.)[A-Z]HZ$",
)


@dataclass(frozen=True)
class Entry:
    id: str
    label: str
    kind: str  # "sample", "upload", "data" or "server"


@dataclass(frozen=True)
class Dataset:
    id: str
    label: str
    channels: ChannelSet
    fingerprint: str  # changes whenever the samples could, so it is fit for cache keys
    default_target: str
    simulated: bool = False
    description: str = ""
    default_excluded: tuple[str, ...] = ()
    notices: tuple[str, ...] = ()  # changed files, and what reading skipped or assumed
    files: tuple[str, ...] = ()  # what `crosstalk.read` needs: paths, or an upload's file names
    answers: Mapping[str, str] = field(default_factory=dict)  # and its keywords
    globs: tuple[str, ...] = ()  # with `span`, what was asked of a data server
    span: Span | None = None


class Catalog:
    example_id = SAMPLES[0].id

    def __init__(self, config: Config, store: Store, open_sets: Cache) -> None:
        self._store, self._given_answers = store, dict(config.answers)
        self._uploads = Uploads(store)
        self._folders = DataFolders(config.data_folders, store.root, config.files)
        self._reader = Reader(store, config.limits, open_sets)
        self.servers = DataServers(config.data_servers, config.limits.channels, open_sets)
        self._opens_on_server = config.opens_on_server
        self._generating = SingleFlight()

    @property
    def default_id(self) -> str:
        """The set that an address without one means: the command line's data, or the example."""
        if self._opens_on_server:
            return str(self.servers.entries()[0][0])
        if (named := self._folders.named_set()) is None:
            return self.example_id
        return str(named.id.answered(self._remembered_answers().get(named.id.key, {})))

    def entries(self) -> list[Entry]:
        """Each set, with the answers that were last given for it."""
        uploads = self._uploads.entries()
        uses = Counter(upload.label for upload in uploads)
        listed = [(DatasetId(sample.id), sample.label) for sample in SAMPLES]
        listed += self.servers.entries()
        for upload in uploads:
            when = f", {upload.created:%Y-%m-%d %H:%M:%S}" if uses[upload.label] > 1 else ""
            listed.append((DatasetId(upload.key), upload.label + when))
        listed += [(found.id, found.label) for found in self._folders.entries()]
        answers = self._remembered_answers()
        return [
            Entry(str(wanted.answered(answers.get(wanted.key, {}))), label, wanted.kind)
            for wanted, label in listed
        ]

    def label(self, dataset_id: str) -> str:
        """A set's name. Reads none of its files."""
        wanted = DatasetId.parse(dataset_id)
        if wanted.kind == "sample":
            return _sample(wanted).label
        if wanted.kind == "upload":
            return self._uploads.get(wanted.key).label
        if wanted.kind == "server":
            return self.servers.label(wanted)
        return self._folders.get(wanted).label

    def open(self, dataset_id: str) -> Dataset:
        """Quick after the first call. Raises AmbiguousFileError while a question is open."""
        wanted = DatasetId.parse(dataset_id)
        if wanted.kind == "sample":
            return self._open_sample(_sample(wanted))
        if wanted.kind == "upload":
            return self._open_upload(wanted, self._uploads.get(wanted.key))
        if wanted.kind == "server":
            return self._open_on_server(wanted)
        return self._open_folder_set(wanted)

    def answer(self, dataset_id: str, answers: Mapping[str, str]) -> str:
        """The id of the same set, read with these options too. An empty one is taken back."""
        wanted = DatasetId.parse(dataset_id)
        if wanted.kind == "server":
            raise CrosstalkError("a data server has no file options")
        merged = {**dict(wanted.answers), **answers}
        kept = {option: value.strip() for option, value in merged.items() if value.strip()}
        ReadOptions.from_strings(kept)
        answered = str(wanted.answered(kept))
        self.label(answered)
        # Only a convenience for the list: the id itself carries the answers.
        with suppress(CrosstalkError):
            self._store.write_record(self._answers_path(wanted.key), {"answers": kept})
        return answered

    def add(self, transfer: Transfer) -> str:
        """Store a finished transfer, if it holds a recording. Returns the set's id."""
        received = transfer.received_files()
        names = {path: file.name for path, file in received.items()}
        channels = self._reader.check(Files(transfer.ticket, list(names), [transfer.folder], names))
        report(1.0, "Storing")
        key = self._uploads.add(transfer.folder, received)
        if channels is not None:
            self._reader.keep(self._files_of(self._uploads.get(key)), channels)
        return str(DatasetId(key).answered(self._remembered_answers().get(key, {})))

    def rename(self, dataset_id: str, label: str) -> None:
        self._uploads.rename(_upload_key(dataset_id), label)

    def delete(self, dataset_id: str) -> None:
        key = _upload_key(dataset_id)
        self._uploads.delete(key)
        self._reader.erase_unpacked(key)
        with suppress(OSError):
            self._answers_path(key).unlink()

    def _open_sample(self, sample: Sample) -> Dataset:
        self._generating.run(sample.id, lambda: sample.generate_if_missing(self._store))
        path = sample.path(self._store)
        files = Files(sample.id, [path], [path.parent], written=str(path.stat().st_mtime_ns))
        return replace(
            self._dataset(DatasetId(sample.id), sample.label, files, sample.description),
            simulated=True,
            default_target=sample.target,
            default_excluded=sample.excluded,
        )

    def _open_upload(self, wanted: DatasetId, upload: Upload) -> Dataset:
        size = format_size(sum(file.size for file in upload.files.values()))
        description = f"{size}, uploaded {upload.created:%Y-%m-%d %H:%M} UTC."
        return self._dataset(wanted, upload.label, self._files_of(upload), description)

    def _files_of(self, upload: Upload) -> Files:
        names = {path: file.name for path, file in upload.files.items()}
        folder = self._store.uploads / upload.key
        return Files(upload.key, list(names), [folder], names, str(upload.created))

    def _open_folder_set(self, wanted: DatasetId) -> Dataset:
        found = self._folders.get(wanted)
        several = len(found.files) > 1
        files = Files(
            str(found.id), found.paths, self._folders.roots, skip_damaged=several, follow_lists=True
        )
        description = f"{format_size(sum(file.size for file in found.files))} on the server."
        dataset = self._dataset(wanted, found.label, files, description)
        if not several and (count := len(dataset.channels.files) - 1) > 0:
            dataset = replace(dataset, description=f"A list of {count:,} files on the server.")
        if wanted.fingerprint in ("", found.id.fingerprint):
            return dataset
        changed = (
            f"The files of {found.label} have changed since this link was made, "
            "so the results may differ from what its sender saw."
        )
        return replace(dataset, notices=(changed, *dataset.notices))

    def _open_on_server(self, wanted: DatasetId) -> Dataset:
        channels, choice = self.servers.open(wanted), Choice.of(wanted)
        seconds = choice.span[1] - choice.span[0]
        return Dataset(
            str(wanted),
            self.servers.label(wanted),
            channels,
            fingerprint(wanted.key, choice.answers),
            _likeliest_target(channels),
            description=f"{seconds:,.10g} s from a data server.",
            notices=channels.notes,
            files=(self.servers.get(wanted).address,),
            globs=tuple(globs_of(choice.search)),
            span=choice.span,
        )

    def _dataset(self, wanted: DatasetId, label: str, files: Files, description: str) -> Dataset:
        answers = dict(wanted.answers)
        channels = self._reader.open(files, answers)
        return Dataset(
            str(wanted),
            label,
            channels,
            fingerprint(files.content, answers),
            _likeliest_target(channels),
            description=description,
            notices=channels.notes,
            files=tuple(files.names.get(path, str(path)) for path in files.paths),
            answers=answers,
        )

    def _answers_path(self, key: str) -> Path:
        return self._store.answers / f"{key}.json"

    def _remembered_answers(self) -> dict[str, dict[str, str]]:
        found = {}
        for path in self._store.answers.glob("*.json"):
            with suppress(CrosstalkError, OSError, KeyError):
                found[path.stem] = read_record(path)["answers"]
        if self._given_answers and (named := self._folders.named_set()):
            found[named.id.key] = self._given_answers
        return found


def _sample(wanted: DatasetId) -> Sample:
    for sample in SAMPLES:
        if sample.id == wanted.key:
            return sample
    raise CrosstalkError(
        f"this release has no sample {wanted.key!r}: check the link, or pick a set from the list"
    )


def _upload_key(dataset_id: str) -> str:
    wanted = DatasetId.parse(dataset_id)
    if wanted.kind != "upload":
        raise CrosstalkError("only uploads can be renamed or deleted: pick one first")
    return wanted.key


def _likeliest_target(channels: ChannelSet) -> str:
    likely = (filter(re.compile(pattern).search, channels) for pattern in _TARGET_NAMES)
    varying = (name for name in channels if not _looks_flat(channels, name))
    return next(chain(*likely, varying, channels))


def _looks_flat(channels: ChannelSet, name: str) -> bool:
    """Loggers often put their settings in the first columns. Reads nothing from the disk."""
    if not channels.in_memory(name):
        return False
    samples = channels[name].samples
    return bool((samples[:: 1 + len(samples) // 1000] == samples[0]).all())
