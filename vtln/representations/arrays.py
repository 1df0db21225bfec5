"""The columns of plain arrays: features as they are, and points relative to their heading."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from jaxtyping import Float, Int

from vtln.formats.motions import from_array
from vtln.motion import root_motion
from vtln.motion.anatomy import up_axis
from vtln.motion.records import Motion, Point
from vtln.motion.root_motion import ROOT_COLUMNS
from vtln.representations.interface import Channels, Columns, Positions, Representation

# One standard deviation of a feature weighs as much as this many radians of a joint.
_USUAL_SWING = 0.2


@dataclass(frozen=True)
class FeatureRepresentation(Representation):
    """Numbers of unknown meaning. `spreads` are their deviations, which weigh them equally."""

    spreads: tuple[float, ...]

    scored_on: ClassVar[str] = "features"
    has_angles: ClassVar[bool] = False

    def from_motion(self, motion: Motion) -> Float[np.ndarray, "frames columns"]:
        return np.asarray(motion.features)

    def to_motion(self, columns: Float[np.ndarray, "frames columns"], settled: int) -> Motion:
        return from_array(np.asarray(columns, float), "the forecast", self.fps)

    def continued(self, past: Motion, columns: Float[np.ndarray, "frames columns"]) -> Motion:
        return self.to_motion(columns[len(past) - 1 :], 1)

    def column_joints(self) -> Int[np.ndarray, " columns"]:
        return 1 + np.arange(len(self.spreads))

    def importance(self) -> Float[np.ndarray, " columns"]:
        return _USUAL_SWING / np.maximum(self.spreads, 1e-12)

    def scored_names(self) -> list[str]:
        return [f"feature {i}" for i in range(len(self.spreads))]


@dataclass(frozen=True)
class PointRepresentation(Representation):
    """Four columns for the root motion of the points' centre, then each point as seen from it.

    Attributes:
        up: the world's vertical axis.
        shape: one pose about its centre. A frame's heading is the turn that fits it best.
        size: the length, in the data's unit, that is 1 in the columns.
    """

    up: int
    shape: tuple[Point, ...]
    size: float

    scored_on: ClassVar[str] = "joint positions"
    has_angles: ClassVar[bool] = False

    def from_motion(self, motion: Motion) -> Float[np.ndarray, "frames columns"]:
        centres, headings = self._places(motion.translations)
        pose = root_motion.turned(
            motion.translations - centres[:, None], -headings[:, None], self.up
        )
        moves = root_motion.to_root_motion(centres / self.size, headings, self.up)
        return np.hstack([moves, pose.reshape(len(pose), -1) / self.size])

    def to_motion(self, columns: Float[np.ndarray, "frames columns"], settled: int) -> Motion:
        points = self.world_positions(np.asarray(columns, float))
        return Motion(self.skeleton, self.fps, np.zeros_like(points), points)

    def continued(self, past: Motion, columns: Float[np.ndarray, "frames columns"]) -> Motion:
        columns = np.array(columns[len(past) - 1 :])
        columns[0, self.rate_columns()] = 0
        motion, heading = self.to_motion(columns, 1), self._places(past.translations[-1:])[1]
        points = root_motion.turned(motion.translations, heading, self.up)
        return replace(motion, translations=points - points[0] + past.translations[-1])

    def column_joints(self) -> Int[np.ndarray, " columns"]:
        return np.concatenate([np.zeros(ROOT_COLUMNS, int), np.repeat(range(len(self.shape)), 3)])

    def importance(self) -> Float[np.ndarray, " columns"]:
        return np.concatenate(
            [root_motion.root_importance(self.up), np.full(3 * len(self.shape), 2)]
        )

    def rate_columns(self) -> Int[np.ndarray, " rates"]:
        return root_motion.root_rate_columns(self.up)

    def pose_columns(self) -> Int[np.ndarray, " pose"]:
        return ROOT_COLUMNS + np.arange(3 * len(self.shape))

    def scored(self, columns: Columns) -> Channels:
        return columns[..., ROOT_COLUMNS:] * self.size

    def pose_positions(self, columns: Columns) -> Positions:
        return self.scored(columns).reshape(*columns.shape[:-1], len(self.shape), 3)

    def world_positions(self, future: Columns) -> Positions:
        path, headings = root_motion.from_root_motion(future[..., :ROOT_COLUMNS], self.up)
        pose = root_motion.turned(self.pose_positions(future), headings[..., None], self.up)
        return pose + self.size * path[..., None, :]

    def _places(self, points: Positions) -> tuple[root_motion.Vectors, root_motion.Angles]:
        centres, shape = points.mean(axis=1), np.array(self.shape)
        # On the ground as complex numbers, the best turn is the angle of an inner product.
        ground = np.roll([0, 1, 1j], self.up)
        return centres, np.angle((points - centres[:, None]) @ ground @ (shape @ ground).conj())


def fit_feature_representation(motions: Sequence[Motion]) -> FeatureRepresentation:
    spreads = np.concatenate([np.asarray(motion.features) for motion in motions]).std(axis=0)
    return FeatureRepresentation(motions[0].skeleton, motions[0].fps, tuple(spreads.tolist()))


def fit_point_representation(motions: Sequence[Motion]) -> PointRepresentation:
    first = motions[0]
    pose = first.translations[len(first) // 2]
    shape = pose - pose.mean(axis=0)
    # Twice the RMS radius is about a metre for a person, as a skeleton's body size is.
    size = 2 * float(np.sqrt((shape**2).sum(axis=-1).mean())) or 1.0
    up = up_axis(motions)[0]
    return PointRepresentation(
        first.skeleton, first.fps, up, tuple(map(tuple, shape.tolist())), size
    )
