from math import comb

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.special import expit

from vtln.nn import noise
from vtln.nn.cells import dense, run_gru, run_lstm
from vtln.nn.derivatives import advance, with_derivatives
from vtln.nn.scan import plain_autodiff, scan

RANDOM = np.random.default_rng(0)
INPUTS = RANDOM.normal(size=(7, 2, 3))


def cell(blocks, **recurrent):
    shapes = {"drive": {"kernel": (3, 5 * blocks), "bias": (5 * blocks,)}, "recurrent": recurrent}
    return jax.tree.map(
        lambda s: RANDOM.normal(0, 0.5, s), shapes, is_leaf=lambda x: type(x) is tuple
    )


GRU, LSTM = cell(3, gates=(5, 10), candidate=(5, 5)), cell(4, kernel=(5, 20))
START = RANDOM.normal(size=(2, 5))


def gru_outputs(params, start, inputs):
    return run_gru(params["recurrent"], start, dense(params["drive"], inputs))


def lstm_outputs(params, start, inputs):
    return run_lstm(params["recurrent"], (start, start), dense(params["drive"], inputs))[1]


def test_gru_follows_equations_1_to_4():
    w_r, w_z, w = np.split(GRU["drive"]["kernel"], 3, axis=1)
    b_r, b_z, b = np.split(GRU["drive"]["bias"], 3)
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
            x @ LSTM["drive"]["kernel"] + h @ LSTM["recurrent"]["kernel"] + LSTM["drive"]["bias"]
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


def test_derivatives_follow_equation_5_and_advance_one_frame_at_a_time():
    padded = np.concatenate([INPUTS[:1]] * 3 + [INPUTS])
    orders = with_derivatives(jnp.asarray(INPUTS), 3)
    for n, order in enumerate(orders):
        expected = sum((-1) ** i * comb(n, i) * padded[3 - i : 10 - i] for i in range(n + 1))
        np.testing.assert_allclose(order, expected, atol=1e-5)
    running = [order[0] for order in orders]
    for frame in range(1, len(INPUTS)):
        running = advance(running, INPUTS[frame])
        np.testing.assert_allclose(running, [order[frame] for order in orders], atol=1e-5)


def test_dropout_masks_have_the_rate_and_no_pattern():
    mask = np.asarray(noise.dropout_mask(jax.random.split(jax.random.key(0), 50), 400, 32, 0.3))
    assert (mask == 0).mean() == pytest.approx(0.3, abs=0.003)
    assert mask.mean() == pytest.approx(1, abs=0.005)
    for axis in (1, 2):
        rows = np.moveaxis(mask, axis, 0).reshape(mask.shape[axis], -1)
        assert abs(np.corrcoef(rows) - np.eye(len(rows))).max() < 0.04
