"""Run folders of every format must keep opening. Never rewrite these: add one for a new format.

Each was trained for a few steps on the synthetic sample, by the release that wrote its format.

- `format*/RUN/recorded.npz` holds a past's columns, and the forecast from them at temperature 0.
- `format*/noisy.npz` holds the same forecast at temperature 1, for the runs that have noise.
  A later run has it in its own `recorded.npz`.
- `unfinished*/RUN` was interrupted. Its `recorded.npz` holds the losses and the forecast with which
  that release finished it, and `command.txt` its flags.
"""

import csv
import shutil
from pathlib import Path

import jax
import numpy as np
import pytest

import vtln
from experiments import long_term
from vtln.runs.config import FORMAT

RUNS = sorted(Path(__file__).parent.glob("format*/*/"))
UNFINISHED = sorted(Path(__file__).parent.glob("unfinished*/*/"))


def name(run):
    return f"{run.parent.name}-{run.name}"


def test_the_current_format_has_stored_runs():
    assert f"format{FORMAT}" in {run.parent.name for run in RUNS}
    assert f"unfinished{FORMAT}" in {run.parent.name for run in UNFINISHED}


@pytest.mark.slow
@pytest.mark.parametrize("run", RUNS, ids=name)
def test_a_stored_run_gives_its_recorded_forecast(run, tmp_path):
    recorded, model = np.load(run / "recorded.npz"), vtln.load(shutil.copytree(run, tmp_path / "r"))
    noisy = np.load(run.parent / "noisy.npz").get(run.name, recorded["future"])
    noisy = recorded.get("noisy", noisy)
    assert np.ptp(recorded["future"], axis=0).max() > 0.01
    for temperature, expected in ((0.0, recorded["future"]), (1.0, noisy)):
        future = model.forecast_columns(
            recorded["seed"], jax.random.key(0), 20, temperature=temperature
        )
        np.testing.assert_allclose(future, expected, rtol=1e-4, atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("run", UNFINISHED, ids=name)
def test_an_unfinished_run_ends_as_its_own_release_ended_it(run, tmp_path):
    recorded, folder = np.load(run / "recorded.npz"), shutil.copytree(run, tmp_path / "r")
    flags = (run / "command.txt").read_text().split()
    long_term.EXPERIMENT.main([*flags, "--trials=1", f"--out={folder}"])

    with (folder / "history.csv").open() as file:
        losses = [float(row["loss"]) for row in csv.DictReader(file)]
    np.testing.assert_allclose(losses, recorded["losses"], rtol=1e-4)
    future = vtln.load(folder).forecast_columns(recorded["seed"], jax.random.key(0), 20)
    np.testing.assert_allclose(future, recorded["future"], rtol=1e-3, atol=1e-3)
