"""The steps behind every training command: open the run, train, score, and write the page."""

import contextlib
import logging
from collections.abc import Collection, Iterator
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from vtln.api.any_body import PRETRAINED, beside_pretrained, check_dataset
from vtln.api.fine_tuning import Start, continuing, find_start, first_weights, warn_of_another_split
from vtln.data.custom.splitting import FUTURE_FRAMES
from vtln.data.dataset import ALL_CLIPS
from vtln.errors import InputError
from vtln.evaluation.pipeline import Advance, Predictor, Task, results_of, score_action
from vtln.evaluation.trained import check_candidates, trained_predictor
from vtln.evaluation.trials import CHUNK, trial_count
from vtln.evaluation.validating import check_validation, validator
from vtln.evaluation.warming import compiling_scoring
from vtln.formats.files import PathLike
from vtln.report.progress import progress_display
from vtln.report.run_page import write_report
from vtln.runs.config import (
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
from vtln.runs.forecasts import write_forecasts
from vtln.runs.history import HistoryRow, read_history
from vtln.runs.results import Results, write_results
from vtln.runs.trained import Trained, parameter_count
from vtln.training import hosts, loop, tensorboard
from vtln.training.loop import Progress

logger = logging.getLogger(__name__)

# Room for 50 samples of every window of data_3d_h36m.npz.
_MAX_FORECAST_BYTES = 5 * 2**30


@dataclass(frozen=True)
class Job:
    """What to train, what to score it on, and where.

    Attributes:
        command: repeats the job.
        most_frames: the longest future that validation scores. It must not follow from test clips.
    """

    spec: RunSpec
    task: Task
    out: Path
    command: str = ""
    most_frames: int = FUTURE_FRAMES
    start: Start | None = None
    tensorboard: bool = False


def stored_run(out: Path) -> dict[str, Any] | None:
    """The config.json in `out`, if there is one. Only the first host needs to see the folder."""
    return hosts.gather(hosts.on_first(lambda: read_stored(out) if has_config(out) else None))[0]


def start_of(init_from: Trained | PathLike | None, out: Path | None) -> Start | None:
    """What the run in `out` takes from another run, if anything. Every host reads that run."""
    stored = stored_run(out) if out else None
    with hosts.together():
        return find_start(init_from, out, from_stored(stored) if stored else None)


def spec_for(out: Path, spec: RunSpec, given: Collection[str]) -> RunSpec:
    """`spec`, but if `out` holds a run, with that run's settings in place of those not `given`."""
    stored = stored_run(out)
    return with_stored_settings(spec, given, from_stored(stored).spec) if stored else spec


@contextlib.contextmanager
def open_run(job: Job) -> Iterator[RunConfig]:
    """Locks the job's run folder, or makes it, and gives the config that it stores."""
    with hosts.together():
        # A fault in the scoring should show before training.
        check_candidates(job.spec, job.task.scoring)
        check_validation(job.spec.validation, job.task.dataset)
        _check_room(job)
        if job.spec.model.takes_any_body:
            check_dataset(job.task.dataset)
        if job.tensorboard:
            tensorboard.check_installed()
        config = describe(job.spec, job.task.dataset)
        if job.start:
            warn_of_another_split(job.start, job.task.dataset)
            config = continuing(config, job.start)
    _check_hosts_agree(job, config)
    with contextlib.ExitStack() as stack:
        locked = lock(job.out, config, job.task.dataset)
        stored = hosts.on_first(lambda: to_stored(stack.enter_context(locked)))
        config = from_stored(hosts.gather(stored)[0])
        # How often a run is only watched may differ from one command to the next.
        yield replace(config, spec=replace(config.spec, validation=job.spec.validation))


def train_job(job: Job, config: RunConfig, progress: Progress = lambda row, steps: None) -> Trained:
    dataset, options = job.task.dataset, dict[str, Any]()
    with hosts.together():
        if job.spec.validation.validate_every:
            options["validate"] = validator(config, dataset, job.most_frames)
    if job.start:
        options["start_from"] = partial(first_weights, job.start)
    with contextlib.ExitStack() as stack:
        writes = job.tensorboard and hosts.is_first()
        write = stack.enter_context(tensorboard.curve_writer(job.out)) if writes else None

        def watch(row: HistoryRow, steps: int) -> None:
            progress(row, steps)
            if write:
                write(row)

        stack.enter_context(compiling_scoring(config, job.task))
        return loop.train(config, dataset, job.out, watch, **options)


def score(job: Job, trained: Trained) -> Results | None:
    """Saves the forecasts and their scores. Every host but the first waits, and gets None."""
    predictor = trained_predictor(trained, job.task)
    if PRETRAINED in trained.config.data.get("baselines", ()):
        predictor = beside_pretrained(predictor, job.task.dataset, job.task.frames)
    return hosts.on_first(lambda: _score_and_save(job, trained, predictor))


def write_page(job: Job) -> None:
    hosts.on_first(lambda: write_report(job.out, job.task.dataset.protocol.past))


def _check_hosts_agree(job: Job, config: RunConfig) -> None:
    """Hosts with different data or settings would train nonsense, or wait for ever."""
    scoring = job.task.scoring
    judging = {"judge_steps": scoring.judge_steps, "temperature": scoring.temperature}
    judging |= asdict(job.spec.validation) | {"the number of scored frames": job.task.frames}
    own = to_stored(config), judging
    (first, first_judging), *others = hosts.gather(own)
    with hosts.together():
        for process, (other, other_judging) in enumerate(others, 1):
            change = difference(from_stored(first), from_stored(other))
            if change := change or changes(first_judging, other_judging):
                raise InputError(
                    f"from process 0 to process {process}, {change}:"
                    " give every host the same command and the same data"
                )


def _saved_clips(task: Task) -> int:
    """How many clips of each action have their forecasts saved. Every window would take GBs."""
    return task.scoring.clips if isinstance(task.scoring.clips, int) else CHUNK


def _check_room(job: Job) -> None:
    """The test takes must have room for their clips, and the memory for the forecasts."""
    task = job.task
    frames = trial_count(job.spec.model, task.scoring) * _saved_clips(task) * task.frames
    size = frames * task.dataset.train[0].columns[0].nbytes
    if size > _MAX_FORECAST_BYTES:
        raise InputError(
            f"an action's forecasts would take {size / 2**30:,.0f} GiB: lower --clips or --trials"
        )
    task.clip_counts()


@contextlib.contextmanager
def scoring_progress(clips: int, shown: bool) -> Iterator[Advance]:
    done = 0

    def advance(count: int) -> None:
        nonlocal done
        done += count
        if shown:
            show(done, clips, f"Scoring: {done}/{clips} clips")

    with progress_display() as show:
        yield advance


def _score_and_save(job: Job, trained: Trained, predictor: Predictor) -> Results:
    task, counts, scores = job.task, job.task.clip_counts(), {}
    with scoring_progress(sum(counts.values()), task.scoring.clips == ALL_CLIPS) as advance:
        for action in counts:
            logger.info("Scoring %s", action)
            scored = score_action(predictor, task, action, _saved_clips(task), advance)
            write_forecasts(job.out, action, scored.forecasts, scored.centres)
            scores[action] = scored.scores
            del scored  # An action's forecasts may take gigabytes.
    history = read_history(job.out)
    results = replace(
        results_of(predictor, task, scores, trial_count(job.spec.model, task.scoring)),
        command=job.command,
        preset=job.spec.preset,
        parameters=parameter_count(trained.params),
        training_seconds=history[-1].get("seconds") if history else None,
        poses=_portraits(trained, task),
    )
    write_results(job.out, results)
    return results


def _portraits(trained: Trained, task: Task) -> dict[str, dict[str, list[float]]]:
    model, features = trained.config.spec.model, trained.config.features
    action = task.dataset.scored_actions[0]
    clips = task.dataset.cut(action, task.places(action), 1, 0, slice(0, _saved_clips(task)))
    rows = model.portraits(trained.params, features, features.encode(clips.past[:, -1]))
    return {
        title: {name: features.decode(np.asarray(pose)).tolist() for name, pose in poses.items()}
        for title, poses in rows.items()
    }
