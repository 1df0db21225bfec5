"""From what a user names as data to a data set: a benchmark, or motion of their own."""

import glob
import logging
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import Any

from vtln.api.job import stored_run
from vtln.api.pasts import check_motion
from vtln.data.benchmarks.loading import (
    SPLITS,
    Actions,
    as_positions,
    chosen_actions,
    is_benchmark,
    load_benchmark,
)
from vtln.data.benchmarks.stochastic import ALL
from vtln.data.custom.building import custom_dataset
from vtln.data.custom.recordings import UNLABELLED, Recording, read_recordings
from vtln.data.dataset import SplitDataset
from vtln.data.frame_labels import with_labels
from vtln.errors import InputError, listed
from vtln.formats.files import PathLike, local_path
from vtln.formats.reading import Reading, reading_from
from vtln.motion.records import Motion
from vtln.representations.features import Features
from vtln.representations.points import HEADINGS
from vtln.runs import legacy
from vtln.runs.config import from_stored
from vtln.training import hosts

logger = logging.getLogger(__name__)

_SomeMotions = Motion | PathLike | Iterable[Motion | PathLike]
Motions = _SomeMotions | Mapping[str, _SomeMotions]

# What `load_custom` takes besides the clips themselves.
CUSTOM_OPTIONS = ("folder_actions", "heading", *(field.name for field in fields(Reading)))


def names_benchmark(path: Motions | None) -> bool:
    """Whether this is a benchmark's path, or None for the synthetic sample."""
    if path == "":
        raise InputError("the path is empty: name a folder or zip, or leave it out for the sample")
    if not isinstance(path, str | os.PathLike):
        return path is None
    return not _is_pattern(path) and is_benchmark(os.fsdecode(path))


def load_standard(
    path: Any,
    action: Actions,
    split: str | None,
    positions: bool,
    labels: PathLike | None,
    custom_options: Mapping[str, Any],
) -> SplitDataset:
    """A benchmark. It has its own split and format, so any of the `custom_options` is refused."""
    if given := [name for name, value in custom_options.items() if value is not None]:
        raise InputError(
            f"a benchmark is read in one way, and has its own split: leave {listed(given)} out"
        )
    dataset = load_benchmark(path and os.fsdecode(path), action, _checked(split) or "test")
    dataset = as_positions(dataset) if positions else dataset
    return dataset if labels is None else with_labels(dataset, labels)


def load_custom(
    motions: Motions,
    title: str,
    out: Path | None = None,
    *,
    validation: Motions | None = None,
    test: Motions | None = None,
    split: str | None = None,
    action: Actions = ALL,
    labels: PathLike | None = None,
    basis: Features | None = None,
    folder_actions: bool = True,
    heading: str = "hips",
    **options: Any,
) -> SplitDataset:
    """A user's motions as a data set. `options` are the fields of a `Reading`.

    Args:
        out: the run folder, whose files are not taken for data.
        split: which clips are scored. By default the `test` clips, if there are any.
        basis: the features of the run that training starts from.
    """
    reading = reading_from(options)
    if heading not in HEADINGS:
        raise InputError(f"heading must be one of {', '.join(HEADINGS)}, not {heading!r}")
    if _checked(split) == "test" and test is None:
        raise InputError(
            "without test clips there is only a validation split: give some, or leave split out"
        )
    read = partial(recordings_of, out=out, folder_actions=folder_actions)
    stored = stored_run(out) if out else None
    with hosts.together():
        if stored and legacy.reads_as_then(stored):
            if not (validation is None and test is None):
                raise InputError(
                    f"the run in {out} holds out clips of its own: score it on others with"
                    " `vtln evaluate`, or change --out"
                )
            features = from_stored(stored).features
            dataset = legacy.dataset_as_then(features, partial(read, motions), reading, title)
        else:
            given = {"validation": validation, "test": test}
            held_out = {key: read(each, reading) for key, each in given.items() if each is not None}
            training = _without(read(motions, reading), held_out.values())
            if split == "validation":
                held_out.pop("test", None)
            dataset = custom_dataset(training, title, reading, heading, basis=basis, **held_out)
        if len(dataset.actions) > 1 and not isinstance(motions, Mapping):
            actions = listed(dataset.actions)
            logger.info("The subfolders name the actions (--nofolder_actions if not): %s", actions)
        dataset = dataset if labels is None else with_labels(dataset, labels)
        if action == ALL:
            return dataset
        # The split stays that of all the actions together.
        chosen = chosen_actions(action, dataset.scored_actions, title)
        return replace(dataset.of_actions(chosen), left_out=())


def title_of(motions: Motions) -> str:
    """How tables name a user's data: after its first path, if it has one."""
    paths: list[Any] = list(motions) if isinstance(motions, list | tuple) else [motions]
    if not (paths and all(isinstance(path, str | os.PathLike) for path in paths)):
        return "your motion"
    more = f" and {len(paths) - 1} more" if len(paths) > 1 else ""
    return local_path(paths[0]).absolute().name + more


def _checked(split: str | None) -> str | None:
    if split not in (None, *SPLITS):
        raise InputError(f"split must be 'test' or 'validation', not {split!r}")
    return split


def _without(
    training: Sequence[Recording], held_out: Iterable[Sequence[Recording]]
) -> list[Recording]:
    """A held-out subject's folder may lie inside the folder that is trained on."""
    files = {clip.file for clips in held_out for clip in clips} - {None}
    kept = [clip for clip in training if clip.file not in files]
    if not kept:
        raise InputError(
            "every clip is held out, so there is nothing to train on: give other clips"
        )
    return kept


def recordings_of(
    motions: Motions,
    reading: Reading,
    out: Path | None = None,
    folder_actions: bool = True,
) -> Sequence[Recording]:
    if isinstance(motions, Mapping) and motions:
        for action in motions:
            # An action names a file of the run folder.
            if not (isinstance(action, str) and re.fullmatch(r"[^./\\\0][^/\\\0]{0,99}", action)):
                raise InputError(f"{action!r} cannot be an action: use a name that a file can have")
        return [
            clip._replace(
                name=f"{action}/{clip.name}", source=f"{clip.source} of {action}", action=action
            )
            for action, clips in motions.items()
            for clip in recordings_of(clips, reading, out, False)
        ]
    is_one = isinstance(motions, str | os.PathLike) or not isinstance(motions, Iterable)
    items: list[Any] = [motions] if is_one else list(motions)  # type: ignore[arg-type]
    if not items:
        raise InputError(
            "a list is empty, so there is nothing to train on or score: give at least one motion"
        )
    paths = [
        path for item in items if isinstance(item, str | os.PathLike) for path in _expanded(item)
    ]
    return (read_recordings(paths, reading, out, folder_actions) if paths else []) + [
        Recording(f"motion {i}", f"motion {i}", UNLABELLED, check_motion(item, f"motion {i}"))
        for i, item in enumerate(items)
        if not isinstance(item, str | os.PathLike)
    ]


def _is_pattern(path: PathLike) -> bool:
    return "*" in os.fsdecode(path) and not os.path.exists(local_path(path))


def _expanded(path: PathLike) -> list[PathLike]:
    """The paths that a pattern such as `clips/*/S5_*.bvh` stands for. Only `*` is special."""
    if not _is_pattern(path):
        return [path]
    pattern = "*".join(map(glob.escape, str(local_path(path)).split("*")))
    if not (found := sorted(glob.glob(pattern))):
        raise InputError(f"no file or folder matches {path}: check the pattern")
    return [*found]
