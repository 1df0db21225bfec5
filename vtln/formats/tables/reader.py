"""Reading a table as the points, the features or the exponential maps that its headings name."""

import logging
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from vtln.errors import InputError, listed
from vtln.formats import expmap
from vtln.formats.files import check_size
from vtln.formats.points import feature_motion, point_motion
from vtln.formats.reading import Reading, check_fps, length_unit
from vtln.formats.table import BLOCK_ROWS
from vtln.formats.tables.clock import (
    Clock,
    Timing,
    any_timing,
    clock_columns,
    is_time,
    read_clock,
    steady_timing,
)
from vtln.formats.tables.form import OTHER, TableForm
from vtln.formats.tables.grid import Grid, is_empty
from vtln.formats.tables.headings import (
    CONFIDENCE,
    NO_POSITION,
    Heading,
    PointColumns,
    has_lengths,
    named_points,
)
from vtln.motion.gaps import with_gaps_filled
from vtln.motion.glitches import moves_with
from vtln.motion.individuals import Choice, chosen_points
from vtln.motion.records import Motion, Source, Up, source_of, with_source

logger = logging.getLogger(__name__)

_NO_MOTION = ("Sub Frame", "instance.score")  # Of Vicon and of SLEAP.

Cells = Float[np.ndarray, "frames columns"]


class Table(NamedTuple):
    """Cells and their headings, with what their exporter states.

    Attributes:
        header: the rows of headings to write above a forecast. None lets the writer choose.
        kind: the exporter's name for it; empty if none claims it.
        columns: what it holds, unless the user says otherwise.
        frames: the count that it states, as it is written.
    """

    grid: Grid
    headings: Sequence[Heading]
    header: Sequence[Sequence[str]] | None
    kind: str = ""
    columns: str = "points"
    fps: float | None = None
    usual_up: Up | None = None
    frames: str = ""


def plain_motion(table: Cells, fps: float | None) -> Motion:
    """The columns as features, or as exponential maps if there are 99 or 117."""
    if table.shape[1] in expmap.SKELETONS:
        motion = expmap.to_motion(table, fps or expmap.CAPTURE_FPS[table.shape[1]])
        return replace(motion, source=Source("table of exponential maps"))
    return feature_motion(table, fps, kind="table of features")


def table_motion(
    stated: Table,
    reading: Reading,
    timing: Timing = any_timing,
    choose: Callable[..., Choice] = chosen_points,
) -> Motion:
    """The motion in a table's cells. `timing` places its rows, and `choose` picks its points."""
    grid, headings, header = stated.grid, stated.headings, stated.header
    if reading.columns == "auto":
        reading = replace(reading, columns=stated.columns)
    columns = _numeric_columns(grid, headings, reading)
    is_bare_benchmark = len(columns) in expmap.SKELETONS and not header
    kinds = clock_columns(grid, headings, columns, by_numbers=not is_bare_benchmark)
    rest = [column for column in columns if column not in kinds]
    if not rest:
        raise InputError(f"{grid.source} has no column of motion; export it with its coordinates")
    if kinds and not stated.kind:
        note = "%s: took %s for frame numbers or times, and not for motion"
        if np.isfinite(grid.values[:, : columns[-1] + 1]).all():  # "plain" needs all numbers.
            note += "; see --columns plain"
        logger.info(note, grid.source, _names(headings, list(kinds)))
    # Where the rate is stated, the rows are frames whatever their times are.
    clock, table = _frames(
        grid, headings, columns, kinds, reading, steady_timing if stated.fps else timing
    )
    fps = stated.fps or _rate(clock, reading.fps, grid.source)

    if points := _points(table, headings, rest, reading, grid.source):
        owners = [headings[point.columns["x"]].owner for point in points]
        choice = choose([point.name for point in points], reading.individual, grid.source, owners)
        skipped = {i for point in points for i in point.columns.values()}
        points = [points[index] for index in choice.points]
        skipped -= {i for point in points for i in point.columns.values()}
        columns = [column for column in columns if column not in skipped]
        values = [column for point in points for column in point.coordinates]
    else:
        values = rest
    others = sorted(set(columns) - set(values))
    other_cells = table[:, others]
    if points:
        cells = _packed(table, values)
        motion = _point_motion(cells, points, choice, headings, fps, reading, grid.source)
    else:
        motion = _feature_motion(table[:, rest], [headings[i] for i in rest], fps, reading, grid)
    kinds |= {i: CONFIDENCE for i in others if headings[i].part == CONFIDENCE and i not in kinds}
    if unused := [i for i in others if i not in kinds and headings[i].name not in _NO_MOTION]:
        note = "%s: left out %s, which belong to no point; --columns features keeps them"
        logger.warning(note, grid.source, _names(headings, unused))
    position = {column: index for index, column in enumerate(columns)}
    form = TableForm(
        header=tuple(tuple(row[column] for column in columns) for row in header or ()),
        names=motion.skeleton.names,
        value_columns=tuple(position[column] for column in values),
        other_columns=tuple((position[column], kinds.get(column, OTHER)) for column in others),
        frame_step=clock.frame_step,
        ticks=clock.ticks,
        delimiter=grid.delimiter,
        decimal_comma=grid.decimal_comma and grid.delimiter == ";",
    )
    motion = replace(motion, other_columns=other_cells if others else None)
    if re.fullmatch("[0-9]{1,30}", stated.frames) and int(stated.frames) != len(motion):
        note = "%s says it has %s frames, but holds %d: using those"
        logger.warning(note, grid.source, stated.frames, len(motion))
    source = source_of(motion)
    confident = [
        (i, p.columns[CONFIDENCE]) for i, p in enumerate(points) if CONFIDENCE in p.columns
    ]
    return with_source(
        motion,
        kind=stated.kind or source.kind,
        usual_up=stated.usual_up or source.usual_up,
        confidences=tuple((point, others.index(column)) for point, column in confident),
        table_form=None if header is None else form,
    )


