import os
import platform
import shutil
import sys
import time
from pathlib import Path

import numpy as np
import orbax.checkpoint as ocp
import pytest

from vtln.errors import InputError
from vtln.runs import checkpoints
from vtln.runs.history import read_history, write_history

ARRAYS = {"weights": np.random.default_rng(0).normal(size=(40, 40)), "count": np.array(3, np.int32)}
ODD_NAMES = [
    *("mocap [2024]", "a\\b", "a*b?", "a**b", "50%20 #1", "é 動作", "a|b\n{c}", "gs:", "a.__lock"),
    os.fsdecode(b"caf\xe9"),
]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def assert_holds(folder, step):
    saved = checkpoints.newest(folder)
    assert saved.step == step
    assert saved.arrays.keys() == ARRAYS.keys()
    for name, array in ARRAYS.items():
        np.testing.assert_array_equal(saved.arrays[name], array, strict=True)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    for step in (1, 2):
        checkpoints.save(folder, step, ARRAYS)
    return folder


@pytest.fixture
def saved(original, tmp_path):
    return shutil.copytree(original, tmp_path / "saved")


@pytest.mark.parametrize("name", ODD_NAMES, ids=ascii)
def test_any_folder_name_loads_saves_and_prunes(saved, tmp_path, name):
    folder = saved.rename(tmp_path / name)
    assert_holds(folder, 2)
    checkpoints.save(folder, 3, ARRAYS)
    assert_holds(folder, 3)
    assert sorted(os.listdir(folder)) == ["2", "3"]
    assert os.listdir(tmp_path) == [name]


def test_orbax_itself_restores_a_checkpoint(saved):
    with ocp.StandardCheckpointer() as checkpointer:
        np.testing.assert_array_equal(
            checkpointer.restore(saved / "2")["weights"], ARRAYS["weights"]
        )


@pytest.mark.parametrize("name", ["mocap [2024]", "a\\b"])
def test_weights_that_orbax_saved_straight_under_an_odd_name_are_recovered(tmp_path, name):
    with ocp.Checkpointer(ocp.StandardCheckpointHandler()) as checkpointer:
        arrays = ARRAYS | {"checksum": checkpoints._checksum(ARRAYS)}
        checkpointer.save(tmp_path / name / "5", arrays)
    assert_holds(tmp_path / name, 5)


def test_a_checkpoint_that_does_not_read_back_prunes_nothing(saved, monkeypatch):
    before, write = contents(saved), checkpoints._write_files
    monkeypatch.setattr(
        checkpoints,
        "_write_files",
        lambda folder, files: write(folder, ((name, data[:-1]) for name, data in files)),
    )
    with pytest.raises(InputError, match="does not read back"):
        checkpoints.save(saved, 3, ARRAYS)
    assert contents(saved) == before


@pytest.mark.parametrize("method", ["read_bytes", "iterdir"])
@pytest.mark.parametrize("cause", [PermissionError(13, "Permission denied"), MemoryError()])
def test_a_refused_read_is_not_damage(saved, monkeypatch, caplog, method, cause):
    real = getattr(Path, method)

    def refuse(path):
        if path.is_relative_to(saved / "2"):
            raise cause
        return real(path)

    monkeypatch.setattr(Path, method, refuse)
    with pytest.raises((InputError, MemoryError)) as raised:
        checkpoints.newest(saved)
    assert raised.value is cause or "Permission denied" in str(raised.value)
    assert "damaged" not in caplog.text


def test_an_unreadable_history_is_not_an_empty_one(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError(13, "Permission denied")

    write_history(tmp_path, [{"step": 1}])
    monkeypatch.setattr(Path, "open", refuse)
    with pytest.raises(InputError, match="Permission denied"):
        read_history(tmp_path)


def test_damage_to_any_file_never_gives_wrong_weights_or_a_stray_traceback(saved, monkeypatch):
    strays, steps = [], set()
    monkeypatch.setattr(sys, "unraisablehook", strays.append)
    for path, content in contents(saved / "2").items():
        for damaged in (b"", content[: len(content) // 2], content[:-9] + b"123456789"):
            path.write_bytes(damaged)
            step, arrays = checkpoints.newest(saved)
            np.testing.assert_equal(arrays, ARRAYS)
            steps.add(step)
        path.write_bytes(content)
    time.sleep(0.05)  # A stray traceback would come from another thread.
    assert 1 in steps
    assert not strays


# Saves 100 MB with the allocator's settings of a command, and prints the memory that this adds.
MEASURED_SAVE = """
import re, sys
from pathlib import Path
import numpy as np
from vtln.training import devices, loop
from vtln.training.step import TrainState

def megabytes(name):
    return int(re.search(name + r":\\s+(\\d+)", Path("/proc/self/status").read_text())[1]) / 1000

devices.configure(batch_size=1)
run, random = Path(sys.argv[1]), np.random.default_rng(0)
loop._save(run, [{"step": 1}], TrainState({"weights": np.ones(3)}, None))
state = TrainState({str(i): random.random(6_250_000, np.float32) for i in range(4)}, None)
before = megabytes("VmRSS")
loop._save(run, [{"step": 2}], state)
print(megabytes("VmHWM") - before, megabytes("VmRSS") - before)
"""


@pytest.mark.slow
@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="measures glibc's allocator")
def test_a_save_takes_at_most_twice_the_state_and_gives_it_back(start, tmp_path):
    output, errors = start("-c", MEASURED_SAVE, tmp_path).communicate()
    assert not errors
    peak, kept = map(float, output.split())
    assert peak < 200
    assert kept < 30


@pytest.mark.slow
def test_a_run_whose_checkpoints_are_all_damaged_is_left_as_it_is(copy, tiny_flags, refusal):
    from experiments.long_term import EXPERIMENT

    for path in copy.glob("checkpoints/*/**/d/*"):
        path.write_bytes(path.read_bytes()[:10])
    before = contents(copy)
    assert "is damaged, and nothing" in refusal(EXPERIMENT.main, *tiny_flags, f"--out={copy}")
    assert contents(copy) == before
