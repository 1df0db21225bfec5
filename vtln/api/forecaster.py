"""A trained run that continues a Motion, or arrays under `jit`."""

import logging
import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray

from vtln.api.pasts import Past, read_past
from vtln.api.plans import Plan, planned_frames
from vtln.api.variety import Draws, appearance, warn_if_alike
from vtln.errors import InputError
from vtln.evaluation.candidates import central_draws
from vtln.evaluation.evaluate import Scoring
from vtln.formats.arrays import finite
from vtln.formats.files import PathLike, local_path
from vtln.metrics.arrays import on_each_shard, real_array
from vtln.motion.records import Motion
from vtln.nn.cells import Params
from vtln.nn.noise import Keys, row_keys
from vtln.representations.features import Features
from vtln.representations.interface import Representation
from vtln.representations.matching import check_scale
from vtln.runs.config import RunConfig
from vtln.runs.trained import Trained, load_trained

logger = logging.getLogger(__name__)

Pasts = Float[Array, "batch seed_frames columns"]
Futures = Float[Array, "batch frames columns"]

MAX_VALUES = 200_000_000
MAX_DRAWS = 1000
_CANDIDATES_AT_ONCE = 100
# In standard deviations of the training data.
_FAMILIAR, _DIVERGED = 6.0, 1e6
_EASING_SECONDS = 0.4


def load(run: PathLike) -> "Forecaster":
    """The model in a run folder of `vtln train` or of an experiment. It needs no training data."""
    return Forecaster(load_trained(local_path(run)))


