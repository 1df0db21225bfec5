"""Compiling the programs that score a model, while its training step compiles."""

import contextlib
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

import jax

from vtln.evaluation.pipeline import Task
from vtln.evaluation.scoring import score
from vtln.evaluation.trials import CHUNK, forecast_clips
from vtln.nn.cells import Params
from vtln.runs.config import RunConfig
from vtln.runs.trained import Trained


@contextlib.contextmanager
def scoring_compiler(config: RunConfig, task: Task) -> Iterator[Callable[[Params], None]]:
    """Gives a function that takes any weights, and starts compiling on another thread.

    A fault on that thread is ignored, since the real scoring meets it again.
    """
    # On an accelerator or on several hosts, a program out of turn could block the steps.
    is_lone_cpu = jax.default_backend() == "cpu" and jax.process_count() == 1
    with ThreadPoolExecutor(1) as pool:

        def start(params: Params) -> None:
            if is_lone_cpu and not config.spec.model.takes_any_body:  # That one forecasts in NumPy.
                pool.submit(_run_once, Trained(config, jax.device_put(params)), task)

        yield start


def _run_once(trained: Trained, task: Task) -> None:
    """The forecast and the metrics, on arrays of the shapes that scoring will have."""
    dataset, action = task.dataset, task.dataset.scored_actions[0]
    past_frames = max(dataset.protocol.past, trained.config.spec.model.seed_frames)
    clips = dataset.cut(action, task.places(action), past_frames, task.frames, slice(0, CHUNK))
    forecast_clips(trained, clips, action, task.scoring, trials=range(1))
    score(dataset.representation, clips.truth, [clips.truth[None]], task.spans)
