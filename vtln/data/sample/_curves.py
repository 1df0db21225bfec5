"""Smooth curves over the frames of a take."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from vtln.motion.root_motion import Vectors

FPS = 50
SECONDS = 40
TIME = np.arange(FPS * SECONDS) / FPS

Curve = Float[np.ndarray, " frames"]


def xyz(x: ArrayLike = 0.0, y: ArrayLike = 0.0, z: ArrayLike = 0.0) -> Vectors:
    """One vector for each frame, from curves or constants."""
    vectors = np.empty((len(TIME), 3))
    vectors[:, 0], vectors[:, 1], vectors[:, 2] = x, y, z
    return vectors


def ease(at: Curve, knots: Sequence[float], values: Sequence[float]) -> Curve:
    """Moves from each value to the next, coming to rest at every knot."""
    fraction, index = np.modf(np.interp(at, knots, np.arange(len(knots))))
    return np.interp(index + (1 - np.cos(np.pi * fraction)) / 2, np.arange(len(knots)), values)


def wander(rng: np.random.Generator, seconds: float) -> Curve:
    """A random drift within [-1, 1] that changes course about every `seconds`."""
    knots = np.cumsum(rng.uniform(0.6, 1.4, int(SECONDS / seconds / 0.6) + 4)) - 1.4
    values = np.pad(rng.uniform(-1, 1, len(knots)), 1, mode="edge")
    # A quadratic B-spline, which stays within the range of its values.
    fraction, index = np.modf(np.interp(TIME / seconds, knots, np.arange(len(knots))))
    before, now, after = (values[index.astype(int) + shift] for shift in range(3))
    return now + (before - now) * (1 - fraction) ** 2 / 2 + (after - now) * fraction**2 / 2


def episodes(rng: np.random.Generator, rise: float, hold: float, rest: float) -> Curve:
    """Rises from 0 to 1, holds, falls and rests, over and over, in about the given seconds."""
    cycle = np.array([rise, hold, 1.2 * rise, rest])
    cycles = int(SECONDS / cycle.sum() / 0.75) + 2
    knots = np.cumsum(cycle * rng.uniform(0.75, 1.25, (cycles, 4)))
    return ease(TIME + rng.uniform(rise, cycle.sum()), list(knots), [1, 1, 0, 0] * cycles)


def blend(start: Vectors, end: Vectors, share: Curve) -> Vectors:
    """`start` where the share is 0, and `end` where it is 1."""
    return start + share[:, None] * (end - start)
