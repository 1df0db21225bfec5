"""Reading AMC clips, and finding the ASF skeleton that each one needs."""

import logging
import re
from pathlib import PurePath

import numpy as np
from jaxtyping import Float
from scipy.spatial.transform import Rotation

from vtln.errors import InputError, listed
from vtln.formats.acclaim.asf import Bone, Rig, Words, parse_asf, worded_lines
from vtln.formats.archive import files_beside
from vtln.formats.bvh.hierarchy import check_pose_count
from vtln.formats.reading import Reading, check_fps
from vtln.formats.table import MAX_MAGNITUDE, parse_number
from vtln.formats.text import excerpt
from vtln.motion.records import Motion, Source

logger = logging.getLogger(__name__)

_CMU_FPS = 120.0


def skeleton_beside(source: str) -> Rig:
    """For `16_21.amc`: `16_21.asf`, or else `16.asf`, or else the only ASF file in its folder."""
    stem = PurePath(source).stem.lower()
    found = {PurePath(entry.name).stem.lower(): entry for entry in files_beside(source, ".asf")}
    matching = [name for name in found if re.match(rf"{re.escape(name)}(?![^\W_])", stem)]
    if matching:
        entry = found[max(matching, key=len)]
    elif len(found) == 1:
        (entry,) = found.values()
        logger.info("%s: using the skeleton %s, the only one beside it", source, entry.name)
    else:
        among = f" among {listed([each.name for each in found.values()])}" if found else ""
        raise InputError(
            f"{source}: cannot find its skeleton{among};"
            f" put it in the same folder as {PurePath(source).stem}.asf"
        )
    return parse_asf(entry.read(), entry.source)


def parse_amc(data: bytes, source: str, reading: Reading, rig: Rig | None = None) -> Motion:
    """The clip on `rig`, or on the skeleton beside it. A rate that it states comes first."""
    rig, fps = rig or skeleton_beside(source), reading.fps
    lines = worded_lines(data, source)
    keywords = {words[0].lower(): (at, words[1:]) for at, words in lines if words[0][0] == ":"}
    frames = _frames([line for line in lines if line[1][0][0] != ":"], rig, source)
    if ":samples-per-second" in keywords:
        place, words = keywords[":samples-per-second"]
        fps = parse_number("".join(words[:1]), place)
        check_fps(fps, place)
    elif fps is None:
        logger.info("%s states no frame rate: assuming the CMU database's 120; see --fps", source)
    in_degrees = ":degrees" in keywords or (rig.in_degrees and ":radians" not in keywords)

    rotations = np.zeros((len(frames), len(rig.bones), 3))
    translations = rotations + np.array(rig.skeleton.offsets)
    for joint, bone in enumerate(rig.bones):
        if bone.name in frames[0]:
            values = _values([frame[bone.name] for frame in frames], bone)
            rotations[:, joint], shift = _pose(values, bone, in_degrees)
            translations[:, joint] += shift if joint == 0 else shift @ bone.axes.T
    if not np.array_equal(rig.orientation, np.eye(3)):
        root = Rotation.from_rotvec(rotations[:, 0]) * Rotation.from_matrix(rig.orientation)
        rotations[:, 0] = root.as_rotvec()
    if stretching := [bone.name for bone in rig.bones if "l" in bone.freedoms]:
        logger.warning("%s: ignoring the changes of length of %s", source, listed(stretching))
    return Motion(rig.skeleton, fps or _CMU_FPS, rotations, translations, source=Source("ASF/AMC"))


def _frames(lines: list[Words], rig: Rig, source: str) -> list[dict[str, Words]]:
    """Each frame's lines, by bone. A frame starts with its number, on a line of its own."""
    names = {bone.name.lower(): bone.name for bone in rig.bones}
    frames: list[dict[str, Words]] = []
    starts: list[tuple[str, int]] = []
    for place, (word, *numbers) in lines:
        if not numbers and re.fullmatch("[0-9]{1,15}", word):
            frames.append({})
            starts.append((place, int(word)))
        elif word.lower() not in names:
            if frames:
                raise InputError(
                    f"{place}: the skeleton has no bone {excerpt(word)};"
                    " correct the line, or put this clip's own ASF file beside it"
                )
        elif not frames or names[word.lower()] in frames[-1]:
            raise InputError(f"{place}: expected a frame's number before this line; add it")
        else:
            frames[-1][names[word.lower()]] = place, numbers
    if not any(frames):
        raise InputError(f"{source}: found no frames; expected a number, and then a line a bone")
    check_pose_count(len(frames), len(rig.bones), "joints", source)
    moving = {name for frame in frames for name in frame}
    for index, (frame, (place, number)) in enumerate(zip(frames, starts, strict=True)):
        if lacking := sorted(moving - frame.keys()):
            raise InputError(f"{place}: this frame lacks {listed(lacking)}; complete or remove it")
        if index and number - starts[index - 1][1] != max(starts[1][1] - starts[0][1], 1):
            raise InputError(
                f"{place}: frame {number} follows {starts[index - 1][1]}; split the file here"
            )
    return frames


def _values(lines: list[Words], bone: Bone) -> Float[np.ndarray, "frames freedoms"]:
    for place, words in lines:
        if len(words) != len(bone.freedoms):
            raise InputError(
                f"{place}: expected {len(bone.freedoms)} numbers for {excerpt(bone.name)}, found"
                f" {len(words)}; correct the line, or put this clip's own ASF file beside it"
            )
    try:
        values = np.array([words for _, words in lines], dtype=np.float64)
        if (np.abs(values) <= MAX_MAGNITUDE).all():
            return values
    except ValueError:
        pass
    # Word by word is slower, but reads decimal commas and can name a faulty line.
    return np.array([[parse_number(word, place) for word in words] for place, words in lines])


def _pose(
    values: Float[np.ndarray, "frames freedoms"], bone: Bone, in_degrees: bool
) -> tuple[Float[np.ndarray, "frames 3"], Float[np.ndarray, "frames 3"]]:
    """The rotation vectors and shifts. The angles turn, in their order, about the bone's axes."""
    turn, shift = Rotation.identity(len(values)), np.zeros((len(values), 3))
    for freedom, column in zip(bone.freedoms, values.T, strict=True):
        if freedom[0] == "r":
            axis = bone.axes[:, "xyz".index(freedom[1])]
            turn = Rotation.from_rotvec(np.outer(column, axis), degrees=in_degrees) * turn
        elif freedom[0] == "t":
            shift[:, "xyz".index(freedom[1])] = column
    return turn.as_rotvec(), shift
