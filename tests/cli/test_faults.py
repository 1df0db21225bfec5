"""What goes wrong around a run, through the real commands. Nothing may be lost."""

import json
import random
import shutil
import signal
import time
import zipfile
from dataclasses import fields
from functools import partial

import numpy as np
import pytest

from experiments import long_term
from vtln.cli import train
from vtln.data.benchmarks.loading import load_benchmark
from vtln.formats import archive
from vtln.models.registry import MODELS
from vtln.runs import checkpoints
from vtln.runs.history import read_history

main = long_term.EXPERIMENT.main

# The real command, saving after every step.
SAVING_OFTEN = """
import functools, runpy
from vtln.training import loop
loop.train = functools.partial(loop.train, save_every=0)
runpy.run_module("experiments.long_term", run_name="__main__")
"""
# The real command, killed when a checkpoint's arrays are written but not yet renamed into place.
KILLED_WHILE_SAVING = f"""
import os, signal, sys
def kill(event, arguments):
    if event == "os.rename" and os.path.basename(arguments[1]) == "2":
        os.kill(os.getpid(), signal.SIGKILL)
sys.addaudithook(kill)
{SAVING_OFTEN}"""
# The real command, on a disk that takes no file over a few kilobytes.
FULL_DISK = """
import resource, runpy, sys
sys.dont_write_bytecode = True  # The limit would leave cut-off bytecode for later processes.
resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))
import jax
jax.config.update("jax_persistent_cache_min_compile_time_secs", 1e9)
runpy.run_module("experiments.long_term", run_name="__main__")
"""


@pytest.fixture(scope="module")
def flags(tiny_flags):
    return [*tiny_flags, "--steps=150", "--horizon=4"]


@pytest.fixture(scope="module")
def unbroken(flags, tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken") / "run"
    main([*flags, f"--out={folder}"])
    return folder


def weights(folder):
    return checkpoints.newest(folder / "checkpoints")


def wait_for_training(process):
    assert any(line.startswith("training: step") for line in process.stderr)


@pytest.mark.slow
def test_a_run_stopped_every_way_ends_with_the_weights_of_an_unbroken_one(
    start, flags, unbroken, tmp_path, refusal
):
    command, moments = [*flags, f"--out={tmp_path}"], random.Random(0)
    assert start("-c", KILLED_WHILE_SAVING, *command).wait() == -signal.SIGKILL
    assert weights(tmp_path).step == 1
    assert list(tmp_path.glob("checkpoints/2*tmp*"))

    for number in (signal.SIGKILL, signal.SIGINT, signal.SIGKILL, signal.SIGTERM):
        process = start("-c", SAVING_OFTEN, *command)
        wait_for_training(process)
        time.sleep(moments.uniform(0, 0.5))  # Nearly all of the time now goes into saving.
        process.send_signal(number)
        errors = process.communicate()[1]
        if number != signal.SIGKILL:
            assert process.returncode == 128 + number
            assert errors.splitlines()[-1].startswith(f"Saved step {weights(tmp_path).step} of 150")

    process = start("-c", SAVING_OFTEN, *command)
    wait_for_training(process)
    process.send_signal(signal.SIGSTOP)
    assert "another run is using" in refusal(main, *command)
    process.kill()
    process.wait()

    main(command)
    np.testing.assert_equal(weights(tmp_path), weights(unbroken))
    assert [row["step"] for row in read_history(tmp_path)] == list(range(1, 151))
    assert not list(tmp_path.glob("checkpoints/*tmp*"))


@pytest.fixture
def two_checkpoints(tiny_flags, tmp_path, monkeypatch):
    """The tiny run again, with the checkpoints of steps 2 and 3."""
    from vtln.training import loop

    monkeypatch.setattr(loop, "train", partial(loop.train, save_every=0))
    main([*tiny_flags, f"--out={tmp_path / 'run'}"])
    return tmp_path / "run"


@pytest.mark.slow
def test_a_damaged_checkpoint_and_then_a_full_disk_lose_nothing(
    two_checkpoints, tiny_run, tiny_flags, start, capsys
):
    command = [*tiny_flags, f"--out={two_checkpoints}"]
    for path in two_checkpoints.glob("checkpoints/3/**/d/*"):
        path.write_bytes(path.read_bytes()[:10])

    process = start("-c", FULL_DISK, *command)
    errors = process.communicate()[1]
    assert process.returncode == 2 and "Traceback" not in errors
    assert f"warning: {two_checkpoints}/checkpoints/3 is damaged" in errors
    assert errors.splitlines()[-1].startswith("error: cannot save a checkpoint")

    main(command)
    assert "from step 2 of 3" in capsys.readouterr().err
    np.testing.assert_equal(weights(two_checkpoints), weights(tiny_run))


@pytest.mark.slow
def test_a_folder_in_other_use_is_left_alone(copy, tiny_flags, refusal, tmp_path):
    assert "holds files but no run" in refusal(main, *tiny_flags, f"--out={tmp_path}")
    assert "cannot write" in refusal(main, *tiny_flags, f"--out={copy / 'history.csv' / 'run'}")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda config: config.update(format=99), "upgrade vtln"),
        (lambda config: config.pop("features"), "it lacks 'features'"),
    ],
)
def test_a_folder_that_no_longer_fits_is_refused(copy, tiny_flags, refusal, change, message):
    config = json.loads((copy / "config.json").read_text())
    change(config)
    (copy / "config.json").write_text(json.dumps(config))
    assert message in refusal(main, *tiny_flags, f"--out={copy}")


