"""Finding motion files, and reading and writing them in the format that their suffix names."""

import logging
import math
import re
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from vtln.errors import InputError, listed
from vtln.formats.acclaim.amc import parse_amc
from vtln.formats.amass import amass_bytes, parse_amass
from vtln.formats.archive import Entry, is_collection, list_files
from vtln.formats.arrays import finite, parse_npy
from vtln.formats.bvh.reader import parse_bvh
from vtln.formats.bvh.writer import bvh_text
from vtln.formats.c3d import parse_c3d
from vtln.formats.files import PathLike, absolute, local_path, read_bytes, write_atomic
from vtln.formats.npy import array_bytes, parse_array
from vtln.formats.points import feature_motion, point_motion
from vtln.formats.reading import UPS, Reading, check_fps, reading_from
from vtln.formats.tables.grid import parse_grid, parse_table
from vtln.formats.tables.headings import read_headings
from vtln.formats.tables.markers import is_trc, is_vicon, parse_trc, parse_vicon
from vtln.formats.tables.reader import grid_motion, plain_motion
from vtln.formats.tables.writer import table_text, trc_text
from vtln.formats.text import decode, numbered_lines
from vtln.motion.records import Motion, source_of, with_source

logger = logging.getLogger(__name__)

_TABLES = (".txt", ".csv", ".tsv")
WRITTEN_SUFFIXES = (".bvh", ".npy", ".npz", ".trc", *_TABLES)
MOTION_SUFFIXES = (".bvh", ".amc", ".c3d", *WRITTEN_SUFFIXES[1:])
# A folder's clips are its files of the first of these kinds that it has. The rest are skipped.
_KINDS = ((".bvh",), (".npz", ".npy"), (".amc",), (".c3d",), (".trc",), _TABLES)
# AMASS keeps each body's shape beside its clips.
_NOT_A_CLIP = re.compile(
    r"(readme|licen[cs]e|copying).*\.txt|shape\.npz|.*_stagei\.npz", re.IGNORECASE
)
_STATISTICS = re.compile(r"(.*[_-])?(mean|std)([_-](raw|\d+d?))?\.np[yz]", re.IGNORECASE)


def motion_files(
    path: PathLike, outside: Path | None = None, reading: Reading | None = None
) -> list[Entry]:
    """The clips of a folder or a zip, or the one file, leaving out the folder `outside`.

    If `reading` sets `columns`, tables are preferred to AMC, C3D and TRC files.
    """
    entries = list_files(path)
    if not is_collection(path):
        return entries
    if outside is not None:
        entries = [e for e in entries if not absolute(e.source).is_relative_to(absolute(outside))]
    usable = clip_files(entries, path)
    prefers_tables = reading is not None and reading.columns != "auto"
    for suffixes in (*_KINDS[:2], _TABLES, *_KINDS[2:]) if prefers_tables else _KINDS:
        if clips := [entry for entry in usable if entry.name.lower().endswith(suffixes)]:
            if others := len(usable) - len(clips):
                kind = " and ".join(suffixes)
                logger.info("%s: using the %s files, and not %d of other kinds", path, kind, others)
            return clips
    raise InputError(
        f"{path} holds no motion files: name one with {', '.join(MOTION_SUFFIXES)} files"
    )


def clip_files(entries: list[Entry], folder: PathLike) -> list[Entry]:
    """Those of a folder's files that may be clips, of whatever kind."""
    if statistics := [entry for entry in entries if _holds_statistics(entry)]:
        names = listed([entry.name for entry in statistics])
        logger.info("%s: skipped %s, for holding statistics and no motion", folder, names)
    clips = [e for e in entries if e.name.lower().endswith(MOTION_SUFFIXES) and e not in statistics]
    return [entry for entry in clips if not _NOT_A_CLIP.fullmatch(PurePath(entry.name).name)]


def read_motion(path: PathLike, fps: float | None = None, **options: Any) -> Motion:
    """Reads a BVH, AMC, C3D or TRC file, an AMASS .npz, a .npy array or a text table.

    Args:
        path: the file; its suffix, in any case, names the format.
        fps: the frame rate of a file that states none. Arrays need it, and so do tables without a
            time column, except exponential maps: 99 columns default to 50, and 117 to 120.
        options: `columns`, `axes`, `ignore`, `max_gap`, `drop_empty_rows`, `exact_rate`, `unit`
            and `up`, each of which overrides a guess as the flag of that name does.

    Raises:
        InputError: if the file cannot be used. It is a `ValueError`.
    """
    source = str(local_path(path))
    if fps is not None:
        check_fps(fps, source)
    return parse_motion(read_bytes(path), source, reading_from({"fps": fps, **options}))


