"""Turning a skeleton's joints, as little as will do, so that its points come near their targets.

From the hips outward, each joint takes the rotation that best aims its bones. Aiming leaves a
bone's twist open, so that stays as in a guessed pose. Bones keep their lengths, whatever the
targets are.
"""

import numpy as np
from jaxtyping import Bool, Float
from scipy.spatial.transform import Rotation

from vtln.motion.bodies import Tree, Vectors, with_tips
from vtln.motion.kinematics import world_poses

Doubt = Float[np.ndarray, "*_doubts"] | float

# In body sizes: the doubt of targets that are as good as exact.
_EXACT = 0.008
# `vector @ _CROSS` is the matrix that takes the cross product with the vector, flattened.
_CROSS = np.cross(np.eye(3)[:, None], np.eye(3)).swapaxes(1, 2).reshape(3, 9)


def reaching(
    tree: Tree,
    rotations: Vectors,
    translations: Vectors,
    targets: Vectors,
    may_turn: Bool[np.ndarray, " joints"],
    mover: int | None,
    doubt: Doubt = _EXACT,
) -> tuple[Vectors, Vectors]:
    """The rotations and translations near those given that bring `tree.body` to the targets.

    Args:
        may_turn: the other joints keep their rotation, as do fingers.
        mover: the hips or a joint above them, which moves the whole body. None leaves it in place.
        doubt: how far off each frame's targets may be, in body sizes. A bone of that length turns
            half as far as its target asks, so that noise does not bend a spine into a zigzag.
    """
    local, offsets = with_tips(tree, rotations, translations)
    guessed, places = world_poses(tree.parents, local, offsets)
    wanted = places.copy()
    wanted[..., tree.body, :] = targets
    is_free = tree.turns_limb & np.pad(may_turn, (0, len(tree.tips)))

    # What each joint's rotation in the world is turned by. The last entry is for a root's parent.
    unturned = np.broadcast_to(np.eye(3), local[..., :1, :, :].shape)
    turns = unturned.repeat(len(tree.parents) + 1, axis=-3)
    for joint in tree.body:
        turn = turns[..., tree.parents[joint], :, :]
        if is_free[joint]:
            aims = _carried(tree, is_free, joint)
            bones, goals = ((x[..., aims, :] - x[..., [joint], :]) for x in (places, wanted))
            # The hips' bones are short, but the whole body turns with them.
            damping = tree.size * (_EXACT if joint == tree.hips else doubt)
            turn = _best_turn(bones @ turn.mT, goals, damping) @ turn
        turns[..., joint, :, :] = turn

    world, free = turns @ np.concatenate([guessed, unturned], axis=-3), np.flatnonzero(is_free)
    above = world[..., tree.parents, :, :]
    turned = above[..., free, :, :].mT @ world[..., free, :, :]
    rotations, translations = rotations.copy(), translations.copy()
    flat = Rotation.from_matrix(turned.reshape(-1, 3, 3), assume_valid=True).as_rotvec()
    rotations[..., free, :] = flat.reshape(turned.shape[:-1])
    if mover is not None:
        shift = (wanted - places)[..., [tree.hips], :]
        translations[..., [mover], :] += shift @ above[..., mover, :, :]
    return rotations, translations


def _carried(tree: Tree, is_free: Bool[np.ndarray, " points"], joint: int) -> list[int]:
    """The body's points that move rigidly with a joint: its children, and those of stiff ones."""
    children = [child for child in tree.body if tree.parents[child] == joint]
    beyond = [_carried(tree, is_free, child) for child in children if not is_free[child]]
    return children + [point for points in beyond for point in points]


def _best_turn(bones: Vectors, goals: Vectors, damping: Doubt) -> Float[np.ndarray, "*frames 3 3"]:
    """The rotation that best turns the bones towards the goals, and else turns least.

    A rotation with the Gibbs vector g takes a to b where b - a = g x (a + b). That is linear in g,
    so damped least squares solves it. The answer is continuous, so no limb flips.
    """
    lengths = [np.sqrt(np.vecdot(x, x) + 1e-30)[..., None] for x in (bones, goals)]
    shorter = np.minimum(*lengths)
    a, b = bones * shorter / lengths[0], goals * shorter / lengths[1]
    spread = (a + b).mT @ (a + b)
    # Goals that fall short of their bones are a blend of poses, whose direction means little.
    misfit = ((lengths[0] - lengths[1]) ** 2).sum(axis=(-2, -1))
    scale = np.trace(spread, axis1=-2, axis2=-1) + 4 * (damping**2 + misfit)
    crosses = (b.mT @ a).reshape(*a.shape[:-2], 9) @ _CROSS.T
    gibbs = np.linalg.solve(scale[..., None, None] * np.eye(3) - spread, 2 * crosses[..., None])
    cross = (gibbs[..., 0] @ _CROSS).reshape(spread.shape)
    return np.eye(3) + 2 * (cross + cross @ cross) / (1 + gibbs.mT @ gibbs)
