"""Whole runs of `vtln train`, as the second release wrote them. Never rewrite them.

Everything in `trained1` is synthetic. `clips` holds one walker as BVH in centimetres, as markers in
millimetres with z up and a gap, and as a table of 2D points. Each folder of `runs` was trained on
one of those by its `command.txt`, and plants its feet. It also holds what that release made of it:

- `recorded.npz`: the future of a file of `pasts`, from the `command` and from `forecast`, and the
  future `columns` of nine `seeds`. They walk, slip, skate, run, dawdle, climb, sprint and leap, so
  that every constant of foot planting acts on one of them.
- `evaluated.json`: the scores that `vtln.evaluate` gave.

`unfinished` was interrupted. Its `recorded.npz` holds the losses and the forecast with which that
release finished it. `first-release` is a finished run of the release before.

`study1/best` began from `runs/vtln-bvh`, stopped early at step 10, and kept the weights of step 6.

`tuned1/tuned` is an interrupted fine-tuning that began from small random weights.
"""

import csv
import json
import os
import shutil
from pathlib import Path

import jax
import numpy as np
import pytest

import vtln
from vtln.cli.main import main

pytestmark = pytest.mark.slow

TRAINED = Path(__file__).parent / "trained1"
RUNS = ["vtln-bvh", "vtln-table", "vtln-diverse-markers", "mixer-bvh", "mixer-markers"]
READING = {
    "bvh": {"unit": "cm"},
    "markers": {"ignore": "Wand", "up": "z"},
    "table": {"fps": 25, "ignore": "battery"},
}


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    """The stored commands have relative paths."""
    monkeypatch.chdir(shutil.copytree(TRAINED, tmp_path / "trained"))


def kind_of(name):
    return name.rpartition("-")[2]


def read_json(path):
    return json.loads(path.read_text())


def assert_same_motion(actual, expected):
    """Within a share of the largest coordinate, whatever the unit."""
    np.testing.assert_allclose(actual, expected, rtol=0, atol=1e-4 * np.abs(expected).max())


def within_rounding(stored):
    """Nested JSON that equals any with the same keys and lengths, and nearly the same numbers."""
    if isinstance(stored, dict):
        return {key: within_rounding(value) for key, value in stored.items()}
    if isinstance(stored, list):
        return [within_rounding(value) for value in stored]
    return pytest.approx(stored, rel=1e-3, abs=1e-3) if isinstance(stored, float) else stored


@pytest.mark.parametrize("name", RUNS)
def test_a_past_gets_its_recorded_forecast(name):
    run, kind = Path("runs", name), kind_of(name)
    recorded, (past,) = np.load(run / "recorded.npz"), Path("pasts").glob(f"{kind}.*")
    # The command takes the other reading options from the run.
    rate = ["--fps=25"] if kind == "table" else []
    main(["forecast", str(run), str(past), "--seconds=1.6", "--seed=3", "--out=future.npy", *rate])
    assert_same_motion(np.load("future.npy"), recorded["command"])

    future = vtln.load(run).forecast(vtln.read_motion(past, **READING[kind]), 1.6, seed=3)
    assert_same_motion(future.positions(), recorded["forecast"])


@pytest.mark.parametrize("name", RUNS)
def test_every_gait_gets_its_recorded_columns(name):
    run = Path("runs", name)
    recorded = np.load(run / "recorded.npz")
    futures = vtln.load(run).forecast_columns(recorded["seeds"], jax.random.key(0), 40)
    assert_same_motion(futures, recorded["columns"])


@pytest.mark.parametrize("name", RUNS)
def test_evaluate_and_the_same_command_give_the_recorded_scores(name):
    run, kind = Path("runs", name), kind_of(name)
    result = vtln.evaluate(vtln.load(run), vtln.load_dataset(f"clips/{kind}", **READING[kind]))
    evaluated = {"scores": result.scores, "baselines": result.baselines}
    assert evaluated == within_rounding(read_json(run / "evaluated.json"))

    results = read_json(run / "results.json")
    (run / "results.json").unlink()
    shutil.rmtree(run / "forecasts")
    main((run / "command.txt").read_text().split())
    assert read_json(run / "results.json") == within_rounding(results)
    saved, stored = (np.load(folder / "forecasts/motion.npz") for folder in (run, TRAINED / run))
    for array in stored:
        assert_same_motion(saved[array], stored[array])


def test_an_unfinished_run_compiled_as_for_users_ends_as_its_own_release_ended_it(start, tmp_path):
    """The other tests compile without optimisation, and with XLA's older code generator."""
    run = Path("unfinished")
    recorded = np.load(run / "recorded.npz")
    users = {key: value for key, value in os.environ.items() if not key.startswith(("JAX", "XLA"))}
    users |= {"JAX_PLATFORMS": "cpu", "XDG_CACHE_HOME": str(tmp_path / "cache")}
    command = (run / "command.txt").read_text().split()
    process = start("-c", "from vtln.cli.main import main; main()", *command, env=users)
    errors = process.communicate()[1]
    assert process.returncode == 0, errors
    assert "from step 4 of 8" in errors

    with (run / "history.csv").open() as file:
        losses = [float(row["loss"]) for row in csv.DictReader(file)]
    np.testing.assert_allclose(losses, recorded["losses"], rtol=1e-3)
    forecast = np.load(run / "forecasts/motion.npz")["prediction"]
    np.testing.assert_allclose(forecast, recorded["forecast"], rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("run", [*(f"runs/{name}" for name in RUNS), "first-release"])
def test_view_and_export_open_a_stored_run(run):
    main(["view", run, "--out=view.html"])
    model = read_json(Path(run, "results.json"))["model"]
    assert f'"name":"{model}"' in Path("view.html").read_text().replace(" ", "")

    main(["export", run, "--out=exported"])
    for part, frames in {"seed": 23, "truth": 25, "forecast": 25}.items():
        files = Path("exported", part, "motion").iterdir()
        assert [len(vtln.read_motion(file, 25).positions()) for file in files] == [frames] * 2


def test_a_run_that_kept_its_best_weights_gives_its_recorded_forecast_and_scores():
    run = shutil.copytree(TRAINED.with_name("study1") / "best", Path("best"))
    future = vtln.load(run).forecast(vtln.read_motion("pasts/bvh.bvh", unit="cm"), 1.6)
    assert_same_motion(future.positions(), np.load(run / "recorded.npy"))

    results = read_json(run / "results.json")
    (run / "results.json").unlink()
    shutil.rmtree("runs")
    main((run / "command.txt").read_text().split())
    assert read_json(run / "results.json") == within_rounding(results)


def test_a_fine_tuned_run_forecasts_fills_and_resumes_whatever_weights_are_shipped():
    run = shutil.copytree(TRAINED.with_name("tuned1") / "tuned", Path("tuned"))
    recorded, past = np.load(run / "recorded.npz"), vtln.read_motion("pasts/bvh.bvh", unit="cm")
    assert_same_motion(vtln.load(run).forecast(past).positions(), recorded["forecast"])
    filled = vtln.fill(past, slice(6, 11), model=run)
    assert_same_motion(filled.positions()[6:11], recorded["filled"])

    main((run / "command.txt").read_text().split())
    assert_same_motion(vtln.load(run).forecast(past).positions(), recorded["finished"])
