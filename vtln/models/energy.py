"""The energy score as a loss, for models that draw several futures of each training window."""

from collections.abc import Callable
from itertools import combinations

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from vtln.data.windows import Poses
from vtln.models.losses import masked_mean, norm_error, safe_root
from vtln.models.stages import Losses
from vtln.representations.features import Features

Rollouts = Float[Array, "samples frames batch features"]

# In frames. Trembling could match the truth at the short lag, but not at the long one.
_LAGS = (1, 5)


def energy_terms(
    features: Features,
    samples: Rollouts,
    truth: Float[Array, "frames batch features"],
    is_real: Bool[Array, "frames batch"],
    time_decay: float,
    spread_weight: float,
) -> Losses:
    """The energy scores of the poses, of their steps, of their speeds and of their range.

    A score of single poses cannot tell a trembling or a wandering sample from real motion, so it is
    also taken on summaries of several frames.
    """
    # A weight below 1 narrows the poses alone. On the summaries it would also slow the motion.
    summary_weight = max(spread_weight, 1.0)

    def score(
        summary: Callable[[Poses], Poses], weight: float = summary_weight
    ) -> Float[Array, "rows batch"]:
        """E|X - y| - 1/2 E|X - X'|, for samples X and X' and the truth y, joint by joint."""
        xs, y = [summary(sample) for sample in samples], summary(truth)
        errors = jnp.stack([norm_error(features, x, y) for x in xs])
        spreads = jnp.stack([norm_error(features, *pair) for pair in combinations(xs, 2)])
        return errors.mean(0) - weight * spreads.mean(0) / 2

    def step_score(lag: int) -> Float[Array, " batch"]:
        scores = jnp.where(is_real[lag:], score(lambda x: x[lag:] - x[:-lag]), 0)
        return scores.sum(0) / jnp.maximum(is_real[lag:].sum(0), 1)

    samples = _held_after_the_take(samples, is_real)
    t = jnp.arange(1, len(truth) + 1, dtype=truth.dtype)[:, None]
    terms = {"pose": masked_mean(score(lambda x: x, spread_weight), is_real * t**-time_decay)}
    terms |= {f"steps_{lag}": step_score(lag) for lag in _LAGS if lag < len(truth)}
    if len(truth) // 4 > 1:
        terms["speed"] = 2 * score(_speeds).mean(0)
    return terms | {"range": 0.5 * score(lambda x: safe_root(x.var(0, keepdims=True)))[0]}


def _speeds(poses: Poses) -> Poses:
    """Each channel's RMS speed in each quarter of the frames, at each lag that fits."""
    quarters = poses[len(poses) % 4 :].reshape(4, -1, *poses.shape[1:])
    steps = {lag: quarters[:, lag:] - quarters[:, :-lag] for lag in _LAGS}
    return jnp.concatenate(
        [safe_root((step**2).mean(1)) / lag for lag, step in steps.items() if step.size]
    )


def _held_after_the_take(samples: Rollouts, is_real: Bool[Array, "frames batch"]) -> Rollouts:
    """Past the end of a take, the truth repeats its last pose. This pads the samples alike."""
    is_last = jnp.arange(len(is_real))[:, None] == is_real.sum(0) - 1
    last = jnp.where(is_last[..., None], samples, 0).sum(1, keepdims=True)
    return jnp.where(is_real[..., None], samples, last)
