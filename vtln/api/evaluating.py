"""Scoring any model on a data set's protocol, through the pipeline that scores our own runs."""

import math
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

from vtln.api.any_body import SECONDS, beside_pretrained, for_dataset
from vtln.api.datasets import Dataset, scored_frames
from vtln.api.forecaster import Forecaster
from vtln.api.job import scoring_progress
from vtln.api.loading import Motions
from vtln.api.new_data import as_model_reads, load_for
from vtln.api.result import Result
from vtln.data.custom.building import CUSTOM
from vtln.data.dataset import SplitDataset
from vtln.errors import InputError, check_count
from vtln.evaluation.functions import Forecast, function_predictor
from vtln.evaluation.pipeline import Predictor, Task, make_task, results_of, score_action
from vtln.evaluation.trained import check_candidates, trained_predictor
from vtln.evaluation.trials import CHUNK, varies
from vtln.report.run_page import PAGE_CLIPS, PAGE_SAMPLES
from vtln.runs import legacy
from vtln.runs.config import RunConfig
from vtln.runs.scoring import Scoring
from vtln.runs.trained import Trained

_SAMPLING = ("trials", "temperature", "best_of", "judge_steps", "candidates")


def evaluate(
    model: Forecast | Forecaster,
    data: Dataset | Motions,
    *,
    clips: int | str | None = None,
    frames: int | None = None,
    moving_joints: bool | None = None,
    up_to_horizon: bool | None = None,
    name: str | None = None,
    batch_size: int = CHUNK,
    progress: bool = True,
    horizons: Sequence[int] | None = None,
    **sampling: Any,
) -> Result:
    """Scores a model on the test clips of `data`, beside the baselines.

    What is not given is the protocol's usual choice or, for a `Forecaster`, that of its own run.

    Args:
        model: a `Forecaster`, or a function `(past, frames, action)`. `past` is NumPy's
            `[clips, past frames, columns]` and `action` a name. It returns NumPy's, JAX's or
            PyTorch's `[clips, frames, columns]`, or `[samples, clips, frames, columns]`.
        data: what `vtln.load_dataset` returns. For a `Forecaster` also a benchmark's path, or new
            clips as `vtln.train` takes them, which are all scored.
        clips: how many of each action, such as 8 or 256, or "all" for every window.
        frames: the length of the scored future. For the pretrained model it is a second.
        moving_joints: take MPJPE over the 22 moving joints of Human3.6M, or the 25 of CMU.
        up_to_horizon: average each error over all frames up to its horizon.
        name: the name of the model's row.
        batch_size: the most clips that a function is given at once.
        progress: report on standard error, if there is more than one batch of clips.
        horizons: those that the tables show, in milliseconds.
        sampling: for a `Forecaster`, any of `trials`, `temperature`, `best_of`, `judge_steps`
            and `candidates`, which mean what those flags do.
    """
    if isinstance(model, Forecaster) and not isinstance(data, Dataset) and data is not None:
        data = Dataset(load_for(model._trained.config, data, scale=model._scale))
    if not isinstance(data, Dataset):
        raise InputError(f"data is {type(data).__name__}: give what vtln.load_dataset returns")
    if unknown := [key for key in sampling if key not in _SAMPLING]:
        raise InputError(f"evaluate has no argument {unknown[0]}: see help(vtln.evaluate)")
    batch_size = check_count("batch_size", batch_size)
    variant: dict[str, Any] = {
        "clips": clips,
        "moving_joints": moving_joints,
        "up_to_horizon": up_to_horizon,
        "horizons": horizons,
    }
    given = {key: value for key, value in (variant | sampling).items() if value is not None}
    if isinstance(model, Forecaster):
        trained = model._trained
        trained = replace(trained, corrections=model._corrections or trained.corrections)
        if trained.config.spec.model.takes_any_body:
            trained = for_dataset(trained, data._dataset)
        dataset = as_model_reads(trained.config, data._dataset, data._labels, model._scale)
        task = _trained_task(trained, dataset, frames, given)
        predictor = trained_predictor(trained, task)
        predictor = predictor._replace(name=str(name or predictor.name))
        if trained.config.is_fine_tuned:
            predictor = beside_pretrained(predictor, dataset, task.frames)
    elif callable(model):
        if sampling:
            raise InputError(
                f"{next(iter(sampling))} is for a Forecaster: let a function draw its own samples,"
                " and return them as [samples, clips, frames, columns]"
            )
        task = make_task(data._dataset, scored_frames(data._dataset, frames), given, {})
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


def _is_its_own(config: RunConfig, dataset: SplitDataset) -> bool:
    files = legacy.upgraded_digests(config.data, config.own_features, dataset)["files"]
    return bool(dataset.train) and dataset.digests().items() <= files.items()


def _trained_task(
    trained: Trained, dataset: SplitDataset, frames: int | None, given: dict[str, Any]
) -> Task:
    """On the kind of data that it was trained on, a model is scored as its run last was."""
    spec, seen, defaults = trained.config.spec, trained.config.data, {}
    if seen["name"] == dataset.name and (last := trained.last_results):
        defaults = asdict(last.scoring)
        skipped_trials = last.scoring.trials == 1 and last.mean[0].deviation
        if skipped_trials or not varies(spec.model, last.scoring):
            del defaults["trials"]  # It then had one trial, which nobody asked for.
        if dataset.name != CUSTOM or (
            last.data.split == dataset.split and _is_its_own(trained.config, dataset)
        ):
            frames = min(last.frames, dataset.protocol.future) if frames is None else frames
        else:  # Its own clips may have had room for fewer windows, and it needs them for judges.
            del defaults["clips"], defaults["judge_steps"]
    if frames is None and spec.model.takes_any_body and not dataset.protocol.sets_lengths:
        longest = max(
            [SECONDS, *(ms / 1000 for ms in Scoring(horizons=given.get("horizons", ())).horizons)]
        )
        frames = min(math.ceil(longest * dataset.representation.fps), dataset.protocol.future)
    task = make_task(dataset, scored_frames(dataset, frames), given, defaults)
    if task.scoring.judge_steps and not dataset.train:
        raise InputError(
            "the judges learn from training clips, and there are none: leave judge_steps out"
        )
    check_candidates(spec, task.scoring)
    return task


def _result(predictor: Predictor, task: Task, progress: bool) -> Result:
    counts, scored = task.clip_counts(), {}
    total = sum(counts.values())
    with scoring_progress(total, progress and total > predictor.chunk) as advance:
        for action in counts:
            own = score_action(predictor, task, action, PAGE_CLIPS, advance, curves=True)
            samples = own.forecasts.prediction
            shown = own.forecasts._replace(prediction=samples[:PAGE_SAMPLES].copy())
            scored[action] = own._replace(forecasts=shown, centres=None)
    if len(samples) > 1:  # A function chooses how many.
        task = replace(task, scoring=replace(task.scoring, trials=len(samples)))
    scores = {action: own.scores for action, own in scored.items()}
    return Result(task, results_of(predictor, task, scores, len(samples)), scored)
