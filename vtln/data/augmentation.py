"""More training takes from the ones at hand."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.interpolate import CubicSpline

from vtln.data.dataset import Take
from vtln.representations.interface import Representation


def augmented(
    takes: Sequence[Take], representation: Representation, mirror: bool, tempo: float
) -> Iterator[Take]:
    """The takes, with copies at four speeds within a factor of `1 + tempo`, and mirror images."""
    played = list(takes)
    if tempo:
        speeds = (1 + tempo) ** np.array([-1, -0.5, 0.5, 1])
        played += [copy for take in takes for copy in _played_at(speeds, take, representation)]
    yield from played
    if mirror and representation.space.is_symmetric:
        for take in played:  # One at a time, since together they may take hundreds of megabytes.
            yield take._replace(columns=representation.mirrored(take.columns))


def _played_at(speeds: np.ndarray, take: Take, representation: Representation) -> Iterator[Take]:
    frames, labels = len(take.columns), take.frame_labels
    if frames < 2:
        yield from (take for _ in speeds)
        return
    # Linear interpolation would smooth away the higher derivatives that models read.
    spline = CubicSpline(np.arange(frames), take.columns)
    for speed in speeds:
        times = np.arange(0, frames - 1, speed)
        columns = spline(times)
        columns[:, representation.rate_columns()] *= speed
        frame_labels = None if labels is None else labels[np.rint(times).astype(int)]
        yield take._replace(columns=columns.astype(np.float32), frame_labels=frame_labels)
