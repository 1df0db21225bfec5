import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.special import expit

from vtln.nn import layers, noise
from vtln.nn.cells import run_gru, run_lstm
from vtln.nn.scan import plain_autodiff, scan

RANDOM = np.random.default_rng(0)
INPUTS = jnp.asarray(RANDOM.normal(size=(7, 2, 3)))


def cell(blocks, **recurrent):
    shapes = {
        "input_projection": {"kernel": (3, 5 * blocks), "bias": (5 * blocks,)},
        "recurrent": recurrent,
    }
    return jax.tree.map(
        lambda s: jnp.asarray(RANDOM.normal(0, 0.5, s)), shapes, is_leaf=lambda x: type(x) is tuple
    )


GRU, LSTM = cell(3, gates=(5, 10), candidate=(5, 5)), cell(4, kernel=(5, 20))
START = jnp.asarray(RANDOM.normal(size=(2, 5)))


def gru_outputs(params, start, inputs):
    return run_gru(params, inputs, start)


def lstm_outputs(params, start, inputs):
    return run_lstm(params, inputs, (start, start))[1]


def test_gru_matches_a_loop():
    w_r, w_z, w = np.split(GRU["input_projection"]["kernel"], 3, axis=1)
    b_r, b_z, b = np.split(GRU["input_projection"]["bias"], 3)
    u_r, u_z = np.split(GRU["recurrent"]["gates"], 2, axis=1)
    h, expected = START, []
    for x in INPUTS:
        r, z = expit(x @ w_r + h @ u_r + b_r), expit(x @ w_z + h @ u_z + b_z)
        h = z * h + (1 - z) * np.tanh(x @ w + (r * h) @ GRU["recurrent"]["candidate"] + b)
        expected.append(h)
    np.testing.assert_allclose(jax.jit(gru_outputs)(GRU, START, INPUTS), expected, atol=1e-5)


def test_lstm_matches_a_loop():
    h, c, expected = START, START, []
    for x in INPUTS:
        total = (
            x @ LSTM["input_projection"]["kernel"]
            + h @ LSTM["recurrent"]["kernel"]
            + LSTM["input_projection"]["bias"]
        )
        i, f, o, g = np.split(total, 4, axis=1)
        c = expit(f) * c + expit(i) * np.tanh(g)
        h = expit(o) * np.tanh(c)
        expected.append(h)
    np.testing.assert_allclose(jax.jit(lstm_outputs)(LSTM, START, INPUTS), expected, atol=1e-5)


@pytest.mark.parametrize(("run", "params"), [(gru_outputs, GRU), (lstm_outputs, LSTM)])
def test_tuned_gradients_equal_plain_ones(run, params):
    def gradients():
        loss = jax.value_and_grad(lambda *arguments: jnp.sin(run(*arguments)).sum(), (0, 1, 2))
        traced = jax.jit(loss).trace(params, START, INPUTS)
        return "barrier" in str(traced.jaxpr), traced.lower().compile()(params, START, INPUTS)

    is_tuned, tuned = gradients()
    with plain_autodiff():
        is_still_tuned, plain = gradients()
    assert is_tuned and not is_still_tuned
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, atol=1e-5), tuned, plain)


def test_a_matrix_used_twice_in_a_step_is_refused_not_misdifferentiated():
    def loss(matrix):
        return scan(lambda w, h, _: (h @ w @ w, None), matrix, jnp.ones((1, 2)), jnp.ones(3))[
            0
        ].sum()

    with pytest.raises(TypeError, match="twice"):
        jax.grad(loss)(jnp.eye(2))


@pytest.mark.slow
def test_the_tuned_scan_has_the_plain_ones_forward_and_second_derivatives():
    def derivatives():
        def loss(params):
            return jnp.sin(gru_outputs(params, START, INPUTS)).sum()

        def along(function):
            return lambda params: jax.jvp(function, (params,), (GRU,))[1]

        def steepness(params):
            return sum((leaf**2).sum() for leaf in jax.tree.leaves(jax.grad(loss)(params)))

        ways = along(loss), along(along(loss)), along(jax.grad(loss)), jax.grad(steepness)
        return jax.jit(lambda params: [way(params) for way in ways])(GRU)

    tuned = derivatives()
    with plain_autodiff():
        plain = derivatives()
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, rtol=1e-3, atol=1e-3), tuned, plain)


@pytest.mark.parametrize(
    ("module", "function"),
    [
        (layers.Linear(3, 5), lambda weights, x: x @ weights["kernel"]),
        (layers.Dense(3, 5, bias=(0.5,)), lambda weights, x: x @ weights["kernel"] + 0.5),
        (layers.GRU(3, 5), lambda weights, x: gru_outputs(weights, 0 * START, x)),
        (layers.LSTM(3, 5), lambda weights, x: lstm_outputs(weights, 0 * START, x)),
    ],
)
def test_a_module_computes_with_the_weights_that_it_gives_out(module, function):
    @jax.jit
    def both(key):
        variables = module.init(key, INPUTS)
        weights = module.apply(variables, method="weights")
        return module.apply(variables, INPUTS), function(weights, INPUTS)

    applied, expected = both(jax.random.key(0))
    assert applied.shape == (7, 2, 5)
    np.testing.assert_allclose(applied, expected, atol=1e-6)


def test_dropout_masks_have_the_rate_and_no_pattern():
    mask = np.asarray(noise.dropout_mask(jax.random.split(jax.random.key(0), 50), 400, 32, 0.3))
    assert (mask == 0).mean() == pytest.approx(0.3, abs=0.003)
    assert mask.mean() == pytest.approx(1, abs=0.005)
    for axis in (1, 2):
        rows = np.moveaxis(mask, axis, 0).reshape(mask.shape[axis], -1)
        assert abs(np.corrcoef(rows) - np.eye(len(rows))).max() < 0.04
