"""Guessing left and right from joints' names, and the up axis from poses."""

import math
import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from jaxtyping import Float

from vtln.motion.clouds import Points, fixed_points
from vtln.motion.parts import missing_parts
from vtln.motion.records import Motion, Skeleton, Up, source_of
from vtln.motion.rotations import to_matrix

# A word is a run of capitals, or of small letters after at most one capital.
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[^\W_a-zA-Z]+")
_SIDE = {"l": -1, "lf": -1, "lt": -1, "left": -1, "r": 1, "rt": 1, "right": 1}
# In a name without word breaks (lfemur, LKNE, footl), a side counts only if its twin exists.
_GLUED = re.compile(r"(left|right)()|()(left|right)$|^(l|r)()|()(l|r)$")
_LEG = re.compile(r"leg|knee|shin|calf|ankle|foot", re.IGNORECASE)
# Words for the parts of a body from the top down, with the abbreviations of the usual marker sets.
_LEVELS = tuple(
    re.compile(words, re.IGNORECASE)
    for words in (
        r"^(?!.*(meta|mt|fib)).*head|crown|nose|^[lr]?[fb]hd$",
        r"neck|nape|shoulder|acrom|chest|thorax|stern|clav|^[lr]?(sho|c7|cv7|strn|sjn)$",
        r"hip|pelvis|waist|sacr|[ap]sis|troch|^[lr]?([ap]si|i[ap]s|ftc|[fb]wt)$",
        r"knee|^[lr]?(kne|fle|fme)$",
        r"foot|ankle|heel|toe|malleol|^[lr]?(ank|hee|fcc|fal|tam|cal|[fm][mt][125])$",
    )
)
_JUDGED_FRAMES = 200
_Y, _Z = (1, 1), (2, 1)
# The lead in `_evidence` that overrides an assumed up axis. An upright body's is about 2.
_CLEAR = 0.6
# In body sizes: the height up to which a body may be on a bed, in the water or in the air.
_ALOFT = 0.7


def sides(names: Sequence[str]) -> tuple[int, ...]:
    """Each joint's side by its name: -1 for left, 0 for the centre, 1 for right."""
    return tuple(side for side, _ in _sides_and_stems(names))


def partners(names: Sequence[str]) -> tuple[int, ...] | None:
    """Each joint's mirror image, itself for a centre joint. None unless left and right pair up."""
    joints: dict[tuple[int, str], list[int]] = {}
    for joint, part in enumerate(_sides_and_stems(names)):
        joints.setdefault(part, []).append(joint)
    mirror: dict[int, int] = {}
    for (side, stem), alike in joints.items():
        # Names that differ only in punctuation (Eye_L, __Eye_L) pair up in order.
        twins = joints.get((-side, stem), [])
        if len(twins) != len(alike):
            return None
        mirror.update(zip(alike, twins, strict=True))
    sided = any(side for side, _ in joints)
    return tuple(mirror[joint] for joint in range(len(names))) if sided else None


def _sides_and_stems(names: Sequence[str]) -> list[tuple[int, str]]:
    """Each name's side, and what is left of the name without it."""
    words = [[word.lower() for word in _WORD.findall(name.rpartition(":")[2])] for name in names]
    readings = [_readings(each) for each in words]
    known = {reading for each in readings for reading in each}
    parts = []
    for each, options in zip(words, readings, strict=True):
        twinned = [(side, stem) for side, stem in options if (-side, stem) in known]
        marked = options if any(word in _SIDE for word in each) else []
        parts.append((twinned or marked or [(0, "")])[0])
    return parts


def _readings(words: list[str]) -> list[tuple[int, str]]:
    """Every (side, rest of the name) that the name's words allow, whole words first."""

    def stem(i: int, rest: str) -> str:
        return " ".join([*words[:i], *([rest] if rest else []), *words[i + 1 :]])

    found = [(_SIDE[word], stem(i, "")) for i, word in enumerate(words) if word in _SIDE]
    for i, word in enumerate(words):
        for mark in _GLUED.finditer(word):
            found.append((_SIDE[mark[0]], stem(i, word[: mark.start()] + word[mark.end() :])))
    return found


def up_axis(motions: Sequence[Motion]) -> Up:
    """The world axis (0, 1 or 2) and the sign (1 or -1) that point up.

    In order of preference: the user's choice, the way in which most bodies clearly stand, the
    format's usual axis unless the poses clearly differ, a guess from the poses, and +Y.
    """
    if stated := [up for motion in motions if (up := source_of(motion).up)]:
        return stated[0]
    likely = _likely_up(motions)
    votes = [standing_up(motion, likely) for motion in motions if len(motion)]
    return max([likely, *votes], key=votes.count)


