"""Nothing here runs on an accelerator. It shows that the programs lower for one."""

from functools import partial

import jax
import numpy as np
import pytest
from jax.sharding import Mesh

import vtln
from vtln.models.registry import make_model
from vtln.motion.kinematics import forward_kinematics
from vtln.motion.skeletons import H36M
from vtln.runs.config import RunSpec, describe
from vtln.runs.trained import Trained, parameter_shapes
from vtln.training.devices import AXIS
from vtln.training.loop import training_windows
from vtln.training.step import TrainState, make_step

PLATFORMS = ("cuda", "tpu")
CLIPS = np.ones((2, 50, 99), np.float32)


def lowered(function, *arguments):
    exported = jax.export.export(jax.jit(function), platforms=PLATFORMS)(*arguments)
    assert exported.platforms == PLATFORMS
    return exported


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["vtln", "vtln-diverse", "mixer", "vgru-d", "bihmp-gan", "intention"]
)
def test_the_training_step_and_the_forecast_lower(walking, name, monkeypatch):
    monkeypatch.setattr("vtln.training.step.jit_for_long_use", jax.jit)  # As it is off the CPU.
    model = make_model(name, "paper", {})
    config = describe(RunSpec(name, "paper", model), walking[0])
    stage, params = model.stages(config.features)[-1], parameter_shapes(model, config.features)
    state = TrainState(params, jax.eval_shape(stage.optimizer_states, params))
    step = make_step(model, stage, Mesh(jax.devices(), (AXIS,)))
    windows = training_windows(config, walking[0])
    assert lowered(step, state, windows, np.zeros(2, np.uint32), 0).nr_devices == 2

    def forecast(params, seeds):
        keys = jax.random.split(jax.random.key(0), 2)
        return Trained(config, params).forecast(seeds, np.zeros(2, int), keys, 100)

    assert lowered(forecast, params, CLIPS).out_avals[0].shape == (2, 100, 99)


@pytest.mark.parametrize("platform", PLATFORMS)
def test_npss_has_no_loop_on_an_accelerator(platform):
    program = jax.export.export(jax.jit(vtln.npss), platforms=[platform])(CLIPS, CLIPS)
    assert "stablehlo.fft" in program.mlir_module()
    assert "stablehlo.while" not in program.mlir_module()


@pytest.mark.parametrize(
    ("function", "shape"),
    [(vtln.npss, (2, 50, 99)), (partial(forward_kinematics, H36M.parents), (5, 32, 3))],
)
def test_metrics_and_kinematics_hold_no_product_that_an_accelerator_would_round(function, shape):
    program = lowered(function, *[np.ones(shape, np.float32)] * 2).mlir_module()
    assert "stablehlo.multiply" in program
    assert "dot_general" not in program
