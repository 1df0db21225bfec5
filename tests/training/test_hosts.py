import socket

import numpy as np

from vtln.runs import checkpoints

# JAX gives its collectives no address, so they are pinned to loopback here.
ON_LOOPBACK = """
import functools, runpy
from jaxlib import _jax
pinned = functools.partial(_jax.make_gloo_tcp_collectives, hostname="127.0.0.1")
_jax.make_gloo_tcp_collectives = pinned
runpy.run_module("experiments.long_term", run_name="__main__")
"""


def test_two_processes_train_what_one_does_and_only_the_first_writes(
    start, tiny_flags, tiny_run, tmp_path
):
    with socket.create_server(("127.0.0.1", 0)) as free:
        hosts = [
            f"--coordinator=127.0.0.1:{free.getsockname()[1]}",
            "--processes=2",
            "--cpu_devices=1",
        ]
    processes = [
        start(
            "-c",
            ON_LOOPBACK,
            *tiny_flags,
            *hosts,
            f"--process_id={i}",
            f"--out={tmp_path / str(i)}",
        )
        for i in range(2)
    ]
    outputs = [process.communicate(timeout=400) for process in processes]
    assert [process.returncode for process in processes] == [0, 0], outputs
    assert "zero velocity" in outputs[0][0]
    assert "zero velocity" not in outputs[1][0]
    assert not (tmp_path / "1").exists()
    shared, alone = (checkpoints.newest(run / "checkpoints") for run in (tmp_path / "0", tiny_run))
    for name, array in alone.arrays.items():
        np.testing.assert_allclose(shared.arrays[name], array, atol=2e-4, err_msg=name)
