"""Claiming a run folder for one command."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import filelock

from vtln.errors import InputError
from vtln.runs.config import RunConfig, check_same, read_config, write_config


@contextlib.contextmanager
def lock(folder: Path, wanted: RunConfig) -> Iterator[RunConfig]:
    """Lock a new folder, or one that holds the same run, and give the config that it stores."""
    with contextlib.ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            is_new = not (folder / "config.json").exists()
            if is_new and any(not path.name.startswith(".") for path in folder.iterdir()):
                raise InputError(f"{folder} holds files but no run: choose a new or empty --out")
            # The system releases this lock when its process ends, however it ends.
            stack.enter_context(filelock.FileLock(folder / ".lock", blocking=False))
        except filelock.Timeout:
            raise InputError(
                f"another run is using {folder}: wait for it, or choose another --out"
            ) from None
        except OSError as error:
            raise InputError(
                f"cannot write to {folder}: {error.strerror}; choose a writable folder as --out"
            ) from None
        if not (folder / "config.json").exists():
            write_config(folder, wanted)
        stored = read_config(folder)
        check_same(folder, stored, wanted)
        yield stored
