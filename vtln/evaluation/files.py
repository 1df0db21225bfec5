"""Scoring forecasts that are kept in files: two of them, two folders, or a samples.h5."""

from collections.abc import Sequence
from pathlib import PurePosixPath
from typing import Any

import numpy as np

from vtln.data.benchmarks.loading import FPS
from vtln.errors import InputError
from vtln.evaluation.scoring import Ratios, Spans, View, compare, horizons, pooled, second_half
from vtln.formats.archive import Entry, is_collection
from vtln.formats.files import PathLike
from vtln.formats.motions import motion_files, parse_contents
from vtln.formats.samples import read_samples
from vtln.metrics.errors import angle_error
from vtln.motion.records import Motion
from vtln.motion.resampling import resample
from vtln.motion.rigs import skeleton_difference
from vtln.representations.choosing import benchmark_representation, comparable_columns

Comparison = dict[str, Any]

_SPECTRA = {"power": "squared magnitude", "real": "squared real part"}
# The output says more of angles than a representation's `scored_on` does.
_IN_FULL = {
    "Euler angles": "Euler angles of the benchmark protocol, without the root",
    "rotation vectors": "rotation vectors of the joints, without the root's heading",
}


def compare_files(
    truth: PathLike, prediction: PathLike, fps: float | None = None, trim: bool = False
) -> Comparison:
    """Two files, or two folders or zips by file name. `trim` cuts each pair to its shorter."""
    rows, ratios, sources = [], [], {}
    for name, true_file, predicted_file in _pairs(truth, prediction):
        scored_on, true, predicted, rate = _view_pair(true_file, predicted_file, fps, trim)
        sources[scored_on] = true_file.source
        ratios.append(compare(true, predicted, _spans(true.channels.shape[1], rate)))
        rows.append(_row(name, true, rate, ratios[-1]))
    if len(sources) > 1:
        first, second, *_ = sources.values()
        raise InputError(f"{first} and {second} hold different kinds of motion: score them apart")
    # Pooled as the clips of a run are, so NPSS weighs each file by its truth's power.
    return _comparison(scored_on, rows, _values(pooled(ratios)))


def compare_samples(path: PathLike, fps: float | None = None) -> Comparison:
    """Each action of a samples.h5, beside the errors that it stores, and the mean over actions."""
    rows, fps = [], fps or FPS
    for action, (truth, prediction, stored_error) in read_samples(path).items():
        spans = _spans(truth.shape[1], fps)
        representation = benchmark_representation(truth.shape[-1], fps)
        true, predicted = (
            View.of(representation, clips, spans) if representation else View(clips, clips)
            for clips in (truth, prediction)
        )
        row = _row(action, true, fps, compare(true, predicted, spans))
        if true.has_angles:
            errors = angle_error(true.channels, predicted.channels).mean(axis=0)
            row["angle_error_by_frame"] = errors.tolist()
            if stored_error is not None:
                row["stored_error_gap"] = float(np.abs(errors - stored_error).max())
        rows.append(row)
    shared = [key for key in rows[0]["scores"] if all(key in row["scores"] for row in rows)]
    overall = {key: float(np.mean([row["scores"][key] for row in rows])) for key in shared}
    return _comparison(representation.scored_on if representation else "features", rows, overall)


def _spans(frames: int, fps: float | None) -> Spans:
    """A score without an ending is over all frames. Only the horizons need a frame rate."""
    at_horizons = {f"/{ms}": [frame] for ms, frame in horizons(frames, fps or 0).items()}
    return Spans({"": slice(frames)}, {"": list(range(frames))} | at_horizons)


def _pairs(truth: PathLike, prediction: PathLike) -> list[tuple[str, Entry, Entry]]:
    true_files, predicted_files = motion_files(truth), motion_files(prediction)
    if is_collection(truth) != is_collection(prediction):
        raise InputError(
            f"only one of {truth} and {prediction} is a folder: name two, or two files"
        )
    if not is_collection(truth):
        return [(predicted_files[0].name, true_files[0], predicted_files[0])]
    true, predicted = _by_stem(true_files), _by_stem(predicted_files)
    if alone := sorted(true.keys() ^ predicted.keys()):
        lone, other = (true, prediction) if alone[0] in true else (predicted, truth)
        raise InputError(
            f"{lone[alone[0]].source} has no partner in {other}: give both folders the same names"
        )
    return [(name, true[name], predicted[name]) for name in true]


