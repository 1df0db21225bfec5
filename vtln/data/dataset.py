"""A data set as training and scoring see it: takes, their split, and their protocol."""

import hashlib
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
from jaxtyping import Float, Int

from vtln.errors import InputError
from vtln.motion.records import Motion
from vtln.representations.interface import Representation

Item = TypeVar("Item")

# In place of a number of test clips: every window of the held-out takes.
ALL_CLIPS = "all"
_DIGEST_BITS = 20


class Origin(NamedTuple):
    """Frame i of a take is frame `first + i * stride` of its file, which may fall between two."""

    file: str = ""
    first: float = 0
    stride: float = 1

    def then(self, first: float = 0, stride: float = 1) -> "Origin":
        """The origin of a take that keeps every `stride`th frame of this one, from `first` on."""
        return Origin(self.file, self.first + first * self.stride, self.stride * stride)


class Take(NamedTuple):
    """One recording.

    Attributes:
        frame_labels: the user's labels of its single frames.
        activity: what it shows, where the protocol keeps that from the models.
        motion: the user's clip that it was made from, for a model that reads other columns.
    """

    name: str
    action: str
    columns: Float[np.ndarray, "frames columns"]
    origin: Origin = Origin()
    frame_labels: Int[np.ndarray, " frames"] | None = None
    activity: str = ""
    motion: Motion | None = None

    def digest(self) -> str:
        """A digest of its numbers, to a millionth of the largest.

        Further digits depend on the processor, since NumPy's sines and arctangents do.
        """
        columns = np.nan_to_num(self.columns)
        _, exponent = np.frexp(np.abs(columns).max(initial=0))
        rounded = np.rint(np.ldexp(columns, _DIGEST_BITS - exponent)).astype(np.int32)
        return self._hashed(rounded.tobytes() + str(exponent).encode())

    def exact_digest(self) -> str:
        """A digest of every bit, as the runs of earlier releases store it."""
        return self._hashed(self.columns.tobytes())

    def digest_among(self, stored: Collection[str]) -> str | None:
        """Which of a run's digests is this take's, whatever release made the run."""
        return next((own for own in (self.digest(), self.exact_digest()) if own in stored), None)

    def _hashed(self, numbers: bytes) -> str:
        frame_labels = b"" if self.frame_labels is None else self.frame_labels.tobytes()
        return hashlib.sha256(numbers + frame_labels).hexdigest()[:16]


def leaks(train: Sequence[Take], held_out: Sequence[Take]) -> dict[str, str]:
    """The name of each training take that repeats a held-out take, with the name of that take."""
    # Training may skip a file's first rows, so the takes are aligned at their ends.
    return {
        take.name: other.name
        for take in train
        for other in held_out
        if np.array_equal(take.columns, other.columns[-len(take.columns) :])
    }


class Clips(NamedTuple):
    """Test clips, with the take that each is from and the frame at which its future begins.

    `first` is the number of the first one among all the clips of its action.
    """

    past: Float[np.ndarray, "clips past_frames columns"]
    truth: Float[np.ndarray, "clips frames columns"]
    takes: Int[np.ndarray, " clips"]
    starts: Int[np.ndarray, " clips"]
    frame_labels: Int[np.ndarray, "clips past_frames+frames"] | None = None
    first: int = 0


class Places(NamedTuple):
    """Where an action's test clips lie: among its held-out takes, and in each take."""

    takes: Int[np.ndarray, " clips"]
    starts: Int[np.ndarray, " clips"]


class Protocol(NamedTuple):
    """How a data set is scored: as Human3.6M is, as CMU is, stochastically, or as custom data.

    Attributes:
        past: the frames of a clip's past, which the baselines see.
        future: the frames of the longest future that is scored.
        places: from an action's held-out takes, a number of clips and a future's length, each
            clip's take and first future frame.
        defaults: the settings of scoring whose usual values differ here.
        most_clips: how many different clips there are. None where they are drawn at random.
        all_clips: what "all" stands for: every window, or a number of clips.
        metrics: the scores of a clip's samples together that every row gets, besides the usual.
        moving_joints: the joints that papers on positions predict, if there is such a set.
        published: the key of the published figures that hold on these clips, if there are any.
        sets_lengths: whether experiments train and score at `past` and `future`, and not their own.
        name: what results.json and `Presets.by_protocol` call it. The usual ones need no name.
    """

    past: int
    future: int
    places: Callable[[Sequence[Take], int, int], list[tuple[int, int]]]
    defaults: Mapping[str, Any] = {}
    most_clips: int | None = None
    all_clips: int | str = ALL_CLIPS
    metrics: tuple[str, ...] = ()
    moving_joints: tuple[int, ...] = ()
    published: str | None = None
    sets_lengths: bool = False
    name: str | None = None


