"""Locking a run folder for one command."""

import contextlib
import logging
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import filelock

from vtln.data.dataset import SplitDataset
from vtln.errors import InputError, listed
from vtln.runs import legacy
from vtln.runs.config import RunConfig, difference, has_config, read_config, write_config

logger = logging.getLogger(__name__)


@contextlib.contextmanager
def lock(folder: Path, wanted: RunConfig, dataset: SplitDataset) -> Iterator[RunConfig]:
    """Lock a new folder, or one that holds the same run, and give the config that it stores."""
    with contextlib.ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            has_files = any(not path.name.startswith(".") for path in folder.iterdir())
            if has_files and not has_config(folder):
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
        if not has_config(folder):
            write_config(folder, wanted)
            if feet := wanted.features.feet:
                names = [wanted.features.representation.skeleton.names[foot] for foot in feet]
                logger.info("Taking %s as feet, which forecasts keep from sliding", listed(names))
        stored = read_config(folder)
        data = legacy.upgraded_digests(stored.data, stored.own_features, dataset)
        stored = replace(stored, data=data)
        if change := difference(stored, wanted):
            cure = "Repeat its settings, or change --out"
            if stored.spec.model.steps != wanted.spec.model.steps:
                cure += f". To train it further, give --init_from {folder} and a new --out"
            raise InputError(f"{folder} holds another run: {change}. {cure}")
        yield stored
