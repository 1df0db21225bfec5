"""The columns of the stochastic protocol: points as seen from the root, which still turn."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from jaxtyping import Float, Int

from vtln.errors import InputError
from vtln.motion.anatomy import partners
from vtln.motion.records import Motion
from vtln.representations.interface import Columns, Facing, Positions, Representation

_UP = 2
_FLIP = np.array([-1, 1, 1], np.float32)
# Half a radian for a leg's length, as for the other benchmarks' positions.
_RADIANS_IN_A_METRE = 0.6


@dataclass(frozen=True)
class RootedRepresentation(Representation):
    """Every joint but the root, in metres from it along the world's axes, with z up.

    So point `i` is the skeleton's joint `i + 1`.
    """

    scored_on: ClassVar[str] = "joint positions"
    has_angles: ClassVar[bool] = False

    @property
    def facing(self) -> Facing:
        point = self.skeleton.names[1:].index
        left, right = ((point(f"{s}Hip"), point(f"{s}Shoulder")) for s in ("Left", "Right"))
        return Facing(_UP, left, right)

    def to_motion(self, columns: Float[np.ndarray, "frames columns"], settled: int) -> Motion:
        positions = np.insert(self.pose_positions(np.asarray(columns, float)), 0, 0, axis=1)
        translations = positions - positions[:, self.skeleton.parents]
        # The root's path is not in the data, so the figure stays in place with a foot on the floor.
        translations[:, 0] = 0
        translations[:, 0, _UP] = -positions[..., _UP].min(axis=1)
        return Motion(self.skeleton, self.fps, np.zeros_like(positions), translations)

    def from_motion(self, motion: Motion) -> Float[np.ndarray, "frames columns"]:
        raise InputError(
            "this model knows no root motion, so it cannot continue a motion: give points in metres"
            " from the root to forecast_columns in Python, or train on your files with `vtln train`"
        )

    def mirrored(self, columns: Columns) -> Columns:
        swapped = self.pose_positions(columns)[..., partners(self.skeleton.names[1:]), :]
        return (swapped * _FLIP).reshape(columns.shape)

    def column_joints(self) -> Int[np.ndarray, " columns"]:
        return np.repeat(np.arange(1, len(self.skeleton.names)), 3)

    def importance(self) -> Float[np.ndarray, " columns"]:
        return np.full(len(self.column_joints()), _RADIANS_IN_A_METRE)

    def pose_positions(self, columns: Columns) -> Positions:
        return columns.reshape(*columns.shape[:-1], len(self.skeleton.names) - 1, 3)

    def scored_names(self) -> list[str]:
        return super().scored_names()[3:]
