from dataclasses import replace
from itertools import permutations

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from vtln.models.energy import energy_terms
from vtln.models.registry import make_model
from vtln.motion.skeletons import HUMANEVA
from vtln.nn.noise import row_keys
from vtln.representations.features import fit_features
from vtln.representations.rooted import RootedRepresentation
from vtln.runs.config import RunSpec, describe
from vtln.training.loop import train

pytestmark = pytest.mark.slow

KEY = jax.random.key(0)
terms_of = jax.jit(energy_terms, static_argnums=(0, 4, 5))


def test_the_loss_terms_match_a_plain_loop_also_where_a_take_ends_early(walking):
    features, real = walking[1], 20
    truth, *samples = np.random.default_rng(0).normal(size=(4, 26, features.size))
    truth[real:] = truth[real - 1]
    is_real = np.arange(26)[:, None] < real
    terms = terms_of(features, np.array(samples)[:, :, None], truth[:, None], is_real, 0.5, 0.9)
    for sample in samples:
        sample[real:] = sample[real - 1]

    def distance(a, b):
        joints = features.joints.T.astype(bool)
        norms = [np.linalg.norm(((a - b) * features.loss_weights)[..., j], axis=-1) for j in joints]
        return np.sum(norms, axis=0) / np.sqrt(len(joints))

    def energy(summary, weight=1):
        error = np.mean([distance(summary(x), summary(truth)) for x in samples], axis=0)
        spread = np.mean([distance(*map(summary, pair)) for pair in permutations(samples, 2)], 0)
        return error - weight * spread / 2

    def speeds(x):
        quarters = [(x[start : start + 6], lag) for start in (2, 8, 14, 20) for lag in (1, 5)]
        return np.array([np.sqrt(((q[k:] - q[:-k]) ** 2).mean(0)) / k for q, k in quarters])

    expected = {
        "pose": np.average(energy(lambda x: x[:real], 0.9), weights=np.arange(1, 21) ** -0.5),
        "steps_1": energy(lambda x: np.diff(x[:real], axis=0)).mean(),
        "steps_5": energy(lambda x: x[5:real] - x[: real - 5]).mean(),
        "speed": 2 * energy(speeds).mean(),
        "range": 0.5 * energy(lambda x: x.std(0)),
    }
    assert {name: float(v[0]) for name, v in terms.items()} == pytest.approx(expected, rel=1e-3)


def test_the_true_spread_scores_best(walking):
    features = walking[1]
    truth, *draws = np.random.default_rng(0).normal(size=(3, 3, 400, features.size))
    is_real = np.ones((3, 400), bool)
    scores = [
        terms_of(features, spread * np.array(draws), truth, is_real, 0.0, 1.0)["pose"].mean()
        for spread in (0, 0.7, 1, 1.4)
    ]
    assert np.argmin(scores) == 2


def test_a_turned_past_gives_the_same_future_turned():
    random = np.random.default_rng(0)
    points = random.normal(size=(40, 14, 3)).astype(np.float32)
    features = fit_features(RootedRepresentation(HUMANEVA, 60), ["all"], [points.reshape(40, 42)])
    model = make_model("vtln-diverse", "cpu", {"width": 6, "seed_frames": 4, "horizon": 5})

    @jax.jit
    def forecast(past):
        past = features.encode(past.reshape(4, 1, 42))
        params, keys = model.init(KEY, features), row_keys(KEY, 1)
        future = model.forecast(params, features, past, jnp.zeros(1, int), keys, 7, 1.0)
        return features.decode(future).reshape(7, 14, 3)

    yaw, tilt = (Rotation.from_euler(axis, 2).as_matrix() for axis in "zx")
    np.testing.assert_allclose(forecast(points[:4] @ yaw), forecast(points[:4]) @ yaw, atol=1e-3)
    assert not np.allclose(forecast(points[:4] @ tilt), forecast(points[:4]) @ tilt, atol=0.1)


def test_it_learns_how_far_an_unforeseeable_motion_spreads(walking, tmp_path):
    """One joint takes random steps and the others keep a rhythm. Only the first should spread."""
    dataset, random = walking[0], np.random.default_rng(0)

    def wandering(take):
        columns = np.zeros_like(take.columns)
        columns[:, 6] = np.cumsum(random.normal(0, 0.05, len(columns)))
        columns[:, 9] = 0.5 * np.sin(np.arange(len(columns)) / 2)
        return take._replace(columns=columns)

    dataset = replace(dataset, train=tuple(map(wandering, dataset.train)))
    settings = {"width": 16, "guide_width": 8, "seed_frames": 8, "horizon": 8, "steps": 500}
    settings |= {"mirror": False, "tempo": 0.0, "amplitude": 0.0, "learning_rate": 0.02}
    spec = RunSpec("vtln-diverse", "cpu", make_model("vtln-diverse", "cpu", settings))
    trained = train(describe(spec, dataset), dataset, tmp_path)

    pasts = np.tile(dataset.train[0].columns[100:108], (256, 1, 1))
    arguments = pasts, np.zeros(256, int), row_keys(KEY, 256), 8
    spread = np.std(trained.forecast(*arguments), axis=0)[-1]
    assert spread[6] == pytest.approx(0.05 * np.sqrt(8), rel=0.35)
    assert spread[9] < 0.4 * spread[6]
    assert np.ptp(np.asarray(trained.forecast(*arguments, temperature=0.0)), axis=0).max() < 1e-5
