"""The tables of TRC, Vicon, Qualisys, OptiTrack, DeepLabCut and OpenSim, and those of nobody.

Each reader takes the names, the rate and the unit from where its exporter puts them.
"""

import logging
import re
from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

from vtln.errors import InputError
from vtln.formats.bvh.hierarchy import check_skeleton_size
from vtln.formats.reading import UPS, check_fps, length_unit
from vtln.formats.table import (
    MAX_HEADER_LINES,
    is_number,
    parse_number,
    split,
    trimmed,
    wrong_width,
)
from vtln.formats.tables.grid import Grid, best_delimiter, grid_of, is_comment, is_empty, parse_grid
from vtln.formats.tables.headings import Heading, clean_name, read_headings
from vtln.formats.tables.reader import Table
from vtln.formats.text import TextLine, excerpt

logger = logging.getLogger(__name__)

TRC, VICON = "TRC", "Vicon CSV"
VICON_SECTION = r'[ \t"]*(Trajectories|Devices|Model Outputs|Joints|Segments|Events)[ \t",;|]*'

_SECTION = re.compile(VICON_SECTION, re.IGNORECASE)
_MOTIVE_TYPES = {"Marker", "Rigid Body", "Rigid Body Marker", "Bone", "Bone Marker"}
_CLOCK = (Heading("frame"), Heading("time", "s"))


def guessed_table(lines: Sequence[TextLine], source: str) -> Table:
    """A table that no exporter claims."""
    grid = parse_grid(lines, source)
    return Table(grid, *read_headings(grid), columns="auto")


def trc_table(lines: Sequence[TextLine], source: str) -> Table:
    """The markers of a TRC file, whose header states the rate, the unit and their names."""
    lines = [line for line in lines if not is_comment(line[1])]
    keys, heading = _find(lines, "datarate"), _find(lines, "frame#")
    if keys is None or heading is None or heading < keys + 2:
        raise InputError(
            f"{source} is no TRC file: it needs a line that starts with DataRate, a line of values,"
            " and one that starts with Frame#"
        )
    line = next((each for each in lines[keys + 1 : heading] if not is_empty(each[1])), lines[keys])
    delimiter = _delimiter(lines[keys][1])
    words = [word.lower().replace(" ", "") for word in split(lines[keys][1], delimiter)]
    values = split(line[1], delimiter)
    if sum(map(bool, values)) == sum(map(bool, words)):  # Then any other tabs are padding.
        words, values = list(filter(None, words)), list(filter(None, values))
    stated = dict(zip(words, values, strict=False))
    fps = _rate(stated.get("datarate", ""), f"{source}, line {line[0]}")
    names = _names(lines[heading], delimiter, 2, stated.get("nummarkers", ""), source)
    headings = [Heading("Frame#"), Heading("Time", "s"), *_axes(names, stated.get("units", ""))]
    rows = lines[heading + 1 :]
    axes = next((i for i, (_, text) in enumerate(rows) if not is_empty(text)), 0)
    if rows and re.match(r'[\s",;|]*X', rows[axes][1], re.IGNORECASE):
        rows = rows[axes + 1 :]
    if delimiter == "\t":
        delimiter = delimiter if best_delimiter(rows) else None
    grid = _marker_grid(rows, delimiter, headings, source)
    return Table(
        grid, headings, _header(headings), TRC, fps=fps, frames=stated.get("numframes", "")
    )


def vicon_table(lines: Sequence[TextLine], source: str) -> Table:
    """The Trajectories section: its rate, then the markers' names, axes and units, then frames."""
    starts = [i for i, (_, text) in enumerate(lines) if _SECTION.fullmatch(text)]
    start = next((i for i in starts if "trajectories" in lines[i][1].lower()), None)
    if start is None:
        raise InputError(f"{source} has no Trajectories section; export it again with its markers")
    if len(starts) > 1:
        logger.info("%s: reading its Trajectories, and not its other sections", source)
    end = next((i for i in starts if i > start), len(lines))
    section = [line for line in lines[start + 1 : end] if not is_comment(line[1])]
    above = [i for i, (_, text) in enumerate(section) if not is_empty(text)][:4]
    if len(above) < 4:
        raise InputError(f"{source} ends in its headings; export it again with its frames")
    number, rate = section[above[0]]
    fps = _rate(rate.strip(' \t",;|'), f"{source}, line {number}")
    delimiter = _delimiter(section[above[2]][1]) or ","
    header = [split(section[i][1], delimiter) for i in above[1:]]
    if is_number(header[-1][0]):  # There is no row of units.
        header, above = header[:-1], above[:-1]
    axes = [cell.lower() for cell in trimmed(header[1])]
    first = axes.index("x") if "x" in axes else 0
    markers = len([name for name in header[0][first : len(axes) : 3] if name])
    if not markers or axes[first : first + 3 * markers] != ["x", "y", "z"] * markers:
        raise InputError(
            f"{source}, line {section[above[2]][0]}: expected X, Y and Z below each marker's name;"
            " export it again"
        )
    grid = grid_of(header, section[above[-1] + 1 :], delimiter, source, len(axes))
    headings, header = read_headings(grid)
    _check_ends(grid, headings)
    return Table(grid, headings, header, VICON, fps=fps, usual_up=UPS["z"])


