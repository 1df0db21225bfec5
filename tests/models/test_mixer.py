from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.special import expit

from tests import walkers
from vtln.data.windows import Batch
from vtln.models.registry import make_model
from vtln.nn import noise
from vtln.representations.choosing import fit_representation
from vtln.representations.features import fit_features

PAST, HORIZON = 6, 4
KEYS = noise.row_keys(jax.random.key(1), 2)
LABELS = jnp.array([0, 1])


@pytest.fixture(scope="module")
def setting(walking):
    """A small model of two actions, random parameters for it, and two windows."""
    dataset, features = walking[0], replace(walking[1], actions=("walking", "eating"))
    sizes = {"width": 5, "layers": 2, "seed_frames": PAST, "horizon": HORIZON}
    model, random = make_model("mixer", "cpu", sizes), np.random.default_rng(0)
    shapes = jax.eval_shape(lambda: model.init(KEYS[0], features))
    params = jax.tree.map(lambda x: random.normal(0, 0.2, x.shape).astype("f4"), shapes)
    clips = dataset.clips("walking", 2, PAST, HORIZON)
    windows = features.encode(np.hstack([clips.past, clips.truth])).swapaxes(0, 1)
    return model, features, params, windows


def linear(layer, x):
    return x @ layer["kernel"] + layer["bias"]


def slow_horizon(params, features, past):
    """The future of one past of the second action, one channel at a time."""
    usual, h = features.derivative_scales[0], []
    for i, channel in enumerate(past.T):
        steps = np.diff(channel) / usual[i]
        own = params["channels"][0, i] + 3 * channel[-1] * params["channels"][1, i]
        h.append(
            linear(params["steps"], 6 * steps / np.hypot(steps, 6)) + own + params["actions"][1]
        )
    for block in (params["block0"], params["block1"]):
        x = np.array([own / np.sqrt(np.mean(own**2) + 1e-3) for own in h])
        for i, (first, second) in enumerate(zip(*block["mixing"], strict=True)):
            hidden = linear(block["hidden"], x[i] + np.append(first @ x[:, :3], second @ x[:, 3:]))
            h[i] = h[i] + linear(block["output"], hidden[:7] * expit(hidden[:7]) * hidden[7:])
    steps = np.array([linear(params["output"], own) for own in h]).T
    return past[-1] + np.cumsum(steps * usual, axis=0)


@pytest.mark.slow
def test_a_forecast_is_the_mean_of_a_plain_loop_and_its_mirrored_twin_in_each_horizon(setting):
    model, features, params, windows = setting

    def mirrored(poses):
        return features.encode(features.representation.mirrored(features.decode(poses)))

    poses = windows[:PAST, 1].astype(float)
    for _ in range(2):
        own, twin = (slow_horizon(params, features, x[-PAST:]) for x in (poses, mirrored(poses)))
        assert abs(own - mirrored(twin)).max() > 0.01
        poses = np.vstack([poses, (own + mirrored(twin)) / 2])
    forecast = jax.jit(model.forecast, static_argnums=(1, 5))
    made = forecast(params, features, windows[:PAST], LABELS, KEYS, 7, 1.0)
    np.testing.assert_allclose(made[:, 1], poses[PAST:-1], rtol=1e-3, atol=1e-3)


@pytest.mark.slow
def test_the_loss_weighs_the_real_frames_by_their_time(setting):
    model, features, params, windows = setting
    is_real = jnp.ones((PAST + HORIZON, 2), bool).at[-1].set(False)
    batch = Batch(jnp.asarray(windows), is_real, LABELS, KEYS)
    loss = jax.jit(model.loss, static_argnums=0)(features, params, batch, jnp.float32(0))["loss"]

    past, truth = np.split(windows[:, 1].astype(float), [PAST])
    errors = (slow_horizon(params, features, past) - truth) * features.loss_weights
    joints = features.joints.T.astype(bool)
    by_frame = sum(np.linalg.norm(errors[:, j], axis=1) for j in joints) / np.sqrt(len(joints))
    expected = np.average(by_frame[:3], weights=np.arange(1, 4) ** -model.time_decay)
    assert loss[1] == pytest.approx(expected, rel=1e-3)


def test_there_is_no_twin_where_a_joint_moves_on_one_side_alone(walking):
    dataset, features = walking
    names = features.representation.skeleton.names
    is_knee = features.representation.column_joints() == names.index("LeftLeg")
    stiff = [np.where(is_knee, 0, take.columns) for take in dataset.train]
    assert features.mirror is not None
    assert fit_features(dataset.representation, dataset.actions, stiff).mirror is None


@pytest.mark.parametrize("travels", [False, True])
def test_a_skeleton_has_a_twin_only_while_its_root_stays_in_place(travels):
    walks = [walkers.walker(phase) for phase in (0, 1)]
    for walk in () if travels else walks:
        walk.rotations[:, 0], walk.translations[:, 0, ::2] = 0, 0
    representation = fit_representation(walks)
    takes = [representation.from_motion(walk) for walk in walks]
    features = fit_features(representation, ["walk"], takes)
    assert (features.mirror is None) == travels
    if not travels:
        image = features.encode(representation.mirrored(takes[0]))
        np.testing.assert_allclose(features.mirrored(features.encode(takes[0])), image, atol=1e-4)
