"""The same motion along other axes, or in another unit."""

from dataclasses import replace

import numpy as np
from jaxtyping import Float
from scipy.spatial.transform import Rotation

from vtln.motion.records import Motion, Skeleton, Up
from vtln.motion.resampling import unwrap

Turn = Float[np.ndarray, "3 3"]


def turn_between(start: Up, end: Up) -> Turn:
    """The shortest turn that takes one axis to another."""
    if start == end:
        return np.eye(3)
    before, after = (sign * np.eye(3)[axis] for axis, sign in (start, end))
    return Rotation.align_vectors(after, before)[0].as_matrix().round()


def in_turned_world(motion: Motion, turn: Turn) -> Motion:
    """The whole body turned about the origin. Only its roots change."""
    if np.array_equal(turn, np.eye(3)):
        return motion
    roots = np.array(motion.skeleton.parents) < 0
    rotations, translations = motion.rotations.copy(), motion.translations.copy()
    translations[:, roots] = translations[:, roots] @ turn.T
    if motion.kind != "points":
        turned = Rotation.from_matrix(turn) * Rotation.from_rotvec(rotations[:, roots])
        rotations[:, roots] = unwrap(turned.as_rotvec())
    return replace(motion, rotations=rotations, translations=translations)


def with_turned_rest_pose(motion: Motion, turn: Turn) -> Motion:
    """The same positions, from a skeleton whose joints' own axes are all turned."""
    if np.array_equal(turn, np.eye(3)):
        return motion
    everything = replace(
        motion,
        skeleton=mapped_skeleton(motion.skeleton, turn),
        rotations=motion.rotations @ turn.T,
        translations=motion.translations @ turn.T,
    )
    return in_turned_world(everything, turn.T)


def scaled(motion: Motion, factor: float) -> Motion:
    """The motion with all of its lengths multiplied."""
    if factor == 1:
        return motion
    skeleton = mapped_skeleton(motion.skeleton, factor * np.eye(3))
    return replace(motion, skeleton=skeleton, translations=factor * motion.translations)


def mapped_skeleton(skeleton: Skeleton, matrix: Float[np.ndarray, "3 3"]) -> Skeleton:
    """The skeleton with the matrix applied to every offset."""
    if skeleton.offsets is None:
        return skeleton
    return replace(
        skeleton,
        offsets=tuple(tuple((matrix @ offset).tolist()) for offset in skeleton.offsets),
        end_sites=tuple(
            tip._replace(offset=tuple((matrix @ tip.offset).tolist())) for tip in skeleton.end_sites
        ),
    )
