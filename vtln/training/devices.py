"""The devices. Only commands configure them: importing the library changes nothing."""

import atexit
import contextlib
import gc
import math
import os
from typing import TypeVar

import jax
import numpy as np
from jax.sharding import AxisType, Mesh, NamedSharding, PartitionSpec

from vtln.training import allocator, compile_cache, hosts

T = TypeVar("T")

AXIS = "batch"
# With fewer rows than this, a device spends longer reading the weights than using them.
_FEWEST_ROWS = 4


def cpu_devices_for(batch_size: int, cores: int) -> int:
    """At most one device for each core, and no more than are needed to share the rows evenly."""
    rows = max(math.ceil(batch_size / cores), _FEWEST_ROWS)
    return math.ceil(batch_size / rows)


def configure(batch_size: int, cpu_devices: int = 0) -> None:
    """Split the CPU into devices, and keep compiled programs on disk.

    Settings that the user made in JAX's environment variables are kept.
    """
    allocator.keep_freed_memory()
    gc.set_threshold(100_000)  # Tracing makes many objects, and few of them are garbage.
    atexit.register(gc.freeze)  # Or Python would search them all once more as it ends.
    chosen = "JAX_NUM_CPU_DEVICES" in os.environ or "device_count" in os.getenv("XLA_FLAGS", "")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    all_cores = hosts.gather(cores or 1)  # Every host needs the same number of devices.
    count = cpu_devices or cpu_devices_for(math.ceil(batch_size / len(all_cores)), min(all_cores))
    if cpu_devices or not chosen:
        with contextlib.suppress(RuntimeError):  # A program that has used JAX keeps its devices.
            jax.config.update("jax_num_cpu_devices", count)
    compile_cache.enable()


def make_mesh() -> Mesh:
    """All devices of all hosts, along the batch."""
    return Mesh(np.array(jax.devices()), (AXIS,), axis_types=(AxisType.Auto,))


def replicate(tree: T, mesh: Mesh) -> T:
    """A copy on every device, of host arrays that are the same on every host."""
    sharding = NamedSharding(mesh, PartitionSpec())
    return jax.tree.map(
        lambda leaf: jax.make_array_from_process_local_data(sharding, np.asarray(leaf)), tree
    )
