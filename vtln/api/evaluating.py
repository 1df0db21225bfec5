"""Scoring any model on a data set's protocol, through the pipeline that scores our own runs."""

import logging
from dataclasses import fields, replace
from typing import Any

from vtln.api.datasets import Dataset, check_count, scored_frames, usual_clips
from vtln.api.forecaster import Forecaster
from vtln.api.result import Result
from vtln.data import dataset as core
from vtln.data.benchmarks.stochastic import SAMPLES
from vtln.errors import InputError, listed
from vtln.evaluation.evaluate import CHUNK, ON_ALL_CLIPS, Scoring
from vtln.evaluation.functions import Forecast, function_source
from vtln.evaluation.pipeline import Source, Task, results_of, score_action
from vtln.evaluation.trained import check_candidates, trained_source
from vtln.report.progress import scoring_progress
from vtln.report.run_page import PAGE_CLIPS, PAGE_SAMPLES
from vtln.runs.trained import Trained

logger = logging.getLogger(__name__)

_SAMPLING = ("trials", "temperature", "best_of", "judge_steps", "candidates")


def evaluate(
    model: Forecast | Forecaster,
    data: Dataset,
    *,
    clips: int | str | None = None,
    frames: int | None = None,
    moving_joints: bool | None = None,
    up_to_horizon: bool | None = None,
    name: str | None = None,
    batch_size: int = CHUNK,
    progress: bool = True,
    **sampling: Any,
) -> Result:
    """Scores a model on the test clips of `data`, beside the baselines.

    What is not given is the protocol's usual choice or, for a `Forecaster`, that of its own run.

    Args:
        model: a `Forecaster`, or a function `(past, frames, action)`. `past` is NumPy's
            `[clips, past frames, columns]` and `action` a name. It returns NumPy's, JAX's or
            PyTorch's `[clips, frames, columns]`, or `[samples, clips, frames, columns]`.
        clips: how many of each action, such as 8 or 256, or "all" for every window.
        frames: the length of the scored future.
        moving_joints: take MPJPE over the 22 moving joints of Human3.6M, or the 25 of CMU.
        up_to_horizon: average each error over all frames up to its horizon.
        name: the name of the model's row.
        batch_size: the most clips that a function is given at once.
        progress: show a bar on standard error, if there is more than one batch of clips.
        sampling: for a `Forecaster`, any of `trials`, `temperature`, `best_of`, `judge_steps`
            and `candidates`, which mean what those flags do.
    """
    if not isinstance(data, Dataset):
        raise InputError(f"data is {type(data).__name__}: give what vtln.load_dataset returns")
    if unknown := [key for key in sampling if key not in _SAMPLING]:
        raise InputError(f"evaluate has no argument {unknown[0]}: see help(vtln.evaluate)")
    batch_size = check_count("batch_size", batch_size)
    variant = {"clips": clips, "moving_joints": moving_joints, "up_to_horizon": up_to_horizon}
    given = {key: value for key, value in (variant | sampling).items() if value is not None}
    if isinstance(model, Forecaster):
        task = _own_task(model._trained, data._dataset, frames, given)
        source = trained_source(model._trained, task)
        source = source._replace(name=str(name or source.name))
    elif callable(model):
        if sampling:
            raise InputError(
                f"{next(iter(sampling))} is for a Forecaster: let a function draw its own samples,"
                " and return them as [samples, clips, frames, columns]"
            )
        task = _task(data._dataset, frames, {}, given)
        source = function_source(model, str(name or _name(model)), task, data._features, batch_size)
    else:
        raise InputError(
            f"the model is {type(model).__name__}: give a function (past, frames, action), or a"
            " Forecaster from vtln.load"
        )
    return _result(source, task, progress)


def _name(function: Any) -> str:
    name = getattr(function, "__name__", "")
    return name if name.isidentifier() else "model"


def _task(
    dataset: core.Dataset, frames: int | None, defaults: dict[str, Any], given: dict[str, Any]
) -> Task:
    usual: dict[str, Any] = {"clips": usual_clips(dataset)}
    if dataset.on_stochastic_protocol:
        usual["trials"] = SAMPLES
    elif Scoring(given.get("clips", 1)).clips == core.ALL_CLIPS != defaults.get("clips"):
        defaults = defaults | ON_ALL_CLIPS | {"candidates": 0}
    scoring = Scoring(**usual | defaults | given).suited_to(dataset)
    return Task(dataset, scored_frames(dataset, frames), scoring)


def _own_task(
    trained: Trained, dataset: core.Dataset, frames: int | None, given: dict[str, Any]
) -> Task:
    """On the kind of data that it was trained on, a model is scored as its run last was."""
    _check_suits(trained, dataset)
    spec, defaults = trained.config.spec, {}
    if trained.config.data["name"] == dataset.name and (last := trained.last_results):
        defaults = {f.name: last[f.name] for f in fields(Scoring) if f.name in last}
        if not (spec.model.stochastic and last.get("temperature")):
            del defaults["trials"]  # Then there was one, however many were asked for.
        frames = min(last["frames"], dataset.max_frames) if frames is None else frames
    task = _task(_on_known_actions(trained, dataset), frames, defaults, given)
    check_candidates(spec, task.scoring)
    return task


def _check_suits(trained: Trained, dataset: core.Dataset) -> None:
    features, seen = trained.config.features, trained.config.data
    if features.representation != dataset.representation:
        raise InputError(
            f"the data's columns ({dataset.representation.scored_on} of {dataset.title}) are not"
            f" the model's ({features.representation.scored_on} of {seen['title']}): load the data"
            " that it was trained on, with the same `positions` and reading arguments"
        )
    if features.frame_labels != dataset.frame_labels:
        raise InputError(
            "the model and the data have different labels of frames: give load_dataset the"
            " `labels` that the model was trained with, if any"
        )
    if seen["name"] == dataset.name and seen["split"] != dataset.split == "validation":
        logger.warning("The model was trained on the validation takes, so its scores flatter it")


def _on_known_actions(trained: Trained, dataset: core.Dataset) -> core.Dataset:
    known = trained.config.features.actions
    unknown = [action for action in dataset.scored_actions if action not in known]
    if len(unknown) == len(dataset.scored_actions):
        raise InputError(
            f"the model knows {listed(known)}, and the data has {listed(unknown)}:"
            " load an action that it knows"
        )
    if unknown:
        logger.warning("Not scored, since the model was not trained on them: %s", listed(unknown))
    return replace(
        dataset,
        train=tuple(take for take in dataset.train if take.action in known),
        held_out=tuple(take for take in dataset.held_out if take.action in known),
    )


def _result(source: Source, task: Task, progress: bool) -> Result:
    counts, scores, forecasts = task.clip_counts(), {}, {}
    total = sum(counts.values())
    with scoring_progress(total, progress and total > source.chunk) as advance:
        for action in counts:
            scores[action], kept, _ = score_action(source, task, action, PAGE_CLIPS, advance)
            trials = len(kept.prediction)
            forecasts[action] = kept._replace(prediction=kept.prediction[:PAGE_SAMPLES].copy())
    if trials > 1:  # A function chooses how many.
        task = replace(task, scoring=replace(task.scoring, trials=trials))
    results = results_of(source, task, scores, trials)
    return Result(task, results, scores, forecasts)
