"""Run folders of every format must keep opening. Never rewrite these: add one for a new format.

Each was trained for a few steps on the synthetic sample. Its `recorded.npz` holds a seed's columns
and the forecast from them at temperature 0.
"""

import shutil
from pathlib import Path

import jax
import numpy as np
import pytest

import vtln
from vtln.training.config import FORMAT

RUNS = sorted(Path(__file__).parent.glob("format*/*/"))


def test_the_current_format_has_a_stored_run():
    assert f"format{FORMAT}" in {run.parent.name for run in RUNS}


@pytest.mark.parametrize("run", RUNS, ids=lambda run: f"{run.parent.name}-{run.name}")
def test_a_stored_run_gives_its_recorded_forecast(run, tmp_path):
    recorded, model = np.load(run / "recorded.npz"), vtln.load(shutil.copytree(run, tmp_path / "r"))
    future = model.forecast_columns(recorded["seed"], jax.random.key(0), 20, temperature=0)
    assert np.ptp(recorded["future"], axis=0).max() > 0.01
    np.testing.assert_allclose(future, recorded["future"], rtol=1e-4, atol=1e-4)
