"""The scores of the stochastic protocol: MMADE, MMFDE and CMD, which span several clips."""

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.spatial.distance import cdist

# In metres, over the whole flattened pose.
_SIMILAR = 0.5


def best_displacements(
    futures: Float[np.ndarray, "futures frames values"],
    samples: Float[np.ndarray, "samples frames values"],
) -> tuple[Float[np.ndarray, " futures"], Float[np.ndarray, " futures"]]:
    """`ade` and `fde` of the same samples against each of many futures, for MMADE and MMFDE."""
    distances = np.array(
        [cdist(futures[:, frame], samples[:, frame]) for frame in range(futures.shape[1])]
    )
    return distances.mean(axis=0).min(axis=1), distances[-1].min(axis=1)


def similar_poses(poses: Float[np.ndarray, "clips values"]) -> Bool[np.ndarray, "clips clips"]:
    """Pairs of clips whose last observed poses are close. MMADE and MMFDE pool their futures."""
    return cdist(poses, poses) < _SIMILAR


def cumulative_motion_distance(
    true_speeds: Float[np.ndarray, "clips steps"],
    speeds: Float[np.ndarray, "clips steps"],
    actions: Int[np.ndarray, " clips"],
    counts: Float[np.ndarray, "sets clips"],
) -> Float[np.ndarray, " sets"]:
    """CMD (Barquero et al. 2023) of each resampled set, which holds each clip `counts` times.

    For one action it is the sum over t = 1 to T - 1 of (T - t) |M_t - M|, where M_t is the
    forecasts' mean speed at step t, and M the truth's over all steps. Actions weigh by their clips.
    """
    remaining = np.arange(speeds.shape[1], 0, -1)
    gaps = speeds - true_speeds.mean(axis=1, keepdims=True)
    # A sum over an action's clips is its mean, times its weight.
    sums = [counts[:, actions == each] @ gaps[actions == each] for each in np.unique(actions)]
    return np.abs(sums).sum(axis=0) @ remaining / counts.sum(axis=1)
