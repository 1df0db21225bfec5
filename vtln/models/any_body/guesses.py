"""First guesses of the unknown poses. They give what no point shows: twists, and the fingers."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.spatial.transform import Rotation

from vtln.models.any_body.network import lean
from vtln.models.any_body.window import FPS
from vtln.motion.records import Motion

Vectors = Float[np.ndarray, "clips _frames joints 3"]

# In seconds: how soon a joint's turning dies down.
_COASTING = 0.04
# A joint's rate of turning fades this many times as fast as a point's velocity.
_FADING = 3


class Poses(NamedTuple):
    """The frames of several motions."""

    rotations: Vectors
    translations: Vectors

    @classmethod
    def of(cls, motions: Sequence[Motion]) -> "Poses":
        return cls(*(np.array([getattr(m, name) for m in motions], float) for name in cls._fields))

    def cut(self, frames: slice) -> "Poses":
        return Poses(self.rotations[:, frames], self.translations[:, frames])

    def then(self, later: "Poses") -> "Poses":
        return Poses(*map(np.hstack, zip(self, later, strict=True)))


def coasting(poses: Poses, fps: float, frames: int) -> Poses:
    """The last pose, with each joint's turning dying down."""
    seconds = np.arange(1, frames + 1)[:, None, None] / fps
    turns = -_rate(poses.rotations[:, ::-1], fps) * _COASTING * (1 - np.exp(-seconds / _COASTING))
    translations = poses.translations[:, -1:].repeat(frames, axis=1)
    return Poses(_composed(poses.rotations[:, -1:], turns), translations)


def interpolated(before: Poses, after: Poses, fps: float, frames: int) -> Poses:
    """Slerp, bent to meet the joints' rates of turning at each end where they are known."""
    first, seconds = before.rotations[:, -1:], (frames + 1) / fps
    way, span = _composed(-first, after.rotations[:, :1]), _FADING * seconds * FPS
    shares = np.arange(1, frames + 1)[:, None, None] / (frames + 1)
    turns = shares * way
    if before.rotations.shape[1] > 1:
        turns += (-_rate(before.rotations[:, ::-1], fps) * seconds - way) * lean(shares, span)
    if after.rotations.shape[1] > 1:
        turns -= (_rate(after.rotations, fps) * seconds - way) * lean(1 - shares, span)
    start, end = before.translations[:, -1:], after.translations[:, :1]
    return Poses(_composed(first, turns), start + shares * (end - start))


def _rate(rotations: Vectors, fps: float) -> Vectors:
    """Radians a second about each joint's own axes, over the network's first frame."""
    later = min(max(round(fps / FPS), 1), rotations.shape[1] - 1)
    return _composed(-rotations[:, :1], rotations[:, [later]]) * fps / max(later, 1)


def _composed(first: Vectors, second: Vectors) -> Vectors:
    """`first`, and then `second` about the turned axes. SciPy is far quicker on flat arrays."""
    first, second = np.broadcast_arrays(first, second)
    a, b = (Rotation.from_rotvec(each.reshape(-1, 3).copy()) for each in (first, second))
    return (a * b).as_rotvec().reshape(first.shape)
