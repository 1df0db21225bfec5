"""What a table's headings say: each column's name and unit, and which columns make a point."""

import logging
import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

from vtln.formats.reading import length_unit
from vtln.formats.table import trimmed
from vtln.formats.tables.grid import Grid, used_width

logger = logging.getLogger(__name__)

CONFIDENCE = "confidence"

_CONFIDENCES = "likelihood|confidence|conf|score|visibility|vis|presence|prob|probability|[cpsv]"
_PART = rf"[xyzw]|{_CONFIDENCES}"
# In order of trust: nose_x, x_nose, x1, noseX and ax.
_PATTERNS = (
    re.compile(rf"(?P<point>.+?)[ _.:/-]+(?P<part>{_PART})", re.IGNORECASE),
    re.compile(rf"(?P<part>{_PART})[ _.:/-]+(?P<point>.+)", re.IGNORECASE),
    re.compile(rf"(?P<part>{_PART})(?P<point>\d+)", re.IGNORECASE),
    re.compile(r"(?P<point>.+?)(?P<part>[xyzw]|likelihood|confidence|score)", re.IGNORECASE),
)
_UNITS = r"mm|cm|m|in|ft|px|pixels?|s|sec|ms|us|deg|degrees?|rad|radians?|°|n|nmm|[cm]?m/s.?.?"
_UNIT_CELL = re.compile(rf"[(\[]?({_UNITS}|-)[)\]]?", re.IGNORECASE)
_UNIT_ENDING = re.compile(r" ?[(\[]([^()\[\]]{1,20})[)\]]$|[_ ](mm|cm|m|px|ms|us|s|deg|rad)$")
NO_POSITION = re.compile(
    r"rotat|angle|euler|quat|orient|accel|gyr|veloc|force|moment|torque|expmap"
    r"|(?<![a-z])(rot|ang|acc|vel|mag|grf)(?![a-z])",
    re.IGNORECASE,
)


class Heading(NamedTuple):
    """A column's whole name, its unit if it has one, and its `part` of a `point`, such as "x".

    `owner` is the individual that the point's name begins with, if the table says so.
    """

    name: str = ""
    unit: str = ""
    point: str = ""
    part: str = ""
    owner: str = ""


class PointColumns(NamedTuple):
    """A point's name and its columns, by part."""

    name: str
    columns: dict[str, int]

    @property
    def coordinates(self) -> list[int]:
        return [self.columns[axis] for axis in "xyz" if axis in self.columns]


def read_headings(grid: Grid) -> tuple[list[Heading], list[list[str]]]:
    """Each column's heading, and the rows of the header that they come from."""
    width = grid.values.shape[1]
    rows = [[*row, *[""] * width][:width] for row in grid.header]
    has_units = len(rows) > 1 and _is_mostly(rows[-1], _UNIT_CELL)
    units = [cell.strip("()[]-") for cell in rows[-1]] if has_units else [""] * width
    last = len(rows) - 1 - has_units
    if last > 0 and _is_mostly(rows[last], re.compile(rf"({_PART})\d*", re.IGNORECASE)):
        top, points = _points_above(rows[:last])
        # Above a lone x, y and z, a line that starts in the first column is a title.
        is_lone = sum(cell.lower().startswith("x") for cell in rows[last]) < 2
        if not (is_lone and points[0]) or rows[last][0] == "coords":
            columns = zip(points, rows[last], units, strict=True)
            return [_stacked(*column) for column in columns], rows[top:]
    names = _fitted(grid.header[last], grid) if rows else None
    if names is None:
        return [Heading()] * width, []
    return list(map(_single, names, units)), [names, *rows[last + 1 :]]


def named_points(headings: Sequence[Heading], columns: Sequence[int]) -> list[PointColumns]:
    """The points that have all their coordinates among these columns."""
    points: list[PointColumns] = []
    latest: dict[str, PointColumns] = {}
    for column in columns:
        name, part = headings[column].point, headings[column].part
        if part:
            if name not in latest or (part in latest[name].columns and part != CONFIDENCE):
                latest[name] = PointColumns(name, {})
                points.append(latest[name])
            latest[name].columns.setdefault(part, column)
    axes = set("xyz" if any(set("xyz") <= point.columns.keys() for point in points) else "xy")
    return [point for point in points if axes <= point.columns.keys()]


