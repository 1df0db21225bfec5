"""Reading a user's clips from files, folders and zips, and naming their actions."""

import os
import re
from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from vtln.data.dataset import Origin
from vtln.errors import listed
from vtln.formats.files import PathLike, absolute
from vtln.formats.motions import motion_files, parse_motion
from vtln.formats.reading import Reading
from vtln.motion.parts import stretches
from vtln.motion.records import Motion

UNLABELLED = "motion"


class Recording(NamedTuple):
    """One clip. `name` is its path within the data, and `source` its full path, for messages."""

    name: str
    source: str
    action: str
    motion: Motion
    origin: Origin = Origin()
    file: Path | None = None

    def from_frame(self, first: int) -> "Recording":
        return self._replace(motion=self.motion[first:], origin=self.origin.then(first))

    def pieces(self, is_whole: Bool[np.ndarray, " frames"]) -> list["Recording"]:
        """The clip split at the frames that are not whole."""
        if is_whole.all():
            return [self]
        return [
            self._replace(
                name=f"{self.name} from frame {frames.start}",
                source=f"{self.source} from frame {frames.start} to a gap or its end",
                motion=self.motion[frames],
                origin=self.origin.then(frames.start),
            )
            for frames in stretches(is_whole)
        ]

    def measured(self) -> list["Recording"]:
        """The pieces between its fills. Only those may be the truth of a score."""
        filled = self.motion.filled
        return [self] if filled is None else self.pieces(~np.any(filled, axis=1))


def names(recordings: Sequence[Recording]) -> str:
    return listed([recording.name for recording in recordings])


def read_recordings(
    paths: PathLike | Sequence[PathLike],
    reading: Reading | None = None,
    outside: Path | None = None,
    folder_actions: bool = True,
) -> list[Recording]:
    """With `folder_actions`, a clip's action is its first folder below the one that all share."""
    paths = [paths] if isinstance(paths, str | os.PathLike) else paths
    entries = {
        absolute(e.source): e for path in paths for e in motion_files(path, outside, reading)
    }
    levels = zip(*(place.parent.parts for place in entries), strict=False)
    shared = len(list(takewhile(lambda names: len(set(names)) == 1, levels)))
    recordings = []
    for place, entry in entries.items():
        parts = place.parts[shared:]
        has_action = folder_actions and len(parts) > 1
        action = re.sub(r"(?i)(?<=.)\.zip$", "", parts[0]) if has_action else UNLABELLED
        motion = parse_motion(entry.read(), entry.source, reading)
        recordings.append(Recording("/".join(parts), entry.source, action, motion, file=place))
    return sorted(recordings, key=lambda recording: recording.name)
