"""Guessing the unit of length from a body's size."""

import math

from vtln.motion.clouds import spread
from vtln.motion.records import Motion, source_of
from vtln.motion.rigs import reaches

# A larger ratio of sizes means another unit. People differ by less, and metric units by more.
_TWO_PEOPLE = 5
# An inch in centimetres and millimetres, a metre in feet and inches, and a foot in centimetres.
_IMPERIAL = (2.54, 25.4, 1 / 0.3048, 1 / 0.0254, 30.48)


def size_of(motion: Motion) -> float:
    """The body's size in its own unit, about a metre for a person. Zero without lengths."""
    if motion.kind == "points":
        return spread(motion.translations) if len(motion) else 0.0
    return float(reaches(motion.skeleton).max(initial=0))


def guessed_unit(motion: Motion) -> str | None:
    """The metric unit in which the body has a person's size, if there is one."""
    if source_of(motion).dimensions == 2:
        return None
    size = size_of(motion)
    units = {"m": 1, "cm": 100, "mm": 1000}
    return next((unit for unit, metre in units.items() if 0.4 < size / metre < 1.6), None)


def guessed_scale(size: float, wanted: float) -> float:
    """The change of unit that takes a body of `size` near the size `wanted`, or 1 for none.

    A small ratio may be that of a child to an adult, so it counts only if it is an imperial factor.
    """
    if not (size and wanted):
        return 1.0
    if wanted < size:
        return 1 / guessed_scale(wanted, size)
    ratio = wanted / size
    nearest = min(_IMPERIAL, key=lambda factor: abs(math.log(factor / ratio)))
    if math.isclose(ratio, nearest, rel_tol=0.002):
        return nearest
    if 20 < ratio < 50:  # Too far from 10 and from 100 to be metric, so it is inches.
        return 25.4 if ratio < 32 else 1 / 0.0254
    return 10.0 ** round(math.log10(ratio)) if ratio > _TWO_PEOPLE else 1.0
