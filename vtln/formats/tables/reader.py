"""Reading a table as the points, the features or the exponential maps that its headings name."""

import logging
import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from jaxtyping import Float

from vtln.errors import InputError, listed
from vtln.formats import expmap
from vtln.formats.files import check_size
from vtln.formats.points import feature_motion, point_motion, unseen_as_gaps, with_gaps_filled
from vtln.formats.reading import Reading, check_fps, length_unit
from vtln.formats.tables.clock import Clock, clock_columns, is_time, read_clock
from vtln.formats.tables.form import OTHER, TableForm
from vtln.formats.tables.grid import Grid, is_empty
from vtln.formats.tables.headings import (
    CONFIDENCE,
    Heading,
    PointColumns,
    is_position,
    named_points,
)
from vtln.motion.records import Motion, Source, with_source

logger = logging.getLogger(__name__)

Cells = Float[np.ndarray, "frames columns"]


def plain_motion(table: Cells, fps: float | None) -> Motion:
    """The columns as features, or as exponential maps if there are 99 or 117."""
    if table.shape[1] in expmap.SKELETONS:
        motion = expmap.to_motion(table, fps or expmap.CAPTURE_FPS[table.shape[1]])
        return replace(motion, source=Source("table of exponential maps"))
    return feature_motion(table, fps, kind="table of features")


def grid_motion(
    grid: Grid,
    headings: Sequence[Heading],
    header: Sequence[Sequence[str]],
    reading: Reading,
    stated_fps: float | None = None,
) -> Motion:
    """The motion in a table's cells. `header` holds the rows that the headings come from."""
    columns = _numeric_columns(grid, headings, reading)
    is_bare_benchmark = len(columns) in expmap.SKELETONS and not header
    kinds = clock_columns(grid, headings, columns, by_numbers=not is_bare_benchmark)
    rest = [column for column in columns if column not in kinds]
    if not rest:
        raise InputError(f"{grid.source} has no column of motion; export it with its coordinates")
    if kinds and stated_fps is None:
        note = "%s: took %s for frame numbers or times, and not for motion"
        if np.isfinite(grid.values[:, : columns[-1] + 1]).all():  # "plain" needs all numbers.
            note += "; see --columns plain"
        logger.info(note, grid.source, _names(headings, list(kinds)))
    clock, table = _frames(grid, headings, columns, kinds, reading)
    fps = stated_fps or _rate(clock, reading.fps, grid.source)

    points = _points(headings, rest, reading, grid.source)
    if points:
        values = [column for point in points for column in point.coordinates]
        motion = _point_motion(table, points, headings, fps, reading, grid.source)
    else:
        values = rest
        motion = _feature_motion(table[:, rest], [headings[i] for i in rest], fps, reading, grid)
    others = sorted(set(columns) - set(values))
    kinds |= {i: CONFIDENCE for i in others if headings[i].part == CONFIDENCE and i not in kinds}
    if unused := [i for i in others if i not in kinds and headings[i].name != "Sub Frame"]:
        note = "%s: left out %s, which belong to no point; --columns features keeps them"
        logger.warning(note, grid.source, _names(headings, unused))
    position = {column: index for index, column in enumerate(columns)}
    form = TableForm(
        header=tuple(tuple(row[column] for column in columns) for row in header),
        names=motion.skeleton.names,
        value_columns=tuple(position[column] for column in values),
        other_columns=tuple((position[column], kinds.get(column, OTHER)) for column in others),
        frame_step=clock.frame_step,
        ticks=clock.ticks,
        delimiter=grid.delimiter,
        decimal_comma=grid.decimal_comma and grid.delimiter == ";",
    )
    motion = replace(motion, other_columns=table[:, others] if others else None)
    return with_source(motion, table_form=form)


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
) -> tuple[Clock, Cells]:
    """The clock, and a row of cells for each frame. A frame that has no row gets NaN."""
    rows = np.flatnonzero([not is_empty(text) for _, text in grid.rows])
    clock = read_clock(grid, rows, headings, kinds)
    if reading.drop_empty_rows:
        clock = clock._replace(frames=np.arange(len(rows)))
    elif absent := clock.frames[-1] + 1 - len(rows):
        note = "%s: %d frames have an empty row or none, and are a gap; see --drop_empty_rows"
        logger.warning(note, grid.source, absent)
    check_size(8 * (int(clock.frames[-1]) + 1) * len(headings), grid.source)
    table = np.full((clock.frames[-1] + 1, len(headings)), np.nan)
    grid.check(columns)
    table[clock.frames] = grid.values[rows]
    for column in kinds:
        known = np.flatnonzero(np.isfinite(table[:, column]))
        table[:, column] = np.interp(np.arange(len(table)), known, table[known, column])
    return clock, table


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
    headings: Sequence[Heading], columns: list[int], reading: Reading, source: str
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
    if reading.columns == "features" or not all(is_position(each, headings) for each in points):
        return []
    if any(CONFIDENCE in point.columns for point in points):
        return points
    # A lone x and y, or a few among many other columns, are features like the rest.
    covered = sum(len(point.columns) for point in points)
    return points if len(points) > 1 and covered > len(columns) / 2 else []


def _point_motion(
    table: Cells,
    points: Sequence[PointColumns],
    headings: Sequence[Heading],
    fps: float | None,
    reading: Reading,
    place: str,
) -> Motion:
    columns = np.array([point.coordinates for point in points])
    positions = table[:, columns]
    for index, point in enumerate(points):
        if CONFIDENCE in point.columns:
            # This is how OpenPose marks a point that it did not find.
            is_lost = (table[:, point.columns[CONFIDENCE]] == 0) & ~positions[:, index].any(axis=-1)
            positions[is_lost, index] = np.nan
    units = {length_unit(headings[column].unit) for column in columns.flat} - {None}
    if len(units) > 1:
        raise InputError(f"{place}: its points are in several units; export them all in one")
    if reading.columns == "auto":
        note = "%s: read as %d points in %dD, by its headings; see --columns features"
        logger.info(note, place, *columns.shape)
    names = [point.name for point in points] if points[0].name else None
    positions, unit = unseen_as_gaps(positions, reading, place), next(iter(units), None)
    motion = point_motion(positions, names, fps, place, kind="table of points", unit=unit)
    return with_gaps_filled(motion, reading.max_gap, place)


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
    motion = with_gaps_filled(motion, reading.max_gap, grid.source)
    if not is_benchmark:
        return motion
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
