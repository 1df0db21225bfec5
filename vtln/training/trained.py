"""A model with its weights, which forecasts a data set's own columns."""

import logging
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import jax
from jaxtyping import Array, ArrayLike, Float, Int

from vtln.data.features import Features
from vtln.errors import InputError
from vtln.models.interface import Model
from vtln.nn.cells import Params
from vtln.nn.noise import Keys
from vtln.training import checkpoints
from vtln.training.config import RunConfig, read_config

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Trained:
    config: RunConfig
    params: Params

    @property
    def parameter_count(self) -> int:
        return sum(leaf.size for leaf in jax.tree.leaves(self.params))

    def forecast(
        self,
        seeds: Float[ArrayLike, "batch seed_frames columns"],
        labels: Int[ArrayLike, " batch"],
        keys: Keys,
        frames: int,
        temperature: Float[ArrayLike, ""] = 1.0,
    ) -> Float[Array, "batch frames columns"]:
        """Jitted, and jittable with `frames` static. Uses the model's last `seed_frames` frames."""
        model, features = self.config.recipe.model, self.config.features
        return _forecast(model, features, frames, self.params, seeds, labels, keys, temperature)


@partial(jax.jit, static_argnums=(0, 1, 2))
def _forecast(
    model: Model,
    features: Features,
    frames: int,
    params: Params,
    seeds: Array,
    labels: Array,
    keys: Keys,
    temperature: Array,
) -> Array:
    seed = features.encode(seeds[:, -model.seed_frames :]).swapaxes(0, 1)
    future = model.forecast(params, features, seed, labels, keys, frames, temperature)
    return features.decode(future.swapaxes(0, 1))


def parameter_shapes(model: Model, features: Features) -> Params:
    return jax.eval_shape(lambda: model.init(jax.random.key(0), features))


def load_trained(folder: Path) -> Trained:
    """The newest weights of a run folder. Needs no training data, and unpickles nothing."""
    config = read_config(folder)
    checkpoint = checkpoints.newest(folder / "checkpoints")
    if checkpoint is None:
        raise InputError(f"{folder} has no whole checkpoint: run its training command again")
    model, features = config.recipe.model, config.features
    steps = sum(stage.steps for stage in model.stages(features))
    if checkpoint.step < steps:
        logger.warning("%s is unfinished: step %d of %d", folder, checkpoint.step, steps)
    params = checkpoint.fill("params", parameter_shapes(model, features))
    return Trained(config, jax.device_put(params))
