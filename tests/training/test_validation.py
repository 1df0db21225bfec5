"""The loop's choices, on a model that counts its steps and on scripted validation errors."""

import os
import signal
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
import optax
import pytest

from vtln.errors import InputError
from vtln.models.interface import Model
from vtln.models.stages import Stage, Update
from vtln.runs import checkpoints
from vtln.runs.config import RunSpec, describe
from vtln.runs.history import read_history
from vtln.runs.validation import Validation
from vtln.training import loop
from vtln.training.signals import Interrupted

pytestmark = pytest.mark.slow

ERRORS = {2: 5.0, 4: 3.0, 6: np.nan, 8: 3.0, 10: 2.0, 11: 4.0}


@dataclass(frozen=True)
class Counting(Model):
    """Its one weight is the number of steps taken. The first `tempo` of them only prepare."""

    def init(self, key, features):
        return {"count": jnp.zeros(())}

    def forecast(self, params, features, past, labels, keys, frames, temperature):
        raise NotImplementedError

    def stages(self, features):
        def loss(params, batch, progress):
            return {"loss": jnp.full(len(batch.labels), -params["count"])}

        first, updates = round(self.tempo * self.steps), [Update(loss, optax.sgd(1.0))]
        stages = [Stage("a", first, updates, False), Stage("b", self.steps - first, updates)]
        return [stage for stage in stages if stage.steps]


@pytest.fixture
def run(walking, tmp_path):
    def run(stop_after=None, errors=ERRORS, tempo=0.0, **validation):
        def validate(params):
            return {"validation_error": errors[round(float(params["count"]))]}

        def progress(row, steps):
            if row["step"] == stop_after:
                os.kill(os.getpid(), signal.SIGTERM)

        model = Counting(steps=11, batch_size=4, tempo=tempo)
        config = describe(RunSpec("test", "cpu", model, 0, Validation(2, **validation)), walking[0])
        trained = loop.train(config, walking[0], tmp_path, progress, validate=validate)
        saved = checkpoints.newest(checkpoints.folder_of(tmp_path))
        assert saved.arrays["params.count"] == trained.params["count"]
        return saved.step, float(trained.params["count"])

    return run


def validated(folder):
    return [row["step"] for row in read_history(folder) if "validation_error" in row]


@pytest.mark.parametrize(
    ("validation", "last_step", "kept"),
    [
        ({}, 11, 11),
        ({"keep": "best"}, 11, 10),
        ({"patience": 2}, 8, 8),
        ({"keep": "best", "patience": 2}, 8, 4),
        ({"keep": "best", "patience": 3}, 11, 10),
    ],
)
def test_where_a_run_ends_and_which_weights_it_keeps(run, tmp_path, validation, last_step, kept):
    assert run(**validation) == (last_step, kept)
    assert validated(tmp_path) == [step for step in ERRORS if step <= last_step]
    assert run(errors={}, **validation) == (last_step, kept)  # It is not trained again.


@pytest.mark.parametrize("stop_after", [2, 4, 6])
def test_a_stopped_run_resumes_to_the_same_best_and_the_same_end(run, tmp_path, stop_after):
    with pytest.raises(Interrupted):
        run(stop_after, keep="best", patience=2)
    assert run(keep="best", patience=2) == (8, 4)
    assert validated(tmp_path) == [2, 4, 6, 8]


def test_without_any_finite_error_the_last_weights_are_kept(run):
    assert run(errors=dict.fromkeys(ERRORS, np.nan), keep="best") == (11, 11)


def test_a_stage_that_trains_no_forecast_is_not_validated(run, tmp_path):
    run(tempo=0.5)
    assert validated(tmp_path) == [8, 10, 11]


def test_the_clock_counts_neither_compiling_nor_validating(run, tmp_path, monkeypatch):
    now = [0.0]

    def taking(seconds, function):
        def slow(*arguments):
            now[0] += seconds
            return function(*arguments)

        return slow

    make_step = loop.make_step
    monkeypatch.setattr(loop, "time", type("Clock", (), {"monotonic": lambda: now[0]}))
    monkeypatch.setattr(loop, "make_step", taking(1000, lambda *a: taking(1, make_step(*a))))
    monkeypatch.setattr(loop.Best, "after", taking(100, loop.Best.after))
    run()
    assert [row["seconds"] for row in read_history(tmp_path)] == list(range(11))


def test_choosing_weights_needs_validation():
    with pytest.raises(InputError, match="need --validate_every"):
        Validation(keep="best")