def _numeric_columns(grid: Grid, headings: Sequence[Heading], reading: Reading) -> list[int]:
    """The columns to read: all but those of text, those that the user ignores, and padding."""
    is_blank = np.isnan(grid.values).all(axis=0)
    points = named_points(headings, range(len(headings)))
    coordinates = {i for point in points for part, i in point.columns.items() if part != CONFIDENCE}
    columns, skipped = [], []
    for column, heading in enumerate(headings):
        if any(name and reading.ignores(name) for name in (heading.name, heading.point)):
            continue
        # Times in nanoseconds since 1970 are too large to be numbers here.
        is_stamp = is_time(heading) and not np.isfinite(grid.values[:, column]).any()
        if column in coordinates or not (is_blank[column] or is_stamp or grid.is_text(column)):
            columns.append(column)
        elif heading.name or not is_blank[column]:
            skipped.append(column)
    if skipped:
        logger.info(
            "%s: skipped %s, for holding no usable numbers", grid.source, _names(headings, skipped)
        )
    return columns


def _names(headings: Sequence[Heading], columns: Sequence[int]) -> str:
    return listed(
        [repr(headings[i].name) if headings[i].name else f"column {i + 1}" for i in columns]
    )


def _frames(
    grid: Grid,
    headings: Sequence[Heading],
    columns: list[int],
    kinds: dict[int, str],
    reading: Reading,
    timing: Timing,
) -> tuple[Clock, Cells]:
    """The clock, and a row of cells for each frame. A frame that has no row gets NaN."""
    rows = np.flatnonzero([not is_empty(text) for _, text in grid.rows])
    clock = read_clock(grid, rows, headings, kinds, timing)
    if reading.drop_empty_rows:
        clock = clock._replace(frames=np.arange(len(rows)))
    elif absent := clock.frames[-1] + 1 - len(rows):
        note = "%s: %d frames have an empty row or none, and are a gap; see --drop_empty_rows"
        logger.warning(note, grid.source, absent)
    check_size(8 * (int(clock.frames[-1]) + 1) * len(headings), grid.source)
    grid.check(columns)
    table = grid.values
    if not len(rows) == len(table) == clock.frames[-1] + 1:
        table = np.full((clock.frames[-1] + 1, len(headings)), np.nan)
        for row, frame in zip(rows, clock.frames, strict=True):
            table[frame] = grid.values[row]
    for column in kinds:
        known = np.flatnonzero(np.isfinite(table[:, column]))
        table[:, column] = np.interp(np.arange(len(table)), known, table[known, column])
    if clock.seconds is not None and clock.fps:
        times = np.interp(np.arange(len(table)), clock.frames, clock.seconds)
        count = int(times[-1] * clock.fps + 0.01) + 1
        check_size(8 * count * len(headings), grid.source)
        even = np.arange(count) / clock.fps
        table = np.transpose([np.interp(even, times, column) for column in table.T])
    return clock, table


def _packed(table: Cells, columns: list[int]) -> Float[np.ndarray, "frames chosen"]:
    """These columns, written over the table, since a long capture leaves no room for a copy."""
    packed = table.reshape(-1)[: len(table) * len(columns)].reshape(len(table), -1)
    for start in range(0, len(table), BLOCK_ROWS):
        packed[start : start + BLOCK_ROWS] = table[start : start + BLOCK_ROWS, columns]
    return packed


