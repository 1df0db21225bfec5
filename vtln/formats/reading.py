"""The reading options, each of which overrides one of the readers' guesses."""

import numbers
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields
from fnmatch import fnmatchcase
from typing import Any, ClassVar, NamedTuple

import numpy as np

from vtln.errors import InputError
from vtln.motion.records import Motion, Up

MIN_FPS, MAX_FPS = 1e-3, 1e5

COLUMNS = ("auto", "points", "features", "plain")
AXES = ("clips", "frames", "joints", "values")
METRES = {"mm": 0.001, "cm": 0.01, "dm": 0.1, "m": 1.0, "in": 0.0254, "ft": 0.3048}
_SPELLED_OUT = {"millim": "mm", "centim": "cm", "decim": "dm", "inch": "in", "inches": "in"}
UPS: dict[str, Up] = {
    prefix + name: (axis, sign)
    for prefix, sign in (("", 1), ("-", -1))
    for axis, name in enumerate("xyz")
}


class Format(NamedTuple):
    """One format, or one exporter's kind of table.

    Attributes:
        rank: a folder's clips are its files of the lowest rank that it has.
        read: takes a file's contents, its name and the reading. Gaps are NaN in what it returns.
        write: takes a motion and the file's name, and gives the contents piece by piece.
        signature: what the exporter writes in a file's first lines, as a regular expression.
    """

    name: str
    suffixes: tuple[str, ...]
    rank: int
    read: Callable[[bytes, str, "Reading"], Motion]
    write: Callable[[Motion, str], Iterable[bytes | str]] | None = None
    signature: str = ""

    def recognises(self, head: str) -> bool:
        return bool(self.signature and re.search(self.signature, head, re.I | re.M))


class Rules(NamedTuple):
    """The formats to choose from, and the function that finds a motion's lost points."""

    formats: tuple[Format, ...]
    lost_points: Callable[[Motion], np.ndarray]


@dataclass(frozen=True)
class Reading:
    """How to read motion files. Each field is a flag, and a keyword of `read_motion`.

    Attributes:
        fps: the frame rate of files that state none.
        columns: what a table holds. "auto" goes by its headings, "points" and "features" say so,
            and "plain" ignores the headings: every column of numbers is a feature, and 99 or 117
            of them are a benchmark's exponential maps.
        axes: what an array's axes are, such as "frames,joints,values".
        ignore: the columns, points or .npz arrays to leave out, between commas. `*` is any text.
        max_gap: the seconds up to which a gap is short, and is interpolated.
        drop_empty_rows: whether to drop a row of empty cells, instead of reading it as a gap.
        exact_rate: whether a rounded frame time, such as 0.0083, is taken as it is written.
        unit: the unit of length, whatever a file states.
        up: the axis that points up, such as "z" or "-y".
        individual: the person or animal to read, of a file that has several. "all" takes them
            for one body.
        drop_jumps: whether jumps that no body can make, and numbers such as 9999999, are gaps.
        min_confidence: the confidence under which a point is a gap.
        fill_gaps: whether the long gaps of points are filled from the other points.
    """

    rules: ClassVar[Rules | None] = None  # A subclass may replace the usual ones.

    fps: float | None = None
    columns: str = "auto"
    axes: str | None = None
    ignore: str = ""
    max_gap: float = 0.2
    drop_empty_rows: bool = False
    exact_rate: bool = False
    unit: str | None = None
    up: str | None = None
    individual: str | None = None
    drop_jumps: bool = False
    min_confidence: float | None = None
    fill_gaps: bool = False

    def __post_init__(self) -> None:
        if self.fps is not None and not _is_rate(self.fps):
            raise InputError(
                f"--fps must be a positive number from {MIN_FPS:g} to {MAX_FPS:g}, not {self.fps!r}"
            )
        if not (isinstance(self.max_gap, numbers.Real) and self.max_gap >= 0):
            raise InputError(f"--max_gap must be 0 or more seconds, not {self.max_gap!r}")
        if not isinstance(self.ignore, str):
            raise InputError(f"--ignore takes names between commas, not {self.ignore!r}")
        if not isinstance(self.individual, str | None):
            raise InputError(f"--individual takes one name, or all, not {self.individual!r}")
        least = self.min_confidence
        if least is not None and not (isinstance(least, numbers.Real) and least >= 0):
            raise InputError(f"--min_confidence must be 0 or more, such as 0.6, not {least!r}")
        choices = {"columns": COLUMNS, "unit": (None, *METRES), "up": (None, *UPS)}
        for name, allowed in choices.items():
            if (value := getattr(self, name)) not in allowed:
                listing = ", ".join(filter(None, allowed))
                raise InputError(f"--{name} must be one of {listing}, not {value!r}")
        names = self.axis_names()
        if self.axes is not None and not (
            "frames" in names and len(set(names) & set(AXES)) == len(names)
        ):
            raise InputError(
                f"--axes {self.axes} must name each axis once, as frames and any of clips, joints"
                " and values; write it like frames,joints,values"
            )

    def axis_names(self) -> tuple[str, ...]:
        """The words of `axes`, in which "features" is another word for "values"."""
        words = str(self.axes or "").replace(",", " ").split()
        return tuple("values" if word == "features" else word for word in words)

    def ignores(self, name: str) -> bool:
        patterns = [each.strip() for each in self.ignore.split(",") if each.strip()]
        return any(name == pattern or fnmatchcase(name, pattern) for pattern in patterns)


def reading_from(options: Mapping[str, Any]) -> Reading:
    """The reading that a caller's keywords describe."""
    known = [field.name for field in fields(Reading)]
    if unknown := [name for name in options if name not in known]:
        raise InputError(
            f"there is no reading option {unknown[0]!r}: choose from {', '.join(known)}"
        )
    return Reading(**options)


def length_unit(written: str) -> str | None:
    """The key in `METRES` of a unit as a file writes it, such as "Millimeters"."""
    word = re.sub(r"met(er|re)s?$", "m", written.strip().lower())
    word = _SPELLED_OUT.get(word, word)
    return word if word in METRES else None


def check_fps(fps: float, place: str) -> None:
    if not _is_rate(fps):
        raise InputError(
            f"{place}: {fps!r} is no frame rate; give one from {MIN_FPS:g} to {MAX_FPS:g} fps"
        )


def _is_rate(fps: float) -> bool:
    return isinstance(fps, numbers.Real) and MIN_FPS <= fps <= MAX_FPS
