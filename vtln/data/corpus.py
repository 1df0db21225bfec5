"""A data set as training and scoring see it: takes, their split, and where test clips start."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from vtln.data.layout import Layout


class Take(NamedTuple):
    name: str
    action: str
    columns: Float[np.ndarray, "frames columns"]


class Clips(NamedTuple):
    """Test clips, with the take that each is from and the frame at which its future begins."""

    seed: Float[np.ndarray, "clips seed_frames columns"]
    truth: Float[np.ndarray, "clips frames columns"]
    takes: Int[np.ndarray, " clips"]
    starts: Int[np.ndarray, " clips"]


# From an action's test takes, a count and a length: each clip's take and first future frame.
Protocol = Callable[[Sequence[Take], int, int], list[tuple[int, int]]]


@dataclass(frozen=True)
class Corpus:
    """Takes in one layout.

    Attributes:
        name: the kind of data, which published figures are filed under.
        title: how tables and pages name it.
        split: "test" or "validation": what the `held_out` takes are.
        seed_frames: the protocol's seed, which the baselines see.
        max_frames: the longest future that the protocol scores.
        missing: training takes that the data set should have, and this copy lacks.
        left_out: actions that were asked for as a group, and cannot be scored on this copy.
    """

    name: str
    title: str
    layout: Layout
    split: str
    train: tuple[Take, ...]
    held_out: tuple[Take, ...]
    protocol: Protocol
    seed_frames: int = 50
    max_frames: int = 100
    synthetic: bool = False
    missing: tuple[str, ...] = ()
    left_out: tuple[str, ...] = ()

    @property
    def actions(self) -> tuple[str, ...]:
        """The labels that a model learns."""
        return tuple(dict.fromkeys(take.action for take in self.train))

    @property
    def scored_actions(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(take.action for take in self.held_out))

    def digests(self) -> dict[str, str]:
        """A digest of each training take's numbers: the same from a zip as from a folder."""
        return {
            take.name: hashlib.sha256(take.columns.tobytes()).hexdigest()[:16]
            for take in self.train
        }

    def clips(self, action: str, count: int, seed_frames: int, frames: int) -> Clips:
        """The protocol's clips. A seed that reaches back past its take repeats the first frame."""
        takes = [take for take in self.held_out if take.action == action]
        drawn = self.protocol(takes, count, frames)
        offsets = np.arange(-seed_frames, frames)
        windows = np.stack([takes[i].columns[np.maximum(start + offsets, 0)] for i, start in drawn])
        return Clips(windows[:, :seed_frames], windows[:, seed_frames:], *np.array(drawn).T)
