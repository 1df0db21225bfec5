"""The public functions inside other people's programs: sharded, in x64 mode, differentiated."""

import contextlib
import shutil
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.sharding import AxisType, NamedSharding, PartitionSpec

import vtln

pytestmark = pytest.mark.slow

STORED = Path(__file__).parents[1] / "promises/format1"
KEY = jax.random.key(0)


def stored(name):
    return vtln.load(STORED / name), np.load(STORED / name / "recorded.npz")


@pytest.fixture(scope="module")
def functions():
    """Each takes a batch of 4, and comes with one."""
    model, recorded = stored("vtln")
    pasts = recorded["seed"] * np.linspace(1, 1.1, 4, dtype="f4")[:, None, None]
    net = vtln.VTLNRNN(99, width=4, guide_width=2)
    params = jax.jit(lambda: net.init(KEY, pasts, 0, KEY, frames=1))()

    def loss(params, x):
        return net.apply(params, x, x, 0, KEY, method="loss").mean()

    return pasts, {
        "npss": lambda x: vtln.npss(x, pasts[::-1] ** 2),
        "npss's gradient": jax.grad(lambda x: vtln.npss(pasts**2, x)),
        "forecast": lambda x: model.forecast_columns(x, KEY, 5),
        "network's gradient": lambda x: jax.grad(loss)(params, x)["params"]["start"]["1"],
    }


@pytest.mark.parametrize("name", ["npss", "npss's gradient", "forecast", "network's gradient"])
@pytest.mark.parametrize("kind", [AxisType.Explicit, AxisType.Auto])
def test_a_sharded_batch_gives_the_same_and_is_never_gathered(functions, name, kind):
    batch, function = functions[0], functions[1][name]
    expected = jax.jit(function)(batch)
    mesh = jax.make_mesh((2, 1), ("data", "model"), (kind, kind))
    sharded = jax.device_put(batch, NamedSharding(mesh, PartitionSpec("data")))
    for context in (contextlib.nullcontext, lambda: jax.set_mesh(mesh)):
        with context():
            compiled = jax.jit(function).lower(sharded).compile()
            result = compiled(sharded)
        np.testing.assert_allclose(result, expected, rtol=1e-3, atol=1e-5 * abs(expected).max())
        assert "all-gather" not in compiled.as_text()


@pytest.mark.parametrize("name", ["npss", "forecast"])
def test_a_sharded_batch_needs_no_jit(functions, name):
    batch, function = functions[0], functions[1][name]
    sharding = NamedSharding(jax.make_mesh((2,), ("data",)), PartitionSpec("data"))
    result = function(jax.device_put(batch, sharding))
    np.testing.assert_allclose(result, function(batch), rtol=1e-4, atol=1e-5)


def test_they_work_in_the_callers_own_shard_map_and_vmap(functions):
    batch, mesh = functions[0], jax.make_mesh((2,), ("data",))
    model, rows = stored("vtln")[0], PartitionSpec("data")

    def score(past):
        return vtln.npss(past[..., 1:, :], model.forecast_columns(past, KEY, 5))

    sharded = jax.device_put(batch, NamedSharding(mesh, rows))
    halves = jax.shard_map(lambda x: score(x)[None], mesh=mesh, in_specs=rows, out_specs=rows)
    expected = jax.jit(jax.vmap(score))(batch.reshape(2, 2, *batch.shape[1:]))
    np.testing.assert_allclose(jax.jit(halves)(sharded), expected, rtol=1e-4)
    each = jax.jit(jax.vmap(score))
    np.testing.assert_allclose(each(sharded), each(batch), rtol=1e-4)


@pytest.mark.parametrize("name", sorted(run.name for run in STORED.glob("*/")))
def test_in_x64_mode_a_stored_run_gives_the_same_forecast(name):
    with jax.enable_x64():
        model, recorded = stored(name)
        future = model.forecast_columns(recorded["seed"].astype(float), KEY, 20)
    expected = recorded.get("noisy", np.load(STORED / "noisy.npz").get(name, recorded["future"]))
    assert future.dtype == jnp.float32
    np.testing.assert_allclose(future, expected, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("name", ["vtln", "bihmp-gan", "intention", "erd", "seq2seq-untied"])
def test_forward_and_second_derivatives_of_a_forecast_match_finite_differences(name):
    model, recorded = stored(name)
    past = recorded["seed"]
    along = np.random.default_rng(0).normal(size=past.shape).astype("f4") * past.std(0)

    def size(step):
        future = model.forecast_columns(past + step * along, KEY, 20)[-5:]
        return ((future - recorded["future"][-5:]) / (past.std(0) + 0.1)).sum()

    slope = jax.jit(lambda step: jax.jvp(size, (step,), (1.0,)))
    (ahead, rising), (behind, falling) = np.array([slope(0.003), slope(-0.003)])
    assert (rising + falling) / 2 == pytest.approx((ahead - behind) / 0.006, rel=0.05, abs=2e-2)
    if name in ("vtln", "seq2seq-untied"):  # The others have kinks.
        curvature = jax.jit(jax.hessian(size))(0.0)
        assert curvature == pytest.approx((rising - falling) / 0.006, rel=0.05)


def test_in_x64_mode_an_unfinished_run_ends_the_same(tmp_path):
    from experiments import long_term

    run = shutil.copytree(STORED.parent / "unfinished1/vtln", tmp_path / "run")
    with jax.enable_x64():
        long_term.EXPERIMENT.main(["--trials=1", f"--out={run}"])
    recorded = np.load(run / "recorded.npz")
    future = vtln.load(run).forecast_columns(recorded["seed"], KEY, 20)
    np.testing.assert_allclose(future, recorded["future"], rtol=1e-3, atol=1e-3)
