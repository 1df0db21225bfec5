"""How a model is scored, and a trained model's forecasts of test clips."""

from dataclasses import dataclass, replace

import jax
import numpy as np
from jaxtyping import Float

from vtln.data.custom.splitting import distinct_clips
from vtln.data.dataset import ALL_CLIPS, Clips, Dataset
from vtln.errors import InputError
from vtln.evaluation.scoring import Spans, Trials
from vtln.models.interface import Model
from vtln.models.settings import check_settings, setting
from vtln.runs.trained import Trained

MAX_CLIPS = 10_000
# How many clips are forecast and scored at once.
CHUNK = 256
# Defaults for every window, where there are so many clips that one sample of each is steady.
ON_ALL_CLIPS = {"trials": 1, "best_of": 0}

Pasts = Float[np.ndarray, "clips past_frames columns"]


@dataclass(frozen=True)
class Scoring:
    """How a run is scored. These may change after training."""

    clips: int | str = setting(
        8,
        "Test clips of each action: 8 as in older papers, 256, or all for every window.",
        1,
        MAX_CLIPS,
        (ALL_CLIPS,),
    )
    trials: int = setting(30, "How many times a stochastic model forecasts each clip.", 1, 1000)
    temperature: float = setting(1.0, "Scales the model's noise. 0 is deterministic.", 0, 10)
    best_of: int = setting(
        0, "Also score each clip's best of this many samples, as an oracle; 0 is off.", 0, 10**6
    )
    judge_steps: int = setting(
        0, "Training steps for a critic and a classifier of the forecasts; 0 is off.", 0, 10**7
    )
    candidates: int = setting(
        0, "Also score --trials k-means centres of this many samples; 0 is off.", 0, 5000
    )
    moving_joints: bool = setting(
        False, "Take MPJPE over the moving joints alone: 22 of the 32 of Human3.6M."
    )
    up_to_horizon: bool = setting(
        False, "Average each error over all frames up to its horizon, and not at that frame."
    )

    def __post_init__(self) -> None:
        check_settings(self)
        if 0 < self.candidates <= self.trials:
            raise InputError(
                f"{self.candidates} candidates leave nothing to choose for {self.trials} trials:"
                " raise --candidates, or lower --trials"
            )

    def varies(self, model: Model) -> bool:
        """Whether one trial differs from another."""
        return model.stochastic and self.temperature > 0

    def trials_of(self, model: Model) -> int:
        return self.trials if self.varies(model) else 1

    def suited_to(self, dataset: Dataset) -> "Scoring":
        """With no more clips than the data set has, where its protocol does not draw them."""
        if self.moving_joints and not dataset.moving_joints:
            raise InputError(
                f"{dataset.title} has no standard set of moving joints, as the exponential maps of"
                " Human3.6M and CMU have: leave moving_joints out"
            )
        if dataset.on_stochastic_protocol:
            asked = self.clips if isinstance(self.clips, int) else dataset.windows
            return replace(self, clips=min(asked, dataset.windows))
        if dataset.name == "own" and isinstance(self.clips, int):
            return replace(self, clips=min(self.clips, distinct_clips(dataset)))
        return self

    def spans(self, dataset: Dataset, frames: int) -> Spans:
        joints = dataset.moving_joints if self.moving_joints else None
        return Spans.standard(frames, dataset.representation.fps, self.up_to_horizon, joints)


def forecast_clips(
    trained: Trained, clips: Clips, action: str, scoring: Scoring, trials: range | None = None
) -> Trials:
    """Forecasts each clip in the trials that `scoring` asks for, or in the numbered `trials`."""
    trials = trials or range(scoring.trials_of(trained.config.spec.model))
    count, frames, _ = clips.truth.shape
    return forecast_numbered(
        trained, clips.past, frames, action, scoring, trials, range(count), clips.first
    )


def forecast_numbered(
    trained: Trained,
    pasts: Pasts,
    frames: int,
    action: str,
    scoring: Scoring,
    trials: range,
    clips: range,
    offset: int = 0,
) -> Float[np.ndarray, "trials some_clips frames columns"]:
    """The numbered `trials` of the numbered `clips` among `pasts`, which follow `offset` others.

    A clip's noise depends on the run's seed, the trial and the clip's number alone.
    """
    spec = trained.config.spec
    predictions = np.empty((len(trials) * len(clips), frames, pasts.shape[2]), np.float32)
    size = chunk_size(scoring.trials_of(spec.model) * (offset + len(pasts)))
    labels = np.full(size, trained.config.features.actions.index(action))
    for first in range(0, len(predictions), size):
        trial, clip = np.divmod(np.arange(first, first + size), len(clips))
        trial, clip = trials.start + trial, clips.start + clip
        keys = clip_keys(spec.seed, trial, offset + clip)
        chunk = trained.forecast(pasts[clip], labels, keys, frames, scoring.temperature)
        predictions[first : first + size] = np.asarray(chunk)[: len(predictions) - first]
    return predictions.reshape(len(trials), len(clips), *predictions.shape[1:])


def check_finite(forecasts: np.ndarray, action: str) -> None:
    if not np.isfinite(forecasts).all():
        raise InputError(f"the forecasts of {action} diverged: train with other settings")


def chunk_size(count: int) -> int:
    """How many clips are forecast at once. The last chunk is padded, to compile only one shape."""
    return min(count, CHUNK)


@jax.jit
def clip_keys(seed: int, trials: jax.Array, clips: jax.Array) -> jax.Array:
    fold = jax.random.fold_in
    return jax.vmap(lambda trial, clip: fold(fold(jax.random.key(seed), trial), clip))(
        trials, clips
    )
