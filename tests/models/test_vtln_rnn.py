from dataclasses import asdict, replace
from math import comb

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from flax.serialization import to_state_dict
from scipy.special import expit

import vtln
from experiments import ablation, long_term
from vtln.cli.command import parse
from vtln.cli.training_flags import spec_from
from vtln.data.windows import Batch
from vtln.models import losses
from vtln.models.registry import make_model
from vtln.models.stages import stepwise
from vtln.models.vtln_rnn.loss import LAMBDA_SCHEDULE
from vtln.models.vtln_rnn.recipe import Recipe
from vtln.nn import noise
from vtln.nn.scan import plain_autodiff
from vtln.runs.config import RunSpec, describe, from_stored, to_stored
from vtln.training.loop import train

PAST, HORIZON = 5, 12
KEYS = noise.row_keys(jax.random.key(1), 2)
LABELS = jnp.zeros(2, int)


@pytest.fixture
def make(walking):
    """A small model at the paper's settings, random parameters for it, and a batch."""
    dataset, features = walking
    clips = dataset.clips("walking", 2, PAST, HORIZON)
    frames = features.encode(np.hstack([clips.past, clips.truth])).swapaxes(0, 1)
    batch = Batch(jnp.asarray(frames), jnp.ones((PAST + HORIZON, 2), bool), LABELS, KEYS)

    def make(name, size=0.05, **settings):
        model = make_model(name, "paper", {"width": 6, "seed_frames": PAST, "horizon": HORIZON})
        if name == "vtln":  # With the ingredients that only a flag adds.
            model = replace(model, slow_gates=True, noise_cost=0.006)
        model = replace(model, guide_width=min(model.guide_width, 3), **settings)
        random = np.random.default_rng(0)
        shapes = jax.eval_shape(lambda: model.init(KEYS[0], features))
        params = jax.tree.map(lambda x: random.normal(0, size, x.shape).astype("f4"), shapes)
        return model, features, params, batch

    return make


def forecast(model, features, params, batch, frames=HORIZON, temperature=1.0):
    jitted = jax.jit(model.forecast, static_argnums=(1, 5))
    return jitted(params, features, batch.frames[:PAST], LABELS, batch.keys, frames, temperature)


def loss_terms(model, features, params, batch, progress=0.3):
    return jax.jit(model.loss, static_argnums=0)(features, params, batch, jnp.float32(progress))


def slow_gru(layer, h, x, more=0):
    projection, recurrent = layer["input_projection"], layer["recurrent"]
    reset, update, candidate = np.split(x @ projection["kernel"] + projection["bias"] + more, 3)
    u_reset, u_update = np.split(recurrent["gates"], 2, axis=1)
    r, z = expit(reset + h @ u_reset), expit(update + h @ u_update)
    return z * h + (1 - z) * np.tanh(candidate + (r * h) @ recurrent["candidate"])


def slow_predictions(model, features, params, window, eps, is_true, kept=1):
    """The paper and our recipe, one frame at a time. Derivatives come from all frames so far."""
    guided = [0] * (len(window) - 1 + model.guide_lead)
    if model.guide_width:
        mu, variance = params["start"]
        p = mu + np.sqrt(np.log1p(np.exp(variance))) * eps
        slow = np.array([0, 0, 0, 0, 2, 4, 0, 0, 0]) if model.slow_gates else 0
        for t in reversed(range(len(guided))):
            p = slow_gru(params["guide"], p, np.ones(1), slow)
            guided[t] = p @ params["guide_projection"]["kernel"]

    def clipped(x, limit):
        return x * limit / np.hypot(x, limit)

    body, h = params["body"], [np.zeros(model.width)] * model.layers
    centre = window[:PAST].mean(0) if model.centre else 0
    fed, predictions, usual = [window[0] - centre] * 3, [], [1, *features.derivative_scales]
    for t in range(len(window) - 1):
        fed.append((window[t] if is_true(t) else predictions[-1]) - centre)
        orders = [
            sum((-1) ** i * comb(n, i) * fed[-1 - i] for i in range(n + 1))
            for n in range(model.derivatives + 1)
        ]
        read = [clipped(d / usual[n], 2) for n, d in enumerate(orders)]
        x = np.concatenate([d * kept for d in (read if model.unit_steps else orders)])
        for i in range(model.layers):
            x = h[i] = slow_gru(body[f"layer{i}"], h[i], x, 0 if i else guided[t])
        y = x @ body["output"]["kernel"] + body["output"]["bias"]
        y = y * usual[1] if model.unit_steps else y
        if model.inertia:
            y -= (0.005 + abs(body["inertia"][0])) * fed[-1]
            for n in range(1, len(orders)):
                y += 10 * body["inertia"][n] * clipped(orders[n], model.inertia_limit * usual[n])
        predictions.append(centre + (y + fed[-1] if model.residual else y))
    return np.array(predictions)


