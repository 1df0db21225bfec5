"""The marker tables of motion-capture systems: TRC, and the CSV that Vicon Nexus exports."""

import logging
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from vtln.errors import InputError
from vtln.formats.bvh.hierarchy import check_skeleton_size
from vtln.formats.reading import UPS, Reading, check_fps, length_unit
from vtln.formats.table import (
    MAX_HEADER_LINES,
    is_number,
    parse_number,
    split,
    trimmed,
    wrong_width,
)
from vtln.formats.tables.grid import Grid, best_delimiter, grid_of, is_comment, is_empty
from vtln.formats.tables.headings import Heading, clean_name, read_headings
from vtln.formats.tables.reader import grid_motion
from vtln.formats.text import TextLine
from vtln.motion.records import Motion, with_source

logger = logging.getLogger(__name__)

TRC, VICON = "TRC", "Vicon CSV"

_SECTION = re.compile(
    r'[\s"]*(Trajectories|Devices|Model Outputs|Joints|Segments|Events)[\s",;|]*', re.IGNORECASE
)


def is_trc(lines: Sequence[TextLine]) -> bool:
    return _find(lines, "datarate") is not None and _find(lines, "frame#") is not None


def is_vicon(lines: Sequence[TextLine]) -> bool:
    """Whether a section's name stands above its rate, as it does in Vicon's tables."""
    filled = [text for _, text in lines if not is_empty(text)]
    return any(
        _SECTION.fullmatch(title) and is_number(rate.strip(' \t",;|'))
        for title, rate in pairwise(filled)
    )


def parse_trc(lines: Sequence[TextLine], source: str, reading: Reading) -> Motion:
    """The markers of a TRC file, whose header states the rate, the unit and their names."""
    lines = [line for line in lines if not is_comment(line[1])]
    keys, heading = _find(lines, "datarate"), _find(lines, "frame#")
    if keys is None or heading is None or heading < keys + 2:
        raise InputError(
            f"{source} is no TRC file: it needs a line that starts with DataRate, a line of values,"
            " and one that starts with Frame#"
        )
    line = next((each for each in lines[keys + 1 : heading] if not is_empty(each[1])), lines[keys])
    # The header's own words show the delimiter, even where there are no frames.
    delimiter = next((each for each in "\t;|," if each in lines[keys][1].strip()), None)
    words = [word.lower().replace(" ", "") for word in split(lines[keys][1], delimiter)]
    stated = dict(zip(words, split(line[1], delimiter), strict=False))
    fps = _rate(stated.get("datarate", ""), f"{source}, line {line[0]}")
    names = [clean_name(name) for name in split(lines[heading][1], delimiter) if name][2:]
    check_skeleton_size(len(names), 1, source)
    count = stated.get("nummarkers", "")
    if not names or (re.fullmatch("[0-9]{1,9}", count) and int(count) > len(names)):
        raise InputError(
            f"{source}, line {lines[heading][0]}: found {len(names)} names for {count or 'its'}"
            " markers; name each one above its X column"
        )
    unit = stated.get("units", "")
    headings = [Heading("Frame#"), Heading("Time", "s")]
    headings += [Heading(f"{name}_{axis}", unit, name, axis) for name in names for axis in "xyz"]
    rows = lines[heading + 1 :]
    axes = next((i for i, (_, text) in enumerate(rows) if not is_empty(text)), 0)
    if rows and re.match(r'[\s",;|]*X', rows[axes][1], re.IGNORECASE):
        rows = rows[axes + 1 :]
    if delimiter == "\t":
        delimiter = delimiter if best_delimiter(rows) else None
    grid = grid_of([], rows, delimiter, source, len(headings))
    ending = f" ({length_unit(unit)})" if length_unit(unit) else ""
    header = [["frame", "time", *(each.name + ending for each in headings[2:])]]
    motion = _markers(grid, headings, header, reading, fps)
    declared = stated.get("numframes", "")
    if re.fullmatch("[0-9]{1,30}", declared) and int(declared) != len(motion):
        note = "%s says it has %s frames, but holds %d: using those"
        logger.warning(note, source, declared, len(motion))
    return with_source(motion, kind=TRC)


def parse_vicon(lines: Sequence[TextLine], source: str, reading: Reading) -> Motion:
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
    delimiter = next((each for each in "\t;|," if each in section[above[2]][1].strip()), ",")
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
    motion = _markers(grid, headings, header, reading, fps)
    return with_source(motion, kind=VICON, usual_up=UPS["z"])


def _markers(
    grid: Grid, headings: Sequence[Heading], header: list[list[str]], reading: Reading, fps: float
) -> Motion:
    """The table's motion. A row may omit whole markers at its end, but not part of a marker."""
    for row in np.flatnonzero(np.isnan(grid.values[:, -1])).tolist():
        cells = split(grid.rows[row][1], grid.delimiter)
        ends_within = len(cells) < len(headings) and headings[len(cells) - 1].part in ("x", "y")
        if ends_within and cells[-1]:
            raise wrong_width(grid.place(row), len(headings), len(cells))
    columns = "points" if reading.columns == "auto" else reading.columns
    return grid_motion(grid, headings, header, replace(reading, columns=columns), fps)


def _find(lines: Sequence[TextLine], word: str) -> int | None:
    """The first line of the header that starts with this word."""
    starts = (re.sub(r'[\s"]', "", text[:40]).lower() for _, text in lines[:MAX_HEADER_LINES])
    return next((i for i, start in enumerate(starts) if start.startswith(word)), None)


def _rate(cell: str, place: str) -> float:
    fps = parse_number(cell, place)
    check_fps(fps, place)
    return fps