def qualisys_table(lines: Sequence[TextLine], source: str) -> Table:
    """Lines of a key and its values, perhaps a line of headings, then frames in millimetres."""
    lines = [line for line in lines if not is_comment(line[1])]
    rate, listing = _needed(lines, "frequency", source), _needed(lines, "marker_names", source)
    delimiter = _delimiter(lines[listing][1])
    rows = (split(text, delimiter) for _, text in lines[:listing])
    stated = {cells[0].upper(): cells[1] for cells in rows if len(cells) > 1}
    if stated.get("DATA_INCLUDED", "3D") != "3D":
        raise InputError(f"{source} holds {excerpt(stated['DATA_INCLUDED'])}; export 3D data")
    fps = _rate(stated.get("FREQUENCY", ""), f"{source}, line {lines[rate][0]}")
    names = _names(lines[listing], delimiter, 1, stated.get("NO_OF_MARKERS", ""), source)
    markers = _axes(names, "mm")
    start, titles = listing + 1, list[str]()
    for _, text in lines[listing + 1 :]:
        cells = trimmed(split(text, delimiter))
        if cells[:1] != ["EVENT"] and any(is_number(c) or c == "NULL" for c in cells):
            break
        start, titles = start + 1, cells if len(cells) >= len(markers) else titles
    if titles:  # They may name more columns, such as a marker's residual.
        known = {f"{each.point} {each.part}".lower(): each for each in markers}
        headings = [known.get(clean_name(title).lower(), Heading(title)) for title in titles]
        if not set(markers) <= set(headings):
            raise InputError(f"{source}: its headings differ from MARKER_NAMES; export it again")
    else:
        widths = [len(trimmed(split(text, delimiter))) for _, text in lines[start : start + 99]]
        headings = [*_CLOCK, *markers] if max(widths, default=0) % 3 == 2 else markers
    grid = _marker_grid(lines[start:], delimiter, headings, source)
    for x in [i for i, heading in enumerate(headings) if heading.part == "x"]:
        marker = grid.values[:, x : x + 3]
        marker[~marker.any(axis=1)] = np.nan  # Qualisys writes a gap as zeros.
    header = _header(headings) if "time" in [each.name.lower() for each in headings] else None
    frames = stated.get("NO_OF_FRAMES", "")
    return Table(grid, headings, header, "Qualisys TSV", "points", fps, UPS["z"], frames)


def motive_table(lines: Sequence[TextLine], source: str) -> Table:
    """A line of settings, then each column's type, name, ID, quantity and axis, then frames."""
    lines = [line for line in lines if not is_comment(line[1])]
    lines = lines[_needed(lines, "formatversion", source) :]
    delimiter = _delimiter(lines[0][1][:18]) or ","
    stated = dict(pairwise(split(lines[0][1].title(), delimiter)))
    rate = stated.get("Export Frame Rate", stated.get("Capture Frame Rate", ""))
    fps = _rate(rate, f"{source}, line {lines[0][0]}")
    end = _needed(lines, "frame", source)
    axes = trimmed(split(lines[end][1].upper(), delimiter))
    rows = [split(text, delimiter) + [""] * len(axes) for _, text in lines[1:end]]
    types = [i for i, row in enumerate(rows) if _MOTIVE_TYPES & set(map(str.title, row))]
    rows = list(filter(any, rows[types[0] :])) if types else []
    if len(rows) < 3:
        raise InputError(f"{source} lacks its rows of types and names; export it with its header")
    names = map(clean_name, accumulate(rows[1], _carried))
    kinds, quantities = map(str.title, rows[0]), map(str.title, rows[-1])
    columns = list(zip(kinds, names, quantities, axes, strict=False))
    measured = {name for kind, name, _, _ in columns if kind == "Marker"}
    headings, unit = [], stated.get("Length Units", "")
    for kind, name, quantity, axis in columns:
        # A solved marker repeats a measured one, and a local bone is no place in the world.
        is_repeat = kind.endswith(" Marker") and name in measured
        is_local = kind == "Bone" and stated.get("Coordinate Space") == "Local"
        if quantity == "Position" and axis in ("X", "Y", "Z") and not (is_repeat or is_local):
            headings.append(Heading(f"{name}_{axis.lower()}", unit, name, axis.lower()))
        else:
            headings.append(Heading())
    headings[:2] = _CLOCK
    if not any(heading.point for heading in headings):
        raise InputError(f"{source} has no positions; export its markers, in global coordinates")
    grid = _marker_grid(lines[end + 1 :], delimiter, headings, source)
    if others := [i for i, heading in enumerate(headings) if not heading.name]:
        logger.info("%s: reading positions, and not its %d other columns", source, len(others))
        grid.values[:, others] = np.nan
    frames = stated.get("Total Exported Frames", "")
    return Table(grid, headings, _header(headings), "Motive CSV", "points", fps, UPS["y"], frames)


