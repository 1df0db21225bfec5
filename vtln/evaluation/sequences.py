"""What is compared when two files are scored: their channels, and their joint positions."""

from dataclasses import replace
from pathlib import PurePath
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from vtln.errors import InputError
from vtln.formats import expmap
from vtln.formats.archive import Entry
from vtln.formats.arrays import parse_npy
from vtln.formats.motions import parse_motion
from vtln.formats.table import parse_table
from vtln.motion import rigs
from vtln.motion.records import Motion
from vtln.motion.resampling import resample, unwrap
from vtln.motion.rotations import to_benchmark_euler
from vtln.representations.expmap import ExpmapRepresentation

EULER = "Euler angles of the benchmark protocol, without the root"
ROTATIONS = "rotation vectors of the joints, without the root"
POSITIONS = "joint positions"
FEATURES = "features"

Positions = Float[np.ndarray, "clips frames joints 3"]


class Sequences(NamedTuple):
    """Clips of one length. NPSS is taken on `channels`, which `representation` names."""

    representation: str
    channels: Float[np.ndarray, "clips frames channels"]
    fps: float | None = None
    pose: Positions | None = None
    world: Positions | None = None

    def first(self, frames: int) -> "Sequences":
        pose, world = (x if x is None else x[:, :frames] for x in (self.pose, self.world))
        return self._replace(channels=self.channels[:, :frames], pose=pose, world=world)


def read_pair(truth: Entry, prediction: Entry, fps: float | None) -> tuple[Sequences, Sequences]:
    """Both files in one representation. A motion is resampled to the truth's frame rate."""
    true, predicted = _read(truth, fps), _read(prediction, fps)
    if isinstance(true, Motion) and isinstance(predicted, Motion):
        if difference := rigs.skeleton_difference(true.skeleton, predicted.skeleton):
            raise InputError(
                f"{truth.source} and {prediction.source} have different skeletons: {difference}."
                " Compare motions of one skeleton"
            )
        return _of_motions(true, resample(predicted, true.fps))
    # An array can meet a motion only as joint positions.
    rate = next((each.fps for each in (true, predicted) if isinstance(each, Motion)), fps)
    a, b = (each.positions() if isinstance(each, Motion) else each for each in (true, predicted))
    return _of_array(a, rate), _of_array(b, rate)


def of_columns(clips: Float[np.ndarray, "clips frames columns"], fps: float) -> Sequences:
    """The clips of a samples.h5: exponential maps if they are as wide as a benchmark's."""
    if clips.shape[-1] not in expmap.SKELETONS:
        return Sequences(FEATURES, clips, fps)
    representation = ExpmapRepresentation(expmap.SKELETONS[clips.shape[-1]], fps)
    return Sequences(EULER, representation.scored(clips), fps, representation.pose_positions(clips))


def _read(entry: Entry, fps: float | None) -> Motion | np.ndarray:
    """Arrays are kept as they are, since they can be scored without a frame rate."""
    data, suffix = entry.read(), PurePath(entry.name).suffix.lower()
    content: Motion | np.ndarray
    if suffix == ".npy":
        content = parse_npy(data, entry.source)
        if not (1 <= content.ndim <= 3 or content.shape[3:] == (3,)):
            raise InputError(
                f"{entry.source} has the shape {list(content.shape)}: save [frames, features] or"
                " [frames, joints, 3], with or without clips in front"
            )
    elif suffix in (".txt", ".csv", ".tsv"):
        content = parse_table(data, entry.source)
        if (width := content.shape[1]) in expmap.SKELETONS:
            content = expmap.to_motion(content, fps or expmap.CAPTURE_FPS[width])
    else:
        content = parse_motion(data, entry.source, fps)
    if not (len(content) if isinstance(content, Motion) else content.size):
        raise InputError(f"{entry.source} has no frames: score a file with some")
    return content


def _of_array(array: np.ndarray, fps: float | None) -> Sequences:
    if array.ndim >= 3 and array.shape[-1] == 3:
        points = array.reshape(-1, *array.shape[-3:])
        return Sequences(POSITIONS, points.reshape(*points.shape[:2], -1), fps, world=points)
    array = array[:, None] if array.ndim == 1 else array
    return Sequences(FEATURES, array.reshape(-1, *array.shape[-2:]), fps)


def _of_motions(truth: Motion, prediction: Motion) -> tuple[Sequences, Sequences]:
    skeleton, carrier = truth.skeleton, rigs.find_root_joint([truth, prediction])
    root = [carrier, *rigs.ancestors(skeleton, carrier)]
    is_benchmark = any(skeleton.names == known.names for known in expmap.SKELETONS.values())

    def sequences(motion: Motion) -> Sequences:
        # Both start from the truth's first vectors, so that half a turn is written one way.
        rotations = unwrap(np.concatenate([truth.rotations[:1], motion.rotations]))[1:]
        translations = np.array(motion.translations)
        rotations[:, root] = translations[:, root] = 0
        angles = to_benchmark_euler(-rotations) if is_benchmark else rotations
        channels = angles.reshape(1, len(motion), -1)
        result = Sequences(EULER if is_benchmark else ROTATIONS, channels, motion.fps)
        if skeleton.offsets is None:
            return result
        pose = replace(motion, rotations=rotations, translations=translations).positions()
        return result._replace(pose=pose[None], world=motion.positions()[None])

    return sequences(truth), sequences(prediction)
