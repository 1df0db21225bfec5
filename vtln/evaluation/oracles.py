"""Forecasts and scores that look at the true future: bounds on a model, not predictions."""

import math
from collections.abc import Iterator

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from vtln.data.dataset import Clips
from vtln.data.windows import Batch
from vtln.evaluation.scoring import Futures, Measures, Trials
from vtln.evaluation.trials import CHUNK, clip_keys, forecast_clips, varies
from vtln.metrics import ade, angle_error, fde
from vtln.runs.scoring import Scoring
from vtln.runs.trained import Trained

# Published ADE and FDE are those of the best of this many samples.
DISPLACEMENT_SAMPLES = 50


def best_samples(
    trained: Trained, clips: Clips, action: str, scoring: Scoring, predictions: Trials
) -> tuple[dict[str, Futures], Measures]:
    """Each clip's best of `scoring.best_of` samples, and ADE and FDE. Only the best are kept.

    The best sample is one whole future: that with the least error over all its frames.
    """
    if not varies(trained.config.spec.model, scoring) or max(scoring.trials, scoring.best_of) < 2:
        return {}, {}
    representation, count = trained.config.features.representation, len(clips.truth)
    truth, pose = representation.scored(clips.truth), representation.pose_columns()
    best, (least, best_ade, best_fde) = np.empty_like(clips.truth), np.full((3, count), np.inf)
    for number, sample in enumerate(_samples(trained, clips, action, scoring, predictions)):
        if number < DISPLACEMENT_SAMPLES:
            pair = clips.truth[..., pose], sample[None][..., pose]
            best_ade, best_fde = np.fmin(best_ade, ade(*pair)), np.fmin(best_fde, fde(*pair))
        if number < scoring.best_of:
            error = angle_error(truth, representation.scored(sample)).mean(-1)
            best[error < least], least = sample[error < least], np.fmin(least, error)
    forecasts = {f"best of {scoring.best_of}": best} if scoring.best_of else {}
    return forecasts, {"ade": best_ade, "fde": best_fde}


def model_insight(
    trained: Trained, clips: Clips, action: str, frames: int
) -> tuple[dict[str, Futures], Measures, dict[str, np.ndarray]]:
    """The model's `Insight` as columns. `clips` hold its `future_frames` beyond `frames`."""
    spec, features = trained.config.spec, trained.config.features
    skipped = clips.past.shape[1] - spec.model.seed_frames
    windows = features.encode(np.hstack([clips.past, clips.truth]))[:, skipped:]
    count, size = len(windows), min(clips.first + len(windows), CHUNK)
    parts = []
    for first in range(0, count, size):
        rows = np.arange(first, first + size) % count
        batch = Batch(
            windows[rows].swapaxes(0, 1),
            jnp.ones((windows.shape[1], size), bool),
            jnp.full(size, features.actions.index(action)),
            clip_keys(spec.seed, np.zeros_like(rows), clips.first + rows),
            None
            if clips.frame_labels is None
            else jnp.asarray(clips.frame_labels[rows, skipped:].T),
        )
        parts.append(jax.device_get(trained.insight(batch, frames)))

    def joined(*chunks: np.ndarray) -> np.ndarray:
        return np.concatenate([x.swapaxes(0, 1) if x.ndim > 1 else x for x in chunks])[:count]

    oracles, measures, frame_labels = jax.tree.map(joined, *parts)
    forecasts = {name: features.decode(future) for name, future in oracles.items()}
    return forecasts, measures, frame_labels


def _samples(
    trained: Trained, clips: Clips, action: str, scoring: Scoring, drawn: Trials
) -> Iterator[Float[np.ndarray, "clips frames columns"]]:
    """The trials that are already drawn, and then further ones, a few at a time."""
    yield from drawn
    wanted = range(len(drawn), max(scoring.best_of, DISPLACEMENT_SAMPLES))
    at_once = math.ceil(min(len(drawn) * len(clips.truth), CHUNK) / len(clips.truth))
    for first in range(0, len(wanted), at_once):
        yield from forecast_clips(trained, clips, action, scoring, wanted[first : first + at_once])
