"""The Skeleton and Motion records."""

from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from scipy.spatial.transform import Rotation

from vtln.errors import InputError
from vtln.motion.kinematics import forward_kinematics, local_matrices, world_matrices
from vtln.motion.rotations import to_matrix

Point = tuple[float, float, float]
JointVectors = Float[np.ndarray, "frames joints 3"]
Kind = Literal["angles", "points", "features"]
Up = tuple[int, int]  # An axis (0, 1 or 2) and a sign (1 or -1).

POSITIONS = ("Xposition", "Yposition", "Zposition")
ROTATIONS = ("Xrotation", "Yrotation", "Zrotation")

# The fields of a Motion that mark the parts whose numbers were not measured.
GAP_FIELDS = ("missing", "interpolated", "filled")
# The fields of a Motion that hold a row for each frame. All but the first two may be None.
FRAME_FIELDS = ("rotations", "translations", "features", *GAP_FIELDS, "other_columns")


class EndSite(NamedTuple):
    """The tip of a last bone, such as the top of the head. It is drawn, and is not a joint."""

    parent: int
    offset: Point


@dataclass(frozen=True)
class Skeleton:
    """Joints in an order where parents come first. A root's parent is -1.

    Attributes:
        offsets: each joint's rest position in its parent's frame; None where the source has none.
        channels: each joint's BVH channels in file order, such as `("Zrotation", "Xrotation")`.
    """

    names: tuple[str, ...]
    parents: tuple[int, ...]
    offsets: tuple[Point, ...] | None
    channels: tuple[tuple[str, ...], ...]
    end_sites: tuple[EndSite, ...] = ()


@dataclass(frozen=True, eq=False)
class Source:
    """A motion's metadata, from its file or from the user's reading options.

    Attributes:
        kind: the format in words, such as "BVH"; empty if the motion came from no file.
        feature_names: the headings of the features; empty if they have none.
        has_names: False if the points' names are made up from their order.
        has_rate: False if no frame rate is known, so that the motion's is only a stand-in.
        dimensions: 2 for points in a plane, whose z is zero.
        unit: the unit of length, such as "mm", if it is stated.
        up: the direction that the user said is up.
        usual_up: the format's usual up direction, which holds unless the poses clearly differ.
        individuals: the people or animals whose points it mixes, unless the user asked for that.
        confidences: pairs of a point and the one of `other_columns` that holds its confidence.
        frame_shape: the shape of one frame, if the file is an array.
        table_form: a table's `TableForm`, from which its writer restores the layout.
        amass_form: an AMASS clip's `AmassForm`, from which its writer restores the other arrays.
    """

    kind: str = ""
    feature_names: tuple[str, ...] = ()
    has_names: bool = True
    has_rate: bool = True
    dimensions: int = 3
    unit: str | None = None
    up: Up | None = None
    usual_up: Up | None = None
    frame_shape: tuple[int, ...] = ()
    table_form: Any = None
    amass_form: Any = None
    individuals: tuple[str, ...] = ()
    confidences: tuple[tuple[int, int], ...] = ()


