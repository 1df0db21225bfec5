"""Compiling the programs that score a model, while its training starts up on one core."""

import contextlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import jax

from vtln.evaluation.pipeline import Task
from vtln.evaluation.scoring import score
from vtln.evaluation.trials import CHUNK, forecast_clips
from vtln.runs.config import RunConfig
from vtln.runs.trained import Trained, parameter_shapes, zeros_of


@contextlib.contextmanager
def compiling_scoring(config: RunConfig, task: Task) -> Iterator[None]:
    """Compiles on another thread. A fault there is ignored, since the real scoring meets it too."""
    # On an accelerator or on several hosts, a program out of turn could block the steps.
    is_lone_cpu = jax.default_backend() == "cpu" and jax.process_count() == 1
    with ThreadPoolExecutor(1) as pool:
        if is_lone_cpu and not config.spec.model.takes_any_body:  # That one forecasts in NumPy.
            pool.submit(_run_once, config, task)
        yield


def _run_once(config: RunConfig, task: Task) -> None:
    """The metrics and the forecast, on arrays of the shapes that scoring will have."""
    dataset, action, model = task.dataset, task.dataset.scored_actions[0], config.spec.model
    past_frames = max(dataset.protocol.past, model.seed_frames)
    clips = dataset.cut(action, task.places(action), past_frames, task.frames, slice(0, CHUNK))
    score(dataset.representation, clips.truth, [clips.truth[None]], task.spans)
    zeros = jax.device_put(zeros_of(parameter_shapes(model, config.features)))
    forecast_clips(Trained(config, zeros), clips, action, task.scoring, trials=range(1))
