"""A small synthetic walker, in centimetres with y up, and the ways in which files of it differ."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from vtln.formats.motions import from_array
from vtln.motion.records import Motion, Skeleton, Source

_ANGLES = ("Zrotation", "Xrotation", "Yrotation")
_JOINTS = {
    "Hips": (-1, (0, 0, 0)),
    "Chest": (0, (0, 32, 0)),
    "Head": (1, (0, 30, 2)),
    "LeftArm": (1, (16, 18, 0)),
    "LeftHand": (3, (4, -55, 0)),
    "RightArm": (1, (-16, 18, 0)),
    "RightHand": (5, (-4, -55, 0)),
    "LeftUpLeg": (0, (9, -4, 0)),
    "LeftLeg": (7, (0, -44, 0)),
    "LeftFoot": (8, (0, -42, 0)),
    "RightUpLeg": (0, (-9, -4, 0)),
    "RightLeg": (10, (0, -44, 0)),
    "RightFoot": (11, (0, -42, 0)),
}
NAMES = tuple(_JOINTS)
SKELETON = Skeleton(
    NAMES,
    tuple(parent for parent, _ in _JOINTS.values()),
    tuple(tuple(map(float, offset)) for _, offset in _JOINTS.values()),
    (("Xposition", "Yposition", "Zposition", *_ANGLES), *[_ANGLES] * 12),
)
LEGS_FIRST = [0, 10, 11, 12, 7, 8, 9, 1, 5, 6, 3, 4, 2]
Y_TO_Z = Rotation.from_euler("x", 90, degrees=True)


def walker(phase=0.0, frames=100, pace=1.0):
    """A straight walk along z at 25 fps, whose limbs swing farther than the body is wide."""
    swing = np.sin(phase + pace * np.arange(frames) * 2 * np.pi / 27)
    rotations = np.zeros((frames, len(NAMES), 3))
    rotations[:, [3, 5, 7, 10], 0] = np.outer(swing, [0.6, -0.6, -0.5, 0.5])
    rotations[:, [8, 11], 0] = 0.2 + np.outer(swing, [-0.2, 0.2])
    rotations[:, [0, 1], 1] = np.outer(swing, [0.06, -0.15])
    translations = np.tile(SKELETON.offsets, (frames, 1, 1))
    translations[:, 0] = np.transpose([2 * swing, 90 - 4 * swing**2, 5 * np.arange(frames)])
    return Motion(SKELETON, 25.0, rotations, translations)


def turned(motion, turn):
    rotations, translations = motion.rotations.copy(), motion.translations.copy()
    rotations[:, 0] = (turn * Rotation.from_rotvec(rotations[:, 0])).as_rotvec()
    translations[:, 0] = turn.apply(translations[:, 0])
    return replace(motion, rotations=rotations, translations=translations)


def resized(motion, factor):
    offsets = tuple(map(tuple, (factor * np.array(motion.skeleton.offsets)).tolist()))
    skeleton = replace(motion.skeleton, offsets=offsets)
    return replace(motion, skeleton=skeleton, translations=factor * motion.translations)


def with_z_up_rest_pose(motion):
    """As Blender exports it: the offsets and every joint's axes are turned with the world."""
    turn = Y_TO_Z.as_matrix().T
    offsets = tuple(map(tuple, (motion.skeleton.offsets @ turn).tolist()))
    skeleton = replace(motion.skeleton, offsets=offsets)
    return Motion(skeleton, motion.fps, motion.rotations @ turn, motion.translations @ turn)


def legs_first(motion):
    old = motion.skeleton
    parents = (-1, *(LEGS_FIRST.index(old.parents[joint]) for joint in LEGS_FIRST[1:]))
    names, offsets = (tuple(each[j] for j in LEGS_FIRST) for each in (old.names, old.offsets))
    skeleton = Skeleton(names, parents, offsets, old.channels)
    return Motion(
        skeleton, motion.fps, motion.rotations[:, LEGS_FIRST], motion.translations[:, LEGS_FIRST]
    )


def prefixed(motion, namespace):
    names = tuple(f"{namespace}:{name}" for name in motion.skeleton.names)
    return replace(motion, skeleton=replace(motion.skeleton, names=names))


def points(positions, names=None, **source):
    """Bare points at 25 fps. `source` is what their file would say."""
    cloud = from_array(np.asarray(positions), "points", 25)
    skeleton = replace(cloud.skeleton, names=tuple(names or cloud.skeleton.names))
    return replace(cloud, skeleton=skeleton, source=Source(has_names=bool(names), **source))


def markers(motion, **source):
    return points(motion.positions(), motion.skeleton.names, **source)


def with_gap(motion, frames, parts=slice(None)):
    """With a long gap, whose stand-ins are far off so that any use of them shows."""
    missing = np.zeros(motion.translations.shape[:2], bool)
    missing[frames, parts] = True
    translations = np.where(missing[..., None], 1e4, motion.translations)
    return replace(motion, translations=translations, missing=missing)


def write_table(path, columns):
    """A CSV file from arrays by their headings, with an empty cell for NaN."""
    rows = np.transpose(list(columns.values()))
    lines = [",".join("" if np.isnan(cell) else f"{cell:.5f}" for cell in row) for row in rows]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join([",".join(columns), *lines]) + "\n")
    return path


def coordinates(positions, names=NAMES):
    """The columns `Hips_x`, `Hips_y` and so on."""
    return {
        f"{name}_{axis}": positions[:, point, index]
        for point, name in enumerate(names)
        for index, axis in enumerate("xyz"[: positions.shape[-1]])
    }
