"""Finding motion files, and reading and writing them in the format that their suffix names."""

import logging
import math
import numbers
import re
from pathlib import Path, PurePath

import numpy as np

from vtln.errors import InputError
from vtln.formats import expmap
from vtln.formats.amass import amass_bytes, parse_amass
from vtln.formats.archive import Entry, is_collection, list_files
from vtln.formats.arrays import finite, npy_bytes, parse_npy
from vtln.formats.bvh.channels import POSITIONS
from vtln.formats.bvh.hierarchy import check_skeleton_size
from vtln.formats.bvh.reader import MAX_FPS, MIN_FPS, parse_bvh
from vtln.formats.bvh.writer import bvh_text
from vtln.formats.files import PathLike, absolute, local_path, read_bytes, write_atomic
from vtln.formats.table import csv_text, parse_table
from vtln.motion.records import Motion, Skeleton

logger = logging.getLogger(__name__)

MOTION_SUFFIXES = (".bvh", ".npy", ".npz", ".txt", ".csv", ".tsv")
# A folder's clips are those of the first kind that it has. The rest are notes and by-products.
_KINDS = ((".bvh",), (".npz", ".npy"), (".txt", ".csv", ".tsv"))
# AMASS keeps each body's shape beside its clips.
_NOT_A_CLIP = re.compile(
    r"(readme|licen[cs]e|copying).*\.txt|shape\.npz|.*_stagei\.npz", re.IGNORECASE
)


def motion_files(path: PathLike, outside: Path | None = None) -> list[Entry]:
    """The clips of a folder or a zip, or the one file, leaving out the folder `outside`."""
    entries = list_files(path)
    if not is_collection(path):
        return entries
    if outside is not None:
        entries = [e for e in entries if not absolute(e.source).is_relative_to(absolute(outside))]
    entries = [e for e in entries if not _NOT_A_CLIP.fullmatch(PurePath(e.name).name)]
    usable = [entry for entry in entries if entry.name.lower().endswith(MOTION_SUFFIXES)]
    for suffixes in _KINDS:
        if clips := [entry for entry in usable if entry.name.lower().endswith(suffixes)]:
            if others := len(usable) - len(clips):
                kind = " and ".join(suffixes)
                logger.info("%s: using the %s files, and not %d of other kinds", path, kind, others)
            return clips
    raise InputError(
        f"{path} holds no motion files: name one with {', '.join(MOTION_SUFFIXES)} files"
    )


def read_motion(path: PathLike, fps: float | None = None) -> Motion:
    """Reads a BVH file, an AMASS .npz, a .npy array or a text table.

    Args:
        path: the file; its suffix, in any case, names the format.
        fps: the frame rate of a file that states none. Arrays and tables need it, except
            exponential maps, which default to 50 (99 columns) or 120 (117 columns).

    Raises:
        InputError: if the file cannot be used. It is a `ValueError`.
    """
    return parse_motion(read_bytes(path), str(local_path(path)), fps)


def parse_motion(data: bytes, source: str, fps: float | None = None) -> Motion:
    """`read_motion` for a file's contents. `source` is its name, with the suffix."""
    contents = parse_contents(data, source, fps)
    return contents if isinstance(contents, Motion) else from_array(contents, source, fps)


def parse_contents(data: bytes, source: str, fps: float | None) -> Motion | np.ndarray:
    """A motion if the format has a skeleton, and else the plain array, which needs no rate."""
    suffix = _suffix(source)
    if fps is not None:
        _check_fps(fps, source)
    if suffix == ".npy":
        return parse_npy(data, source)
    if suffix in (".bvh", ".npz"):
        motion = parse_bvh(data, source) if suffix == ".bvh" else parse_amass(data, source, fps)
        _check_fps(motion.fps, source)
        if fps is not None and not math.isclose(fps, motion.fps, rel_tol=1e-3):
            logger.warning("%s states its own %g fps: ignoring %g", source, motion.fps, fps)
        return motion
    table = parse_table(data, source)
    if table.shape[1] in expmap.SKELETONS:
        return expmap.to_motion(table, fps or expmap.CAPTURE_FPS[table.shape[1]])
    return table


