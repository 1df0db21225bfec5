"""A path over the ground as steps and turns, which are the same wherever it starts and faces.

Travel is four columns: the step along each world axis, as seen from the previous frame's heading,
and the turn about the up axis. The up axis's own column holds the height, so that it cannot drift.
"""

import numpy as np
from jaxtyping import Float, Int
from scipy.spatial.transform import Rotation

TRAVEL = 4

Angles = Float[np.ndarray, "... frames"]
Vectors = Float[np.ndarray, "... frames 3"]


def turned(vectors: Float[np.ndarray, "... 3"], angles: np.ndarray, up: int) -> np.ndarray:
    """The vectors, turned about the axis `up`."""
    a, b = (up + 1) % 3, (up + 2) % 3
    cosine, sine = np.cos(angles), np.sin(angles)
    result = np.array(vectors)
    result[..., a] = cosine * vectors[..., a] - sine * vectors[..., b]
    result[..., b] = sine * vectors[..., a] + cosine * vectors[..., b]
    return result


def yaw(angles: np.ndarray, up: int) -> Rotation:
    return Rotation.from_rotvec(np.multiply.outer(angles, np.eye(3)[up]))


def twist(rotations: Rotation, up: int) -> np.ndarray:
    """The turn about `up` that is left without the tilt. Only upside down is it undefined."""
    quaternions = rotations.as_quat()
    return 2 * np.arctan2(quaternions[..., up], quaternions[..., 3])


def to_travel(path: Vectors, headings: Angles, up: int) -> Float[np.ndarray, "frames 4"]:
    """The first frame, which follows none, gets the step and turn of the second."""
    steps = turned(np.diff(path, axis=0), -headings[:-1], up)
    changes = np.column_stack([steps, np.diff(np.unwrap(headings))])
    travel = np.vstack([changes[:1], changes]) if len(changes) else np.zeros((len(path), TRAVEL))
    travel[:, up] = path[:, up]
    return travel


def from_travel(travel: Float[np.ndarray, "... frames 4"], up: int) -> tuple[Vectors, Angles]:
    """The path and the headings. Before the first step both are zero."""
    headings = np.cumsum(travel[..., 3], axis=-1)
    path = np.cumsum(turned(travel[..., :3], headings - travel[..., 3], up), axis=-2)
    path[..., up] = travel[..., up]
    return path, headings


def travel_rates(up: int) -> Int[np.ndarray, " 3"]:
    return np.delete(np.arange(TRAVEL), up)


def travel_importance(up: int) -> Float[np.ndarray, " 4"]:
    """For lengths in body sizes. An error in a step or a turn adds up, and moves every joint."""
    return np.append(np.where(np.arange(3) == up, 6.0, 40.0), 12.0)
