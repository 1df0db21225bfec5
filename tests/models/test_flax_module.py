import re
from functools import partial
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from flax import linen as nn
from flax import nnx, serialization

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


@partial(jax.jit, static_argnames=("net", "dropout"))
@partial(jax.grad, argnums=(0, 1), has_aux=True)
def gradients(params, future, mask=None, net=NET, dropout=0.0):
    """Of the first sequence's loss, with the losses of all."""
    past = PAST[0, : len(future)]
    loss = net.apply(params, past, future, 1, KEY, dropout=dropout, mask=mask, method="loss")
    return loss[0], loss


@pytest.mark.slow
def test_a_padded_sequence_has_the_loss_and_the_gradient_of_the_cut_one(params):
    mask = np.arange(6) < np.array([[2], [6], [0]])
    padded = np.where(mask[..., None], FUTURE[0], np.nan)
    with jax.numpy_rank_promotion("raise"):
        (slope, by_frame), loss = gradients(params, padded, mask, dropout=0.3)
    (cut_slope, cut_by_frame), cut = gradients(params, FUTURE[0, :, :2], dropout=0.3)
    whole = gradients(params, FUTURE[0], dropout=0.3)[1]
    np.testing.assert_allclose(loss[:2], [cut[0], whole[1]], rtol=1e-5)
    jax.tree.map(partial(np.testing.assert_allclose, atol=1e-6), slope, cut_slope)
    np.testing.assert_allclose(by_frame, np.pad(cut_by_frame, ((0, 0), (0, 4), (0, 0))), atol=1e-6)
    # With no real future, what is left is the open loop's error on the past.
    options = dict(lambda_=0.0, dropout=0.3, method="loss")
    alone = jax.jit(lambda: NET.apply(params, PAST[0, :, :2], PAST[0, :, 2:], 1, KEY, **options))()
    assert loss[2] == pytest.approx(float(alone[2]), rel=1e-5)


@pytest.mark.slow
def test_a_masked_frame_in_the_middle_is_not_read_and_does_not_count(params):
    mask, future = np.array([1, 1, 0, 1, 1, 1]), FUTURE[0, 0].copy()
    future[2] = np.nan

    @jax.jit
    def loss(lambda_):
        return NET.apply(
            params, PAST[0, 0], future, 1, KEY, lambda_=lambda_, mask=mask, method="loss"
        )

    noise_key = jax.random.split(jax.random.fold_in(KEY, 0), 3)[0]
    with pytest.MonkeyPatch.context() as patch:  # A forecast with the noise that the loss draws.
        patch.setattr("vtln.nn.noise.row_keys", lambda key, count: noise_key[None])
        forecast = jax.jit(lambda: NET.apply(params, PAST[0, 0], 1, KEY, frames=6))()
    expected = np.nanmean((forecast - future) ** 2)
    assert loss(1.0) - loss(0.0) == pytest.approx(expected, rel=1e-4)
    with pytest.raises(vtln.InputError, match=r"each frame of the future, \[2, 3, 6\]"):
        NET.apply(params, PAST, FUTURE, 0, KEY, mask=mask, method="loss")


@pytest.mark.slow
def test_it_trains_under_nnx_as_under_linen_with_rank_promotion_forbidden():
    adam = optax.adam(0.01)

    @nnx.jit
    def step(model, optimizer):
        loss = nnx.value_and_grad(lambda m: m(PAST[0], FUTURE[0], 1, KEY, method="loss")[0])
        value, slope = loss(model)
        optimizer.update(model, slope)
        return value

    with jax.numpy_rank_promotion("raise"):
        model = nnx.bridge.ToNNX(NET, rngs=nnx.Rngs(0))
        nnx.jit(lambda model: model.lazy_init(PAST[0], 1, KEY, frames=1))(model)
        params = {"params": nnx.to_pure_dict(nnx.state(model, nnx.Param))}
        optimizer, state = nnx.Optimizer(model, adam, wrt=nnx.Param), adam.init(params)
        found = [step(model, optimizer) for _ in range(3)]
    for value in found:
        (slope, _), loss = gradients(params, FUTURE[0])
        assert value == pytest.approx(float(loss[0]), rel=1e-5)
        updates, state = adam.update(slope, state)
        params = optax.apply_updates(params, updates)
    assert found[2] < found[0]


@pytest.mark.slow
def test_parameters_that_were_saved_with_start_as_a_list_apply_and_load(params, tmp_path):
    import orbax.checkpoint as ocp

    start = [np.float32([0.5, -1]), np.float32([2, -3])]
    saved = {"params": params["params"] | {"start": start}}
    expected = outputs(saved, PAST, FUTURE, ACTIONS)
    assert not np.allclose(expected[0], outputs(params, PAST, FUTURE, ACTIONS)[0])
    with ocp.StandardCheckpointer() as orbax:
        orbax.save(tmp_path / "saved", saved)
        orbax.wait_until_finished()
        from_orbax = orbax.restore(tmp_path / "saved")
    for loaded in (serialization.from_bytes(params, serialization.to_bytes(saved)), from_orbax):
        jax.tree.map(
            np.testing.assert_array_equal, outputs(loaded, PAST, FUTURE, ACTIONS), expected
        )


@pytest.mark.parametrize(
    ("dtype", "param_dtype", "poses", "computed"),
    [
        (jnp.bfloat16, jnp.float32, jnp.float32, "bfloat16"),
        (None, jnp.bfloat16, jnp.bfloat16, "bfloat16"),
        (None, jnp.bfloat16, jnp.float32, "float32"),
        (None, jnp.float32, jnp.bfloat16, "float32"),
    ],
)
def test_every_product_and_the_forecast_have_flaxs_dtype(dtype, param_dtype, poses, computed):
    net, past = NET.clone(dtype=dtype, param_dtype=param_dtype, layers=2), jnp.asarray(PAST, poses)
    forecast, params = jax.eval_shape(lambda: net.init_with_output(KEY, past, 0, KEY, frames=2))
    assert forecast.dtype == computed
    assert {leaf.dtype for leaf in jax.tree.leaves(params)} == {jnp.dtype(param_dtype)}
    loss = jax.make_jaxpr(lambda p: net.apply(p, past, past, 0, KEY, dropout=0.3, method="loss"))
    traced = loss(params)
    assert traced.out_avals[0].dtype == "float32"
    products = re.findall(r"preferred_element_type=(\w+)", str(traced))
    assert set(products) == {computed}


@pytest.mark.slow
def test_in_bfloat16_the_loss_and_its_gradient_are_near_those_in_float32(params):
    (slope, _), loss = gradients(params, FUTURE[0], net=NET.clone(dtype=jnp.bfloat16))
    (exact_slope, _), exact = gradients(params, FUTURE[0])
    assert 0 < abs(loss / exact - 1).max() < 0.01
    for ours, reference in zip(*map(jax.tree.leaves, (slope, exact_slope)), strict=True):
        assert ours.dtype == "float32"
        np.testing.assert_allclose(ours, reference, atol=0.1 * abs(reference).max())
    with pytest.raises(vtln.InputError, match="dtype must be a type of float"):
        NET.clone(dtype=jnp.int8).apply(params, PAST, 0, KEY, frames=1)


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
