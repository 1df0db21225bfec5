"""Reading ASF skeletons.

Each bone becomes a joint at the bone's start, which is its parent's end. At rest every joint's
frame is the world's. A bone's `axis` only gives the frame in which a clip states its angles.
"""

import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.spatial.transform import Rotation

from vtln.errors import InputError
from vtln.formats.bvh.hierarchy import MAX_NAME_LENGTH, check_skeleton_size
from vtln.formats.table import is_number, parse_number
from vtln.formats.text import decode, excerpt, numbered_lines
from vtln.motion.records import POSITIONS, ROTATIONS, EndSite, Point, Skeleton

ROOT = "root"
_FREEDOMS = ("tx", "ty", "tz", "rx", "ry", "rz", "l")

# A line's place, for messages, and its words.
Words = tuple[str, list[str]]


class Bone(NamedTuple):
    """`freedoms` name the numbers of its line in a clip. `span` is from its start to its end."""

    name: str
    freedoms: tuple[str, ...]
    axes: Float[np.ndarray, "3 3"]
    span: Point = (0.0, 0.0, 0.0)


class Rig(NamedTuple):
    """A skeleton, with the bone of each of its joints. `orientation` turns its rest pose."""

    skeleton: Skeleton
    bones: tuple[Bone, ...]
    in_degrees: bool
    orientation: Float[np.ndarray, "3 3"]


def parse_asf(data: bytes, source: str) -> Rig:
    sections: dict[str, list[Words]] = defaultdict(list)
    section = ""
    for place, words in worded_lines(data, source):
        if words[0].startswith(":"):
            section, words = words[0].lower(), words[1:]
        if words:
            sections[section].append((place, words))
    for needed in (":root", ":bonedata", ":hierarchy"):
        if not sections[needed]:
            raise InputError(f"{source} has no {needed} section; export the skeleton again as ASF")
    units = {words[0].lower(): words[-1].lower() for _, words in sections[":units"]}
    in_degrees = not units.get("angle", "deg").startswith("rad")

    root = _Fields(sections[":root"], f"{source}, :root")
    order = "".join(root.words("axis") or ["XYZ"])
    turn = _axes(root.numbers("orientation", 3, needed=False), order, in_degrees, root.place)
    bones = {ROOT: Bone(ROOT, root.freedoms("order"), np.eye(3))}
    for block in _blocks(sections[":bonedata"]):
        bone = _bone(_Fields(block, block[0][0]), in_degrees)
        if bones.setdefault(bone.name, bone) is not bone:
            raise InputError(f"{block[0][0]}: a second bone {excerpt(bone.name)}; rename one")
        check_skeleton_size(len(bones), 1, source)
    x, y, z = root.numbers("position", 3, needed=False)
    skeleton = _skeleton(bones, _children(sections[":hierarchy"], bones), (x, y, z), source)
    return Rig(skeleton, tuple(bones[name] for name in skeleton.names), in_degrees, turn)


def worded_lines(data: bytes, source: str) -> list[Words]:
    """The words of each line, without comments. Brackets and all but decimal commas are spaces."""
    lines = []
    for number, text in numbered_lines(decode(data, source), source):
        words = re.sub(r'[()";]|,(?!\S)', " ", text.partition("#")[0]).split()
        if "," in text:
            words = " ".join(w if is_number(w) else w.replace(",", " ") for w in words).split()
        if words:
            lines.append((f"{source}, line {number}", words))
    return lines


