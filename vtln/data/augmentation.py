"""More training takes from the ones at hand."""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import CubicSpline

from vtln.data.corpus import Take
from vtln.data.layout import Layout


def augmented(takes: Sequence[Take], layout: Layout, mirror: bool, tempo: float) -> list[Take]:
    """The takes, at four other speeds up to `1 + tempo` times faster and slower, and mirrored."""
    speeds = (1 + tempo) ** np.array([-1, -0.5, 0.5, 1]) if tempo else ()
    result = [*takes, *(_played_at(speed, take, layout) for take in takes for speed in speeds)]
    if mirror:
        images = [(take, layout.mirrored(take.columns)) for take in result]
        result += [take._replace(columns=image) for take, image in images if image is not None]
    return result


def _played_at(speed: float, take: Take, layout: Layout) -> Take:
    frames = len(take.columns)
    if frames < 2:
        return take
    # Linear interpolation would smooth away the higher derivatives that models read.
    times = np.arange(0, frames - 1, speed)
    columns = CubicSpline(np.arange(frames), take.columns)(times)
    columns[:, layout.rate_columns()] *= speed
    symbols = None if take.symbols is None else take.symbols[np.rint(times).astype(int)]
    return take._replace(columns=columns.astype(np.float32), symbols=symbols)