def has_lengths(point: PointColumns, headings: Sequence[Heading]) -> bool:
    """False for the x, y and z of a quaternion, and for those in degrees, newtons and the like."""
    unit = headings[point.columns["x"]].unit
    is_length = not unit or length_unit(unit) or unit.lower().startswith(("px", "pixel"))
    return bool(is_length) and "w" not in point.columns


def clean_name(cell: str) -> str:
    """The name with normalised Unicode and spaces, and without a spreadsheet's apostrophe."""
    return re.sub(r"^'(?= ?[-=+@])", "", " ".join(unicodedata.normalize("NFC", cell).split()))


def _is_mostly(row: Sequence[str], pattern: re.Pattern[str]) -> bool:
    cells = [cell for cell in row if cell]
    return sum(bool(pattern.fullmatch(cell)) for cell in cells) > len(cells) / 2


def _points_above(rows: list[list[str]]) -> tuple[int, list[str]]:
    """The first of the rows that belong to the headings, and each column's point."""
    labelled = {row[0].lower(): index for index, row in enumerate(rows)}
    if named := [index for index, row in enumerate(rows[:-1]) if "Name" in row[:2]]:
        # OptiTrack's rows: the names, their numbers, and whether each is a position or a rotation.
        columns = zip(rows[named[-1]], rows[-1], strict=True)
        return named[-1], [f"{name} {what}".removesuffix(" Position") for name, what in columns]
    if "bodyparts" not in labelled:
        # A name stands above the first of its columns.
        carried: Iterator[str] = accumulate(rows[-1], lambda last, cell: cell or last)
        return len(rows) - 1, list(carried)
    # DeepLabCut's rows: the scorer, the individuals if there are several, and the body parts.
    names = rows[labelled["bodyparts"]]
    if "individuals" in labelled:
        owners = rows[labelled["individuals"]]
        names = [f"{owner}_{name}" for owner, name in zip(owners, names, strict=True)]
    top = min(labelled.get(label, len(rows)) for label in ("scorer", "individuals", "bodyparts"))
    return top, names


def _stacked(point: str, cell: str, unit: str) -> Heading:
    if match := re.fullmatch(rf"({_PART})\d*", cell, re.IGNORECASE):
        point = clean_name(point)
        return Heading(f"{point}_{match[1].lower()}", unit, point, _part(match[1]))
    return _single("frame" if cell == "coords" else cell or point, unit)


def _single(cell: str, unit: str) -> Heading:
    name = stem = clean_name(cell)
    if ending := _UNIT_ENDING.search(name):
        stem, unit = name[: ending.start()], unit or ending[1] or ending[2]
    for text in (stem, name):
        for pattern in _PATTERNS:
            if match := pattern.fullmatch(text):
                return Heading(name, unit, match["point"], _part(match["part"]))
    return Heading(name, unit)


def _part(word: str) -> str:
    return word.lower() if word.lower() in ("x", "y", "z", "w") else CONFIDENCE


def _fitted(cells: list[str], grid: Grid) -> list[str] | None:
    """A name for each column, or None if the line is a title."""
    width, used, names = grid.values.shape[1], used_width(grid.values), trimmed(cells)
    # R writes no heading at all above its row names.
    if len(cells) == used - 1 and (grid.is_text(0) or (grid.values[:2, 0] == [1, 2]).all()):
        cells = names = ["", *cells]
    if len(cells) >= used and len(names) <= width and sum(map(bool, names)) >= used / 2:
        return [*names, *[""] * width][:width]
    if sum(map(bool, names)) > max(used / 2, 3):
        note = "%s has %d headings above %d columns, so it is read without them"
        logger.warning(note, grid.source, len(names), used)
    return None
