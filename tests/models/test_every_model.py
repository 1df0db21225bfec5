import os
import signal
from dataclasses import fields, replace

import jax
import numpy as np
import pytest

from vtln.cli import models
from vtln.data.windows import Batch
from vtln.errors import InputError
from vtln.models.baselines.srnn import body_parts
from vtln.models.registry import MODELS, make_model
from vtln.runs.config import RunSpec, describe, write_config
from vtln.runs.history import read_history
from vtln.runs.trained import Trained, load_trained, parameter_shapes
from vtln.training import devices
from vtln.training.loop import train, training_windows
from vtln.training.signals import Interrupted
from vtln.training.step import TrainState, make_step

SMALL = {"width": 16, "seed_frames": 8, "horizon": 12, "batch_size": 8, "learning_rate": 0.02}
SMALL |= {"steps": 150, "tempo": 0.0, "pose_width": 16, "critic_width": 8, "warm_up": 0}
SMALL |= {"predictor_width": 4, "label_width": 4}


@pytest.fixture
def traced_once(monkeypatch):
    """A resumed run takes the steps that the interrupted one has compiled."""
    steps = {}

    def shared_step(model, stage, mesh):
        return steps.setdefault(stage.name, make_step(model, stage, mesh))

    monkeypatch.setattr("vtln.training.loop.make_step", shared_step)


@pytest.mark.slow
# `pretrained` is `any-body` from other starting weights, and has a test of its own.
@pytest.mark.parametrize("name", [name for name in MODELS if name != "pretrained"])
def test_trains_resumes_saves_loads_forecasts_and_learns(name, walking, tmp_path, traced_once):
    dataset, _ = walking
    known = {field.name for field in fields(MODELS[name].cpu)}
    model = make_model(name, "cpu", {key: SMALL[key] for key in SMALL.keys() & known})
    if name in ("mixer", "any-body"):  # Their blocks are alike, and each is compiled.
        model = replace(model, layers=2)
    config = describe(RunSpec(name, "cpu", model), dataset)
    write_config(tmp_path, config)

    def stop(row, steps):
        if row["step"] == 1:
            os.kill(os.getpid(), signal.SIGINT)

    with pytest.raises(Interrupted):
        train(config, dataset, tmp_path, stop)
    early = load_trained(tmp_path)
    trained, loaded = train(config, dataset, tmp_path), load_trained(tmp_path)
    assert [row["step"] for row in read_history(tmp_path)] == list(range(1, 151))
    assert loaded.config.spec == config.spec
    jax.tree.map(np.testing.assert_array_equal, trained.params, loaded.params)

    clips, keys = dataset.clips("walking", 32, 50, 12), jax.random.split(jax.random.key(0), 32)

    def error(params):
        future = Trained(loaded.config, params).forecast(clips.past, np.zeros(32, int), keys, 12)
        if name == "hp-gan":  # A critic alone teaches how fast joints move, not where to.
            ours, true = (np.diff(frames, axis=1).std((0, 1)) for frames in (future, clips.truth))
            return abs(ours - true)[6:].mean()
        if name == "any-body":  # It learns where the joints go, and not how they twist.
            ours, true = map(dataset.representation.pose_positions, (np.array(future), clips.truth))
            return abs(ours - true).mean()
        return abs(future - clips.truth)[..., 6:].mean()

    assert error(loaded.params) < 0.85 * error(early.params)


@pytest.mark.slow
def test_the_list_gives_the_published_parameter_counts(capsys):
    models.main([])
    lines = {line.split()[0]: line.split() for line in capsys.readouterr().out.splitlines() if line}
    assert lines.keys() >= MODELS.keys()
    assert (lines["erd"][-1], lines["lstm-3lr"][-1]) == ("14,842,054", "20,282,054")
    # The equations: three gates over the inputs, the state and a bias, and a linear output.
    assert lines["gru-d"][-1] == f"{1536 * (216 + 513) + 1536 * (512 + 513) + 513 * 54:,}"


def test_srnn_finds_the_five_parts_of_jain_et_al(walking):
    _, features = walking
    published = {
        "torso": [[*range(6), *range(36, 51)]],
        "leg": [range(21, 36), range(6, 21)],
        "arm": [range(51, 75), range(75, 99)],
    }
    for part, sides in body_parts(features).items():
        expected = [np.intersect1d(side, features.kept) for side in published[part]]
        np.testing.assert_array_equal(features.kept[sides], expected)


def test_srnn_says_when_a_skeleton_has_no_such_parts(walking):
    _, features = walking
    nameless = replace(
        features.representation.skeleton, names=tuple(f"joint{i}" for i in range(32))
    )
    with pytest.raises(InputError, match="has no such parts"):
        body_parts(
            replace(features, representation=replace(features.representation, skeleton=nameless))
        )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["erd", "srnn"])
def test_the_closed_loop_continues_the_open_one(name, walking):
    dataset, features = walking
    model = make_model(name, "cpu", {"width": 6})
    past = features.encode(dataset.clips("walking", 2, 5, 1).past).swapaxes(0, 1)

    @jax.jit
    def both():
        params = model.init(jax.random.key(0), features)
        future = model.forecast(params, features, past, None, None, 4, 1.0)
        return future, model.network(params, features, {}, jax.numpy.vstack([past, future]))[1]

    future, one_step = both()
    np.testing.assert_allclose(future, one_step[4:-1], atol=1e-5)


@pytest.mark.slow
def test_teacher_forcing_on_its_own_forecast_has_no_loss(walking):
    dataset, features = walking
    model = make_model("seq2seq-untied", "cpu", {"width": 6, "seed_frames": 5, "horizon": 4})
    past, labels = (
        features.encode(dataset.clips("walking", 2, 5, 1).past).swapaxes(0, 1),
        np.zeros(2, int),
    )

    @jax.jit
    def loss(shift):
        params = model.init(jax.random.key(0), features)
        future = model.forecast(params, features, past, labels, None, 4, 1.0).at[-1].add(shift)
        batch = Batch(jax.numpy.vstack([past, future]), np.ones((9, 2), bool), labels, None)
        return replace(model, teacher_forcing=True).loss(features, params, batch, 0)["loss"]

    np.testing.assert_allclose([loss(0.0), loss(2.0)], [[0, 0], [1, 1]], atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["vtln-diverse", "vgru-ac", "seq2seq-zero-noise", "srnn", "bihmp-gan", "intention"]
)
def test_in_x64_mode_a_training_step_stays_in_float32(name, walking):
    model = make_model(name, "paper", {})
    config = describe(RunSpec(name, "paper", model), walking[0])
    with jax.enable_x64():
        params, windows = (
            parameter_shapes(model, config.features),
            training_windows(config, walking[0]),
        )
        for stage in model.stages(config.features):
            state = TrainState(params, jax.eval_shape(stage.optimizer_states, params))
            step = make_step(model, stage, devices.make_mesh())
            after, losses = jax.eval_shape(step, state, windows, np.zeros(2, "u4"), np.int32(0))
            assert {leaf.dtype.name for leaf in jax.tree.leaves(after.params)} == {"float32"}
            assert {leaf.dtype.name for leaf in jax.tree.leaves(losses)} == {"float32"}
