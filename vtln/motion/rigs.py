"""What a user's skeleton is like: its size, its root joint, and its symmetry."""

from collections.abc import Sequence
from itertools import zip_longest

import numpy as np
from jaxtyping import Float

from vtln.motion.anatomy import partners
from vtln.motion.records import Motion, Skeleton

# In body sizes: a larger difference of offsets means another rest pose, and not another actor.
_OTHER_BONE = 0.15
# In body sizes: a joint that moves farther than this from its offset counts as sliding.
_SLIDE = 0.01


def ancestors(skeleton: Skeleton, joint: int) -> list[int]:
    """The joints from this one's parent up to the root."""
    chain = []
    while (joint := skeleton.parents[joint]) >= 0:
        chain.append(joint)
    return chain


def bones(skeleton: Skeleton) -> Float[np.ndarray, "joints 3"]:
    """The offsets. A possible root joint's is zeroed, since it is a position and not a bone."""
    if skeleton.offsets is None:
        return np.zeros((len(skeleton.names), 3))
    offsets = np.array(skeleton.offsets, float).reshape(-1, 3)
    offsets[_root_joint_candidates(skeleton)] = 0
    return offsets


def reaches(skeleton: Skeleton) -> Float[np.ndarray, " joints"]:
    """The length of the longest chain of bones that each joint turns."""
    lengths = np.linalg.norm(bones(skeleton), axis=-1).tolist()
    reach = [0.0] * len(lengths)
    for joint, parent in reversed(list(enumerate(skeleton.parents))):
        if parent >= 0:
            reach[parent] = max(reach[parent], reach[joint] + lengths[joint])
    return np.array(reach)


def body_size(skeleton: Skeleton) -> float:
    """The longest chain of bones in the file's unit (a person's is about a metre), or 1."""
    return float(reaches(skeleton).max(initial=0)) or 1.0


def find_root_joint(motions: Sequence[Motion]) -> int:
    """The joint that moves the whole body: the root, or the hips below a root that stays put."""
    skeleton = motions[0].skeleton
    still = 1e-4 * body_size(skeleton)
    for joint in _root_joint_candidates(skeleton):
        if any(np.ptp(motion.translations[:, joint], axis=0).max() > still for motion in motions):
            above = ancestors(skeleton, joint)
            turns = any(
                np.ptp(m.rotations[:, above], axis=0).max(initial=0) > 1e-4 for m in motions
            )
            return 0 if turns else joint
    return 0


def sliding_joints(motions: Sequence[Motion]) -> set[int]:
    """The joints that leave their offset in any of the motions."""
    joints: set[int] = set()
    for motion in motions:
        shifts = np.abs(motion.translations - bones(motion.skeleton)).max(axis=(0, 2))
        joints.update(np.flatnonzero(shifts > _SLIDE * body_size(motion.skeleton)).tolist())
    return joints


def lateral_axis(skeleton: Skeleton) -> int | None:
    """The joints' own axis whose reflection swaps left and right, if there is one."""
    twins = partners(skeleton.names)
    parents = skeleton.parents
    if twins is None or any(
        p >= 0 and parents[twins[j]] != twins[p] for j, p in enumerate(parents)
    ):
        return None
    if skeleton.offsets is None:
        return 0  # AMASS's bodies have their left at +X.
    offsets = bones(skeleton)
    misfits = [
        np.linalg.norm(offsets[list(twins)] * flip - offsets, axis=-1).sum()
        for flip in 1 - 2 * np.eye(3)
    ]
    fits = min(misfits) < 0.15 * np.linalg.norm(offsets, axis=-1).sum()
    return int(np.argmin(misfits)) if fits else None


def skeleton_difference(first: Skeleton, second: Skeleton) -> str | None:
    """The first difference that matters, as "... in the first and ... in the second".

    Channel orders, units and an actor's own bone lengths do not matter.
    """

    def differs(what: str, a: object, b: object) -> str:
        return f"{what} is {a} in the first and {b} in the second"

    for joint, names in enumerate(zip_longest(first.names, second.names)):
        if names[0] != names[1]:
            return differs(f"joint {joint}", *("missing" if n is None else repr(n) for n in names))
        if (a := first.parents[joint]) != (b := second.parents[joint]):
            parents = (repr(first.names[p]) if p >= 0 else "none" for p in (a, b))
            return differs(f"the parent of {names[0]!r}", *parents)
    if (first.offsets is None) != (second.offsets is None):
        return "only one of them has bone offsets"
    gaps = bones(first) / body_size(first) - bones(second) / body_size(second)
    lengths = np.linalg.norm(gaps, axis=-1)
    if lengths.max(initial=0) > _OTHER_BONE:
        joint = int(lengths.argmax())
        offsets = (tuple(bones(each)[joint].round(3).tolist()) for each in (first, second))
        return differs(f"the offset of {first.names[joint]!r}", *offsets)
    return None


def _root_joint_candidates(skeleton: Skeleton) -> list[int]:
    """Roots, and joints with position channels that have most of the skeleton below them."""
    below = [1] * len(skeleton.names)
    for joint, parent in reversed(list(enumerate(skeleton.parents))):
        if parent >= 0:
            below[parent] += below[joint]
    return [
        joint
        for joint, channels in enumerate(skeleton.channels)
        if skeleton.parents[joint] < 0
        or (below[joint] > 0.75 * len(below) and any("position" in c for c in channels))
    ]
