"""Several processes that train one run. With one process, all of this does nothing."""

import contextlib
import ipaddress
import itertools
import json
import logging
import socket
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import jax
import numpy as np

# JAX's public collectives would start the devices, but hosts must first agree on how many to start.
from jax._src.distributed import global_state
from jax.experimental import multihost_utils

from vtln.errors import InputError

logger = logging.getLogger(__name__)

T = TypeVar("T")

_exchanges = itertools.count()


def join(coordinator: str, processes: int, process_id: int) -> None:
    """Join the other processes. Process 0 listens at `coordinator`, and at no other address."""
    host, _, port = coordinator.rpartition(":")
    if not (host and port.isdecimal() and 0 < int(port) < 2**16):
        raise InputError(f"--coordinator must be HOST:PORT, not {coordinator!r}")
    if not 0 <= process_id < processes:
        raise InputError(f"--process_id must be from 0 to {processes - 1}, not {process_id}")
    _warn_if_loopback(host)
    # JAX would install its own SIGTERM handler, but the loop needs that signal to save.
    jax.config.update("jax_enable_preemption_service", False)
    jax.distributed.initialize(
        coordinator,
        processes,
        process_id,
        coordinator_bind_address=coordinator,
        cluster_detection_method="deactivate",
    )


def _warn_if_loopback(host: str) -> None:
    """Debian and Ubuntu give a machine's own name the address 127.0.1.1."""
    with contextlib.suppress(OSError, UnicodeError):  # JAX keeps trying a name that is unknown.
        address = socket.gethostbyname(host)
        if ipaddress.ip_address(address).is_loopback and host not in ("localhost", address):
            logger.warning(
                f"{host} is {address} on this machine, which other hosts cannot reach:"
                " give --coordinator the network address of process 0"
            )


def check_joined() -> None:
    """Raises if JAX spans several hosts that have not called `join`, as it does on a TPU pod.

    Each of them would act as the first process, and write the run folder.
    """
    if jax.process_count() > 1 and not global_state.client:
        raise InputError(
            f"JAX spans {jax.process_count()} hosts here: give each of them --coordinator,"
            " --processes and --process_id"
        )


def is_first() -> bool:
    """Whether this is the one process that reads and writes the run folder."""
    return global_state.process_id == 0


def gather(value: Any) -> list[Any]:
    """The `value` of every process, sent as JSON. It waits for them, however long they take."""
    if not (client := global_state.client):
        return [value]
    exchange = f"vtln/{next(_exchanges)}"
    client.key_value_set(f"{exchange}/{global_state.process_id}", json.dumps(value))
    values: list[Any] = []
    while len(values) < global_state.num_processes:
        try:  # A second at a time, so that Ctrl-C gets through.
            values += [json.loads(client.blocking_key_value_get(f"{exchange}/{len(values)}", 1000))]
        except jax.errors.JaxRuntimeError as error:
            if "DEADLINE_EXCEEDED" not in str(error):
                raise
    return values


@contextlib.contextmanager
def together() -> Iterator[None]:
    """A block that all processes leave together. If it fails in one, it fails in all.

    The block itself must not wait for another process.
    """
    try:
        yield
    except BaseException as error:
        gather(str(error) or type(error).__name__)
        jax.distributed.shutdown()
        raise
    for process, failure in enumerate(gather(None)):
        if failure:
            jax.distributed.shutdown()
            raise InputError(f"process {process} stopped: {failure}")


def on_first(work: Callable[[], T]) -> T | None:
    """Only the first process does the work, and gets its result. A failure there stops all."""
    with together():
        return work() if is_first() else None


def from_first(tree: Any) -> Any:
    """The first process's arrays, in every process."""
    if jax.process_count() == 1:
        return tree
    return multihost_utils.broadcast_one_to_all(tree, is_source=is_first())


def largest(numbers: Sequence[int]) -> list[int]:
    """For each of the numbers, the largest that any process has."""
    if jax.process_count() == 1:
        return list(numbers)
    return multihost_utils.process_allgather(np.array(numbers, np.int32)).max(0).tolist()
