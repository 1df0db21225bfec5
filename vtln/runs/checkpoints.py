"""Orbax checkpoints, one folder for each saved step, with a checksum over every array.

Orbax and TensorStore never see the run folder's path. They misread brackets, backslashes and more
in it, and report a refused read just as they report damage. So Orbax writes to a temporary folder,
TensorStore reads from memory, and only Python touches the run folder.
"""

import hashlib
import logging
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np
import orbax.checkpoint as ocp
import tensorstore as ts

from vtln.errors import InputError
from vtln.runs import legacy

logger = logging.getLogger(__name__)

T = TypeVar("T")
Arrays = dict[str, np.ndarray]
# The paths of a checkpoint's files inside it, with their contents, one at a time.
Files = Iterator[tuple[str, bytes]]

_UNFINISHED = ".orbax-checkpoint-tmp"
# Orbax holds each file in memory until it is full, so small files keep a save's memory low.
_FILE_BYTES = 2**22
# Format 1 has its own names for these parameters.
_STORED_NAMES = {
    "input_projection": "drive",
    "guide_projection": "hint",
    "posterior_encoder": "hindsight",
}


class Checkpoint(NamedTuple):
    step: int
    arrays: Arrays

    @property
    def since_best(self) -> int:
        """How many validations have followed the best, in a run that keeps count."""
        return int(self.arrays.get("best.since", 0))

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


def folder_of(run: Path) -> Path:
    return run / "checkpoints"


def save(folder: Path, step: int, trees: dict[str, Any]) -> None:
    """Save `trees` whole or not at all. Once they read back, keep only the checkpoint before."""
    draft, target = folder / f"{step}{_UNFINISHED}", folder / str(step)
    try:
        earlier = [saved for saved in _steps(folder) if saved < step]
        for unfinished in list(folder.glob(f"*{_UNFINISHED}*")):
            shutil.rmtree(unfinished)
        _write_files(draft, _encode(jax.device_get(_flatten(trees))))
        if not _open(draft):
            raise OSError("it does not read back as it was written")
        if target.exists():  # It is damaged, or training would have resumed from it.
            shutil.rmtree(target)
        draft.rename(target)
    except OSError as error:
        shutil.rmtree(draft, ignore_errors=True)
        raise InputError(
            f"cannot save a checkpoint in {folder}: {error.strerror or error}; make room or make it"
            " writable, and the same command resumes from the last one"
        ) from None
    for saved in earlier[:-1]:
        shutil.rmtree(folder / str(saved), ignore_errors=True)


def newest(folder: Path) -> Checkpoint | None:
    """The newest checkpoint that is whole. None means that nothing was ever saved."""
    damaged: list[Path] = []
    try:
        for step in reversed(_steps(folder)):
            path = folder / str(step)
            if stored := _open(path):
                for other in damaged:
                    logger.warning("%s is damaged, so it is passed over", other)
                return Checkpoint(step, {key: np.asarray(stored[key]) for key in stored})
            damaged.append(path)
    except OSError as error:
        raise InputError(
            f"cannot read {error.filename or folder}: {error.strerror}; nothing was changed, so"
            " check its permissions and its disk, and try again"
        ) from None
    if damaged:
        raise InputError(
            f"every checkpoint in {folder} is damaged, and nothing was changed: restore that folder"
            " from a copy, or remove it to train from the start"
        )
    return None


def _encode(arrays: Arrays) -> Files:
    # Every host holds the whole state, so this process works alone and waits for no other.
    process = jax.process_index()
    alone = ocp.options.MultiprocessingOptions(primary_host=process, active_processes={process})
    by_type = ocp.type_handlers.create_type_handler_registry(
        (np.ndarray, ocp.type_handlers.NumpyHandler(deepcopy_host_arrays=False)),
        (jax.Array, ocp.type_handlers.ArrayHandler()),  # Orbax warns if this is absent.
    )
    handler = ocp.PyTreeCheckpointHandler(
        multiprocessing_options=alone, type_handler_registry=by_type
    )
    size = sum(array.nbytes for array in arrays.values())
    try:
        with tempfile.TemporaryDirectory(prefix="vtln-") as scratch:
            # Orbax would report a lack of room with a traceback for each write under way.
            with tempfile.TemporaryFile(dir=scratch) as room:
                room.writelines(bytes(_FILE_BYTES) for _ in range(size // _FILE_BYTES + 2))
            path = Path(scratch, "checkpoint").resolve()
            tree = arrays | {"checksum": _checksum(arrays)}
            with ocp.Checkpointer(handler, multiprocessing_options=alone) as checkpointer:
                checkpointer.save(path, tree, ocdbt_target_data_file_size=_FILE_BYTES)
            yield from _read_files(path)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or "the write failed"
        raise OSError(f"{cause} in the temporary folder, which TMPDIR names") from None


def _open(checkpoint: Path) -> dict[str, ts.TensorStore] | None:
    """The arrays, still compressed, or None if they are damaged."""
    context = ts.Context()
    memory = ts.KvStore.open("memory://", context=context).result()
    for name, content in _read_files(legacy.array_folder(checkpoint)):
        memory[name] = content
    try:
        store = ts.KvStore.open({"driver": "ocdbt", "base": "memory://"}, context=context).result()
        keys = [key.decode() for key in store.list().result()]
        names = [key.removesuffix("/.zarray") for key in keys if key.endswith("/.zarray")]
        arrays = {
            name: ts.open({"driver": "zarr"}, kvstore=store / f"{name}/").result() for name in names
        }
        checksum = np.asarray(arrays.pop("checksum", ()))
        return arrays if np.array_equal(checksum, _checksum(arrays)) else None
    except ValueError as error:
        if str(error).startswith("RESOURCE_EXHAUSTED"):
            raise MemoryError from error
        return None


def _read_files(folder: Path, prefix: str = "") -> Files:
    for path in folder.iterdir():  # Unlike a glob, this does not hide an error.
        if path.is_dir():
            yield from _read_files(path, f"{prefix}{path.name}/")
        else:
            yield prefix + path.name, path.read_bytes()


def _write_files(folder: Path, files: Files) -> None:
    for name, content in files:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        with (folder / name).open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())


def _steps(folder: Path) -> list[int]:
    paths = folder.iterdir() if folder.exists() else ()
    return sorted(int(path.name) for path in paths if path.name.isdecimal())


def _flatten(trees: dict[str, Any]) -> dict[str, Any]:
    def stored_key(path: Any) -> str:
        names = jax.tree_util.keystr(path, simple=True, separator=".").split(".")
        return ".".join(_STORED_NAMES.get(name, name) for name in names)

    return {stored_key(path): leaf for path, leaf in jax.tree.leaves_with_path(trees)}


def _checksum(arrays: dict[str, Any]) -> np.ndarray:
    digest = hashlib.sha256()
    for key in sorted(arrays):
        digest.update(key.encode())
        digest.update(np.ascontiguousarray(arrays[key]).view(np.uint8).data)
    return np.frombuffer(digest.digest(), np.uint8)