def evenly(items: Sequence[Item], count: int) -> list[Item]:
    """The middle item of each of `count` equal parts."""
    return [items[(2 * i + 1) * len(items) // (2 * count)] for i in range(count)]


def window_starts(past_frames: int, takes: Sequence[Take], frames: int) -> list[tuple[int, int]]:
    """The take and the first future frame of every window that lies within a take."""
    return [
        (index, start)
        for index, take in enumerate(takes)
        for start in range(past_frames, len(take.columns) - frames + 1)
    ]


@dataclass(frozen=True)
class SplitDataset:
    """Takes in one representation.

    Attributes:
        name: the kind of data, as config.json and results.json give it.
        title: how tables and pages name it.
        split: "test" or "validation": what the `held_out` takes are.
        validation: further held-out takes, to validate on where the `held_out` are test takes.
        missing: training takes that the data set should have, and that are not trained on.
        copies: those of the `missing` whose files are there, but repeat a held-out take.
        left_out: actions that were asked for as a group, and cannot be scored on this copy.
        frame_labels: the names of the takes' frame labels, if they have any.
    """

    name: str
    title: str
    representation: Representation
    split: str
    train: tuple[Take, ...]
    held_out: tuple[Take, ...]
    protocol: Protocol
    validation: tuple[Take, ...] = ()
    synthetic: bool = False
    missing: tuple[str, ...] = ()
    copies: tuple[str, ...] = ()
    left_out: tuple[str, ...] = ()
    frame_labels: tuple[str, ...] = ()

    @property
    def actions(self) -> tuple[str, ...]:
        """The actions of the training takes, in the order of their labels."""
        return tuple(dict.fromkeys(take.action for take in self.train))

    @property
    def scored_actions(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(take.action for take in self.held_out))

    @property
    def validation_takes(self) -> tuple[Take, ...]:
        """Never a test take or a training take. A test split may have none."""
        return self.held_out if self.split == "validation" else self.validation

    def digests(self) -> dict[str, str]:
        return {take.name: take.digest() for take in self.train}

    def with_takes(self, change: Callable[[tuple[Take, ...]], Iterable[Take]]) -> "SplitDataset":
        """With the same change made to the training, the held-out and the validation takes."""
        train, held_out = tuple(change(self.train)), tuple(change(self.held_out))
        validation = tuple(change(self.validation))
        return replace(self, train=train, held_out=held_out, validation=validation)

    def of_actions(self, actions: Collection[str]) -> "SplitDataset":
        return self.with_takes(lambda takes: (take for take in takes if take.action in actions))

    def clips(self, action: str, count: int | str, past_frames: int, frames: int) -> Clips:
        return self.cut(action, self.places(action, count, frames), past_frames, frames)

    def places(self, action: str, count: int | str, frames: int) -> Places:
        """Those of the protocol's `count` clips, or of `ALL_CLIPS`."""
        takes = self._held_out(action)
        if isinstance(count, int):
            return Places(*np.array(self.protocol.places(takes, count, frames)).T)
        windows = window_starts(self.protocol.past, takes, frames)
        if not windows:
            raise InputError(
                f"no {self.split} take of {action} has the {self.protocol.past + frames} frames of"
                " a window: use a complete copy"
            )
        # Pages and stored forecasts hold the first few, which must not all be neighbours.
        return Places(*np.random.RandomState(0).permutation(windows).T)

    def cut(
        self,
        action: str,
        places: Places,
        past_frames: int,
        frames: int,
        rows: slice = slice(0, None),
    ) -> Clips:
        """The clips at some `rows` of the `places`.

        A clip that reaches past its take repeats the first or the last frame.
        """
        takes, offsets = self._held_out(action), np.arange(-past_frames, frames)
        indices, starts = places.takes[rows], places.starts[rows]

        def cut(arrays: Sequence[Any]) -> np.ndarray:
            chosen = zip(indices, starts, strict=True)
            return np.stack(
                [arrays[i].take(start + offsets, 0, mode="clip") for i, start in chosen]
            )

        past, truth = np.split(cut([take.columns for take in takes]), [past_frames], axis=1)
        frame_labels = cut([take.frame_labels for take in takes]) if self.frame_labels else None
        return Clips(past, truth, indices, starts, frame_labels, rows.start)

    def _held_out(self, action: str) -> list[Take]:
        return [take for take in self.held_out if take.action == action]
