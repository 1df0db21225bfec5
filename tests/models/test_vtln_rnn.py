from dataclasses import replace
from math import comb

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.special import expit

from vtln.data.windows import Batch
from vtln.models.registry import make_model
from vtln.models.stages import stepwise
from vtln.models.vtln_rnn.guide import guide_vectors
from vtln.models.vtln_rnn.model import EXTRAS, LAMBDA
from vtln.nn.scan import plain_autodiff

SEED, HORIZON = 5, 12
KEYS = jax.random.split(jax.random.key(1), 2)
LABELS = np.zeros(2, int)


@pytest.fixture
def make(walking):
    """A small model at the paper's settings, random parameters for it, and a batch."""
    dataset, features = walking
    clips = dataset.clips("walking", 2, SEED, HORIZON)
    frames = features.encode(np.hstack([clips.past, clips.truth])).swapaxes(0, 1)
    batch = Batch(frames, np.ones((SEED + HORIZON, 2), bool), LABELS, KEYS)

    def make(name, **settings):
        model = make_model(name, "paper", {"width": 6, "seed_frames": SEED, "horizon": HORIZON})
        model = replace(model, guide_width=min(model.guide_width, 3), **settings)
        random = np.random.default_rng(0)
        shapes = jax.eval_shape(lambda: model.init(KEYS[0], features))
        params = jax.tree.map(lambda x: random.normal(0, 0.05, x.shape).astype("f4"), shapes)
        return model, features, params, batch

    return make


def slow_gru(cell, state, x, hint=0):
    reset, update, candidate = np.split(
        x @ cell["drive"]["kernel"] + cell["drive"]["bias"] + hint, 3
    )
    u_reset, u_update = np.split(cell["recurrent"]["gates"], 2, axis=1)
    r, z = expit(reset + state @ u_reset), expit(update + state @ u_update)
    return z * state + (1 - z) * np.tanh(candidate + (r * state) @ cell["recurrent"]["candidate"])


def slow_predictions(model, params, window, is_true):
    """The paper, one frame at a time. Derivatives come from the whole sequence so far."""
    hints = [0] * (len(window) - 1)
    if model.guide_width:
        state = params["start"][0]
        for t in reversed(range(len(hints))):
            state = slow_gru(params["guide"], state, np.ones(1))
            hints[t] = state @ params["hint"]["kernel"]
    body, states = params["body"], [np.zeros(model.width)] * model.layers
    fed, predictions = [window[0]] * 3, []
    for t, hint in enumerate(hints):
        fed.append(window[t] if is_true(t) else predictions[-1])
        x = np.concatenate(
            [sum((-1) ** i * comb(n, i) * fed[-1 - i] for i in range(n + 1)) for n in range(4)]
        )
        for i in range(model.layers):
            x = states[i] = slow_gru(body[f"layer{i}"], states[i], x, 0 if i else hint)
        predictions.append(
            x @ body["output"]["kernel"] + body["output"]["bias"] + model.residual * fed[-1]
        )
    return np.array(predictions)


@pytest.mark.parametrize("name", ["vgru-d", "gru-d", "vgru-r1", "vgru-ac"])
def test_forecast_and_loss_match_a_plain_loop(make, name):
    model, features, params, batch = make(name, dropout=0.0)
    params = jax.tree.map(lambda x: 4 * x, params)
    if model.guide_width:
        params["start"][1][:] = -60  # No noise, so that the loop need not know the keys.
    forecast = jax.jit(model.forecast, static_argnums=(1, 5))
    future = forecast(params, features, batch.frames[:SEED], LABELS, KEYS, HORIZON, 1.0)
    loss = jax.jit(model.loss, static_argnums=0)(features, params, batch, 0.3)["loss"]

    window = batch.frames[:, 1]
    closed = slow_predictions(model, params, window, lambda t: t < SEED)[SEED - 1 :]
    np.testing.assert_allclose(future[:, 1], closed, atol=1e-4)
    if name == "vgru-ac":  # Five frames from its own output, five from the truth, and so on.
        mixed = slow_predictions(model, params, window, lambda t: t < SEED or 9 <= t < 14)
        expected = ((mixed[SEED - 1 :] - window[SEED:]) ** 2).mean()
    else:
        opened = slow_predictions(model, params, window, lambda t: True)
        expected = ((opened - window[1:]) ** 2).mean() + 0.6 * (
            (closed - window[SEED:]) ** 2
        ).mean()
    assert loss[1] == pytest.approx(expected, rel=1e-4)


def test_lambda_rises_at_the_steps_of_the_released_code():
    steps = [0, 499, 500, 1000, 1999, 2000, 4000, 6999, 7000, 9999]
    values = [stepwise(jnp.int32(step) / 10_000, LAMBDA) for step in steps]
    np.testing.assert_allclose(values, [0, 0, 0.2, 0.4, 0.4, 0.6, 0.8, 0.8, 1, 1])