def deeplabcut_table(lines: Sequence[TextLine], source: str) -> Table:
    """Rows of the scorer, perhaps the individuals, the body parts and the coordinates."""
    table = guessed_table(lines, source)
    owners = next((row for row in table.header or () if row[0].lower() == "individuals"), None)
    # What belongs to no animal, such as the arena, is filed under "single".
    named = zip(table.headings, map(clean_name, owners or [""] * len(table.headings)), strict=True)
    headings = [each._replace(owner="" if who == "single" else who) for each, who in named]
    return table._replace(headings=headings, kind="DeepLabCut CSV")


def opensim_table(lines: Sequence[TextLine], source: str) -> Table:
    """Lines such as inDegrees=yes up to `endheader`, then a time and named features."""
    end = _needed(lines, "endheader", source)
    stated = dict(re.findall(r"(\w+)\s*=\s*(\w+)", " ".join(text for _, text in lines[:end])))
    if stated.get("DataType", "double") != "double":
        raise InputError(
            f"{source} holds {excerpt(stated['DataType'])} in each cell; flatten its table in"
            " OpenSim, or export markers as TRC"
        )
    table = guessed_table(lines[end + 1 :], source)
    return table._replace(kind="OpenSim table", columns="features")


def _delimiter(header: str) -> str | None:
    """What follows a header's first word. It shows even where there are no frames."""
    return next((each for each in "\t;|," if each in header.strip()), None)


def _names(line: TextLine, delimiter: str | None, skip: int, count: str, source: str) -> list[str]:
    """The markers that a line names after `skip` other cells. `count` is how many are stated."""
    names = [clean_name(name) for name in split(line[1], delimiter) if name][skip:]
    check_skeleton_size(len(names), 1, source)
    if not names or (re.fullmatch("[0-9]{1,9}", count) and int(count) > len(names)):
        raise InputError(
            f"{source}, line {line[0]}: found {len(names)} names for {count or 'its'} markers;"
            " name each one"
        )
    return names


def _carried(last: str, name: str) -> str:
    """A name may stand above only the first of its columns."""
    return name or last


def _axes(names: Sequence[str], unit: str) -> list[Heading]:
    return [Heading(f"{name}_{axis}", unit, name, axis) for name in names for axis in "xyz"]


def _header(headings: Sequence[Heading]) -> list[list[str]]:
    """One row, which any table's reader understands."""
    units = [f" ({unit})" if (unit := length_unit(each.unit)) else "" for each in headings]
    names = [each.name if each.part else each.name.lower().rstrip("#") for each in headings]
    return [[name + unit for name, unit in zip(names, units, strict=True)]]


def _marker_grid(
    rows: Sequence[TextLine], delimiter: str | None, headings: Sequence[Heading], source: str
) -> Grid:
    grid = grid_of([], rows, delimiter, source, len(headings))
    _check_ends(grid, headings)
    return grid


def _check_ends(grid: Grid, headings: Sequence[Heading]) -> None:
    """A row may omit whole markers at its end, but not part of a marker."""
    for row in np.flatnonzero(np.isnan(grid.values[:, -1])).tolist():
        cells = split(grid.rows[row][1], grid.delimiter)
        ends_within = len(cells) < len(headings) and headings[len(cells) - 1].part in ("x", "y")
        if ends_within and cells[-1]:
            raise wrong_width(grid.place(row), len(headings), len(cells))


def _needed(lines: Sequence[TextLine], word: str, source: str) -> int:
    if (index := _find(lines, word)) is None:
        raise InputError(f"{source} has no line that starts with {word}; export it with its header")
    return index


def _find(lines: Sequence[TextLine], word: str) -> int | None:
    """The first line of the header that starts with this word."""
    starts = (re.sub(r'[\s"]', "", text[:40]).lower() for _, text in lines[:MAX_HEADER_LINES])
    return next((i for i, start in enumerate(starts) if start.startswith(word)), None)


def _rate(cell: str, place: str) -> float:
    fps = parse_number(cell, place)
    check_fps(fps, place)
    return fps
