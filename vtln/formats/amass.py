"""AMASS clips. Bone offsets need the licensed body model, so these have angles only."""

import contextlib
import io
import logging
import math
import zipfile
from dataclasses import dataclass, replace

import numpy as np

from vtln.errors import InputError
from vtln.formats.archive import read_member
from vtln.formats.arrays import npy_bytes, npy_header, open_npz, parse_npy
from vtln.formats.files import check_size
from vtln.formats.reading import UPS, Reading
from vtln.motion.records import POSITIONS, ROTATIONS, Motion, Skeleton, Source, source_of

logger = logging.getLogger(__name__)

_RATES = ("mocap_framerate", "mocap_frame_rate", "fps")
_PATHS = ("trans", "transl")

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


@dataclass(frozen=True, eq=False)
class AmassForm:
    """The arrays that a clip had beside its poses.

    Attributes:
        constants: the .npy bytes of those that hold for the whole clip, such as `betas`.
        derived: the names of those that follow from the motion, such as `pose_body`.
        tracks: the shape of a frame of each remaining array. `other_columns` holds their numbers.
    """

    constants: dict[str, bytes]
    derived: tuple[str, ...]
    tracks: dict[str, tuple[int, ...]]


def parse_amass(data: bytes, source: str, reading: Reading) -> Motion:
    """The clip in an AMASS .npz file. The reading's rate is used only if the file states none."""
    wanted = [name for name in ("poses", *_PATHS, *_RATES) if not reading.ignores(name)]
    archive, arrays = open_npz(data, source), {}
    members = {member.filename.removesuffix(".npy"): member for member in archive.infolist()}
    for name in [name for name in wanted if name in members]:
        place = f"{source}, array {name!r}"
        arrays[name] = parse_npy(read_member(archive, members[name], place), place)
    if "poses" not in arrays:
        if "positions_3d.npy" in archive.namelist():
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
    path = next((name for name in _PATHS if name in arrays), "")
    if not path and set(_PATHS) <= set(wanted):
        logger.warning("%s has no array 'trans' or 'transl', so the body stays in place", source)
    root = arrays.get(path, np.zeros((len(poses), 3)))
    if root.shape != (len(poses), 3):
        raise InputError(f"{source}: {path!r} is {list(root.shape)}; expected [{len(poses)}, 3]")
    rate = next((arrays[name] for name in _RATES if name in arrays), np.array(reading.fps or 0.0))
    if rate.size != 1 or rate.item() <= 0:
        raise InputError(f"{source} needs one positive 'mocap_framerate'; add it, or give --fps")
    rotations = poses.reshape(len(poses), width // 3, 3)
    translations = np.zeros_like(rotations)
    translations[:, 0] = root
    motion = Motion(SKELETONS[width], rate.item(), rotations, translations)
    form, tracks = _other_arrays(archive, source, motion, reading)
    facts = Source("AMASS", unit="m", usual_up=UPS["z"], amass_form=form)
    return replace(motion, other_columns=tracks, source=facts)


def amass_bytes(motion: Motion) -> bytes:
    """A .npz file with the motion, and with the other arrays of the clip that it came from."""
    if motion.skeleton.names not in [skeleton.names for skeleton in SKELETONS.values()]:
        raise InputError(".npz holds only AMASS's skeletons; write this motion as .npy or .csv")
    form: AmassForm = source_of(motion).amass_form or AmassForm({}, (), {})
    derived = _derived(motion)
    arrays = {name: derived[name] for name in ("poses", "trans", _RATES[0], *form.derived)}
    others, widths = motion.other_columns, [math.prod(shape) for shape in form.tracks.values()]
    if others is not None and others.shape == (len(motion), sum(widths)):
        tracks = np.split(others, np.cumsum(widths)[:-1], axis=1)
        for (name, shape), track in zip(form.tracks.items(), tracks, strict=True):
            arrays[name] = track.reshape(len(motion), *shape)
    # The SMPL-X add-on for Blender requires these two. They give the model's mean body.
    defaults = {"betas": np.zeros(16), "gender": np.array("neutral")}
    members = {name: npy_bytes(array) for name, array in defaults.items()} | form.constants
    members |= {name: npy_bytes(array) for name, array in arrays.items()}
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, contents in members.items():
            archive.writestr(zipfile.ZipInfo(f"{name}.npy"), contents)
    return file.getvalue()


def _derived(motion: Motion) -> dict[str, np.ndarray]:
    """Every array that a clip may have and that follows from its motion."""
    poses = motion.rotations.reshape(len(motion), 3 * len(motion.skeleton.names))
    hands = 75 if poses.shape[1] == 165 else 66
    return {
        "poses": poses,
        **dict.fromkeys(_PATHS, motion.translations[:, 0]),
        **dict.fromkeys(_RATES, np.array(float(motion.fps))),
        "mocap_time_length": np.array(len(motion) / motion.fps),
        "root_orient": poses[:, :3],
        "pose_body": poses[:, 3:66],
        "pose_jaw": poses[:, 66:hands][:, :3],
        "pose_eye": poses[:, 69:hands],
        "pose_hand": poses[:, hands:],
    }


def _other_arrays(
    archive: zipfile.ZipFile, source: str, motion: Motion, reading: Reading
) -> tuple[AmassForm, np.ndarray | None]:
    """The clip's arrays beside its poses, without pickles, damaged arrays and marker tracks."""
    derivable = _derived(motion)
    constants, derived, tracks, size = {}, [], {}, 0
    for member in archive.infolist():
        name = member.filename.removesuffix(".npy")
        if reading.ignores(name) or not name.isidentifier():
            continue
        if name in derivable:
            derived.append(name)
            continue
        with contextlib.suppress(InputError):
            check_size(size + 8 * member.file_size, source)
            contents = read_member(archive, member, source)
            shape, _, dtype = npy_header(io.BytesIO(contents), source)
            by_frame = shape[:1] == (len(motion),) and (name != "betas" or len(shape) > 1)
            if not by_frame and not dtype.hasobject:
                constants[name] = contents
            elif by_frame and not name.startswith("marker"):
                tracks[name] = parse_npy(contents, source, gaps=True)
            size += len(contents)
    shapes = {name: track.shape[1:] for name, track in tracks.items()}
    columns = [tracks[name].reshape(len(motion), math.prod(shapes[name])) for name in tracks]
    return AmassForm(constants, tuple(derived), shapes), np.hstack(columns) if columns else None
