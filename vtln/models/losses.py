"""Terms of the models' losses. Each compares predicted with true features, for every window."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from vtln.data.windows import Poses
from vtln.metrics.npss import SPECTRA, npss_per_clip
from vtln.nn.scan import project
from vtln.representations.features import Features


def masked_mean(
    values: Float[Array, "frames batch"], weights: Float[ArrayLike, "frames batch"]
) -> Float[Array, " batch"]:
    return (values * weights).sum(0) / jnp.sum(weights, axis=0)


def time_weights(frames: int, decay: float) -> Float[np.ndarray, "frames 1"]:
    """Frame t of a forecast, counted from 1, weighs t ** -decay."""
    return np.arange(1, frames + 1, dtype=np.float32)[:, None] ** -decay


def squared_error(prediction: Poses, truth: Poses) -> Float[Array, "frames batch"]:
    """The mean over the standardised features."""
    return ((prediction - truth) ** 2).mean(-1)


def absolute_error(
    features: Features, prediction: Poses, truth: Poses
) -> Float[Array, "frames batch"]:
    """The mean L1 error in standardised units, with each channel weighed by its size in radians."""
    return (abs(prediction - truth) * features.loss_weights).sum(-1) / features.loss_weights.sum()


def norm_error(features: Features, prediction: Poses, truth: Poses) -> Float[Array, "frames batch"]:
    """Each joint's L2 error in radians, which a glitch in one joint cannot dominate."""
    return _joint_norms(features, ((prediction - truth) * features.loss_weights) ** 2)


def speed_error(features: Features, prediction: Poses, truth: Poses) -> Float[Array, " batch"]:
    """The error of each channel's RMS speed in each quarter but the first. It penalises freezing.

    With one speed for the whole forecast, a model could stand still and then tremble at the end.
    """
    length, quarter = len(truth), len(truth) // 4

    def speeds(poses: Poses, lag: int) -> Float[Array, "3 batch features"]:
        late = poses[length - 3 * quarter :] * features.loss_weights
        late = late.reshape(3, -1, *poses.shape[1:])
        steps = (late[:, lag:] - late[:, :-lag]) / lag
        return safe_root((steps**2).sum(1) / max(quarter - lag, 1))

    # Trembling could match the speed at a short lag, but not at the long ones.
    gaps = jnp.stack([speeds(prediction, lag) - speeds(truth, lag) for lag in (1, 5, 12)])
    return _joint_norms(features, gaps**2).mean((0, 1))


def npss_error(features: Features, prediction: Poses, truth: Poses) -> Float[Array, " batch"]:
    """Each window's NPSS in both spectra, on the pose's own columns."""
    is_pose = np.isin(features.kept, features.representation.pose_columns())

    def columns(poses: Poses) -> Array:
        in_own_units = poses * features.deviation + features.mean[features.kept]
        return jnp.where(is_pose, in_own_units, 0).swapaxes(0, 1)

    scores = [npss_per_clip(columns(truth), columns(prediction), s).value for s in SPECTRA]
    return scores[0] + scores[1]


def _joint_norms(features: Features, squares: Float[Array, "... features"]) -> Float[Array, "..."]:
    norms = safe_root(project(squares, jnp.asarray(features.joints)))
    # Dividing by the root gives the scale of one norm over all joints, whatever their number.
    return norms.sum(-1) / norms.shape[-1] ** 0.5


def safe_root(squares: Array) -> Array:
    """A square root whose gradient is finite at zero."""
    return jnp.sqrt(squares + 1e-8)
