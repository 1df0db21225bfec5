from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from vtln.data.windows import Batch
from vtln.models.gan import discriminator, embedding, generator, losses
from vtln.models.registry import make_model
from vtln.nn import layers

PAST, HORIZON = 5, 3
SIZES = {"width": 6, "critic_width": 4, "pose_width": 5, "embedding": 4, "noise_width": 2}
MODEL = make_model("bihmp-gan", "cpu", SIZES | {"seed_frames": PAST, "horizon": HORIZON})
pytestmark = pytest.mark.slow

KEYS = jax.random.split(jax.random.key(0), 2)


@pytest.fixture(scope="module")
def setting(walking):
    dataset, features = walking
    clips = dataset.clips("walking", 2, PAST, 2 * HORIZON)
    frames = features.encode(np.hstack([clips.past, clips.truth])).swapaxes(0, 1)
    batch = Batch(jnp.asarray(frames), np.ones(frames.shape[:2], bool), np.zeros(2, int), KEYS)
    return features, jax.jit(MODEL.init, static_argnums=1)(KEYS[0], features), batch


def slow_lstm(cell, frames):
    output = memory = np.zeros((frames.shape[1], len(cell["recurrent"]["kernel"])))
    for x in frames:
        projected = x @ cell["input_projection"]["kernel"] + cell["input_projection"]["bias"]
        i, f, o, g = np.split(projected + output @ cell["recurrent"]["kernel"], 4, axis=-1)
        memory = memory / (1 + np.exp(-f)) + np.tanh(g) / (1 + np.exp(-i))
        output = np.tanh(memory) / (1 + np.exp(-o))
    return output


def slow_judge(params, frames):
    """Each of the four states, from an LSTM that stops there."""
    ahead, back = (partial(slow_lstm, params[name]) for name in ("forward", "backward"))
    states = [ahead(frames), back(frames[::-1])]
    states += [ahead(frames[: PAST + 1]), back(frames[PAST - 3 :][::-1])]
    hidden = np.maximum(np.hstack(states) @ params["head0"]["kernel"] + params["head0"]["bias"], 0)
    return hidden @ params["head1"]["kernel"] + params["head1"]["bias"]


def test_the_discriminator_and_the_second_derivatives_of_its_penalty_match_slow_numerical_ones():
    params = jax.jit(lambda: layers.initialise(KEYS[0], discriminator.declare(2, 4, 1)))()
    random = np.random.default_rng(0)
    frames = random.standard_normal((PAST + HORIZON, 1, 2))
    past, future = jnp.split(jnp.asarray(frames), [PAST])
    exact = jax.tree.map(lambda leaf: np.array(leaf, float), params)
    judged = jax.jit(discriminator.judge)(params, past, future)
    np.testing.assert_allclose(judged, slow_judge(exact, frames), atol=1e-5)

    def slow_penalty(params):
        nudges = 1e-4 * np.eye(frames.size)[2 * PAST :].reshape(-1, *frames.shape)
        rises = [slow_judge(params, frames + n) - slow_judge(params, frames - n) for n in nudges]
        return (np.linalg.norm(rises) / 2e-4 - 1) ** 2

    def penalty(params):
        critic = partial(discriminator.judge, params, past)
        return discriminator.gradient_penalty(lambda x: critic(x)[:, 0], future)[0]

    value, gradient = jax.jit(jax.value_and_grad(penalty))(params)
    assert value == pytest.approx(slow_penalty(exact), rel=1e-4)
    for name in ("forward", "backward", "head0"):
        along = jax.tree.map(lambda leaf: random.standard_normal(leaf.shape), exact[name])
        ends = [
            exact | {name: jax.tree.map(lambda x, d, h=h: x + h * d, exact[name], along)}
            for h in (1e-5, -1e-5)
        ]
        slope = sum(jax.tree.leaves(jax.tree.map(np.vdot, gradient[name], along)))
        assert abs(slope) > 1e-3
        assert slope == pytest.approx((slow_penalty(ends[0]) - slow_penalty(ends[1])) / 2e-5, 2e-3)


def test_regressing_r_trains_the_decoder_and_spares_the_encoder(setting):
    _, params, batch = setting

    @jax.jit
    def gradient(scale):
        head = params["discriminator"]["head1"]
        head = head | {"kernel": head["kernel"].at[:, 1:].multiply(scale)}
        fixed = params | {"discriminator": params["discriminator"] | {"head1": head}}
        own = {name: params[name] for name in ("encoder", "decoder")}
        return jax.grad(
            lambda own: losses.adversarial_loss(MODEL, fixed | own, batch, 0)["loss"].sum()
        )(own)

    with_r, without = gradient(1.0), gradient(0.0)
    assert abs(with_r["encoder"]["input_projection"]["kernel"]).max() > 0
    jax.tree.map(np.testing.assert_array_equal, with_r["encoder"], without["encoder"])
    assert not np.allclose(*(each["decoder"]["chain"]["kernel"] for each in (with_r, without)))


def test_the_second_round_continues_the_first_with_the_r_of_the_true_frames(setting):
    _, params, batch = setting

    @jax.jit
    def both():
        frames, z = batch.frames[:PAST], embedding.embed(params, batch.frames)
        for at in (0, HORIZON):
            r = losses.heads(MODEL, params, z[at:][:PAST], z[at + PAST :][:HORIZON])[1]
            encoded = generator.encode(params, frames[-PAST:])
            frames = jnp.vstack([frames, generator.decode(MODEL, params, encoded, r)])
        return frames[PAST:], losses.at_true_noise(MODEL, params, batch.frames, 2)

    np.testing.assert_allclose(*both(), atol=1e-5)


def test_a_decoder_that_takes_no_step_holds_the_pasts_last_pose(setting):
    features, params, batch = setting
    still = params["decoder"] | {
        "output": jax.tree.map(jnp.zeros_like, params["decoder"]["output"])
    }
    forecast = jax.jit(MODEL.forecast, static_argnums=(1, 5))
    future = forecast(
        params | {"decoder": still}, features, batch.frames[:PAST], None, KEYS, 7, 1.0
    )
    np.testing.assert_allclose(future, jnp.tile(batch.frames[PAST - 1], (7, 1, 1)), atol=1e-5)


def test_each_part_has_its_own_optimiser_and_the_embedding_is_frozen_after_its_stage(walking):
    def trained(model):
        return [[set(u.trains) for u in stage.updates] for stage in model.stages(walking[1])]

    generating = {"encoder", "decoder"}
    motion = [{"discriminator"}, generating, generating]
    assert trained(MODEL) == [[{"pose_critic"}, {"pose_encoder", "pose_decoder"}], motion]
    assert trained(replace(MODEL, embedding=0)) == [motion]
    assert trained(make_model("hp-gan", "paper", {})) == [motion[:2]]
