"""Footprints along a curving path, and feet that roll over them from heel to toe."""

import numpy as np

from vtln.data.sample._curves import FPS, Curve, ease, wander, xyz
from vtln.data.sample._plan import LEFT, RIGHT, Foot, Gait, Subject
from vtln.motion.root_motion import Vectors, turned

# The bone from the ankle to the ball of a flat foot slopes down by this angle.
FOOT_SLOPE = 0.38
_ANKLE_HEIGHT, _BALL = 162.767 * np.sin(FOOT_SLOPE), 162.767 * np.cos(FOOT_SLOPE)
_HEEL = -50.0
_UP = 1
_PELVIS_HEIGHT = 954.0

# Shares of a stride, counted from the heel's landing.
_UNDER_PELVIS, _TOE_OFF = 0.225, 0.57


def walk(rng: np.random.Generator, subject: Subject, going: Curve) -> Gait:
    """Walks with strides scaled by `going`, and shifts the weight about while standing."""
    haste = wander(rng, 4)
    cadence = subject.cadence * (1 + 0.1 * haste)
    going = going * (1 + 0.07 * haste)
    strides = rng.uniform() + np.cumsum(cadence) / FPS
    steps = subject.stride * going * cadence / FPS
    bend = (rng.choice([LEFT, RIGHT]) * 0.25 + 0.3 * wander(rng, 4)) / 1000
    heading = np.cumsum(bend * steps)
    path = np.cumsum(turned(xyz(z=steps), heading, _UP), axis=0)

    shift = np.clip(1 - going, 0, 1) * np.tanh(3 * wander(rng, 2.5))
    support = going * np.sin(2 * np.pi * (strides - 0.02)) + shift
    height = _PELVIS_HEIGHT - going * (17 + 16 * np.cos(4 * np.pi * (strides - 0.03)))
    pelvis = path + turned(xyz(20 * support + 35 * shift), heading, _UP) + xyz(y=height)
    feet = {
        LEFT: _foot(subject, LEFT, strides, path, heading, going),
        RIGHT: _foot(subject, RIGHT, strides + 0.5, path, heading, going),
    }
    return Gait(pelvis, heading, going * np.cos(2 * np.pi * strides), support, feet)


def _foot(
    subject: Subject, side: int, strides: Curve, path: Vectors, heading: Curve, going: Curve
) -> Foot:
    phase, count = np.modf(strides)
    swung = ease(phase, [_TOE_OFF, 1], [0, 1])

    def planted(curve: Curve) -> Curve:
        """Holds a curve while the foot is down, and carries it on to the next footprint."""
        here, there = (np.interp(count + _UNDER_PELVIS + n, strides, curve) for n in (0, 1))
        return here + swung * (there - here)

    effort = planted(going)
    heading = planted(heading)
    width = side * (subject.stance + 35 * (1 - effort))
    footprint = xyz(planted(path[:, 0]), 0, planted(path[:, 2])) + turned(xyz(width), heading, _UP)
    heading = heading + side * subject.toe_out

    push_off = ease(phase, [0.3, 0.68, 1], [0, 1, 0]) ** 2
    landing = ease(phase, [0, 0.11, 0.8, 1], [1, 0, 0, 1])
    pitch = effort * (1.15 * push_off - 0.3 * landing)
    toe_pitch = pitch * ease(phase, [0.12, 0.3, _TOE_OFF, 0.9], [1, 0, 0, 1])
    pivot = ease(phase, [0.12, 0.3, 0.7, 1], [_HEEL, _BALL, _BALL, _HEEL])
    lift = 60 * np.sqrt(effort) * ease(phase, [_TOE_OFF, 0.76, 1], [0, 1, 0])
    up = lift + _ANKLE_HEIGHT * np.cos(pitch) + pivot * np.sin(pitch)
    ahead = _ANKLE_HEIGHT * np.sin(pitch) + pivot * (1 - np.cos(pitch)) - 25 * (1 - effort)
    return Foot(footprint + turned(xyz(0, up, ahead), heading, _UP), heading, pitch, toe_pitch)