def from_array(array: np.ndarray, source: str, fps: float | None) -> Motion:
    """The motion of features `[frames, features]`, or of positions `[frames, joints, 3]`."""
    if array.ndim == 1:
        array = array[:, None]
    if array.ndim < 2 or array.shape[2:] not in ((), (3,)) or not array.shape[1]:
        raise InputError(
            f"{source} has the shape {list(array.shape)};"
            " save [frames, features], or positions as [frames, joints, 3]"
        )
    if fps is None:
        raise InputError(f"{source} states no frame rate; give it with --fps (fps= in Python)")
    if array.ndim == 2:
        nothing = np.zeros((len(array), 0, 3))
        return Motion(Skeleton((), (), (), ()), float(fps), nothing, nothing, array)
    joints = array.shape[1]
    check_skeleton_size(joints, 1, source)
    names = tuple(f"joint{i}" for i in range(joints))
    skeleton = Skeleton(names, (-1,) * joints, ((0.0, 0.0, 0.0),) * joints, (POSITIONS,) * joints)
    return Motion(skeleton, float(fps), np.zeros_like(array), array)


def write_motion(motion: Motion, path: PathLike, *, overwrite: bool = False) -> None:
    """Writes a motion, whole or not at all, in the format of the path's suffix.

    `.bvh` holds a skeleton's motion, `.npz` an AMASS clip, `.npy` features or else joint positions,
    and `.txt`, `.csv` or `.tsv` features or a benchmark's exponential maps.

    Raises:
        InputError: if the format cannot hold the motion, or the file exists and `overwrite` is off.
    """
    if not isinstance(motion, Motion):
        raise InputError(
            f"write_motion takes a Motion and then a path, not {type(motion).__name__}"
        )
    path = local_path(path)
    suffix, place = _suffix(str(path)), f"cannot write {path}"
    _check_fps(motion.fps, place)
    for name in ("rotations", "translations", "features"):
        if (values := getattr(motion, name)) is not None:
            finite(values, f"{place}: its {name}")
    try:
        data = _encode(motion, suffix, str(path))
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    write_atomic(path, data, overwrite=overwrite)


def _encode(motion: Motion, suffix: str, path: str) -> bytes | str:
    if suffix == ".bvh":
        return bvh_text(motion)
    if suffix == ".npz":
        return amass_bytes(motion)
    if motion.features is None and motion.skeleton.offsets is None:
        raise InputError("this motion has angles but no bone offsets; write it as .npz")
    if suffix == ".npy":
        return npy_bytes(motion.positions() if motion.features is None else motion.features)
    if not len(motion):
        raise InputError("a text table needs at least one frame; write this motion as .bvh or .npy")
    columns = expmap.from_motion(motion) if motion.features is None else motion.features
    if expmap.CAPTURE_FPS.get(columns.shape[1], motion.fps) != motion.fps:
        logger.warning("%s cannot state its frame rate: read it with --fps %g", path, motion.fps)
    text = csv_text(np.asarray(columns, dtype=np.float64).tolist())
    return text.replace(",", "\t") if suffix == ".tsv" else text


def _suffix(source: str) -> str:
    suffix = PurePath(source).suffix.lower()
    if suffix not in MOTION_SUFFIXES:
        raise InputError(
            f"{source}: not a known motion format; use a name that ends in one of"
            f" {', '.join(MOTION_SUFFIXES)}"
        )
    return suffix


def _check_fps(fps: float, place: str) -> None:
    if not (isinstance(fps, numbers.Real) and MIN_FPS <= fps <= MAX_FPS):
        raise InputError(
            f"{place}: {fps!r} is no frame rate; give one from {MIN_FPS:g} to {MAX_FPS:g} fps"
        )