def draw(key, size):
    return np.asarray(jax.random.normal(key, (1, size))[0], float)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["vgru-d", "gru-d", "vgru-r1", "vgru-ac"])
def test_the_papers_forecast_and_loss_match_a_plain_loop(make, name):
    model, features, params, batch = setting = make(name, 0.2, dropout=0.0)
    window = np.asarray(batch.frames[:, 1], float)

    def slow(key, is_true):
        eps = draw(key, model.guide_width)
        return slow_predictions(model, features, params, window, eps, is_true)

    closed = slow(KEYS[1], lambda t: t < PAST)[PAST - 1 :]
    np.testing.assert_allclose(forecast(*setting)[:, 1], closed, atol=1e-4)

    key = jax.random.split(KEYS[1], 3)[0]
    if name == "vgru-ac":  # Five frames from its own output, five from the truth, and so on.
        mixed = slow(key, lambda t: t < PAST or 9 <= t < 14)
        expected = ((mixed[PAST - 1 :] - window[PAST:]) ** 2).mean()
    else:
        opened, closed = slow(key, lambda t: True), slow(key, lambda t: t < PAST)[PAST - 1 :]
        expected = ((opened - window[1:]) ** 2).mean() + 0.6 * (
            (closed - window[PAST:]) ** 2
        ).mean()
    assert loss_terms(*setting)["loss"][1] == pytest.approx(expected, rel=1e-4)


@pytest.mark.slow
def test_our_recipes_forecast_and_loss_match_a_plain_loop(make):
    model, features, params, batch = setting = make("vtln", 0.1, guide_lead=4)
    window = np.asarray(batch.frames[:, 1], float)
    closed = slow_predictions(model, features, params, window, draw(KEYS[1], 3), lambda t: t < PAST)
    np.testing.assert_allclose(forecast(*setting)[:, 1], closed[PAST - 1 :], rtol=1e-4, atol=1e-4)
    quiet = forecast(*setting, temperature=0.0)[:, 1]
    assert abs(quiet - closed[PAST - 1 :]).max() > 2e-3  # So the noise was put to the test.

    noise_key, mask_key, size_key = jax.random.split(KEYS[1], 3)
    mean = window[:PAST].mean(0)
    window = mean + (window - mean) * np.exp(0.3 * draw(size_key, features.size))
    encoder, shift = params["posterior_encoder"], np.tanh(window[PAST + 6 :].mean(0) - mean)
    mu, log_sigma = np.split(shift @ encoder["kernel"] + encoder["bias"], 2)
    eps = mu + np.exp(log_sigma) * draw(noise_key, 3)
    kept = noise.dropout_mask(jax.random.split(mask_key, 3)[2:], 1, features.size, 0.1)[0, 0]
    y = slow_predictions(model, features, params, window, eps, lambda t: t < PAST, np.array(kept))

    def by_joint(errors):
        joints = features.joints.T.astype(bool)
        norms = [np.linalg.norm((errors * features.loss_weights)[..., j], axis=-1) for j in joints]
        return np.sum(norms, axis=0) / np.sqrt(len(joints))

    def speeds(poses):  # Quarters of 3 frames hold steps at a lag of 1 only.
        return np.sqrt((np.diff(poses[-9:].reshape(3, 3, -1), axis=1) ** 2).mean(1))

    errors = by_joint(y - window[1:])
    expected = {
        "open_loop": errors[: PAST - 1].mean(),
        "closed_loop": np.average(errors[PAST - 1 :], weights=1 / np.arange(1, HORIZON + 1)),
        "speed": by_joint(speeds(y) - speeds(window)).mean() / 3,
        "noise": (0.5 * (mu**2 + np.exp(2 * log_sigma) - 1) - log_sigma).sum(),
    }
    expected["loss"] = np.dot([1, 1, 2, 0.006], list(expected.values()))
    terms = {name: float(values[1]) for name, values in loss_terms(*setting).items()}
    assert terms == pytest.approx(expected, rel=1e-3, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["vgru-d", "gru-d", "vgru-r1"])
