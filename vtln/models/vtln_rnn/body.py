"""The body: a GRU that runs forward in time, on true poses or on its own."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float

from vtln.data.windows import Poses
from vtln.models.vtln_rnn.config import Config
from vtln.nn import layers, noise
from vtln.nn.cells import Params, State, dense, dense_step, gru, run_gru
from vtln.nn.derivatives import advance
from vtln.nn.scan import project, scan
from vtln.representations.features import Features

# Poses, then their derivatives in rising order.
Orders = list[Float[Array, "... features"]]


class Context(NamedTuple):
    """What reaches the body at each frame besides the pose. Masks are None without dropout."""

    drive: Float[Array, "frames batch 3*width"]
    input_mask: Float[Array, "frames batch inputs"] | None = None
    output_mask: Float[Array, "frames batch width"] | None = None

    def cut(self, start: int, stop: int | None = None) -> "Context":
        return jax.tree.map(lambda x: x[start:stop], self)


def declare(config: Config, features: Features) -> layers.Modules:
    width, biases, orders = config.width, config.gate_biases, config.derivatives + 1
    inputs = [features.size * orders, *[width] * (config.layers - 1)]
    modules: layers.Modules = {
        f"layer{i}": layers.GRU(size, width, biases) for i, size in enumerate(inputs)
    }
    # At full size, the loop from output to derivatives is chaotic and its gradient explodes.
    modules["output"] = layers.Dense(width, features.size, 0.1, biases[2:])
    if config.inertia:  # At first, keep 0.7 of the velocity.
        modules["inertia"] = layers.Vectors(features.size, (0.005, 0.07, 0.0, 0.0)[:orders])
    return modules


def dropout_masks(
    config: Config, features: Features, keys: noise.Keys
) -> tuple[Array | None, Array | None]:
    """The input and output masks of a training window's `Context`."""
    frames, orders = config.seed_frames + config.horizon - 1, config.derivatives + 1
    input_keys, output_keys, channel_keys = noise.split(keys, 3)
    inputs = outputs = None
    if config.dropout:
        inputs = noise.dropout_mask(input_keys, frames, features.size * orders, config.dropout)
        outputs = noise.dropout_mask(output_keys, frames, config.width, config.dropout)
    if config.channel_dropout:
        channels = noise.dropout_mask(channel_keys, 1, features.size, config.channel_dropout)
        inputs = jnp.tile(channels, (frames, 1, orders)) * (1 if inputs is None else inputs)
    return inputs, outputs


def open_loop(
    config: Config, features: Features, params: Params, orders: Orders, context: Context
) -> tuple[list[Float[Array, "frames batch width"]], Poses]:
    """Each layer's state after each true frame, and the prediction of the frame after it."""
    states: list[Array] = []
    for i in range(config.layers):
        layer = params[f"layer{i}"]
        if states:
            drives = dense(layer["drive"], states[-1])
        else:
            inputs = _inputs(config, features, orders, context)
            drives = project(inputs, layer["drive"]["kernel"]) + context.drive
        states.append(
            run_gru(layer["recurrent"], jnp.zeros((drives.shape[1], config.width)), drives)
        )
    return states, _output(config, features, params, states[-1], orders, context, dense)


def closed_loop(
    config: Config,
    features: Features,
    params: Params,
    start: tuple[list[State], Orders],
    context: Context,
    forced: tuple[Poses, Bool[Array, " frames"]] | None = None,
) -> Poses:
    """Predict one frame after another, each from the last and its recomputed derivatives.

    Where `forced` says so, its true pose is fed back in place of the prediction.
    """

    def step(params: Params, carry: Any, frame: Any) -> tuple[Any, Array]:
        (previous, orders), (context, forced) = carry, frame
        states: list[State] = []
        for i, state in enumerate(previous):
            layer = params[f"layer{i}"]
            if states:
                drive = dense_step(layer["drive"], states[-1])
            else:
                inputs = _inputs(config, features, orders, context)
                drive = inputs @ layer["drive"]["kernel"] + context.drive
            states.append(gru(layer["recurrent"], state, drive))
        pose = _output(config, features, params, states[-1], orders, context, dense_step)
        fed = pose if forced is None else jnp.where(forced[1], forced[0], pose)
        return (states, advance(orders, fed)), pose

    return scan(step, params, start, (context, forced))[1]


def _inputs(config: Config, features: Features, orders: Orders, context: Context) -> Array:
    if config.unit_steps:
        scaled = [orders[0], *map(jnp.divide, orders[1:], features.changes)]
        orders = [_bounded(x, 2) for x in scaled]
    inputs = jnp.concatenate(orders, axis=-1)
    return inputs if context.input_mask is None else inputs * context.input_mask


def _output(
    config: Config,
    features: Features,
    params: Params,
    state: Array,
    orders: Orders,
    context: Context,
    layer: Callable[[Params, Array], Array],
) -> Array:
    state = state if context.output_mask is None else state * context.output_mask
    output = layer(params["output"], state)
    if config.unit_steps and config.residual:
        output *= features.changes[0]
    if config.inertia:
        pull, *weights = params["inertia"]
        # The pull is always toward the centre: the slightest push away would grow without bound.
        output -= (0.005 + abs(pull)) * orders[0]
        derivatives = orders[1:]
        if config.inertia_limit:
            derivatives = [*map(_bounded, derivatives, config.inertia_limit * features.changes)]
        # These weights count tenfold, so that Adam's small steps can cover their range.
        output += 10 * sum(map(jnp.multiply, weights, derivatives))
    return orders[0] + output if config.residual else output


def _bounded(x: Array, limit: ArrayLike) -> Array:
    """A smooth clip. Captures have glitches, whose derivatives are huge and foretell nothing."""
    return x * jax.lax.rsqrt(1 + (x / limit) ** 2)
