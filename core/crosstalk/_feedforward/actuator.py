"""The response from a filter's output to the target, however it was given."""

import math
import os
import re
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .._base.display import html_summary
from .._base.errors import CrosstalkError
from .._base.files import expanded
from .._base.types import Complexes, Floats, Span, is_number
from .._io.readers.file import naming_damage, printable
from .actuator_columns import COLUMNS
from .actuator_curve import TableCurve
from .actuator_files import MOST_BYTES, read_points
from .actuator_points import Points, checked_points, tidied
from .foton_reading import read_design
from .zpk import sections_response

_DESIGN = re.compile(r"\s*[A-Za-z]\w*\s*\(")
_SUFFIX = re.compile(r"\.[A-Za-z]\w*$")
_CHECKING_RATE = 2.0**19  # LIGO's fastest: what fails at this rate fails at any
_BESIDE_POLE = 1e-7  # by judgement: the share of the rate that stands in for a pole's own frequency


class Actuator:
    """How the target responds to a feed-forward filter's output.

    `feedforward` makes `target + actuator * delay * filter * witness` least. So the response is
    in the target's unit per unit of the filter's output, with its sign, and a lag has a negative
    phase. `Actuator.of` makes one from anything, and `Actuator()` is 1 at every frequency.

    Examples
    --------
    >>> actuator = crosstalk.Actuator.of(([1, 10, 100], [-1, -1e-2, -1e-4]))
    >>> actuator.description
    'a table of 3 points from 1 to 100 Hz'
    >>> print(f"{actuator.response([20], rate=1024)[0].real:.4f}")
    -0.0025
    """

    COLUMNS: ClassVar[tuple[str, ...]] = tuple(COLUMNS)
    """What the two columns after a table's frequency may hold."""

    def __init__(self) -> None:
        self._gain = 1.0
        self._design: str | None = None
        self._points: Points | None = None
        self._curve: TableCurve | None = None

    @classmethod
    def of(cls, value: Any) -> "Actuator":
        """An actuator from any of the forms that `feedforward` takes.

        Parameters
        ----------
        value : Actuator, float, (array, array), str, path or None
            None is 1, and a number is a flat gain. A pair holds frequencies in Hz and the complex
            response. Text is a number, a foton design string, or else the path of a file.

        Examples
        --------
        >>> crosstalk.Actuator.of(-2).response([10], rate=1024)
        array([-2.+0.j])
        """
        if isinstance(value, Actuator):
            return value
        if value is None:
            return cls()
        if is_number(value):
            return cls._flat(float(value))
        if isinstance(value, str) and _is_design(value):
            return cls.from_design(value)
        if isinstance(value, str | os.PathLike):
            return cls.read(value)
        if isinstance(value, Sequence | np.ndarray) and np.iterable(value) and len(value) == 2:
            return cls.from_table(value[0], value[1])
        raise CrosstalkError(
            f"this {type(value).__name__} is no actuator: give (frequencies, complex response), "
            "a real gain, a design string or a file"
        )

    @classmethod
    def _flat(cls, gain: float) -> "Actuator":
        if not (math.isfinite(gain) and gain):
            raise CrosstalkError(f"the actuator's gain is {gain:g}: give a finite one other than 0")
        actuator = cls()
        actuator._gain = gain
        return actuator

    @classmethod
    def from_design(cls, text: str) -> "Actuator":
        """An actuator from a foton design string. No file is opened.

        Parameters
        ----------
        text : str
            The design, whose response is that of foton's sections at the filter's rate.
            A bare number is a flat gain.

        Examples
        --------
        >>> actuator = crosstalk.Actuator.from_design('zpk([],[10],1,"n")')
        >>> print(f"{abs(actuator.response([10], rate=16384)[0]):.3f}")
        0.707
        """
        if not isinstance(text, str) or not text.strip():
            raise CrosstalkError(
                'the actuator\'s design is no text, or empty: give one like zpk([],[1],1,"n")'
            )
        if (gain := _gain_in(text)) is not None:
            return cls._flat(gain)
        actuator = cls()
        actuator._design = " ".join(text.split())
        actuator.response([], _CHECKING_RATE)
        return actuator

    @classmethod
    def from_table(cls, frequencies: ArrayLike, response: ArrayLike, name: str = "") -> "Actuator":
        """An actuator from its response at some frequencies.

        Parameters
        ----------
        frequencies : array
            In Hz, in any order. The responses at a repeated frequency are averaged.
        response : array
            The complex response at each. Points that are not finite are left out, with a warning.
        name : str
            What to call the table in descriptions and messages.

        Examples
        --------
        >>> f = np.geomspace(0.1, 100, 200)
        >>> actuator = crosstalk.Actuator.from_table(f, 1 / (1 - f**2 + 0.1j * f), "pendulum")
        >>> print(f"{abs(actuator.response([1], rate=1024)[0]):.3f}")
        10.000
        """
        return cls._through(checked_points(frequencies, response, printable(str(name))))

    @classmethod
    def _through(cls, points: Points) -> "Actuator":
        actuator = cls()
        actuator._points = points = tidied(points)
        actuator._curve = TableCurve(points.frequencies, points.response)
        return actuator

    @classmethod
    def read(
        cls, path: str | os.PathLike[str], *, columns: str | None = None, pair: str | None = None
    ) -> "Actuator":
        """An actuator from a text table, or from a transfer function in diaggui's XML.

        If the file leaves `columns` or `pair` open, `AmbiguousFileError` lists the choices.

        Parameters
        ----------
        path : str or path
            The file.
        columns : str, optional
            What follows the frequency, in a table whose headings do not say: one of `COLUMNS`.
        pair : str, optional
            "B/A", the response's channel over the drive's, if the file has several.

        Examples
        --------
        >>> np.savetxt("coil.txt", [[1, 0, 0], [10, -20, -90], [100, -60, -180]])
        >>> crosstalk.Actuator.read("coil.txt", columns="db-deg").description
        'a table of 3 points from 1 to 100 Hz (coil.txt)'
        """
        path = expanded(path)
        if path.is_dir():
            raise CrosstalkError(f"{path} is a folder: give the actuator's file")
        with naming_damage(printable(str(path))), path.open("rb") as stream:
            data = stream.read(MOST_BYTES + 1)
        return cls.from_bytes(data, path.name, columns=columns, pair=pair)

    @classmethod
    def from_bytes(
        cls, data: bytes, name: str, *, columns: str | None = None, pair: str | None = None
    ) -> "Actuator":
        """What `read` gives for a file with these contents. No file is opened.

        Parameters
        ----------
        data : bytes
            The contents.
        name : str
            What to call the file in descriptions and messages.
        columns, pair : str, optional
            As for `read`.

        Examples
        --------
        >>> crosstalk.Actuator.from_bytes(b"f [kHz],Re,Im\\n1,2,0\\n2,1,-1", "coil.csv").known
        (1000.0, 2000.0)
        """
        return cls._through(read_points(data, printable(name), columns or None, pair or None))

    def response(self, frequencies: ArrayLike, rate: float) -> Complexes:
        """The complex response, which is finite everywhere.

        A table is interpolated smoothly. Past its ends, its magnitude goes on as a power law,
        no steeper than f to the 6th and by no more than a factor of a million. Below it, poles that
        fit its lowest points take that place, if those points settle them.

        Parameters
        ----------
        frequencies : array
            In Hz, from 0 up.
        rate : float
            The real-time system's rate in Hz, which only a design string depends on.

        Examples
        --------
        >>> actuator = crosstalk.Actuator.from_table([1, 10], [1, 0.01])
        >>> actuator.response([100], rate=1024).real.round(6)
        array([0.0001])
        """
        f = np.asarray(frequencies, float)
        if self._curve is not None:
            return self._curve(f.ravel()).reshape(f.shape)
        if self._design is not None:
            return _designed(self._design, f.ravel(), rate).reshape(f.shape)
        return np.full(f.shape, self._gain, complex)

    @property
    def known(self) -> Span:
        """The frequencies between which it was given, in Hz: (0, inf) unless it is a table."""
        if self._points is None:
            return 0.0, math.inf
        return float(self._points.frequencies[0]), float(self._points.frequencies[-1])

    @property
    def trusted(self) -> Span:
        """As `known`, but from 0 Hz if a table's lowest points settle what lies below them."""
        first, last = self.known
        return 0.0 if self._curve and self._curve.is_settled_below else first, last

    @property
    def table(self) -> tuple[Floats, Complexes] | None:
        """A table's rising frequencies and its response at each, or None."""
        return (self._points.frequencies, self._points.response) if self._points else None

    @property
    def design(self) -> str | None:
        """Its design string, which for a flat gain is like "gain(2.0)". None for 1 or a table."""
        return self._design if self._gain == 1 else f"gain({self._gain!r})"

    @property
    def is_unity(self) -> bool:
        """Whether it is the default, which is 1 at every frequency."""
        return self._points is None and self.design is None

    @property
    def description(self) -> str:
        """A few words that say what it is."""
        if self._points is None:
            return self._design or f"{self._gain:.15g}"
        low, high = self.known
        count, name = len(self._points.frequencies), self._points.name
        return f"a table of {count:,} points from {low:.5g} to {high:.5g} Hz" + (
            name and f" ({name})"
        )

    @property
    def warnings(self) -> list[str]:
        """Sentences on what is doubtful in it, such as low coherence or rows left out."""
        return list(self._points.warnings) if self._points else []

    def __repr__(self) -> str:
        return f"<Actuator: {self.description}>"

    def _repr_html_(self) -> str:
        return html_summary(f"Actuator: {self.description}", {}, notes=self.warnings)


def _gain_in(text: str) -> float | None:
    try:
        return float(text.replace("−", "-"))
    except ValueError:
        return None


def _is_design(text: str) -> bool:
    """A mistyped design counts, so that its mistake is named. "coil (2).csv" does not."""
    if not text.strip() or _gain_in(text) is not None:
        return True
    return bool(_DESIGN.match(text)) and not _SUFFIX.search(text) and not os.path.lexists(text)


def _designed(design: str, frequencies: Floats, rate: float) -> Complexes:
    try:
        sections = read_design(design, rate)
    except CrosstalkError as error:
        raise CrosstalkError(f"the actuator: {error}") from None
    if not sections[:, :3].any(axis=1).all():
        raise CrosstalkError("the actuator's design is 0 at every frequency: correct its gain")
    with np.errstate(all="ignore"):
        response = sections_response(sections, frequencies, rate)
        if (poles := ~np.isfinite(response)).any():  # such as an integrator's, at 0 Hz
            beside = frequencies[poles] + _BESIDE_POLE * rate
            response[poles] = sections_response(sections, beside, rate)
    return response
