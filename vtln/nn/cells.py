"""GRU and LSTM cells as pure functions.

A cell takes its `drive`: the sum of its bias and of every input's product with its weights. The
part of that sum which does not depend on the cell's own output is computed before the scan.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from vtln.nn.scan import project, scan

Params = dict[str, Any]
State = Float[Array, "batch width"]


def dense(params: Params, x: Float[Array, "... m"]) -> Float[Array, "... n"]:
    """An affine layer over all frames at once. Also a cell's drive, from the cell's parameters."""
    return project(x, params["kernel"]) + params["bias"]


def dense_step(params: Params, x: Float[Array, "batch m"]) -> Float[Array, "batch n"]:
    """`dense` inside a scan."""
    return x @ params["kernel"] + params["bias"]


def mlp(params: Params, name: str, x: Float[Array, "... m"]) -> Float[Array, "... n"]:
    """The layers of `declare_mlp`, with ReLU between them."""
    depth = 0
    while (layer := params.get(f"{name}{depth}")) is not None:
        x, depth = dense(layer, jax.nn.relu(x) if depth else x), depth + 1
    return x


def gru(weights: Params, state: State, drive: Float[Array, "batch 3*width"]) -> State:
    """Equations 1-4 of Gopalakrishnan et al.: the reset gate acts before the recurrent matrix."""
    width = state.shape[-1]
    gates = jax.nn.sigmoid(drive[..., : 2 * width] + state @ weights["gates"])
    reset, keep = gates[..., :width], gates[..., width:]
    candidate = jnp.tanh(drive[..., 2 * width :] + (reset * state) @ weights["candidate"])
    return keep * state + (1 - keep) * candidate


def run_gru(
    weights: Params, state: State, drives: Float[Array, "frames batch 3*width"]
) -> Float[Array, "frames batch width"]:
    """The state after each frame."""

    def step(weights: Params, state: State, drive: Array) -> tuple[State, State]:
        state = gru(weights, state, drive)
        return state, state

    return scan(step, weights, state, drives)[1]


def lstm(
    weights: Params, state: tuple[State, State], drive: Float[Array, "batch 4*width"]
) -> tuple[State, State]:
    """The state is the output and the memory. There are no peepholes."""
    output, memory = state
    write, keep, show, candidate = jnp.split(drive + output @ weights["kernel"], 4, axis=-1)
    memory = jax.nn.sigmoid(keep) * memory + jax.nn.sigmoid(write) * jnp.tanh(candidate)
    return jax.nn.sigmoid(show) * jnp.tanh(memory), memory


def run_lstm(
    weights: Params, state: tuple[State, State], drives: Float[Array, "frames batch 4*width"]
) -> tuple[tuple[State, State], Float[Array, "frames batch width"]]:
    """The last state, and the output after each frame."""

    def step(weights: Params, state: tuple[State, State], drive: Array) -> tuple[Any, State]:
        state = lstm(weights, state, drive)
        return state, state[0]

    return scan(step, weights, state, drives)


def read_gru(cell: Params, x: Float[Array, "frames batch m"]) -> Float[Array, "frames batch width"]:
    """The state after each frame of `x`, from a state of zero."""
    empty = jnp.zeros((x.shape[1], len(cell["recurrent"]["candidate"])))
    return run_gru(cell["recurrent"], empty, dense(cell["drive"], x))


def read_lstm(cell: Params, x: Float[Array, "frames batch m"]) -> Float[Array, "frames batch n"]:
    """The output after each frame of `x`, from a state of zero."""
    empty = jnp.zeros((x.shape[1], len(cell["recurrent"]["kernel"])))
    return run_lstm(cell["recurrent"], (empty, empty), dense(cell["drive"], x))[1]
