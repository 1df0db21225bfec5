"""The pose generator f_G, with the label encoder e_L and the pose encoder e_P."""

from typing import Any

import jax.numpy as jnp
from jaxtyping import Array

from vtln.data.windows import Poses
from vtln.models.intention.config import IntentionConfig
from vtln.models.intention.labelling import ByLabel
from vtln.nn import layers
from vtln.nn.cells import Hidden, Params, dense, run_gru, step_gru
from vtln.nn.scan import scan
from vtln.representations.features import Features

_BIASES = (0.0, 1.0, 0.0)


def declare(config: IntentionConfig, features: Features, labels: int) -> layers.Modules:
    width = config.label_width + config.width
    size = 2 * features.size if config.feed_steps else features.size
    modules = {
        "cell": layers.GRU(size + labels if config.feed_labels else size, width, _BIASES),
        "output": layers.Dense(width, features.size, gain=0.1 if config.residual else 1.0),
    }
    if config.encode_labels:
        modules["label_encoder"] = layers.GRU(labels, config.label_width, _BIASES)
    if config.encode_poses:
        modules["pose_encoder"] = layers.GRU(size, config.width, _BIASES)
    return modules


def generate(
    config: IntentionConfig, features: Features, params: Params, past: Poses, labels: ByLabel
) -> tuple[Poses, Poses]:
    """Equations 8 and 9: the estimates of the warm-up's frames, and the future.

    `labels` cover the past and the future. The warm-up is fed the past's true poses.
    """
    unit = features.derivative_scales[0]

    def read(pose: Array, before: Array) -> Array:
        steps = [jnp.tanh((pose - before) / (2 * unit))] if config.feed_steps else []
        return jnp.concatenate([pose, *steps], axis=-1)

    def next_pose(pose: Array, output: Array) -> Array:
        return pose + output * (unit if config.feed_steps else 1) if config.residual else output

    def encoding(name: str, inputs: Array, width: int) -> Hidden:
        absent = jnp.zeros((past.shape[1], width), past.dtype)
        return run_gru(params[name], inputs)[-1] if name in params else absent

    seen = read(past, jnp.concatenate([past[:1], past[:-1]]))
    of_labels = encoding("label_encoder", labels, config.label_width)
    state = jnp.hstack([of_labels, encoding("pose_encoder", seen, config.width)])
    fed, frames = labels if config.feed_labels else labels[..., :0], len(past)
    first = max(frames - config.warm_up, 1)
    estimates = previous = past[first - 1 : -1]
    if len(previous):
        inputs = jnp.concatenate([seen[first - 1 : -1], fed[first:frames]], axis=-1)
        states = run_gru(params["cell"], inputs, state)
        estimates, state = next_pose(previous, dense(params["output"], states)), states[-1]

    def step(weights: Params, carry: Any, label: Array) -> tuple[Any, Array]:
        state, pose, before = carry
        state = step_gru(weights["cell"], jnp.hstack([read(pose, before), label]), state)
        made = next_pose(pose, dense(weights["output"], state))
        return (state, made, pose), made

    weights = {name: params[name] for name in ("cell", "output")}
    return estimates, scan(step, weights, (state, past[-1], past[-2]), fed[frames:])[1]
