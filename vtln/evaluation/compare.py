"""Scores of forecasts that are kept in files: two of them, two folders, or a samples.h5."""

from collections.abc import Iterator, Sequence
from pathlib import PurePosixPath
from typing import Any

import numpy as np

from vtln.data.benchmarks.loading import FPS
from vtln.data.custom.collection import is_collection, motion_files
from vtln.errors import InputError
from vtln.evaluation.scoring import Ratio, horizons
from vtln.evaluation.sequences import EULER, ROTATIONS, Sequences, of_columns, read_pair
from vtln.formats.archive import Entry
from vtln.formats.files import PathLike
from vtln.formats.samples import read_samples
from vtln.metrics.errors import angle_error, position_error, squared_speed
from vtln.metrics.npss import SPECTRA, npss_per_clip

Comparison = dict[str, Any]

_SPECTRA = {"power": "squared magnitude", "real": "squared real part"}


def compare_files(
    truth: PathLike, prediction: PathLike, fps: float | None = None, trim: bool = False
) -> Comparison:
    """Two files, or two folders or zips by file name. `trim` cuts each pair to its shorter."""
    rows, ratios, representations = [], [], {}
    for name, true_file, predicted_file in _pairs(truth, prediction):
        pair = read_pair(true_file, predicted_file, fps)
        pair = _alike(*pair, f"{true_file.source} and {predicted_file.source}", trim)
        representations[pair[0].representation] = true_file.source
        ratios.append(dict(_ratios(*pair)))
        rows.append(_row(name, pair[0], ratios[-1]))
    if len(representations) > 1:
        first, second, *_ = representations.values()
        raise InputError(f"{first} and {second} hold different kinds of motion: score them apart")
    # Pooled as the clips of one set are, so NPSS weighs each file by its truth's power.
    shared = [key for key in ratios[0] if all(key in each for each in ratios)]
    overall = {key: _pooled([each[key] for each in ratios]) for key in shared}
    return _comparison(next(iter(representations)), rows, overall)


def compare_samples(path: PathLike, fps: float | None = None) -> Comparison:
    """Each action of a samples.h5, beside the errors that it stores, and the mean over actions."""
    rows = []
    for action, samples in read_samples(path).items():
        truth, prediction = (of_columns(clips, fps or FPS) for clips in samples[:2])
        row = _row(action, truth, dict(_ratios(truth, prediction)))
        if truth.representation == EULER:
            errors = angle_error(truth.channels, prediction.channels).mean(axis=0)
            row["angle_error_by_frame"] = errors.tolist()
            if samples.stored_error is not None:
                row["stored_error_gap"] = float(np.abs(errors - samples.stored_error).max())
        rows.append(row)
    shared = [key for key in rows[0]["scores"] if all(key in row["scores"] for row in rows)]
    overall = {key: float(np.mean([row["scores"][key] for row in rows])) for key in shared}
    return _comparison(truth.representation, rows, overall)


def _comparison(representation: str, rows: list[Any], overall: dict[str, float]) -> Comparison:
    return {"representation": representation, "spectra": _SPECTRA, "scores": overall, "rows": rows}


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


def _alike(
    truth: Sequences, prediction: Sequences, files: str, trim: bool
) -> tuple[Sequences, Sequences]:
    (clips, frames, width), other = truth.channels.shape, prediction.channels.shape
    if (truth.representation, clips, width) != (prediction.representation, other[0], other[2]):
        raise InputError(
            f"{files} do not match: {clips} x {width} channels of {truth.representation} against"
            f" {other[0]} x {other[2]} of {prediction.representation}. Give both one shape"
        )
    if frames != other[1] and not trim:
        raise InputError(
            f"{files} have {frames} and {other[1]} frames: cut them to one length, or add --trim"
        )
    return truth.first(other[1]), prediction.first(frames)


def _ratios(truth: Sequences, prediction: Sequences) -> Iterator[tuple[str, Ratio]]:
    """A score without a time is the mean over all frames."""
    clips, frames, _ = truth.channels.shape
    for spectrum in SPECTRA:
        value, weight = np.array(
            npss_per_clip(truth.channels, prediction.channels, spectrum), float
        )
        yield f"npss_{spectrum}", Ratio(value * weight, weight)
    errors = {}
    if truth.representation in (EULER, ROTATIONS):
        errors["angle_error"] = angle_error(truth.channels, prediction.channels)
    positions = {
        "mpjpe": (truth.pose, prediction.pose),
        "world_mpjpe": (truth.world, prediction.world),
    }
    for name, (true, predicted) in positions.items():
        if true is not None and predicted is not None:
            errors[name] = position_error(true, predicted)
    for name, error in errors.items():
        yield name, Ratio(error.mean(axis=1), np.ones(clips))
        for ms, index in horizons(frames, truth.fps or 0).items():
            yield f"{name}/{ms}", Ratio(error[:, index], np.ones(clips))
    if frames > 2:
        late = (squared_speed(each.channels[:, frames // 2 :]) for each in (prediction, truth))
        yield "speed_ratio", Ratio(next(late), next(late), 0.5)


def _pooled(ratios: Sequence[Ratio]) -> float:
    parts, wholes = (np.concatenate([ratio[i] for ratio in ratios]) for i in (0, 1))
    return Ratio(parts[None], wholes, ratios[0].exponent).over(np.ones((1, len(wholes)))).item()


def _row(name: str, truth: Sequences, ratios: dict[str, Ratio]) -> dict[str, Any]:
    clips, frames, _ = truth.channels.shape
    scores = {key: _pooled([ratio]) for key, ratio in ratios.items()}
    return {"name": name, "clips": clips, "frames": frames, "fps": truth.fps, "scores": scores}
