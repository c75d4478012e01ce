"""NumPy's .npz: a zip archive of named arrays."""

from .archives import zip_members
from .arrays import tree_series
from .file import File, Series
from .npy import PICKLED, add_array
from .tree import Group


def read(file: File) -> list[Series]:
    root, pickled = Group(""), []
    for member in zip_members(file):
        name = member.name.removeprefix(f"{file.name}/").removesuffix(".npy")
        if not add_array(member, root, name):
            pickled.append(name)
    if pickled and not root.arrays:
        raise file.error(f"it holds only {PICKLED}: save plain arrays of numbers")
    file.note_skipped(pickled, PICKLED)
    return tree_series(file, root)
