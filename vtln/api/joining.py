"""Joining two clips with a transition, and making a clip into a loop."""

import logging
import math
import numbers
from dataclasses import replace

import numpy as np

from vtln.api.forecaster import Forecaster
from vtln.api.pasts import check_motion
from vtln.api.pretrained import body_weights
from vtln.errors import InputError, listed
from vtln.formats.files import PathLike
from vtln.formats.forms import continuing
from vtln.models.any_body.completing import LONGEST_GAP, in_betweens, refusal
from vtln.motion import parts, rigs
from vtln.motion.anatomy import up_axis
from vtln.motion.clouds import spread
from vtln.motion.footing import sliding, with_planted_feet
from vtln.motion.placing import HERE, Place, placed, places, rushes
from vtln.motion.records import Motion, Up, concatenated, with_source
from vtln.motion.resampling import resample, unwrap
from vtln.motion.t_pose import t_pose_frames
from vtln.nn.cells import Params
from vtln.representations.matching import MismatchError, match

logger = logging.getLogger(__name__)

_MOST_SECONDS, _GLITCH_SECONDS = 10, 0.1
_UNSEEN_SLIDING = 0.01  # In body sizes a second. With less, only the pace decides.


def join(
    first: Motion,
    second: Motion,
    seconds: float = 0.6,
    *,
    stay: bool = False,
    model: Forecaster | PathLike | None = None,
) -> Motion:
    """`first`, a transition, and `second`, on the skeleton and at the rate of `first`.

    If both are the same clip, the result is a loop: the clip, the transition, and the clip's first
    pose again, at the place where the next cycle starts.

    Args:
        seconds: the length of the transition.
        stay: leave `second` where it is, and not where `first` would arrive.
        model: a fine-tuned model or its run folder, in place of the pretrained one.
    """
    before, after = _usable(first, "the first clip", -1), _usable(second, "the second clip", 0)
    frames, params = _frames(seconds, first.fps), body_weights(model)
    up = up_axis([before])
    if skipped := len(second) - len(after):
        note = "The second clip opens with a T-pose or a glitch, so it is joined at frame %d"
        logger.info(note, skipped)
    if is_loop := _is_same(first, second):
        first = before
        logger.info("Both clips are the same, so this makes a loop, which ends on its first pose")
    else:
        after = _matched(after, before, up)
    before, after = (with_source(parts.carried_through_gaps(x), up=up) for x in (before, after))
    options = [HERE] if stay else places(before, after, frames, up, is_loop)
    gap, after = _best_transition(params, before, after, frames, options, up)
    if stay and rushes(before, after, frames):
        logger.warning("the second clip starts too far away, so the body glides: raise --seconds")

    logger.info("The transition is frames %d:%d", len(first), len(first) + frames)
    lost = np.tile(parts.missing_parts(before)[-1] | parts.missing_parts(after)[0], (frames, 1))
    gap = replace(gap, filled=~lost, missing=lost if lost.any() else None, interpolated=None)
    rest = continuing(first, concatenated(gap, after[:1] if is_loop else after))
    whole = concatenated(first, rest)
    whole.rotations[len(first) - 1 :] = unwrap(whole.rotations[len(first) - 1 :])
    return whole


def _best_transition(
    params: Params, before: Motion, after: Motion, frames: int, options: list[Place], up: Up
) -> tuple[Motion, Motion]:
    """The transition whose feet slide least, and `after` at the place that it leads to."""
    joint, start = rigs.find_root_joint([before, after]), after[: math.ceil(after.fps)]
    starts = [placed(start, place, up, joint) for place in options]
    gaps = in_betweens(params, [before] * len(options), starts, frames)
    slides = np.array([sliding(before, *pair, up) for pair in zip(gaps, starts, strict=True)])
    best = np.argmin((slides + _UNSEEN_SLIDING) * [place.penalty for place in options])
    gap = with_planted_feet(before, gaps[best], starts[best], up)
    return gap, placed(after, options[best], up, joint)


def _usable(motion: Motion, name: str, seam: int) -> Motion:
    """The clip without a leading T-pose or glitch, if it can be joined at the frame `seam`."""
    if not len(check_motion(motion, name)):
        raise InputError(f"{name} has no frames: give a clip with at least one")
    if cause := refusal(motion):
        raise InputError(f"{name} cannot be joined, since {cause}: give a whole body in 3D")
    if parts.missing_parts(motion)[seam].mean() > 0.5:
        end = "end" if seam else "start"
        raise InputError(f"most of the body of {name} is lost at its {end}: cut those frames off")
    motion = motion[t_pose_frames(motion) :]
    if seam and (count := _glitched_frames(motion[::-1])):
        logger.warning(
            "%s jumps in its last %d frames, which spoils the seam: cut them", name, count
        )
    return motion[_glitched_frames(motion) :]


def _glitched_frames(motion: Motion) -> int:
    """How many first frames come before a jump that is far larger than the steps after it."""
    early, start = math.ceil(_GLITCH_SECONDS * motion.fps), motion[: math.ceil(2 * motion.fps)]
    points = parts.carried_through_gaps(start).positions()
    steps = np.linalg.norm(np.diff(points, axis=0), axis=-1).max(axis=1)
    if len(steps) < 3 * early:
        return 0
    jumps = np.flatnonzero(steps[:early] > max(4 * steps[early:].max(), 0.1 * spread(points)))
    return int(jumps.max(initial=-1)) + 1


def _frames(seconds: float, fps: float) -> int:
    if not (isinstance(seconds, numbers.Real) and 0 < seconds <= _MOST_SECONDS):
        raise InputError(f"seconds must be above 0 and at most {_MOST_SECONDS}, not {seconds!r}")
    if seconds > LONGEST_GAP:
        note = "a transition of %g s is longer than the %g s that the model learned, and may glide"
        logger.warning(note, seconds, LONGEST_GAP)
    return max(round(seconds * fps), 1)


def _is_same(first: Motion, second: Motion) -> bool:
    return (
        first.fps == second.fps
        and np.array_equal(first.rotations, second.rotations)
        and np.array_equal(first.translations, second.translations)
    )


def _matched(second: Motion, first: Motion, up: Up) -> Motion:
    """The second clip with the order, unit, up axis, rate and bones of the first."""
    try:
        found = match(first, second, up, cure="any --unit")
    except MismatchError as error:
        raise InputError(
            f"the clips have different skeletons: {error}. Join clips of one skeleton"
        ) from None
    notes = list(found.notes)
    if spare := [name for i, name in enumerate(second.skeleton.names) if i not in found.order]:
        notes.append(f"loses the points that the first lacks: {listed(spare)}")
    if second.fps != first.fps:
        notes.append(f"is resampled from {second.fps:g} to {first.fps:g} fps")
    second = resample(found.apply(second), first.fps)
    if first.kind == "angles":
        bones, own = rigs.bones(first.skeleton), rigs.bones(second.skeleton)
        ratio = rigs.body_size(first.skeleton) / rigs.body_size(second.skeleton)
        second = replace(second, translations=bones + ratio * (second.translations - own))
        if np.abs(bones - own).max() > 1e-3 * rigs.body_size(first.skeleton):
            notes.append("has other bone lengths, and is given those of the first")
    for note in notes:
        logger.info("The second clip %s", note)
    return replace(second, skeleton=first.skeleton, source=first.source)
