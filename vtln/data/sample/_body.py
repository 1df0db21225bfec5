"""Joint angles that carry out a plan, by two-bone inverse kinematics."""

import numpy as np
from jaxtyping import Float

from vtln.data.sample._curves import TIME, Curve, blend, ease, wander, xyz
from vtln.data.sample._gait import FOOT_SLOPE
from vtln.data.sample._plan import LEFT, RIGHT, Gait, Performance, Subject
from vtln.motion.root_motion import Vectors
from vtln.motion.rotations import to_matrix
from vtln.motion.skeletons import H36M

Matrices = Float[np.ndarray, "frames 3 3"]
Joints = dict[str, Vectors]

_SIDES = {LEFT: "Left", RIGHT: "Right"}
_OFFSET = dict(zip(H36M.names, np.array(H36M.offsets), strict=True))
_THIGH, _SHIN = -_OFFSET["LeftLeg"][1], -_OFFSET["LeftFoot"][1]
_UPPER_ARM, _FOREARM = _OFFSET["LeftForeArm"][1], _OFFSET["LeftHand"][1]


def to_columns(
    rng: np.random.Generator, subject: Subject, gait: Gait, performance: Performance
) -> Float[np.ndarray, "frames 99"]:
    """The rows of a Human3.6M text file."""
    tilt = xyz(0.03 * wander(rng, 1), -0.09 * gait.swing, 0.045 * gait.support)
    # Readers start the root's path from the identity, so the pelvis starts level.
    tilt *= ease(TIME, [0, 0.5], [0, 1])[:, None]
    pelvis = to_matrix(xyz(y=gait.heading)) @ to_matrix(tilt)
    position = _within_reach(gait, pelvis)

    joints = _trunk(rng, subject, gait, performance, tilt)
    neck = to_matrix(joints["Neck"])
    mouth = _apply(neck, _OFFSET["Head"] + to_matrix(joints["Head"]) @ np.array([0, 0, 60]))
    for side in _SIDES:
        joints |= _leg(side, gait, pelvis, position)
        joints |= _arm(rng, side, subject, gait, performance, mouth)

    columns = np.zeros((len(TIME), 1 + len(H36M.names), 3))
    columns[1:, 0] = _apply(pelvis[:-1].mT, np.diff(position, axis=0))
    # The files rotate row vectors, so they store the inverse of each rotation.
    columns[1:, 1] = -_to_vector(pelvis[:-1].mT @ pelvis[1:])
    for name, rotation in joints.items():
        columns[:, 1 + H36M.names.index(name)] = -rotation
    return columns.reshape(len(TIME), -1)


def _within_reach(gait: Gait, pelvis: Matrices) -> Vectors:
    """The planned pelvis, lowered smoothly so that neither knee has to lock."""
    softness, reach = 6.0, 0.998 * (_THIGH + _SHIN)
    excess = np.zeros_like(TIME)
    for side, name in _SIDES.items():
        x, y, z = (gait.pelvis + pelvis @ _OFFSET[f"{name}UpLeg"] - gait.feet[side].ankle).T
        excess = np.logaddexp(excess, (y - np.sqrt(reach**2 - x**2 - z**2)) / softness)
    return gait.pelvis - xyz(y=softness * excess)


def _trunk(
    rng: np.random.Generator, subject: Subject, gait: Gait, performance: Performance, tilt: Vectors
) -> Joints:
    """The chest turns against the pelvis, and the head stays level and looks about."""
    lean = subject.stoop + performance.lean + 0.03 * wander(rng, 2)
    twist = 0.06 * gait.swing + 0.25 * performance.glance
    chest = xyz(lean, twist, 0.03 * wander(rng, 2) - 0.015 * gait.support)
    head = xyz(performance.nod, performance.glance, 0.06 * wander(rng, 2))
    return {
        "Spine": 0.5 * (chest - tilt) - xyz(0.04),
        "Spine1": 0.5 * (chest - tilt) + xyz(0.04),
        "Neck": 0.5 * (head - chest) + xyz(0.3),
        "Head": 0.5 * (head - chest) - xyz(0.3),
    }


def _leg(side: int, gait: Gait, pelvis: Matrices, position: Vectors) -> Joints:
    name, foot = _SIDES[side], gait.feet[side]
    facing = pelvis.mT @ to_matrix(xyz(y=foot.heading))
    ankle = _apply(pelvis.mT, foot.ankle - position) - _OFFSET[f"{name}UpLeg"]
    kneecap = facing[:, :, 2] + xyz(z=1)
    along, outward, knee = _reach(ankle, kneecap, _THIGH, _SHIN)
    thigh = _frame(-along, outward)
    shin = thigh @ to_matrix(xyz(knee))
    return {
        f"{name}UpLeg": _to_vector(thigh),
        f"{name}Leg": xyz(knee),
        f"{name}Foot": _to_vector(shin.mT @ facing @ to_matrix(xyz(FOOT_SLOPE + foot.pitch))),
        f"{name}ToeBase": xyz(foot.toe_pitch - foot.pitch - FOOT_SLOPE),
    }


