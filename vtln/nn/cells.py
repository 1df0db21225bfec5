"""Dense, GRU and LSTM layers as pure functions.

A cell takes its input already projected: `x @ W + b`, for all its gates side by side. Where the
input does not depend on the cell's own output, that is one large product before the scan.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from vtln.nn.scan import project, scan

Params = dict[str, Any]
State = Float[Array, "batch width"]
States = Float[Array, "frames batch width"]


def dense(params: Params, x: Float[Array, "*rows inputs"]) -> Float[Array, "*rows outputs"]:
    return project(x, params["kernel"]) + params["bias"]


def mlp(params: Params, name: str, x: Float[Array, "*rows inputs"]) -> Float[Array, "*rows n"]:
    """The layers of `declare_mlp`, with ReLU between them."""
    depth = 0
    while (layer := params.get(f"{name}{depth}")) is not None:
        x, depth = dense(layer, jax.nn.relu(x) if depth else x), depth + 1
    return x


def bounded(x: Array, limit: ArrayLike) -> Array:
    """A smooth clip. Captures have glitches, whose derivatives are huge and foretell nothing."""
    return x * jax.lax.rsqrt(1 + (x / limit) ** 2)


def empty_state(x: Float[Array, "frames batch inputs"], width: int) -> State:
    """Zeros with the batch, the type and the sharding of `x`, as a scan's carry must have them."""
    return jnp.tile(jnp.zeros_like(x[0, :, :1]), (1, width))


def gru(weights: Params, state: State, projected: Float[Array, "batch 3*width"]) -> State:
    """The GRU of Cho et al. Unlike in Flax's, the reset gate acts before the recurrent matrix."""
    width = state.shape[-1]
    gates = jax.nn.sigmoid(projected[:, : 2 * width] + state @ weights["gates"])
    reset, update = gates[:, :width], gates[:, width:]
    candidate = jnp.tanh(projected[:, 2 * width :] + (reset * state) @ weights["candidate"])
    return update * state + (1 - update) * candidate


def run_gru(layer: Params, x: Float[Array, "frames batch n"], state: State | None = None) -> States:
    """The state after each frame. It starts from zero unless it is given."""

    def step(weights: Params, state: State, projected: Array) -> tuple[State, State]:
        state = gru(weights, state, projected)
        return state, state

    projected = dense(layer["input_projection"], x)
    if state is None:
        state = empty_state(projected, projected.shape[-1] // 3)
    return scan(step, layer["recurrent"], state, projected)[1]


def lstm(
    weights: Params, state: tuple[State, State], projected: Float[Array, "batch gates"]
) -> tuple[State, State]:
    """The state is the output and the memory. There are no peepholes."""
    output, memory = state
    *gates, candidate = jnp.split(projected + output @ weights["kernel"], 4, axis=-1)
    input_gate, forget_gate, output_gate = map(jax.nn.sigmoid, gates)
    memory = forget_gate * memory + input_gate * jnp.tanh(candidate)
    return output_gate * jnp.tanh(memory), memory


def run_lstm(
    layer: Params, x: Float[Array, "frames batch n"], state: tuple[State, State] | None = None
) -> tuple[tuple[State, State], States]:
    """The last state, and the output after each frame. It starts from zero unless it is given."""

    def step(weights: Params, state: tuple[State, State], projected: Array) -> tuple[Any, State]:
        state = lstm(weights, state, projected)
        return state, state[0]

    projected = dense(layer["input_projection"], x)
    empty = empty_state(projected, projected.shape[-1] // 4)
    return scan(step, layer["recurrent"], state or (empty, empty), projected)
