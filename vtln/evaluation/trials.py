"""A trained model's forecasts of test clips, trial by trial."""

import jax
import numpy as np

from vtln.data.dataset import Clips
from vtln.errors import InputError
from vtln.evaluation.candidates import centres
from vtln.evaluation.scoring import Trials
from vtln.models.interface import Model
from vtln.runs.forecasts import Centres
from vtln.runs.scoring import Scoring
from vtln.runs.trained import Trained

# How many clips are forecast and scored at once.
CHUNK = 256
# No more candidates than this are held at once, unless one clip has more.
_DRAWS_AT_ONCE = 2048


def varies(model: Model, scoring: Scoring) -> bool:
    """Whether one trial differs from another."""
    return model.stochastic and scoring.temperature > 0


def skips_trials(model: Model, scoring: Scoring) -> bool:
    """Whether one forecast stands for all trials, since they would be nearly the same."""
    return varies(model, scoring) and model.one_future and not scoring.asks_for_samples


def trial_count(model: Model, scoring: Scoring) -> int:
    return scoring.trials if varies(model, scoring) and not skips_trials(model, scoring) else 1


def forecast_clips(
    trained: Trained,
    clips: Clips,
    action: str,
    scoring: Scoring,
    trials: range | None = None,
    rows: range | None = None,
) -> Trials:
    """The numbered `trials` of some `rows` of the clips: by default, those of `scoring` of all.

    A clip's noise depends on the run's seed, the trial and the clip's number alone.
    """
    spec, (count, frames, columns) = trained.config.spec, clips.truth.shape
    usual = trial_count(spec.model, scoring)
    trials, rows = trials or range(usual), rows or range(count)
    futures = np.empty((len(trials) * len(rows), frames, columns), np.float32)
    # The last chunk is padded, so that only one shape is compiled.
    size = min(usual * (clips.first + count), CHUNK)
    labels = np.full(size, trained.config.features.actions.index(action))
    for first in range(0, len(futures), size):
        trial, row = np.divmod(np.arange(first, first + size), len(rows))
        trial, row = trials.start + trial, rows.start + row
        keys = clip_keys(spec.seed, trial, clips.first + row)
        chunk = trained.forecast(clips.past[row], labels, keys, frames, scoring.temperature)
        futures[first : first + size] = np.asarray(chunk)[: len(futures) - first]
    return futures.reshape(len(trials), len(rows), frames, columns)


def forecast_centres(trained: Trained, clips: Clips, action: str, scoring: Scoring) -> Centres:
    """Each clip's `scoring.trials` k-means centres of `scoring.candidates` draws.

    The first draws are the plain trials. The truth has no part in choosing.
    """
    weights, seed = trained.config.features.representation.importance(), trained.config.spec.seed
    futures = np.empty((scoring.trials, *clips.truth.shape), np.float32)
    shares = np.empty(futures.shape[:2])
    at_once = max(_DRAWS_AT_ONCE // scoring.candidates, 1)
    for first in range(0, len(clips.past), at_once):
        rows = range(len(clips.past))[first : first + at_once]
        draws = forecast_clips(trained, clips, action, scoring, range(scoring.candidates), rows)
        check_finite(draws, action)
        for row, own in zip(rows, draws.swapaxes(0, 1), strict=True):
            futures[:, row], shares[:, row] = centres(own, scoring.trials, weights, seed)
    return Centres(futures, shares, scoring.candidates)


def check_finite(forecasts: np.ndarray, action: str) -> None:
    if not np.isfinite(forecasts).all():
        raise InputError(f"the forecasts of {action} diverged: train with other settings")


@jax.jit
def clip_keys(seed: int, trials: jax.Array, clips: jax.Array) -> jax.Array:
    fold = jax.random.fold_in
    return jax.vmap(lambda trial, clip: fold(fold(jax.random.key(seed), trial), clip))(
        trials, clips
    )
