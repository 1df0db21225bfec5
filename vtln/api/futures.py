"""From a past to its futures: the path that `Forecaster` and `vtln forecast` share."""

import logging
import math
import numbers
from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from vtln.api.pasts import Past
from vtln.api.plans import Plan, planned_frames
from vtln.api.variety import appearance, warn_if_alike
from vtln.errors import InputError, check_count
from vtln.evaluation.candidates import central_draws
from vtln.metrics.arrays import on_each_shard
from vtln.motion.records import Motion
from vtln.nn.cells import Params
from vtln.nn.noise import Keys, row_keys
from vtln.representations.features import Features
from vtln.runs.config import MAX_SEED
from vtln.runs.scoring import Scoring
from vtln.runs.trained import Trained

logger = logging.getLogger(__name__)

MAX_DRAWS = 1000
_MAX_VALUES = 200_000_000
_CANDIDATES_AT_ONCE = 100
# In standard deviations of the training data.
_DIVERGED = 1e6


class Request(NamedTuple):
    """The arguments of `Forecaster.forecast`."""

    seconds: float
    seed: int
    action: str | None
    temperature: float
    plan: Plan | None


def draw_futures(
    trained: Trained, past: Past, request: Request, samples: int, candidates: int | None = None
) -> list[tuple[Motion, float]]:
    """`samples` futures with their shares: plain draws, or those that stand for `candidates`."""
    spec, features = trained.config.spec, trained.config.features
    representation, fps = features.representation, features.representation.true_fps
    seconds, seed, action, temperature, plan = request
    past.explain()
    count = check_request(
        request, samples, candidates, max(past.given.fps, fps), len(features.mean)
    )
    at_once = count if candidates is None else min(count, _CANDIDATES_AT_ONCE)
    key, temperature = jax.random.key(seed), float(temperature)
    written = max(round(seconds * past.given.fps), 1)
    frames = math.ceil(written * fps / past.given.fps - 1e-9)

    pasts = jnp.broadcast_to(past.window, (at_once, *past.window.shape))
    # The last batch is filled up, so that only one shape is compiled.
    all_keys = row_keys(key, math.ceil(count / at_once) * at_once).reshape(-1, at_once)
    label = action_label(features.actions, action)
    batches = [forecast_rows(trained, pasts, k, frames, label, temperature, plan) for k in all_keys]
    draws = np.concatenate(batches)[:count]
    for draw in draws:
        check_not_diverged(features, draw)
    warn_if_alike(spec, representation, past.window, draws, temperature)

    shares = np.full(count, 1 / count)
    if candidates is not None:
        chosen, shares = central_draws(
            appearance(representation, past.window, draws), samples, seed
        )
        draws = draws[chosen]
    futures = [past.followed_by(draw, written) for draw in draws]
    return list(zip(futures, shares.tolist(), strict=True))


def check_request(
    request: Request, samples: int, candidates: int | None, fps: float, columns: int
) -> int:
    """Raises if a number is out of range. Returns how many futures must be drawn."""
    seconds, count = request.seconds, check_count("samples", samples, 1, MAX_DRAWS)
    if candidates is not None:
        count = check_count("candidates", candidates, samples, MAX_DRAWS)
    if not (isinstance(seconds, numbers.Real) and 0 < seconds < math.inf):
        raise InputError(f"seconds must be a positive number, not {seconds!r}")
    if count * seconds * fps * max(columns, 100) > _MAX_VALUES:
        raise InputError(
            f"{count} x {seconds:g} s would not fit in memory: ask for fewer or shorter"
        )
    check_count("seed", request.seed, 0, MAX_SEED)
    Scoring(temperature=request.temperature)
    return count


def forecast_rows(
    trained: Trained,
    pasts: Float[Array, "batch past_frames columns"],
    keys: Keys,
    frames: int,
    label: int,
    temperature: ArrayLike,
    plan: Plan | None,
) -> Float[Array, "batch frames columns"]:
    """`Trained.forecast` for one action, with each device working on its own rows."""
    model, features = trained.config.spec.model, trained.config.features
    labels, fps = model.symbols(features), features.representation.true_fps
    planned = None if plan is None else planned_frames(plan, labels, frames, fps)

    def forecast(pasts: Array, keys: Keys, params: Params, temperature: Array) -> Array:
        actions = np.full(len(pasts), label, np.int32)
        own = replace(trained, params=params)
        return own.forecast(pasts, actions, keys, frames, temperature, planned)

    return on_each_shard(forecast, (pasts, keys), (trained.params, temperature))


def action_label(actions: tuple[str, ...], action: str | None) -> int:
    choices = ", ".join(actions)
    if action is None:
        if len(actions) > 1:
            logger.warning("assuming the action %s: choose from %s", actions[0], choices)
        return 0
    folded = [name.casefold() for name in actions]
    if str(action).casefold() not in folded:
        raise InputError(f"the model has no action {action!r}: choose from {choices}")
    return actions.index(action) if action in actions else folded.index(action.casefold())


def check_not_diverged(features: Features, rows: Float[np.ndarray, "frames columns"]) -> None:
    drift = features.encode(rows)
    if not (is_sane := (np.abs(drift - drift[:1]) < _DIVERGED).all(axis=1)).all():
        seconds = is_sane.argmin() / features.representation.true_fps
        raise InputError(
            f"the forecast diverged after {seconds:.1f} s: ask for fewer seconds,"
            " or train for longer"
        )
