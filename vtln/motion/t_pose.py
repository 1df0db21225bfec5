"""The calibration pose that many exporters put before a clip."""

import numpy as np
from jaxtyping import Float
from scipy.spatial.transform import Rotation

from vtln.motion.records import Motion

# Some exporters blend out of the pose, for no longer than this.
_BLEND_SECONDS = 0.1
# In radians, summed over the joints: a held pose changes by less, and a jump by more.
_HELD, _JUMP = 0.02, 1.0
# In radians: how far an arm swings down from the pose, at least.
_SWING = 0.5


def t_pose_frames(motion: Motion) -> int:
    """The number of leading frames that hold one pose and then jump out of it.

    The jump identifies a T-pose or an A-pose, whatever the skeleton's rest pose is.
    """
    if len(motion) < 3 or not motion.rotations[:, 1:].any():
        return 0
    rotations = Rotation.from_rotvec(motion.rotations[:, 1:]).as_quat()
    steps = _angles(rotations[:-1], rotations[1:]).sum(axis=-1)
    held = int(np.argmax(steps > _HELD))
    later = steps[held + 1 :]
    if not len(later):
        return 0
    is_fast = steps[held:] > max(3 * np.percentile(later, 75), _JUMP)
    fast = int(np.cumprod(is_fast).sum())
    if not 0 < fast <= max(_BLEND_SECONDS * motion.fps, 2):
        return 0
    # A glitch of the capture is as sudden, but it does not swing both arms.
    swings = _angles(rotations[0], rotations[held + fast])
    return held + fast if (swings > _SWING).sum() >= 2 else 0


def _angles(a: Float[np.ndarray, "... 4"], b: Float[np.ndarray, "... 4"]) -> np.ndarray:
    """The angles between rotations, from their unit quaternions."""
    return 2 * np.arccos(np.minimum(np.abs(np.einsum("...q,...q->...", a, b)), 1))
