"""Motions in .npy arrays, whose axes have no names."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from vtln.errors import InputError
from vtln.formats.arrays import npy_bytes, parse_npy
from vtln.formats.points import (
    STAND_IN_FPS,
    feature_motion,
    point_motion,
    with_gaps_filled,
    with_gaps_open,
)
from vtln.formats.reading import AXES, UPS, Reading
from vtln.motion.records import Motion, Source, source_of

logger = logging.getLogger(__name__)

# A joint's values: a point in a plane or in space, a quaternion, or some or all of a matrix.
_JOINT_WIDTHS = (2, 3, 4, 6, 9)
_MANY_JOINTS = 200
_BY_JOINT = ("frames", "joints", "values")


@dataclass(frozen=True)
class ArrayForm:
    """The shape of one frame of the array."""

    frame: tuple[int, ...]


def parse_array(data: bytes, source: str, reading: Reading, many: bool) -> list[Motion]:
    """The array's clips. `many` says that several are welcome, which decides a doubtful shape."""
    array = parse_npy(data, source, gaps=reading.columns != "plain")
    axes = _axes(array.shape, source, reading, many)
    order = [axes.index(name) for name in AXES if name in axes]
    clips = array.transpose(order) if "clips" in axes else array.transpose(order)[None]
    if not len(clips) or 0 in clips.shape[2:]:
        raise _unusable(array.shape, source)
    if len(clips) > 1 and not many:
        raise InputError(
            f"{source} has the shape {list(array.shape)}, which is {len(clips)} clips;"
            " save each as its own file, or name its axes with --axes"
        )
    return [
        _motion(clip, f"{source}, clip {i + 1}" if len(clips) > 1 else source, reading)
        for i, clip in enumerate(clips)
    ]


def array_bytes(motion: Motion) -> bytes:
    """Features or else positions, in the shape that they came in. A long gap is NaN."""
    source = source_of(motion)
    if motion.features is None:
        array = with_gaps_open(motion, motion.positions()[..., : source.dimensions])
    else:
        array = with_gaps_open(motion, motion.features[..., None])[..., 0]
    form = source.form
    if isinstance(form, ArrayForm) and np.prod(form.frame) == np.prod(array.shape[1:]):
        array = array.reshape(len(array), *form.frame)
    return npy_bytes(array)


def _axes(shape: tuple[int, ...], source: str, reading: Reading, many: bool) -> tuple[str, ...]:
    if reading.axes is not None:
        if len(reading.axis_names()) == len(shape):
            return reading.axis_names()
        if len(shape) > 2:  # A flat array beside the others has only one reading.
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
    fps, has_rate = reading.fps or STAND_IN_FPS, reading.fps is not None
    form = ArrayForm(clip.shape[1:] or (1,))
    flat = clip.reshape(len(clip), int(np.prod(form.frame)))
    is_points = clip.shape[2:] in ((2,), (3,)) and reading.columns != "features"
    if reading.columns == "points" and not is_points:
        if clip.ndim != 2 or clip.shape[1] % 3:
            raise InputError(
                f"{place}: frames of {list(form.frame)} are no points; save [frames, joints, 3]"
            )
        clip, is_points = flat.reshape(len(flat), flat.shape[1] // 3, 3), True
    if is_points:
        motion, axes = point_motion(clip, None, fps, place), clip.shape[2]
        up = UPS["-y"] if axes == 2 else None
        source = Source("array of points", (), False, has_rate, axes, usual_up=up, form=form)
    else:
        motion = feature_motion(flat, fps)
        source = Source("array of features", has_rate=has_rate, form=form)
    return with_gaps_filled(replace(motion, source=source), reading.max_gap, place)


def _unusable(shape: tuple[int, ...], source: str) -> InputError:
    return InputError(
        f"{source} has the shape {list(shape)};"
        " save [frames, features], or positions as [frames, joints, 3]"
    )
