"""The weights of `network.py`, and their starting values."""

import jax.numpy as jnp
from jaxtyping import PRNGKeyArray

from vtln.nn import layers
from vtln.nn.cells import Params
from vtln.nn.layers import Modules

# Of the reset gate, the update gate and the candidate, as in the authors' code.
BIASES = (0.1, 0.1, 0.1)


def declare_body(
    features: int, order: int, width: int, depth: int, biases: tuple[float, ...] = BIASES
) -> Modules:
    """Each layer's W and b (`input_projection`) and U (`recurrent`), and the linear output."""
    inputs = [features * (order + 1), *[width] * (depth - 1)]
    body = {f"layer{i}": layers.GRU(size, width, biases) for i, size in enumerate(inputs)}
    # At full size, the loop from output to derivatives is chaotic and its gradient explodes.
    return body | {"output": layers.Dense(width, features, gain=0.1, bias=biases[2:])}


def declare_guide(
    inputs: int, width: int, body_width: int, biases: tuple[float, ...] = BIASES
) -> Modules:
    """mu and s of z (`start`), the guide's GRU, and V (`guide_projection`)."""
    if not width:
        return {}
    return {
        "start": [jnp.zeros(width, jnp.float32), jnp.zeros(width, jnp.float32)],
        "guide": layers.GRU(inputs, width, biases),
        "guide_projection": layers.Linear(width, 3 * body_width),
    }


def initialise(key: PRNGKeyArray, body: Modules, guide: Modules) -> Params:
    params = layers.initialise(key, body | guide)
    return {"body": {name: params[name] for name in body}} | {name: params[name] for name in guide}