def _likely_up(motions: Sequence[Motion]) -> Up:
    if motions and (usual := _Z if _is_smpl(motions[0]) else source_of(motions[0]).usual_up):
        shown = [up for motion in motions if (up := shown_up(motion, usual))]
        return max([usual, *shown], key=shown.count)
    evidence = np.zeros((2, 3))
    for motion in motions:
        if (points := _judged_points(motion)) is not None:
            evidence += [_evidence(sign * points, motion.skeleton) for sign in (1, -1)]
            if motion.kind == "points":
                # Markers may cover half a body and its props, so the floor gets more weight.
                evidence += [_floors(sign * points) - [0.5, 0, 0] for sign in (1, -1)]
    # Nearly every file is Y-up or Z-up, so any other answer needs better evidence.
    prior = np.array([[0.0, 0.31, 0.3], [0.0, 0.0, 0.0]])
    flipped, axis = divmod(int(np.argmax(evidence / max(len(motions), 1) + prior)), 3)
    return axis, -1 if flipped else 1


def up_beside(motion: Motion, others: Up) -> Up:
    """The up axis of `others`, unless the user or this motion's poses clearly give another."""
    return source_of(motion).up or standing_up(motion, shown_up(motion, others) or others)


def body_direction(motion: Motion) -> Up | None:
    """The axis along which the body keeps from its feet to its head, going by their names."""
    points = _body_points(motion)
    return None if points is None else _named_direction(points, motion.skeleton.names)