def _rate(clock: Clock, given: float | None, source: str) -> float | None:
    if clock.fps is None:
        return given
    if given is None:
        check_fps(clock.fps, f"{source}, by its time column")
        logger.info("%s: its times give %g fps", source, clock.fps)
    elif not math.isclose(given, clock.fps, rel_tol=1e-3):
        logger.warning("%s: its times give %g fps, but using --fps %g", source, clock.fps, given)
    return given or clock.fps


def _points(
    table: Cells, headings: Sequence[Heading], columns: list[int], reading: Reading, source: str
) -> list[PointColumns]:
    """The table's points; none if it holds something else."""
    points = named_points(headings, columns)
    if reading.columns in ("points", "plain"):  # With "plain", only marker files get here.
        if not points and len(columns) % 3:
            raise InputError(
                f"{source}: {len(columns)} columns are no points of three each; name them like"
                " nose_x and nose_y, or leave some out with --ignore"
            )
        triples = zip(columns[::3], columns[1::3], columns[2::3], strict=False)
        return points or [PointColumns("", dict(zip("xyz", each, strict=True))) for each in triples]
    if reading.columns == "features" or not all(has_lengths(each, headings) for each in points):
        return []
    # A few names that suggest angles or forces may be markers, such as Scapula_Inferior_Angle.
    if doubted := [each.coordinates for each in points if NO_POSITION.search(each.name)]:
        body = [each.coordinates for each in points if not NO_POSITION.search(each.name)]
        poses = table[:: math.ceil(len(table) / 200)]
        if len(body) <= len(doubted) or not all(
            moves_with(poses[:, i], poses[:, body]) for i in doubted
        ):
            return []
    if any(CONFIDENCE in point.columns for point in points):
        return points
    # A lone x and y, or a few among many other columns, are features like the rest.
    covered = sum(len(point.columns) for point in points)
    return points if len(points) > 1 and covered > len(columns) / 2 else []


def _point_motion(
    table: Cells,
    points: Sequence[PointColumns],
    choice: Choice,
    headings: Sequence[Heading],
    fps: float | None,
    reading: Reading,
    place: str,
) -> Motion:
    columns = np.array([point.coordinates for point in points])
    units = {length_unit(headings[column].unit) for column in columns.flat} - {None}
    if len(units) > 1:
        raise InputError(f"{place}: its points are in several units; export them all in one")
    if reading.columns == "auto":
        note = "%s: read as %d points in %dD, by its headings; see --columns features"
        logger.info(note, place, *columns.shape)
    facts = {"unit": next(iter(units), None), "individuals": choice.individuals}
    names = choice.names if points[0].name else None
    positions = table.reshape(len(table), *columns.shape)
    return point_motion(positions, names, fps, place, kind="table of points", **facts)


def _feature_motion(
    table: Cells, headings: Sequence[Heading], fps: float | None, reading: Reading, grid: Grid
) -> Motion:
    """Features, or a benchmark's exponential maps if the width is theirs and nothing is named."""
    names = tuple(heading.name for heading in headings)
    is_numbered = len({re.sub(r"\d+", "", name) for name in names}) == 1
    is_benchmark = len(names) in expmap.SKELETONS and is_numbered and reading.columns == "auto"
    if is_benchmark:
        fps = fps or expmap.CAPTURE_FPS[len(names)]
    has_names = len(set(names) - {""}) == len(names) and not "".join(names).isdigit()
    feature_names = names if has_names else ()
    motion = feature_motion(table, fps, kind="table of features", feature_names=feature_names)
    if not is_benchmark:
        return motion
    if np.isnan(table).any():  # They are filled now, since a root's path sums its steps.
        motion = replace(motion, features=table.copy())
        motion = with_gaps_filled(motion, reading.max_gap, grid.source)
    note = "%s: took its %d columns for a benchmark's exponential maps at %g fps; see --columns"
    logger.info(note, grid.source, len(names), fps)
    return replace(
        plain_motion(np.asarray(motion.features), fps),
        missing=_by_joint(motion.missing),
        interpolated=_by_joint(motion.interpolated),
    )


def _by_joint(gaps: np.ndarray | None) -> np.ndarray | None:
    """Each joint's gaps from its columns': six for the root, and three for every other joint."""
    if gaps is None:
        return None
    return np.logical_or.reduceat(gaps, [0, *range(6, gaps.shape[1], 3)], axis=1)