@dataclass(frozen=True, eq=False, repr=False)
class Forecaster:
    """What `vtln.train` and `vtln.load` return."""

    _trained: Trained
    _scale: float | None = None

    @property
    def actions(self) -> tuple[str, ...]:
        return self._trained.config.features.actions

    @property
    def labels(self) -> tuple[str, ...]:
        """What a plan can ask for. Empty for a model that cannot be steered."""
        return self._trained.config.spec.model.symbols(self._trained.config.features)

    @property
    def fps(self) -> float:
        """The rate of the model's own frames."""
        return self._representation.true_fps

    @property
    def seed_frames(self) -> int:
        """How many of its own frames the model reads."""
        return self._trained.config.spec.model.seed_frames

    def __repr__(self) -> str:
        name = self._trained.config.spec.name
        return f"Forecaster({name} at {self.fps:g} fps, for {', '.join(self.actions)})"

    def with_scale(self, scale: float | None) -> "Forecaster":
        """The same model, told the factor from a past's unit to its own. None lets it guess."""
        check_scale(scale)
        return replace(self, _scale=scale)

    def forecast(
        self,
        motion: Motion,
        seconds: float = 4.0,
        *,
        seed: int = 0,
        action: str | None = None,
        temperature: float = 1.0,
        plan: Plan | None = None,
    ) -> Motion:
        """The frames that follow `motion`, with its skeleton, frame rate and place in the world.

        They have its names, order, unit and up axis too, also where the model has others.

        Args:
            seed: chooses the noise.
            action: one of `actions`.
            temperature: scales the noise. 0 is deterministic.
            plan: `labels` to follow, such as `"walk:2,sit"` or `[("walk", 2), "sit"]`.
        """
        return self.sample(
            motion, 1, seconds, seed=seed, action=action, temperature=temperature, plan=plan
        )[0]

    def sample(
        self,
        motion: Motion,
        samples: int,
        seconds: float = 4.0,
        *,
        seed: int = 0,
        action: str | None = None,
        temperature: float = 1.0,
        plan: Plan | None = None,
    ) -> list[Motion]:
        """Several futures. The first is that of `forecast`. Warns if they barely differ."""
        _check_count("samples", samples, 1)
        past = self._past(motion)
        draws = self._draws(past, samples, samples, seconds, seed, action, temperature, plan)
        return [past.followed_by(draw, _frame_count(motion, seconds)) for draw in draws]

    def representatives(
        self,
        motion: Motion,
        samples: int,
        candidates: int,
        seconds: float = 4.0,
        *,
        seed: int = 0,
        action: str | None = None,
        temperature: float = 1.0,
        plan: Plan | None = None,
    ) -> list[tuple[Motion, float]]:
        """`samples` futures that stand for `candidates` draws, with their shares, largest first.

        The draws are clustered by k-means, and each cluster gives the draw nearest its centre.
        The centre itself is a mean of motions that are out of step, so its feet would slide.
        """
        _check_count("samples", samples, 1)
        _check_count("candidates", candidates, samples)
        at_once = min(candidates, _CANDIDATES_AT_ONCE)
        past = self._past(motion)
        draws = self._draws(past, candidates, at_once, seconds, seed, action, temperature, plan)
        points = appearance(self._representation, self._seed(past), draws)
        chosen, shares = central_draws(points, samples, seed)
        futures = [past.followed_by(draw, _frame_count(motion, seconds)) for draw in draws[chosen]]
        return list(zip(futures, shares.tolist(), strict=True))

    def to_columns(self, motion: Motion) -> Float[np.ndarray, "seed_frames columns"]:
        """The end of a motion as the model reads it."""
        past = self._past(motion)
        past.explain()
        return self._seed(past)

    def forecast_columns(
        self,
        seeds: Float[ArrayLike, "*batch seed_frames columns"],
        key: PRNGKeyArray,
        frames: int,
        *,
        action: str | None = None,
        temperature: Float[ArrayLike, ""] = 1.0,
        plan: Plan | None = None,
    ) -> Float[Array, "*batch frames columns"]:
        """The next `frames` rows of each past. Jittable, with `frames`, `action`, `plan` static."""
        features = self._trained.config.features
        seeds = jnp.asarray(real_array(seeds, "seeds"), jnp.float32)
        needed = self.seed_frames, len(features.mean)
        if seeds.ndim not in (2, 3) or seeds.shape[-1] != needed[1] or seeds.shape[-2] < needed[0]:
            raise InputError(
                f"seeds must be {list(needed)}, or a batch of those, not {list(seeds.shape)}:"
                " make them with to_columns"
            )
        if not (isinstance(frames, numbers.Integral) and frames > 0):
            raise InputError(f"frames must be a whole number from 1, static under jit: {frames}")
        batch = seeds.reshape(-1, *seeds.shape[-2:])[:, -self.seed_frames :]
        forecast = self._forecasting(int(frames), action, temperature, plan)
        futures = forecast(batch, row_keys(key, len(batch)))
        return futures if seeds.ndim == 3 else futures[0]

    def to_motion(
        self, future: Float[ArrayLike, "frames columns"], after: Motion, frames: int | None = None
    ) -> Motion:
        """Forecast rows as the motion that follows `after`, at its rate and `frames` long."""
        past, rows = self._past(after), np.asarray(future, float)
        width = past.columns.shape[1]
        if rows.ndim != 2 or rows.shape[1] != width:
            raise InputError(f"a future is [frames, {width}], not {list(rows.shape)}")
        self._check_not_diverged(rows)
        frames = int(len(rows) * after.fps / self.fps + 1e-6) if frames is None else frames
        return past.followed_by(rows, frames)

    @property
    def _representation(self) -> Representation:
        return self._trained.config.features.representation

    def _past(self, motion: Motion) -> Past:
        return read_past(self._trained.config, check_motion(motion, "the past"), self._scale)

    def _seed(self, past: Past) -> Float[np.ndarray, "seed_frames columns"]:
        return past.columns[-self.seed_frames :].astype(np.float32)

    def _draws(
        self,
        given: Past,
        count: int,
        at_once: int,
        seconds: float,
        seed: int,
        action: str | None,
        temperature: float,
        plan: Plan | None,
    ) -> Draws:
        """`count` futures as columns, made in batches of `at_once`, which bounds the memory."""
        given.explain()
        motion, past = given.given, self._seed(given)
        if not (isinstance(seconds, numbers.Real) and 0 < seconds < math.inf):
            raise InputError(f"seconds must be a positive number, not {seconds!r}")
        if count * seconds * max(motion.fps, self.fps) * max(past.shape[1], 100) > MAX_VALUES:
            raise InputError(
                f"{count} x {seconds:g} s would not fit in memory: ask for fewer or shorter"
            )
        spec = replace(self._trained.config.spec, seed=seed)  # Both check their ranges.
        Scoring(temperature=temperature)
        frames = math.ceil(_frame_count(motion, seconds) * self.fps / motion.fps - 1e-9)
        forecast = self._forecasting(frames, action, temperature, plan)
        pasts = jnp.broadcast_to(past, (at_once, *past.shape))
        # The last batch is filled up, so that only one shape is compiled.
        keys = row_keys(jax.random.key(spec.seed), math.ceil(count / at_once) * at_once)
        batches = [np.asarray(forecast(pasts, each)) for each in keys.reshape(-1, at_once)]
        draws = np.concatenate(batches)[:count]
        for draw in draws:
            self._check_not_diverged(draw)
        warn_if_alike(spec, self._representation, past, draws, temperature)
        return draws

    def _forecasting(
        self, frames: int, action: str | None, temperature: ArrayLike, plan: Plan | None
    ) -> Callable[[Pasts, Keys], Futures]:
        planned = None if plan is None else planned_frames(plan, self.labels, frames, self.fps)
        forecast = partial(_forecast, self._trained.config, frames, self._label(action))
        shared = self._trained.params, temperature, planned
        return lambda pasts, keys: on_each_shard(forecast, (pasts, keys), shared)

    def _check_not_diverged(self, rows: Float[np.ndarray, "frames columns"]) -> None:
        drift = self._trained.config.features.encode(rows)
        if not (is_sane := (np.abs(drift - drift[:1]) < _DIVERGED).all(axis=1)).all():
            raise InputError(
                f"the forecast diverged after {is_sane.argmin() / self.fps:.1f} s:"
                " ask for fewer seconds, or train for longer"
            )

    def _label(self, action: str | None) -> int:
        choices = ", ".join(self.actions)
        if action is None:
            if len(self.actions) > 1:
                logger.warning("assuming the action %s: choose from %s", self.actions[0], choices)
            return 0
        folded = [name.casefold() for name in self.actions]
        if str(action).casefold() not in folded:
            raise InputError(f"the model has no action {action!r}: choose from {choices}")
        exact = action in self.actions
        return self.actions.index(action) if exact else folded.index(action.casefold())