@pytest.mark.parametrize("name", ["vtln", "vgru-d", "gru-d"])
def test_the_tuned_loss_equals_the_plain_one_in_value_and_gradient(make, name):
    model, features, params, batch = make(name)

    def differentiate():
        return jax.jit(
            jax.value_and_grad(lambda p: model.loss(features, p, batch, 0.9)["loss"].sum())
        )(params)

    tuned = differentiate()
    with plain_autodiff():
        plain = differentiate()
    assert all(abs(leaf).max() > 0 for leaf in jax.tree.leaves(tuned))
    for ours, reference in zip(*map(jax.tree.leaves, (tuned, plain)), strict=True):
        np.testing.assert_allclose(ours, reference, atol=1e-4 * abs(reference).max())


def test_a_forecast_begins_a_longer_one_and_temperature_scales_the_noise(make):
    model, features, params, batch = make("vtln")
    jitted = jax.jit(model.forecast, static_argnums=(1, 5))

    def forecast(frames, temperature, keys=KEYS):
        return jitted(params, features, batch.frames[:SEED], LABELS, keys, frames, temperature)

    np.testing.assert_allclose(forecast(30, 1.0)[:7], forecast(7, 1.0), atol=1e-5)
    np.testing.assert_array_equal(forecast(7, 0.0), forecast(7, 0.0, KEYS[::-1]))
    assert not np.array_equal(forecast(7, 1.0), forecast(7, 1.0, KEYS[::-1]))


def test_masked_frames_do_not_count(make):
    model, features, params, batch = make("vgru-d")
    batch = batch._replace(mask=np.tile(np.arange(SEED + HORIZON)[:, None] < 10, 2))
    spoiled = batch._replace(frames=np.where(batch.mask[..., None], batch.frames, 50))
    loss = jax.jit(lambda params, batch: model.loss(features, params, batch, 1.0)["loss"])
    np.testing.assert_allclose(loss(params, spoiled), loss(params, batch), rtol=1e-6)


@pytest.mark.parametrize("name", EXTRAS)
def test_extra_losses_prefer_a_late_wave_to_a_frozen_pose(walking, name):
    _, features = walking
    times = np.arange(100)[:, None, None] + np.zeros((1, features.size), np.float32)
    truth, late = (np.cos(2 * np.pi * (times - shift) / 25) for shift in (0, 2))
    error = jax.jit(EXTRAS[name], static_argnums=0)
    assert error(features, truth, truth) < 1e-3
    assert error(features, late, truth) < 0.3 * error(features, 0 * truth, truth)


def test_a_last_burst_does_not_make_up_for_standing_still(walking):
    _, features = walking
    times = np.arange(100)[:, None, None] + np.zeros((1, features.size), np.float32)
    truth = np.sin(2 * np.pi * times / 25)
    burst = np.sqrt(3) * truth * (times >= 75)  # The truth's RMS speed over the last 75 frames.
    error = jax.jit(EXTRAS["speed"], static_argnums=0)
    assert error(features, burst, truth) > 0.8 * error(features, 0 * truth, truth)
    assert np.isfinite(error(features, burst[:3], truth[:3])).all()


def test_the_guides_lead_is_a_longer_run_whose_end_is_left_out(make):
    model, _, params, _ = make("vtln", guide_lead=7)
    longer, eps = replace(model, guide_lead=0, horizon=HORIZON + 7), np.ones((1, 2, 3), "f4")
    vectors = jax.jit(guide_vectors, static_argnums=0)
    led, whole = (vectors(each, params, LABELS, eps) for each in (model, longer))
    np.testing.assert_allclose(led, whole[:-7], atol=1e-6)


@pytest.mark.parametrize("pull", [-0.05, 0.05])
def test_no_learned_pull_makes_a_long_forecast_run_away(make, pull):
    model, features, params, batch = make("vtln")
    params["body"]["inertia"] = [np.full(features.size, x, "f4") for x in (pull, 0.07, 0)]
    forecast = jax.jit(model.forecast, static_argnums=(1, 5))
    assert abs(forecast(params, features, batch.frames[:SEED], LABELS, KEYS, 600, 1.0)).max() < 20


def test_a_fresh_closed_loop_forgets_a_small_error(walking):
    dataset, features = walking
    model = make_model("vgru-d", "cpu", {})
    seed = features.encode(dataset.clips("walking", 2, 50, 1).past).swapaxes(0, 1)

    @jax.jit
    def states_apart():
        params = model.init(KEYS[0], features)
        a, b = (model.forecast(params, features, seed + e, LABELS, KEYS, 20, 0.0) for e in (0, 0.1))
        return abs(a - b).mean((1, 2))

    apart = states_apart()
    assert apart[-1] < 0.05 * apart[0]
