"""Scoring forecasts that are kept in files: two of them, two folders, or a samples.h5."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from pathlib import PurePosixPath
from typing import Any

import numpy as np

from vtln.data.benchmarks.loading import FPS
from vtln.errors import InputError, listed
from vtln.evaluation.file_pairs import Pair, read_pair
from vtln.evaluation.file_views import (
    Views,
    channel_joints,
    file_spans,
    motion_views,
    origin_decides,
    represented,
)
from vtln.evaluation.npss_parts import npss_parts, part_powers
from vtln.evaluation.scoring import Ratio, Ratios, View, compare, pooled
from vtln.formats import expmap
from vtln.formats.archive import Entry, is_collection
from vtln.formats.files import PathLike
from vtln.formats.motions import motion_files
from vtln.formats.reading import Reading
from vtln.formats.samples import Samples, read_samples
from vtln.metrics.errors import angle_error
from vtln.motion.units import guessed_scale, size_of
from vtln.representations.choosing import benchmark_representation
from vtln.representations.matching import check_scale

logger = logging.getLogger(__name__)

FileScores = dict[str, Any]

_SPECTRA = {"power": "squared magnitude", "real": "squared real part"}
# The output's longer wording of some values of `Space.scored_on`.
_IN_FULL = {
    "Euler angles": "Euler angles of the benchmark protocol, without the root",
    "rotation vectors": "rotation vectors of the joints, without the root's heading",
    "centred positions": "joint positions, from the centre of each true clip",
    "local quaternions": "quaternions of all joints, each in its parent's frame",
    "global quaternions": "quaternions of all joints, in the world's frame",
}


def compare_files(
    truth: PathLike,
    prediction: PathLike,
    reading: Reading,
    *,
    trim: bool = False,
    scale: float | None = None,
    representation: str = "auto",
    details: bool = False,
) -> FileScores:
    """Two files, or two folders or zips by file name.

    Args:
        trim: cuts each pair to its shorter.
        scale: the factor from the prediction's unit to the truth's, in place of a guess.
        representation: one of `file_views.REPRESENTATIONS`.
        details: adds each joint's part of the NPSS.
    """
    check_scale(scale)
    rows, ratios, sources, sizes, powers = [], [], {}, {}, []
    far: list[str] = []
    for name, true_file, predicted_file in _pairs(truth, prediction, reading):
        pair = read_pair(true_file, predicted_file, reading, trim, scale)
        views = [motion_views(*stretch[:2]) for stretch in pair.stretches]
        both = zip(views, pair.stretches, strict=True)
        views = [represented(v, s.truths, s.forecasts, representation) for v, s in both]
        if pair.stretches[0].truths[0].kind == "points" and any(map(origin_decides, views)):
            far.append(true_file.source)
        sources[views[0].scored_on] = true_file.source
        sizes[true_file.source] = size_of(pair.stretches[0].truths[0])
        ratios.append(_pair_ratios(pair, views))
        rows.append(_row(name, pair.clips, pair.frames, pair.fps, ratios[-1]))
        if details:
            powers.extend([part_powers(each) for each in views])
    if len(sources) > 1:
        first, second, *_ = sources.values()
        raise InputError(f"{first} and {second} hold different kinds of motion: score them apart")
    _warn_of_mixed_units(sizes)
    if far:
        logger.warning(
            "%s: the points lie far from the origin, so that distance decides the NPSS and not"
            " their motion; --representation centred_positions does not depend on it",
            listed(far),
        )
    # Pooled as the clips of a run are, so NPSS weighs each file by its truth's power.
    comparison = _comparison(views[0].scored_on, rows, _values(pooled(ratios)))
    return comparison | {"npss_parts": npss_parts([powers])} if details else comparison


def compare_samples(
    path: PathLike,
    fps: float | None = None,
    *,
    trim: bool = False,
    representation: str = "auto",
    details: bool = False,
) -> FileScores:
    """Each action of a samples.h5, beside the errors that it stores, and the mean over actions."""
    rows, powers, fps = [], [], fps or FPS
    for action, samples in read_samples(path, trim).items():
        clips, frames, _ = samples.truth.shape
        views = _sample_views(samples, fps, representation)
        row = _row(action, clips, frames, fps, compare(*views[1:3], file_spans(frames, fps)))
        if views.truth.has_angles:
            errors = angle_error(views.truth.channels, views.forecast.channels).mean(axis=0)
            row["angle_error_by_frame"] = errors.tolist()
            if samples.stored_error is not None:
                row["stored_error_gap"] = float(np.abs(errors - samples.stored_error).max())
        rows.append(row)
        if details:
            powers.append([part_powers(views)])
    shared = [key for key in rows[0]["scores"] if all(key in row["scores"] for row in rows)]
    overall = {key: float(np.mean([row["scores"][key] for row in rows])) for key in shared}
    comparison = _comparison(views.scored_on, rows, overall)
    return comparison | {"npss_parts": npss_parts(powers)} if details else comparison


def _pairs(
    truth: PathLike, prediction: PathLike, reading: Reading
) -> list[tuple[str, Entry, Entry]]:
    true_files, predicted_files = (motion_files(p, None, reading) for p in (truth, prediction))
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


def _sample_views(samples: Samples, fps: float, representation: str) -> Views:
    both, (_, frames, columns) = (samples.truth, samples.prediction), samples.truth.shape
    if not (benchmark := benchmark_representation(columns, fps)):
        if representation != "auto":
            raise InputError(
                f"clips of {columns} columns are no benchmark's, so their skeleton is unknown:"
                " leave --representation out"
            )
        truth, forecast = (View(clips, clips) for clips in both)
        return Views("features", truth, forecast, [f"feature {i}" for i in range(columns)])
    truth, forecast = (View.of(benchmark, clips, file_spans(frames, fps)) for clips in both)
    views = Views(benchmark.space.scored_on, truth, forecast, channel_joints(benchmark))
    if representation == "auto":
        return views
    truths, forecasts = ([expmap.to_motion(clip, fps) for clip in clips] for clips in both)
    return represented(views, truths, forecasts, representation)


def _pair_ratios(pair: Pair, views: Sequence[Views]) -> Ratios:
    """In a mean over frames, a stretch counts by its length. NPSS weighs it by its power."""
    found = defaultdict(list)
    for stretch, each in zip(pair.stretches, views, strict=True):
        frames = len(stretch.truths[0])
        spans = file_spans(frames, pair.fps, stretch.start)
        for key, ratio in compare(each.truth, each.forecast, spans).items():
            share = 1 if "/" in key or key.startswith("npss") else frames / pair.frames
            found[key].append(
                {key: Ratio(share * ratio.parts, share * ratio.wholes, ratio.exponent)}
            )
    return {key: pooled(groups)[key] for key, groups in found.items()}


def _warn_of_mixed_units(sizes: dict[str, float]) -> None:
    first, *others = sizes
    if other := next((o for o in others if guessed_scale(sizes[o], sizes[first]) != 1), None):
        logger.warning(
            "%s and %s seem to be in different units, which the row of all files mixes",
            first,
            other,
        )


def _values(ratios: Ratios) -> dict[str, float]:
    return {key: r.over(np.ones((1, len(r.wholes)))).item() for key, r in ratios.items()}


def _row(name: str, clips: int, frames: int, fps: float | None, ratios: Ratios) -> dict[str, Any]:
    return {"name": name, "clips": clips, "frames": frames, "fps": fps, "scores": _values(ratios)}


def _comparison(scored_on: str, rows: list[Any], overall: dict[str, float]) -> FileScores:
    representation = _IN_FULL.get(scored_on, scored_on)
    return {"representation": representation, "spectra": _SPECTRA, "scores": overall, "rows": rows}
