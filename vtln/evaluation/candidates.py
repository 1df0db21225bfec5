"""A few futures that stand for many draws, by k-means. Nothing here sees the truth."""

import warnings

import numpy as np
from jaxtyping import Float, Int
from scipy.cluster.hierarchy import fcluster, ward
from scipy.cluster.vq import kmeans2
from scipy.spatial.distance import pdist

from vtln.errors import InputError

FlatDraws = Float[np.ndarray, "draws values"]
Labels = Int[np.ndarray, " draws"]

_COMPONENTS, _ITERATIONS = 64, 10


def clusters(points: FlatDraws, count: int, seed: int) -> Labels:
    """Each draw's cluster, numbered from the largest. None is empty, even if draws are equal.

    With few draws to a cluster, k-means stays near its start. So it runs from Ward's clusters and
    from a k-means++ start, which `seed` chooses, and the tighter result is kept.
    """
    if not 1 <= count <= len(points):
        raise InputError(f"{len(points)} draws cannot make {count} clusters: draw more candidates")
    reduced = _principal_components(points)
    if count in (1, len(points)):
        return np.arange(len(points)) % count
    from_ward = _means(reduced, fcluster(ward(pdist(reduced)), count, "maxclust"))
    with warnings.catch_warnings(action="ignore"):  # Of empty clusters, which are filled below.
        tries = [
            kmeans2(reduced, from_ward, _ITERATIONS, minit="matrix")[1],
            kmeans2(reduced, count, _ITERATIONS, minit="++", rng=seed)[1],
        ]
    filled = [_without_empty_clusters(reduced, labels, count) for labels in tries]
    labels = min(filled, key=lambda labels: _squared_distances(reduced, labels).sum())
    by_size = np.argsort(-np.bincount(labels), kind="stable")
    return np.argsort(by_size)[labels]


def centres(
    draws: Float[np.ndarray, "draws frames columns"],
    count: int,
    weights: Float[np.ndarray, " columns"],
    seed: int,
) -> tuple[Float[np.ndarray, "count frames columns"], Float[np.ndarray, " count"]]:
    """Each cluster's mean and its share of the draws, the largest first.

    Distances are taken after each column is multiplied by its weight.
    """
    labels = clusters((draws * weights).reshape(len(draws), -1), count, seed)
    return _means(draws, labels).astype(draws.dtype), np.bincount(labels) / len(draws)


def central_draws(
    points: FlatDraws, count: int, seed: int
) -> tuple[Int[np.ndarray, " count"], Float[np.ndarray, " count"]]:
    """The number of the draw nearest each cluster's mean, and its share, the largest first."""
    labels = clusters(points, count, seed)
    distances = _squared_distances(points, labels)
    nearest = [np.where(labels == label, distances, np.inf).argmin() for label in range(count)]
    return np.array(nearest), np.bincount(labels) / len(points)


def _principal_components(points: FlatDraws) -> Float[np.ndarray, "draws components"]:
    """The draws along the directions in which they differ most, where k-means is quick."""
    # A draw that has diverged must not stop the scoring. Its centre is not finite either.
    centred = np.nan_to_num(points.astype(float), copy=False, posinf=0, neginf=0)
    centred -= centred.mean(axis=0)
    if centred.shape[1] <= _COMPONENTS:
        return centred
    variances, directions = np.linalg.eigh(centred @ centred.T)
    return (directions * np.sqrt(np.maximum(variances, 0)))[:, -_COMPONENTS:]


def _without_empty_clusters(points: FlatDraws, labels: Labels, count: int) -> Labels:
    """An empty cluster takes the draw that lies farthest from the others of its cluster."""
    labels = labels.copy()
    for empty in np.setdiff1d(np.arange(count), labels):
        has_company = np.bincount(labels)[labels] > 1
        labels[np.where(has_company, _squared_distances(points, labels), -1).argmax()] = empty
    return labels


def _means(
    draws: Float[np.ndarray, "draws *values"], labels: Labels
) -> Float[np.ndarray, "clusters *values"]:
    """The mean of each cluster that has a draw."""
    return np.stack([draws[labels == label].mean(0, dtype=float) for label in np.unique(labels)])


def _squared_distances(points: FlatDraws, labels: Labels) -> Float[np.ndarray, " draws"]:
    """From each draw to the mean of its cluster."""
    ranks = np.unique(labels, return_inverse=True)[1]
    return ((points - _means(points, labels)[ranks]) ** 2).sum(axis=1)
