"""The records that plan a take. Millimetres and radians; Y is up, +Z ahead and +X to the left."""

from typing import NamedTuple

import numpy as np

from vtln.data.sample._curves import Curve
from vtln.motion.root_motion import Vectors

# Limbs are keyed by the sign of their x coordinate.
LEFT, RIGHT = 1, -1


class Subject(NamedTuple):
    """The habits that a subject keeps from take to take."""

    stride: float  # Two steps.
    cadence: float  # Strides a second.
    stance: float  # From the midline to each foot.
    toe_out: float
    stoop: float
    arm_swing: float
    elbow: float  # The bend of a hanging arm.
    tempo: float  # Stretches the time that gestures take.

    @classmethod
    def draw(cls, rng: np.random.Generator) -> "Subject":
        """An adult of ordinary gait."""
        least = cls(1100, 0.80, 75, 0.06, 0.00, 0.26, 0.22, 0.85)
        most = cls(1300, 0.94, 100, 0.20, 0.12, 0.42, 0.42, 1.15)
        return cls(*rng.uniform(least, most))


class Hand(NamedTuple):
    """What one hand does. Each share runs from 0 to 1."""

    raised: Curve  # From hanging to `place`.
    place: Vectors  # Of the wrist from its shoulder: outward, up and ahead.
    at_mouth: Curve


class Performance(NamedTuple):
    """The pace, hands and posture that make up an action."""

    going: Curve  # The share of a full stride; 0 is standing.
    hands: dict[int, Hand]
    lean: Curve  # Forward, of the chest.
    nod: Curve  # Downward.
    glance: Curve  # To the left.


class Foot(NamedTuple):
    """A foot in the world. Pitches are from flat on the floor, positive with the toes down."""

    ankle: Vectors
    heading: Curve
    pitch: Curve
    toe_pitch: Curve


class Gait(NamedTuple):
    """The pelvis and the feet in the world."""

    pelvis: Vectors  # The legs lower it wherever they cannot reach the feet.
    heading: Curve
    swing: Curve  # 1 as the left heel lands in a full stride, -1 as the right one does.
    support: Curve  # 1 with the weight on the left leg, -1 on the right.
    feet: dict[int, Foot]
