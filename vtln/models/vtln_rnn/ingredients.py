"""What our recipes add to the paper's network, as functions that know nothing of each other."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from vtln.data.windows import Poses
from vtln.models.vtln_rnn.network import Derivatives, Wiring
from vtln.nn import noise
from vtln.nn.cells import Params, bounded, dense
from vtln.representations.features import Features

# The eps from which each run of the guide starts.
GuideNoise = Float[Array, "runs batch guide_width"]


def with_unit_inputs(wiring: Wiring, features: Features) -> Wiring:
    """The body reads the pose, and its derivatives over their usual sizes, all bounded."""

    def read(x: Derivatives) -> Array:
        scaled = [x[0], *map(jnp.divide, x[1:], features.derivative_scales)]
        return wiring.read([bounded(each, 2) for each in scaled])

    return wiring._replace(read=read)


def with_unit_steps(wiring: Wiring, features: Features) -> Wiring:
    """An output of 1 is a step of the channel's usual size."""
    usual = features.derivative_scales[0]
    return wiring._replace(write=lambda body, output, x: wiring.write(body, output * usual, x))


def with_inertia(wiring: Wiring, features: Features, limit: float) -> Wiring:
    """Adds `inertia` to the body's output."""

    def write(body: Params, output: Array, x: Derivatives) -> Array:
        return wiring.write(body, output + inertia(features, body["inertia"], x, limit), x)

    return wiring._replace(write=write)


def declare_inertia(features: Features, order: int) -> list[Array]:
    """Each channel's pull and weight of each derivative. At first it keeps 0.7 of its speed."""
    starts = (0.005, 0.07, 0.0, 0.0)[: order + 1]
    return [jnp.full(features.size, start, jnp.float32) for start in starts]


def inertia(features: Features, params: list[Array], x: Derivatives, limit: float) -> Array:
    """The part of each channel's step that follows from its own pose and derivatives."""
    (pull, *weights), (pose, *derivatives) = params, x
    if limit:
        derivatives = [*map(bounded, derivatives, limit * features.derivative_scales)]
    # The weights count tenfold, so that Adam's small steps can cover their range.
    momentum = 10 * sum(map(jnp.multiply, weights, derivatives))
    # The pull is always toward the centre: the slightest push away would grow without bound.
    return momentum - (0.005 + abs(pull)) * pose


def with_slow_gates(params: Params) -> Params:
    """Adds 0 to 4 to the biases of the guide's update gates.

    A plain GRU forgets its noise in a few frames. These units keep it for 2 to 150.
    """
    projection = params["guide"]["input_projection"]
    reset, update, candidate = jnp.split(projection["bias"], 3)
    update += np.linspace(0, 4, len(update), dtype=np.float32)
    projection = projection | {"bias": jnp.concatenate([reset, update, candidate])}
    return params | {"guide": params["guide"] | {"input_projection": projection}}


def resized(window: Poses, past_frames: int, amplitude: float, keys: noise.Keys) -> Poses:
    """Each channel's motion at a random size, as another person might move."""
    centre = window[:past_frames].mean(0)
    sizes = jnp.exp(amplitude * noise.normal(keys, 1, window.shape[-1]))
    return centre + (window - centre) * sizes


def posterior_noise(
    encoder: Params, window: Poses, past_frames: int, eps: GuideNoise
) -> tuple[GuideNoise, Float[Array, " batch"]]:
    """Noise that tells where a training window ends up, and its KL divergence from N(0, I).

    A model learns to ignore noise that is unrelated to its target. As in a variational
    autoencoder, this makes other noise mean another future.
    """
    second_half = window[(past_frames + len(window)) // 2 :]
    shift = jnp.tanh(second_half.mean(0) - window[:past_frames].mean(0))
    mean, log_scale = jnp.split(dense(encoder, shift), 2, axis=-1)
    divergence = (mean**2 + jnp.exp(2 * log_scale) - 1) / 2 - log_scale
    return mean + jnp.exp(log_scale) * eps, divergence.sum(-1)
