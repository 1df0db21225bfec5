"""The guide: a GRU that runs backward in time, from noise and the action's label."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from vtln.models.vtln_rnn.config import Config
from vtln.nn import layers
from vtln.nn.cells import Params, dense, run_gru
from vtln.representations.features import Features

# The eps of z = mu + sigma * eps, for each run of the guide.
Noise = Float[Array, "runs batch guide_width"]


def declare(config: Config, features: Features) -> layers.Modules:
    width = config.guide_width
    modules = {
        "start": layers.Vectors(width, (0.0, 0.0)),
        "guide": layers.GRU(len(features.actions), width, config.gate_biases),
        "hint": layers.Linear(width, 3 * config.width),
    }
    if config.noise_cost:
        modules["hindsight"] = layers.Dense(features.size, 2 * width, gain=0.3)
    return modules if width else {}


def guide_vectors(
    config: Config, params: Params, labels: Int[Array, " batch"], noise: Noise
) -> Float[Array, "seed_frames-1+runs*horizon batch guide_width"]:
    """One vector for each input frame of the body.

    The guide is only trained over one window. Each further horizon gets a fresh run of its own,
    so a short forecast is the beginning of a longer one. The guide's first states differ from the
    rest, and a body that sees them learns that the motion is about to end: `guide_lead` hides them.
    """
    (runs, batch, width), seed = noise.shape, config.seed_frames - 1
    mean, spread = params["start"]
    starts = mean + jnp.sqrt(jax.nn.softplus(spread)) * noise
    # Picking a row is the product with a one-hot label.
    drive = params["guide"]["drive"]["kernel"][labels] + params["guide"]["drive"]["bias"]
    if config.noise_cost:  # A plain GRU forgets its start in a few frames. These keep up to 150.
        drive = drive.at[:, width : 2 * width].add(jnp.linspace(0, 4, width))
    drives = jnp.tile(drive, (seed + config.horizon + config.guide_lead, runs, 1))
    states = run_gru(params["guide"]["recurrent"], starts.reshape(-1, width), drives)
    vectors = states[config.guide_lead :][::-1]
    by_run = vectors.reshape(-1, runs, batch, width).swapaxes(0, 1)
    return jnp.concatenate([by_run[0], by_run[1:, seed:].reshape(-1, batch, width)])


def hindsight(
    config: Config, params: Params, window: Float[Array, "frames batch features"], noise: Noise
) -> tuple[Noise, Float[Array, " batch"]]:
    """Noise that tells where a training window ends up, and its divergence from N(0, I) in nats.

    A model learns to ignore noise that is unrelated to its target. As in a variational
    autoencoder, this makes other noise mean another future.
    """
    late = window[config.seed_frames + config.horizon // 2 :].mean(0)
    shift = jnp.tanh(late - window[: config.seed_frames].mean(0))
    mean, log_scale = jnp.split(dense(params["hindsight"], shift), 2, axis=-1)
    divergence = (mean**2 + jnp.exp(2 * log_scale) - 1) / 2 - log_scale
    return mean + jnp.exp(log_scale) * noise, divergence.sum(-1)
