"""`vtln export RUN --out samples.h5`."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

from vtln.cli.export import main
from vtln.runs.forecasts import Forecasts, write_forecasts

STORED = Path(__file__).parents[1] / "promises/format1"
PAST, TRUTH, *TRIALS = np.random.default_rng(0).normal(size=(4, 9, 5, 99)).astype(np.float32)


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run_with_made_up_forecasts(name):
    shutil.copytree(STORED / name, name)
    write_forecasts(Path(name), "walking", Forecasts(PAST, TRUTH, np.array(TRIALS)))
    return name


def test_it_writes_that_one_file_and_never_replaces_one(refusal):
    run = run_with_made_up_forecasts("vtln")
    main([run, "--out=samples.h5"])
    with h5py.File("samples.h5") as file:
        assert len(file["expmap/gt"]) == 9
        np.testing.assert_array_equal(file["expmap/gt/walking_8"], TRUTH[8])
        np.testing.assert_array_equal(file["expmap/preds/walking_8"], TRIALS[0][8])
        assert file["mean_walking_error"].shape == (5,)
    Path("mine.H5").write_text("mine")
    assert "mine.H5 already exists" in refusal(main, run, "--out=mine.H5")
    assert Path("mine.H5").read_text() == "mine"


def test_only_a_run_on_a_benchmarks_angles_has_one(refusal):
    run = run_with_made_up_forecasts("positions")
    assert "positions has other data: name a folder" in refusal(main, run, "--out=a.h5")
    assert "name a folder" in refusal(main, "--sample", "--out=a.h5")
    assert "no forecasts yet" in refusal(main, STORED / "vtln", "--out=a.h5")
    assert not Path("a.h5").exists()
