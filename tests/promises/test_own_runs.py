"""Runs of `vtln train` from before files were read by name. Never rewrite them.

Each folder of `own1` has synthetic `clips` that are read otherwise today, and a `run` that its
release trained on them with the flags of `command.txt`, and interrupted. `recorded.npz` holds that
release's forecast of 0.4 s after the last clip, and the losses with which it finished the run.

- `points` has positions in two units, and takes its heading from one frame.
- `counter` learned a frame column and `nose_x`, `nose_y` and `nose_z` as four features.
- `width` learned 33 named points as Human3.6M's angles.
- `rate` has a frame time of 0.0083, and learned it as 120.48 fps.
"""

import csv
import shutil
from pathlib import Path

import numpy as np
import pytest

import vtln
from tests.digests import exact_digests
from vtln.api.loading import load_custom
from vtln.cli.main import main
from vtln.runs.config import read_config

OWN = Path(__file__).parent / "own1"
RATES = {"points": 25, "counter": 25, "width": None, "rate": None}


@pytest.mark.parametrize("name", RATES)
def test_the_files_give_the_takes_that_the_run_began_with(name):
    run, clips = OWN / name / "run", OWN / name / "clips"
    began_with = read_config(run).data["files"]
    assert exact_digests(load_custom(clips, "", run, fps=RATES[name])) == began_with
    assert exact_digests(load_custom(clips, "", fps=RATES[name] or 50)) != began_with


def test_other_files_are_not_forced_into_the_run():
    with pytest.raises(vtln.InputError, match="Give the run's own files"):
        load_custom(OWN / "rate/clips", "", OWN / "points/run")


@pytest.mark.slow
@pytest.mark.parametrize("stored", [OWN / "counter", OWN.with_name("own2") / "markers"])
def test_the_same_command_ends_the_run_as_its_own_release_ended_it(stored, tmp_path):
    folder = shutil.copytree(stored, tmp_path / stored.name)
    flags = (folder / "command.txt").read_text().split()
    main(["train", str(folder / "clips"), f"--out={folder / 'run'}", *flags])
    with (folder / "run/history.csv").open() as file:
        losses = [float(row["loss"]) for row in csv.DictReader(file)]
    np.testing.assert_allclose(losses, np.load(folder / "recorded.npz")["losses"], rtol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("name", RATES)
def test_a_stored_run_gives_its_recorded_forecast(name, tmp_path):
    run, past = OWN / name / "run", max((OWN / name / "clips").iterdir())
    expected = np.load(OWN / name / "recorded.npz")["future"]
    # The run on points learned millimetres and metres alike, so its past is taken as it is.
    flags = {"points": ["--fps=25", "--scale=1"], "counter": ["--fps=25"], "rate": ["--exact_rate"]}
    out = tmp_path / "future.npy"
    main(["forecast", str(run), str(past), "--seconds=0.4", f"--out={out}", *flags.get(name, [])])
    np.testing.assert_allclose(np.load(out), expected, rtol=1e-4, atol=1e-3)
    if past.suffix == ".csv":
        future = vtln.load(run).forecast(vtln.read_motion(past, RATES[name] or 50), 0.4)
        numbers = future.positions() if future.features is None else future.features
        np.testing.assert_allclose(numbers, expected, rtol=1e-4, atol=1e-3)
