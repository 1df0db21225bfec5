"""A skeleton's arms and legs."""

from typing import NamedTuple

from vtln.motion.anatomy import partners, sides
from vtln.motion.records import Skeleton


class Limbs(NamedTuple):
    """Joint numbers. The two sides list matching joints in the same order."""

    left: tuple[int, ...]
    right: tuple[int, ...]


def arms_and_legs(skeleton: Skeleton) -> tuple[Limbs, Limbs] | None:
    """The two longest pairs of sided branches. The legs start nearer the root."""
    side, mirror = sides(skeleton.names), partners(skeleton.names)
    if mirror is None:
        return None
    depth: dict[int, int] = {-1: 0}
    branch_of: dict[int, int] = {}
    branches: dict[int, list[int]] = {}
    for joint, parent in enumerate(skeleton.parents):
        depth[joint] = depth[parent] + 1
        if side[joint] < 0:
            branch_of[joint] = branch_of.get(parent, joint)
            branches.setdefault(branch_of[joint], []).append(joint)
    longest = sorted(branches.values(), key=len)[-2:]
    if len(longest) < 2 or len(longest[0]) < 2:
        return None
    legs, arms = (
        Limbs(tuple(joints), tuple(mirror[joint] for joint in joints))
        for joints in sorted(longest, key=lambda joints: depth[joints[0]])
    )
    return arms, legs
