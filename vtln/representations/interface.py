"""What the columns of a data set mean."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np
from jaxtyping import Array, Float, Int

from vtln.errors import InputError
from vtln.formats.reading import Reading
from vtln.motion.joining import joined
from vtln.motion.records import Motion, Skeleton
from vtln.motion.rigs import body_size

Columns = Float[np.ndarray, "... frames columns"]
Channels = Float[np.ndarray, "... frames channels"]
Positions = Float[np.ndarray, "... frames joints 3"]


class Facing(NamedTuple):
    """How to tell which way a body faces, where the columns are points, three columns to each.

    Attributes:
        up: the vertical axis. The axes are right-handed.
        left: the points of the left hip and the left shoulder, and `right` those of the right.
    """

    up: int
    left: tuple[int, int]
    right: tuple[int, int]


@dataclass(frozen=True)
class Representation(ABC):
    """A motion as one row of numbers for each frame. Fields are JSON values, stored with a run.

    Training, scoring and reports know a data set through this interface alone.

    Attributes:
        reading: how a user's files were read, with the unit and the up axis that they were brought
            to. None for a benchmark, and for a run from before files were read by name.
    """

    skeleton: Skeleton
    fps: float
    reading: Reading | None = field(default=None, kw_only=True, compare=False)

    # What NPSS is taken on, in words.
    scored_on: ClassVar[str]
    # Whether the `scored` channels are angles, which the angle error is then taken on.
    has_angles: ClassVar[bool] = True

    @abstractmethod
    def to_motion(self, columns: Float[np.ndarray, "frames columns"], settled: int) -> Motion:
        """A motion to draw or export. Its first `settled` frames do not depend on later ones."""

    @abstractmethod
    def column_joints(self) -> Int[np.ndarray, " columns"]:
        """The joint that each column belongs to. The root motion counts as joint 0."""

    @abstractmethod
    def importance(self) -> Float[np.ndarray, " columns"]:
        """What one unit of error in each column is worth, in radians of an ordinary joint."""

    def scored(self, columns: Columns) -> Channels:
        """The channels that NPSS is taken on."""
        return columns

    def pose_positions(self, columns: Columns) -> Positions | None:
        """Joint positions without the root motion, or None without bone lengths."""
        return None

    def mirrored(self, columns: Columns) -> Columns | None:
        """The same motion with left and right swapped, or None if they cannot be paired."""
        return None

    @property
    def facing(self) -> Facing | None:
        """None, unless the columns are points with the body's turn left in."""
        return None

    @property
    def true_fps(self) -> float:
        """The real frame rate. It differs from `fps` where a protocol counts time otherwise."""
        return self.fps

    def from_motion(self, motion: Motion) -> Float[np.ndarray, "frames columns"]:
        """The columns of a motion that has this skeleton and frame rate."""
        raise InputError(
            f"a model of {self.scored_on} cannot continue a motion: train one on angles"
        )

    def continued(self, past: Motion, columns: Float[np.ndarray, "frames columns"]) -> Motion:
        """The past's last frame and its future, with the past's skeleton and place in the world.

        `columns` are those of `from_motion(past)`, and then the future's.
        """
        scale = body_size(past.skeleton) / body_size(self.skeleton)
        return joined(self.to_motion(columns[len(past) - 1 :], 1), past, scale)

    def world_positions(self, future: Columns) -> Positions | None:
        """Joint positions with the root motion since the past's end, or None if not scored."""
        return None

    def joint_places(
        self, columns: Float[Array, "frames columns"], joints: tuple[int, ...]
    ) -> Float[Array, "frames joints 3"]:
        """`pose_positions` of a few joints under `jit`, in the unit of the root motion.

        A representation that has `world_positions` has these too.
        """
        raise NotImplementedError

    def rate_columns(self) -> Int[np.ndarray, " rates"]:
        """The columns that hold a change for each frame, and so scale with the tempo."""
        return np.array([], int)

    def pose_columns(self) -> Int[np.ndarray, " pose"]:
        """The columns of the speed ratio: all but the root's."""
        return np.flatnonzero(self.column_joints() != 0)

    def scored_names(self) -> list[str]:
        """A name for each channel of `scored`."""
        return [f"{name} {axis}" for name in self.skeleton.names for axis in "xyz"]
