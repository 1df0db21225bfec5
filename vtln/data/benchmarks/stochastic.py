"""HumanEva-I and Human3.6M on the stochastic protocol of DLow (Yuan and Kitani 2020).

Every action is trained and scored together, with no label, on windows at a fixed stride.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from vtln.data.dataset import Origin, Protocol, SplitDataset, Take, evenly
from vtln.errors import InputError
from vtln.formats.arrays import finite
from vtln.formats.files import local_path, read_bytes
from vtln.formats.pickled import parse_nested_arrays
from vtln.motion.records import Skeleton
from vtln.motion.skeletons import H36M_POINTS, HUMANEVA
from vtln.representations.rooted import RootedRepresentation

# The one action of these data sets.
ALL = "all"
# A forecast is this many samples.
SAMPLES = 50

_HELD_OUT_FRAMES = 120

Subjects = Mapping[str, Mapping[str, np.ndarray]]


@dataclass(frozen=True)
class _Benchmark:
    """A file of `{subject: {take: [frames, joints, 3]}}`.

    Attributes:
        joints: how many joints the file has, and `kept` those of them that the skeleton has.
        strides: the frames from one scored window to the next, by split.
        validation: parts the training takes into those to train on and those to score.
        corrupt: takes that the protocol leaves out.
    """

    name: str
    title: str
    skeleton: Skeleton
    fps: float
    joints: int
    kept: tuple[int, ...]
    training_subjects: tuple[str, ...]
    test_subjects: tuple[str, ...]
    past_frames: int
    frames: int
    strides: Mapping[str, int]
    validation: Callable[[list[Take]], tuple[list[Take], list[Take]]]
    corrupt: tuple[str, ...] = ()


def _hold_out_ends(takes: list[Take]) -> tuple[list[Take], list[Take]]:
    """Holds out the end of each long take. Whole takes would take a subject's action with them."""
    train, held_out = [], []
    for take in takes:
        cut = len(take.columns) - _HELD_OUT_FRAMES
        if cut >= _HELD_OUT_FRAMES:
            end = take._replace(columns=take.columns[cut:], origin=take.origin.then(cut))
            held_out.append(end._replace(name=f"the end of {take.name}"))
            take = take._replace(columns=take.columns[:cut])
        train.append(take)
    return train, held_out


def _hold_out_subject_8(takes: list[Take]) -> tuple[list[Take], list[Take]]:
    train = [take for take in takes if not take.name.startswith("S8/")]
    return train, [take for take in takes if take.name.startswith("S8/")]


_BENCHMARKS = (
    _Benchmark(
        name="humaneva",
        title="HumanEva-I",
        skeleton=HUMANEVA,
        fps=60.0,
        joints=15,
        kept=tuple(range(15)),
        training_subjects=("Train/S1", "Train/S2", "Train/S3"),
        test_subjects=("Validate/S1", "Validate/S2", "Validate/S3"),
        past_frames=15,
        frames=60,
        strides={"test": 15, "validation": 3},
        validation=_hold_out_ends,
        corrupt=(
            "Train/S3/Walking 1 chunk0",
            "Train/S3/Walking 1 chunk2",
            "Validate/S3/Walking 1 chunk4",
        ),
    ),
    _Benchmark(
        name="h36m_3d",
        title="Human3.6M (17 joints)",
        skeleton=H36M_POINTS,
        fps=50.0,
        joints=32,
        kept=(0, 1, 2, 3, 6, 7, 8, 12, 13, 14, 15, 17, 18, 19, 25, 26, 27),
        training_subjects=("S1", "S5", "S6", "S7", "S8"),
        test_subjects=("S9", "S11"),
        past_frames=25,
        frames=100,
        strides={"test": 25, "validation": 25},
        validation=_hold_out_subject_8,
    ),
)


def is_stochastic_file(path: str | None) -> bool:
    """Whether a benchmark's path is for `load_stochastic`. The others are folders and zips."""
    return path is not None and local_path(path).suffix.lower() == ".npz"


def has_positions(path: str) -> bool:
    """Whether a .npz file has these benchmarks' one array. AMASS's files, for one, do not."""
    return parse_nested_arrays(read_bytes(path), path, "positions_3d") is not None


def load_stochastic(path: str, split: str) -> SplitDataset:
    """The data set in data_3d_humaneva15.npz or data_3d_h36m.npz, under any name."""
    subjects = parse_nested_arrays(read_bytes(path), path, "positions_3d") or {}
    benchmark = _recognise(subjects, path)
    train = _takes(benchmark, subjects, benchmark.training_subjects, path)
    if split == "validation":
        train, held_out = benchmark.validation(train)
    else:
        held_out = _takes(benchmark, subjects, benchmark.test_subjects, path)
    stride, window = benchmark.strides[split], benchmark.past_frames + benchmark.frames
    # The published code stops short of a window that would end with its take.
    windows = [
        (index, first + benchmark.past_frames)
        for index, take in enumerate(held_out)
        for first in range(0, len(take.columns) - window, stride)
    ]
    if not (train and windows):
        raise InputError(
            f"{path} has no {split if train else 'training'} take that is long enough:"
            f" use a complete copy of {benchmark.title}"
        )
    return SplitDataset(
        name=benchmark.name,
        title=benchmark.title,
        representation=RootedRepresentation(benchmark.skeleton, benchmark.fps),
        split=split,
        train=tuple(train),
        held_out=tuple(held_out),
        protocol=Protocol(
            past=benchmark.past_frames,
            future=benchmark.frames,
            places=lambda takes, count, frames: evenly(windows, min(count, len(windows))),
            defaults={"clips": len(windows), "trials": SAMPLES, "best_of": 0, "judge_steps": 0},
            most_clips=len(windows),
            all_clips=len(windows),
            metrics=("apd", "ade", "fde", "mmade", "mmfde", "cmd"),
            published=benchmark.name if split == "test" else None,
            sets_lengths=True,
            name="stochastic",
        ),
    )


def _recognise(subjects: Subjects, path: str) -> _Benchmark:
    for benchmark in _BENCHMARKS:
        if not subjects.keys().isdisjoint(benchmark.training_subjects):
            return benchmark
    raise InputError(
        f"{path} holds the 'positions_3d' of neither HumanEva-I nor Human3.6M: name"
        " data_3d_humaneva15.npz or data_3d_h36m.npz, or use `vtln train` for other motion"
    )


def _takes(
    benchmark: _Benchmark, subjects: Subjects, wanted: Sequence[str], path: str
) -> list[Take]:
    """The usable takes of the `wanted` subjects, in the file's order."""
    takes = []
    for subject in wanted:
        if subject not in subjects:
            raise InputError(f"{path} lacks {subject}: use a complete copy of {benchmark.title}")
        for key, points in subjects[subject].items():
            name = f"{subject}/{key}"
            if points.shape[1:] != (benchmark.joints, 3):
                raise InputError(
                    f"{path}: {name!r} is {list(points.shape)}, and {benchmark.title} has"
                    f" [frames, {benchmark.joints}, 3]: use that version of the data set"
                )
            is_short = len(points) < benchmark.past_frames + benchmark.frames
            if not (is_short or name in benchmark.corrupt):
                points = finite(points, f"{path}, take {name!r}")[:, benchmark.kept]
                columns = (points[:, 1:] - points[:, :1]).reshape(len(points), -1)
                activity = key.partition(" ")[0]  # Such as "Box 1 chunk3".
                takes.append(
                    Take(name, ALL, columns.astype(np.float32), Origin(name), None, activity)
                )
    return takes