class _Fields:
    """The lines of a bone or of the root, by their first word."""

    def __init__(self, lines: list[Words], place: str) -> None:
        self.lines = {words[0].lower(): (line, words[1:]) for line, words in lines}
        self.place = place

    def words(self, key: str) -> list[str]:
        return self.lines.get(key, ("", []))[1]

    def numbers(self, key: str, count: int, needed: bool = True) -> list[float]:
        if key not in self.lines and not needed:
            return [0.0] * count
        place, words = self.lines.get(key, (self.place, []))
        if len(words) < count:
            raise InputError(f"{place}: expected {key!r} and {count} numbers; complete the bone")
        return [parse_number(word, place) for word in words[:count]]

    def freedoms(self, key: str) -> tuple[str, ...]:
        freedoms = tuple(word.lower() for word in self.words(key))
        if len(set(freedoms) & set(_FREEDOMS)) != len(freedoms):
            raise InputError(
                f"{self.lines[key][0]}: expected any of {', '.join(_FREEDOMS)}, once each;"
                " correct this line"
            )
        return freedoms


def _blocks(lines: list[Words]) -> list[list[Words]]:
    blocks: list[list[Words]] = []
    for place, words in lines:
        if words[0].lower() == "begin" or not blocks:
            blocks.append([])
        blocks[-1].append((place, words))
    return blocks


def _bone(fields: _Fields, in_degrees: bool) -> Bone:
    name = "".join(fields.words("name")[:1])
    if not 0 < len(name) <= MAX_NAME_LENGTH:
        raise InputError(f"{fields.place}: this bone has no usable name; give it one")
    order = "".join(fields.words("axis")[3:4]) or "XYZ"
    axes = _axes(fields.numbers("axis", 3, needed=False), order, in_degrees, fields.place)
    (length,) = fields.numbers("length", 1)
    x, y, z = (length * each for each in fields.numbers("direction", 3))
    return Bone(name, fields.freedoms("dof"), axes, (x, y, z))


def _axes(angles: list[float], order: str, in_degrees: bool, place: str) -> np.ndarray:
    """The rotation matrix of angles about the world's x, y and z, applied in this order."""
    if sorted(order.lower()) != ["x", "y", "z"]:
        raise InputError(f"{place}: {excerpt(order)} is no order of axes; write one such as XYZ")
    in_order = [angles["xyz".index(axis)] for axis in order.lower()]
    return Rotation.from_euler(order.lower(), in_order, degrees=in_degrees).as_matrix()


def _children(lines: list[Words], bones: dict[str, Bone]) -> dict[str, list[str]]:
    children: dict[str, list[str]] = defaultdict(list)
    placed = {ROOT}
    for place, words in lines:
        if len(words) == 1 and words[0].lower() in ("begin", "end"):
            continue
        parent, *names = (ROOT if word.lower() == ROOT else word for word in words)
        for name in (parent, *names):
            if name not in bones:
                raise InputError(f"{place}: there is no bone {excerpt(name)}; correct the name")
        for name in names:
            if name in placed:
                raise InputError(f"{place}: {excerpt(name)} gets a second parent; give it one")
            placed.add(name)
        children[parent] += names
    return children


def _skeleton(
    bones: dict[str, Bone], children: dict[str, list[str]], origin: Point, source: str
) -> Skeleton:
    """The joints depth first, as a BVH file lists them."""
    names: list[str] = []
    parents, offsets, channels, tips = [], [], [], []
    pending = [(ROOT, -1, 1)]
    while pending:
        name, parent, depth = pending.pop()
        check_skeleton_size(len(bones), depth, source)
        slides = parent < 0 or any(each.startswith("t") for each in bones[name].freedoms)
        parents.append(parent)
        offsets.append(origin if parent < 0 else bones[names[parent]].span)
        channels.append((POSITIONS if slides else ()) + ROTATIONS[::-1])
        if not children[name]:
            tips.append(EndSite(len(names), bones[name].span))
        pending += [(child, len(names), depth + 1) for child in reversed(children[name])]
        names.append(name)
    if loose := [name for name in bones if name not in names]:
        raise InputError(
            f"{source}: the bone {excerpt(loose[0])} does not hang from the root;"
            " add it to the :hierarchy"
        )
    return Skeleton(tuple(names), tuple(parents), tuple(offsets), tuple(channels), tuple(tips))