def check_motion(motion: Any, name: str) -> Motion:
    if not isinstance(motion, Motion):
        raise InputError(f"{name} is {type(motion).__name__}: give a Motion, from vtln.read_motion")
    for values in (motion.rotations, motion.translations, motion.features):
        if values is not None:
            finite(values, name)
    return motion


def _check_count(name: str, count: int, least: int) -> None:
    if not (isinstance(count, numbers.Integral) and least <= count <= MAX_DRAWS):
        raise InputError(
            f"{name} must be a whole number from {least:,} to {MAX_DRAWS:,}, not {count!r}"
        )


def _frame_count(motion: Motion, seconds: float) -> int:
    return max(round(seconds * motion.fps), 1)


def _forecast(
    config: RunConfig,
    frames: int,
    label: int,
    pasts: Pasts,
    keys: Keys,
    params: Params,
    temperature: ArrayLike,
    plan: ArrayLike | None,
) -> Futures:
    labels = np.full(len(pasts), label)
    plans = None if plan is None else jnp.tile(plan, (len(pasts), 1))
    strange = _unfamiliar(config.features, pasts)
    futures = Trained(config, params).forecast(
        pasts - strange, labels, keys, frames, temperature, plans
    )
    return _eased(config.features.representation.true_fps, pasts, futures + strange)


@partial(jax.jit, static_argnums=0)
def _unfamiliar(features: Features, pasts: Pasts) -> Float[Array, "batch 1 columns"]:
    """The part of the last pose that training never saw, which the forecast keeps as it is.

    That is all of a channel that the model does not predict, and any offset far out of range.
    """
    last = pasts[:, -1:]
    return last - features.decode(jnp.clip(features.encode(last), -_FAMILIAR, _FAMILIAR))


@partial(jax.jit, static_argnums=0)
def _eased(fps: float, pasts: Pasts, futures: Futures) -> Futures:
    """Models that predict poses, not steps, open with a jump. It is spread over the first frames.

    A first step no larger than the past's own is left alone.
    """
    largest = jnp.abs(jnp.diff(pasts, axis=1)).max(axis=1, keepdims=True)
    step = futures[:, :1] - pasts[:, -1:]
    gone = np.minimum(np.arange(futures.shape[1]) / (_EASING_SECONDS * fps), 1)
    left = (1 + np.cos(np.pi * gone, dtype=np.float32)[None, :, None]) / 2
    return futures - left * (step - jnp.clip(step, -largest, largest))
