"""The steps behind every training command: open the run, train, score, and write the page."""

import contextlib
import logging
from collections.abc import Collection, Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from vtln.data.benchmarks.stochastic import SAMPLES
from vtln.data.dataset import Clips, Dataset
from vtln.errors import InputError
from vtln.evaluation.evaluate import (
    Scores,
    Scoring,
    check_finite,
    forecast_clips,
    mean_over_actions,
    result_rows,
    score_clips,
)
from vtln.evaluation.judges import Judges, train_judges
from vtln.evaluation.oracles import best_samples, model_insight
from vtln.evaluation.published import HUMANEVA_WINDOWS, humaneva_rows, published_rows
from vtln.evaluation.representatives import forecast_centres
from vtln.report.run_page import write_report
from vtln.runs.config import (
    FORMAT,
    RunConfig,
    RunSpec,
    changes,
    describe,
    difference,
    from_stored,
    has_config,
    read_stored,
    to_stored,
    with_stored_settings,
)
from vtln.runs.folder import lock
from vtln.runs.forecasts import Forecasts, write_forecasts
from vtln.runs.history import read_history
from vtln.runs.results import Results, write_results
from vtln.runs.trained import Trained
from vtln.training import hosts
from vtln.training.loop import Progress, train

logger = logging.getLogger(__name__)

SHORT_TERM_FRAMES = 10
# Room for 50 samples of every window of data_3d_h36m.npz.
_MAX_FORECAST_BYTES = 5 * 2**30


@dataclass(frozen=True)
class Job:
    """`frames` is the length of the scored future, and `command` repeats the job."""

    spec: RunSpec
    dataset: Dataset
    out: Path
    frames: int
    scoring: Scoring = field(default_factory=Scoring)
    command: str = ""


def spec_for(out: Path, spec: RunSpec, given: Collection[str]) -> RunSpec:
    """`spec`, but if `out` holds a run, with that run's settings in place of those not `given`."""
    with hosts.together():
        stored = read_stored(out) if hosts.is_first() and has_config(out) else None
    stored = hosts.gather(stored)[0]
    return with_stored_settings(spec, given, from_stored(stored).spec) if stored else spec


@contextlib.contextmanager
def open_run(job: Job) -> Iterator[RunConfig]:
    """Locks the job's run folder, or makes it, and gives the config that it stores."""
    with hosts.together():
        # A fault in the scoring should show before training.
        _check_candidates(job)
        _test_clips(job)
        config = describe(job.spec, job.dataset)
    _check_hosts_agree(job, config)
    with contextlib.ExitStack() as stack:
        with hosts.together():
            if hosts.is_first():
                config = stack.enter_context(lock(job.out, config))
        yield from_stored(hosts.gather(to_stored(config))[0])


def train_job(job: Job, config: RunConfig, progress: Progress = lambda row, steps: None) -> Trained:
    return train(config, job.dataset, job.out, progress)


def score(job: Job, trained: Trained) -> Results | None:
    """Saves the forecasts and their scores. Every host but the first waits, and gets None."""
    judges, results = None, None
    if steps := job.scoring.judge_steps:  # Every host takes part in this.
        logger.info("Training the judges")
        judges = train_judges(trained, job.dataset, job.frames, steps, job.scoring.temperature)
    with hosts.together():
        if hosts.is_first():
            results = _results(job, trained, judges)
            write_results(job.out, results)
    return results


def write_page(job: Job) -> None:
    """Writes the page of a run that has been scored."""
    with hosts.together():
        if hosts.is_first():
            write_report(job.out)


def _check_hosts_agree(job: Job, config: RunConfig) -> None:
    """Hosts with different data or settings would train nonsense, or wait for ever."""
    judging = {"judge_steps": job.scoring.judge_steps, "temperature": job.scoring.temperature}
    own = to_stored(config), judging | {"the number of scored frames": job.frames}
    (first, first_judging), *others = hosts.gather(own)
    with hosts.together():
        for process, (other, other_judging) in enumerate(others, 1):
            change = difference(from_stored(first), from_stored(other))
            if change := change or changes(first_judging, other_judging):
                raise InputError(
                    f"from process 0 to process {process}, {change}:"
                    " give every host the same command and the same data"
                )


def _check_candidates(job: Job) -> None:
    if job.scoring.candidates and not job.scoring.varies(job.spec.model):
        cause, cure = f"this {job.spec.name} has no noise", "use --model vtln-diverse"
        if job.spec.model.stochastic:
            cause, cure = "the temperature is 0", "raise --temperature"
        raise InputError(
            f"all candidates would be the same, since {cause}: leave --candidates out, or {cure}"
        )


