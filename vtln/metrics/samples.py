"""Scores of several samples of each clip's future. The samples are on the first axis."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jaxtyping import Float

from vtln.errors import InputError
from vtln.metrics.arrays import length, namespace, real_array
from vtln.metrics.axes import as_features, samples_of


def energy_score(truth: Any, samples: Any, shares: Any = None) -> Float[Any, "*clips frames"]:
    """At each frame, mean_j (E|X_j - y_j| - E|X_j - X'_j| / 2), for samples X, X' and the truth y.

    The true distribution minimises it (Gneiting and Raftery 2007), so neither a frozen pose nor
    wild samples gain. For a single sample it is the MPJPE.

    Args:
        truth: `[clips, frames, joints, 3]`.
        samples: `[samples, clips, frames, joints, 3]`.
        shares: `[samples, clips]`, each sample's probability. Without them the samples are random
            draws, so X and X' are two different ones, and the score's expectation does not depend
            on their count. With them the samples are the distribution itself, which may give the
            same one twice.
    """
    truth, samples = samples_of("positions", truth, samples)
    count, shape = len(samples), samples.shape[:-3]
    weights = np.ones(shape, samples.dtype) if shares is None else real_array(shares, "shares")
    if weights.shape != shape:
        raise InputError(f"shares has shape {weights.shape}: expected {shape}, one for each sample")
    weights = (weights / weights.sum(axis=0, keepdims=True))[..., None]

    def distance(gaps: Any) -> Any:
        return length(gaps).mean(axis=-1)

    # Each pair comes once, which is the half in the formula.
    apart = _sum_over_pairs(distance, samples, weights)
    if shares is None and count > 1:
        apart = apart * count / (count - 1)
    return (weights * distance(samples - truth[None])).sum(axis=0) - apart


def ade(truth: Any, samples: Any) -> Float[Any, "*clips"]:
    """The average displacement error of the best sample: min_k mean_t |samples_kt - truth_t|.

    The norm is over a frame's whole flattened pose. It falls as the samples grow in number.

    Args:
        truth: `[clips, frames, features]`, or with further axes of features.
        samples: `[samples, clips, frames, features]`.
    """
    truth, samples = samples_of("features", truth, samples)
    return length(as_features(samples - truth[None], leading=1)).mean(axis=-1).min(axis=0)


def fde(truth: Any, samples: Any) -> Float[Any, "*clips"]:
    """The final displacement error of the best sample: `ade` of the last frame alone."""
    truth, samples = samples_of("features", truth, samples)
    return ade(as_features(truth)[..., -1:, :], as_features(samples, leading=1)[..., -1:, :])


def apd(samples: Any) -> Float[Any, "*clips"]:
    """The average pairwise distance: the mean of |samples_k - samples_l| over all k < l.

    The norm is over all frames and features. A single sample has 0.

    Args:
        samples: `[samples, clips, frames, features]`, or with further axes of features.
    """
    samples = real_array(samples, "samples")
    if samples.ndim < 3 or 0 in samples.shape:
        raise InputError(
            f"samples has shape {samples.shape}: expected [samples, clips, frames, features] or "
            "[samples, frames, features], with no empty axis"
        )
    samples = as_features(samples, leading=1)
    count, flat = len(samples), samples.reshape(*samples.shape[:-2], -1)
    total = _sum_over_pairs(length, flat, np.ones(flat.shape[:-1], flat.dtype))
    return total / max(count * (count - 1) // 2, 1)


def _sum_over_pairs(distance: Callable[[Any], Any], samples: Any, weights: Any) -> Any:
    """The sum of `weights[k] * weights[l] * distance(samples[k] - samples[l])` over all l < k.

    It takes one sample at a time, so memory does not grow with the square of their count.
    """

    def against(sample: Any, weight: Any, others: slice) -> Any:
        return weight * (weights[others] * distance(samples[others] - sample[None])).sum(axis=0)

    if namespace(samples, weights) is np:
        return sum(against(samples[k], weights[k], slice(k)) for k in range(len(samples)))
    # A compiled loop needs one shape, so it meets every pair twice.
    against_all = jax.checkpoint(lambda one: against(one[0], one[1], slice(None)))
    return jax.lax.map(against_all, (samples, weights)).sum(axis=0) / 2
