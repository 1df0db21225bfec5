"""Human3.6M (Ionescu et al. 2014), with the split and the test clips of Jain et al."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from vtln.data.benchmarks.benchmark import CLIP_SEED, Benchmark, all_joints_but
from vtln.data.dataset import Protocol, Take
from vtln.errors import InputError
from vtln.motion.skeletons import H36M

SUBJECTS = (1, 5, 6, 7, 8, 9, 11)
_HELD_OUT = {"test": 5, "validation": 11}
# The others cannot move without the root, or lie on another joint.
_MOVING_JOINTS = all_joints_but((0, 1, 6, 11, 16, 20, 23, 24, 28, 31), H36M)
_ACTIONS = (
    *("walking", "eating", "smoking", "discussion", "directions", "greeting", "phoning", "posing"),
    *("purchases", "sitting", "sittingdown", "takingphoto", "waiting", "walkingdog"),
    "walkingtogether",
)


def take_name(subject: int, action: str, take: int) -> str:
    return f"S{subject}/{action}_{take}.txt"


def _recognise(path: str) -> str | None:
    match = re.search(r"(?:^|/)s(\d+)/([a-z]+)_([12])\.txt$", path.lower())
    return match and take_name(int(match[1]), match[2], int(match[3]))


def _takes(action: str, split: str, present: Collection[str]) -> tuple[list[str], list[str]]:
    # Validation never sees the test subject either.
    training = [s for s in SUBJECTS if s not in (_HELD_OUT["test"], _HELD_OUT[split])]
    return (
        [take_name(subject, action, take) for subject in training for take in (1, 2)],
        [take_name(_HELD_OUT[split], action, take) for take in (1, 2)],
    )


def _places(takes: Sequence[Take], count: int, frames: int) -> list[tuple[int, int]]:
    """Alternate between the takes. The draws leave room for 100 frames, however many are used."""
    for take in takes:
        if len(take.columns) <= 166:
            raise InputError(f"{take.name} is too short for a test clip: use a complete copy")
    random = np.random.RandomState(CLIP_SEED)
    return [(i % 2, random.randint(16, len(takes[i % 2].columns) - 150) + 50) for i in range(count)]


BENCHMARK = Benchmark(
    name="h36m",
    title="Human3.6M",
    skeleton=H36M,
    actions=_ACTIONS,
    recognise=_recognise,
    takes=_takes,
    protocol=Protocol(50, 100, _places, moving_joints=_MOVING_JOINTS, published="h36m"),
)
