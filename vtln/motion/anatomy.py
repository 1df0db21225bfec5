"""What a skeleton's names and poses tell: left from right, and which way is up."""

import math
import re
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from vtln.motion.kinematics import forward_kinematics
from vtln.motion.records import Motion, Skeleton

# A word is a run of capitals, or of small letters after at most one capital.
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[^\W_a-zA-Z]+")
_SIDE = {"l": -1, "lf": -1, "lt": -1, "left": -1, "r": 1, "rt": 1, "right": 1}
# In a name without word breaks (lfemur, LKNE, footl), a side counts only if its twin exists.
_GLUED = re.compile(r"(left|right)()|()(left|right)$|^(l|r)()|()(l|r)$")
_LEG = re.compile(r"leg|knee|shin|calf|ankle|foot", re.IGNORECASE)
_JUDGED_FRAMES = 200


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
    """Every way to take a side out of a name, whole words first."""

    def stem(i: int, rest: str) -> str:
        return " ".join([*words[:i], *([rest] if rest else []), *words[i + 1 :]])

    found = [(_SIDE[word], stem(i, "")) for i, word in enumerate(words) if word in _SIDE]
    for i, word in enumerate(words):
        for mark in _GLUED.finditer(word):
            found.append((_SIDE[mark[0]], stem(i, word[: mark.start()] + word[mark.end() :])))
    return found


def up_axis(motions: Sequence[Motion]) -> tuple[int, int]:
    """The world axis (0, 1 or 2) and the sign (1 or -1) that point up; +Y if nothing shows it."""
    evidence = np.zeros((2, 3))
    for motion in motions:
        if len(motion) and motion.skeleton.names and motion.skeleton.offsets is not None:
            few = motion[:: math.ceil(len(motion) / _JUDGED_FRAMES)]
            points = forward_kinematics(few.skeleton.parents, few.rotations, few.translations)
            points = points[np.isfinite(points).all(axis=(1, 2))]
            if len(points) and np.ptp(points, axis=1).any():
                evidence += [_evidence(points, few.skeleton), _evidence(-points, few.skeleton)]
    # Nearly every file is Y-up or Z-up, so any other answer needs better evidence.
    prior = np.array([[0.0, 0.31, 0.3], [0.0, 0.0, 0.0]])
    flipped, axis = divmod(int(np.argmax(evidence / max(len(motions), 1) + prior)), 3)
    return axis, -1 if flipped else 1


def _evidence(
    points: Float[np.ndarray, "frames joints 3"], skeleton: Skeleton
) -> Float[np.ndarray, " 3"]:
    """A score for each positive axis being up. The body's size cancels out of every term."""
    parents = skeleton.parents
    extent = np.ptp(points, axis=1)
    size = np.linalg.norm(extent, axis=-1).mean()
    lowest = points.min(axis=1) / size
    steady_floor = -np.minimum(4 * lowest.std(axis=0), 1)
    floor_at_zero = 0.5 * np.exp(-10 * np.abs(np.median(lowest, axis=0)))

    bones = points - points[:, [joint if p < 0 else p for joint, p in enumerate(parents)]]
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
