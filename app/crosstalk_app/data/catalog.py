"""Every data set that a server offers: samples, uploads, sets under `--data`, and data servers."""

import re
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

from crosstalk import ChannelSet, CrosstalkError
from crosstalk.typing import Span
from crosstalk.unstable import ReadOptions, format_size, report

from ..config import Config
from ..runtime.cache import Cache, SingleFlight
from .folder_files import details, files_of, found_by
from .folders import DataFolders, FileState
from .ids import DatasetId
from .reading import Files, Reader, fingerprint
from .samples import SAMPLES, Sample
from .servers import Choice, DataServers, globs_of
from .store import Store, read_record
from .transfers import Transfer
from .uploads import Upload, Uploads
from .visit import Visit

_MOST_RECORDED = 1000  # files that an export names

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
    kind: str  # "sample", "server", "upload", "data" or "bin"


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
    notices: tuple[str, ...] = ()  # the `changes`, and what reading skipped or assumed
    files: tuple[str, ...] = ()  # what `crosstalk.read` needs, without the server's own paths
    answers: Mapping[str, str] = field(default_factory=dict)  # and its keywords
    globs: tuple[str, ...] = ()  # with `span`, what was asked of a data server
    span: Span | None = None
    changes: tuple[str, ...] = ()  # to its files, since the link was made or the page read them
    used: Callable[[], list[dict[str, Any]]] = list  # each file that was really read

    def record(self) -> dict[str, Any]:
        """What an exported file says about its data. It overrules the link's own id."""
        used = self.used()
        return {
            **({"dataset": self.id} if self.id else {}),
            "dataset_label": self.label,
            "simulated": self.simulated,
            "files": list(self.files[:_MOST_RECORDED]),
            "files_used": used[:_MOST_RECORDED],
            "file_count": len(used),
            "changes": list(self.changes),
            "notes": list(self.channels.notes),
        }