def test_the_public_module_is_the_network_that_the_papers_models_train(make, name):
    model, features, params, batch = setting = make(name, 0.2)
    sizes = {key: getattr(model, key) for key in ("width", "guide_width", "layers", "residual")}
    net, key = vtln.VTLNRNN(features.size, **sizes), jax.random.key(1)
    past, future = jnp.split(batch.frames.swapaxes(0, 1), [PAST], axis=1)
    fresh = jax.eval_shape(lambda: net.init(key, past, 0, key, frames=1))
    ours, models = (
        jax.tree.map(np.shape, to_state_dict(each)) for each in (fresh["params"], params)
    )
    assert ours == models

    @jax.jit
    def public(variables):
        loss = net.apply(variables, past, future, 0, key, lambda_=0.6, dropout=0.3, method="loss")
        return net.apply(variables, past, 0, key, frames=HORIZON).swapaxes(0, 1), loss

    made, loss = public({"params": params})
    np.testing.assert_allclose(made, forecast(*setting), rtol=1e-5, atol=1e-5)
    np.testing.assert_allclose(loss, loss_terms(*setting)["loss"], rtol=1e-5)
    bare = Recipe(seed_frames=PAST, horizon=HORIZON, **sizes)  # Its defaults are the paper's.
    np.testing.assert_allclose(loss, loss_terms(bare, *setting[1:])["loss"], rtol=1e-5)


def test_lambda_rises_at_the_steps_of_the_released_code():
    steps = [0, 499, 500, 1000, 1999, 2000, 4000, 6999, 7000, 9999]
    values = [stepwise(jnp.int32(step) / 10_000, LAMBDA_SCHEDULE) for step in steps]
    np.testing.assert_allclose(values, [0, 0, 0.2, 0.4, 0.4, 0.6, 0.8, 0.8, 1, 1])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["vtln", "vgru-d", "gru-d"])
def test_the_tuned_loss_equals_the_plain_one_in_value_and_gradient(make, name):
    model, features, params, batch = make(name)

    def differentiate():
        def loss(params):
            return model.loss(features, params, batch, jnp.float32(0.9))["loss"].sum()

        return jax.jit(jax.value_and_grad(loss))(params)

    tuned = differentiate()
    with plain_autodiff():
        plain = differentiate()
    assert all(abs(leaf).max() > 0 for leaf in jax.tree.leaves(tuned))
    for ours, reference in zip(*map(jax.tree.leaves, (tuned, plain)), strict=True):
        np.testing.assert_allclose(ours, reference, atol=1e-4 * abs(reference).max())


@pytest.mark.slow
def test_a_forecast_begins_a_longer_one_and_temperature_scales_the_noise(make):
    *setting, batch = make("vtln")
    other = batch._replace(keys=KEYS[::-1])
    short = forecast(*setting, batch, 7)
    np.testing.assert_allclose(forecast(*setting, batch, 30)[:7], short, atol=1e-5)
    np.testing.assert_array_equal(*(forecast(*setting, each, 7, 0.0) for each in (batch, other)))
    assert not np.array_equal(short, forecast(*setting, other, 7))


@pytest.mark.slow
def test_masked_frames_do_not_count(make):
    *setting, batch = make("vgru-d")
    batch = batch._replace(mask=batch.mask.at[10:].set(False))
    spoiled = batch._replace(frames=batch.frames.at[10:].set(50))
    np.testing.assert_allclose(
        *(loss_terms(*setting, each)["loss"] for each in (batch, spoiled)), rtol=1e-6
    )


@pytest.mark.slow
def test_the_kl_weight_leaves_the_forecasting_network_alone(make):
    model, *rest = make("vtln")
    np.testing.assert_array_equal(
        forecast(model, *rest), forecast(replace(model, noise_cost=0.0), *rest)
    )


@pytest.mark.slow
def test_without_the_closed_loops_error_the_other_terms_stay(make):
    model, *rest = make("vtln")
    full, ablated = loss_terms(model, *rest), loss_terms(replace(model, closed_loop="none"), *rest)
    assert full.keys() - ablated.keys() == {"closed_loop"}
    np.testing.assert_allclose(ablated["loss"], full["loss"] - full["closed_loop"], rtol=1e-4)


