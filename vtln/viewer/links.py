"""Lines between bare points, so that a cloud of markers looks like a body."""

import math

import numpy as np
from jaxtyping import Bool, Float
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import pdist, squareform

_JUDGED_FRAMES = 100
_MOST_POINTS = 256  # A face mesh or the like is clear without lines.
# A link's greatest length in body heights, and its greatest deviation as a share of its length.
_LONGEST, _MOST_STRETCH = 0.7, 0.25


def steady_links(
    points: Float[np.ndarray, "frames points 3"], hidden: Bool[np.ndarray, "frames points"] | None
) -> tuple[tuple[int, int], ...]:
    """Pairs of near points that keep their distance, as the ends of a bone do. They form trees."""
    if not 1 < points.shape[1] <= _MOST_POINTS:
        return ()
    seen = points if hidden is None else np.where(hidden[..., None], np.nan, points)
    poses = seen[:: math.ceil(len(seen) / _JUDGED_FRAMES)]
    distances = np.ma.masked_invalid([pdist(pose) for pose in poses])
    length, stretch = distances.mean(axis=0).filled(0), distances.std(axis=0).filled(0)
    is_steady = (length < _LONGEST) & (stretch < _MOST_STRETCH * length)
    tree = minimum_spanning_tree(squareform(np.where(is_steady, length + 10 * stretch, 0)))
    return tuple((int(start), int(end)) for start, end in zip(*tree.nonzero(), strict=True))