class Catalog:
    example_id = SAMPLES[0].id

    def __init__(self, config: Config, store: Store, open_sets: Cache) -> None:
        self._store, self._given_answers = store, dict(config.answers)
        self.uploads, self._most_copied = Uploads(store), config.limits.unpacked_bytes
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
        uploads = self.uploads.entries()
        uses = Counter(upload.label for upload in uploads)
        listed = [(DatasetId(sample.id), sample.label) for sample in SAMPLES]
        listed += self.servers.entries()
        for upload in uploads:
            when = f", {upload.created:%Y-%m-%d %H:%M:%S}" if uses[upload.label] > 1 else ""
            listed.append((DatasetId(upload.key), upload.label + when))
        listed += [(found.id, found.label) for found in self._folders.entries()]
        answers = self._remembered_answers()

        def entry(wanted: DatasetId, label: str, kind: str) -> Entry:
            return Entry(str(wanted.answered(answers.get(wanted.key, {}))), label, kind)

        return [entry(wanted, label, wanted.kind) for wanted, label in listed] + [
            entry(DatasetId(it.key), f"{it.label} (deleted)", "bin") for it in self.uploads.in_bin()
        ]

    def label(self, dataset_id: str) -> str:
        """A set's name. Reads none of its files."""
        wanted = DatasetId.parse(dataset_id)
        if wanted.kind == "sample":
            return _sample(wanted).label
        if wanted.kind == "upload":
            return self.uploads.find(wanted.key).label
        if wanted.kind == "server":
            return self.servers.label(wanted)
        return self._folders.get(wanted).label

    def open(self, dataset_id: str, visit: Visit | None = None) -> Dataset:
        """Quick after the first call. Raises AmbiguousFileError while a question is open."""
        wanted, visit = DatasetId.parse(dataset_id), visit or Visit()
        if wanted.kind == "sample":
            return self._open_sample(_sample(wanted), visit)
        if wanted.kind == "upload":
            return self._open_upload(wanted, self.uploads.get(wanted.key), visit)
        if wanted.kind == "server":
            return self._open_on_server(wanted, visit)
        return self._open_folder_set(wanted, visit)

    def sample_file(self, dataset_id: str, visit: Visit) -> Path:
        sample = _sample(DatasetId.parse(dataset_id))
        if not (path := sample.path(self._store)).exists():
            generate = partial(sample.generate_if_missing, self._store)
            visit.run(
                f"sample:{sample.id}", lambda: self._generating.run(sample.id, generate) or True
            )
            generate()  # a page may remember a job whose file has been erased since
        return path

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
        key = self.uploads.add(transfer.folder, received)
        if channels is not None and not channels.skipped_files:  # those have other names now
            self._reader.keep(self._files_of(self.uploads.get(key)), channels)
        return str(DatasetId(key).answered(self._remembered_answers().get(key, {})))

    def rename(self, dataset_id: str, label: str) -> None:
        self.uploads.rename(_upload_key(dataset_id), label)

    def delete(self, dataset_id: str) -> None:
        """Into the bin. Its answers stay, for when it is restored."""
        key = _upload_key(dataset_id)
        self.uploads.delete(key)
        self._reader.erase_unpacked(key)

    def restore(self, dataset_id: str) -> None:
        self.uploads.restore(_upload_key(dataset_id))

    def erase(self, dataset_id: str) -> None:
        self.uploads.erase(key := _upload_key(dataset_id))
        with suppress(OSError):
            self._answers_path(key).unlink()

    def _open_sample(self, sample: Sample, visit: Visit) -> Dataset:
        path = self.sample_file(sample.id, visit)
        written = str(path.stat().st_mtime_ns)
        files = Files(sample.id, [path], [path.parent], written=written, is_own=True)
        return replace(
            self._dataset(DatasetId(sample.id), sample.label, files, Visit()),
            description=sample.description,
            simulated=True,
            default_target=sample.target,
            default_excluded=sample.excluded,
            files=(f"{path.parent.name}/{path.name}" if sample.bundled_file else path.name,),
        )

    def _open_upload(self, wanted: DatasetId, upload: Upload, visit: Visit) -> Dataset:
        files = self._files_of(upload)
        dataset = self._dataset(wanted, upload.label, files, visit)
        skipped = {path.name for path in dataset.channels.skipped_files}
        return replace(
            dataset,
            description=f"{format_size(files.size)}, uploaded {upload.created:%Y-%m-%d %H:%M} UTC.",
            files=tuple(file.name for file in upload.files.values()),
            used=lambda: [
                asdict(it) for path, it in upload.files.items() if path.name not in skipped
            ],
        )

    def _files_of(self, upload: Upload) -> Files:
        names = {path: file.name for path, file in upload.files.items()}
        folder = self._store.uploads / upload.key
        size = sum(file.size for file in upload.files.values())
        return Files(upload.key, list(names), [folder], names, str(upload.created), size=size)

    def _open_folder_set(self, wanted: DatasetId, visit: Visit) -> Dataset:
        found, shown = found_by(visit, self._folders, wanted), self._folders.shown_path
        size = sum(file.size for file in found.files)
        files = replace(files_of(found, self._folders.roots, self._most_copied), size=size)
        read = replace(wanted, fingerprint=found.id.fingerprint)
        dataset = self._dataset(read, found.label, files, visit)
        copies = {path: FileState.of(self._reader.path_read(files, path)) for path in files.growing}
        description = f"{format_size(size)} on the server."
        if len(found.files) == 1 and (count := len(dataset.channels.files) - 1) > 0:
            description = f"A list of {count:,} files on the server."
        changes = []
        if found.is_changing and not found.looks_current():
            changes.append(
                f"{found.label} has changed since this page opened it. You see what it held then: "
                "reload for the rest."
            )
        if wanted.fingerprint not in ("", found.id.fingerprint):
            changes.append(
                f"The files of {found.label} have changed since this link was made, "
                "so the results may differ from what its sender saw."
            )
        return replace(
            dataset,
            fingerprint=fingerprint(f"{files.content} {[*copies.values()]}", dataset.answers)
            if copies
            else dataset.fingerprint,
            description=description,
            notices=(*changes, *dataset.notices),
            files=tuple(map(shown, found.paths)),
            changes=tuple(changes),
            used=lambda: [
                details(shown(it.path), state)
                for it in found.files
                if (state := copies.get(it.path, it)).path not in dataset.channels.skipped_files
            ],
        )

    def _open_on_server(self, wanted: DatasetId, visit: Visit) -> Dataset:
        channels, choice = self.servers.open(wanted, visit), Choice.of(wanted)
        seconds, globs = choice.span[1] - choice.span[0], globs_of(choice.search)
        idle = [glob for glob in globs if not channels.match(glob)]
        return Dataset(
            str(wanted),
            self.servers.label(wanted),
            channels,
            fingerprint(wanted.key, choice.answers),
            _likeliest_target(channels),
            description=f"{seconds:,.10g} s from a data server.",
            notices=(*(f"nothing on the server matches {it!r}" for it in idle), *channels.notes),
            files=(self.servers.get(wanted).address,),
            globs=tuple(glob for glob in globs if glob not in idle),
            span=choice.span,
        )

    def _dataset(self, wanted: DatasetId, label: str, files: Files, visit: Visit) -> Dataset:
        answers = dict(wanted.answers)
        channels = self._reader.open(files, answers, visit)
        return Dataset(
            str(wanted),
            label,
            channels,
            fingerprint(files.content, answers),
            _likeliest_target(channels),
            notices=channels.notes,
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
