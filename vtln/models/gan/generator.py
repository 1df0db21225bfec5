"""The LSTM encoder and decoder, which continue a trajectory of pose embeddings."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from vtln.data.windows import Poses
from vtln.models.gan.config import GanConfig
from vtln.models.gan.embedding import embed, unembed
from vtln.nn import layers
from vtln.nn.cells import Hidden, Params, dense, lstm, run_lstm
from vtln.nn.scan import scan

GanNoise = Float[Array, "batch noise_width"]


class Encoded(NamedTuple):
    """The encoder's state after a past, and the past's last pose with its embedding."""

    state: Hidden
    pose: Float[Array, "batch features"]
    z: Float[Array, "batch embedding"]


def declare(config: GanConfig, size: int) -> layers.Modules:
    width, noise_width = config.width, config.noise_width
    decoder: dict[str, Any] = {
        "cell": layers.LSTM(size, width),
        "output": layers.Dense(width, size, gain=0.1 if config.residual else 1.0),
    }
    if config.add_noise:
        decoder["noise"] = layers.Dense(noise_width, width)
    else:
        decoder["start"] = layers.Dense(width + noise_width, 2 * width)
    if config.chain_state:
        decoder["chain"] = layers.Dense(width + noise_width, 4 * width)
    return {"encoder": layers.LSTM(size, width), "decoder": decoder}


def encode(params: Params, past: Poses) -> Encoded:
    z = embed(params, past)
    return Encoded(run_lstm(params["encoder"], z)[1][-1], past[-1], z[-1])


def decode(config: GanConfig, params: Params, encoded: Encoded, r: GanNoise) -> Poses:
    """One horizon. The decoder reads the encoder's state, `r`, and its own last output."""
    decoder, factors = params["decoder"], jnp.concatenate([encoded.state, r], axis=-1)
    if config.add_noise:
        memory = encoded.state + dense(decoder["noise"], r)
        output = jnp.tanh(memory)
    else:
        output, memory = jnp.split(jnp.tanh(dense(decoder["start"], factors)), 2, axis=-1)
    # The same at every frame, so it is computed once.
    chained = dense(decoder["chain"], factors) if config.chain_state else jnp.zeros((1, 1), r.dtype)

    def step(weights: Params, carry: Any, chained: Array) -> tuple[Any, Array]:
        state, z = carry
        projected = dense(weights["cell"]["input_projection"], z) + chained
        state = lstm(weights["cell"]["recurrent"], state, projected)
        output = dense(weights["output"], state[0])
        z = z + output if config.residual else output
        return (state, z), z

    weights = {name: decoder[name] for name in ("cell", "output")}
    each_frame = jnp.broadcast_to(chained, (config.horizon, *chained.shape))
    poses = unembed(params, scan(step, weights, ((output, memory), encoded.z), each_frame)[1])
    return poses + (encoded.pose - unembed(params, encoded.z)) if config.anchor else poses
