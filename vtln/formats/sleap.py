"""SLEAP's tracks, from its CSV or its analysis file. Each track is one animal."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from jaxtyping import Float

from vtln.errors import InputError
from vtln.formats.arrays import finite
from vtln.formats.files import check_size
from vtln.formats.points import check_point_count, point_motion
from vtln.formats.reading import Reading
from vtln.formats.tables.grid import Grid, is_empty, parse_grid, parse_table
from vtln.formats.tables.headings import CONFIDENCE, clean_name, named_points, read_headings
from vtln.formats.tables.reader import Table, plain_motion, table_motion
from vtln.formats.text import text_lines
from vtln.motion.individuals import ALL, check_individual, chosen_points
from vtln.motion.records import Motion

logger = logging.getLogger(__name__)


def parse_sleap_csv(data: bytes, source: str, reading: Reading) -> Motion:
    """A row holds one animal in one frame, under `track`, `frame_idx`, `nose.x` and so on."""
    if reading.columns == "plain":
        return plain_motion(parse_table(data, source), reading.fps)
    grid = parse_grid(text_lines(data, source), source)
    headings, header = read_headings(grid)
    names = [heading.name.lower() for heading in headings]
    points = named_points(headings, range(len(headings)))
    if not points or not {"track", "frame_idx"} <= set(names):
        return table_motion(Table(grid, headings, header, columns="auto"), reading)
    tracks = _tracks(grid, names.index("track"), names.index("frame_idx"))
    if reading.individual not in (None, ALL) and "" not in tracks:
        check_individual(reading.individual, list(tracks), source)
        tracks = {track: rows for track, rows in tracks.items() if track == reading.individual}
    if len(tracks) == 1:
        (rows,) = tracks.values()
        grid = replace(grid, rows=[grid.rows[row] for row in rows], values=grid.values[rows])
        grid.values[:, names.index("track")] = np.nan  # A track's name may be a number.
        return table_motion(Table(grid, headings, header, "SLEAP CSV"), reading)
    columns = [[point.columns.get(part, -1) for part in ("x", "y", CONFIDENCE)] for point in points]
    grid.check([column for point in points for column in point.columns.values()])
    frames = grid.values[:, names.index("frame_idx")]
    first, count = np.nanmin(frames), int(np.nanmax(frames) - np.nanmin(frames)) + 1
    check_point_count(count, len(tracks) * len(points), source)
    check_size(24 * count * len(tracks) * len(points), source)
    cells = np.where(np.array(columns) < 0, np.nan, grid.values[:, columns])
    table = np.full((count, len(tracks), len(points), 3), np.nan)
    for index, rows in enumerate(tracks.values()):
        table[(frames[rows] - first).astype(int), index] = cells[rows]
    nodes = [point.name for point in points]
    return _motion(table, list(tracks), nodes, "SLEAP CSV", source, reading)


def parse_h5(data: bytes, source: str, reading: Reading) -> Motion:
    """An analysis file, whose `tracks` are `[tracks, 2, nodes, frames]`."""
    from vtln.formats import samples  # It imports h5py, which most files can do without.

    arrays = samples.read_arrays(
        data, source, "tracks", "point_scores", "track_names", "node_names"
    )
    tracks, nodes = (
        [
            clean_name(name.decode(errors="replace"))
            for name in arrays[key].flat
            if isinstance(name, bytes)
        ]
        if key in arrays
        else []
        for key in ("track_names", "node_names")
    )
    tracks, points = tracks or [""], arrays.get("tracks", np.zeros(0))
    if points.dtype.kind != "f" or points.shape[:-1] != (len(tracks), 2, len(nodes)) or not nodes:
        raise InputError(
            f"{source} is no analysis file of SLEAP's; export CSV instead, as DeepLabCut does with"
            " save_as_csv=True. Its own .h5 keeps the names in pickles, which are never loaded"
        )
    scores = arrays.get("point_scores", np.zeros(0))
    if scores.dtype.kind != "f" or scores.shape != points[:, 0].shape:
        scores = np.full(points[:, 0].shape, np.nan)
    table = np.concatenate([points, scores[:, None]], axis=1).transpose(3, 0, 2, 1)
    return _motion(
        finite(table, source, gaps=True), tracks, nodes, "SLEAP analysis", source, reading
    )


def _tracks(grid: Grid, track: int, frame: int) -> dict[str, list[int]]:
    """Each track's rows, in the order of their frames."""
    rows = [row for row, (_, text) in enumerate(grid.rows) if not is_empty(text)]
    grid.check([frame])
    tracks: dict[str, dict[float, int]] = {}
    for row in rows:
        name, number = clean_name(grid.cell(row, track)), grid.values[row, frame]
        if number % 1 != 0 or (name and number in tracks.get(name, {})):
            raise InputError(f"{grid.place(row)}: expected a new frame_idx of {name!r}; correct it")
        tracks.setdefault(name, {})[number] = row
    if len(tracks) > 1 and "" in tracks:
        del tracks[""]
        logger.warning("%s: left out the rows that belong to no track", grid.source)
    elif "" in tracks and len(tracks[""]) < len(rows):
        raise InputError(f"{grid.source} has several animals but no tracks; track them in SLEAP")
    return {name: [found[number] for number in sorted(found)] for name, found in tracks.items()}


def _motion(
    table: Float[np.ndarray, "frames tracks nodes 3"],
    tracks: Sequence[str],
    nodes: Sequence[str],
    kind: str,
    source: str,
    reading: Reading,
) -> Motion:
    """`table` holds x, y and a confidence."""
    check_point_count(len(table), len(tracks) * len(nodes), source)
    if len(tracks) == 1 and tracks[0] and reading.individual in (None, ALL):
        reading = replace(reading, individual=tracks[0])
    pairs = [(track, node) for track in tracks for node in nodes]
    names = [f"{track}:{node}" if track else node for track, node in pairs]
    kept = [i for i, name in enumerate(names) if not any(map(reading.ignores, (name, pairs[i][1])))]
    if not kept:
        raise InputError(f"{source}: --ignore leaves none of its points; name fewer")
    choice = chosen_points(
        [names[i] for i in kept], reading.individual, source, [pairs[i][0] for i in kept]
    )
    cells = table.reshape(len(table), len(names), 3)[:, [kept[i] for i in choice.points]]
    confidences = tuple((i, i) for i in range(cells.shape[1]))
    facts = {"kind": kind, "individuals": choice.individuals, "confidences": confidences}
    motion = point_motion(cells[..., :2], choice.names, reading.fps, source, **facts)
    return replace(motion, other_columns=cells[..., 2])
