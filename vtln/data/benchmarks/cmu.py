"""The benchmark that Li et al. (2018) cut from the CMU motion capture database."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from vtln.data.benchmarks.benchmark import CLIP_SEED, Benchmark, all_joints_but
from vtln.data.dataset import Protocol, Take
from vtln.errors import InputError
from vtln.motion.skeletons import CMU

_FRAMES = 25
# The others cannot move without the root, or lie on another joint.
_MOVING_JOINTS = all_joints_but((0, 1, 2, 7, 8, 13, 16, 20, 24, 27, 29, 33, 36), CMU)
_ACTIONS = (
    *("basketball", "basketball_signal", "directing_traffic", "jumping", "running", "soccer"),
    *("walking", "washwindow"),
)


def _recognise(path: str) -> str | None:
    match = re.search(r"(?:^|/)((?:train|test)/([a-z_]+)/\2_\d+\.txt)$", path.lower())
    return match and match[1]


def _takes(action: str, split: str, present: Collection[str]) -> tuple[list[str], list[str]]:
    training = sorted(take for take in present if take.startswith(f"train/{action}/"))
    if split == "validation":
        return training[:-1], training[-1:]
    return training, [f"test/{action}/{action}_1.txt"]


def _places(takes: Sequence[Take], count: int, frames: int) -> list[tuple[int, int]]:
    """The published draws, which leave room for 25 frames, however many are used."""
    room = len(takes[0].columns) - 50 - _FRAMES
    if room <= 0:
        raise InputError(
            f"{takes[0].name} is too short for a clip of 75 frames: use another action"
        )
    random = np.random.RandomState(CLIP_SEED)
    return [(0, random.randint(0, room) + 50) for _ in range(count)]


BENCHMARK = Benchmark(
    name="cmu",
    title="CMU (nominal times: 40 ms a frame)",
    skeleton=CMU,
    actions=_ACTIONS,
    recognise=_recognise,
    takes=_takes,
    protocol=Protocol(50, _FRAMES, _places, moving_joints=_MOVING_JOINTS, published="cmu"),
    first_training_row=2,  # Every file opens with a T-pose.
)
