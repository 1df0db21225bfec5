"""Where a clip should start, so that it follows another after a gap. Lengths are in body sizes."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.spatial.transform import Rotation

from vtln.motion import clouds
from vtln.motion.bodies import body_points, tree_of
from vtln.motion.records import Motion, Up
from vtln.motion.root_motion import turned, yaw

Vector = Float[np.ndarray, " 3"]

# A clip's pace and heading are means over about one step, and its floor is the lowest of a stride.
_STEP_SECONDS, _STRIDE_SECONDS = 0.4, 1.0
# A slower body does not travel, and a smaller change of floor is only noise.
_TRAVELLING, _OTHER_FLOOR = 0.4, 0.12
# In radians: directions that differ by less are meant to be the same.
_SAME_WAY = 0.5
# The distances to try differ by these shares from what the pace of the clips covers.
# A share of _USUAL must halve the sliding to be worth it.
_SHARES, _USUAL = np.linspace(-0.4, 0.4, 9), 0.3


class Place(NamedTuple):
    """A turn about the up axis through the origin, and then a shift.

    Attributes:
        penalty: 1 where the body keeps its pace, and more where it must brake or hurry.
    """

    angle: float
    shift: Vector
    penalty: float = 1.0


HERE = Place(0.0, np.zeros(3))


def places(first: Motion, second: Motion, frames: int, up: Up, is_loop: bool) -> list[Place]:
    """Places for `second`, nearer and farther than where `first` would be after `frames` frames."""
    step, stride = (max(round(each * first.fps), 2) for each in (_STEP_SECONDS, _STRIDE_SECONDS))
    tree, ends = tree_of(first.skeleton), (first[-stride:], second[:stride])
    end, start = (body_points(tree, each.rotations, each.translations) for each in ends)
    size, axis = clouds.spread(end), up[0]
    vertical = up[1] * np.eye(3)[axis]
    template = clouds.fit_template([end, start], axis)
    facings = [clouds.headings(each, template, axis) for each in (end[-step:], start[:step])]
    angle = np.angle(np.exp(1j * facings[0]).sum() * np.exp(-1j * facings[1]).sum())
    paths = [clouds.centres(each, template, ()) * (1 - abs(vertical)) for each in (end, start)]
    leaving, arriving = _pace(paths[0][-step:]), _pace(paths[1][:step])

    # The hips swing with each step, so the way of travel is the better guide where it agrees.
    onward = turned(arriving, angle, axis)
    kink = np.arctan2(np.cross(onward, leaving)[axis], onward @ leaving)
    slower = min(np.linalg.norm(leaving), np.linalg.norm(arriving)) * first.fps / size
    if slower > _TRAVELLING and abs(kink) < _SAME_WAY:
        angle += kink
    if is_loop and abs(angle) < _SAME_WAY:  # Or its repeats would walk in a circle.
        angle = np.float64(0.0)

    travel = (leaving + turned(arriving, angle, axis)) / 2 * (frames + 1)
    shift = paths[0][-1] + travel - turned(paths[1][0], angle, axis)
    if is_loop and not angle and np.linalg.norm(shift) < _TRAVELLING * size:  # Or they would drift.
        return [HERE]
    if abs(rise := (end @ vertical).min() - (start @ vertical).min()) > _OTHER_FLOOR * size:
        shift += rise * vertical
    return [Place(angle, shift + share * travel, 1 + (share / _USUAL) ** 2) for share in _SHARES]


def placed(motion: Motion, place: Place, up: Up, joint: int) -> Motion:
    """The motion at that place. A skeleton is moved by `joint`, whose parent must be still."""
    turn = yaw(np.array(place.angle), up[0])
    if motion.kind == "points":
        return replace(motion, translations=motion.translations @ turn.as_matrix().T + place.shift)
    shift, parent = place.shift, motion.skeleton.parents[joint]
    if parent >= 0:  # The same move, as the joint's parent sees it.
        axes = Rotation.from_matrix(motion[:1].matrices(world=True)[0, parent])
        origin = motion[:1].positions()[0, parent]
        turn, shift = (
            axes.inv() * turn * axes,
            axes.inv().apply(turn.apply(origin) + shift - origin),
        )
    rotations, translations = motion.rotations.copy(), motion.translations.copy()
    rotations[:, joint] = (turn * Rotation.from_rotvec(rotations[:, joint])).as_rotvec()
    translations[:, joint] = turn.apply(translations[:, joint]) + shift
    return replace(motion, rotations=rotations, translations=translations)


def rushes(first: Motion, second: Motion, frames: int) -> bool:
    """Whether the body must be far faster than in either clip to cross the gap between them."""
    step = max(round(_STEP_SECONDS * first.fps), 2)
    end, start = first[-step:].positions(), second[:step].positions()
    pace = max(np.linalg.norm(_pace(each.mean(axis=1))) for each in (end, start))
    distance = np.linalg.norm((start[0] - end[-1]).mean(axis=0))
    return bool(distance > (frames + 1) * (1.5 * pace + clouds.spread(end) / first.fps))


def _pace(path: Float[np.ndarray, "frames 3"]) -> Vector:
    """The mean step from frame to frame."""
    return (path[-1] - path[0]) / max(len(path) - 1, 1)
