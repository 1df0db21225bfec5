import os
import shutil
import signal
from dataclasses import dataclass, replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from jax.sharding import Mesh

from vtln.errors import InputError
from vtln.models.interface import Model
from vtln.models.stages import Stage, Update
from vtln.runs import checkpoints
from vtln.runs.config import RunSpec, describe
from vtln.runs.history import read_history
from vtln.training import devices, loop
from vtln.training.loop import train
from vtln.training.signals import Interrupted, deferred_signals
from vtln.training.step import TrainState


@dataclass(frozen=True)
class TwoStages(Model):
    """Learns the mean frame twice over. Its loss is NaN from `decay` of the second stage on."""

    def init(self, key, features):
        return {"mean": jax.random.normal(key, (features.size,))}

    def forecast(self, params, features, seed, labels, keys, frames, temperature):
        return seed[-1:].repeat(frames, 0)

    def stages(self, features):
        def loss(fails_at, params, batch, progress):
            noise = jax.vmap(jax.random.normal)(batch.keys)
            error = ((batch.frames[0] - params["mean"]) ** 2).mean(-1) + noise
            return {"loss": jnp.where(progress < fails_at, error, jnp.nan)}

        return [
            Stage("first", 3, [Update(partial(loss, 1.0), optax.adam(0.1))]),
            Stage(
                "second",
                self.steps,
                [Update(partial(loss, self.decay), optax.sgd(0.1, momentum=0.9))],
            ),
        ]


@pytest.fixture
def run(walking):
    def run(folder, stop_after=None, seed=0, save_every=0, **settings):
        def progress(row, steps):
            if row["step"] == stop_after:
                os.kill(os.getpid(), signal.SIGTERM)

        model = replace(TwoStages(batch_size=5, steps=4), **settings)
        config = describe(RunSpec("test", "cpu", model, seed), walking[0])
        return train(config, walking[0], folder, progress, save_every).params["mean"]

    return run


def losses(folder):
    return [(row["step"], row["stage"], row["loss"]) for row in read_history(folder)]


@pytest.mark.slow
@pytest.mark.parametrize("stop_after", [1, 2, 4])
def test_a_run_resumed_in_or_between_stages_equals_an_unbroken_one(run, tmp_path, stop_after):
    with pytest.raises(Interrupted, match=f"Saved step {stop_after + 1} of 7"):
        run(tmp_path / "broken", stop_after)
    np.testing.assert_array_equal(run(tmp_path / "broken"), run(tmp_path / "whole"))
    assert losses(tmp_path / "broken") == losses(tmp_path / "whole")


@pytest.mark.slow
def test_the_seed_changes_the_run(run, tmp_path):
    assert not np.allclose(run(tmp_path / "a"), run(tmp_path / "b", seed=1))


@pytest.mark.slow
def test_two_devices_and_one_see_the_same_batches_and_share_checkpoints(run, tmp_path, monkeypatch):
    assert devices.make_mesh().size == 2  # And the batch of 5 does not divide by it.
    on_two = run(tmp_path / "two")
    with pytest.raises(Interrupted):
        run(tmp_path / "moved", stop_after=4)
    monkeypatch.setattr(devices, "make_mesh", lambda: Mesh(jax.devices()[:1], (devices.AXIS,)))
    np.testing.assert_allclose(run(tmp_path / "one"), on_two, atol=1e-5)
    np.testing.assert_allclose(run(tmp_path / "moved"), on_two, atol=1e-5)


@pytest.mark.slow
def test_a_non_finite_loss_stops_and_keeps_the_last_good_checkpoint(run, tmp_path):
    with pytest.raises(
        InputError, match="non-finite at step 6, and the checkpoint of step 5 is kept"
    ):
        run(tmp_path, decay=0.5)
    step, arrays = checkpoints.newest(tmp_path / "checkpoints")
    assert step == 5
    assert all(np.isfinite(array).all() for array in arrays.values())


@pytest.fixture
def looks(monkeypatch):
    """The steps that are fetched at each look, when a look is never due by the clock."""
    looks, fetch = [], loop._history_rows

    def noting(results, *times):
        looks.append([result.step for result in results])
        return fetch(results, *times)

    monkeypatch.setattr(loop, "LOOK_EVERY_SECONDS", 1e9)
    monkeypatch.setattr(loop, "_history_rows", noting)
    return looks


@pytest.mark.slow
def test_steps_run_ahead_and_give_the_run_of_single_steps(run, tmp_path, looks):
    ahead = run(tmp_path / "ahead", save_every=1e9, steps=15)
    assert [len(steps) for steps in looks] == [1, 2, 1, 2, 4, 8]
    np.testing.assert_array_equal(ahead, run(tmp_path / "single", steps=15))
    assert losses(tmp_path / "ahead") == losses(tmp_path / "single")

    with pytest.raises(Interrupted, match="Saved step 7 of 18"):
        run(tmp_path / "broken", stop_after=5, save_every=1e9, steps=15)
    np.testing.assert_array_equal(ahead, run(tmp_path / "broken", save_every=1e9, steps=15))