def _arm(
    rng: np.random.Generator,
    side: int,
    subject: Subject,
    gait: Gait,
    performance: Performance,
    mouth: Vectors,
) -> Joints:
    """An arm, worked out in the chest's frame from the base of the neck."""
    name, hand = _SIDES[side], performance.hands[side]
    swing = -side * subject.arm_swing * gait.swing * (1 + 0.25 * wander(rng, 2))
    shrug = 0.05 * hand.raised + 0.08 * hand.at_mouth + 0.02 * wander(rng, 2)
    # The collarbone lies along Y at rest, and is turned outward and a little down.
    collar = to_matrix(xyz(0.03 * wander(rng, 2), -side * (0.15 * swing + shrug)))
    collar = collar @ to_matrix(xyz(z=side * (shrug - 1.85)))
    shoulder = collar @ _OFFSET[f"{name}Arm"]

    upper = swing - 0.12 + subject.stoop + 0.04 * wander(rng, 2)
    lower = upper + subject.elbow * (1.5 + 1.5 * swing)
    down = _UPPER_ARM * np.cos(upper) + _FOREARM * np.cos(lower)
    ahead = _UPPER_ARM * np.sin(upper) + _FOREARM * np.sin(lower)
    out = 0.12 - 0.08 * swing + 0.03 * wander(rng, 2)
    hanging = xyz(side * down * np.sin(out), -down * np.cos(out), ahead)
    wrist = blend(hanging, hand.place * [side, 1, 1], hand.raised)
    wrist = blend(wrist, mouth + xyz(side * 55, -105, 75) - shoulder, hand.at_mouth)
    # Hands travel in arcs, clear of the body.
    wrist += xyz(z=300 * (hand.raised * (1 - hand.raised) + hand.at_mouth * (1 - hand.at_mouth)))
    elbow_tip = blend(xyz(side * 0.4, 0, -1), xyz(side * 0.45, -1, -0.5), hand.raised)
    along, outward, elbow = _reach(wrist, elbow_tip, _UPPER_ARM, _FOREARM)
    flick = xyz(*(0.12 * wander(rng, 1.5) for _ in range(3)))
    return {
        f"{name}Shoulder": _to_vector(collar),
        f"{name}Arm": _to_vector(collar.mT @ _frame(along, -outward)),
        f"{name}ForeArm": xyz(elbow),
        f"{name}Hand": flick + xyz(0.1 + 0.5 * hand.at_mouth, side * 0.3 * hand.raised),
    }


def _reach(
    target: Vectors, pole: Vectors, upper: float, lower: float
) -> tuple[Vectors, Vectors, Curve]:
    """Bends a two-bone limb to a target, with its hinge pointing towards `pole`.

    Returns:
        The upper bone's direction, its normal on the hinge's outer side, and the bend.
    """
    distance = np.linalg.norm(target, axis=-1, keepdims=True)
    axis = target / distance
    normal = pole - axis * (pole * axis).sum(-1, keepdims=True)
    normal /= np.linalg.norm(normal, axis=-1, keepdims=True)
    bend = np.arccos(np.minimum((distance**2 - upper**2 - lower**2) / (2 * upper * lower), 1))
    angle = np.arctan2(lower * np.sin(bend), upper + lower * np.cos(bend))
    sin, cos = np.sin(angle), np.cos(angle)
    return cos * axis + sin * normal, cos * normal - sin * axis, bend[:, 0]


def _frame(y: Vectors, z: Vectors) -> Matrices:
    return np.stack([np.cross(y, z), y, z], axis=-1)


def _apply(matrices: Matrices, vectors: Vectors) -> Vectors:
    return np.einsum("tij,tj->ti", matrices, vectors)


def _to_vector(matrices: Matrices) -> Vectors:
    """The matrices' rotation vectors. It needs angles well under pi, as all joints' are."""
    sine = (matrices - matrices.mT)[:, [2, 0, 1], [1, 2, 0]] / 2
    angle = np.arctan2(np.linalg.norm(sine, axis=-1), (np.einsum("tii->t", matrices) - 1) / 2)
    return sine / np.sinc(angle / np.pi)[:, None]