@pytest.mark.slow
def test_changed_data_is_refused_and_moved_data_is_not(tiny_flags, tmp_path, refusal, capsys):
    dataset, data = load_benchmark(None, "walking"), tmp_path / "data"
    for take in dataset.train + dataset.held_out:
        (data / take.name).parent.mkdir(parents=True, exist_ok=True)
        np.savetxt(data / take.name, take.columns[:200].repeat(2, axis=0), "%.4f", ",")
    command = [*tiny_flags, "--trials=1", "--horizon=4", f"--out={tmp_path / 'run'}"]
    main([*command, f"--data={data}"])
    packed = shutil.make_archive(tmp_path / "packed", "zip", data)

    changed = data / dataset.train[0].name
    changed.write_text(changed.read_text().replace("0.1", "0.2"))
    assert f"{dataset.train[0].name} has changed" in refusal(main, *command, f"--data={data}")
    changed.unlink()
    assert f"{dataset.train[0].name} is gone" in refusal(main, *command, f"--data={data}")
    main([*command, f"--data={packed}"])
    assert "already trained" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("fault", "message"),
    [("cut", "not a complete zip"), ("escaping", "outside the zip"), ("huge", "unpacks to over")],
)
def test_a_bad_zip_is_refused_before_anything_is_written(fault, message, tmp_path, refusal):
    path = tmp_path / "data.zip"
    with zipfile.ZipFile(path, "w") as packed:
        folder = "../S1" if fault == "escaping" else "S1"
        packed.writestr(f"{folder}/walking_1.txt", "0,0,0\n")
        if fault == "huge":
            packed.filelist[0].file_size = archive.MAX_UNPACKED_BYTES + 1
    if fault == "cut":
        path.write_bytes(path.read_bytes()[:-30])
    out = f"--out={tmp_path / 'run'}"
    for line in (refusal(main, f"--data={path}", out), refusal(train.main, path, out)):
        assert message in line and str(path) in line
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.slow
def test_every_numeric_flag_refuses_absurd_values(refusal):
    values = long_term.EXPERIMENT.make_flags()
    owners = {field.name: name for name, entry in MODELS.items() for field in fields(entry.cpu)}
    numeric = [n for n in values if values[n].flag_type() in ("int", "float") and n != "process_id"]
    assert len(numeric) > 45
    for name in numeric:
        model = f"--model={owners.get(name, 'vtln')}"
        for value in ("-100", "nan", "inf", str(10**30)):
            assert "has no setting" not in refusal(main, model, f"--{name}={value}")


@pytest.mark.parametrize(
    "name",
    ["steps", "batch_size", "width", "layers", "horizon", "seed_frames", "clips", "learning_rate"],
)
def test_zero_is_refused_where_it_means_nothing(name, refusal):
    assert f"{name} must be" in refusal(main, f"--{name}=0")
