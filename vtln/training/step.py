"""One training step, with the batch split over the devices."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax.sharding import Mesh, PartitionSpec
from jaxtyping import Array, ArrayLike, Float, Int, UInt32

from vtln.data.windows import WindowTable, cut
from vtln.models.interface import Model
from vtln.models.stages import Stage, Update
from vtln.nn.cells import Params
from vtln.nn.compiling import jit_for_long_use
from vtln.training.devices import AXIS

MeanLosses = dict[str, Float[Array, ""]]


class TrainState(NamedTuple):
    params: Params
    optimizers: Any


TrainStep = Callable[
    [TrainState, WindowTable, UInt32[ArrayLike, "2"], Int[ArrayLike, ""]],
    tuple[TrainState, MeanLosses],
]


def make_step(model: Model, stage: Stage, mesh: Mesh) -> TrainStep:
    """The jitted `step(state, windows, seed, number) -> (state, losses)` of a stage.

    Row i of a batch depends on the seed, the step's number and i alone, whatever the device count.
    Rows that only pad the batch to a multiple of that count have no weight.
    The old state is donated to the new one, and cannot be used again.
    """
    rows_each = math.ceil(model.batch_size / mesh.size)
    everywhere = PartitionSpec()
    batches_each_step = sum(update.repeats for update in stage.updates)

    def gradient(
        update: Update, params: Params, windows: WindowTable, key: Array, progress: Array
    ) -> Any:
        rows = jax.lax.axis_index(AXIS) * rows_each + jnp.arange(rows_each)
        keys = jax.vmap(jax.random.fold_in, (None, 0))(key, rows)
        batch = cut(windows, keys, model.seed_frames + model.future_frames)
        weights = (rows < model.batch_size).astype(jnp.float32) / model.batch_size

        def weighted_losses(trained: Params) -> tuple[Array, MeanLosses]:
            losses = update.loss(params | trained, batch, progress)
            shares = {name: (values * weights).sum() for name, values in losses.items()}
            return shares["loss"], shares

        return jax.lax.psum(jax.grad(weighted_losses, has_aux=True)(update.trained(params)), AXIS)

    @partial(jit_for_long_use, donate_argnames="state")
    def step(
        state: TrainState, windows: WindowTable, seed: Array, number: Array
    ) -> tuple[TrainState, MeanLosses]:
        root = jax.random.wrap_key_data(seed, impl="threefry2x32")
        params, optimizers = state.params, list(state.optimizers)
        losses: MeanLosses = {}
        norms: list[Array] = []
        for i, update in enumerate(stage.updates):
            summed = jax.shard_map(
                partial(gradient, update),
                mesh=mesh,
                in_specs=everywhere,
                out_specs=everywhere,
                check_vma=False,
            )
            for _ in range(update.repeats):
                key = jax.random.fold_in(root, number * batches_each_step + len(norms))
                gradients, own_losses = summed(params, windows, key, number / stage.steps)
                own = update.trained(params)
                changes, optimizers[i] = update.optimizer.update(gradients, optimizers[i], own)
                params = params | optax.apply_updates(own, changes)
                losses |= own_losses
                norms.append(optax.tree.norm(gradients))
        return TrainState(params, optimizers), losses | {"gradient_norm": jnp.stack(norms).max()}

    return step
