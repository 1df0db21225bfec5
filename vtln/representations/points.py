"""The columns of bare points: their root motion, and their places relative to their heading."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from jaxtyping import Array, Float, Int

from vtln.errors import listed
from vtln.motion import clouds, root_motion
from vtln.motion.anatomy import partners, up_axis
from vtln.motion.records import Motion, Point, Source, source_of
from vtln.motion.root_motion import ROOT_COLUMNS
from vtln.representations.interface import Channels, Columns, Positions, Representation, Space

logger = logging.getLogger(__name__)

# Where points face: as their hips do, as all of them fit one frame of the first clip, or nowhere.
HEADINGS = ("hips", "frame", "none")
# The mean of the headings as unit vectors is this long when they keep within about 25 degrees.
_ONE_WAY = 0.9
_MISLAID = 0.25  # In body sizes.


@dataclass(frozen=True)
class PointRepresentation(Representation):
    """Four columns for the root motion of the points' centre, then each point as seen from it.

    Attributes:
        up: the world's vertical axis.
        shape: one pose about its centre. A frame's heading is the turn that fits it best.
        size: the length, in the data's unit, that is 1 in the columns.
        weights: each point's share in that fit and in the centre. Without any, all count alike.
        fixed: the points that stay put in the world. They are no part of the body, and have zeros.
        is_symmetric: whether left and right pair up.
    """

    up: int
    shape: tuple[Point, ...]
    size: float
    weights: tuple[float, ...] = ()
    fixed: tuple[int, ...] = ()
    is_symmetric: bool = False
    has_names: bool = False
    dimensions: int = 3

    @cached_property
    def space(self) -> Space:
        return Space(
            "points",
            "joint positions",
            self.up,
            self.dimensions,
            has_root_path=True,
            is_symmetric=self.is_symmetric,
        )

    def from_motion(self, motion: Motion) -> Float[np.ndarray, "frames columns"]:
        centres, headings = self._places(motion.translations)
        pose = root_motion.turned(
            motion.translations - centres[:, None], -headings[:, None], self.up
        )
        pose[:, self.fixed] = 0
        moves = root_motion.to_root_motion(centres / self.size, headings, self.up)
        return np.hstack([moves, pose.reshape(len(pose), -1) / self.size])

    def to_motion(self, columns: Float[np.ndarray, "frames columns"], settled: int) -> Motion:
        points = self.world_positions(np.asarray(columns, float))
        source = Source(has_names=self.has_names, dimensions=self.dimensions)
        return Motion(self.skeleton, self.fps, np.zeros_like(points), points, source=source)

    def continued(self, past: Motion, columns: Float[np.ndarray, "frames columns"]) -> Motion:
        columns = np.array(columns[len(past) - 1 :])
        columns[0, self.rate_columns()] = 0
        motion, heading = self.to_motion(columns, 1), self._places(past.translations[-1:])[1]
        points = root_motion.turned(motion.translations, heading, self.up)
        moves = points - points[0]
        moves[:, self.fixed] = 0
        start = past.translations[-1].copy()
        for point in self.fixed:  # A tracker may have mislaid a landmark in just the last frame.
            usual = np.median(past.translations[:, point], axis=0)
            if np.linalg.norm(start[point] - usual) > _MISLAID * self.size:
                start[point] = usual
        return replace(motion, translations=moves + start)

    def usual_pose(self, mean: Float[np.ndarray, " columns"]) -> Motion:
        # The mean of points that turn or spin is smaller than the body.
        pose = replace(super().usual_pose(mean), translations=np.array([self.shape]))
        # The fixed points have no place relative to the body.
        is_fixed = np.isin(np.arange(len(self.shape)), self.fixed)
        return replace(pose, missing=is_fixed[None]) if self.fixed else pose

    def mirrored(self, columns: Columns) -> Columns:
        return np.vectorize(self._mirrored, signature="(f,c)->(f,c)")(columns)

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

    def joint_places(
        self, columns: Float[Array, "frames columns"], joints: tuple[int, ...]
    ) -> Float[Array, "frames joints 3"]:
        return columns[:, ROOT_COLUMNS:].reshape(len(columns), -1, 3)[:, joints, :]

    def _places(self, points: Positions) -> tuple[root_motion.Vectors, root_motion.Angles]:
        shape = np.array(self.shape)
        if self.weights:
            template = clouds.Template(shape, np.array(self.weights))
            centres = clouds.centres(points, template, self.fixed)
            return centres, clouds.headings(points, template, self.up)
        # Older runs store a digest of every bit, so this sum keeps its order and its last bits.
        centres, ground = points.mean(axis=1), np.roll([0, 1, 1j], self.up)
        return centres, np.angle((points - centres[:, None]) @ ground @ (shape @ ground).conj())

    def _mirrored(self, columns: Float[np.ndarray, "frames columns"]) -> np.ndarray:
        motion, twins = self.to_motion(columns, 0), partners(self.skeleton.names) or ()
        image = clouds.reflected(motion.translations, twins, self.up)
        return self.from_motion(replace(motion, translations=image)).astype(columns.dtype)


def fit_point_representation(
    motions: Sequence[Motion], heading: str = "hips"
) -> PointRepresentation:
    """For points that share their names and frame rate. `heading` is one of `HEADINGS`."""
    first, source = motions[0], source_of(motions[0])
    clips = [motion.translations for motion in motions]
    fixed = clouds.landmarks(clips) if heading != "frame" else ()
    if fixed:
        held = listed([first.skeleton.names[point] for point in fixed])
        logger.info("Holding still what never moves, as no part of the body: %s", held)
    body = np.delete(np.arange(len(first.skeleton.names)), fixed)
    bodies = [clip[:, body] for clip in clips]
    up = _flat_up(bodies, source) if source.dimensions == 2 else up_axis(motions)[0]
    if heading == "frame":
        pose = first.translations[len(first) // 2]
        shape, weights = pose - pose.mean(axis=0), np.zeros(0)
    else:
        # A figure in a picture cannot turn about its vertical without leaving the plane.
        turns = heading == "hips" and (source.dimensions == 3 or up == 2)
        template = clouds.fit_template(bodies, up) if turns else clouds.unturned_template(bodies)
        if turns and not template.weights.any():
            logger.info("The points show no heading, so they are learned along the world's axes")
        shape, weights = np.zeros((len(clips[0][0]), 3)), np.zeros(len(clips[0][0]))
        shape[body], weights[body] = map(_rounded, template)
    # Twice the RMS radius is about a metre for a person, as a skeleton's body size is.
    size = 2 * float(np.sqrt((shape[body] ** 2).sum(axis=-1).mean())) or 1.0
    twins = partners(first.skeleton.names) if len(weights) else None
    return PointRepresentation(
        first.skeleton,
        first.fps,
        up,
        tuple(map(tuple, shape.tolist())),
        size,
        tuple(weights.tolist()),
        fixed,
        bool(twins and clouds.is_symmetric(clouds.Template(shape, weights), twins, up)),
        source.has_names,
        source.dimensions,
    )


def _flat_up(clips: Sequence[clouds.Points], source: Source) -> int:
    """z for points in a plane that turn in it, as an animal seen from above does. Else y."""
    if source.up:
        return source.up[0]
    template = clouds.fit_template(clips, 2)
    headings = clouds.headings(np.concatenate(clips), template, 2)
    if np.abs(np.exp(1j * headings).mean()) < _ONE_WAY:
        logger.info(
            "Taking the 2D points as seen from above, since they turn (--up y: from the side)"
        )
        return 2
    logger.info("Taking the 2D points as seen from the side (--up z: from above)")
    return 1


def _rounded(values: np.ndarray) -> np.ndarray:
    """Rounding keeps the takes' digests the same on every machine."""
    largest = np.abs(values).max()
    return values.round(4 - math.floor(math.log10(largest))) if largest else values
