"""Where the bundled folders are."""

from pathlib import Path


def bundled_folder(name: str) -> Path:
    """`assets` or `data_samples`: inside an installed package, at the root of a checkout."""
    package = Path(__file__).resolve().parent
    return package / name if (package / name).is_dir() else package.parents[1] / name
