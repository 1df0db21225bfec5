"""LAFAN1 (Harvey et al. 2020): the files and windows of its benchmark of in-betweens."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from vtln.errors import InputError
from vtln.formats.archive import Entry, list_files
from vtln.formats.bvh.reader import parse_bvh
from vtln.formats.files import PathLike
from vtln.motion.axes import in_turned_world
from vtln.motion.records import Motion, with_source
from vtln.motion.root_motion import turned, yaw
from vtln.motion.rotations import to_matrix

PAST = 10
ALL_FILES, ALL_TEST_WINDOWS = 77, 2232

_NAME = re.compile(r"(?:.*/)?([^/]+_subject([1-5]))\.bvh", re.IGNORECASE)
_TEST_SUBJECT, _UP = "5", 1
# A window's length, and the frames from one start to the next.
_TRAINING_WINDOWS, _SCORED_WINDOWS = (50, 20), (65, 40)


class Lafan1(NamedTuple):
    """The windows to score, and the deviation of the positions in the training windows."""

    windows: list[Motion]
    deviation: Float[np.ndarray, "joints 3"]
    files: int


def load_lafan1(path: PathLike, split: str) -> Lafan1:
    """The windows of subject 5 for the split "test", and else those of the training subjects."""
    training, test = _files(path)
    if not training or not (test or split != "test"):
        raise InputError(
            f"{path} has no file of {'subject 5' if training else 'subjects 1 to 4'}: name LAFAN1's"
            " folder or zip, with files such as walk1_subject1.bvh and walk1_subject5.bvh"
        )
    takes = _read(training + test if split == "test" else training)
    scored = takes[len(training) :] or takes
    windows = [_aligned(take[cut]) for take in scored for cut in _cuts(take, *_SCORED_WINDOWS)]
    return Lafan1(windows, _deviation(takes[: len(training)]), len(training) + len(test))


def _files(path: PathLike) -> tuple[list[Entry], list[Entry]]:
    """The training files and the test files, from any depth of folders."""
    training: dict[str, Entry] = {}
    test: dict[str, Entry] = {}
    for entry in list_files(path):
        if name := _NAME.fullmatch(entry.name):
            first = (test if name[2] == _TEST_SUBJECT else training).setdefault(name[1], entry)
            if first is not entry:
                raise InputError(f"{entry.source} repeats {first.source}: remove one of them")
    return [training[name] for name in sorted(training)], [test[name] for name in sorted(test)]


def _read(entries: list[Entry]) -> list[Motion]:
    takes = [parse_bvh(entry.read(), entry.source) for entry in entries]
    for entry, take in zip(entries, takes, strict=True):
        if take.skeleton.names != takes[0].skeleton.names:
            fault = f"has other joints than {entries[0].source}"
        elif round(take.fps) != 30:
            fault = f"has {take.fps:g} fps, and the benchmark needs 30"
        elif not _cuts(take, *_SCORED_WINDOWS):
            fault = f"has only {len(take)} frames, too few for one window"
        else:
            continue
        raise InputError(f"{entry.source} {fault}: use LAFAN1's files as they were released")
    # The files differ in the root's offset, which its position channels replace.
    shared = (replace(take, skeleton=takes[0].skeleton) for take in takes)
    return [with_source(take, unit="cm", up=(_UP, 1)) for take in shared]


def _cuts(take: Motion, length: int, step: int) -> list[slice]:
    return [slice(start, start + length) for start in range(0, len(take) - length, step)]


def _facing_turn(window: Motion) -> np.ndarray:
    """The angle about y that makes the root's own y point along +x in the past's last frame."""
    x, _, z = to_matrix(window.rotations[PAST - 1, 0])[:, 1]
    return np.arctan2(z, x)


def _aligned(window: Motion) -> Motion:
    """The window facing +x from above the origin, in the past's last frame.

    LAFAN1's code puts the whole window's mean at the origin, which tells a model of the hidden
    frames. Scores are differences, so they are the same either way.
    """
    translations = window.translations.copy()
    translations[:, 0] -= translations[PAST - 1, 0] * [1, 0, 1]
    turn = yaw(_facing_turn(window), _UP).as_matrix()
    return in_turned_world(replace(window, translations=translations), turn)


def _deviation(takes: list[Motion]) -> Float[np.ndarray, "joints 3"]:
    """Each window is centred on its root's mean place over the ground, and turned to face +x."""
    moments = []
    for take in takes:
        positions = take.positions()
        for cut in _cuts(take, *_TRAINING_WINDOWS):
            centred = positions[cut] - positions[cut, 0].mean(axis=0) * [1, 0, 1]
            window = turned(centred, _facing_turn(take[cut]), _UP)
            moments.append([window.mean(axis=0), np.square(window).mean(axis=0)])
    mean, mean_square = np.mean(moments, axis=0)
    variance = mean_square - mean**2
    if (variance <= 1e-12 * mean_square).any():
        raise InputError(
            "a joint never moves along some axis in the files of subjects 1 to 4, so L2P would"
            " divide by zero: use LAFAN1's files as they were released"
        )
    return np.sqrt(variance)
