"""Finding motion files, and reading and writing them in the format that their suffix names."""

import logging
import math
import re
from collections.abc import Callable, Sequence
from functools import partial
from itertools import chain
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from vtln.errors import InputError, listed
from vtln.formats.acclaim.amc import parse_amc
from vtln.formats.amass import amass_bytes, parse_amass
from vtln.formats.archive import Entry, is_collection, list_files
from vtln.formats.arrays import check_finite, parse_npy
from vtln.formats.bvh.reader import parse_bvh
from vtln.formats.bvh.writer import bvh_text
from vtln.formats.c3d import c3d_bytes, parse_c3d
from vtln.formats.files import PathLike, absolute, local_path, read_bytes, write_atomic
from vtln.formats.npy import array_bytes, parse_array, parse_clip
from vtln.formats.points import feature_motion, point_motion
from vtln.formats.reading import UPS, Format, Reading, Rules, check_fps, reading_from
from vtln.formats.sleap import parse_h5, parse_sleap_csv
from vtln.formats.tables.exporters import (
    VICON_SECTION,
    deeplabcut_table,
    guessed_table,
    motive_table,
    opensim_table,
    qualisys_table,
    trc_table,
    vicon_table,
)
from vtln.formats.tables.grid import parse_table
from vtln.formats.tables.reader import Table, plain_motion, table_motion
from vtln.formats.tables.writer import table_text, trc_text
from vtln.formats.text import TextLine, head_of, text_lines
from vtln.motion.checks import checked, lost_points
from vtln.motion.filling.points import with_long_gaps_filled
from vtln.motion.records import Motion, source_of, with_source

logger = logging.getLogger(__name__)

TABLES = (".txt", ".csv", ".tsv")
_START = r'^[ \t"]*'  # Of a line, past the padding and the quote that a spreadsheet may add.
_TRC = rf"{_START}Data ?Rate.*\n(?:.*\n){{1,20}}?{_START}Frame ?#"
_MOT = rf"{_START}endheader\b"

Layout = Callable[[Sequence[TextLine], str], Table]


def table_reader(layout: Layout, **how: Any) -> Callable[[bytes, str, Reading], Motion]:
    """The reader of the tables that `layout` finds in a file's lines."""

    def read(data: bytes, source: str, reading: Reading) -> Motion:
        # TRC and Vicon's CSV keep their markers, and there "plain" only keeps the zeros.
        if reading.columns == "plain" and layout not in (trc_table, vicon_table):
            return plain_motion(parse_table(data, source), reading.fps)
        return table_motion(layout(text_lines(data, source), source), reading, **how)

    return read


def _parse_bvh(data: bytes, source: str, reading: Reading, unread: slice | None = None) -> Motion:
    return parse_bvh(data, source, reading.exact_rate, unread)


def _exporter(name: str, signature: str, layout: Layout) -> Format:
    return Format(name, TABLES, 5, table_reader(layout), signature=signature)


# A file belongs to the first format of its suffix that recognises it, or else to the last.
FORMATS = (
    Format("BVH", (".bvh",), 0, _parse_bvh, lambda motion, _: [bvh_text(motion)]),
    Format("NumPy", (".npy",), 1, parse_clip, lambda motion, _: [array_bytes(motion)]),
    Format("AMASS", (".npz",), 1, parse_amass, lambda motion, _: [amass_bytes(motion)]),
    Format("AMC", (".amc",), 2, parse_amc),
    Format("C3D", (".c3d",), 3, parse_c3d, c3d_bytes),
    Format("TRC", (".trc", *TABLES), 4, table_reader(trc_table), trc_text, _TRC),
    _exporter("Vicon", rf'^{VICON_SECTION}\n[\s",;|]*+[\d.,]++[ \t",;|]*+$', vicon_table),
    _exporter("Qualisys", rf"{_START}MARKER_NAMES\b", qualisys_table),
    _exporter("Motive", rf"{_START}Format Version\W+1.*Frame Rate", motive_table),
    _exporter("DeepLabCut", rf"{_START}bodyparts\b.*\n\W*coords\b", deeplabcut_table),
    Format("SLEAP", TABLES, 5, parse_sleap_csv, signature=r"^(?=.*\btrack\b).*frame_idx"),
    Format("OpenSim", (".mot", ".sto", *TABLES), 6, table_reader(opensim_table), signature=_MOT),
    Format("table", TABLES, 5, table_reader(guessed_table), table_text),
    Format("SLEAP analysis", (".h5", ".hdf5"), 7, parse_h5),
)
_BY_SUFFIX = {suffix: each for each in FORMATS for suffix in each.suffixes}
MOTION_SUFFIXES = tuple(_BY_SUFFIX)
WRITTEN_SUFFIXES = tuple(suffix for suffix, each in _BY_SUFFIX.items() if each.write)
# AMASS keeps each body's shape beside its clips.
_NOT_A_CLIP = re.compile(
    r"(readme|licen[cs]e|copying).*\.txt|shape\.npz|.*_stagei\.npz|samples\.h5", re.IGNORECASE
)
_STATISTICS = re.compile(r"(.*[_-])?(mean|std)([_-](raw|\d+d?))?\.np[yz]", re.IGNORECASE)


