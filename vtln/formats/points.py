"""Motions of bare points or features, from a file's numbers and for writing as markers."""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from jaxtyping import Float

from vtln.errors import InputError
from vtln.formats.bvh.hierarchy import MAX_NAME_LENGTH, check_pose_count, check_skeleton_size
from vtln.formats.reading import UPS
from vtln.formats.table import BLOCK_ROWS
from vtln.formats.text import excerpt
from vtln.motion.gaps import with_gaps_open
from vtln.motion.parts import PartValues
from vtln.motion.records import POSITIONS, Motion, Skeleton, Source, source_of
from vtln.motion.units import guessed_unit, size_of

logger = logging.getLogger(__name__)

# The rate of a motion whose rate is unknown. It only decides how many frames a short gap has.
_STAND_IN_FPS = 25.0


def feature_motion(
    features: Float[np.ndarray, "frames features"], fps: float | None, **facts: Any
) -> Motion:
    """`facts` are fields of its `Source`. Without `fps`, it has a stand-in rate."""
    source = Source(has_rate=fps is not None, **facts)
    nothing, rate = np.zeros((len(features), 0, 3)), float(fps or _STAND_IN_FPS)
    return Motion(Skeleton((), (), (), ()), rate, nothing, nothing, features, source=source)


def point_motion(
    points: PartValues, names: Sequence[str] | None, fps: float | None, place: str, **facts: Any
) -> Motion:
    """As `feature_motion`. Points in a plane get a z of zero, and unnamed ones are numbered."""
    frames, count, axes = points.shape
    check_point_count(frames, count, place)
    if axes == 2:
        facts["usual_up"] = UPS["-y"]  # An image's rows count downwards.
    source = Source(has_names=names is not None, has_rate=fps is not None, dimensions=axes, **facts)
    names = [f"joint{i}" for i in range(count)] if names is None else names
    if too_long := [name for name in names if len(name) > MAX_NAME_LENGTH]:
        raise InputError(f"{place}: the name {excerpt(too_long[0])} is too long; shorten it")
    origins = ((0.0, 0.0, 0.0),) * count
    skeleton = Skeleton(_distinct(names), (-1,) * count, origins, (POSITIONS,) * count)
    if axes == 2:
        points = np.pad(points, ((0, 0), (0, 0), (0, 1)))
    positions, rate = np.ascontiguousarray(points), float(fps or _STAND_IN_FPS)
    # Unlike `zeros_like`, `zeros` takes no memory until it is written to.
    rotations = np.zeros(positions.shape, positions.dtype)
    return Motion(skeleton, rate, rotations, positions, source=source)


def check_point_count(frames: int, points: int, place: str) -> None:
    check_skeleton_size(points, 1, place)
    check_pose_count(frames, points, "points", place)


def position_blocks(motion: Motion) -> Iterator[PartValues]:
    """The positions piece by piece, so that a long motion needs little memory. A gap is NaN."""
    for start in range(0, len(motion), BLOCK_ROWS):
        block = motion[start : start + BLOCK_ROWS]
        yield with_gaps_open(block, block.positions())


def written_unit(motion: Motion, path: str) -> str:
    """The unit to state in a file of markers. Raises if the motion cannot be one."""
    if motion.kind == "features":
        raise InputError("it holds points, and this motion has features; write it as .csv or .npy")
    if not len(motion):
        raise InputError("it needs at least one frame; write this motion as .npy")
    if unit := source_of(motion).unit:
        return unit
    if unit := guessed_unit(motion):
        note = "%s states the unit %s, a guess from the body's size; --unit gives the true one"
    else:
        unit = "m" if size_of(motion) < 10 else "cm" if size_of(motion) < 300 else "mm"
        note = "%s must state a unit, and says %s though none is known; --unit gives the true one"
    logger.warning(note, path, unit)
    return unit


def _distinct(names: Sequence[str]) -> tuple[str, ...]:
    """Numbers repeated names, so that points can be matched by name."""
    seen: Counter[str] = Counter()
    distinct = []
    for name in names:
        seen[name] += 1
        distinct.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return tuple(distinct)
