"""The columns of the stochastic protocol: points as seen from the root, which still turn."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jaxtyping import Float, Int

from vtln.motion.anatomy import partners
from vtln.motion.records import Motion
from vtln.representations.interface import (
    Columns,
    Facing,
    Positions,
    Representation,
    SignedPermutation,
    Space,
)

_UP = 2
# Half a radian for a leg's length, as for the other benchmarks' positions.
_RADIANS_IN_A_METRE = 0.6


@dataclass(frozen=True)
class RootedRepresentation(Representation):
    """Every joint but the root, in metres from it along the world's axes, with z up.

    So point `i` is the skeleton's joint `i + 1`.
    """

    @cached_property
    def space(self) -> Space:
        names = self.skeleton.names[1:]
        left, right = (
            (names.index(f"{side}Hip"), names.index(f"{side}Shoulder"))
            for side in ("Left", "Right")
        )
        mirror = SignedPermutation.of_triples(partners(names) or (), (-1, 1, 1))
        facing = Facing(_UP, left, right)
        return Space(
            "points", "joint positions", _UP, is_symmetric=True, mirror=mirror, facing=facing
        )

    def to_motion(self, columns: Float[np.ndarray, "frames columns"], settled: int) -> Motion:
        positions = np.insert(self.pose_positions(np.asarray(columns, float)), 0, 0, axis=1)
        translations = positions - positions[:, self.skeleton.parents]
        # The root's path is not in the data, so the figure stays in place with a foot on the floor.
        translations[:, 0] = 0
        translations[:, 0, _UP] = -positions[..., _UP].min(axis=1)
        return Motion(self.skeleton, self.fps, np.zeros_like(positions), translations)

    def from_motion(self, motion: Motion) -> Float[np.ndarray, "frames columns"]:
        # A BVH file lists the joints depth first, which is not their order in the columns.
        order = list(map(motion.skeleton.names.index, self.skeleton.names))
        positions = motion.positions()[:, order]
        return (positions[:, 1:] - positions[:, :1]).reshape(len(motion), -1)

    def column_joints(self) -> Int[np.ndarray, " columns"]:
        return np.repeat(np.arange(1, len(self.skeleton.names)), 3)

    def importance(self) -> Float[np.ndarray, " columns"]:
        return np.full(len(self.column_joints()), _RADIANS_IN_A_METRE)

    def pose_positions(self, columns: Columns) -> Positions:
        return columns.reshape(*columns.shape[:-1], len(self.skeleton.names) - 1, 3)

    def scored_names(self) -> list[str]:
        return super().scored_names()[3:]
