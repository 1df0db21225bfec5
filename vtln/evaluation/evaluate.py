"""Forecasting a data set's test clips, and scoring them beside the baselines."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from vtln.data.dataset import Clips, Dataset
from vtln.errors import InputError
from vtln.evaluation.baselines import ZERO_VELOCITY, baseline_forecasts
from vtln.evaluation.ensembles import Shares, cmd_of_sets, displacement_scores, distribution_scores
from vtln.evaluation.intervals import block_counts, interval
from vtln.evaluation.scoring import Futures, Measures, Ratio, Ratios, Trials, score
from vtln.models.interface import Model
from vtln.models.settings import check_settings, setting
from vtln.runs.forecasts import Centres
from vtln.runs.trained import Trained

MAX_CLIPS = 10_000
_CHUNK = 256

Pasts = Float[np.ndarray, "clips past_frames columns"]


class Row(NamedTuple):
    """Whose scores a row of results.json holds."""

    name: str
    kind: Literal["model", "oracle", "baseline"]


# For each row and score, its value in each trial on the clips (set 0) and on their resamples.
Scores = dict[Row, dict[str, Float[np.ndarray, "trials sets"]]]


@dataclass(frozen=True)
class Scoring:
    """How a run is scored. These may change after training."""

    clips: int = setting(
        8, "Test clips of each action. Papers use 8; 256 gives steadier scores.", 1, MAX_CLIPS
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


def forecast_clips(
    trained: Trained, clips: Clips, action: str, scoring: Scoring, trials: range | None = None
) -> Trials:
    """Forecasts each clip in the trials that `scoring` asks for, or in the numbered `trials`."""
    trials = trials or range(scoring.trials_of(trained.config.spec.model))
    count, frames, _ = clips.truth.shape
    return forecast_numbered(trained, clips.past, frames, action, scoring, trials, range(count))


def forecast_numbered(
    trained: Trained,
    pasts: Pasts,
    frames: int,
    action: str,
    scoring: Scoring,
    trials: range,
    clips: range,
) -> Float[np.ndarray, "trials some_clips frames columns"]:
    """The numbered `trials` of the numbered `clips` among `pasts`.

    A clip's noise depends on the run's seed, the trial and the clip's number alone.
    """
    spec = trained.config.spec
    predictions = np.empty((len(trials) * len(clips), frames, pasts.shape[2]), np.float32)
    size = chunk_size(scoring.trials_of(spec.model) * len(pasts))
    labels = np.full(size, trained.config.features.actions.index(action))
    for first in range(0, len(predictions), size):
        trial, clip = np.divmod(np.arange(first, first + size), len(clips))
        trial, clip = trials.start + trial, clips.start + clip
        keys = clip_keys(spec.seed, trial, clip)
        chunk = trained.forecast(pasts[clip], labels, keys, frames, scoring.temperature)
        predictions[first : first + size] = np.asarray(chunk)[: len(predictions) - first]
    return predictions.reshape(len(trials), len(clips), *predictions.shape[1:])


def check_finite(forecasts: np.ndarray, action: str) -> None:
    if not np.isfinite(forecasts).all():
        raise InputError(f"the forecasts of {action} diverged: train with other settings")


def chunk_size(count: int) -> int:
    """How many clips are forecast at once. The last chunk is padded, to compile only one shape."""
    return min(count, _CHUNK)


@jax.jit
def clip_keys(seed: int, trials: jax.Array, clips: jax.Array) -> jax.Array:
    fold = jax.random.fold_in
    return jax.vmap(lambda trial, clip: fold(fold(jax.random.key(seed), trial), clip))(
        trials, clips
    )


def score_clips(
    dataset: Dataset,
    clips: Clips,
    name: str,
    predictions: Trials,
    oracles: Mapping[str, Futures] | None = None,
    measures: Measures | None = None,
    centres: Centres | None = None,
) -> Scores:
    """Scores any `predictions` under `name`, with their `measures`, and then the other rows."""
    representation, model = dataset.representation, Row(name, "model")
    baselines = baseline_forecasts(
        clips.past[:, -dataset.seed_frames :], clips.truth.shape[1], representation.rate_columns()
    )
    forecasts, shares = {model: predictions}, {}
    if centres:
        row = Row(f"{name}, {len(centres.futures)} centres of {centres.draws}", "model")
        forecasts[row], shares[row] = centres.futures, centres.shares
    for key, futures in (oracles or {}).items():
        forecasts[Row(f"{name} {key} (oracle)", "oracle")] = futures[None]
    forecasts |= {Row(key, "baseline"): futures[None] for key, futures in baselines.items()}
    scored = score(representation, clips.truth, list(forecasts.values()))
    ratios = dict(zip(forecasts, scored, strict=True))
    ratios[model] |= {key: Ratio.mean(values) for key, values in (measures or {}).items()}
    counts = block_counts(clips.takes, clips.starts, dataset.seed_frames + dataset.max_frames)
    return {
        row: _row_scores(dataset, clips, counts, ratios[row], samples, shares.get(row))
        for row, samples in forecasts.items()
    }


def _row_scores(
    dataset: Dataset,
    clips: Clips,
    counts: Float[np.ndarray, "sets clips"],
    of_each_trial: Ratios,
    samples: Trials,
    shares: Shares | None,
) -> dict[str, Float[np.ndarray, "_trials sets"]]:
    """The scores of a row's single trials, with those of its trials taken together.

    Centres are not trials of one experiment: they count by their `shares`, and have no deviation.
    """
    ratios = {
        key: ratio if shares is None else ratio.weighted(shares)
        for key, ratio in of_each_trial.items()
    }
    if len(samples) > 1:
        ratios |= distribution_scores(dataset.representation, clips.truth, samples, shares)
    if dataset.on_stochastic_protocol:
        ratios.setdefault("apd", Ratio.mean(np.zeros(len(clips.truth))))
    if dataset.on_stochastic_protocol or shares is not None:
        ratios |= displacement_scores(dataset, clips, samples)
    scores = {key: ratio.over(counts) for key, ratio in ratios.items()}
    if dataset.on_stochastic_protocol:
        scores["cmd"] = cmd_of_sets(dataset, clips, samples, shares, counts)[None]
    return scores


def mean_over_actions(actions: list[Scores]) -> Scores:
    def mean(values: list[np.ndarray]) -> np.ndarray:
        sets = min(value.shape[1] for value in values)
        return np.mean([value[:, :sets] for value in values], axis=0)

    return {
        row: {key: mean([action[row][key] for action in actions]) for key in scores}
        for row, scores in actions[0].items()
    }


def result_rows(scores: Scores) -> list[dict[str, Any]]:
    """The rows of results.json: means and deviations over trials, and intervals over clips."""
    zero_velocity = Row(ZERO_VELOCITY, "baseline")
    frozen = {key: values[0, 1:] for key, values in scores[zero_velocity].items()}
    rows = []
    for whose, values in scores.items():
        row: dict[str, Any] = whose._asdict()
        row["scores"] = {key: float(v[:, 0].mean()) for key, v in values.items()}
        row["deviation"] = {
            key: float(v[:, 0].std(ddof=1)) for key, v in values.items() if len(v) > 1
        }
        resampled = {key: v[:, 1:].mean(0) for key, v in values.items() if v.shape[1] > 1}
        row["interval"] = {key: interval(v) for key, v in resampled.items()}
        row["interval_minus_zero_velocity"] = {
            key: interval(v - frozen[key])
            for key, v in resampled.items()
            if key in frozen and whose != zero_velocity
        }
        rows.append({key: value for key, value in row.items() if value})
    return rows
