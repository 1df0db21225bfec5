"""`vtln export RUN --out samples.h5`."""

import shutil
from pathlib import Path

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
    h5py = pytest.importorskip("h5py")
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


# The commands, in a process in which importing h5py fails as if it were not installed.
WITHOUT_H5PY = """
import contextlib, sys
sys.modules["h5py"] = None
from vtln.cli.main import main
for command in sys.argv[1:]:
    with contextlib.suppress(SystemExit):
        main(command.split())
"""


@pytest.mark.slow
def test_without_h5py_motion_files_are_written_and_a_samples_file_gets_the_cure(start):
    run = run_with_made_up_forecasts("vtln")
    Path("theirs.h5").touch()
    commands = [f"export {run} --out=out", f"export {run} --out=a.h5", "score theirs.h5"]
    lines = start("-c", WITHOUT_H5PY, *commands).communicate()[1].splitlines()
    assert [line.partition(": it needs h5py, so run `pip install h5py`")[0] for line in lines] == [
        "samples.h5 is left out",
        "error: cannot write a.h5",
        "error: cannot read theirs.h5",
    ]
    assert sorted(path.name for path in Path("out").iterdir()) == ["forecast", "seed", "truth"]
    assert len(list(Path("out").glob("*/walking/*.bvh"))) == 3 * 8
    assert not Path("a.h5").exists()
