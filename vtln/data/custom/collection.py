"""Finding a user's clips in files, folders and zips, and naming their actions."""

import logging
import os
import re
from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path, PurePath
from typing import NamedTuple

from vtln.data.dataset import Origin
from vtln.errors import InputError
from vtln.formats.archive import Entry, list_files
from vtln.formats.files import PathLike, local_path
from vtln.formats.motions import MOTION_SUFFIXES, parse_motion
from vtln.motion.records import Motion

logger = logging.getLogger(__name__)

UNLABELLED = "motion"

# A folder's clips are those of the first kind that it has. The rest are notes and by-products.
_KINDS = ((".bvh",), (".npz", ".npy"), (".txt", ".csv", ".tsv"))
# AMASS keeps each body's shape beside its clips.
_NO_CLIP = re.compile(
    r"(readme|licen[cs]e|copying).*\.txt|shape\.npz|.*_stagei\.npz", re.IGNORECASE
)


class Recording(NamedTuple):
    """`name` is the same wherever the data is kept, and `source` is for messages."""

    name: str
    source: str
    action: str
    motion: Motion
    origin: Origin = Origin()


def motion_files(path: PathLike, outside: Path | None = None) -> list[Entry]:
    """The clips of a folder or a zip, or the one file, leaving out the folder `outside`."""
    entries = list_files(path)
    if not is_collection(path):
        return entries
    if outside is not None:
        entries = [e for e in entries if not _absolute(e.source).is_relative_to(_absolute(outside))]
    entries = [e for e in entries if not _NO_CLIP.fullmatch(PurePath(e.name).name)]
    usable = [entry for entry in entries if entry.name.lower().endswith(MOTION_SUFFIXES)]
    for suffixes in _KINDS:
        if clips := [entry for entry in usable if entry.name.lower().endswith(suffixes)]:
            if others := len(usable) - len(clips):
                kind = " and ".join(suffixes)
                logger.info("%s: using the %s files, and not %d of other kinds", path, kind, others)
            return clips
    raise InputError(
        f"{path} holds no motion files: name one with {', '.join(MOTION_SUFFIXES)} files"
    )


def is_collection(path: PathLike) -> bool:
    path = local_path(path)
    return os.path.isdir(path) or path.suffix.lower() == ".zip"


def read_recordings(
    paths: Sequence[PathLike], fps: float | None = None, outside: Path | None = None
) -> list[Recording]:
    """A clip's action is its first folder below the one that all the clips share."""
    entries = {_absolute(e.source): e for path in paths for e in motion_files(path, outside)}
    levels = zip(*(place.parent.parts for place in entries), strict=False)
    shared = len(list(takewhile(lambda names: len(set(names)) == 1, levels)))
    recordings = []
    for place, entry in entries.items():
        parts = place.parts[shared:]
        action = re.sub(r"(?i)(?<=.)\.zip$", "", parts[0]) if len(parts) > 1 else UNLABELLED
        motion = parse_motion(entry.read(), entry.source, fps)
        recordings.append(Recording("/".join(parts), entry.source, action, motion))
    return sorted(recordings, key=lambda recording: recording.name)


def _absolute(path: PathLike) -> Path:
    """Links are not followed: a link's own folder is its label."""
    return Path(os.path.abspath(path))
