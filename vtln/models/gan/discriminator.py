"""The recurrent discriminator, which reads a past with its future."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from vtln.nn import layers
from vtln.nn.cells import Params, mlp, run_lstm
from vtln.nn.scan import plain_autodiff

Trajectory = Float[Array, "_frames batch size"]


def declare(size: int, width: int, outputs: int, bidirectional: bool = True) -> layers.Modules:
    directions = ("forward", "backward") if bidirectional else ("forward",)
    states = 4 if bidirectional else 1
    return {
        **{name: layers.LSTM(size, width) for name in directions},
        **layers.declare_mlp("head", [states * width, width, outputs]),
    }


def judge(
    params: Params, past: Trajectory, future: Trajectory, tau: int = 1
) -> Float[Array, "batch outputs"]:
    """Reads each direction's last state, and its state `tau` frames after it crosses the boundary.

    The two inner states see any jump between past and future. With one direction, only its last
    state is read.
    """
    frames = jnp.concatenate([past, future])
    forward = run_lstm(params["forward"], frames)[1]
    states = [forward[-1]]
    if "backward" in params:
        backward = run_lstm(params["backward"], frames[::-1])[1][::-1]
        last = len(past) - 1
        after, before = min(last + tau, len(frames) - 1), max(last - 1 - tau, 0)
        states += [backward[0], forward[after], backward[before]]
    return mlp(params, "head", jnp.concatenate(states, axis=-1))


def gradient_penalty(
    critic: Callable[[Trajectory], Float[Array, " batch"]], at: Trajectory
) -> Float[Array, " batch"]:
    """`(|grad critic| - 1) ** 2` for each sequence (WGAN-GP)."""
    # The tuned scan speeds up one derivative, and training differentiates this one again.
    with plain_autodiff():
        gradient = jax.grad(lambda x: critic(x).sum())(at)
    return (jnp.sqrt((gradient**2).sum((0, 2)) + 1e-12) - 1) ** 2
