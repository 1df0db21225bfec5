"""A true file and a forecast of it, brought to the same parts, unit, axes, rate and frames."""

import logging
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vtln.errors import InputError, listed
from vtln.formats.archive import Entry
from vtln.formats.motions import from_array, parse_clips
from vtln.formats.reading import Reading
from vtln.motion import parts
from vtln.motion.anatomy import body_direction, standing_up, up_axis, up_beside, up_name
from vtln.motion.records import Motion, Up, source_of, with_source
from vtln.motion.resampling import resample
from vtln.motion.root_motion import yaw
from vtln.representations.matching import Match, MismatchError, match

logger = logging.getLogger(__name__)

# A forecast may fall over or fly apart later on, so its unit and up axis come from its start.
_START_FRAMES = 5


class Stretch(NamedTuple):
    """Clips of one length without a long gap, which begin at the frame `start` of their files."""

    truths: list[Motion]
    forecasts: list[Motion]
    start: int = 0


class Pair(NamedTuple):
    """Two files' clips, each `frames` long. `fps` is None if neither states a rate."""

    stretches: list[Stretch]
    clips: int
    frames: int
    fps: float | None


def read_pair(
    truth: Entry, prediction: Entry, reading: Reading, trim: bool, scale: float | None
) -> Pair:
    """`trim` cuts both to the shorter, and `scale` converts the forecast to the truth's unit."""
    files = f"{truth.source} and {prediction.source}"
    truths, forecasts = _read(truth, reading), _read(prediction, reading)
    if len(truths) != len(forecasts):
        raise InputError(
            f"{files} do not match: {len(truths)} clips against {len(forecasts)}. Give both one"
            " shape, or name its axes with --axes"
        )
    truths = [_as_kind_of(forecasts[0], clip) for clip in truths]
    forecasts = [_as_kind_of(truths[0], clip) for clip in forecasts]
    try:
        truths, forecasts = _matched(truths, forecasts, prediction.source, scale)
    except MismatchError as error:
        if several := source_of(truths[0]).individuals or source_of(forecasts[0]).individuals:
            raise InputError(
                f"{files} do not match: {error}. Choose one of {listed(several)} with --individual"
            ) from None
        if truths[0].kind != "angles" or forecasts[0].kind != "angles":
            raise InputError(
                f"{files} do not match: {error}. Give both the same columns, or say what they hold"
                " with --columns, --axes or --ignore"
            ) from None
        raise InputError(
            f"{files} have different skeletons: {error}. Compare motions of one skeleton"
        ) from None

    rates = [each[0].fps for each in (truths, forecasts) if source_of(each[0]).has_rate]
    if len(rates) == 2 and not math.isclose(*rates, rel_tol=1e-4):
        logger.info("%s is resampled from %g to %g fps", prediction.source, rates[1], rates[0])
        forecasts = [resample(clip, rates[0]) for clip in forecasts]
    true, predicted = len(truths[0]), len(forecasts[0])
    if true != predicted and not trim:
        raise InputError(
            f"{files} have {true} and {predicted} frames: cut them to one length, or add --trim"
        )
    frames = min(true, predicted)
    whole = Stretch([clip[:frames] for clip in truths], [clip[:frames] for clip in forecasts])
    return Pair(_between_gaps(whole, files), len(truths), frames, rates[0] if rates else None)


def _read(entry: Entry, reading: Reading) -> list[Motion]:
    clips = parse_clips(entry.read(), entry.source, reading)
    if not (clips and len(clips[0])):
        raise InputError(f"{entry.source} has no frames: score a file with some")
    return clips


def _as_kind_of(other: Motion, motion: Motion) -> Motion:
    """If `other` holds points: a skeleton's positions, or unnamed features as coordinates."""
    if other.kind != "points" or motion.kind == "points":
        return motion
    source = source_of(motion)
    if motion.kind == "angles":
        cloud = from_array(motion.positions(), "the skeleton", motion.fps)
        skeleton = replace(cloud.skeleton, names=motion.skeleton.names)
        return replace(cloud, skeleton=skeleton, missing=motion.missing, source=source)
    shape = len(motion), len(other.skeleton.names), source_of(other).dimensions
    values = parts.part_values(motion)
    if parts.is_named(motion) or values.size != math.prod(shape):
        return motion
    cloud = from_array(values.reshape(shape), "the table", motion.fps)
    missing = np.any(parts.missing_parts(motion).reshape(shape), axis=-1)
    source = replace(source, has_names=False, dimensions=shape[2])
    return replace(cloud, missing=missing, source=source)


