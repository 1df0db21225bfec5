"""Motions in .npy arrays, whose axes have no names."""

import logging
import math

import numpy as np

from vtln.errors import InputError
from vtln.formats.arrays import npy_bytes, parse_npy
from vtln.formats.points import feature_motion, point_motion
from vtln.formats.reading import AXES, Reading
from vtln.motion.gaps import with_gaps_open
from vtln.motion.parts import part_values
from vtln.motion.records import Motion, source_of

logger = logging.getLogger(__name__)

# A joint's values: a point in a plane or in space, a quaternion, or some or all of a matrix.
_JOINT_WIDTHS = (2, 3, 4, 6, 9)
_MANY_JOINTS = 200
_BY_JOINT = ("frames", "joints", "values")


def parse_array(data: bytes, source: str, reading: Reading, many: bool) -> list[Motion]:
    """The array's clips. `many` allows several, and reads an ambiguous first axis as clips."""
    array = parse_npy(data, source, gaps=reading.columns != "plain")
    axes = _axes(array.shape, source, reading, many)
    ordered = array.transpose([axes.index(name) for name in AXES if name in axes])
    clips = ordered if "clips" in axes else ordered[None]
    if not len(clips) or 0 in clips.shape[2:]:
        raise _unusable(array.shape, source)
    if len(clips) > 1 and not many:
        raise InputError(
            f"{source} has the shape {list(array.shape)}, which is {len(clips)} clips;"
            " save each as its own file, or name its axes with --axes"
        )
    return [_motion(clip, source, reading) for clip in clips]


def parse_clip(data: bytes, source: str, reading: Reading) -> Motion:
    return parse_array(data, source, reading, many=False)[0]


def array_bytes(motion: Motion) -> bytes:
    """Features or else positions, in the shape of the array that was read. A long gap is NaN."""
    array, frame = with_gaps_open(motion, part_values(motion)), source_of(motion).frame_shape
    if frame and math.prod(frame) == math.prod(array.shape[1:]):
        return npy_bytes(array.reshape(len(array), *frame))
    return npy_bytes(array[..., 0] if motion.kind == "features" else array)


def _axes(shape: tuple[int, ...], source: str, reading: Reading, many: bool) -> tuple[str, ...]:
    if reading.axes is not None:
        if len(reading.axis_names()) == len(shape):
            return reading.axis_names()
        if len(shape) > 2:  # --axes may be meant for other files than a flat one.
            raise InputError(
                f"{source} has the shape {list(shape)}, but --axes names"
                f" {len(reading.axis_names())} axes; name each of its own"
            )
    if len(shape) in (1, 2):
        return ("frames", "values")[: len(shape)]
    if len(shape) not in (3, 4) or (len(shape) == 4 and shape[3] not in _JOINT_WIDTHS):
        raise _unusable(shape, source)
    axes: tuple[str, ...] = AXES
    other: tuple[str, ...] = ()
    if len(shape) == 3:
        by_clip = ("clips", "frames", "values")
        could_be_joints = shape[2] in _JOINT_WIDTHS
        if shape[2] == 3 or (could_be_joints and not many):
            axes = _BY_JOINT
            other = ("joints", "frames", "values") if shape[1] > max(shape[0], _MANY_JOINTS) else ()
        else:
            axes, other = by_clip, _BY_JOINT if could_be_joints else ()
    reading_words = f"{source}: read {list(shape)} as [{', '.join(axes)}]"
    if other:
        logger.warning("%s; if that is wrong, add --axes %s", reading_words, ",".join(other))
    elif many or shape[-1] != 3:
        logger.info("%s; see --axes", reading_words)
    return axes


def _motion(clip: np.ndarray, place: str, reading: Reading) -> Motion:
    frame, fps = clip.shape[1:] or (1,), reading.fps
    is_points = clip.shape[2:] in ((2,), (3,)) and reading.columns != "features"
    if reading.columns == "points" and not is_points:
        if clip.ndim != 2 or frame[0] % 3:
            raise InputError(
                f"{place}: frames of {list(frame)} are no points; save [frames, joints, 3]"
            )
        clip, is_points = clip.reshape(len(clip), frame[0] // 3, 3), True
    if is_points:
        return point_motion(clip, None, fps, place, kind="array of points", frame_shape=frame)
    flat = clip.reshape(len(clip), math.prod(frame))
    return feature_motion(flat, fps, kind="array of features", frame_shape=frame)


def _unusable(shape: tuple[int, ...], source: str) -> InputError:
    return InputError(
        f"{source} has the shape {list(shape)};"
        " save [frames, features], or positions as [frames, joints, 3]"
    )
