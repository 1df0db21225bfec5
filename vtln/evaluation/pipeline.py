"""From any model to its scores, a chunk of test clips at a time. Runs and functions both use it."""

import copy
import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from vtln.data.dataset import Clips, Places, SplitDataset
from vtln.errors import InputError
from vtln.evaluation.published import rows_beside
from vtln.evaluation.realism import counted_clips
from vtln.evaluation.rows import (
    Predictions,
    Scores,
    clip_terms,
    mean_over_actions,
    realism_terms,
    resampled,
    result_rows,
)
from vtln.evaluation.scoring import Ratios, Spans, horizons, pooled
from vtln.evaluation.trials import CHUNK
from vtln.runs.forecasts import Centres, Forecasts
from vtln.runs.results import ResultRow, Results, ScoredData
from vtln.runs.scoring import Scoring, scoring_for

logger = logging.getLogger(__name__)

# Is told how many more clips have been scored.
Advance = Callable[[int], None]


class Predictor(NamedTuple):
    """A model, as scoring sees it.

    Attributes:
        predict: forecasts some clips of an action.
        preset: its name among our models, which picks the published rows beside it.
        past_frames: the past that it reads, if that is longer than the protocol's.
        beyond: how many frames of truth its oracles need after the scored ones.
        chunk: the most clips that it is given at once.
        frame_labels: the names of the labels that it gives to single frames.
    """

    name: str
    predict: Callable[[str, Clips], Predictions]
    preset: str | None = None
    past_frames: int = 0
    beyond: int = 0
    chunk: int = CHUNK
    frame_labels: tuple[str, ...] = ()


class Scored(NamedTuple):
    """An action's scores, and the forecasts of its first clips.

    Attributes:
        per_clip: the model's scores of each clip, by key.
        curves: its errors at every frame, by metric, if they were asked for.
    """

    scores: Scores
    forecasts: Forecasts
    centres: Centres | None
    per_clip: dict[str, Float[np.ndarray, " clips"]]
    curves: dict[str, Float[np.ndarray, " frames"]]


@dataclass(frozen=True)
class Task:
    """What is scored: `frames` frames of each test clip that `scoring` asks of a data set."""

    dataset: SplitDataset
    frames: int
    scoring: Scoring

    @property
    def spans(self) -> Spans:
        joints = self.dataset.protocol.moving_joints if self.scoring.moving_joints else None
        fps = self.dataset.representation.fps
        return Spans.standard(
            self.frames, fps, self.scoring.up_to_horizon, joints, self.scoring.horizons
        )

    def places(self, action: str) -> Places:
        return self.dataset.places(action, self.scoring.clips, self.frames)

    def clip_counts(self) -> dict[str, int]:
        return {action: len(self.places(action).starts) for action in self.dataset.scored_actions}


def make_task(
    dataset: SplitDataset, frames: int, given: Mapping[str, Any], defaults: Mapping[str, Any]
) -> Task:
    """With the `given` settings of scoring, or else the `defaults`, or else the protocol's."""
    scoring, fps = scoring_for(dataset, given, defaults), dataset.representation.fps
    reached = horizons(frames, fps, scoring.horizons)
    for ms in scoring.horizons if "horizons" in given else ():
        if ms not in reached:
            raise InputError(
                f"the horizon of {ms} ms is outside the scored future: choose horizons from"
                f" {1000 / fps:.0f} to {1000 * frames / fps:.0f} ms"
            )
        if abs((actual := 1000 * (reached[ms] + 1) / fps) - ms) >= 1:
            logger.warning("%d ms is between two frames: taking the frame at %.0f ms", ms, actual)
    usable = tuple(ms for ms in scoring.horizons if ms in reached)
    return Task(dataset, frames, replace(scoring, horizons=usable))


