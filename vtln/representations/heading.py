"""The columns of any skeleton: its root motion, and its joints' rotations."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int
from scipy.spatial.transform import Rotation

from vtln.motion import rigs, root_motion
from vtln.motion.anatomy import partners, up_axis
from vtln.motion.kinematics import forward_kinematics
from vtln.motion.records import Motion, Point
from vtln.motion.resampling import unwrap
from vtln.motion.root_motion import ROOT_COLUMNS
from vtln.representations.interface import (
    Channels,
    Columns,
    Positions,
    Representation,
    SignedPermutation,
    Space,
)


@dataclass(frozen=True)
class HeadingRepresentation(Representation):
    """Four columns of root motion, each joint's rotation vector, then each sliding joint's shift.

    Lengths are in body sizes, so that actors and units can be mixed.

    Attributes:
        up: the world's vertical axis.
        root_joint: it moves the whole body. Its rotation is stored as a tilt, with no heading.
        usual: each joint's mean rotation. Of the vectors for one rotation, a take starts with the
            nearest to this, so that takes agree even where a joint stays near half a turn.
        sliding: the joints that move within their parent's frame.
        lateral: the joints' own left-right axis, or None if the skeleton cannot be mirrored.
    """

    up: int
    root_joint: int
    usual: tuple[Point, ...]
    sliding: tuple[int, ...]
    lateral: int | None

    @cached_property
    def space(self) -> Space:
        mirror = None if self.lateral is None else self._joint_mirror(self.lateral)
        return Space(
            "angles",
            "rotation vectors",
            self.up,
            has_root_path=True,
            is_symmetric=bool(mirror),
            mirror=mirror,
        )

    def from_motion(self, motion: Motion) -> Float[np.ndarray, "frames columns"]:
        size = rigs.body_size(motion.skeleton)
        path, facing = _in_world(motion, self.root_joint)
        upright = Rotation.from_rotvec(self.usual[self.root_joint])
        headings = root_motion.twist(facing * upright.inv(), self.up)
        rotations = Rotation.from_rotvec(motion.rotations).as_rotvec()
        rotations[:, rigs.ancestors(self.skeleton, self.root_joint)] = 0
        rotations[:, self.root_joint] = (root_motion.yaw(-headings, self.up) * facing).as_rotvec()
        rotations = unwrap(np.concatenate([[self.usual], rotations]))[1:]
        shifts = (motion.translations - rigs.bones(motion.skeleton))[:, list(self.sliding)] / size
        parts = root_motion.to_root_motion(path / size, headings, self.up), rotations, shifts
        return np.hstack([part.reshape(len(motion), -1) for part in parts])

    def to_motion(self, columns: Float[np.ndarray, "frames columns"], settled: int) -> Motion:
        columns = np.asarray(columns, float)
        rotations, translations = self._pose(columns)
        path, headings = root_motion.from_root_motion(columns[:, :ROOT_COLUMNS], self.up)
        tilts = Rotation.from_rotvec(rotations[:, self.root_joint])
        rotations[:, self.root_joint] = (root_motion.yaw(headings, self.up) * tilts).as_rotvec()
        translations[:, self.root_joint] += path * rigs.body_size(self.skeleton)
        return Motion(self.skeleton, self.fps, rotations, translations)

    def mirrored(self, columns: Columns) -> Columns:
        return np.vectorize(self._mirrored, signature="(f,c)->(f,c)")(columns)

    def column_joints(self) -> Int[np.ndarray, " columns"]:
        joints = np.repeat([*range(len(self.skeleton.names)), *self.sliding], 3)
        return np.concatenate(
            [np.zeros(ROOT_COLUMNS, int), np.where(joints == self.root_joint, 0, joints)]
        )

    def importance(self) -> Float[np.ndarray, " columns"]:
        # A hip matters more than a finger, whose capture is mostly noise.
        reach = rigs.reaches(self.skeleton)
        joints = 0.4 + 1.6 * reach / reach.max() if reach.any() else np.ones(len(reach))
        others = np.repeat([*joints, *np.full(len(self.sliding), 2.0)], 3)
        return np.concatenate([root_motion.root_importance(self.up), others])

    def rate_columns(self) -> Int[np.ndarray, " rates"]:
        return root_motion.root_rate_columns(self.up)

    def scored(self, columns: Columns) -> Channels:
        return columns[..., ROOT_COLUMNS : ROOT_COLUMNS + 3 * len(self.skeleton.names)]

    def pose_positions(self, columns: Columns) -> Positions | None:
        if self.skeleton.offsets is None:
            return None
        return forward_kinematics(self.skeleton.parents, *self._pose(columns))

    def world_positions(self, future: Columns) -> Positions | None:
        if (pose := self.pose_positions(future)) is None:
            return None
        path, headings = root_motion.from_root_motion(future[..., :ROOT_COLUMNS], self.up)
        path *= rigs.body_size(self.skeleton)
        return root_motion.turned(pose, headings[..., None], self.up) + path[..., None, :]

    def joint_places(
        self, columns: Float[Array, "frames columns"], joints: tuple[int, ...]
    ) -> Float[Array, "frames joints 3"]:
        # Leaving out the joints that these do not hang from saves seconds of compiling.
        above = {each for joint in joints for each in rigs.ancestors(self.skeleton, joint)}
        needed = sorted(above | set(joints))
        triples = columns[:, ROOT_COLUMNS:].reshape(len(columns), -1, 3)
        offsets = (self._offsets() / rigs.body_size(self.skeleton)).astype(columns.dtype)
        shifts = triples[:, len(offsets) :]
        translations = (
            jnp.tile(offsets, (len(columns), 1, 1)).at[:, np.array(self.sliding, int)].add(shifts)
        )
        parents = [needed.index(p) if (p := self.skeleton.parents[j]) >= 0 else -1 for j in needed]
        places = forward_kinematics(parents, triples[:, needed], translations[:, needed])
        return places[:, [needed.index(joint) for joint in joints]]

    def _offsets(self) -> Float[np.ndarray, "joints 3"]:
        """The bones, with the root joint at the origin."""
        offsets, above = rigs.bones(self.skeleton), rigs.ancestors(self.skeleton, self.root_joint)
        offsets[self.root_joint] = -offsets[above].sum(axis=0)
        return offsets

    def _pose(self, columns: Columns) -> tuple[Positions, Positions]:
        """Rotations and translations, with the root joint at the origin and its heading zero."""
        count = len(self.skeleton.names)
        triples = columns[..., ROOT_COLUMNS:].reshape(
            *columns.shape[:-1], count + len(self.sliding), 3
        )
        rotations, shifts = np.array(triples[..., :count, :]), triples[..., count:, :]
        offsets = self._offsets()
        translations = np.broadcast_to(offsets, rotations.shape).astype(columns.dtype, order="C")
        translations[..., list(self.sliding), :] += shifts * rigs.body_size(self.skeleton)
        return rotations, translations

    def _joint_mirror(self, lateral: int) -> SignedPermutation:
        """For the height and the rotations below the root. The rest goes through `mirrored`."""
        twins = partners(self.skeleton.names) or ()
        rotations = SignedPermutation.of_triples(twins, 2 * np.eye(3)[lateral] - 1)
        columns, signs = np.full((2, len(self.column_joints())), -1)
        own = slice(ROOT_COLUMNS, ROOT_COLUMNS + len(rotations.signs))
        columns[own], signs[own] = np.add(rotations.partners, ROOT_COLUMNS), rotations.signs
        columns[self.column_joints() == 0] = -1
        columns[self.up], signs[self.up] = self.up, 1
        return SignedPermutation(tuple(columns.tolist()), tuple(signs.tolist()))

    def _mirrored(self, columns: Float[np.ndarray, "frames columns"]) -> np.ndarray:
        assert self.lateral is not None
        motion, twins = self.to_motion(columns, 0), list(partners(self.skeleton.names) or ())
        # Each joint is reflected in its own frame, and the whole in any upright plane.
        local, world = (1 - 2 * np.eye(3))[[self.lateral, (self.up + 1) % 3]]
        bones = rigs.bones(self.skeleton)
        rotations = motion.rotations[:, twins] * -local
        translations = bones + (motion.translations - bones)[:, twins] * local
        facing = Rotation.from_rotvec(rotations[:, self.root_joint])
        rotations[:, self.root_joint] = (
            Rotation.from_matrix(np.diag(world * local)) * facing
        ).as_rotvec()
        translations[:, self.root_joint] = motion.translations[:, self.root_joint] * world
        image = replace(motion, rotations=rotations, translations=translations)
        return self.from_motion(image).astype(columns.dtype)


def fit_heading_representation(
    motions: Sequence[Motion], forecasts: Sequence[Motion] = ()
) -> HeadingRepresentation:
    """For motions of one skeleton and frame rate. `forecasts` only add to the joints that move."""
    skeleton, root_joint = motions[0].skeleton, rigs.find_root_joint([*motions, *forecasts])
    few = [motion[:: math.ceil(len(motion) / 100)] for motion in motions]
    facings = Rotation.concatenate([_in_world(motion, root_joint)[1] for motion in few]).as_matrix()
    up = up_axis(motions)[0]

    rotations = Rotation.from_rotvec(np.concatenate([motion.rotations for motion in few]))
    usual = rotations.mean(axis=0).as_rotvec()
    above = rigs.ancestors(skeleton, root_joint)
    own_up = facings[:, up].mean(axis=0) + 1e-9 * np.eye(3)[up]
    usual[root_joint] = Rotation.align_vectors(np.eye(3)[up], own_up)[0].as_rotvec()
    usual[above] = 0

    sliding = rigs.sliding_joints([*motions, *forecasts])
    return HeadingRepresentation(
        skeleton,
        motions[0].fps,
        up,
        root_joint,
        # Rounding keeps the takes' digests the same on every machine.
        usual=tuple(map(tuple, usual.round(4).tolist())),
        sliding=tuple(sorted(sliding - {root_joint, *above})),
        lateral=_lateral(motions[0], usual, root_joint),
    )


def _lateral(motion: Motion, usual: Float[np.ndarray, "joints 3"], root_joint: int) -> int | None:
    """The axis to mirror, unless left and right bones are rolled differently and would twist."""
    if (axis := rigs.lateral_axis(motion.skeleton)) is None:
        return None
    image = usual[list(partners(motion.skeleton.names) or ())] * (2 * np.eye(3)[axis] - 1)
    gaps = (Rotation.from_rotvec(image) * Rotation.from_rotvec(usual).inv()).magnitude()
    return axis if np.delete(gaps, root_joint).max() < 2.5 else None


def _in_world(motion: Motion, joint: int) -> tuple[Float[np.ndarray, "frames 3"], Rotation]:
    position = motion.translations[:, joint]
    rotation = Rotation.from_rotvec(motion.rotations[:, joint])
    for ancestor in rigs.ancestors(motion.skeleton, joint):
        above = Rotation.from_rotvec(motion.rotations[:, ancestor])
        position = above.apply(position) + motion.translations[:, ancestor]
        rotation = above * rotation
    return position, rotation