def _by_stem(entries: Sequence[Entry]) -> dict[str, Entry]:
    found: dict[str, Entry] = {}
    for entry in entries:
        stem = str(PurePosixPath(entry.name).with_suffix(""))
        if found.setdefault(stem, entry) is not entry:
            raise InputError(f"{found[stem].source} and {entry.source} share a name: keep one")
    return found


def _view_pair(
    truth: Entry, prediction: Entry, fps: float | None, trim: bool
) -> tuple[str, View, View, float | None]:
    """What the two files are scored on, their views at one length, and their frame rate."""
    true, predicted = _read(truth, fps), _read(prediction, fps)
    files = f"{truth.source} and {prediction.source}"
    if isinstance(true, Motion) and isinstance(predicted, Motion):
        if difference := skeleton_difference(true.skeleton, predicted.skeleton):
            raise InputError(
                f"{files} have different skeletons: {difference}. Compare motions of one skeleton"
            )
        predicted = resample(predicted, true.fps)
        frames = _shared_length(len(true), len(predicted), files, trim)
        return *_view_motions(true[:frames], predicted[:frames]), true.fps

    rate = next((each.fps for each in (true, predicted) if isinstance(each, Motion)), fps)
    a, b = _as_clips(true), _as_clips(predicted)
    if _contents(a) != _contents(b):
        raise InputError(
            f"{files} do not match: {_contents(a)} against {_contents(b)}. Give both one shape"
        )
    frames = _shared_length(a.shape[1], b.shape[1], files, trim)
    return _kind(a), _view_array(a[:, :frames]), _view_array(b[:, :frames]), rate


def _read(entry: Entry, fps: float | None) -> Motion | np.ndarray:
    content = parse_contents(entry.read(), entry.source, fps)
    if isinstance(content, np.ndarray) and not (
        1 <= content.ndim <= 3 or content.shape[3:] == (3,)
    ):
        raise InputError(
            f"{entry.source} has the shape {list(content.shape)}: save [frames, features] or"
            " [frames, joints, 3], with or without clips in front"
        )
    if not (len(content) if isinstance(content, Motion) else content.size):
        raise InputError(f"{entry.source} has no frames: score a file with some")
    return content


def _shared_length(true: int, predicted: int, files: str, trim: bool) -> int:
    if true != predicted and not trim:
        raise InputError(
            f"{files} have {true} and {predicted} frames: cut them to one length, or add --trim"
        )
    return min(true, predicted)


def _view_motions(truth: Motion, prediction: Motion) -> tuple[str, View, View]:
    views = []
    for motion in (truth, prediction):
        representation, columns = comparable_columns(motion, truth, prediction)
        view = View.of(representation, columns[None], _spans(len(motion), None))
        # Columns hold steps from a shared past, and files say where each motion really is.
        has_bones = motion.skeleton.offsets is not None
        views.append(view._replace(world=motion.positions()[None]) if has_bones else view)
    return representation.scored_on, views[0], views[1]


def _as_clips(content: Motion | np.ndarray) -> np.ndarray:
    """`[clips, frames, features]` or `[clips, frames, joints, 3]`. A motion gives its positions."""
    array = content.positions() if isinstance(content, Motion) else content
    if array.ndim >= 3 and array.shape[-1] == 3:
        return array.reshape(-1, *array.shape[-3:])
    array = array[:, None] if array.ndim == 1 else array
    return array.reshape(-1, *array.shape[-2:])


def _kind(clips: np.ndarray) -> str:
    return "joint positions" if clips.ndim == 4 else "features"


def _contents(clips: np.ndarray) -> str:
    return f"{len(clips)} x {clips[0, 0].size} channels of {_kind(clips)}"


def _view_array(clips: np.ndarray) -> View:
    channels = clips.reshape(*clips.shape[:2], -1)
    if clips.ndim < 4:
        return View(channels, channels)
    return View(channels, channels, world=clips, late=second_half(clips))


def _values(ratios: Ratios) -> dict[str, float]:
    return {key: r.over(np.ones((1, len(r.wholes)))).item() for key, r in ratios.items()}


def _row(name: str, truth: View, fps: float | None, ratios: Ratios) -> dict[str, Any]:
    clips, frames, _ = truth.channels.shape
    return {"name": name, "clips": clips, "frames": frames, "fps": fps, "scores": _values(ratios)}


def _comparison(scored_on: str, rows: list[Any], overall: dict[str, float]) -> Comparison:
    representation = _IN_FULL.get(scored_on, scored_on)
    return {"representation": representation, "spectra": _SPECTRA, "scores": overall, "rows": rows}