def score_action(
    predictor: Predictor, task: Task, action: str, kept: int, advance: Advance, curves: bool = False
) -> Scored:
    """Only the forecasts of the first `kept` clips outlive their chunk, which bounds the memory."""
    dataset, frames, places = task.dataset, task.frames, task.places(action)
    past_frames = max(dataset.protocol.past, predictor.past_frames)
    among = dataset.cut(action, places, 1, frames) if "mmade" in dataset.protocol.metrics else None
    in_realism = counted_clips(len(places.starts))
    terms, forecasts, centres, futures = [], [], [], []

    def score_chunk(rows: slice) -> None:
        longer = dataset.cut(action, places, past_frames, frames + predictor.beyond, rows)
        clips = longer._replace(truth=longer.truth[:, :frames])
        predictions = predictor.predict(action, longer)
        terms.append(
            clip_terms(dataset, clips, predictor.name, predictions, task.spans, among, curves)
        )
        futures.append(predictions.samples[0, in_realism[rows]])
        if (room := kept - rows.start) > 0:
            whole = Forecasts(
                clips.past, clips.truth, predictions.samples, predictions.frame_labels
            )
            forecasts.append(copy.deepcopy(whole.first(room)))  # A view would hold the whole chunk.
            if predictions.centres:
                centres.append(predictions.centres.first(room))
        advance(len(clips.truth))

    for start in range(0, len(places.starts), predictor.chunk):
        score_chunk(slice(start, start + predictor.chunk))
    ratios = {row: pooled([chunk[row] for chunk in terms]) for row in terms[0]}
    model = next(iter(ratios.values()))
    by_frame = _popped_curves(model, frames)
    # CMD compares whole sets of clips, so a single clip has none.
    per_clip = {key: ratio.per_clip() for key, ratio in model.items() if key != "cmd"}
    scores = resampled(dataset, places, ratios)
    few = Places(places.takes[in_realism], places.starts[in_realism])
    clips = dataset.cut(action, few, dataset.protocol.past, frames)
    realism = realism_terms(dataset, action, clips, predictor.name, np.concatenate(futures))
    for row, own in resampled(dataset, few, realism).items():
        scores[row] |= own
    first = Forecasts.joined(forecasts), Centres.joined(centres) if centres else None
    return Scored(scores, *first, per_clip, by_frame)


def _popped_curves(ratios: Ratios, frames: int) -> dict[str, Float[np.ndarray, " frames"]]:
    """Takes the errors of `Spans.with_every_frame` out of the ratios, as curves by metric."""
    metrics = [key.removesuffix("@0") for key in ratios if key.endswith("@0")]
    curves = {
        metric: np.array([ratios.pop(f"{metric}@{i}").parts.mean() for i in range(frames)])
        for metric in metrics
    }
    curves.pop("energy_score", None)  # That of one sample at a time only repeats MPJPE.
    return curves


def results_of(
    predictor: Predictor, task: Task, scores: Mapping[str, Scores], trials: int
) -> Results:
    """What results.json says of any model. `trials` is how many futures it gave of each clip."""
    dataset, scoring, representation = task.dataset, task.scoring, task.dataset.representation

    def rows(own: Scores, action: str | list[str]) -> list[ResultRow]:
        setting = dataset, scoring, task.frames, predictor.past_frames
        return result_rows(own) + rows_beside(predictor.preset, action, *setting)

    joints = task.spans.joints
    return Results(
        model=predictor.name,
        data=ScoredData(
            *(dataset.name, dataset.title, dataset.synthetic, dataset.split),
            protocol=dataset.protocol.name,
            representation=representation.space.scored_on,
            fps=representation.fps,
            missing_training_takes=list(dataset.missing),
            actions_left_out=list(dataset.left_out),
        ),
        scoring=replace(scoring, trials=trials),
        frames=task.frames,
        clip_counts=task.clip_counts(),
        actions={action: rows(own, action) for action, own in scores.items()},
        mean=rows(mean_over_actions(list(scores.values())), list(scores)),
        labels=predictor.frame_labels,
        scored_joints=[representation.skeleton.names[i] for i in joints] if joints else None,
    )
