"""Runs of `vtln train` from before exporters were recognised. Never rewrite them.

Each folder of `own2` has synthetic `clips` that are read otherwise today, and a `run` that the
second release trained on them with the flags of `command.txt`, and interrupted. `recorded.npz`
holds that release's forecast of 0.4 s after the last clip, and for `markers` its losses to the end.

- `amc` has a root whose `orientation` is not zero.
- `arena` learned two animals, four landmarks and a point at -1,-1 as one body.
- `c3d` learned a model's output and a frame of padding, with -z up.
- `markers` learned an unlabelled point, zeros near the origin, and a last clip with x up.
- `qualisys` and `scapula` learned markers as features.
- `rounded` learned the frames that rounded times invented.
"""

from pathlib import Path

import numpy as np
import pytest

import vtln
from tests.digests import exact_digests
from vtln.api.loading import load_custom
from vtln.cli.main import main
from vtln.runs.config import read_config

OWN = Path(__file__).parent / "own2"
RATES = dict.fromkeys(["amc", "arena", "qualisys"], 25)
NAMES = [*RATES, "c3d", "markers", "rounded", "scapula"]


@pytest.mark.parametrize("name", NAMES)
def test_the_files_give_the_takes_that_the_run_began_with(name):
    run, clips, fps = OWN / name / "run", OWN / name / "clips", RATES.get(name)
    began_with = read_config(run).data["files"]
    assert exact_digests(load_custom(clips, "", run, fps=fps)) == began_with
    if name != "qualisys":  # At their true rate, its clips are too short to train on.
        assert exact_digests(load_custom(clips, "", fps=fps, individual="all")) != began_with


def test_other_files_are_not_forced_into_the_run():
    with pytest.raises(vtln.InputError, match="Give the run's own files"):
        load_custom(OWN / "markers/clips", "", OWN / "rounded/run")


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_a_stored_run_gives_its_recorded_forecast(name, tmp_path):
    run, past = OWN / name / "run", max((OWN / name / "clips").iterdir())
    out, rate = tmp_path / "future.npy", ["--fps=25"] * (name in RATES)
    main(["forecast", str(run), str(past), "--seconds=0.4", f"--out={out}", *rate])
    expected = np.load(OWN / name / "recorded.npz")["future"]
    np.testing.assert_allclose(np.load(out), expected, rtol=1e-4, atol=1e-2)
