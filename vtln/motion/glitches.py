"""What no body does: points lost at a fixed place, jumps, and sentinel values.

Each is found from the motion itself, so the origin's place and the unit do not matter.
Points are NaN where they were not seen.
"""

import math

import numpy as np
from jaxtyping import Bool, Float, Int

from vtln.motion.clouds import Points, landmarks, spread
from vtln.motion.parts import PartValues

Marks = Bool[np.ndarray, "frames parts"]
Jumps = Int[np.ndarray, "_jumps 2"]  # The frames before and after each.
Track = Float[np.ndarray, "frames axes"]

_JUDGED_FRAMES = 200
# A jump is at least this many body sizes long, and this many times as fast as the frames around.
_JUMP_LENGTH, _SUDDEN = 0.25, 5.0
# In body sizes a second: the least speed of a whole body's jump, and of a single point's. A mouse's
# paw starts and stops at 18.
_BODY_SPEED, _POINT_SPEED = 10.0, 25.0
_NEIGHBOURS = 3
# In seconds: the longest that a point stays astray if it is not seen to come back.
_ASTRAY = 0.5


def body_size(points: Points) -> float:
    """The `spread` of the body, without its gaps and the landmarks around it."""
    poses = points[:: max(math.ceil(len(points) / _JUDGED_FRAMES), 1)]
    seen = ~np.isnan(poses).any(axis=-1)
    usual = seen.sum(axis=0) >= seen.sum(axis=0).max() / 2
    whole = poses[seen[:, usual].all(axis=1)][:, usual]
    if len(whole):
        return spread(np.delete(whole, landmarks([whole]), axis=1))
    sizes = [spread(pose[None, row]) for pose, row in zip(poses, seen, strict=True) if row.any()]
    return float(np.median(sizes or [0.0]))


def parked(points: PartValues) -> Marks:
    """Where a point is exactly at 0,0,0 or at -1,-1, which is where trackers put lost ones."""
    return (points == 0).all(axis=-1) | (points == -1).all(axis=-1)


def lost_points(points: PartValues) -> Marks:
    """Where a point is `parked` and did not get there by moving, as one that passes by does."""
    is_parked = parked(points)
    is_free = ~is_parked & ~np.isnan(points).any(axis=-1)
    lost = np.zeros_like(is_parked)
    for point in np.flatnonzero(is_parked.any(axis=0) & (is_free.sum(axis=0) > 1)):
        is_seen = is_parked[:, point] | is_free[:, point]
        frames, here = np.flatnonzero(is_seen), is_parked[is_seen, point]
        speeds = _lengths(points[is_seen, point]) / np.diff(frames)
        free_speeds = np.where(here[1:] | here[:-1], 0.0, speeds)
        # A point that rests may tremble by one digit, as whole pixels do.
        usual = np.median(free_speeds[free_speeds > 0]) if free_speeds.any() else 0.0
        nearby = np.maximum(_around(free_speeds).max(axis=1), usual)
        if (speeds > 3 * nearby)[here[1:] != here[:-1]].any():
            lost[:, point] = is_parked[:, point]
    # A body never shrinks to one point, however long it is away.
    movers = is_parked & is_free.any(axis=0)
    return lost | (movers & (movers.sum(axis=1) > max(points.shape[1] / 2, 2))[:, None])


def sentinels(values: PartValues) -> Marks:
    """Where a part holds a number such as 9999999 or -9999, far from all that it holds else."""
    found = np.zeros(values.shape[:2], bool)
    for part in range(values.shape[1]):
        sizes = np.abs(values[:, part]).max(axis=-1)
        if (sizes >= 999).any():
            is_nines = np.isin(np.floor(sizes), [10**digits - 1 for digits in range(3, 13)])
            others = sizes[~is_nines & ~np.isnan(sizes)]
            found[:, part] = is_nines & (sizes > 5 * others.max(initial=0))
    return found


def jumps(points: PartValues, skipped: Marks, size: float, fps: float) -> list[Jumps]:
    """Each point's jumps, without its `skipped` frames. `size` is that of the body."""
    is_seen = ~skipped & ~np.isnan(points).any(axis=-1)
    is_sudden, is_fast = np.zeros((2, *is_seen.shape), bool)  # By the frame that a step ends in.
    for point, frames in enumerate(map(np.flatnonzero, is_seen.T)):
        if len(frames) > 3 and size:
            lengths = _lengths(points[frames, point]) / size
            speeds = lengths / np.diff(frames) * fps
            steps = np.flatnonzero((lengths > _JUMP_LENGTH) & (speeds > _BODY_SPEED))
            steps = steps[speeds[steps] > _SUDDEN * np.median(_around(speeds)[steps], axis=1)]
            is_sudden[frames[steps + 1], point] = True
            is_fast[frames[steps + 1], point] = speeds[steps] > _POINT_SPEED
    is_jump = is_fast | (is_sudden.sum(axis=1) > is_seen.sum(axis=1) / 2)[:, None]
    return [
        np.transpose([frames[:-1], frames[1:]])[is_jump[frames[1:], point]]
        for point, frames in enumerate(map(np.flatnonzero, is_seen.T))
    ]


def astray(
    track: Track, found: Jumps, fps: float
) -> tuple[Bool[np.ndarray, " frames"], Bool[np.ndarray, " frames"]]:
    """The frames that a point spends away after its jumps, and those where it moves for good."""
    away, cuts = np.zeros((2, len(track)), bool)
    moves, starts = track[found[:, 1]] - track[found[:, 0]], [0, *found[:, 1], len(track)]
    spans, jump = np.diff(starts), 0
    while jump < len(found):
        before, after = spans[jump : jump + 2]
        there_and_back = moves[jump : jump + 2]
        returns = len(there_and_back) == 2 and after <= before + spans[jump + 2]
        if returns and np.linalg.norm(there_and_back.sum(axis=0)) < np.linalg.norm(moves[jump]) / 2:
            away[starts[jump + 1] : starts[jump + 2]] = True
            jump += 1
        elif min(before, after) <= _ASTRAY * fps:
            shorter = jump + (after <= before)
            away[starts[shorter] : starts[shorter + 1]] = True
        else:
            cuts[starts[jump + 1]] = True
        jump += 1
    return away, cuts


def moves_with(track: Track, body: PartValues) -> bool:
    """Whether the point keeps close to one of the body's points, as a marker on it does."""
    distances = np.ma.masked_invalid(np.linalg.norm(body - track[:, None], axis=-1))
    length, stretch = distances.mean(axis=0), distances.std(axis=0)
    size = body_size(np.pad(body, ((0, 0), (0, 0), (0, 3 - body.shape[-1]))))
    return bool(((length < 0.7 * size) & (stretch < 0.1 * length)).filled(False).any())


def _lengths(track: Track) -> Float[np.ndarray, " steps"]:
    return np.linalg.norm(np.diff(track, axis=0), axis=-1)


def _around(values: Float[np.ndarray, " steps"]) -> Float[np.ndarray, "steps window"]:
    """Each value with those on either side of it."""
    padded = np.pad(values, _NEIGHBOURS, "reflect")
    return np.lib.stride_tricks.sliding_window_view(padded, 2 * _NEIGHBOURS + 1)
