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
Hidden = Float[Array, "batch width"]
HiddenStates = Float[Array, "frames batch width"]


def dense(params: Params, x: Float[Array, "*rows inputs"]) -> Float[Array, "*rows outputs"]:
    return project(x, params["kernel"]) + jax.lax.broadcast_to_rank(params["bias"], x.ndim)


def mlp(params: Params, name: str, x: Float[Array, "*rows inputs"]) -> Float[Array, "*rows n"]:
    """The layers of `declare_mlp`, with ReLU between them."""
    depth = 0
    while (layer := params.get(f"{name}{depth}")) is not None:
        x, depth = dense(layer, jax.nn.relu(x) if depth else x), depth + 1
    return x


def bounded(x: Array, limit: ArrayLike) -> Array:
    """A smooth clip. Captures have glitches, whose derivatives are huge and predict nothing."""
    return x * jax.lax.rsqrt(1 + (x / limit) ** 2)


def empty_state(x: Float[Array, "frames batch inputs"], width: int) -> Hidden:
    """Zeros with the batch, the type and the sharding of `x`, as a scan's carry must have them."""
    return jnp.tile(jnp.zeros_like(x[0, :, :1]), (1, width))


def gru(U: Params, h: Hidden, Wx_Vp: Float[Array, "batch 3*width"]) -> Hidden:
    """The GRU of Cho et al., as equations 1-4 of Gopalakrishnan et al. 2019.

    (1)  r   = sigmoid(W_r x_t + U_r h_t-1 + V_r p_t)
    (2)  z   = sigmoid(W_z x_t + U_z h_t-1 + V_z p_t)
    (3)  h~  = tanh(W x_t + U (r * h_t-1) + V p_t)
    (4)  h_t = z * h_t-1 + (1 - z) * h~

    `Wx_Vp` holds `W x_t + V p_t` of equations 1, 2 and 3 side by side, with their biases. An
    ordinary GRU has no guide vector p_t. Unlike in Flax's GRU, the reset gate r acts before U.
    """
    width = h.shape[-1]
    gates = jax.nn.sigmoid(Wx_Vp[:, : 2 * width] + h @ U["gates"])
    r, z = gates[:, :width], gates[:, width:]
    h_tilde = jnp.tanh(Wx_Vp[:, 2 * width :] + (r * h) @ U["candidate"])
    return z * h + (1 - z) * h_tilde


def scan_gru(
    U: Params, Wx_Vp: Array, h: Hidden | None = None, reverse: bool = False
) -> HiddenStates:
    """The state after each frame of `Wx_Vp`. It starts from `h`, or else from zero."""

    def step(U: Params, h: Hidden, Wx_Vp: Array) -> tuple[Hidden, Hidden]:
        h = gru(U, h, Wx_Vp)
        return h, h

    start = empty_state(Wx_Vp, Wx_Vp.shape[-1] // 3) if h is None else h
    return scan(step, U, start, Wx_Vp, reverse)[1]


def run_gru(
    layer: Params, x: Float[Array, "frames batch n"], h: Hidden | None = None, reverse: bool = False
) -> HiddenStates:
    """An ordinary GRU layer over all frames of `x`."""
    return scan_gru(layer["recurrent"], dense(layer["input_projection"], x), h, reverse)


def step_gru(layer: Params, x: Float[Array, "batch n"], h: Hidden) -> Hidden:
    """An ordinary GRU layer over one frame, for a loop that feeds its output back."""
    return gru(layer["recurrent"], h, dense(layer["input_projection"], x))


def lstm(
    weights: Params, state: tuple[Hidden, Hidden], projected: Float[Array, "batch gates"]
) -> tuple[Hidden, Hidden]:
    """The state is the output and the memory. There are no peepholes."""
    output, memory = state
    *gates, candidate = jnp.split(projected + output @ weights["kernel"], 4, axis=-1)
    input_gate, forget_gate, output_gate = map(jax.nn.sigmoid, gates)
    memory = forget_gate * memory + input_gate * jnp.tanh(candidate)
    return output_gate * jnp.tanh(memory), memory


def run_lstm(
    layer: Params, x: Float[Array, "frames batch n"], state: tuple[Hidden, Hidden] | None = None
) -> tuple[tuple[Hidden, Hidden], HiddenStates]:
    """The last state, and the output after each frame. It starts from zero unless it is given."""

    def step(weights: Params, state: tuple[Hidden, Hidden], projected: Array) -> tuple[Any, Hidden]:
        state = lstm(weights, state, projected)
        return state, state[0]

    projected = dense(layer["input_projection"], x)
    empty = empty_state(projected, projected.shape[-1] // 4)
    return scan(step, layer["recurrent"], state or (empty, empty), projected)
