import re
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from flax import linen as nn

import vtln

NET = vtln.VTLNRNN(features=3, actions=4, width=5, guide_width=2)
KEY = jax.random.key(0)
POSES = np.random.default_rng(0).standard_normal((2, 3, 10, 3), np.float32)
PAST, FUTURE = POSES[..., :4, :], POSES[..., 4:, :]
ACTIONS = np.arange(6).reshape(2, 3) % 4


@pytest.fixture(scope="module")
def params():
    return jax.jit(lambda: NET.init(KEY, PAST[0, 0], 0, KEY, frames=1))()


@jax.jit
def outputs(params, past, future, action, key=KEY):
    forecast = NET.apply(params, past, action, key, frames=6)
    return forecast, NET.apply(params, past, future, action, key, method="loss")


@pytest.mark.slow
def test_any_leading_axes_or_none_give_the_same_sequences(params):
    grid = outputs(params, PAST, FUTURE, ACTIONS)
    assert (grid[0].shape, grid[1].shape) == ((2, 3, 6, 3), (2, 3))
    flat = outputs(params, *(x.reshape(6, *x.shape[2:]) for x in (PAST, FUTURE, ACTIONS)))
    mapped = jax.vmap(outputs, (None, 0, 0, 0))(params, PAST, FUTURE, ACTIONS)
    alone = outputs(params, PAST[0, 0], FUTURE[0, 0], 0)
    for i, whole in enumerate(grid):
        np.testing.assert_allclose(flat[i].reshape(whole.shape), whole, atol=1e-6)
        np.testing.assert_allclose(mapped[i][0], whole[0], atol=1e-6)
        np.testing.assert_allclose(alone[i], whole[0, 0], atol=1e-6)


def test_the_key_and_the_action_matter_and_each_sequence_has_its_own_noise(params):
    same = np.broadcast_to(PAST[0, 0], PAST.shape)
    future = outputs(params, same, FUTURE, 0 * ACTIONS)[0]
    assert not np.allclose(future[0, 0], future[0, 1])
    assert not np.allclose(future, outputs(params, same, FUTURE, 0 * ACTIONS + 1)[0])
    assert not np.allclose(future, outputs(params, same, FUTURE, 0 * ACTIONS, jax.random.key(1))[0])


def test_an_unknown_action_under_jit_gives_nan_and_no_quiet_number(params):
    _, loss = outputs(params, PAST, FUTURE, ACTIONS + 1)
    np.testing.assert_array_equal(np.isnan(loss), ACTIONS == 3)


@pytest.mark.slow
def test_the_gradient_matches_finite_differences_in_float64(params):
    with jax.enable_x64():
        params = jax.tree.map(lambda leaf: leaf.astype(float), params)
        along = jax.tree.map(lambda leaf: jnp.cos(7 * leaf), params)

        def loss(step):
            moved = jax.tree.map(lambda leaf, d: leaf + step * d, params, along)
            past, future = PAST.astype(float), FUTURE.astype(float)
            return NET.apply(moved, past, future, ACTIONS, KEY, lambda_=0.5, method="loss").sum()

        both = jax.jit(jax.value_and_grad(loss))
        assert both(0.0)[1] == pytest.approx(float(both(1e-6)[0] - both(-1e-6)[0]) / 2e-6, rel=1e-6)


@pytest.mark.slow
def test_in_x64_mode_it_has_float32_weights_and_computes_in_the_type_of_the_poses():
    def dtypes(past):
        params = NET.init(KEY, past, 0, KEY, frames=2)
        return params, NET.apply(params, past, past, 0, KEY, dropout=0.3, method="loss")

    with jax.enable_x64():
        for dtype in (np.float32, np.float64):
            params, loss = jax.eval_shape(dtypes, PAST.astype(dtype))
            assert {leaf.dtype.name for leaf in jax.tree.leaves(params)} == {"float32"}
            assert loss.dtype == dtype


@pytest.mark.slow
def test_it_is_a_part_of_a_larger_module():
    class Larger(nn.Module):
        @nn.compact
        def __call__(self, x):
            net = vtln.VTLNRNN(3, width=5, guide_width=2, name="net")
            return net.loss(nn.Dense(3)(x), x, 0, self.make_rng("noise")).sum()

    variables = jax.jit(Larger().init)({"params": KEY, "noise": KEY}, PAST)
    gradient = jax.jit(jax.grad(Larger().apply))(variables, PAST, rngs={"noise": KEY})
    assert gradient["params"].keys() == {"net", "Dense_0"}
    assert all(abs(leaf).max() > 0 for leaf in jax.tree.leaves(gradient))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((PAST[..., :2], 0, KEY, 6), r"past must be \[..., frames, 3\]"),
        ((PAST[..., :1, :], 0, KEY, 6), "at least 2 frames"),
        ((PAST, 4, KEY, 6), "from 0 to 3"),
        ((PAST, 0.5, KEY, 6), "action must be a whole number"),
        ((PAST, "walking", KEY, 6), "action must be a whole number"),
        ((PAST, ACTIONS.T, KEY, 6), r"the batch's shape, \[2, 3\]"),
        ((PAST, 0, KEY, 0), "frames must be a whole number from 1"),
    ],
)
def test_mistakes_are_named(params, arguments, message):
    with pytest.raises(vtln.InputError, match=message):
        NET.apply(params, *arguments)


@pytest.mark.slow
def test_the_training_loop_of_the_docs_learns():
    page, names = (Path(__file__).parents[2] / "docs/network.md").read_text(), {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    frozen = names["past"][:, -1:]
    ours, theirs = (abs(each - names["future"]).mean() for each in (names["forecast"], frozen))
    assert ours < 0.25 * theirs
