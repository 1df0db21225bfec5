"""Errors of single frames, and measures of how lively and how varied forecasts are."""

import numpy as np
from jaxtyping import Float
from scipy.spatial.distance import pdist


def angle_error(
    truth: Float[np.ndarray, "clips frames angles"],
    prediction: Float[np.ndarray, "clips frames angles"],
) -> Float[np.ndarray, "clips frames"]:
    """The L2 norm over the angles that move in that clip's truth. The papers call its mean MSE."""
    moving = truth.std(axis=-2, keepdims=True, dtype=float) > 1e-4
    return np.linalg.norm((prediction - truth) * moving, axis=-1)


def position_error(
    truth: Float[np.ndarray, "*frames joints 3"], prediction: Float[np.ndarray, "*frames joints 3"]
) -> Float[np.ndarray, "*frames"]:
    """The mean distance over the joints: MPJPE."""
    return np.linalg.norm(prediction - truth, axis=-1).mean(-1)


def joint_speed(
    positions: Float[np.ndarray, "*clips frames joints 3"],
) -> Float[np.ndarray, "*clips frames-1"]:
    """The mean distance that the joints move from one frame to the next."""
    return position_error(positions[..., 1:, :, :], positions[..., :-1, :, :])


def squared_speed(clips: Float[np.ndarray, "clips frames columns"]) -> Float[np.ndarray, " clips"]:
    """The mean squared change from one frame to the next."""
    return (np.diff(clips, axis=-2) ** 2).mean(axis=(-2, -1))


def pairwise_distance(samples: Float[np.ndarray, "samples values"]) -> float:
    """APD: the mean L2 distance between two different flattened samples."""
    return float(pdist(samples).mean())
