"""Compressed files and archives, unpacked under names of our own so that none can escape."""

import atexit
import bz2
import functools
import gzip
import hashlib
import lzma
import re
import shutil
import stat
import tarfile
import tempfile
import zipfile
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import IO, Any

from .file import File
from .foreign import refuse_zarr
from .formats import NPZ, SPREADSHEET, Format
from .options import LimitError

# By judgement: the files in one archive.
_MOST_MEMBERS = 20_000
# By judgement: samples do not pack this many times smaller, so a stream that does is refused
# long before the size limit, once it has given this many bytes.
_BEST_RATIO, _ALWAYS_UNPACKED = 500, 2**28
_STREAMS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\0": lzma.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
}


def is_archive(head: bytes) -> bool:
    return head.startswith((b"PK\3\4", b"PK\5\6", *_STREAMS)) or _is_tar(head)


def is_hidden(name: str) -> bool:
    """What operating systems and editors leave beside people's files."""
    return name.startswith((".", "~$")) and name != ".." or name in ("__MACOSX", "Thumbs.db")  # noqa: RUF021


def unpack(file: File, head: bytes) -> list[File] | Format:
    """The members, or the format if this is one that only looks like an archive."""
    if head.startswith(b"PK"):
        return _unzip(file)
    if _is_tar(head):
        return _untar(file)
    opener = next(opener for mark, opener in _STREAMS.items() if head.startswith(mark))
    with opener(file.path) as stream:
        return [_copy(file, stream, 0, re.sub(r"\.(gz|bz2|xz)$", "", file.name))]


def _is_tar(head: bytes) -> bool:
    return head.startswith((b"ustar\0", b"ustar  \0"), 257)


def _unzip(file: File) -> list[File] | Format:
    if not zipfile.is_zipfile(file.path):
        raise file.truncated("the zip archive's directory is missing")
    with zipfile.ZipFile(file.path) as archive:
        refuse_zarr(file, [name for name in archive.namelist() if not name.endswith("/")])
        members = _checked_members(file, archive)
    names = {member.filename for member in members}
    if "xl/workbook.xml" in names:
        return SPREADSHEET
    if names & {"[Content_Types].xml", "META-INF/manifest.xml"}:
        raise file.no_series("it is a document of a kind that is not read: save it as xlsx or CSV")
    if names and all(name.endswith(".npy") for name in names):
        return NPZ
    return zip_members(file)


def zip_members(file: File) -> list[File]:
    files = []
    with zipfile.ZipFile(file.path) as archive:
        for number, member in enumerate(_checked_members(file, archive)):
            if member.flag_bits & 1:
                raise file.error("the archive has a password: unpack it, and give the files")
            if stat.S_ISLNK(member.external_attr >> 16):
                file.note_skipped([member.filename], "links in archives are not followed")
                continue
            with archive.open(member) as stream:
                files.append(_copy(file, stream, number, _label(file, member.filename)))
    return files


def _checked_members(file: File, archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    members = archive.infolist()
    _check_members(file, len(members))
    file.check_unpacked(sum(member.file_size for member in members))
    return [member for member in members if not member.is_dir() and _wanted(member.filename)]


def _untar(file: File) -> list[File]:
    files, names = [], []
    with tarfile.open(file.path, "r:") as archive:
        for number, member in enumerate(archive):
            _check_members(file, number)
            names += [member.name] * member.isreg()
            if member.isdir() or not _wanted(member.name):
                continue
            if member.isreg() and (stream := archive.extractfile(member)):
                file.check_unpacked(member.size)
                files.append(_copy(file, stream, number, _label(file, member.name)))
            else:
                file.note_skipped([member.name], "links in archives are not followed")
    refuse_zarr(file, names)
    return files


def _wanted(member: str) -> bool:
    return not any(map(is_hidden, PurePosixPath(member).parts))


def _label(archive: File, member: str) -> str:
    return f"{archive.name}/" + " ".join(member.replace("\\", "/").split())


def _check_members(file: File, count: int) -> None:
    if count > _MOST_MEMBERS:
        raise LimitError(f"{file.name}: it holds over {_MOST_MEMBERS:,} files: pack fewer")


def _copy(archive: File, stream: IO[bytes], number: int, name: str) -> File:
    # The same member always gets the same name, so reopening a set does not fill the disk.
    folder = archive.reading.scratch or private_folder()
    folder.mkdir(parents=True, exist_ok=True)
    status = archive.path.stat()
    identity = f"{archive.path.resolve()} {status.st_size} {status.st_mtime_ns} {number}"
    path = folder / hashlib.sha256(identity.encode(errors="replace")).hexdigest()[:32]
    partial = path.with_suffix(f".{archive.reading.mark}")
    if path.exists():
        archive.count_unpacked(path.stat().st_size)
        return File(path, name, archive.reading)
    try:
        with partial.open("wb") as copy:
            while block := stream.read(2**20):
                archive.count_unpacked(len(block))
                copy.write(block)
                if copy.tell() > max(_ALWAYS_UNPACKED, _BEST_RATIO * status.st_size):
                    raise LimitError(
                        f"{archive.name}: it unpacks to over {_BEST_RATIO} times its size, which "
                        "is past the limit: unpack it, and give the files"
                    )
        if not path.exists():
            partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
    return File(path, name, archive.reading)


@functools.cache
def private_folder() -> Path:
    folder = tempfile.mkdtemp(prefix="crosstalk-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)