@dataclass(frozen=True, eq=False)
class Motion:
    """A skeleton's poses over time. `len(motion)` counts frames, and `motion[a:b]` cuts them.

    Attributes:
        rotations: each joint's rotation vector in its parent's frame.
        translations: each joint's position in its parent's frame (the world's, for a root). It
            equals the skeleton's offset wherever the joint has no position channel.
        features: the columns of a plain array, which has no joints; otherwise None.
        missing: the points, or the features, that lie in a long gap. Their numbers are only
            stand-ins. None if there is no such gap.
        interpolated: likewise those in a short gap, whose numbers are fit to use.
        other_columns: the columns of a table that are no motion, such as times and confidences.
        source: what else is known from the file.
        filled: the parts that `vtln.fill` estimated, or None. They are not `missing`.
    """

    skeleton: Skeleton
    fps: float
    rotations: Float[np.ndarray, "frames joints 3"]
    translations: Float[np.ndarray, "frames joints 3"]
    features: Float[np.ndarray, "frames features"] | None = None
    missing: Bool[np.ndarray, "frames parts"] | None = None
    interpolated: Bool[np.ndarray, "frames parts"] | None = None
    other_columns: Float[np.ndarray, "frames others"] | None = None
    source: Source | None = None
    filled: Bool[np.ndarray, "frames parts"] | None = None

    def __len__(self) -> int:
        return len(self.rotations)

    def __getitem__(self, frames: slice) -> "Motion":
        if not isinstance(frames, slice):
            raise TypeError(f"cut a Motion with a slice such as motion[10:60], not {frames!r}")
        cut: dict[str, Any] = {name: array[frames] for name, array in frame_arrays(self).items()}
        return replace(self, fps=self.fps / abs(frames.step or 1), **cut)

    def __repr__(self) -> str:
        return f"Motion({len(self)} frames at {self.fps:g} fps, {len(self.skeleton.names)} joints)"

    @property
    def kind(self) -> Kind:
        """Whether it holds a skeleton's "angles", bare "points" such as markers, or "features"."""
        if self.features is not None:
            return "features"
        channels = {channel for joint in self.skeleton.channels for channel in joint}
        only_moves = channels == set(POSITIONS)
        return "points" if only_moves and set(self.skeleton.parents) == {-1} else "angles"

    def positions(self) -> Float[np.ndarray, "frames joints 3"]:
        """World positions of the joints, without End Sites."""
        if self.skeleton.offsets is None:
            raise InputError("this motion has no bone offsets, so it has no joint positions")
        return forward_kinematics(self.skeleton.parents, self.rotations, self.translations)

    def matrices(self, *, world: bool = False) -> Float[np.ndarray, "frames joints 3 3"]:
        """Each joint's rotation of column vectors, in its parent's frame or in the world's."""
        local = to_matrix(np.asarray(self.rotations, dtype=np.float64))
        return world_matrices(self.skeleton.parents, local) if world else local

    def quaternions(self, *, world: bool = False) -> Float[np.ndarray, "frames joints 4"]:
        """The same rotations as unit quaternions (w, x, y, z), whose signs never jump in time."""
        matrices = self.matrices(world=world)
        flat = Rotation.from_matrix(matrices.reshape(-1, 3, 3)).as_quat(True, scalar_first=True)
        quaternions = flat.reshape(*matrices.shape[:2], 4)
        jumps = (quaternions[1:] * quaternions[:-1]).sum(axis=-1, keepdims=True) < 0
        quaternions[1:] *= np.where(np.cumsum(jumps, axis=0) % 2, -1, 1)
        return quaternions

    @staticmethod
    def from_matrices(
        skeleton: Skeleton, fps: float, matrices: Any, root: Any = None, *, world: bool = False
    ) -> "Motion":
        """The motion whose `matrices(world=world)` are the rotations nearest to these.

        Args:
            root: the first joint's positions `[frames, 3]`, or every joint's `translations`.
                Without it, the joints stay at their offsets.
        """
        joints = len(skeleton.names)
        matrices = _checked(matrices, (joints, 3, 3), "matrices")
        if (np.linalg.det(matrices) <= 0).any():
            raise InputError("one of the matrices mirrors or flattens; give rotations")
        # A model's output is only near a rotation, and a transpose undoes only a true one.
        nearest = Rotation.from_matrix(matrices.reshape(-1, 3, 3)).as_matrix()
        local = nearest.reshape(matrices.shape)
        if world:
            local = local_matrices(skeleton.parents, local)
        rotations = Rotation.from_matrix(local.reshape(-1, 3, 3)).as_rotvec()
        rotations = rotations.reshape(len(local), joints, 3)
        return Motion(skeleton, float(fps), rotations, _translations(skeleton, root, len(local)))

    @staticmethod
    def from_quaternions(
        skeleton: Skeleton, fps: float, quaternions: Any, root: Any = None, *, world: bool = False
    ) -> "Motion":
        """As `from_matrices`, for quaternions (w, x, y, z) of any sign and length."""
        quaternions = _checked(quaternions, (len(skeleton.names), 4), "quaternions")
        if not np.linalg.norm(quaternions, axis=-1).all():
            raise InputError("a quaternion of zeros is no rotation; give (1, 0, 0, 0) for none")
        flat = Rotation.from_quat(quaternions.reshape(-1, 4), scalar_first=True).as_matrix()
        matrices = flat.reshape(*quaternions.shape[:2], 3, 3)
        return Motion.from_matrices(skeleton, fps, matrices, root, world=world)


def source_of(motion: Motion) -> Source:
    """The motion's source, or the default one if it has none."""
    return motion.source or Source()


def with_source(motion: Motion, **facts: Any) -> Motion:
    """The motion with these fields of its source replaced."""
    return replace(motion, source=replace(source_of(motion), **facts))


def frame_arrays(motion: Motion) -> dict[str, np.ndarray]:
    """The motion's per-frame arrays that are not None, by the name of their field."""
    return {name: array for name in FRAME_FIELDS if (array := getattr(motion, name)) is not None}


def concatenated(first: Motion, second: Motion) -> Motion:
    """Two motions of one skeleton and frame rate, one after the other."""
    before, after = frame_arrays(first), frame_arrays(second)
    for gaps in {*GAP_FIELDS} & {*before, *after}:
        parts = (before | after)[gaps].shape[1]
        before.setdefault(gaps, np.zeros((len(first), parts), bool))
        after.setdefault(gaps, np.zeros((len(second), parts), bool))
    arrays: dict[str, Any] = {
        name: np.concatenate([before[name], after[name]]) if name in after else None
        for name in before
    }
    return replace(first, **arrays)


def _translations(skeleton: Skeleton, root: Any, frames: int) -> JointVectors:
    joints = len(skeleton.names)
    translations = np.zeros((frames, joints, 3)) + np.array(skeleton.offsets or 0.0)
    if root is not None:
        given = translations if np.ndim(root) == 3 else translations[:, 0]
        positions = _checked(root, given.shape[1:], "positions")
        if len(positions) != frames:
            raise InputError(
                f"there are {len(positions)} positions for {frames} frames; give one each"
            )
        given[:] = positions
    return translations


def _checked(values: Any, frame: tuple[int, ...], name: str) -> np.ndarray:
    """`values` as finite numbers, in which each frame has the shape `frame`."""
    array = np.asarray(values, dtype=np.float64)
    if array.shape[1:] != frame:
        expected = ", ".join(map(str, frame))
        raise InputError(f"the {name} are {list(array.shape)}; give [frames, {expected}]")
    if not np.isfinite(array).all():
        raise InputError(f"the {name} hold NaN or infinity; give finite numbers")
    return array
