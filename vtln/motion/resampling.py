"""Motions at other times and frame rates, and rotation vectors without jumps."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from jaxtyping import Float

from vtln.errors import InputError
from vtln.motion.records import JointVectors, Motion, frame_arrays

# A BVH frame time is rounded: 0.008333 s stands for 120 fps. A last frame missed by less than this
# share of a frame still counts.
_SLACK = 0.01


def resample(motion: Motion, fps: float) -> Motion:
    """The motion at `fps`, from its first frame to no later than its last."""
    if not 0 < fps < math.inf:
        raise InputError(f"a frame rate must be a positive number, not {fps}")
    if fps == motion.fps:
        return motion
    count = math.floor((len(motion) - 1) * fps / motion.fps + _SLACK) + 1 if len(motion) else 0
    return sample_at(motion, np.arange(count) / fps, fps)


def sample_at(motion: Motion, seconds: Float[np.ndarray, " times"], fps: float) -> Motion:
    """The poses at `seconds` after the first frame, as a motion that plays at `fps`.

    Rotations are interpolated by slerp, and all else linearly. Times outside the motion hold its
    first or last pose. A pose that is interpolated from a frame in a gap is marked as that gap.
    """
    if len(seconds) and not len(motion):
        raise InputError("this motion has no frames to sample; use one with at least one frame")
    frames = np.clip(np.asarray(seconds, dtype=np.float64) * motion.fps, 0, len(motion) - 1)
    before = np.floor(frames + 1e-9).astype(int)
    after = np.minimum(before + 1, len(motion) - 1)
    share = np.where(frames - before < 1e-9, 0.0, frames - before)

    def linear(values: np.ndarray) -> np.ndarray:
        weight = share.reshape(-1, *[1] * (values.ndim - 1))
        return values[before] + weight * (values[after] - values[before])

    def either(gaps: np.ndarray) -> np.ndarray:
        return gaps[before] | (gaps[after] & (share > 0)[:, None])

    rotations = motion.rotations[before].astype(np.float64)
    between = share > 0
    rotations[between] = _slerp(
        rotations[between], motion.rotations[after[between]], share[between, None, None]
    )
    arrays: dict[str, Any] = {
        name: either(array) if array.dtype == bool else linear(array)
        for name, array in frame_arrays(motion).items()
        if name != "rotations"
    }
    return replace(motion, fps=float(fps), rotations=rotations, **arrays)


def unwrap(rotations: JointVectors) -> JointVectors:
    """The same rotations, each written as the vector nearest to the one before it.

    The first frame is kept as it is, and later angles may grow past pi.
    """
    result = np.array(rotations, dtype=np.float64)
    # Vectors under pi apart are already the nearest, so most joints need nothing.
    jumps = np.linalg.norm(np.diff(result, axis=0), axis=-1) > np.pi
    if jumps.any():
        joints = jumps.any(axis=0)
        curves = result[:, joints]
        for frame in range(int(jumps.any(axis=1).argmax()) + 1, len(curves)):
            curves[frame] = _nearest(curves[frame], curves[frame - 1])
        result[:, joints] = curves
    return result


def _nearest(vector: Float[np.ndarray, "... 3"], to: Float[np.ndarray, "... 3"]) -> np.ndarray:
    """`vector` plus the whole turns about its axis that bring it closest to `to`."""
    # A zero rotation has no axis of its own, so it borrows that of `to`.
    axis = np.where(_norm(vector) > 1e-12, vector, to)
    axis = axis / np.maximum(_norm(axis), 1e-300)
    turns = np.round(((to - vector) * axis).sum(-1, keepdims=True) / (2 * np.pi))
    return vector + 2 * np.pi * turns * axis


def _slerp(
    start: JointVectors, end: JointVectors, share: Float[np.ndarray, "frames 1 1"]
) -> JointVectors:
    """Spherical interpolation. SciPy's takes twice as long, and differs in the last bits.

    Older runs store a digest of every bit of their resampled takes, so those bits must stay.
    """
    a, b = _quaternion(start), _quaternion(end)
    cosine = (a * b).sum(-1, keepdims=True)
    arc = np.arccos(np.minimum(np.abs(cosine), 1)) / np.pi
    # The weights are sin(share * arc) / sin(arc) up to a common factor, which arctan2 ignores.
    blend = (1 - share) * np.sinc((1 - share) * arc) * a
    blend += share * np.sinc(share * arc) * np.where(cosine < 0, -b, b)
    sine = _norm(blend[..., :3])
    angle = 2 * np.arctan2(sine, blend[..., 3:])
    return _nearest(blend[..., :3] / np.maximum(sine, 1e-300) * angle, start)


def _quaternion(vector: Float[np.ndarray, "... 3"]) -> Float[np.ndarray, "... 4"]:
    half = _norm(vector) / 2
    return np.concatenate([vector / 2 * np.sinc(half / np.pi), np.cos(half)], axis=-1)


def _norm(vector: Float[np.ndarray, "... 3"]) -> Float[np.ndarray, "... 1"]:
    return np.linalg.norm(vector, axis=-1, keepdims=True)
