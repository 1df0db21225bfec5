"""A model with its weights, which forecasts a data set's own columns."""

import contextlib
import logging
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int

from vtln.data.windows import Batch
from vtln.errors import InputError
from vtln.models.interface import Insight, Model
from vtln.nn.cells import Params
from vtln.nn.noise import Keys
from vtln.representations.features import Features
from vtln.representations.feet import frames_to_plant, planted
from vtln.runs import checkpoints
from vtln.runs.config import RunConfig, read_config
from vtln.runs.results import Results, read_results

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Trained:
    """`last_results` are those that its run folder held when it was loaded."""

    config: RunConfig
    params: Params
    last_results: Results | None = None

    @property
    def parameter_count(self) -> int:
        return sum(leaf.size for leaf in jax.tree.leaves(self.params))

    def forecast(
        self,
        pasts: Float[ArrayLike, "batch seed_frames columns"],
        labels: Int[ArrayLike, " batch"],
        keys: Keys,
        frames: int,
        temperature: Float[ArrayLike, ""] = 1.0,
        plan: Int[ArrayLike, "batch frames"] | None = None,
    ) -> Float[Array, "batch frames columns"]:
        """Jitted, and jittable with `frames` static. Uses the model's last `seed_frames` frames.

        `plan` steers a model that has frame labels.
        """
        static = self.config.spec.model, self.config.features, frames
        return _forecast(*static, self.params, pasts, labels, keys, temperature, plan)

    def insight(self, clips: Batch, frames: int) -> Insight:
        return _insight(self.config.spec.model, self.config.features, frames, self.params, clips)


@partial(jax.jit, static_argnums=(0, 1, 2))
def _forecast(
    model: Model,
    features: Features,
    frames: int,
    params: Params,
    pasts: Array,
    labels: Array,
    keys: Keys,
    temperature: Array,
    plan: Array | None,
) -> Array:
    # Models work in float32, also when JAX's x64 mode is on.
    pasts, temperature = pasts.astype(jnp.float32), jnp.asarray(temperature, jnp.float32)
    pasts = pasts[:, -model.seed_frames :]
    past = features.encode(pasts).swapaxes(0, 1)
    if plan is not None:
        return features.decode(model.steered(params, features, past, plan.T).swapaxes(0, 1))

    def futures(count: int) -> Array:
        future = model.forecast(params, features, past, labels, keys, count, temperature)
        return features.decode(future.swapaxes(0, 1))

    if not features.feet:
        return futures(frames)
    plant = partial(planted, features.representation, features.feet, frames)
    return jax.vmap(plant)(pasts, futures(frames_to_plant(frames, features.representation.fps)))


@partial(jax.jit, static_argnums=(0, 1, 2))
def _insight(
    model: Model, features: Features, frames: int, params: Params, clips: Batch
) -> Insight:
    return model.insight(params, features, clips, frames)


def parameter_shapes(model: Model, features: Features) -> Params:
    return jax.eval_shape(lambda: model.init(jax.random.key(0), features))


def load_trained(folder: Path) -> Trained:
    """The newest weights of a run folder. Needs no training data, and unpickles nothing."""
    config = read_config(folder)
    checkpoint = checkpoints.newest(checkpoints.folder_of(folder))
    if checkpoint is None:
        raise InputError(f"{folder} has no whole checkpoint: run its training command again")
    model, features = config.spec.model, config.features
    steps = sum(stage.steps for stage in model.stages(features))
    if checkpoint.step < steps:
        logger.warning("%s is unfinished: step %d of %d", folder, checkpoint.step, steps)
    params = checkpoint.fill("params", parameter_shapes(model, features))
    results = None
    with contextlib.suppress(InputError):  # A run forecasts without them.
        results = read_results(folder)
    return Trained(config, jax.device_put(params), results)
