import logging
import shutil
import signal
import socket

import jax
import numpy as np
import pytest

from vtln.runs import checkpoints
from vtln.runs.history import read_history
from vtln.training import hosts

# JAX gives its collectives no address, so they are pinned to loopback here. The processes wait
# only briefly for each other at their exit, and writing the report takes longer than that.
ON_LOOPBACK = """
import functools, runpy, time
import jax
from jaxlib import _jax
from vtln.api import job
pinned = functools.partial(_jax.make_gloo_tcp_collectives, hostname="127.0.0.1")
_jax.make_gloo_tcp_collectives = pinned
initialize, write_report = jax.distributed.initialize, job.write_report
jax.distributed.initialize = functools.partial(initialize, shutdown_timeout_seconds=8)
job.write_report = lambda *arguments: (time.sleep(9), write_report(*arguments))
runpy.run_module("experiments.long_term", run_name="__main__")
"""


@pytest.fixture
def start_two(start, tmp_path):
    """Starts two processes, each with its own flags and with a run folder named by its number."""

    def start_two(*own_flags):
        with socket.create_server(("127.0.0.1", 0)) as free:
            address = f"127.0.0.1:{free.getsockname()[1]}"
        shared = ["-c", ON_LOOPBACK, f"--coordinator={address}", "--processes=2", "--cpu_devices=1"]
        return [
            start(*shared, *flags, f"--process_id={i}", f"--out={tmp_path / str(i)}")
            for i, flags in enumerate(own_flags)
        ]

    return start_two


@pytest.mark.slow
def test_two_processes_train_the_stored_run_as_one_does_and_only_the_first_writes(
    start_two, tiny_run, tmp_path
):
    (tmp_path / "0").mkdir()
    shutil.copy(tiny_run / "config.json", tmp_path / "0")
    processes = start_two(["--trials=2"], ["--trials=2"])  # The settings come from the folder.
    outputs = [process.communicate(timeout=400) for process in processes]
    assert [process.returncode for process in processes] == [0, 0], outputs
    assert "zero velocity" in outputs[0][0]
    assert "zero velocity" not in outputs[1][0]
    assert not (tmp_path / "1").exists()
    shared, alone = (checkpoints.newest(run / "checkpoints") for run in (tmp_path / "0", tiny_run))
    for name, array in alone.arrays.items():
        np.testing.assert_allclose(shared.arrays[name], array, atol=2e-4, err_msg=name)


@pytest.mark.slow
def test_a_signal_to_the_second_process_saves_and_stops_both(start_two, tiny_flags, tmp_path):
    flags = [*tiny_flags, "--steps=100000"]
    processes = start_two(flags, flags)
    assert any(line.startswith("training: step") for line in processes[1].stderr)
    processes[1].send_signal(signal.SIGTERM)
    errors = [process.communicate(timeout=400)[1] for process in processes]
    assert [process.returncode for process in processes] == [143, 143], errors
    step = checkpoints.newest(tmp_path / "0/checkpoints").step
    assert all(f"Saved step {step} of" in text for text in errors)
    assert [row["step"] for row in read_history(tmp_path / "0")] == list(range(1, step + 1))


@pytest.mark.slow
def test_processes_with_different_data_both_stop_before_anything_is_written(start_two, tmp_path):
    for process in start_two([], ["--action=eating"]):
        errors = process.communicate(timeout=400)[1]
        assert process.returncode == 2, errors
        assert "actions was ['walking'] and is now ['eating']" in errors.splitlines()[-1]
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("host", "address", "warns"),
    [
        ("node0", "127.0.1.1", True),
        ("node0", "192.0.2.1", False),
        ("localhost", "127.0.0.1", False),
        ("127.0.0.1", "127.0.0.1", False),
    ],
)
def test_a_coordinator_that_other_hosts_cannot_reach_is_named(
    monkeypatch, caplog, host, address, warns
):
    monkeypatch.setattr(socket, "gethostbyname", lambda name: address)
    monkeypatch.setattr(jax.distributed, "initialize", lambda *_, **__: None)
    monkeypatch.setattr(logging.getLogger("vtln"), "propagate", True)
    hosts.join(f"{host}:7700", 2, 0)
    assert ("other hosts cannot reach" in caplog.text) == warns
