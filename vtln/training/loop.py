"""The one training loop: it resumes, saves, and stops safely, whatever the model."""

import itertools
import logging
import time
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from vtln.data.augmentation import augmented
from vtln.data.dataset import SplitDataset
from vtln.data.windows import WindowTable, index_windows
from vtln.errors import InputError
from vtln.models.interface import Model
from vtln.models.stages import Stage
from vtln.nn.cells import Params
from vtln.nn.compiling import jit_for_brief_use
from vtln.runs import checkpoints
from vtln.runs.config import RunConfig
from vtln.runs.history import HistoryRow, read_history, write_history
from vtln.runs.trained import Trained, parameter_shapes, zeros_of
from vtln.training import allocator, devices, hosts
from vtln.training.best import Best
from vtln.training.signals import Interrupted, deferred_signals
from vtln.training.step import MeanLosses, TrainState, make_step

logger = logging.getLogger(__name__)

SAVE_EVERY_SECONDS = 30.0
LOOK_EVERY_SECONDS = 0.25
# With dozens of steps waiting, XLA's CPU devices can deadlock as they sum their gradients.
_CPU_STEPS_AHEAD = 4

# Called once for each step, with its row of the history and the run's total number of steps.
Progress = Callable[[HistoryRow, int], None]
# From weights to their validation scores. The first of those decides which weights are best.
Validate = Callable[[Params], dict[str, float]]


class StepResult(NamedTuple):
    """One step's number, stage and losses, and whether it had to be compiled first.

    The devices may still be computing the losses.
    """

    step: int
    stage: Stage
    losses: MeanLosses
    compiled: bool


# Training is in 32 bits whatever the caller has chosen, so that a seed always gives the same run.
@jax.enable_x64(False)
def train(
    config: RunConfig,
    dataset: SplitDataset,
    folder: Path,
    progress: Progress = lambda row, steps: None,
    save_every: float = SAVE_EVERY_SECONDS,
    *,
    validate: Validate | None = None,
    start_from: Callable[[Params], Params] = lambda fresh: fresh,
) -> Trained:
    """Train to the last step, from the newest checkpoint in `folder` if there is one.

    Steps are queued on the devices without waiting for them. A few times a second the loop waits,
    records their losses, and checks whether to validate, to save or to stop.

    Args:
        validate: is needed if the config has `validate_every`.
        start_from: gives a new run's first weights, from fresh ones.
    """
    hosts.check_joined()
    model, seed, validation = config.spec.model, config.spec.seed, config.spec.validation
    stages = model.stages(config.features)
    ends = list(itertools.accumulate(stage.steps for stage in stages))
    total = ends[-1]
    done, state, best = _resume(config, stages, folder)
    if done == total or validation.stops(int(best.since)):
        logger.info("%s is already trained", folder)
        return Trained(config, jax.device_put(state.params))
    if done:
        logger.info("Resuming %s from step %d of %d", folder, done, total)
    history = hosts.on_first(lambda: read_history(folder)) or []
    history = [row for row in history if row["step"] <= done]
    windows = training_windows(config, dataset)
    if not done:
        fitted = start_from(model.fit(state.params, config.features, windows, seed))
        state = TrainState(hosts.from_first(fitted), None)
    steps = run_stages(model, stages, windows, state, seed, done, config.earlier_steps)
    unseen: list[StepResult] = []
    ahead = 1  # How many steps to queue before the next wait.
    saved_at = looked_at = time.monotonic()
    with deferred_signals() as received:
        for state, result in steps:
            unseen.append(result)
            step, every = result.step, validation.validate_every
            validates = (
                every and result.stage.trains_forecast and (step % every == 0 or step == total)
            )
            # Several hosts must all wait at the same step, so only a lone one stops at once.
            is_urgent = validates or step in ends or (received() and jax.process_count() == 1)
            if len(unseen) < ahead and not is_urgent:
                continue
            jax.block_until_ready(result.losses)
            now = time.monotonic()
            # Compiling takes as long as the cache allows, so the clock does not count it.
            rows = _history_rows(unseen, history, 0 if result.compiled else now - looked_at)
            history += rows
            affordable = (
                len(rows) * min(LOOK_EVERY_SECONDS, save_every) / max(now - looked_at, 1e-6)
            )
            # The next stage's steps may be far slower, so only one of them is queued at first.
            ahead = 1 if step in ends else int(np.clip(affordable, 1, 2 * max(ahead, len(rows))))
            if validates and validate:
                params = jax.device_get(state.params)
                rows[-1] |= (scores := hosts.gather(validate(params))[0])
                best = best.after(step, next(iter(scores.values())), params, validation)
            is_over = step == total or validation.stops(int(best.since))
            is_due = is_over or now - saved_at >= save_every
            stop, due, ahead = hosts.largest([received(), is_due, ahead])
            _check_finite(rows, state if stop or due else None, done)
            if is_over and best.params and best.step:
                state = state._replace(params=best.params)
            if stop or due:
                saved = state._asdict() | ({"best": best} if validation.decides else {})
                hosts.on_first(partial(_save, folder, history, saved))
                done, saved_at = step, time.monotonic()
                (stop,) = hosts.largest([received()])  # A signal may have come during the save.
            for seen in rows:
                progress(seen, total)
            if stop:
                message = f"Saved step {step} of {total} in {folder}. The same command resumes."
                raise Interrupted(message, stop)
            if is_over:
                break
            unseen, looked_at = [], time.monotonic()
    if done < total:
        logger.info("Stopped at step %d, since %d validations found no new best", done, best.since)
    if best.params and best.step:
        logger.info("Keeping the weights of step %d: validation error %.4g", best.step, best.error)
    return Trained(config, jax.device_put(jax.device_get(state.params)))


