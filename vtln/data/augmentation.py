"""More training takes from the ones at hand."""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import CubicSpline

from vtln.data.dataset import Take
from vtln.representations.interface import Representation


def augmented(
    takes: Sequence[Take], representation: Representation, mirror: bool, tempo: float
) -> list[Take]:
    """The takes, with copies at four speeds within a factor of `1 + tempo`, and mirror images."""
    speeds = (1 + tempo) ** np.array([-1, -0.5, 0.5, 1]) if tempo else ()
    result = [
        *takes,
        *(_played_at(speed, take, representation) for take in takes for speed in speeds),
    ]
    if mirror and representation.space.is_symmetric:
        result += [take._replace(columns=representation.mirrored(take.columns)) for take in result]
    return result


def _played_at(speed: float, take: Take, representation: Representation) -> Take:
    frames = len(take.columns)
    if frames < 2:
        return take
    # Linear interpolation would smooth away the higher derivatives that models read.
    times = np.arange(0, frames - 1, speed)
    columns = CubicSpline(np.arange(frames), take.columns)(times)
    columns[:, representation.rate_columns()] *= speed
    frame_labels = (
        None if take.frame_labels is None else take.frame_labels[np.rint(times).astype(int)]
    )
    return take._replace(columns=columns.astype(np.float32), frame_labels=frame_labels)