def _matched(
    truths: list[Motion], forecasts: list[Motion], name: str, scale: float | None
) -> tuple[list[Motion], list[Motion]]:
    shared, others = parts.shared_parts([truths[0], forecasts[0]])
    if others:
        logger.warning("%s: not scored for being in one file only: %s", name, listed(others))
    truths = [parts.with_parts(clip, shared) for clip in truths]
    start = truths[0][:_START_FRAMES]
    up = None if start.kind == "features" else up_beside(start, up_axis(truths[:1]))
    predicted = forecasts[0][:_START_FRAMES]
    if up and body_direction(start) == up and not source_of(predicted).up:
        # A forecast begins as its truth does, so it stands if that does.
        standing = standing_up(predicted, up, is_standing=True)
        if standing != up and up_beside(predicted, up) == up:
            predicted = with_source(predicted, up=standing)
    conversion = match(start, predicted, up, scale)
    if up and not np.array_equal(conversion.turn, np.eye(3)) and start.skeleton.offsets:
        conversion = _facing_alike(conversion, start, predicted, up)
    for note in conversion.notes:
        logger.info("Beside the truth, %s %s", name, note)
    return truths, [conversion.apply(clip) for clip in forecasts]


def _facing_alike(conversion: Match, truth: Motion, forecast: Motion, up: Up) -> Match:
    """Four quarter turns bring one up axis to another. Another than the shortest must fit well."""
    true, predicted = (each[:1].positions() for each in (truth, conversion.apply(forecast)))
    turns = yaw(np.arange(4) * np.pi / 2, up[0]).as_matrix().round()
    misfits = [np.linalg.norm(predicted @ turn.T - true, axis=-1).mean() for turn in turns]
    if min(misfits) >= misfits[0] / 4:
        return conversion
    notes = (*conversion.notes, f"is also turned about {up_name(up)}, to start as the truth does")
    return replace(conversion, turn=turns[np.argmin(misfits)] @ conversion.turn, notes=notes)


def _between_gaps(whole: Stretch, files: str) -> list[Stretch]:
    """Removes long gaps by dropping their parts or their frames, whichever keeps more numbers."""
    in_truths = np.array([parts.missing_parts(clip) for clip in whole.truths])
    missing = in_truths | np.array([parts.missing_parts(clip) for clip in whole.forecasts])
    if not missing.any():
        return [whole]
    if lacking := np.sum(missing & ~in_truths):
        logger.warning(
            "%s: the prediction lacks %.0f%% of what the truth has, which may flatter its scores",
            *(files, math.ceil(100 * lacking / missing.size)),
        )
    rows = np.concatenate(missing)
    left_out = max(
        (np.any(rows[~rows.all(axis=1)], axis=0), parts.mostly_missing(rows)),
        key=lambda out: np.sum(~rows[:, ~out].any(axis=1)) * np.sum(~out),
    )
    if whole.truths[0].kind == "angles":  # A skeleton needs all of its joints.
        left_out = np.zeros_like(left_out)
    is_whole = ~np.any(missing[..., ~left_out], axis=-1)
    if left_out.all() or not is_whole.any():
        raise InputError(
            f"every frame of {files} lies in a long gap: raise --max_gap, or fill them"
        )
    if left_out.any():
        names = listed(parts.chosen_names(whole.truths[0], left_out))
        logger.warning("%s: not scored for their long gaps: %s", files, names)
    if not is_whole.all():
        logger.warning(
            "%s: %d frames in long gaps are not scored, and NPSS is taken on the stretches between",
            *(files, np.sum(~is_whole)),
        )
    kept = np.flatnonzero(~left_out).tolist()
    truths, forecasts = ([parts.with_parts(clip, kept) for clip in side] for side in whole[:2])
    return [
        Stretch([truth[frames]], [forecast[frames]], frames.start)
        for truth, forecast, row in zip(truths, forecasts, is_whole, strict=True)
        for frames in parts.stretches(row)
    ]
