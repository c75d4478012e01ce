"""Where the bundled folders are, and paths as users type and see them."""

import os
import re
from pathlib import Path

_PATH = re.compile(
    r"""(?<![\w.:/\\~])(?:[A-Za-z]:)?(?:[/\\][^\s/\\'"]+)+[/\\](?P<last>[^\s/\\'"]+)"""
)


def bundled_folder(name: str) -> Path:
    """`assets` or `data_samples`: inside an installed package, at the root of a checkout."""
    package = Path(__file__).resolve().parent
    return package / name if (package / name).is_dir() else package.parents[1] / name


def without_paths(text: str) -> str:
    """With each absolute path cut down to its last part. The server's layout is not for users."""
    return _PATH.sub(lambda found: found["last"], text)


def expanded(path: str | os.PathLike[str]) -> Path:
    """With ~ as the home folder. Unlike `Path.expanduser`, it leaves an unknown ~user as it is."""
    return Path(os.path.expanduser(path))  # noqa: PTH111
