"""The units in which a data set's distances are scored."""

from collections.abc import Sequence
from typing import NamedTuple

from vtln.data.pretraining import VARIED_POINTS
from vtln.motion import skeletons
from vtln.representations.interface import Representation

DATA_UNITS = "data units"
_OF_BENCHMARKS = {
    skeletons.H36M: "mm",
    skeletons.CMU: "CMU units",
    skeletons.HUMANEVA: "m",
    skeletons.H36M_POINTS: "m",
}
UNIT_MEANINGS = {
    DATA_UNITS: "The data's own unit. Where the files state no unit of length, give --unit.",
    "body sizes": "Lengths divided by the size of the body.",
    "CMU units": "The CMU database's own unit of length, about 56 mm.",
}


class Units(NamedTuple):
    """`length` is that of joint positions, and `pose` that of a distance between whole poses."""

    length: str = DATA_UNITS
    pose: str = DATA_UNITS


# For a caller that does not know the data.
ANY_UNITS = Units()


def units_of(representation: Representation) -> Units:
    if representation == VARIED_POINTS:  # Pretraining scales every body to one size.
        return Units("body sizes", "body sizes")
    skeleton, reading, space = representation.skeleton, representation.reading, representation.space
    length = (reading and reading.unit) or _OF_BENCHMARKS.get(skeleton, DATA_UNITS)
    if space.has_angles:
        # Without bones there are no positions, and validation takes its distance on the angles.
        return Units(length if skeleton.offsets else "rad", "rad")
    # Points that travel are stored relative to the body's size.
    return Units(length, "body sizes" if space.has_root_path else length)


def any_of(units: Sequence[Units]) -> Units:
    """The units of a table whose rows may come from several data sets."""
    return Units(*(" or ".join(dict.fromkeys(each)) for each in zip(*units, strict=True)))
