"""A path over the ground as steps and turns, which are the same wherever it starts and faces.

Root motion is four columns: the step along each axis, as seen from the previous frame's heading,
and the turn about the up axis. The up axis's column holds the height instead, so it cannot drift.
"""

from typing import Any

import numpy as np
from jaxtyping import Float, Int
from scipy.spatial.transform import Rotation

ROOT_COLUMNS = 4

Angles = Float[np.ndarray, "... frames"]
Vectors = Float[np.ndarray, "... frames 3"]


def turned(vectors: Float[Any, "... 3"], angles: Any, up: int) -> Any:
    """The vectors, turned about the axis `up`. Takes NumPy or JAX arrays."""
    xp = vectors.__array_namespace__()
    a, b = (up + 1) % 3, (up + 2) % 3
    cosine, sine = xp.cos(angles), xp.sin(angles)
    parts = {
        up: vectors[..., up],
        a: cosine * vectors[..., a] - sine * vectors[..., b],
        b: sine * vectors[..., a] + cosine * vectors[..., b],
    }
    return xp.stack([parts[axis] for axis in range(3)], axis=-1, dtype=vectors.dtype)


def yaw(angles: np.ndarray, up: int) -> Rotation:
    return Rotation.from_rotvec(np.multiply.outer(angles, np.eye(3)[up]))


def twist(rotations: Rotation, up: int) -> np.ndarray:
    """The angle about `up` that remains when the tilt is taken out. It is undefined upside down."""
    quaternions = rotations.as_quat()
    return 2 * np.arctan2(quaternions[..., up], quaternions[..., 3])


def to_root_motion(path: Vectors, headings: Angles, up: int) -> Float[np.ndarray, "frames 4"]:
    """The path's root motion. The first frame copies the second one's step and turn."""
    steps = turned(np.diff(path, axis=0), -headings[:-1], up)
    changes = np.column_stack([steps, np.diff(np.unwrap(headings))])
    root_motion = (
        np.vstack([changes[:1], changes]) if len(changes) else np.zeros((len(path), ROOT_COLUMNS))
    )
    root_motion[:, up] = path[:, up]
    return root_motion


def from_root_motion(
    root_motion: Float[np.ndarray, "... frames 4"], up: int
) -> tuple[Vectors, Angles]:
    """The path and the headings. Before the first step both are zero."""
    headings = np.cumsum(root_motion[..., 3], axis=-1)
    path = np.cumsum(turned(root_motion[..., :3], headings - root_motion[..., 3], up), axis=-2)
    path[..., up] = root_motion[..., up]
    return path, headings


def root_rate_columns(up: int) -> Int[np.ndarray, " 3"]:
    return np.delete(np.arange(ROOT_COLUMNS), up)


def root_importance(up: int) -> Float[np.ndarray, " 4"]:
    """Loss weights, for lengths in body sizes. Errors in steps and turns add up, so weigh more."""
    return np.append(np.where(np.arange(3) == up, 6.0, 40.0), 12.0)