@pytest.mark.slow
def test_on_a_cpu_only_a_few_steps_are_ever_under_way(walking, monkeypatch):
    """Dozens can deadlock XLA. The judges never look at a loss, so the limit is in `run_stages`."""
    awaited = []
    monkeypatch.setattr(loop, "make_step", lambda *_: lambda state, *rest: (state, int(rest[-1])))
    monkeypatch.setattr(jax, "block_until_ready", awaited.append)
    stages = [Stage("training", 50, [])]
    for _, result in loop.run_stages(None, stages, None, TrainState({}, None), 0):
        assert result.losses - max(awaited, default=-1) <= 4


def test_a_non_finite_loss_between_two_looks_is_named_by_its_own_step(run, tmp_path, looks):
    with pytest.raises(Interrupted):
        run(tmp_path, stop_after=1, save_every=1e9, steps=16, decay=0.5)
    with pytest.raises(InputError, match="at step 12, and the checkpoint of step 2 is kept"):
        run(tmp_path, save_every=1e9, steps=16, decay=0.5)
    assert looks[-1][0] < 12 < looks[-1][-1]
    assert checkpoints.newest(tmp_path / "checkpoints").step == 2


@pytest.mark.slow
def test_a_step_takes_over_its_state_but_never_the_callers_parameters(walking):
    model = TwoStages(batch_size=5, steps=4)
    config = describe(RunSpec("test", "cpu", model), walking[0])
    params = {"mean": jnp.ones(config.features.size)}
    windows = loop.training_windows(config, walking[0])
    steps = loop.run_stages(model, model.stages(None), windows, TrainState(params, None), 0)
    (first, _), (second, _) = next(steps), next(steps)
    assert first.params["mean"].is_deleted() and not second.params["mean"].is_deleted()
    np.testing.assert_array_equal(params["mean"], 1)


@pytest.mark.slow
def test_with_64_bits_on_a_run_is_the_same_and_resumes(run, tmp_path):
    with jax.enable_x64(True):
        with pytest.raises(Interrupted):
            run(tmp_path / "wide", stop_after=4)
        wide = run(tmp_path / "wide")
        assert jax.config.jax_enable_x64
    np.testing.assert_array_equal(wide, run(tmp_path / "usual"), strict=True)


def test_the_break_signal_is_deferred_where_it_exists(monkeypatch):
    monkeypatch.setattr(signal, "SIGBREAK", signal.SIGWINCH, raising=False)
    with pytest.raises(Interrupted), deferred_signals() as received:
        signal.raise_signal(signal.SIGBREAK)
    assert received() == signal.SIGBREAK


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_during_the_last_save_stops_the_run_after_it(run, tmp_path, monkeypatch, number):
    save = checkpoints.save

    def signalled(*arguments):
        signal.raise_signal(number)
        save(*arguments)

    monkeypatch.setattr(checkpoints, "save", signalled)
    with pytest.raises(Interrupted, match="Saved step 7 of 7") as stop:
        run(tmp_path, save_every=1e9)
    assert stop.value.signal_number == number
    assert checkpoints.newest(tmp_path / "checkpoints").step == 7


def test_a_signal_that_the_block_does_not_act_on_is_raised_at_its_end():
    reached_the_end = False
    with pytest.raises(Interrupted) as stop, deferred_signals():
        signal.raise_signal(signal.SIGTERM)
        reached_the_end = True
    assert reached_the_end and stop.value.signal_number == signal.SIGTERM


def test_a_deferred_signal_does_not_hide_an_error():
    with pytest.raises(InputError, match="disk"), deferred_signals():
        signal.raise_signal(signal.SIGTERM)
        raise InputError("the disk is full")


@pytest.mark.slow
@pytest.mark.parametrize("damage", ["truncated", "flipped", "emptied"])
def test_a_damaged_checkpoint_gives_way_to_the_one_before(run, tmp_path, caplog, damage):
    expected = run(tmp_path)
    assert sorted(path.name for path in (tmp_path / "checkpoints").iterdir()) == ["6", "7"]
    newest = tmp_path / "checkpoints" / "7"
    for path in [path for path in newest.rglob("d/*") if path.is_file()]:
        content = path.read_bytes()
        half = len(content) // 2
        rest = bytes([content[half] ^ 1]) + content[half + 1 :] if damage == "flipped" else b""
        path.write_bytes(content[:half] + rest)
    if damage == "emptied":
        shutil.rmtree(newest)
        newest.mkdir()
    np.testing.assert_array_equal(run(tmp_path), expected)
    assert "is damaged" in caplog.text


@pytest.mark.parametrize(
    ("batch", "cores", "expected"),
    [(32, 1, 1), (32, 2, 2), (32, 6, 6), (32, 10, 8), (32, 12, 8), (100, 12, 12), (3, 64, 1)],
)
def test_any_number_of_cores_gives_a_sound_device_count(batch, cores, expected):
    assert devices.cpu_devices_for(batch, cores) == expected
