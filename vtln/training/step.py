"""One training step, with the batch split over the devices."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax.sharding import Mesh, PartitionSpec
from jaxtyping import Array, ArrayLike, Float, Int, UInt32

from vtln.data.windows import Windows, cut
from vtln.models.interface import Model, Stage
from vtln.nn.cells import Params
from vtln.training.devices import AXIS

MeanLosses = dict[str, Float[Array, ""]]


class State(NamedTuple):
    params: Params
    optimizer: Any


Step = Callable[
    [State, Windows, UInt32[ArrayLike, "2"], Int[ArrayLike, ""]], tuple[State, MeanLosses]
]


def make_step(model: Model, stage: Stage, mesh: Mesh) -> Step:
    """The jitted `step(state, windows, seed, number) -> (state, losses)` of a stage.

    Row i of a batch depends on the seed, the step's number and i alone, whatever the device count.
    Rows that only pad the batch to a multiple of that count have no weight.
    """
    rows_each = -(-model.batch_size // mesh.size)

    def gradient(params: Params, windows: Windows, seed: Array, number: Array) -> Any:
        rows = jax.lax.axis_index(AXIS) * rows_each + jnp.arange(rows_each)
        key = jax.random.fold_in(jax.random.wrap_key_data(seed, impl="threefry2x32"), number)
        keys = jax.vmap(jax.random.fold_in, (None, 0))(key, rows)
        batch = cut(windows, keys, model.seed_frames + model.horizon)
        weights = (rows < model.batch_size) / model.batch_size

        def share(params: Params) -> tuple[Array, MeanLosses]:
            losses = stage.loss(params, batch, number / stage.steps)
            shares = {name: (values * weights).sum() for name, values in losses.items()}
            return shares["loss"], shares

        return jax.lax.psum(jax.grad(share, has_aux=True)(params), AXIS)

    everywhere = PartitionSpec()
    summed = jax.shard_map(
        gradient, mesh=mesh, in_specs=everywhere, out_specs=everywhere, check_vma=False
    )

    @jax.jit
    def step(
        state: State, windows: Windows, seed: Array, number: Array
    ) -> tuple[State, MeanLosses]:
        gradients, losses = summed(state.params, windows, seed, number)
        updates, optimizer = stage.optimizer.update(gradients, state.optimizer, state.params)
        losses["gradient_norm"] = optax.tree.norm(gradients)
        return State(optax.apply_updates(state.params, updates), optimizer), losses

    return step
