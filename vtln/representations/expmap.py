"""The columns of the Human3.6M and CMU benchmarks, as angles or as joint positions."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from jaxtyping import Float, Int

from vtln.formats import expmap
from vtln.motion import skeletons
from vtln.motion.anatomy import partners
from vtln.motion.grounding import grounded
from vtln.motion.joining import joined
from vtln.motion.kinematics import forward_kinematics
from vtln.motion.records import Motion, Skeleton
from vtln.motion.resampling import unwrap
from vtln.motion.rigs import body_size
from vtln.motion.rotations import to_benchmark_euler
from vtln.representations.interface import (
    Channels,
    Columns,
    Positions,
    Representation,
    SignedPermutation,
    Space,
)

# Reflection in the plane x = 0, of a position and of a rotation vector.
_FLIP_POSITION, _FLIP_ROTATION = (-1, 1, 1), (1, -1, -1)


def _triples(columns: Columns) -> Float[np.ndarray, "... frames triples 3"]:
    return columns.reshape(*columns.shape[:-1], -1, 3)


def without_root_motion(motion: Motion) -> Motion:
    rotations, translations = motion.rotations.copy(), motion.translations.copy()
    rotations[:, 0] = translations[:, 0] = 0
    return replace(motion, rotations=rotations, translations=translations)


def _leg_length(skeleton: Skeleton) -> float:
    offsets = np.array(skeleton.offsets)
    bones = [skeleton.names.index(name) for name in ("LeftLeg", "LeftFoot")]
    return float(np.linalg.norm(offsets[bones], axis=-1).sum())


@dataclass(frozen=True)
class _BenchmarkRepresentation(Representation):
    @property
    def true_fps(self) -> float:
        # CMU's protocol keeps every second frame of 120 Hz, and calls that 25 fps.
        return 60.0 if self.skeleton == skeletons.CMU else self.fps


@dataclass(frozen=True)
class ExpmapRepresentation(_BenchmarkRepresentation):
    """The root's step or position, then an exponential map for every joint, as in the files."""

    @cached_property
    def space(self) -> Space:
        twins = np.array(partners(self.skeleton.names))
        signs = [_FLIP_POSITION, *[_FLIP_ROTATION] * len(twins)]
        mirror = SignedPermutation.of_triples([0, *twins + 1], signs)
        return Space(
            "angles",
            "Euler angles",
            has_root_path=True,
            is_symmetric=True,
            mirror=mirror,
            is_expmap=True,
        )

    def to_motion(self, columns: Float[np.ndarray, "frames columns"], settled: int) -> Motion:
        motion = expmap.to_motion(np.asarray(columns, float), self.fps)
        # Human3.6M stores the root's steps, and their sum tilts unless it starts with the take.
        return grounded(motion, settled) if self.skeleton == skeletons.H36M else motion

    def from_motion(self, motion: Motion) -> Float[np.ndarray, "frames columns"]:
        scale = body_size(self.skeleton) / body_size(motion.skeleton)
        rotations, translations = unwrap(motion.rotations), motion.translations * scale
        columns = expmap.from_motion(Motion(self.skeleton, self.fps, rotations, translations))
        # The first frame has no frame before it, so it copies the step and turn of the second.
        rates = self.rate_columns()
        columns[0, rates] = columns[1, rates] if len(columns) > 1 else 0
        return columns

    def continued(self, past: Motion, columns: Float[np.ndarray, "frames columns"]) -> Motion:
        motion = self.to_motion(columns, len(past))[len(past) - 1 :]
        scale = body_size(past.skeleton) / body_size(self.skeleton)
        return joined(motion, past, scale, up=1 if self.skeleton == skeletons.H36M else None)

    def column_joints(self) -> Int[np.ndarray, " columns"]:
        return np.repeat([0, *range(len(self.skeleton.names))], 3)

    def importance(self) -> Float[np.ndarray, " columns"]:
        # The root is not scored, so it only needs weight enough to be drawn well.
        root = (
            [5 / _leg_length(self.skeleton), 2] if self.skeleton == skeletons.H36M else [2e-3, 0.1]
        )
        return np.repeat([*root, *np.ones(len(self.skeleton.names) - 1)], 3)

    def rate_columns(self) -> Int[np.ndarray, " rates"]:
        return np.arange(6 if self.skeleton == skeletons.H36M else 0)

    def scored(self, columns: Columns) -> Channels:
        angles = to_benchmark_euler(_triples(columns)).reshape(columns.shape)
        angles[..., :6] = 0
        return angles

    def scored_names(self) -> list[str]:
        names = super().scored_names()
        return names[:3] + names  # The root's position comes before its rotation.

    def pose_positions(self, columns: Columns) -> Positions:
        rotations = -_triples(columns)[..., 1:, :]
        rotations[..., 0, :] = 0
        offsets = np.array(self.skeleton.offsets, columns.dtype)
        return forward_kinematics(self.skeleton.parents, rotations, offsets)


@dataclass(frozen=True)
class PositionRepresentation(_BenchmarkRepresentation):
    """Every joint's position, without the root motion."""

    @cached_property
    def space(self) -> Space:
        twins = partners(self.skeleton.names)
        mirror = SignedPermutation.of_triples(twins, _FLIP_POSITION) if twins else None
        return Space("points", "joint positions", is_symmetric=bool(mirror), mirror=mirror)

    def to_motion(self, columns: Float[np.ndarray, "frames columns"], settled: int) -> Motion:
        positions = _triples(np.asarray(columns, float))
        translations = positions - positions[:, self.skeleton.parents]
        translations[:, 0] = 0
        translations[:, 0, 1] = -positions[..., 1].min(axis=1)
        # Predicted bones stretch, so each joint carries its own position channels.
        channels = (self.skeleton.channels[0],) * len(self.skeleton.names)
        skeleton = Skeleton(
            self.skeleton.names, self.skeleton.parents, self.skeleton.offsets, channels
        )
        return Motion(skeleton, self.fps, np.zeros_like(positions), translations)

    def from_motion(self, motion: Motion) -> Float[np.ndarray, "frames columns"]:
        scale = body_size(self.skeleton) / body_size(motion.skeleton)
        return scale * without_root_motion(motion).positions().reshape(len(motion), -1)

    def column_joints(self) -> Int[np.ndarray, " columns"]:
        return np.repeat(np.arange(len(self.skeleton.names)), 3)

    def importance(self) -> Float[np.ndarray, " columns"]:
        return np.full(len(self.column_joints()), 0.5 / _leg_length(self.skeleton))

    def pose_positions(self, columns: Columns) -> Positions:
        return _triples(columns)
