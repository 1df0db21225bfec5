"""Forward kinematics: the one routine behind the metrics, the losses and the drawings."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from jaxtyping import Float

from vtln.motion.rotations import multiply, to_matrix


def forward_kinematics(
    parents: Sequence[int],
    rotations: Float[Any, "... joints 3"],
    translations: Float[Any, "... joints 3"],
) -> Float[Any, "... joints 3"]:
    """World positions from each joint's rotation vector and translation in its parent's frame.

    Parents come before their children, and a root's parent is -1. Takes NumPy or JAX arrays.
    """
    xp = rotations.__array_namespace__()
    translations = xp.broadcast_to(translations, rotations.shape)
    return xp.stack(_joint_by_joint(parents, to_matrix(rotations), translations)[1], axis=-2)


def world_poses(
    parents: Sequence[int],
    local: Float[np.ndarray, "*frames joints 3 3"],
    translations: Float[np.ndarray, "*frames joints 3"],
) -> tuple[Float[np.ndarray, "*frames joints 3 3"], Float[np.ndarray, "*frames joints 3"]]:
    """Each joint's rotation and position in the world, from those in its parent's frame."""
    frames, positions = _joint_by_joint(parents, local, translations)
    return np.stack(frames, axis=-3), np.stack(positions, axis=-2)


def _joint_by_joint(
    parents: Sequence[int], local: Any, translations: Any
) -> tuple[list[Any], list[Any]]:
    frames: list[Any] = []
    positions: list[Any] = []
    for joint, parent in enumerate(parents):
        frame, position = local[..., joint, :, :], translations[..., joint, :]
        if parent >= 0:
            position = positions[parent] + multiply(frames[parent], position[..., None])[..., 0]
            frame = multiply(frames[parent], frame)
        frames.append(frame)
        positions.append(position)
    return frames, positions


def world_matrices(
    parents: Sequence[int], local: Float[np.ndarray, "frames joints 3 3"]
) -> Float[np.ndarray, "frames joints 3 3"]:
    """Each joint's rotation in the world, from that in its parent's frame."""
    world = local.copy()
    for joint, parent in enumerate(parents):
        if parent >= 0:
            world[:, joint] = world[:, parent] @ local[:, joint]
    return world


def local_matrices(
    parents: Sequence[int], world: Float[np.ndarray, "frames joints 3 3"]
) -> Float[np.ndarray, "frames joints 3 3"]:
    """The inverse of `world_matrices`."""
    local = world.copy()
    for joint, parent in enumerate(parents):
        if parent >= 0:
            local[:, joint] = world[:, parent].mT @ world[:, joint]
    return local
