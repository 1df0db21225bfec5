"""Orbax checkpoints, one folder for each saved step, with a checksum over every array."""

import contextlib
import hashlib
import logging
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np
import orbax.checkpoint as ocp

from vtln.errors import InputError

logger = logging.getLogger(__name__)

T = TypeVar("T")
Arrays = dict[str, np.ndarray]


class Checkpoint(NamedTuple):
    step: int
    arrays: Arrays

    def fill(self, name: str, template: T) -> T:
        """The saved tree called `name`, in the structure of `template`."""
        wanted = _flatten({name: template})
        for key, leaf in wanted.items():
            if key not in self.arrays or self.arrays[key].shape != leaf.shape:
                raise InputError(
                    f"checkpoint {self.step} does not fit config.json at {key}:"
                    " restore the run folder from a copy, or train again with another --out"
                )
        return jax.tree.unflatten(jax.tree.structure(template), map(self.arrays.get, wanted))


def save(folder: Path, step: int, trees: dict[str, Any]) -> None:
    """Save `trees` whole or not at all, and then keep only the checkpoint before it."""
    arrays = jax.device_get(_flatten(trees))
    earlier = [saved for saved in _steps(folder) if saved < step]
    try:
        with _checkpointer() as checkpointer:
            path = folder.resolve() / str(step)
            checkpointer.save(path, arrays | {"checksum": _checksum(arrays)}, force=True)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or "the write failed"
        raise InputError(
            f"cannot save a checkpoint in {folder}: {cause}; make room or make it writable, and"
            " the same command resumes from the last one"
        ) from None
    unfinished = folder.glob("*.orbax-checkpoint-tmp*")
    for stale in [*unfinished, *(folder / str(saved) for saved in earlier[:-1])]:
        shutil.rmtree(stale, ignore_errors=True)


def newest(folder: Path) -> Checkpoint | None:
    """The newest checkpoint that is whole."""
    for step in reversed(_steps(folder)):
        if (arrays := _read(folder / str(step))) is not None:
            return Checkpoint(step, arrays)
        logger.warning("%s is damaged, so it is passed over", folder / str(step))
    return None


def _read(path: Path) -> Arrays | None:
    try:
        with _checkpointer() as checkpointer:
            arrays = checkpointer.restore(path.resolve())
        whole = np.array_equal(arrays.pop("checksum"), _checksum(arrays))
    except Exception:  # Orbax and TensorStore report damage in many ways.
        return None
    return arrays if whole else None


def _steps(folder: Path) -> list[int]:
    return sorted(int(path.name) for path in folder.glob("*") if path.name.isdecimal())


def _flatten(trees: dict[str, Any]) -> dict[str, Any]:
    leaves = jax.tree.leaves_with_path(trees)
    return {jax.tree_util.keystr(path, simple=True, separator="."): leaf for path, leaf in leaves}


def _checksum(arrays: Arrays) -> np.ndarray:
    content = b"".join(key.encode() + np.asarray(arrays[key]).tobytes() for key in sorted(arrays))
    return np.frombuffer(hashlib.sha256(content).digest(), np.uint8)


@contextlib.contextmanager
def _checkpointer() -> Iterator[ocp.Checkpointer]:
    # Every host holds the whole state, so this process works alone and waits for no other.
    process = jax.process_index()
    alone = ocp.options.MultiprocessingOptions(primary_host=process, active_processes={process})
    handler = ocp.StandardCheckpointHandler(multiprocessing_options=alone)
    # Orbax warns that restoring without a target may change devices. These are NumPy arrays.
    absl = logging.getLogger("absl")
    level = absl.level
    absl.setLevel(logging.CRITICAL)
    try:
        with ocp.Checkpointer(handler, multiprocessing_options=alone) as checkpointer:
            yield checkpointer
    finally:
        absl.setLevel(level)
