"""The guide: a GRU that runs backward in time, from noise and the action's label."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int

from vtln.models.vtln_rnn.config import Config
from vtln.nn import noise
from vtln.nn.cells import Params, run_gru


def guide_vectors(
    config: Config,
    params: Params,
    labels: Int[Array, " batch"],
    keys: noise.Keys,
    future: int,
    temperature: Float[ArrayLike, ""],
) -> Float[Array, "seed_frames-1+future batch guide_width"]:
    """One vector for each input frame of the body, starting from z = mu + sigma * eps.

    The guide is only trained over one window. Each further horizon gets a fresh run of its own,
    so a short forecast is the beginning of a longer one.
    """
    runs, seed = -(-future // config.horizon), config.seed_frames - 1
    batch, width = len(labels), config.guide_width
    mean, spread = params["start"]
    starts = mean + temperature * jnp.sqrt(jax.nn.softplus(spread)) * noise.normal(
        keys, runs, width
    )
    # Picking a row is the product with a one-hot label.
    drive = params["guide"]["drive"]["kernel"][labels] + params["guide"]["drive"]["bias"]
    drives = jnp.broadcast_to(
        jnp.tile(drive, (runs, 1)), (seed + config.horizon, runs * batch, 3 * width)
    )
    vectors = run_gru(params["guide"]["recurrent"], starts.reshape(-1, width), drives)[::-1]
    by_run = vectors.reshape(-1, runs, batch, width).swapaxes(0, 1)
    later = by_run[1:, seed:].reshape(-1, batch, width)
    return jnp.concatenate([by_run[0], later])[: seed + future]
