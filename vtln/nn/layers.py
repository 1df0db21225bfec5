"""Flax modules over the pure functions of `cells`.

Each owns its parameters and computes when called. `weights` gives the parameters as those functions
read them, for the scans that fuse several layers into one step.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import jax
import jax.numpy as jnp
from flax import linen as nn
from jaxtyping import Array, Float, PRNGKeyArray

from vtln.nn.cells import HiddenStates, Params, dense, run_gru, run_lstm
from vtln.nn.scan import project

# By name: modules, further such dictionaries, or arrays that start as they are.
Modules = dict[str, Any]

_orthogonal = nn.initializers.orthogonal(dtype=jnp.float32)


class Linear(nn.Module):
    inputs: int
    outputs: int

    def __call__(self, x: Float[Array, "*rows inputs"]) -> Float[Array, "*rows outputs"]:
        return project(x, self.weights()["kernel"])

    @nn.compact
    def weights(self) -> Params:
        return {"kernel": self.param("kernel", _orthogonal, (self.inputs, self.outputs))}


class Dense(nn.Module):
    """The outputs fall into equal blocks, and `bias` holds the starting bias of each block."""

    inputs: int
    outputs: int
    gain: float = 1.0
    bias: tuple[float, ...] = (0.0,)

    def __call__(self, x: Float[Array, "*rows inputs"]) -> Float[Array, "*rows outputs"]:
        return dense(self.weights(), x)

    @nn.compact
    def weights(self) -> Params:
        kernel = nn.initializers.orthogonal(self.gain, dtype=jnp.float32)
        bias = jnp.repeat(jnp.array(self.bias, jnp.float32), self.outputs // len(self.bias))
        return {
            "kernel": self.param("kernel", kernel, (self.inputs, self.outputs)),
            "bias": self.param("bias", lambda key: bias),
        }


class GRU(nn.Module):
    """`bias` holds the starting biases of the reset gate, the update gate and the candidate."""

    inputs: int
    width: int
    bias: tuple[float, ...] = (0.0, 0.0, 0.0)

    def __call__(self, x: Float[Array, "frames batch inputs"]) -> HiddenStates:
        return run_gru(self.weights(), x)

    @nn.compact
    def weights(self) -> Params:
        return {
            "input_projection": Dense(self.inputs, 3 * self.width, bias=self.bias).weights(),
            "recurrent": {
                "gates": self.param("gates", _orthogonal, (self.width, 2 * self.width)),
                "candidate": self.param("candidate", _orthogonal, (self.width, self.width)),
            },
        }


class LSTM(nn.Module):
    """The forget gate's bias starts at 1."""

    inputs: int
    width: int

    def __call__(self, x: Float[Array, "frames batch inputs"]) -> HiddenStates:
        return run_lstm(self.weights(), x)[1]

    @nn.compact
    def weights(self) -> Params:
        projection = Dense(self.inputs, 4 * self.width, bias=(0.0, 1.0, 0.0, 0.0))
        return {
            "input_projection": projection.weights(),
            "recurrent": Linear(self.width, 4 * self.width).weights(),
        }


def declare_mlp(name: str, sizes: Sequence[int]) -> Modules:
    return {f"{name}{i}": Dense(*pair) for i, pair in enumerate(pairwise(sizes))}


def initialise(key: PRNGKeyArray, modules: Modules) -> Params:
    """Fresh weights for each named module, nested as the modules are."""

    def fresh(key: PRNGKeyArray, entry: Any) -> Any:
        if isinstance(entry, nn.Module):
            return entry.init_with_output(key, method="weights")[0]
        return initialise(key, entry) if isinstance(entry, dict) else entry

    keys = jax.random.split(key, len(modules))
    return {name: fresh(key, modules[name]) for name, key in zip(modules, keys, strict=True)}
