"""The one training loop: it resumes, saves, and stops safely, whatever the model."""

import logging
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import jax
import numpy as np

from vtln.data.augmentation import augmented
from vtln.data.dataset import Dataset
from vtln.data.windows import Windows, index_windows
from vtln.errors import InputError
from vtln.models.interface import Model
from vtln.models.stages import Stage
from vtln.runs import checkpoints
from vtln.runs.config import RunConfig
from vtln.runs.history import Row, read_history, write_history
from vtln.runs.trained import Trained, parameter_shapes
from vtln.training import devices, hosts
from vtln.training.signals import Interrupted, deferred_signals
from vtln.training.step import State, make_step

logger = logging.getLogger(__name__)

SAVE_EVERY_SECONDS = 30.0

# Called after each step with its row of the history and the run's number of steps.
Progress = Callable[[Row, int], None]


def train(
    config: RunConfig,
    dataset: Dataset,
    folder: Path,
    progress: Progress = lambda row, steps: None,
    save_every: float = SAVE_EVERY_SECONDS,
) -> Trained:
    """Train to the last step, from the newest checkpoint in `folder` if there is one."""
    stages = config.spec.model.stages(config.features)
    total = sum(stage.steps for stage in stages)
    done, state = _resume(config, stages, folder)
    if done == total:
        logger.info("%s is already trained", folder)
        return Trained(config, jax.device_put(state.params))
    if done:
        logger.info("Resuming %s from step %d of %d", folder, done, total)
    history = [row for row in read_history(folder) if row["step"] <= done]
    saved_at = time.monotonic()
    began = saved_at - (history[-1].get("seconds", 0) if history else 0)
    model, seed, windows = config.spec.model, config.spec.seed, training_windows(config, dataset)
    if not done:
        fitted = model.fit(state.params, config.features, windows, seed)
        state = State(hosts.from_first(fitted), None)
    steps = run_stages(model, stages, windows, state, seed, done)
    with deferred_signals() as received:
        for state, row in steps:
            now, step = time.monotonic(), row["step"]
            history.append(row | {"seconds": round(now - began, 2)})
            (stop,) = hosts.largest([received()])
            due = stop or step == total or now - saved_at >= save_every
            checked = [row["loss"], row["gradient_norm"], *(jax.tree.leaves(state) if due else ())]
            if not all(np.isfinite(np.asarray(value)).all() for value in checked):
                kept = f"the checkpoint of step {done} is kept" if done else "nothing was saved"
                raise InputError(
                    f"the loss became non-finite at step {step}, and {kept}:"
                    " lower --learning_rate, with a new --out"
                )
            if due and hosts.is_first():
                # The history goes first: resuming cuts it back, and could not fill it in.
                write_history(folder, history)
                checkpoints.save(folder / "checkpoints", step, state._asdict())
                done, saved_at = step, time.monotonic()
            progress(history[-1], total)
            if stop:
                message = f"Saved step {step} of {total} in {folder}. The same command resumes."
                raise Interrupted(message, stop)
    return Trained(config, jax.device_put(jax.device_get(state.params)))


def training_windows(config: RunConfig, dataset: Dataset) -> Windows:
    model, features = config.spec.model, config.features
    takes = augmented(dataset.train, dataset.representation, model.mirror, model.tempo)
    windows = index_windows(
        [features.encode(take.columns) for take in takes],
        [features.actions.index(take.action) for take in takes],
        model.seed_frames,
        model.future_frames,
    )
    frame_labels = [take.frame_labels for take in takes if take.frame_labels is not None]
    return windows._replace(frame_labels=np.concatenate(frame_labels)) if frame_labels else windows  # type: ignore[arg-type]


def run_stages(
    model: Model, stages: list[Stage], windows: Windows, state: State, seed: int, done: int = 0
) -> Iterator[tuple[State, Row]]:
    """The state and the losses after each step that follows the first `done`."""
    mesh = devices.make_mesh()
    windows = devices.replicate(windows, mesh)
    first = 0
    for index, stage in enumerate(stages, 1):
        if done < first + stage.steps:
            if done <= first:
                params = jax.device_get(state.params)
                state = State(params, jax.jit(stage.optimizer_states)(params))
            state = devices.replicate(state, mesh)
            step = make_step(model, stage, mesh)
            key = np.array([index, seed], np.uint32)
            for number in range(max(done - first, 0), stage.steps):
                state, losses = step(state, windows, key, np.int32(number))
                values = {
                    name: float(f"{value:.6g}") for name, value in jax.device_get(losses).items()
                }
                yield state, {"step": first + number + 1, "stage": stage.name, **values}
        first += stage.steps


def _resume(config: RunConfig, stages: list[Stage], folder: Path) -> tuple[int, State]:
    """The steps done and their state, in every process. Only the first needs to see the folder."""
    model, features = config.spec.model, config.features
    checkpoint = checkpoints.newest(folder / "checkpoints") if hosts.is_first() else None
    done = hosts.gather(checkpoint.step if checkpoint else 0)[0]
    if not done:
        params = jax.jit(model.init, static_argnums=1)(jax.random.key(config.spec.seed), features)
        return 0, State(params, None)
    ends = np.cumsum([stage.steps for stage in stages])
    stage = stages[min(int(np.searchsorted(ends, done)), len(stages) - 1)]
    params = parameter_shapes(model, features)
    # A finished stage's optimiser is not read, so finished runs outlive changes in optax.
    shapes = State(params, None if done in ends else jax.eval_shape(stage.optimizer_states, params))
    if checkpoint:
        state = State(*map(checkpoint.fill, State._fields, shapes))
    else:
        state = jax.tree.map(lambda leaf: np.zeros(leaf.shape, leaf.dtype), shapes)
    return done, hosts.from_first(state)
