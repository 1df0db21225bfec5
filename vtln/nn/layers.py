"""Flax modules that declare the parameters of the pure functions in `cells`."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import jax
import jax.numpy as jnp
from flax import linen as nn
from jaxtyping import Array, PRNGKeyArray

from vtln.nn.cells import Params

# Modules, or further such dictionaries, by name.
Modules = dict[str, Any]

_orthogonal = nn.initializers.orthogonal()


class Linear(nn.Module):
    inputs: int
    outputs: int

    @nn.compact
    def __call__(self) -> dict[str, Array]:
        return {"kernel": self.param("kernel", _orthogonal, (self.inputs, self.outputs))}


class Dense(nn.Module):
    """`bias` holds the starting value of each of the equal blocks that the outputs fall into."""

    inputs: int
    outputs: int
    gain: float = 1.0
    bias: tuple[float, ...] = (0.0,)

    @nn.compact
    def __call__(self) -> dict[str, Array]:
        kernel = nn.initializers.orthogonal(self.gain)
        bias = jnp.repeat(jnp.array(self.bias, jnp.float32), self.outputs // len(self.bias))
        return {
            "kernel": self.param("kernel", kernel, (self.inputs, self.outputs)),
            "bias": self.param("bias", lambda key: bias),
        }


class GRU(nn.Module):
    """`drive` and `bias` are for the reset gate, the update gate and the candidate, in order."""

    inputs: int
    width: int
    bias: tuple[float, ...] = (0.0, 0.0, 0.0)

    @nn.compact
    def __call__(self) -> Params:
        return {
            "drive": Dense(self.inputs, 3 * self.width, bias=self.bias)(),
            "recurrent": {
                "gates": self.param("gates", _orthogonal, (self.width, 2 * self.width)),
                "candidate": self.param("candidate", _orthogonal, (self.width, self.width)),
            },
        }


class LSTM(nn.Module):
    """`drive` is for the input, forget and output gates and the candidate, in order."""

    inputs: int
    width: int

    @nn.compact
    def __call__(self) -> Params:
        return {
            "drive": Dense(self.inputs, 4 * self.width, bias=(0.0, 1.0, 0.0, 0.0))(),
            "recurrent": Linear(self.width, 4 * self.width)(),
        }


class Vectors(nn.Module):
    """One learned vector for each starting value."""

    width: int
    starts: tuple[float, ...]

    @nn.compact
    def __call__(self) -> list[Array]:
        fill = nn.initializers.constant
        return [
            self.param(str(i), fill(start), (self.width,)) for i, start in enumerate(self.starts)
        ]


def declare_mlp(name: str, sizes: Sequence[int]) -> Modules:
    return {f"{name}{i}": Dense(*pair) for i, pair in enumerate(pairwise(sizes))}


def initialise(key: PRNGKeyArray, modules: Modules) -> Params:
    """Fresh parameters for each named module, nested as the modules are."""
    keys = jax.random.split(key, len(modules))
    return {
        name: initialise(key, each) if isinstance(each, dict) else each.init_with_output(key)[0]
        for (name, each), key in zip(modules.items(), keys, strict=True)
    }
