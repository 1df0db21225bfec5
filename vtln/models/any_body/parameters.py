"""The network's weights: fresh ones, and the file of those that vtln ships."""

import numpy as np
from jaxtyping import PRNGKeyArray

from vtln.models.any_body.echo import echo_of
from vtln.models.any_body.inputs import inputs_of
from vtln.models.any_body.network import HEADS, WAVES
from vtln.models.any_body.window import AFTER, BEFORE, FUTURE, Window
from vtln.nn import layers
from vtln.nn.cells import Params

_PAIR_WIDTH = 16


def fresh_parameters(key: PRNGKeyArray, width: int, depth: int) -> Params:
    before, weights = np.zeros((1, 1, 3, BEFORE), np.float32), np.ones((1, 1), np.float32)
    window = Window(before, before[..., :AFTER], weights[0])
    points, body, pairs = (
        x.shape[-1] for x in inputs_of(window, weights, echo_of(before, weights))
    )
    hidden = 3 * width // 2
    block = {
        "attention": layers.Dense(width, 3 * width),
        "mixing": layers.Dense(width, width, gain=0.3),
        "hidden": layers.Dense(width, 2 * hidden),
        "output": layers.Dense(hidden, width, gain=0.3),
    }
    modules = {
        "points": layers.Dense(points, width),
        "body": layers.Dense(body, width),
        "pairs": layers.Dense(pairs, _PAIR_WIDTH),
        "biases": layers.Dense(_PAIR_WIDTH, HEADS * depth),
        **{f"block{layer}": block for layer in range(depth)},
        "future": layers.Dense(width, 3 * FUTURE, gain=0.1),
        "echo": layers.Dense(width, FUTURE, gain=0.1),
        "between": layers.Dense(width, 3 * WAVES, gain=0.1),
    }
    return layers.initialise(key, modules)