def motion_files(
    path: PathLike, outside: Path | None = None, reading: Reading | None = None, mixed: bool = False
) -> list[Entry]:
    """The clips of a folder or a zip, or the one file, leaving out the folder `outside`.

    If `reading` sets `columns`, tables are preferred to AMC, C3D and TRC files. With `mixed`,
    a TRC file is kept beside C3D files, unless one of them has its name.
    """
    entries = list_files(path)
    if not is_collection(path):
        return entries
    if outside is not None:
        entries = [e for e in entries if not absolute(e.source).is_relative_to(absolute(outside))]
    usable = clip_files(entries, path)
    names = {entry.name.lower() for entry in usable}
    prefers_tables = reading is not None and reading.columns != "auto"

    def rank(entry: Entry) -> float:
        suffix = PurePath(entry.name).suffix.lower()
        if mixed and suffix == ".trc" and entry.name[:-4].lower() + ".c3d" not in names:
            suffix = ".c3d"
        return 1.5 if prefers_tables and suffix in TABLES else _BY_SUFFIX[suffix].rank

    if usable:
        best = min(map(rank, usable))
        clips = [entry for entry in usable if rank(entry) == best]
        if others := len(usable) - len(clips):
            kind = " and ".join(sorted({PurePath(each.name).suffix.lower() for each in clips}))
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
    """Reads a BVH, AMC, C3D or TRC file, an AMASS .npz, a .npy array, or an exporter's table.

    Args:
        path: the file; its suffix, in any case, names the format.
        fps: the frame rate of a file that states none. Arrays need it, and so do tables without a
            time column, except exponential maps: 99 columns default to 50, and 117 to 120.
        options: `columns`, `axes`, `ignore`, `max_gap`, `drop_empty_rows`, `exact_rate`, `unit`,
            `up`, `individual`, `drop_jumps`, `min_confidence` and `fill_gaps`, as the flags of
            those names.

    Raises:
        InputError: if the file cannot be used. It is a `ValueError`.
    """
    if fps is not None:
        check_fps(fps, str(local_path(path)))
    return read_with(path, reading_from({"fps": fps, **options}))


def read_with(path: PathLike, reading: Reading) -> Motion:
    return parse_motion(read_bytes(path), str(local_path(path)), reading)


def parse_motion(
    data: bytes, source: str, reading: Reading | None = None, unread: slice | None = None
) -> Motion:
    """`read_motion` for a file's contents. `source` is its name. `unread` frames become a gap."""
    (motion,) = parse_clips(data, source, reading or Reading(), many=False, unread=unread)
    if not source_of(motion).has_rate:
        raise InputError(f"{source} states no frame rate; give it with --fps (fps= in Python)")
    return motion


def parse_clips(
    data: bytes, source: str, reading: Reading, many: bool = True, unread: slice | None = None
) -> list[Motion]:
    """A file's motions, even without a frame rate.

    `many` reads them for scoring: an array may hold several, and `fill_gaps` is ignored.
    """
    rules, suffix = reading.rules or Rules(FORMATS, lost_points), _suffix(source, MOTION_SUFFIXES)
    if many and suffix == ".npy":
        motions = parse_array(data, source, reading, many=True)
    else:
        *claimants, last = [each for each in rules.formats if suffix in each.suffixes]
        head = head_of(data) if claimants else ""
        chosen = next((each for each in claimants if each.recognises(head)), last)
        read = partial(_parse_bvh, unread=unread) if chosen.name == "BVH" else chosen.read
        motions = [read(data, source, reading)]
        if unread and len(motions[0][unread]) < len(motions[0]):
            motions[0].translations[unread] = np.nan
        check_fps(motions[0].fps, source)
        if reading.fps and not math.isclose(reading.fps, motions[0].fps, rel_tol=1e-3):
            note = "%s states its own %g fps: ignoring %g"
            logger.warning(note, source, motions[0].fps, reading.fps)
    unit, up = reading.unit or source_of(motions[0]).unit, UPS.get(reading.up or "")
    places = [f"{source}, clip {i + 1}" for i in range(len(motions))] if motions[1:] else [source]
    lost = None if reading.columns == "plain" else rules.lost_points
    options = reading.max_gap, reading.drop_jumps, reading.min_confidence, lost
    motions = [
        with_source(checked(motion, place, *options), unit=unit, up=up)
        for motion, place in zip(motions, places, strict=True)
    ]
    fills = reading.fill_gaps and not many
    return [with_long_gaps_filled(motions[0], source)] if fills else motions


def from_array(array: np.ndarray, source: str, fps: float) -> Motion:
    """The motion of features `[frames, features]`, or of positions `[frames, joints, 3]`."""
    return feature_motion(array, fps) if array.ndim == 2 else point_motion(array, None, fps, source)


def write_motion(motion: Motion, path: PathLike, *, overwrite: bool = False) -> None:
    """Writes a motion, whole or not at all, in the format of the path's suffix.

    `.bvh` holds a skeleton's motion, `.npz` an AMASS clip, `.trc` and `.c3d` positions, and `.npy`
    features or else positions. `.txt`, `.csv` and `.tsv` hold those too, or a benchmark's
    exponential maps, and keep the columns and headings of the motion's own table.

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
            check_finite(values, f"{place}: its {name}")
    write = _BY_SUFFIX[suffix].write
    assert write
    has_no_bones = motion.kind != "features" and motion.skeleton.offsets is None
    try:
        if has_no_bones and suffix not in (".bvh", ".npz"):
            raise InputError("this motion has angles but no bone offsets; write it as .npz")
        pieces = iter(write(motion, str(path)))
        first = next(pieces)  # A writer refuses before this, so no folder is made in vain.
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    write_atomic(path, chain([first], pieces), overwrite=overwrite)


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
    if suffix == ".slp" and known is MOTION_SUFFIXES:
        raise InputError(f"{source} is a project of SLEAP's; export its analysis as CSV or .h5")
    if suffix not in known:
        is_read = suffix in MOTION_SUFFIXES
        fault = "a format that is only read" if is_read else "not a known motion format"
        raise InputError(f"{source}: {fault}; use a name that ends in one of {', '.join(known)}")
    return suffix
