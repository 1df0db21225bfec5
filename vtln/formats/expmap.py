"""The exponential-map columns of the Human3.6M (99) and CMU (117) benchmarks.

Their rotations act on row vectors, so each stored triple is the negative of a Motion's. CMU stores
the root's position and rotation. Human3.6M stores its step and turn since the previous 50 Hz frame,
in the root's own frame.
"""

import numpy as np
from jaxtyping import Float
from scipy.spatial.transform import Rotation

from vtln.errors import InputError
from vtln.motion.records import Motion, Skeleton
from vtln.motion.root_motion import Vectors
from vtln.motion.rotations import to_matrix
from vtln.motion.skeletons import CMU, H36M

SKELETONS = {99: H36M, 117: CMU}
CAPTURE_FPS = {99: 50.0, 117: 120.0}


def to_motion(columns: Float[np.ndarray, "frames columns"], fps: float) -> Motion:
    """The motion of 99 or 117 columns. A Human3.6M root starts at the origin, unrotated."""
    columns = np.asarray(columns, dtype=np.float64)
    skeleton = SKELETONS[columns.shape[1]]
    rotations = -columns[:, 3:].reshape(len(columns), len(skeleton.names), 3)
    translations = np.tile(np.array(skeleton.offsets), (len(columns), 1, 1))
    translations[:, 0] = columns[:, :3]
    if skeleton is H36M and len(columns):
        translations[:, 0], rotations[:, 0] = _path(columns[:, :3], rotations[:, 0], fps)
    return Motion(skeleton, float(fps), rotations, translations)


def from_motion(motion: Motion) -> Float[np.ndarray, "frames columns"]:
    """The inverse of `to_motion`. Human3.6M's first row is the step from the origin."""
    if not is_benchmark(motion.skeleton):
        raise InputError(
            "exponential-map columns hold only the Human3.6M and CMU benchmark skeletons;"
            " write this motion as .bvh, or its joint positions as .npy"
        )
    root, rotations = motion.translations[:, 0], np.array(motion.rotations, dtype=np.float64)
    if motion.skeleton.parents == H36M.parents and len(motion):
        root, rotations[:, 0] = _steps(root, rotations[:, 0], motion.fps)
    return np.hstack([root, -rotations.reshape(len(motion), 3 * rotations.shape[1])])


def is_benchmark(skeleton: Skeleton) -> bool:
    """Whether exponential-map columns can hold a motion of this skeleton."""
    return skeleton.offsets is not None and any(
        known.parents == skeleton.parents
        and np.allclose(np.array(known.offsets), np.array(skeleton.offsets), atol=1e-3)
        for known in SKELETONS.values()
    )


def _steps_per_frame(fps: float) -> float:
    """Below 50 fps, each stored step is repeated to make up for the frames that were dropped."""
    return max(CAPTURE_FPS[99] / fps, 1.0)


def _path(steps: Vectors, turns: Vectors, fps: float) -> tuple[Vectors, Vectors]:
    count = _steps_per_frame(fps)
    frames = [np.eye(3)]
    for turn in to_matrix(count * turns):
        frames.append(frames[-1] @ turn)
    # Repeated steps follow an arc, whose chord points the way of the middle one.
    headings = np.array(frames[:-1]) @ to_matrix((count - 1) / 2 * turns)
    positions = np.cumsum(count * np.einsum("fij,fj->fi", headings, steps), axis=0)
    return positions, Rotation.from_matrix(np.array(frames[1:])).as_rotvec()


def _steps(positions: Vectors, rotations: Vectors, fps: float) -> tuple[Vectors, Vectors]:
    count = _steps_per_frame(fps)
    frames = to_matrix(np.vstack([np.zeros(3), rotations]))
    turns = Rotation.from_matrix(frames[:-1].mT @ frames[1:]).as_rotvec() / count
    headings = frames[:-1] @ to_matrix((count - 1) / 2 * turns)
    moves = np.diff(positions, axis=0, prepend=0.0)
    return np.einsum("fji,fj->fi", headings, moves) / count, turns
