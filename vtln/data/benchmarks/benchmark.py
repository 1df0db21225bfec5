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
        idle_joints: those that cannot move without the root, or that lie on another joint.
        first_training_row: training skips the rows before it, such as a T-pose.
    """

    name: str
    title: str
    skeleton: Skeleton
    actions: tuple[str, ...]
    recognise: Callable[[str], str | None]
    takes: Callable[[str, str, Collection[str]], tuple[list[str], list[str]]]
    protocol: Protocol
    max_frames: int
    idle_joints: tuple[int, ...]
    first_training_row: int = 0

    @property
    def moving_joints(self) -> tuple[int, ...]:
        return tuple(i for i in range(len(self.skeleton.names)) if i not in self.idle_joints)
