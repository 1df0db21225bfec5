"""The label predictor f_L and the label forecaster f_F. Both give logits."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from vtln.data.windows import Poses
from vtln.models.intention.config import IntentionConfig
from vtln.nn import layers
from vtln.nn.cells import Params, dense, run_gru
from vtln.representations.features import Features

# One-hot labels, or logits.
ByLabel = Float[Array, "_frames batch labels"]

_BLOCKS = 5


def declare(config: IntentionConfig, features: Features, labels: int) -> layers.Modules:
    channels, width = config.predictor_width, config.width
    block = {
        "dilated": layers.Dense(3 * channels, channels),
        "mixing": layers.Dense(channels, channels, gain=0.5),
    }
    return {
        "predictor": {
            "input": layers.Dense(features.size, channels),
            **{f"block{i}": block for i in range(_BLOCKS)},
            "output": layers.Dense(channels, labels),
        },
        "forecaster": {
            "encoder": layers.GRU(features.size + labels, width, (0.0, 1.0, 0.0)),
            "decoder": layers.GRU(1, width, (0.0, 1.0, 0.0)),
            "output": layers.Dense(width, labels),
        },
    }


def predict(params: Params, poses: Poses) -> ByLabel:
    """Equation 1: residual blocks of kernel 3, whose dilation doubles from 1 to 16."""
    x = dense(params["input"], poses)
    for i in range(_BLOCKS):
        block, dilation = params[f"block{i}"], 2**i
        padded = jnp.pad(x, ((dilation, dilation), (0, 0), (0, 0)))
        taps = jnp.concatenate([padded[k * dilation :][: len(x)] for k in range(3)], axis=-1)
        x += dense(block["mixing"], jax.nn.relu(dense(block["dilated"], taps)))
    return dense(params["output"], x)


def forecast(params: Params, poses: Poses, labels: ByLabel, frames: int) -> ByLabel:
    """Equations 3-6. The decoder has no input: it unfolds the encoder's last state."""
    state = run_gru(params["encoder"], jnp.concatenate([poses, labels], axis=-1))[-1]
    nothing = jnp.zeros((frames, len(state), 1), state.dtype)
    return dense(params["output"], run_gru(params["decoder"], nothing, state))
