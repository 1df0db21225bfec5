"""Stands a motion on the floor when its root's path was summed from steps and turns.

Such a path knows how the body turns from frame to frame, but not which way is up, and its errors
add up. The pose tells the vertical roughly in every frame and never drifts, so we take slow changes
from the pose and fast ones from the path.
"""

from dataclasses import replace

import numpy as np
from jaxtyping import Float
from scipy.linalg import solve_banded
from scipy.spatial.transform import Rotation

from vtln.motion.records import Motion
from vtln.motion.root_motion import Vectors
from vtln.motion.rotations import to_matrix

Scalars = Float[np.ndarray, " frames"]

_LANDMARKS = [[f"Left{part}", f"Right{part}"] for part in ("Foot", "Leg", "UpLeg", "Arm")]
_UPRIGHT_SECONDS = 0.6
_FLOOR_SECONDS = 0.05
# The weight of a seated or bent pose's estimate of the vertical. A standing pose's is 1.
_FOLDED_TRUST = 0.005


def grounded(motion: Motion, settled: int | None = None) -> Motion:
    """The motion upright on the floor y = 0, with its turns and speed kept. Only the root changes.

    A motion without the legs and arms of the benchmark skeletons, by name, is returned as it is.
    Frames from the first non-finite one on are left as they are. The pose alone cannot tell lying
    from standing, so someone who lies stretched out is stood up.

    Args:
        settled: the result for this many first frames depends on those frames alone, so that
            all futures of one past start alike.
    """
    names = motion.skeleton.names
    if motion.skeleton.offsets is None or not set(np.ravel(_LANDMARKS)) <= set(names):
        return motion
    finite = np.isfinite(motion.rotations + motion.translations).all(axis=(1, 2))
    frames = int(np.cumprod(finite).sum())
    if not frames:
        return motion
    settled = frames if settled is None or settled <= 0 else settled

    positions = motion[:frames].positions().astype(np.float64)
    root = positions[:, 0]
    landmarks = positions[:, [[names.index(name) for name in pair] for pair in _LANDMARKS]]
    ankles, knees, hips, shoulders = landmarks.mean(axis=2).swapaxes(0, 1)
    up, trust = _vertical(ankles, knees, hips, shoulders, motion.fps)
    level = _levelling(_unit(_smoothed(up, trust, _UPRIGHT_SECONDS * motion.fps, settled)))

    steps = np.einsum("fij,fj->fi", level, np.diff(root, axis=0, prepend=root[:1]))
    path = root[0] + np.cumsum(steps, axis=0)
    heights = path[:, 1:2] + np.einsum("fj,fkj->fk", level[:, 1], positions - root[:, None])
    lowest = heights.min(axis=1, keepdims=True)
    path[:, 1:2] -= _smoothed(lowest, np.ones(frames), _FLOOR_SECONDS * motion.fps, settled)

    rotations, translations = motion.rotations.copy(), motion.translations.copy()
    turned = level @ to_matrix(rotations[:frames, 0].astype(np.float64))
    rotations[:frames, 0] = Rotation.from_matrix(turned, assume_valid=True).as_rotvec()
    translations[:frames, 0] = path
    return replace(motion, rotations=rotations, translations=translations)


def _vertical(
    ankles: Vectors, knees: Vectors, hips: Vectors, shoulders: Vectors, fps: float
) -> tuple[Vectors, Scalars]:
    """Which way is up in each frame, by the pose, and how far to trust it."""
    shins, thighs, trunk = _unit(knees - ankles), _unit(hips - knees), _unit(shoulders - hips)
    straightness = np.minimum(np.vecdot(trunk, thighs), np.vecdot(thighs, shins))
    # In shin lengths a second, so that the unit does not matter.
    speed = fps * _length(np.diff(hips, axis=0, prepend=hips[:1])) / _length(knees - ankles)
    # Whoever is stretched out or travelling, even in a crouch, is on their feet.
    travelling = np.minimum(speed - 0.8, (straightness - 0.2) / 0.2)
    evidence = np.maximum((straightness - 0.7) / 0.2, travelling)
    standing = np.clip(evidence, 0, 1)[:, None] ** 2
    # Someone who stands keeps their weight over their feet. Someone who sits keeps their trunk
    # up, and their shins too unless the legs are stretched out.
    balanced = _unit((hips + shoulders) / 2 - ankles)
    seated = _unit(trunk + np.maximum(np.vecdot(trunk, shins), 0)[:, None] * shins)
    trust = standing + _FOLDED_TRUST
    return (standing * balanced + _FOLDED_TRUST * seated) / trust, trust[:, 0]


def _smoothed(
    values: Float[np.ndarray, "frames n"], trust: Scalars, span: float, settled: int
) -> Float[np.ndarray, "frames n"]:
    """Minimises `trust * error^2 + (span * slope)^2`, with the settled frames solved alone."""

    def solve(frames: int) -> np.ndarray:
        bands = np.full((3, frames), -(span**2))
        bands[1] = trust[:frames] + 2 * span**2
        bands[1, 0] -= span**2
        bands[1, -1] -= span**2
        return solve_banded((1, 1), bands, trust[:frames, None] * values[:frames])

    whole = solve(len(values))
    if settled >= len(values):
        return whole
    start = solve(settled)
    # The gap between the two solutions closes from rest, so that the join has no jolt.
    elapsed = np.arange(1, len(values) - settled + 1)[:, None] / span
    gap = (start[-1] - whole[settled - 1]) * (1 + elapsed) * np.exp(-elapsed)
    return np.vstack([start, whole[settled:] + gap])


def _levelling(up: Vectors) -> Float[np.ndarray, "frames 3 3"]:
    """Rotations that take `up` to +Y and add no turn about it from one frame to the next."""
    axes = np.cross(up[1:], up[:-1])
    angles = np.arctan2(_length(axes), np.vecdot(up[1:], up[:-1]))
    level = [Rotation.align_vectors([0, 1, 0], up[0])[0].as_matrix()]
    for correction in to_matrix(angles[:, None] * _unit(axes)):
        level.append(level[-1] @ correction)
    return np.array(level)


def _length(vectors: Vectors) -> Scalars:
    """The norm, kept just above zero so that it is safe to divide by."""
    return np.maximum(np.linalg.norm(vectors, axis=-1), 1e-30)


def _unit(vectors: Vectors) -> Vectors:
    return vectors / _length(vectors)[:, None]