def _history_rows(
    results: list[StepResult], before: list[HistoryRow], seconds: float
) -> list[HistoryRow]:
    """A row for each step. The steps follow those `before`, and share their `seconds` evenly."""
    all_losses = jax.device_get([result.losses for result in results])
    start = before[-1].get("seconds", 0) if before else 0
    times = np.linspace(start, start + seconds, len(results) + 1)[1:].round(3).tolist()
    return [
        {"step": result.step, "stage": result.stage.name}
        | {name: float(f"{value:.6g}") for name, value in losses.items()}
        | {"seconds": elapsed}
        for result, losses, elapsed in zip(results, all_losses, times, strict=True)
    ]


def _check_finite(rows: list[HistoryRow], state: TrainState | None, saved_step: int) -> None:
    """Raises if a row's loss or gradient, or an array of `state`, is not finite."""
    failed = [row for row in rows if not np.isfinite([row["loss"], row["gradient_norm"]]).all()]
    if failed or not all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(state)):
        step = (failed[0] if failed else rows[-1])["step"]
        kept = f"the checkpoint of step {saved_step} is kept" if saved_step else "nothing was saved"
        raise InputError(
            f"the loss became non-finite at step {step}, and {kept}:"
            " lower --learning_rate, with a new --out"
        )


def _save(folder: Path, history: list[HistoryRow], trees: dict[str, Any]) -> None:
    # The history is written first: resuming can drop extra rows, but not restore lost ones.
    write_history(folder, history)
    with allocator.returning_freed_memory():
        checkpoints.save(checkpoints.folder_of(folder), history[-1]["step"], trees)


def training_windows(config: RunConfig, dataset: SplitDataset) -> WindowTable:
    model, features = config.spec.model, config.features
    takes = [
        take._replace(columns=model.training_frames(features, take.columns))
        for take in augmented(dataset.train, dataset.representation, model.mirror, model.tempo)
    ]
    windows = index_windows(
        [take.columns for take in takes],
        [features.actions.index(take.action) for take in takes],
        model.seed_frames,
        model.future_frames,
    )
    frame_labels = [take.frame_labels for take in takes if take.frame_labels is not None]
    return windows._replace(frame_labels=np.concatenate(frame_labels)) if frame_labels else windows  # type: ignore[arg-type]


def run_stages(
    model: Model,
    stages: list[Stage],
    windows: WindowTable,
    state: TrainState,
    seed: int,
    done: int = 0,
    earlier: int = 0,
) -> Iterator[tuple[TrainState, StepResult]]:
    """Queues the steps after the first `done`. A yielded state is valid until the next step.

    A run that follows `earlier` steps of other runs draws other batches than they did.
    """
    mesh = devices.make_mesh()
    windows = devices.replicate(windows, mesh)
    first, under_way = 0, deque[MeanLosses](maxlen=_CPU_STEPS_AHEAD)
    for index, stage in enumerate(stages, 1):
        step, key = make_step(model, stage, mesh), np.array([earlier + index, seed], np.uint32)
        start = max(done - first, 0)
        for number in range(start, stage.steps):
            with jax.enable_x64(False):
                if number == 0:
                    params = jax.device_get(state.params)
                    state = TrainState(params, jit_for_brief_use(stage.optimizer_states)(params))
                if number == start:
                    state = devices.replicate(state, mesh)
                state, losses = step(state, windows, key, np.int32(number))
            under_way.append(losses)
            if len(under_way) == _CPU_STEPS_AHEAD and jax.default_backend() == "cpu":
                jax.block_until_ready(under_way[0])
            yield state, StepResult(first + number + 1, stage, losses, number == start)
        first += stage.steps


def _resume(config: RunConfig, stages: list[Stage], folder: Path) -> tuple[int, TrainState, Best]:
    """The steps done, their state and the best so far. The first process reads them for all."""
    model, features = config.spec.model, config.features
    checkpoint = hosts.on_first(lambda: checkpoints.newest(checkpoints.folder_of(folder)))
    done = hosts.gather(checkpoint.step if checkpoint else 0)[0]
    validation = config.spec.validation
    if not done:
        params = jit_for_brief_use(model.init, static_argnums=1)(
            jax.random.key(config.spec.seed), features
        )
        return 0, TrainState(params, None), Best.at(0, np.inf, params, validation)
    params = parameter_shapes(model, features)
    best = Best.at(0, np.inf, zeros_of(params), validation)
    ends = np.cumsum([stage.steps for stage in stages])
    stage = stages[min(int(np.searchsorted(ends, done)), len(stages) - 1)]
    # A finished stage's optimiser is not read, so finished runs still load if optax changes.
    optimizers = None if done in ends else jax.eval_shape(stage.optimizer_states, params)
    shapes = TrainState(params, optimizers)
    if checkpoint:
        state = TrainState(*map(checkpoint.fill, TrainState._fields, shapes))
        best = checkpoint.fill("best", best) if validation.decides else best
    else:
        state = zeros_of(shapes)
    return done, *hosts.from_first((state, best))
