"""Which representation suits a user's motions, or the columns of a file."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from jaxtyping import Float

from vtln.formats import expmap
from vtln.motion import rigs, skeletons
from vtln.motion.records import Motion
from vtln.representations.arrays import fit_feature_representation
from vtln.representations.expmap import (
    ExpmapRepresentation,
    PositionRepresentation,
    without_root_motion,
)
from vtln.representations.heading import fit_heading_representation
from vtln.representations.interface import Representation
from vtln.representations.points import fit_point_representation
from vtln.representations.rooted import RootedRepresentation


def fit_representation(motions: Sequence[Motion], heading: str = "hips") -> Representation:
    """The representation to train on, for motions that share a skeleton and a frame rate."""
    if motions[0].kind == "features":
        return fit_feature_representation(motions)
    if motions[0].kind == "points":
        return fit_point_representation(motions, heading)
    return fit_heading_representation(motions)


def benchmark_representation(columns: int, fps: float) -> ExpmapRepresentation | None:
    """That of the benchmark whose files have this many columns, if there is one."""
    skeleton = expmap.SKELETONS.get(columns)
    return ExpmapRepresentation(skeleton, fps) if skeleton else None


def comparable_columns(
    motion: Motion, truth: Motion, forecast: Motion
) -> tuple[Representation, Float[np.ndarray, "frames columns"]]:
    """`motion`, which is one of the pair, as a run on that skeleton would hold it for scoring.

    Each keeps its own bone lengths. A benchmark does not score the root, so that is left at zero.
    """
    for points in (skeletons.HUMANEVA, skeletons.H36M_POINTS):
        if set(points.names) == set(truth.skeleton.names) and not truth.rotations.any():
            rooted = RootedRepresentation(points, motion.fps)
            return rooted, rooted.from_motion(motion)
    if all(truth.skeleton.names != known.names for known in expmap.SKELETONS.values()):
        fitted = replace(fit_heading_representation([truth], [forecast]), skeleton=motion.skeleton)
        return fitted, fitted.from_motion(motion)
    skeleton = replace(motion.skeleton, offsets=tuple(map(tuple, rigs.bones(motion.skeleton))))
    still = without_root_motion(motion)
    # A model of positions moves the joints without turning them.
    if rigs.sliding_joints([truth, forecast]) - {0}:
        positions = still.positions().reshape(len(motion), -1)
        return PositionRepresentation(skeleton, motion.fps), positions
    columns = np.hstack([still.translations[:, 0], -still.rotations.reshape(len(motion), -1)])
    return ExpmapRepresentation(skeleton, motion.fps), columns
