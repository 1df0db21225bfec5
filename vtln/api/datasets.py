"""A data set as NumPy arrays, for training and scoring a model in any framework."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from vtln.api.loading import Motions, load_custom, load_standard, names_benchmark, title_of
from vtln.data.benchmarks.loading import Actions, as_positions
from vtln.data.benchmarks.stochastic import ALL
from vtln.data.dataset import SplitDataset, window_starts
from vtln.errors import InputError, check_count, listed
from vtln.formats.files import PathLike
from vtln.metrics.arrays import real_array
from vtln.motion.records import Motion, Skeleton
from vtln.representations.features import Features, fit_features
from vtln.runs.scoring import scoring_for


class Windows(NamedTuple):
    """Pasts with their true futures. `action` is each one's index in the data set's `actions`."""

    past: Float[np.ndarray, "windows past_frames columns"]
    future: Float[np.ndarray, "windows frames columns"]
    action: Int[np.ndarray, " windows"]


def load_dataset(
    path: Motions | None = None,
    action: Actions = ALL,
    *,
    split: str | None = None,
    positions: bool = False,
    labels: PathLike | None = None,
    validation: Motions | None = None,
    test: Motions | None = None,
    **reading: Any,
) -> "Dataset":
    """Human3.6M, CMU, HumanEva-I, motion of your own, or without a path the synthetic sample.

    Args:
        path: a benchmark's folder, zip or .npz file, or whatever `vtln.train` takes.
        action: one action's name, a list of them, or "all".
        split: "test", or "validation" to choose settings on. Motion of your own has a test split
            only if `test` is given.
        positions: give joint positions without the root's motion, in place of angles.
        labels: a CSV of labels of frames, to score a model that was trained with it.
        validation: held-out clips of your own, as for `vtln.train`, and so is `test`.
        reading: how to read files of your own, such as `fps`, as for `vtln.train`.
    """
    options = {"validation": validation, "test": test, **reading}
    if path is None or names_benchmark(path):
        return Dataset(load_standard(path, action, split, positions, labels, options))
    dataset = load_custom(
        path, title_of(path), split=split, action=action, labels=labels, **options
    )
    return Dataset(as_positions(dataset) if positions else dataset, labels)


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """What `vtln.load_dataset` returns. Its arrays are float32, in the data set's own columns."""

    _dataset: SplitDataset
    _labels: PathLike | None = None

    @property
    def actions(self) -> tuple[str, ...]:
        return self._dataset.actions

    @property
    def skeleton(self) -> Skeleton:
        return self._dataset.representation.skeleton

    @property
    def fps(self) -> float:
        """The frame rate that the protocol counts its horizons in."""
        return self._dataset.representation.fps

    @property
    def past_frames(self) -> int:
        """The length of a test clip's past."""
        return self._dataset.protocol.past

    @property
    def frames(self) -> int:
        """The length of the longest future that the protocol scores."""
        return self._dataset.protocol.future

    @property
    def columns(self) -> int:
        return len(self._features.mean)

    @property
    def features(self) -> int:
        """How many numbers `encode` gives for a frame."""
        return self._features.size

    def __repr__(self) -> str:
        dataset = self._dataset
        return (
            f"Dataset({dataset.title}: {listed(self.actions)}; {len(dataset.train)} training and"
            f" {len(dataset.held_out)} {dataset.split} takes of {self.columns} columns"
            f" at {self.fps:g} fps)"
        )

    def takes(self, action: str | None = None) -> list[Float[np.ndarray, "_frames columns"]]:
        """Copies of the training takes, of one action or of all."""
        chosen = _chosen(action, self.actions)
        return [take.columns.copy() for take in self._dataset.train if take.action in chosen]

    def batches(
        self,
        size: int = 32,
        *,
        steps: int | None = None,
        past_frames: int | None = None,
        frames: int | None = None,
        seed: int = 0,
    ) -> Iterator[Windows]:
        """Training windows, shuffled. No window repeats until all the others have come.

        Args:
            steps: how many batches to give, all of them full. Without it every window comes once,
                and the last batch may be smaller.
            past_frames: the length of each past, and `frames` of each future. The protocol's
                lengths unless given.
            seed: chooses the order.
        """
        past = self.past_frames if past_frames is None else check_count("past_frames", past_frames)
        future = self.frames if frames is None else check_count("frames", frames)
        size, takes = check_count("size", size), self._dataset.train
        windows = np.array(window_starts(past, takes, future))
        if not len(windows):
            raise InputError(
                f"the longest training take has {max(len(take.columns) for take in takes)} frames,"
                f" and a window needs {past + future}: lower past_frames or frames"
            )
        random = np.random.default_rng(check_count("seed", seed, least=0))
        passes = (random.permutation(len(windows)) for _ in itertools.count())
        total = len(windows) if steps is None else size * check_count("steps", steps, least=0)
        order = itertools.islice(itertools.chain.from_iterable(passes), total)
        actions = np.array([self.actions.index(take.action) for take in takes])

        def batch(rows: list[int]) -> Windows:
            chosen = windows[rows]
            return Windows(
                np.stack([takes[take].columns[start - past : start] for take, start in chosen]),
                np.stack([takes[take].columns[start : start + future] for take, start in chosen]),
                actions[chosen[:, 0]],
            )

        return map(batch, iter(lambda: list(itertools.islice(order, size)), []))

    def test_clips(
        self, action: str | None = None, clips: int | str | None = None, frames: int | None = None
    ) -> Windows:
        """The clips that `vtln.evaluate` scores with these arguments, action after action."""
        dataset, frames = self._dataset, scored_frames(self._dataset, frames)
        count = scoring_for(dataset, {} if clips is None else {"clips": clips}, {}).clips
        parts = []
        for name in _chosen(action, dataset.scored_actions):
            past, truth, *_ = dataset.clips(name, count, self.past_frames, frames)
            parts.append((past, truth, np.full(len(past), self.actions.index(name))))
        return Windows(*map(np.concatenate, zip(*parts, strict=True)))

    def encode(self, columns: Float[Any, "*frames _"]) -> Float[Any, "*frames features"]:
        """Standardises by the training takes, and drops constant columns. Works under `jit`."""
        return self._features.encode(_last_axis(columns, self.columns, "columns"))

    def decode(self, features: Float[Any, "*frames _"]) -> Float[Any, "*frames columns"]:
        """Undoes `encode`. Also takes a PyTorch tensor, and then gives a NumPy array."""
        return self._features.decode(_last_axis(features, self.features, "features"))

    def to_motion(self, columns: Any) -> Motion:
        """One take or clip, `[frames, columns]`, as a motion to draw or to write to a file."""
        rows = _last_axis(columns, self.columns, "columns")
        representation = self._dataset.representation
        if rows.ndim != 2 or not len(rows):
            raise InputError(f"a motion is [frames, {self.columns}], not {list(rows.shape)}")
        return replace(representation.to_motion(np.asarray(rows), 0), fps=representation.true_fps)

    @cached_property
    def _features(self) -> Features:
        takes = [take.columns for take in self._dataset.train]
        return fit_features(self._dataset.representation, self.actions, takes)


def scored_frames(dataset: SplitDataset, frames: int | None) -> int:
    most = dataset.protocol.future
    if frames is not None and check_count("frames", frames) > most:
        raise InputError(
            f"the protocol of {dataset.title} scores at most {most} frames, not {frames}:"
            " lower frames"
        )
    return int(frames or most)


def _chosen(action: str | None, actions: tuple[str, ...]) -> tuple[str, ...]:
    if action in actions:
        return (str(action),)
    if action in (None, ALL):
        return actions
    raise InputError(f"there are no takes of {action!r}: choose from {listed(actions)}")


def _last_axis(values: Any, size: int, name: str) -> Any:
    array = real_array(values, name)
    if array.shape[-1:] != (size,):
        raise InputError(f"{name} must be [..., {size}] on this data set, not {list(array.shape)}")
    return array
