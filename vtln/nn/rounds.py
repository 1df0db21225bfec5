"""Forecasts longer than a model's horizon, made one horizon at a time."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Shaped


def in_rounds(
    forecast: Callable[[Array, Any], tuple[Array, Any]],
    past: Float[Array, "past batch features"],
    inputs: Any,
) -> tuple[Float[Array, "frames batch features"], Any]:
    """`forecast(past, input) -> (future, extras)` for each input, from the frames made so far.

    The futures are joined in time, and so are the extras.
    """

    def step(past: Array, x: Any) -> tuple[Array, Any]:
        future, extras = forecast(past, x)
        return jnp.concatenate([past, future])[-len(past) :], (future, extras)

    outputs = jax.lax.scan(step, past, inputs)[1]
    return jax.tree.map(lambda y: y.reshape(-1, *y.shape[2:]), outputs)


def round_windows(
    frames: Shaped[Array, "frames ..."], seed_frames: int, horizon: int, rounds: int
) -> Shaped[Array, "rounds window ..."]:
    """The frames that each round starts from and covers."""
    return frames[horizon * np.arange(rounds)[:, None] + np.arange(seed_frames + horizon)]
