"""A foton filter file, with one module for each filter."""

import re
import textwrap
from collections.abc import Iterable, Mapping

import numpy as np

from .._base.errors import CrosstalkError
from .foton_reading import read_design
from .foton_writing import design_string
from .zpk import Zpk

_WIDTH = 100  # characters in a line, by judgement
_LONGEST_NAME = 40  # by judgement: LIGO's own modules have names of about this length at most
_FASTEST = 2**31 - 1  # Hz. foton reads the rate as a 32-bit whole number
# foton wants a design's numbers within about 1e-6 of the stored ones, however large they are.
# Above this, found by trial, rounding may part them. The design then repeats the coefficients.
_LARGE = 1e6
_SWITCHING = "21"  # the history is cleared while the filter is off, and it switches on at once


def file_takes(rate: float) -> bool:
    """Whether a file can state the rate. foton would cut off a fraction without a word."""
    return 1 <= rate <= _FASTEST and abs(rate - round(rate)) <= 1e-12 * rate


def module_names(witnesses: Iterable[str]) -> dict[str, str]:
    """A different name for each, of capitals, digits and underscores."""
    names: dict[str, str] = {}
    for witness in witnesses:
        stem = "_".join(["FF", *re.findall(r"[A-Za-z0-9]+", witness)]).upper()
        name, count = stem[:_LONGEST_NAME], 1
        while name in names.values():
            count += 1
            name = f"{stem[: _LONGEST_NAME - len(str(count)) - 1]}_{count}"
        names[witness] = name
    return names


def filter_file(filters: Mapping[str, Zpk], rate: float, comments: Iterable[str]) -> str:
    """The file's text, under these comment lines. Each filter is in its module's first slot."""
    if not file_takes(rate):
        raise CrosstalkError(
            f"a foton filter file cannot hold a rate of {rate:.12g} Hz, only a whole number up to "
            f"{_FASTEST:,}: design at such a rate, or export the sections instead"
        )
    names = module_names(filters)
    lines = ["# FILTERS FOR ONLINE SYSTEM", "#", *comments, "#"]
    lines += [f"# MODULES {name}" for name in names.values()]
    lines += ["#", f"# SAMPLING RATE {round(rate)}", "#"]
    for witness, zpk in filters.items():
        lines += [*_module(names[witness], design_string(zpk), rate), ""]
    return "\n".join(lines).encode("ascii", "backslashreplace").decode()


def _module(name: str, design: str, rate: float) -> list[str]:
    # The coefficients are made from the string, since foton replaces one that differs from them.
    sections = read_design(design, rate)
    gain = float(sections[:, 0].prod())
    numbers = np.hstack([sections[:, 4:], sections[:, 1:3] / sections[:, :1]]).tolist()
    largest = np.abs(numbers).max()
    if largest * max(largest, abs(gain)) > _LARGE:
        design = f'sos({gain!r},[{";".join(repr(value) for row in numbers for value in row)}],"o")'
    rows = [" ".join(f"{value:24.16e}" for value in row) for row in numbers]
    pieces = textwrap.wrap(design.replace(";", "; "), _WIDTH - 20, break_on_hyphens=False)
    start = f"{name} 0 {_SWITCHING} {len(rows)} 0 0 crosstalk {gain:.16e} "
    return [
        "#" * 80,
        f"### {name:72} ###",
        "#" * 80,
        f"# DESIGN   {name} 0 " + " \\\n#          ".join(p.replace(" ", "") for p in pieces),
        f"### {'':72} ###",
        start + rows[0],
        *(" " * len(start) + row for row in rows[1:]),
    ]
