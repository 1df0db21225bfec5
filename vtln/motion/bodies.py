"""A skeleton as the points that move its body: its joints and End Sites, without the fingers."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from vtln.motion import rigs
from vtln.motion.kinematics import world_poses
from vtln.motion.records import Skeleton
from vtln.motion.rotations import to_matrix

Vectors = Float[np.ndarray, "*frames _joints 3"]
Matrices = Float[np.ndarray, "*frames _joints 3 3"]

# In body sizes: the longest part that is too small to aim, alone or among four or more, as a finger
# or a part of the face is.
_SMALL, _SMALL_AMONG_MANY = 0.055, 0.17


class Tree(NamedTuple):
    """A skeleton's joints, and then its End Sites as further joints.

    Attributes:
        tips: the offsets of the End Sites.
        hips: where the body first branches. Joints above it only place it in the world.
        turns_limb: the joints from the hips on that turn more than a small part.
        body: the hips and the children of those joints. For bare points, all of them.
        size: the longest chain of bones from the hips.
    """

    parents: tuple[int, ...]
    tips: Float[np.ndarray, "tips 3"]
    hips: int
    turns_limb: Bool[np.ndarray, " points"]
    body: list[int]
    size: float


@lru_cache
def tree_of(skeleton: Skeleton) -> Tree:
    sites = [site for site in skeleton.end_sites if any(site.offset)]
    parents = (*skeleton.parents, *(site.parent for site in sites))
    tips = np.array([site.offset for site in sites]).reshape(-1, 3)
    if parents.count(-1) > 1:
        return Tree(parents, tips, 0, np.zeros(len(parents), bool), [*range(len(parents))], 1.0)
    lengths = np.linalg.norm(np.vstack([rigs.bones(skeleton), tips]), axis=-1)
    reach, below = np.zeros(len(parents)), np.ones(len(parents))
    for joint, parent in reversed(list(enumerate(parents))[1:]):
        reach[parent] = max(reach[parent], reach[joint] + lengths[joint])
        below[parent] += below[joint]
    # A prop or a camera may hang from the root too, but has few joints.
    children = np.array(parents) == np.arange(len(parents))[:, None]
    hips = int(((children & (below > 2)).sum(axis=1) > 1).argmax())
    turns_limb = np.arange(len(parents)) == hips
    for joint, parent in list(enumerate(parents))[hips + 1 :]:
        small = _SMALL if parents.count(parent) < 4 else _SMALL_AMONG_MANY
        turns_limb[joint] = turns_limb[parent] and reach[joint] > small * reach[hips]
    body = [hips, *(joint for joint, parent in enumerate(parents) if joint and turns_limb[parent])]
    return Tree(parents, tips, hips, turns_limb, body, float(reach[hips]) or 1.0)


def with_tips(tree: Tree, rotations: Vectors, translations: Vectors) -> tuple[Matrices, Vectors]:
    """Each of the tree's joints' rotation and position in its parent's frame."""
    tips = np.broadcast_to(tree.tips, (*rotations.shape[:-2], *tree.tips.shape))
    local = to_matrix(np.concatenate([rotations, np.zeros_like(tips)], axis=-2))
    return local, np.concatenate([translations, tips], axis=-2)


def body_points(tree: Tree, rotations: Vectors, translations: Vectors) -> Vectors:
    """The world positions of `tree.body`."""
    if max(tree.parents) < 0:
        return translations
    return world_poses(tree.parents, *with_tips(tree, rotations, translations))[1][
        ..., tree.body, :
    ]
