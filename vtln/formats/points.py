"""Motions of bare points or features, whose gaps are filled and marked."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from jaxtyping import Bool, Float

from vtln.errors import InputError, listed
from vtln.formats.bvh.hierarchy import MAX_NAME_LENGTH, check_pose_count, check_skeleton_size
from vtln.formats.reading import UPS, Reading
from vtln.formats.text import excerpt
from vtln.motion.parts import PartValues, part_values
from vtln.motion.records import POSITIONS, Motion, Skeleton, Source, source_of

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
    positions, rate = np.pad(points, ((0, 0), (0, 0), (0, 3 - axes))), float(fps or _STAND_IN_FPS)
    return Motion(skeleton, rate, np.zeros_like(positions), positions, source=source)


def check_point_count(frames: int, points: int, place: str) -> None:
    check_skeleton_size(points, 1, place)
    check_pose_count(frames, points, "points", place)


def with_gaps_filled(motion: Motion, max_gap: float, place: str) -> Motion:
    """A motion of points or features without its NaN, and with a record of where they were.

    A gap is short if it lasts at most `max_gap` seconds and has a known frame on either side.
    """
    values = motion.translations if motion.kind == "points" else part_values(motion)
    unknown = np.isnan(values).any(axis=-1)
    if not unknown.any():
        return motion
    if unknown.all():
        raise InputError(f"{place} has nothing but gaps; export it again with its numbers")
    short = unknown & (_gap_lengths(unknown) <= max_gap * motion.fps + 1e-6)
    long = unknown & ~short
    filled = _interpolated(values, unknown)
    if motion.kind == "points":
        motion = replace(motion, translations=filled)
    else:
        motion = replace(motion, features=filled[..., 0])
    if short.any():
        note = "%s: interpolated %s; --max_gap sets how long such a gap may be"
        logger.info(note, place, gap_summary(motion, short))
    if long.any():
        note = "%s: left open %s, for being over --max_gap %g s or at an end"
        logger.info(note, place, gap_summary(motion, long), max_gap)
    return replace(
        motion, missing=long if long.any() else None, interpolated=short if short.any() else None
    )


def gap_summary(motion: Motion, gaps: Bool[np.ndarray, "frames parts"]) -> str:
    """Such as "2 gaps in 7 frames (LKNE, RKNE)"."""
    count = (np.diff(gaps.astype(int), axis=0, prepend=0) == 1).sum()
    frames = gaps.any(axis=1).sum()
    names = motion.skeleton.names or source_of(motion).feature_names
    parts = [names[i] if names else f"column {i + 1}" for i in np.flatnonzero(gaps.any(axis=0))]
    return f"{counted(count, 'gap')} in {counted(frames, 'frame')} ({listed(parts)})"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def with_gaps_open(motion: Motion, values: PartValues) -> PartValues:
    """The motion's points or features with NaN in its long gaps, as files mark them."""
    if motion.missing is None:
        return values
    return np.where(motion.missing[..., None], np.nan, values)


def unseen_as_gaps(points: PartValues, reading: Reading, place: str) -> PartValues:
    """NaN wherever a point jumps to exactly zero from far away, as some trackers mark a loss."""
    if reading.columns == "plain":
        return points
    at_origin = (points == 0).all(axis=-1)
    lost = np.zeros_like(at_origin)
    for point in np.flatnonzero(at_origin.any(axis=0)):
        track = points[~at_origin[:, point] & ~np.isnan(points[:, point]).any(axis=-1), point]
        if len(track) > 1:
            largest_step = np.linalg.norm(np.diff(track, axis=0), axis=-1).max()
            is_far = np.linalg.norm(track, axis=-1).min() > 3 * largest_step
            lost[:, point] = at_origin[:, point] & is_far
    if lost.any():
        logger.warning("%s: took %d jumps to exactly zero for gaps", place, lost.sum())
    return np.where(lost[..., None], np.nan, points)


def _gap_lengths(unknown: Bool[np.ndarray, "frames parts"]) -> Float[np.ndarray, "frames parts"]:
    """The frames in the gap that each unknown value lies in; NaN for a gap at either end."""
    frames = np.where(unknown, np.nan, np.arange(len(unknown))[:, None])
    before = np.fmax.accumulate(frames, axis=0)
    after = np.fmin.accumulate(frames[::-1], axis=0)[::-1]
    return after - before - 1


def _interpolated(values: PartValues, unknown: Bool[np.ndarray, "frames parts"]) -> PartValues:
    """Fills gaps by PCHIP, holding the end values. A part never seen gets the others' mean."""
    from scipy.interpolate import PchipInterpolator  # Few files need it, and it is slow to import.

    filled, never_seen = values.copy(), unknown.all(axis=0)
    for part in np.flatnonzero(unknown.any(axis=0) & ~never_seen):
        known, wanted = np.flatnonzero(~unknown[:, part]), np.flatnonzero(unknown[:, part])
        if len(known) == 1:
            filled[wanted, part] = values[known[0], part]
            continue
        with np.errstate(over="ignore"):  # It divides by slopes, which may be tiny.
            curve = PchipInterpolator(known, values[known, part])
        filled[wanted, part] = curve(np.clip(wanted, known[0], known[-1]))
    filled[:, never_seen] = filled[:, ~never_seen].mean(axis=1, keepdims=True)
    return filled


def _distinct(names: Sequence[str]) -> tuple[str, ...]:
    """Numbers repeated names, so that points can be matched by name."""
    seen: Counter[str] = Counter()
    distinct = []
    for name in names:
        seen[name] += 1
        distinct.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return tuple(distinct)
