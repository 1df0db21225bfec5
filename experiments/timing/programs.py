"""The programs that the benchmark times, on the synthetic sample."""

from typing import Any

import jax
import numpy as np
from jaxtyping import Float

from experiments.timing.clock import Program
from vtln.data.dataset import SplitDataset
from vtln.models.interface import Model
from vtln.models.vtln_rnn.recipe import Recipe
from vtln.runs.config import RunSpec, describe
from vtln.runs.trained import Trained
from vtln.training import devices
from vtln.training.loop import training_windows
from vtln.training.step import TrainState, make_step

Clips = Float[np.ndarray, "clips frames features"]


def untrained(model: Model, dataset: SplitDataset) -> Trained:
    config = describe(RunSpec("vtln", "cpu", model), dataset)
    return Trained(
        config, jax.jit(model.init, static_argnums=1)(jax.random.key(0), config.features)
    )


def compiled_step(trained: Trained, dataset: SplitDataset) -> tuple[Program, int]:
    """A whole training step as the loop runs it, and the bytes of its scratch memory."""
    config, mesh = trained.config, devices.make_mesh()
    stage = config.spec.model.stages(config.features)[0]
    state = TrainState(trained.params, stage.optimizer_states(trained.params))
    state, windows = devices.replicate((state, training_windows(config, dataset)), mesh)
    arguments = windows, np.zeros(2, np.uint32), np.int32(stage.steps - 1)
    step: Any = make_step(config.spec.model, stage, mesh)
    compiled = step.lower(state, *arguments).compile()

    def program() -> object:
        nonlocal state  # A step uses up the state that it is given.
        state, losses = compiled(state, *arguments)
        return state, losses

    return program, compiled.memory_analysis().temp_size_in_bytes * mesh.size


def forecast(trained: Trained, dataset: SplitDataset, frames: int) -> Program:
    past, label = dataset.train[0].columns[None, :50], np.zeros(1, int)
    keys = jax.random.split(jax.random.key(0), 1)
    return lambda: trained.forecast(past, label, keys, frames)


def step_operations(model: Recipe, features: int) -> int:
    """The operations in the matrix products that no training step of VGRU-d can avoid.

    Each product is needed forward, for its weights' gradient and for its input's gradient, except
    that true poses need no gradient.
    """
    width, guide, frames = model.width, model.guide_width, model.seed_frames + model.horizon - 1
    inputs = features * (model.derivatives + 1) * 3 * width
    body = 3 * width * width + width * features
    open_loop = 2 * inputs + 3 * (body + 3 * guide * guide + 3 * guide * width)
    return 2 * model.batch_size * (frames * open_loop + model.horizon * 3 * (inputs + body))


def numpy_npss(truth: Clips, prediction: Clips) -> float:
    true, predicted = (abs(np.fft.fft(clips, axis=1)) ** 2 for clips in (truth, prediction))
    power = true.sum(1, keepdims=True)
    difference = true / power - predicted / predicted.sum(1, keepdims=True)
    return float((abs(difference.cumsum(1)) * power).sum() / power.sum())


def looped_npss(truth: Clips, prediction: Clips) -> float:
    """One clip and one feature at a time, as the paper's released code works."""
    distances, powers = [], []
    for clip, feature in np.ndindex(len(truth), truth.shape[2]):
        true, predicted = (abs(np.fft.fft(x[clip, :, feature])) ** 2 for x in (truth, prediction))
        powers.append(true.sum())
        distances.append(
            abs((true / powers[-1]).cumsum() - (predicted / predicted.sum()).cumsum()).sum()
        )
    return float(np.average(distances, weights=powers))
