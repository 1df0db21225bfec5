"""What the columns of a data set mean."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from jaxtyping import Array, Float, Int
from numpy.typing import ArrayLike

from vtln.formats.reading import Reading
from vtln.motion.joining import joined
from vtln.motion.records import Kind, Motion, Skeleton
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


class SignedPermutation(NamedTuple):
    """Entry `i` of a mirror image is `signs[i]` times entry `partners[i]` of the original.

    A partner of -1 marks an entry that depends on several others.
    """

    partners: tuple[int, ...]
    signs: tuple[int, ...]

    @classmethod
    def of_triples(cls, partners: Sequence[int], signs: ArrayLike) -> "SignedPermutation":
        """From each triple's partner, and the signs of x, y and z: for all triples, or for each."""
        columns = 3 * np.array(partners)[:, None] + np.arange(3)
        each = np.broadcast_to(signs, columns.shape).astype(int)
        return cls(tuple(columns.ravel().tolist()), tuple(each.ravel().tolist()))


class Space(NamedTuple):
    """What a representation's columns are.

    Attributes:
        scored_on: what NPSS is taken on, in words.
        up: the vertical axis.
        has_root_path: whether the columns say where the body goes.
        is_symmetric: whether left and right pair up, so that a take has a mirror image.
        mirror: that image, as far as each column comes from a single other one.
        facing: set where the columns are points with the body's turn left in.
        is_expmap: whether the columns are those of a benchmark's exponential-map files.
    """

    kind: Kind
    scored_on: str
    up: int = 1
    dimensions: int = 3
    has_root_path: bool = False
    is_symmetric: bool = False
    mirror: SignedPermutation | None = None
    facing: Facing | None = None
    is_expmap: bool = False

    @property
    def has_angles(self) -> bool:
        return self.kind == "angles"


@dataclass(frozen=True)
class Representation(ABC):
    """A motion as one row of numbers for each frame. Fields are JSON values, stored with a run.

    Training, scoring and reports know a data set's columns through this interface alone.

    Attributes:
        reading: how a user's files were read, with the unit and the up axis that they were
            converted to. None for a benchmark.
    """

    skeleton: Skeleton
    fps: float
    reading: Reading | None = field(default=None, kw_only=True, compare=False)

    @property
    @abstractmethod
    def space(self) -> Space: ...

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

    def mirrored(self, columns: Columns) -> Columns:
        """The same motion with left and right swapped. Only for a symmetric space."""
        assert self.space.mirror
        partners, signs = self.space.mirror
        return columns.take(np.array(partners), -1) * np.array(signs, columns.dtype)

    def usual_pose(self, mean: Float[np.ndarray, " columns"]) -> Motion:
        """One frame of the body at its usual size, given the mean of the training frames."""
        return self.to_motion(mean[None], 0)

    @property
    def true_fps(self) -> float:
        """The real frame rate. It differs from `fps` where a protocol counts time otherwise."""
        return self.fps

    @abstractmethod
    def from_motion(self, motion: Motion) -> Float[np.ndarray, "frames columns"]:
        """The columns of a motion that has this skeleton and frame rate."""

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

    def part_names(self) -> Sequence[str]:
        """The joints, points or features that a motion must have."""
        return self.skeleton.names or self.scored_names()

    def parts_of(self, columns: Int[np.ndarray, " some"]) -> list[str]:
        """The names of the joints, points or features that these columns belong to."""
        return [self.skeleton.names[joint] for joint in np.unique(self.column_joints()[columns])]

    def scored_names(self) -> list[str]:
        """A name for each channel of `scored`."""
        return [f"{name} {axis}" for name in self.skeleton.names for axis in "xyz"]
