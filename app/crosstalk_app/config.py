"""How one server is set up, and the limits it keeps to."""

import ipaddress
import re
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

import platformdirs

from crosstalk import CrosstalkError, DataServer

from .paths import expanded

MIB, GIB = 2**20, 2**30

_SIZE = re.compile(r"(\d{1,15}(?:\.\d+)?) *(?:([kmgt])(i?b)?|b)?", re.IGNORECASE)
_PREFIX = re.compile(r"(/(?!\.+/)[\w.~@-]+)*/", re.ASCII)


class _Unchosen(int):
    """A limit that the operator did not set."""


@dataclass(frozen=True)
class Limits:
    upload_bytes: int = 4 * GIB
    unpacked_bytes: int = 8 * GIB
    channels: int = 20_000
    analysis_bytes: int = _Unchosen(4 * GIB)
    cache_bytes: int = 1 * GIB
    running_jobs: int = 6
    queued_jobs: int = 64

    @property
    def page_bytes(self) -> int:
        """The most for one page. By default it may take every job's share, and others then wait.

        The estimate is for the worst data, and one share would refuse links that have long worked.
        """
        shares = self.running_jobs if isinstance(self.analysis_bytes, _Unchosen) else 1
        return shares * self.analysis_bytes


def default_store() -> Path:
    return platformdirs.user_data_path("crosstalk", appauthor=False)


@dataclass(frozen=True)
class Config:
    store: Path = field(default_factory=default_store)
    data_folders: tuple[Path, ...] = ()
    files: tuple[Path, ...] = ()  # one set, which the page opens on
    answers: tuple[tuple[str, str], ...] = ()  # to the reader's questions about `files`
    host: str = "127.0.0.1"
    port: int = 8050
    prefix: str = "/"  # always begins and ends with a slash
    password: str | None = field(default=None, repr=False)
    behind_proxy: bool = False
    allowed_hosts: tuple[str, ...] = ()
    scheduler: str | None = None
    limits: Limits = Limits()
    data_servers: tuple[str, ...] = ()
    opens_on_server: bool = False  # the first of them, in place of the example

    def __post_init__(self) -> None:
        folders = dict.fromkeys(_checked_folder(folder) for folder in self.data_folders)
        object.__setattr__(self, "data_folders", tuple(folders))
        object.__setattr__(self, "files", tuple(dict.fromkeys(map(_checked_file, self.files))))
        servers = dict.fromkeys(DataServer(it).address for it in self.data_servers)
        object.__setattr__(self, "data_servers", tuple(servers))
        object.__setattr__(self, "store", expanded(self.store).resolve())
        object.__setattr__(self, "prefix", _checked_prefix(self.prefix))
        object.__setattr__(self, "allowed_hosts", tuple(map(_host_name, self.allowed_hosts)))
        if self.password == "":
            raise CrosstalkError("the password is empty: give one, or leave the option out")
        if not (is_loopback(self.host) or self.password or self.behind_proxy):
            raise CrosstalkError(
                f"--host {self.host} opens the dashboard to other machines: set a password with "
                "CROSSTALK_PASSWORD or --password-file, or pass --behind-proxy if a proxy "
                "checks who logs in"
            )


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def parse_size(text: str) -> int:
    """Bytes from `4GiB`, `4G` (both binary), `500MB` (decimal) or a bare count."""
    if match := _SIZE.fullmatch(text.strip()):
        number, multiple, suffix = match.groups("")
        base = 1000 if suffix.lower() == "b" else 1024
        power = "kmgt".index(multiple.lower()) + 1 if multiple else 0
        if size := round(float(number) * base**power):
            return size
    raise CrosstalkError(f"{text!r} is not a size: write one like 500MB or 4GiB")


def _checked_folder(folder: Path) -> Path:
    resolved = expanded(folder).resolve()
    if not resolved.is_dir():
        raise CrosstalkError(
            f"--data {folder} is not a folder: name the folder that holds the files"
        )
    return resolved


def _checked_file(path: Path) -> Path:
    full = expanded(path)
    if not full.exists():
        raise CrosstalkError(f"{path}: there is no such file: check the path")
    return full.resolve()


def _host_name(text: str) -> str:
    """The name alone, from a name, a name and port, or a whole address."""
    with suppress(ValueError):
        name = urlsplit(text if "//" in text else f"//{text}").hostname
        if name and re.fullmatch(r"[\w.:-]+", name):
            return name
    raise CrosstalkError(f"--allow-host {text!r} is not a host name: give one like lab.example.org")


def _checked_prefix(prefix: str) -> str:
    path = f"/{prefix.strip('/')}/" if prefix.strip("/") else "/"
    if not _PREFIX.fullmatch(path):
        raise CrosstalkError(f"--prefix {prefix!r} is not a plain path: write one like /crosstalk/")
    return path
