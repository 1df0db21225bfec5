"""Turning a skeleton's joints, as little as will do, so that its points reach their targets.

From the hips outward, each joint takes the rotation that best aims its bones. Aiming leaves a
bone's twist open, so that stays as in a guessed pose, except where a bent knee or elbow shows it.
Bones keep their lengths, whatever the targets are.
"""

import numpy as np
from jaxtyping import Bool, Float
from scipy.spatial.transform import Rotation

from vtln.motion.bodies import Tree, Vectors, in_world, with_tips

# In body sizes: a bone this short turns half as far as its target asks. It damps noise.
_DAMPING = 0.008
# In body sizes: the plane of a joint that is bent square counts as much as a bone this long.
_PLANE = 0.025
# `vector @ _CROSS` is the matrix that takes the cross product with the vector, flattened.
_CROSS = np.cross(np.eye(3)[:, None], np.eye(3)).swapaxes(1, 2).reshape(3, 9)

AIM = 0.0


def reaching(
    tree: Tree,
    rotations: Vectors,
    translations: Vectors,
    targets: Vectors,
    may_turn: Bool[np.ndarray, " joints"],
    mover: int | None,
) -> tuple[Vectors, Vectors]:
    """The rotations and translations near those given that bring `tree.body` to the targets.

    Args:
        may_turn: the other joints keep their rotation, as do fingers and toes.
        mover: the hips or a joint above them, which moves the whole body. None leaves it in place.
    """
    local, offsets = with_tips(tree, rotations, translations)
    guessed, places = in_world(tree, local, offsets)
    wanted = places.copy()
    wanted[..., tree.body, :] = targets
    is_free = tree.turns_limb & np.pad(may_turn, (0, len(tree.tips)))

    # What each joint's rotation in the world is turned by, which its children inherit.
    turns = np.broadcast_to(np.eye(3), local.shape).copy()
    solved = places.copy()
    solved[..., tree.hips, :] = wanted[..., tree.hips, :]
    for joint in tree.body:
        parent = tree.parents[joint]
        turn = turns[..., parent if joint != tree.hips else joint, :, :]
        if joint != tree.hips:
            bone = places[..., joint, :] - places[..., parent, :]
            solved[..., joint, :] = solved[..., parent, :] + (turn @ bone[..., None])[..., 0]
        if is_free[joint]:
            aims = _carried(tree, is_free, joint)
            bones = (places[..., aims, :] - places[..., [joint], :]) / tree.size
            start = wanted[..., [joint], :] * (1 - AIM) + AIM * solved[..., [joint], :]
            goals = (wanted[..., aims, :] - start) / tree.size
            if len(aims) == 1 and len(next_ones := _carried(tree, is_free, aims[0])) == 1:
                chain = [joint, *aims, *next_ones]
                planes = [_PLANE * _plane(points[..., chain, :]) for points in (places, wanted)]
                bones, goals = (
                    np.concatenate(pair, axis=-2)
                    for pair in zip((bones, goals), planes, strict=True)
                )
            turn = _best_turn(bones @ turn.mT, goals) @ turn
        turns[..., joint, :, :] = turn

    world, free = turns @ guessed, np.flatnonzero(is_free)
    # A root's parent is -1, which picks this last entry.
    world = np.concatenate([world, np.broadcast_to(np.eye(3), world[..., :1, :, :].shape)], axis=-3)
    parents = np.array(tree.parents)
    turned = world[..., parents[free], :, :].mT @ world[..., free, :, :]
    rotations, translations = rotations.copy(), translations.copy()
    flat = Rotation.from_matrix(turned.reshape(-1, 3, 3), assume_valid=True).as_rotvec()
    rotations[..., free, :] = flat.reshape(turned.shape[:-1])
    if mover is not None:
        shift = solved[..., tree.hips, :] - places[..., tree.hips, :]
        shift += SHIFT * (targets - solved[..., tree.body, :]).mean(axis=-2)
        translations[..., mover, :] += (shift[..., None, :] @ world[..., parents[mover], :, :])[
            ..., 0, :
        ]
    return rotations, translations


SHIFT = 0.0


def _carried(tree: Tree, is_free: Bool[np.ndarray, " points"], joint: int) -> list[int]:
    """The body's points that move rigidly with a joint: its children, and those of stiff ones."""
    children = [child for child in tree.body if tree.parents[child] == joint]
    beyond = [_carried(tree, is_free, child) for child in children if not is_free[child]]
    return children + [point for points in beyond for point in points]


def _plane(chain: Float[np.ndarray, "*frames 3 3"]) -> Float[np.ndarray, "*frames 1 3"]:
    """The normal of two bones, as long as the sine of their angle."""
    bones = np.diff(chain, axis=-2)
    bones /= _lengths(bones)
    return bones[..., 1:, :] @ _crossing(bones[..., 0, :]).mT


def _best_turn(vectors: Vectors, goals: Vectors) -> Float[np.ndarray, "*frames 3 3"]:
    """The rotation that best turns the vectors towards the goals, and else turns least.

    A rotation with the Gibbs vector g takes a to b where b - a = g x (a + b). That is linear in g,
    so damped least squares solves it. The answer is continuous, so no limb flips.
    """
    lengths = _lengths(vectors), _lengths(goals)
    a, b = (
        vectors * (np.minimum(*lengths) / lengths[0]),
        goals * (np.minimum(*lengths) / lengths[1]),
    )
    spread = (a + b).mT @ (a + b)
    scale = np.trace(spread, axis1=-2, axis2=-1)[..., None, None] + (2 * _DAMPING) ** 2
    crosses = (b.mT @ a).reshape(*a.shape[:-2], 9) @ _CROSS.T
    gibbs = np.linalg.solve(scale * np.eye(3) - spread, 2 * crosses[..., None])[..., 0]
    cross = _crossing(gibbs)
    return np.eye(3) + 2 * (cross + cross @ cross) / (1 + np.vecdot(gibbs, gibbs))[..., None, None]


def _crossing(vector: Float[np.ndarray, "*frames 3"]) -> Float[np.ndarray, "*frames 3 3"]:
    return (vector @ _CROSS).reshape(*vector.shape, 3)


def _lengths(vectors: Vectors) -> Float[np.ndarray, "*frames _joints 1"]:
    return np.sqrt(np.vecdot(vectors, vectors) + 1e-30)[..., None]