@pytest.mark.parametrize("variant", ablation.variants("vtln"))
def test_an_ablation_of_the_recipe_changes_one_ingredient(variant):
    values = long_term.EXPERIMENT.make_flags()
    parse(
        values, [f"--{flag}={value}" for flag, value in ablation.variants("vtln")[variant].items()]
    )
    ablated, full = spec_from(values).model, make_model("vtln", "cpu", {})
    settings = {"full": 0, "no-noise-training": 0, "with-noise-training": 2}.get(variant, 1)
    assert len(asdict(ablated).items() - asdict(full).items()) == settings


@pytest.mark.parametrize("noise_cost", [0.0, 0.006])
def test_a_run_from_before_slow_gates_had_them_exactly_when_it_trained_its_noise(
    walking, noise_cost
):
    model = make_model("vtln", "cpu", {"noise_cost": noise_cost, "slow_gates": True})
    stored = to_stored(describe(RunSpec("vtln", "cpu", model), walking[0]))
    assert from_stored(stored).spec.model.slow_gates
    del stored["settings"]["slow_gates"]
    assert from_stored(stored).spec.model.slow_gates == (noise_cost > 0)


def waves(features, shift=0):
    times = jnp.arange(100.0)[:, None, None] + jnp.zeros((1, 1, features.size))
    return jnp.cos(2 * np.pi * (times - shift) / 25)


@pytest.mark.parametrize("term", [losses.speed_error, losses.npss_error])
def test_further_losses_prefer_a_late_wave_to_a_frozen_pose(walking, term):
    _, features = walking
    truth, late, error = waves(features), waves(features, 2), jax.jit(term, static_argnums=0)
    assert error(features, truth, truth) < 1e-3
    assert error(features, late, truth) < 0.3 * error(features, 0 * truth, truth)


def test_a_last_burst_does_not_make_up_for_standing_still(walking):
    _, features = walking
    truth, error = waves(features, 6.25), jax.jit(losses.speed_error, static_argnums=0)
    burst = np.sqrt(3) * truth.at[:75].set(0)  # The truth's RMS speed over the last 75 frames.
    assert error(features, burst, truth) > 0.8 * error(features, 0 * truth, truth)
    assert np.isfinite(error(features, burst[:3], truth[:3])).all()


@pytest.mark.slow
@pytest.mark.parametrize("pull", [-0.05, 0.05])
def test_no_learned_pull_makes_a_long_forecast_run_away(make, pull):
    model, features, params, batch = make("vtln")
    params["body"]["inertia"] = [np.full(features.size, x, "f4") for x in (pull, 0.07, 0)]
    assert abs(forecast(model, features, params, batch, 600)).max() < 20


@pytest.mark.slow
def test_a_fresh_closed_loop_forgets_a_small_error(walking):
    dataset, features = walking
    model = make_model("vgru-d", "cpu", {})
    past = features.encode(dataset.clips("walking", 2, 50, 1).past).swapaxes(0, 1)

    @jax.jit
    def states_apart(past):
        params = model.init(KEYS[0], features)
        a, b = (model.forecast(params, features, past + e, LABELS, KEYS, 20, 0.0) for e in (0, 0.1))
        return abs(a - b).mean((1, 2))

    apart = states_apart(past)
    assert apart[-1] < 0.05 * apart[0]


@pytest.mark.slow
def test_the_default_model_soon_beats_zero_velocity(walking, tmp_path):
    dataset, _ = walking
    model = make_model("vtln", "cpu", {"steps": 100, "width": 32, "batch_size": 8})
    trained = train(describe(RunSpec("vtln", "cpu", model), dataset), dataset, tmp_path)
    clips, keys = dataset.clips("walking", 64, 50, 25), noise.row_keys(KEYS[0], 64)
    future = np.asarray(trained.forecast(clips.past, np.zeros(64, int), keys, 25))
    ours, frozen = (
        np.linalg.norm((each - clips.truth)[..., 6:], axis=-1).mean(0)
        for each in (future, clips.past[:, -1:])
    )
    assert (ours[:20] < frozen[:20]).all()  # After a whole stride, a frozen pose is right again.
    assert ours.mean() < 0.5 * frozen.mean()
