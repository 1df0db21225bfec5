"""Errors of single frames, and measures of how lively forecasts are."""

from typing import Any

import numpy as np
from jaxtyping import Float

from vtln.metrics.arrays import length, namespace
from vtln.metrics.axes import as_features, pair_of

# In radians. An angle whose deviation is smaller counts as fixed.
_STILL = 1e-4


def angle_error(truth: Any, prediction: Any) -> Float[Any, "*clips frames"]:
    """At each frame, sqrt(sum_j (prediction_j - truth_j)^2). The papers call its mean MSE.

    The sum is over the angles whose true deviation within that clip exceeds 1e-4. Angles are
    subtracted as they are, with no wrapping, as in the benchmarks.

    Args:
        truth: `[clips, frames, angles]`. The benchmarks use Euler angles, without the root's.
        prediction: the same shape.
    """
    truth, prediction = map(as_features, pair_of("features", truth, prediction))
    # Taking out the first frame keeps the variance precise in float32.
    variance = (truth - truth[..., :1, :]).var(axis=-2, keepdims=True)
    return length((prediction - truth) * (variance > _STILL**2).astype(truth.dtype))


def mpjpe(truth: Any, prediction: Any) -> Float[Any, "*clips frames"]:
    """The mean per-joint position error at each frame: mean_j |prediction_j - truth_j|.

    Args:
        truth: `[clips, frames, joints, 3]`. Nothing is aligned, so take out the root's motion
            first if it should not count.
        prediction: the same shape.
    """
    truth, prediction = pair_of("positions", truth, prediction)
    return length(prediction - truth).mean(axis=-1)


def liveliness(truth: Any, prediction: Any) -> Float[Any, ""]:
    """The joints' mean speed over the second half of the frames, prediction over truth.

    0 is a frozen pose, and 1 is as lively as the truth. It is one ratio of two means over all
    clips, so that a quiet clip cannot dominate. It is NaN if the truth never moves.

    Args:
        truth: `[clips, frames, joints, 3]`, with 3 frames or more.
        prediction: the same shape.
    """
    truth, prediction = pair_of("positions", truth, prediction, frames=3)
    xp, half = namespace(truth, prediction), truth.shape[-3] // 2
    true, made = (joint_speed(clips[..., half:, :, :]).mean() for clips in (truth, prediction))
    return made / xp.where(true == 0, xp.nan, true)


def joint_speed(positions: Float[Any, "*clips frames joints 3"]) -> Float[Any, "*clips frames-1"]:
    """The mean distance that the joints move from one frame to the next."""
    return length(positions[..., 1:, :, :] - positions[..., :-1, :, :]).mean(axis=-1)


def squared_speed(clips: Float[np.ndarray, "clips frames columns"]) -> Float[np.ndarray, " clips"]:
    """The mean squared change from one frame to the next."""
    return (np.diff(clips, axis=-2) ** 2).mean(axis=(-2, -1))
