"""The four actions, as what the hands, the head and the pace do over time."""

import numpy as np

from vtln.data.sample._curves import FPS, TIME, episodes, wander, xyz
from vtln.data.sample._plan import LEFT, RIGHT, Hand, Performance, Subject
from vtln.motion.root_motion import Vectors

_NEVER, _ALWAYS = np.zeros_like(TIME), np.ones_like(TIME)
_HANGING = Hand(_NEVER, xyz(), _NEVER)


def _walking(rng: np.random.Generator, subject: Subject) -> Performance:
    hands = {LEFT: _HANGING, RIGHT: _HANGING}
    return Performance(_ALWAYS, hands, _NEVER, 0.08 * wander(rng, 2), 0.3 * wander(rng, 2))


def _eating(rng: np.random.Generator, subject: Subject) -> Performance:
    """The left hand holds a plate, from which the right one takes bites."""
    bite = episodes(rng, *subject.tempo * np.array([0.8, 0.5, 1.3]))
    hands = {
        LEFT: Hand(_ALWAYS, _near(rng, -40, -275, 270), _NEVER),
        RIGHT: Hand(_ALWAYS, _near(rng, -20, -215, 260), bite),
    }
    going = 0.6 * episodes(rng, 1.5, 4, 6)
    return Performance(going, hands, 0.03 + 0.08 * bite, 0.3 - 0.25 * bite, 0.15 * wander(rng, 2))


def _smoking(rng: np.random.Generator, subject: Subject) -> Performance:
    """Slow drags with the right hand, after which the head tips back to breathe out."""
    drag = episodes(rng, *subject.tempo * np.array([1.1, 1.4, 2.8]))
    exhale = np.interp(TIME - 1.5, TIME, drag) * (1 - drag)
    hands = {
        LEFT: _HANGING,
        RIGHT: Hand(0.9 + 0.1 * wander(rng, 3), _near(rng, 70, -290, 240), drag),
    }
    going = 0.5 * episodes(rng, 1.5, 3, 9)
    glance = 0.5 * wander(rng, 2) * (1 - drag)
    return Performance(going, hands, 0.03 * (drag - exhale), 0.08 * drag - 0.3 * exhale, glance)


def _discussion(rng: np.random.Generator, subject: Subject) -> Performance:
    """Phrases in which both hands beat time, open and close, with pauses to listen."""
    speaking = episodes(rng, *subject.tempo * np.array([0.9, 4.5, 1.0]))
    beats = np.cumsum(1.1 / subject.tempo * (1 + 0.2 * wander(rng, 2))) / FPS
    beat = speaking * np.sin(2 * np.pi * beats)
    spread = wander(rng, 0.9)

    def hand() -> Hand:
        stress = 45 + 35 * wander(rng, 2)
        place = xyz(
            70 + 150 * spread + 50 * wander(rng, 1),
            -190 + 110 * wander(rng, 1.2) + stress * beat,
            290 + 50 * wander(rng, 1.2) - 0.4 * stress * beat,
        )
        return Hand(0.15 + 0.85 * speaking, place, _NEVER)

    going = 0.45 * episodes(rng, 1.2, 1.5, 9)
    hands = {LEFT: hand(), RIGHT: hand()}
    return Performance(going, hands, 0.05 * speaking, -0.05 * beat, 0.5 * wander(rng, 1.5))


def _near(rng: np.random.Generator, *place: float) -> Vectors:
    return xyz(*(coordinate + 30 * wander(rng, 2) for coordinate in place))


PERFORMANCES = {
    "walking": _walking,
    "eating": _eating,
    "smoking": _smoking,
    "discussion": _discussion,
}