def parse_motion(data: bytes, source: str, reading: Reading | None = None) -> Motion:
    """`read_motion` for a file's contents. `source` is its name."""
    (motion,) = parse_clips(data, source, reading or Reading(), many=False)
    if not source_of(motion).has_rate:
        raise InputError(f"{source} states no frame rate; give it with --fps (fps= in Python)")
    return motion


def parse_clips(data: bytes, source: str, reading: Reading, many: bool = True) -> list[Motion]:
    """A file's motions, even without a frame rate. With `many`, an array may hold several."""
    if _suffix(source, MOTION_SUFFIXES) == ".npy":
        motions = parse_array(data, source, reading, many)
    else:
        motions = [_parse(data, source, reading)]
        check_fps(motions[0].fps, source)
        if reading.fps and not math.isclose(reading.fps, motions[0].fps, rel_tol=1e-3):
            note = "%s states its own %g fps: ignoring %g"
            logger.warning(note, source, motions[0].fps, reading.fps)
    unit, up = reading.unit or source_of(motions[0]).unit, UPS.get(reading.up or "")
    return [with_source(motion, unit=unit, up=up) for motion in motions]


def from_array(array: np.ndarray, source: str, fps: float) -> Motion:
    """The motion of features `[frames, features]`, or of positions `[frames, joints, 3]`."""
    return feature_motion(array, fps) if array.ndim == 2 else point_motion(array, None, fps, source)


def write_motion(motion: Motion, path: PathLike, *, overwrite: bool = False) -> None:
    """Writes a motion, whole or not at all, in the format of the path's suffix.

    `.bvh` holds a skeleton's motion, `.npz` an AMASS clip, `.trc` positions, and `.npy` features or
    else positions. `.txt`, `.csv` and `.tsv` hold those too, or a benchmark's exponential maps, and
    keep the columns and headings of the table that the motion came from.

    Raises:
        InputError: if the format cannot hold the motion, or the file exists and `overwrite` is off.
    """
    if not isinstance(motion, Motion):
        raise InputError(
            f"write_motion takes a Motion and then a path, not {type(motion).__name__}"
        )
    path = local_path(path)
    suffix, place = _suffix(str(path), WRITTEN_SUFFIXES), f"cannot write {path}"
    check_fps(motion.fps, place)
    for name in ("rotations", "translations", "features"):
        if (values := getattr(motion, name)) is not None:
            finite(values, f"{place}: its {name}")
    try:
        data = _encode(motion, suffix, str(path))
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    write_atomic(path, data, overwrite=overwrite)


def _parse(data: bytes, source: str, reading: Reading) -> Motion:
    suffix = PurePath(source).suffix.lower()
    if suffix == ".bvh":
        return parse_bvh(data, source, reading.exact_rate)
    if suffix == ".npz":
        return parse_amass(data, source, reading)
    if suffix == ".c3d":
        return parse_c3d(data, source, reading)
    if suffix == ".amc":
        return parse_amc(data, source, reading.fps)
    lines = numbered_lines(decode(data, source), source, tabs=True)
    if suffix == ".trc" or is_trc(lines):
        return parse_trc(lines, source, reading)
    if is_vicon(lines):
        return parse_vicon(lines, source, reading)
    if reading.columns == "plain":
        return plain_motion(parse_table(data, source), reading.fps)
    grid = parse_grid(lines, source)
    return grid_motion(grid, *read_headings(grid), reading)


def _encode(motion: Motion, suffix: str, path: str) -> bytes | str:
    if suffix == ".bvh":
        return bvh_text(motion)
    if suffix == ".npz":
        return amass_bytes(motion)
    if motion.kind != "features" and motion.skeleton.offsets is None:
        raise InputError("this motion has angles but no bone offsets; write it as .npz")
    if suffix == ".npy":
        return array_bytes(motion)
    if suffix == ".trc":
        return trc_text(motion, path)
    return table_text(motion, path)


def _holds_statistics(entry: Entry) -> bool:
    """Whether the file is a data set's mean or deviation, by its name and then by its shape."""
    if not _STATISTICS.fullmatch(PurePath(entry.name).name):
        return False
    try:
        array = parse_npy(entry.read(), entry.source, gaps=True)
    except InputError:
        return entry.name.lower().endswith(".npz") and b"poses.npy" not in entry.read()
    return PurePath(entry.name).stem.lower() in ("mean", "std") or array.squeeze().ndim < 2


def _suffix(source: str, known: tuple[str, ...]) -> str:
    suffix = PurePath(source).suffix.lower()
    if suffix == ".asf" and known is MOTION_SUFFIXES:
        raise InputError(f"{source} is a skeleton without motion; name an .amc clip beside it")
    if suffix not in known:
        is_read = suffix in MOTION_SUFFIXES
        fault = "a format that is only read" if is_read else "not a known motion format"
        raise InputError(f"{source}: {fault}; use a name that ends in one of {', '.join(known)}")
    return suffix
