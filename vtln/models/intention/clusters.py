"""Labels without supervision: a pose and the next ten, reduced by PCA, clustered by k-means."""

import warnings

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int
from scipy.cluster.vq import kmeans2

from vtln.data.windows import FrameLabels, Poses
from vtln.errors import InputError
from vtln.nn.cells import Params
from vtln.representations.features import Features

LOOKAHEAD, COMPONENTS = 10, 32
_ITERATIONS = 30


def blank(clusters: int, features: Features) -> Params:
    """The arrays that `fit` fills."""
    size = (LOOKAHEAD + 1) * features.size
    shapes = {"mean": (size,), "basis": (size, COMPONENTS), "centres": (clusters, COMPONENTS)}
    return {name: jnp.zeros(shape, jnp.float32) for name, shape in shapes.items()}


def fit(
    snippets: Float[np.ndarray, "count frames features"],
    features: Features,
    clusters: int,
    seed: int,
) -> tuple[Params, Int[np.ndarray, " count"]]:
    """The arrays of `assign`, and each snippet's cluster. The largest cluster comes first."""
    # Distances are in the data's own units: standardising would let a twitching finger decide.
    units = np.tile(features.loss_weights, LOOKAHEAD + 1)
    rows = snippets.reshape(len(snippets), -1).astype(float)
    mean = rows.mean(0)
    centred = (rows - mean) * units
    directions = np.linalg.eigh(centred.T @ centred)[1][:, ::-1][:, :COMPONENTS]
    directions = np.pad(directions, ((0, 0), (0, COMPONENTS - directions.shape[1])))
    points = centred @ directions
    if (distinct := len(np.unique(points.round(9), axis=0))) < clusters:
        raise InputError(f"the training data has {distinct} different frames: lower --clusters")
    with warnings.catch_warnings(action="ignore"):  # A cluster that empties keeps its centre.
        centres, members = kmeans2(points, clusters, _ITERATIONS, minit="++", rng=seed)
    order = np.argsort(-np.bincount(members, minlength=clusters), kind="stable")
    arrays = {"mean": mean, "basis": units[:, None] * directions, "centres": centres[order]}
    return {k: v.astype(np.float32) for k, v in arrays.items()}, np.argsort(order)[members]


def assign(arrays: Params, poses: Poses) -> FrameLabels:
    """The nearest cluster of each frame but the last `LOOKAHEAD`."""
    frames = len(poses) - LOOKAHEAD
    rows = jnp.concatenate([poses[i : i + frames] for i in range(LOOKAHEAD + 1)], axis=-1)
    points = jnp.matmul(rows - arrays["mean"], arrays["basis"], precision="highest")
    return ((points[..., None, :] - arrays["centres"]) ** 2).sum(-1).argmin(-1)


def typical_poses(
    poses: Float[np.ndarray, "count features"],
    frame_labels: Int[np.ndarray, " count"],
    features: Features,
    labels: int,
) -> Float[Array, "labels features"]:
    """For each label, the true pose that lies nearest to the mean of its frames."""

    def typical(group: np.ndarray) -> np.ndarray:
        distances = np.linalg.norm((group - group.mean(0)) * features.loss_weights, axis=-1)
        return group[distances.argmin()]

    groups = (poses[frame_labels == label] for label in range(labels))
    return jnp.array([typical(group if len(group) else poses) for group in groups])
