"""What sets one public benchmark apart from another."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

from vtln.data.dataset import Protocol
from vtln.motion.records import Skeleton

# The random seed of the test clips, which Jain et al. chose and every later paper keeps.
CLIP_SEED = 1234567890


@dataclass(frozen=True)
class Benchmark:
    """A data set of exponential-map text files.

    Attributes:
        recognise: the standard name of the take at a path, or None for any other file.
        takes: from an action, a split and the takes present, the training and held-out takes.
        first_training_row: training skips the rows before it, such as a T-pose.
    """

    name: str
    title: str
    skeleton: Skeleton
    actions: tuple[str, ...]
    recognise: Callable[[str], str | None]
    takes: Callable[[str, str, Collection[str]], tuple[list[str], list[str]]]
    protocol: Protocol
    first_training_row: int = 0


def all_joints_but(idle: Collection[int], skeleton: Skeleton) -> tuple[int, ...]:
    return tuple(joint for joint in range(len(skeleton.names)) if joint not in idle)
