"""Scoring any model on a data set's protocol, through the pipeline that scores our own runs."""

import logging
from dataclasses import asdict, replace
from typing import Any

from vtln.api.datasets import Dataset, scored_frames
from vtln.api.forecaster import Forecaster
from vtln.api.job import scoring_progress
from vtln.api.result import Result
from vtln.data.dataset import SplitDataset
from vtln.errors import InputError, check_count, listed
from vtln.evaluation.functions import Forecast, function_predictor
from vtln.evaluation.pipeline import Predictor, Task, results_of, score_action
from vtln.evaluation.trained import check_candidates, trained_predictor
from vtln.evaluation.trials import CHUNK, varies
from vtln.report.run_page import PAGE_CLIPS, PAGE_SAMPLES
from vtln.runs.scoring import scoring_for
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
        progress: report on standard error, if there is more than one batch of clips.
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
        trained = model._trained
        trained = replace(trained, corrections=model._corrections or trained.corrections)
        task = _trained_task(trained, data._dataset, frames, given)
        predictor = trained_predictor(trained, task)
        predictor = predictor._replace(name=str(name or predictor.name))
    elif callable(model):
        if sampling:
            raise InputError(
                f"{next(iter(sampling))} is for a Forecaster: let a function draw its own samples,"
                " and return them as [samples, clips, frames, columns]"
            )
        task = _task(data._dataset, frames, given, {})
        predictor = function_predictor(
            model, str(name or _name(model)), task, data._features, batch_size
        )
    else:
        raise InputError(
            f"the model is {type(model).__name__}: give a function (past, frames, action), or a"
            " Forecaster from vtln.load"
        )
    return _result(predictor, task, progress)


def _name(function: Any) -> str:
    name = getattr(function, "__name__", "")
    return name if name.isidentifier() else "model"


def _task(
    dataset: SplitDataset, frames: int | None, given: dict[str, Any], defaults: dict[str, Any]
) -> Task:
    return Task(dataset, scored_frames(dataset, frames), scoring_for(dataset, given, defaults))


def _trained_task(
    trained: Trained, dataset: SplitDataset, frames: int | None, given: dict[str, Any]
) -> Task:
    """On the kind of data that it was trained on, a model is scored as its run last was."""
    _check_suits(trained, dataset)
    spec, defaults = trained.config.spec, {}
    if trained.config.data["name"] == dataset.name and (last := trained.last_results):
        defaults = asdict(last.scoring)
        if not varies(spec.model, last.scoring):
            del defaults["trials"]  # It then had one trial, however many were asked for.
        frames = min(last.frames, dataset.protocol.future) if frames is None else frames
    task = _task(_on_known_actions(trained, dataset), frames, given, defaults)
    check_candidates(spec, task.scoring)
    return task


def _check_suits(trained: Trained, dataset: SplitDataset) -> None:
    features, seen = trained.config.features, trained.config.data
    if features.representation != dataset.representation:
        ours, theirs = features.representation.space, dataset.representation.space
        raise InputError(
            f"the data's columns ({theirs.scored_on} of {dataset.title}) are not"
            f" the model's ({ours.scored_on} of {seen['title']}): load the data"
            " that it was trained on, with the same `positions` and reading arguments"
        )
    if features.frame_labels != dataset.frame_labels:
        raise InputError(
            "the model and the data have different labels of frames: give load_dataset the"
            " `labels` that the model was trained with, if any"
        )
    if seen["name"] == dataset.name and seen["split"] != dataset.split == "validation":
        logger.warning("The model was trained on the validation takes, so its scores flatter it")


def _on_known_actions(trained: Trained, dataset: SplitDataset) -> SplitDataset:
    known = trained.config.features.actions
    unknown = [action for action in dataset.scored_actions if action not in known]
    if len(unknown) == len(dataset.scored_actions):
        raise InputError(
            f"the model knows {listed(known)}, and the data has {listed(unknown)}:"
            " load an action that it knows"
        )
    if unknown:
        logger.warning("Not scored, since the model was not trained on them: %s", listed(unknown))
    return dataset.of_actions(known)


def _result(predictor: Predictor, task: Task, progress: bool) -> Result:
    counts, scores, forecasts = task.clip_counts(), {}, {}
    total = sum(counts.values())
    with scoring_progress(total, progress and total > predictor.chunk) as advance:
        for action in counts:
            scores[action], kept, _ = score_action(predictor, task, action, PAGE_CLIPS, advance)
            trials = len(kept.prediction)
            forecasts[action] = kept._replace(prediction=kept.prediction[:PAGE_SAMPLES].copy())
    if trials > 1:  # A function chooses how many.
        task = replace(task, scoring=replace(task.scoring, trials=trials))
    results = results_of(predictor, task, scores, trials)
    return Result(task, results, scores, forecasts)
