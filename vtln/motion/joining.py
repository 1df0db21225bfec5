"""Moving a motion so that it starts where another one ends."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from vtln.motion.records import Motion
from vtln.motion.resampling import unwrap
from vtln.motion.root_motion import twist, yaw

_RIGHTING_SECONDS = 1.0


def joined(motion: Motion, past: Motion, scale: float = 1.0, up: int | None = None) -> Motion:
    """The motion on the skeleton of `past`, with each joint moved rigidly to begin where it ends.

    Args:
        scale: the factor that converts the motion's lengths to the unit of `past`.
        up: if given, the root is only turned about this axis, and any other gap in its rotation
            fades. The motion then stays on a level floor, even where the past ends askew.
    """
    rotations = Rotation.from_rotvec(motion.rotations)
    gaps = Rotation.from_rotvec(past.rotations[-1]) * rotations[0].inv()
    moved = (gaps * rotations).as_rotvec()
    frames = gaps.as_matrix()
    if up is not None:
        turn = yaw(twist(gaps[0], up), up)
        fade = np.maximum(1 - np.arange(len(motion)) / (_RIGHTING_SECONDS * motion.fps), 0)
        tilts = Rotation.from_rotvec(np.outer(fade, (gaps[0] * turn.inv()).as_rotvec()))
        moved[:, 0] = (tilts * turn * Rotation.from_rotvec(motion.rotations[:, 0])).as_rotvec()
        frames[0] = turn.as_matrix()
    moved[0] = past.rotations[-1]
    shifts = scale * np.einsum("jab,fjb->fja", frames, motion.translations - motion.translations[0])
    return replace(
        motion,
        skeleton=past.skeleton,
        rotations=unwrap(moved),
        translations=past.translations[-1] + shifts,
    )
