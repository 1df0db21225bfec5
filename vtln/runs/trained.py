"""A model with its weights, and the one function through which every forecast is made."""

import contextlib
import logging
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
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

# A pose farther than this many standard deviations from the training data's mean is unseen.
_SEEN = 6.0
_EASING_SECONDS = 0.4


class Corrections(NamedTuple):
    """What is done to a model's raw output. Scores use only `feet` unless told, forecasts all.

    Attributes:
        feet: keep the feet from sliding, if training found any.
        hold_unseen: keep the part of the last pose that training never saw as it is: channels that
            never moved, and any offset beyond 6 standard deviations.
        ease: where a first step is larger than any in the past, spread the excess over 0.4 s.
    """

    feet: bool = True
    hold_unseen: bool = True
    ease: bool = True


@dataclass(frozen=True)
class Trained:
    """`last_results` are those that its run folder held when it was loaded."""

    config: RunConfig
    params: Params
    last_results: Results | None = None
    # As it is scored. Published models are scored without the other two.
    corrections: Corrections = Corrections(hold_unseen=False, ease=False)  # noqa: RUF009

    def forecast(
        self,
        pasts: Float[ArrayLike, "batch past_frames columns"],
        labels: Int[ArrayLike, " batch"],
        keys: Keys,
        frames: int,
        temperature: Float[ArrayLike, ""] = 1.0,
        plan: Int[ArrayLike, " frames"] | None = None,
    ) -> Float[Array, "batch frames columns"]:
        """Jittable with `frames` static, unless the model takes any body.

        `plan` steers a model with frame labels.
        """
        static = self.config.spec.model, self.config.features, self.corrections, frames
        forecast: Callable = _forecast if static[0].takes_any_body else _jitted_forecast
        return forecast(*static, self.params, pasts, labels, keys, temperature, plan)

    def insight(self, clips: Batch, frames: int) -> Insight:
        return _insight(self.config.spec.model, self.config.features, frames, self.params, clips)


def _forecast(
    model: Model,
    features: Features,
    corrections: Corrections,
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
    pasts, representation = pasts[:, -model.seed_frames :], features.representation
    unseen = _unseen(features, pasts[:, -1:]) if corrections.hold_unseen else 0
    past = features.encode(pasts - unseen).swapaxes(0, 1)

    plants = corrections.feet and features.feet
    length = frames_to_plant(frames, representation.fps) if plants else frames
    if plan is None:
        future = model.forecast(params, features, past, labels, keys, length, temperature)
    else:
        future = model.steered(params, features, past, jnp.tile(plan[:, None], len(pasts)))
    futures = features.decode(future.swapaxes(0, 1))

    if plants:
        plant = partial(planted, representation, features.feet, frames)
        futures = jax.vmap(plant)(pasts - unseen, futures)
    futures += unseen
    return _eased(representation.true_fps, pasts, futures) if corrections.ease else futures


_jitted_forecast = jax.jit(_forecast, static_argnums=(0, 1, 2, 3))


def _unseen(features: Features, pose: Array) -> Array:
    return pose - features.decode(jnp.clip(features.encode(pose), -_SEEN, _SEEN))


def _eased(fps: float, pasts: Array, futures: Array) -> Array:
    """Models that predict poses, not steps, open with a jump. This fades it in."""
    largest = jnp.abs(jnp.diff(pasts, axis=1)).max(axis=1, keepdims=True)
    step = futures[:, :1] - pasts[:, -1:]
    gone = np.minimum(np.arange(futures.shape[1]) / (_EASING_SECONDS * fps), 1)
    left = (1 + np.cos(np.pi * gone, dtype=np.float32)[None, :, None]) / 2
    return futures - left * (step - jnp.clip(step, -largest, largest))


@partial(jax.jit, static_argnums=(0, 1, 2))
def _insight(
    model: Model, features: Features, frames: int, params: Params, clips: Batch
) -> Insight:
    return model.insight(params, features, clips, frames)


def parameter_count(params: Params) -> int:
    return sum(leaf.size for leaf in jax.tree.leaves(params))


def parameter_shapes(model: Model, features: Features) -> Params:
    return jax.eval_shape(lambda: model.init(jax.random.key(0), features))


def zeros_of(shapes: Any) -> Any:
    return jax.tree.map(lambda leaf: np.zeros(leaf.shape, leaf.dtype), shapes)


def load_trained(folder: Path) -> Trained:
    """The newest weights of a run folder. Needs no training data, and unpickles nothing."""
    config = read_config(folder)
    checkpoint = checkpoints.newest(checkpoints.folder_of(folder))
    if checkpoint is None:
        raise InputError(f"{folder} has no whole checkpoint: run its training command again")
    model, features = config.spec.model, config.features
    steps = sum(stage.steps for stage in model.stages(features))
    if checkpoint.step < steps and not config.spec.validation.stops(checkpoint.since_best):
        logger.warning("%s is unfinished: step %d of %d", folder, checkpoint.step, steps)
    params = checkpoint.fill("params", parameter_shapes(model, features))
    results = None
    with contextlib.suppress(InputError):  # A run forecasts without them.
        results = read_results(folder)
    return Trained(config, jax.device_put(params), results)
