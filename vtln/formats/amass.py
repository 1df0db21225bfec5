"""AMASS clips. Bone offsets need the licensed body model, so these have angles only."""

import io

import numpy as np

from vtln.errors import InputError
from vtln.formats.arrays import open_npz, parse_npz
from vtln.formats.bvh.channels import POSITIONS, ROTATIONS
from vtln.motion.records import Motion, Skeleton

_RATES = ("mocap_framerate", "mocap_frame_rate")

# Each joint, in the models' order, and its parent.
_BODY = {
    "pelvis": None,
    "left_hip": "pelvis",
    "right_hip": "pelvis",
    "spine1": "pelvis",
    "left_knee": "left_hip",
    "right_knee": "right_hip",
    "spine2": "spine1",
    "left_ankle": "left_knee",
    "right_ankle": "right_knee",
    "spine3": "spine2",
    "left_foot": "left_ankle",
    "right_foot": "right_ankle",
    "neck": "spine3",
    "left_collar": "spine3",
    "right_collar": "spine3",
    "head": "neck",
    "left_shoulder": "left_collar",
    "right_shoulder": "right_collar",
    "left_elbow": "left_shoulder",
    "right_elbow": "right_shoulder",
    "left_wrist": "left_elbow",
    "right_wrist": "right_elbow",
}
_PALMS = {"left_hand": "left_wrist", "right_hand": "right_wrist"}
_FACE = {"jaw": "head", "left_eye": "head", "right_eye": "head"}
_FINGERS = {
    f"{side}_{finger}{bone}": f"{side}_{finger}{bone - 1}" if bone > 1 else f"{side}_wrist"
    for side in ("left", "right")
    for finger in ("index", "middle", "pinky", "ring", "thumb")
    for bone in (1, 2, 3)
}


def _skeleton(*parts: dict[str, str]) -> Skeleton:
    joints = _BODY | {name: parent for part in parts for name, parent in part.items()}
    names = tuple(joints)
    parents = tuple(names.index(parent) if parent else -1 for parent in joints.values())
    channels = (POSITIONS + ROTATIONS, *[ROTATIONS] * (len(names) - 1))
    return Skeleton(names, parents, None, channels)


# SMPL, SMPL-H and SMPL-X, by their number of columns.
SKELETONS = {72: _skeleton(_PALMS), 156: _skeleton(_FINGERS), 165: _skeleton(_FACE, _FINGERS)}


def parse_amass(data: bytes, source: str, fps: float | None = None) -> Motion:
    """The clip in an AMASS .npz file. `fps` is used only if the file states no rate."""
    arrays = parse_npz(data, source, ("poses", "trans", *_RATES))
    if "poses" not in arrays:
        if "positions_3d.npy" in open_npz(data, source).namelist():
            raise InputError(
                f"{source} is a whole benchmark, and no clip; give it to"
                " `python -m experiments.stochastic` as --data"
            )
        raise InputError(
            f"{source} has no array 'poses', so it is no AMASS clip; save a plain array as .npy"
        )
    poses = arrays["poses"]
    width = int(np.prod(poses.shape[1:]))
    if width not in SKELETONS or poses.shape[1:] not in ((width,), (width // 3, 3)):
        raise InputError(
            f"{source}: 'poses' is {list(poses.shape)}; expected [frames, 72, 156 or 165]"
        )
    root = arrays.get("trans", np.zeros((len(poses), 3)))
    if root.shape != (len(poses), 3):
        raise InputError(f"{source}: 'trans' is {list(root.shape)}; expected [{len(poses)}, 3]")
    rate = next((arrays[name] for name in _RATES if name in arrays), np.array(fps or 0.0))
    if rate.size != 1 or rate.item() <= 0:
        raise InputError(f"{source} needs one positive 'mocap_framerate'; add it, or give --fps")
    rotations = poses.reshape(len(poses), width // 3, 3)
    translations = np.zeros_like(rotations)
    translations[:, 0] = root
    return Motion(SKELETONS[width], rate.item(), rotations, translations)


def amass_bytes(motion: Motion) -> bytes:
    """A .npz file with `poses`, `trans` and `mocap_framerate`."""
    if motion.skeleton.names not in [skeleton.names for skeleton in SKELETONS.values()]:
        raise InputError(".npz holds only AMASS's skeletons; write this motion as .bvh or .npy")
    file = io.BytesIO()
    np.savez(
        file,
        poses=motion.rotations.reshape(len(motion), 3 * len(motion.skeleton.names)),
        trans=motion.translations[:, 0],
        mocap_framerate=float(motion.fps),
    )
    return file.getvalue()