def _test_clips(job: Job) -> dict[str, Clips]:
    """The clips of each action. They run beyond the scored frames, since oracles look further."""
    dataset, scoring, model = job.dataset, job.scoring, job.spec.model
    columns = dataset.train[0].columns
    size = scoring.trials_of(model) * scoring.clips * job.frames * columns[0].nbytes
    if size > _MAX_FORECAST_BYTES:
        raise InputError(
            f"an action's forecasts would take {size / 2**30:,.0f} GiB: lower --clips or --trials"
        )
    seed_frames = max(dataset.seed_frames, model.seed_frames)
    return {
        action: dataset.clips(action, scoring.clips, seed_frames, job.frames, model.future_frames)
        for action in dataset.scored_actions
    }


def _score_action(
    job: Job, trained: Trained, judges: Judges | None, action: str, longer: Clips
) -> Scores:
    """Forecasts an action's clips, saves the forecasts, and scores them."""
    logger.info("Scoring %s", action)
    clips = longer._replace(truth=longer.truth[:, : job.frames])
    prediction = forecast_clips(trained, clips, action, job.scoring)
    check_finite(prediction, action)
    centres = None
    if job.scoring.candidates:
        logger.info("Drawing %d candidates of each clip", job.scoring.candidates)
        centres = forecast_centres(trained, clips.past, job.frames, action, job.scoring)
    insight = model_insight(trained, longer, action, job.frames)
    best = best_samples(trained, clips, action, job.scoring, prediction)
    measures = best.measures | insight.measures
    if judges:
        measures |= judges.measures(clips, action, prediction)
    saved = Forecasts(clips.past, clips.truth, prediction, insight.frame_labels)
    write_forecasts(job.out, action, saved, centres)
    oracles = insight.forecasts | best.forecasts
    return score_clips(job.dataset, clips, job.spec.name, prediction, oracles, measures, centres)


def _results(job: Job, trained: Trained, judges: Judges | None) -> Results:
    dataset, spec, test_clips = job.dataset, job.spec, _test_clips(job)
    scores = {
        action: _score_action(job, trained, judges, action, clips)
        for action, clips in test_clips.items()
    }
    history = read_history(job.out)
    return {
        "format": FORMAT,
        "command": job.command,
        "model": spec.name,
        "preset": spec.preset,
        "parameters": trained.parameter_count,
        "training_seconds": history[-1].get("seconds") if history else None,
        "data": {
            **{key: getattr(dataset, key) for key in ("name", "title", "synthetic", "split")},
            "protocol": "stochastic" if dataset.on_stochastic_protocol else None,
            "representation": dataset.representation.scored_on,
            "fps": dataset.representation.fps,
            "missing_training_takes": list(dataset.missing),
            "actions_left_out": list(dataset.left_out),
        },
        **asdict(job.scoring),
        "trials": job.scoring.trials_of(spec.model),
        "frames": job.frames,
        "labels": spec.model.symbols(trained.config.features),
        "poses": _portraits(trained, next(iter(test_clips.values()))),
        "actions": {
            action: result_rows(s) + _published(job, action) for action, s in scores.items()
        },
        "mean": result_rows(mean_over_actions(list(scores.values()))),
    }


def _portraits(trained: Trained, clips: Clips) -> dict[str, dict[str, list[float]]]:
    model, features = trained.config.spec.model, trained.config.features
    rows = model.portraits(trained.params, features, features.encode(clips.past[:, -1]))
    return {
        title: {name: features.decode(np.asarray(pose)).tolist() for name, pose in poses.items()}
        for title, poses in rows.items()
    }


def _published(job: Job, action: str) -> list[dict[str, Any]]:
    dataset = job.dataset
    if dataset.on_stochastic_protocol:
        return humaneva_rows() if _is_published_humaneva(job) else []
    if (dataset.split, job.scoring.clips) != ("test", 8) or not dataset.representation.has_angles:
        return []
    task = "short" if job.frames <= SHORT_TERM_FRAMES else "long"
    return published_rows(dataset.name, action, job.spec.name, task)


def _is_published_humaneva(job: Job) -> bool:
    """Whether all real test windows get the usual count of samples, from no longer a past."""
    dataset, scoring = job.dataset, job.scoring
    return (
        (dataset.name, dataset.split) == ("humaneva", "test")
        and scoring.clips == dataset.windows == HUMANEVA_WINDOWS
        and scoring.trials == SAMPLES
        and job.spec.model.seed_frames <= dataset.seed_frames
    )
