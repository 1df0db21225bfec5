"""Devices and hosts. Only commands configure them: importing the library changes nothing."""

import contextlib
import ctypes
import os
import platform
from pathlib import Path
from typing import Any, TypeVar

import jax
import numpy as np
from jax.experimental import multihost_utils
from jax.sharding import AxisType, Mesh, NamedSharding, PartitionSpec

from vtln.errors import InputError

T = TypeVar("T")

AXIS = "batch"
# With fewer rows than this, a device spends longer reading the weights than using them.
_FEWEST_ROWS = 4


def cpu_devices_for(batch_size: int, cores: int) -> int:
    """The fewest devices that give each as few rows as one device a core would."""
    rows = max(-(-batch_size // cores), _FEWEST_ROWS)
    return -(-batch_size // rows)


def configure(batch_size: int, cpu_devices: int = 0) -> None:
    """Split the CPU into devices, and keep compiled programs on disk. JAX's own variables win."""
    _keep_freed_memory()
    chosen = "JAX_NUM_CPU_DEVICES" in os.environ or "device_count" in os.getenv("XLA_FLAGS", "")
    if cpu_devices or not chosen:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        # A program that has already used JAX keeps its devices.
        with contextlib.suppress(RuntimeError):
            count = cpu_devices or cpu_devices_for(batch_size, cores or 1)
            jax.config.update("jax_num_cpu_devices", count)
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        with contextlib.suppress(OSError, RuntimeError):  # Without a home, compile every time.
            cache = Path(os.getenv("XDG_CACHE_HOME") or Path.home() / ".cache", "vtln")
            cache.mkdir(parents=True, exist_ok=True)
            jax.config.update("jax_compilation_cache_dir", str(cache))
    if "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS" not in os.environ:
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)


def _keep_freed_memory() -> None:
    """By default glibc unmaps a step's scratch memory, and the next step faults it all in again."""
    if platform.libc_ver()[0] == "glibc":
        trim_threshold, mmap_max, arena_max = -1, -4, -8
        for option, value in ((trim_threshold, 2**31 - 1), (mmap_max, 0), (arena_max, 1)):
            ctypes.CDLL(None).mallopt(option, value)


def join_hosts(coordinator: str, processes: int, process_id: int) -> None:
    """Join the other processes. Process 0 listens at `coordinator`, and at no other address."""
    host, _, port = coordinator.rpartition(":")
    if not (host and port.isdecimal() and 0 < int(port) < 2**16):
        raise InputError(f"--coordinator must be HOST:PORT, not {coordinator!r}")
    if not 0 <= process_id < processes:
        raise InputError(f"--process_id must be from 0 to {processes - 1}, not {process_id}")
    # JAX would take SIGTERM for itself, and the loop needs it to save first.
    jax.config.update("jax_enable_preemption_service", False)
    jax.distributed.initialize(
        coordinator,
        processes,
        process_id,
        coordinator_bind_address=coordinator,
        cluster_detection_method="deactivate",
    )


def make_mesh() -> Mesh:
    """All devices of all hosts, along the batch."""
    return Mesh(np.array(jax.devices()), (AXIS,), axis_types=(AxisType.Auto,))


def is_first() -> bool:
    """Whether this is the one process that reads and writes the run folder."""
    return jax.process_index() == 0


def replicate(tree: T, mesh: Mesh) -> T:
    """A copy on every device, of host arrays that are the same on every host."""
    sharding = NamedSharding(mesh, PartitionSpec())
    return jax.tree.map(
        lambda leaf: jax.make_array_from_process_local_data(sharding, np.asarray(leaf)), tree
    )


def from_first(tree: Any) -> Any:
    """The first process's arrays, in every process."""
    return multihost_utils.broadcast_one_to_all(tree) if jax.process_count() > 1 else tree


def largest(number: int) -> int:
    """The largest of the processes' numbers."""
    if jax.process_count() == 1:
        return number
    return int(multihost_utils.process_allgather(np.int32(number)).max())