def is_upright(motion: Motion, up: Up) -> bool:
    """Whether a glance at a few frames shows the head above the feet. It needs their names."""
    return body_direction(motion[:: max(len(motion) // 4, 1)]) == up


def standing_up(motion: Motion, assumed: Up, is_standing: bool = False) -> Up:
    """The direction in which the body clearly stands, which may be any of six, or else `assumed`.

    A body also keeps along an axis when it lies, swims or does a handstand. So the nearer it is to
    a floor of `assumed`, the more signs of standing it needs: that its feet meet a floor at zero,
    that it walks, or that the caller knows that it `is_standing`.
    """
    points = _body_points(motion)
    if points is None:
        return assumed
    size = np.median(np.linalg.norm(np.ptp(points, axis=1), axis=-1)) or 1.0

    def lowest(up: Up) -> Float[np.ndarray, " frames"]:
        return np.min(up[1] * points[..., up[0]], axis=1) / size

    def is_level(up: Up) -> bool:
        return bool(np.ptp(np.percentile(lowest(up), [20, 80])) < 0.15)

    def has_floor(up: Up) -> bool:
        return bool(-0.03 < np.median(lowest(up)) < 0.12) and is_level(up)

    if (named := _named_direction(points, motion.skeleton.names)) is None:
        # Without names: a body is tall, meets the floor, and has most points in its upper half.
        extent = np.ptp(points, axis=1).mean(axis=0)
        axis, middle = int(extent.argmax()), np.median(points, axis=1) / size
        ends = [
            (axis, sign)
            for sign in (1, -1)
            if has_floor((axis, sign))
            and sign * middle[:, axis].mean() > 0.45 * extent[axis] / size
        ]
        may_lie = np.median(lowest(assumed)) > -0.03  # On the floor, or on a bed.
        return (
            ends[0] if ends and extent[axis] > 1.5 * np.median(extent) and not may_lie else assumed
        )
    walks = np.ptp(np.median(points, axis=1), axis=0).max() > size / 2 and is_level(named)
    is_inverted = named[0] == assumed[0]
    if has_floor(assumed):
        stands = has_floor(named) and (walks or is_standing)
    elif -0.03 < np.median(lowest(assumed)) < _ALOFT:
        stands = is_standing or (walks and (has_floor(named) or is_inverted))
    else:
        stands = is_standing or walks or has_floor(named) or is_inverted
    return named if stands else assumed


def up_name(up: Up) -> str:
    return ("-" if up[1] < 0 else "") + "xyz"[up[0]]


def _is_smpl(motion: Motion) -> bool:
    """Whether it is an AMASS clip, the only kind of motion without bone offsets."""
    return motion.skeleton.offsets is None


def shown_up(motion: Motion, assumed: Up) -> Up | None:
    """+Y or +Z if the poses clearly show it, else `assumed`. None if they cannot be judged.

    The bar is high, so that a person who lies or crawls is not taken to stand along another axis.
    """
    if _is_smpl(motion):
        return _smpl_up(motion) if len(motion) else None
    points = _judged_points(motion)
    if points is None or source_of(motion).dimensions == 2:
        return None

    def lead(frames: Points, axis: int) -> float:
        upright, inverted = (_evidence(sign * frames, motion.skeleton) for sign in (1, -1))
        return upright[axis] - max(upright[assumed[0]], inverted[assumed[0]])

    floors = _floors(points * np.where(np.arange(3) == assumed[0], assumed[1], 1))
    quarters = np.array_split(points, min(len(points), 4))
    for axis, _ in (_Y, _Z):
        is_as_level = floors[axis] > floors[assumed[0]] - 0.1
        if is_as_level and all(lead(quarter, axis) > _CLEAR for quarter in quarters):
            return axis, 1
    return assumed


def _smpl_up(motion: Motion) -> Up | None:
    """+Y or +Z if the body stands along it. SMPL's root has Y up the spine, and is in metres."""
    root = to_matrix(motion.rotations[:, 0]).mean(axis=0)
    place, travel = motion.translations[:, 0].mean(axis=0), motion.translations[:, 0].std(axis=0)
    for axis, other in ((1, 2), (2, 1)):
        if root[axis, 1] > 0.8 and travel[axis] < 0.3:
            # A body that lies along this axis, with the other one up, would look the same.
            is_level = travel[other] < 0.15 and np.linalg.norm(root[other]) > 0.9
            is_standing = 0.7 < place[axis] < 1.5 and not 0.05 < place[other] < 0.7
            if is_standing or not is_level:
                return axis, 1
    return None


def _judged_points(motion: Motion) -> Points | None:
    """Positions in some frames from all over the motion, or None if they cannot show the up."""
    if not (len(motion) and motion.skeleton.names) or _is_smpl(motion):
        return None
    points = motion[:: math.ceil(len(motion) / _JUDGED_FRAMES)].positions()
    points = points[np.isfinite(points).all(axis=(1, 2))]
    if not np.ptp(points, axis=1).any():
        return None
    return np.delete(points, fixed_points([points]), axis=1) if motion.kind == "points" else points


def _body_points(motion: Motion) -> Points | None:
    """Positions in 3D in some frames from all over the motion. A lost point is at their middle."""
    if not (len(motion) and motion.skeleton.names) or _is_smpl(motion):
        return None
    sample = motion[:: math.ceil(len(motion) / _JUDGED_FRAMES)]
    points = sample.positions()
    if source_of(motion).dimensions == 2 or not np.isfinite(points).all():
        return None
    if motion.kind == "points":
        is_body = ~missing_parts(sample)
        is_body[:, fixed_points([points])] = False
        points = np.where(is_body[..., None], points, np.median(points, axis=1, keepdims=True))
    return points if np.ptp(points, axis=1).any() else None


def _named_direction(points: Points, names: Sequence[str]) -> Up | None:
    """From the lowest parts that the names show to the highest, if that keeps to one axis."""
    levels = _named_levels(tuple(names))
    if len(levels) < 2:
        return None
    spans = np.median(points[:, levels[0]], axis=1) - np.median(points[:, levels[-1]], axis=1)
    cosines = spans / np.maximum(np.linalg.norm(spans, axis=-1, keepdims=True), 1e-30)
    axis = int(np.abs(cosines.mean(axis=0)).argmax())
    sign = 1 if cosines[:, axis].mean() > 0 else -1
    return (axis, sign) if np.percentile(sign * cosines[:, axis], 25) > 0.8 else None


@lru_cache
def _named_levels(names: tuple[str, ...]) -> list[list[int]]:
    """The points at each level of the body that the names show, from the top down."""
    words = [re.sub(r"[\W_]", "", name.rpartition(":")[2]) for name in names]
    levels = [[i for i, word in enumerate(words) if level.search(word)] for level in _LEVELS]
    return [level for level in levels if level]


def _floors(points: Points) -> Float[np.ndarray, " 3"]:
    """For each axis, a score that is higher if the lowest point is steady and just above zero."""
    lowest = points.min(axis=1) / np.linalg.norm(np.ptp(points, axis=1), axis=-1).mean()
    height = np.median(lowest, axis=0)
    off_zero = np.where(height > -0.03, np.clip(height, 0, 1) / 2, 0.6)
    return -off_zero - np.minimum(4 * lowest.std(axis=0), 1)


def _evidence(points: Points, skeleton: Skeleton) -> Float[np.ndarray, " 3"]:
    """A score for each positive axis being up. The body's size cancels out of every term."""
    parents = skeleton.parents
    extent = np.ptp(points, axis=1)
    size = np.linalg.norm(extent, axis=-1).mean()
    lowest = points.min(axis=1) / size
    steady_floor = -np.minimum(4 * lowest.std(axis=0), 1)
    floor_at_zero = 0.5 * np.exp(-10 * np.abs(np.median(lowest, axis=0)))

    joints = range(points.shape[1])
    bones = (
        points - points[:, [joint if parents[joint] < 0 else parents[joint] for joint in joints]]
    )
    lengths = np.linalg.norm(bones, axis=-1).mean(axis=0)
    if lengths.any():
        # Limbs hang down. A bone with half the body below it is the trunk, which may lie any way.
        carried = np.zeros(len(parents))
        for joint in reversed(range(len(parents))):
            if parents[joint] >= 0:
                carried[parents[joint]] += carried[joint] + lengths[joint]
        weights = lengths * np.maximum(1 - 2 * carried / lengths.sum(), 0)
        weights *= [6 if _LEG.search(name) else 1 for name in skeleton.names]
        posture = -3 * weights @ bones.mean(axis=0) / (weights @ lengths)
    else:
        # Bare points: a body is tall, and most of its joints are in its upper half.
        heights = (np.median(points, axis=1) - points.min(axis=1)).mean(axis=0)
        posture = 3 * heights / size
    return steady_floor + floor_at_zero + posture
