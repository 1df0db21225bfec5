"""From any model to its scores, a chunk of test clips at a time. Runs and functions both use it."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np

from vtln.data.benchmarks.stochastic import SAMPLES
from vtln.data.dataset import Clips, Dataset, Places
from vtln.evaluation.evaluate import CHUNK, Scoring
from vtln.evaluation.published import HUMANEVA_WINDOWS, humaneva_rows, published_rows
from vtln.evaluation.realism import counted_clips
from vtln.evaluation.rows import (
    Made,
    Scores,
    clip_terms,
    mean_over_actions,
    realism_terms,
    resampled,
    result_rows,
)
from vtln.evaluation.scoring import pooled
from vtln.runs.config import FORMAT
from vtln.runs.forecasts import Centres, Forecasts
from vtln.runs.results import Results

SHORT_TERM_FRAMES = 10

# Is told how many more clips have been scored.
Advance = Callable[[int], None]


class Source(NamedTuple):
    """A model, as scoring sees it.

    Attributes:
        make: forecasts some clips of an action.
        preset: its name among our models, which picks the published rows beside it.
        past_frames: the past that it reads, if that is longer than the protocol's.
        beyond: how many frames of truth its oracles need after the scored ones.
        chunk: the most clips that it is given at once.
        frame_labels: the names of the labels that it gives to single frames.
    """

    name: str
    make: Callable[[str, Clips], Made]
    preset: str | None = None
    past_frames: int = 0
    beyond: int = 0
    chunk: int = CHUNK
    frame_labels: tuple[str, ...] = ()


class Scored(NamedTuple):
    """An action's scores, and the forecasts of its first clips."""

    scores: Scores
    forecasts: Forecasts
    centres: Centres | None


@dataclass(frozen=True)
class Task:
    """What is scored: `frames` frames of each test clip that `scoring` asks of a data set."""

    dataset: Dataset
    frames: int
    scoring: Scoring

    def places(self, action: str) -> Places:
        return self.dataset.places(action, self.scoring.clips, self.frames)

    def clip_counts(self) -> dict[str, int]:
        return {action: len(self.places(action).starts) for action in self.dataset.scored_actions}


def score_action(source: Source, task: Task, action: str, kept: int, advance: Advance) -> Scored:
    """Only the forecasts of the first `kept` clips outlive their chunk, which bounds the memory."""
    dataset, frames, places = task.dataset, task.frames, task.places(action)
    past_frames = max(dataset.seed_frames, source.past_frames)
    spans = task.scoring.spans(dataset, frames)
    among = dataset.cut(action, places, 1, frames) if dataset.on_stochastic_protocol else None
    in_realism = counted_clips(len(places.starts))
    terms, forecasts, centres, futures = [], [], [], []

    def score_chunk(rows: slice) -> None:
        longer = dataset.cut(action, places, past_frames, frames + source.beyond, rows)
        clips = longer._replace(truth=longer.truth[:, :frames])
        made = source.make(action, longer)
        terms.append(clip_terms(dataset, clips, source.name, made, spans, among))
        futures.append(made.predictions[0, in_realism[rows]])
        if (room := kept - rows.start) > 0:
            whole = Forecasts(clips.past, clips.truth, made.predictions, made.frame_labels)
            forecasts.append(copy.deepcopy(whole.first(room)))  # A view would hold the whole chunk.
            if made.centres:
                centres.append(made.centres.first(room))
        advance(len(clips.truth))

    for first in range(0, len(places.starts), source.chunk):
        score_chunk(slice(first, first + source.chunk))
    scores = resampled(dataset, places, {row: pooled([t[row] for t in terms]) for row in terms[0]})
    few = Places(places.takes[in_realism], places.starts[in_realism])
    clips = dataset.cut(action, few, dataset.seed_frames, frames)
    realism = realism_terms(dataset, action, clips, source.name, np.concatenate(futures))
    for row, own in resampled(dataset, few, realism).items():
        scores[row] |= own
    return Scored(scores, Forecasts.joined(forecasts), Centres.joined(centres) if centres else None)


def results_of(source: Source, task: Task, scores: Mapping[str, Scores], trials: int) -> Results:
    """What results.json says of any model. `trials` is how many futures it gave of each clip."""
    dataset, scoring = task.dataset, task.scoring
    joints = dataset.representation.skeleton.names
    return {
        "format": FORMAT,
        "command": "",
        "model": source.name,
        "preset": None,
        "parameters": None,
        "training_seconds": None,
        "data": {
            **{key: getattr(dataset, key) for key in ("name", "title", "synthetic", "split")},
            "protocol": "stochastic" if dataset.on_stochastic_protocol else None,
            "representation": dataset.representation.scored_on,
            "fps": dataset.representation.fps,
            "missing_training_takes": list(dataset.missing),
            "actions_left_out": list(dataset.left_out),
        },
        **asdict(scoring),
        "trials": trials,
        "frames": task.frames,
        "labels": source.frame_labels,
        "clip_counts": task.clip_counts(),
        "scored_joints": [joints[i] for i in dataset.moving_joints]
        if scoring.moving_joints
        else None,
        "actions": {
            action: result_rows(own) + _published(source, task, action)
            for action, own in scores.items()
        },
        "mean": result_rows(mean_over_actions(list(scores.values())))
        + _published(source, task, list(scores)),
    }


def _published(source: Source, task: Task, action: str | list[str]) -> list[dict[str, Any]]:
    """The published rows of an action, or of the mean of some, that hold on this protocol."""
    dataset, scoring = task.dataset, task.scoring
    if dataset.split != "test":
        return []
    if dataset.on_stochastic_protocol:
        return (
            humaneva_rows()
            if isinstance(action, str) and _is_published_humaneva(source, task)
            else []
        )
    joints = (
        dataset.moving_joints if scoring.moving_joints else dataset.representation.skeleton.names
    )
    return published_rows(
        dataset.name,
        action,
        source.preset,
        "short" if task.frames <= SHORT_TERM_FRAMES else "long",
        clips=scoring.clips,
        joints=len(joints),
        up_to=scoring.up_to_horizon,
        angles=dataset.representation.has_angles,
    )


def _is_published_humaneva(source: Source, task: Task) -> bool:
    """Whether all real windows get the usual samples and future, from no longer a past."""
    dataset, scoring = task.dataset, task.scoring
    return (
        dataset.name == "humaneva"
        and scoring.clips == dataset.windows == HUMANEVA_WINDOWS
        and scoring.trials == SAMPLES
        and task.frames == dataset.max_frames
        and source.past_frames <= dataset.seed_frames
    )
