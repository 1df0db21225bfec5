"""The frames in which the whole body is lost, filled by the pretrained model."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from jaxtyping import Bool

from vtln.errors import InputError
from vtln.motion.anatomy import up_axis
from vtln.motion.filling import report
from vtln.motion.filling.regression import spaced
from vtln.motion.filling.report import Gap
from vtln.motion.footing import with_planted_feet
from vtln.motion.glitches import Marks
from vtln.motion.parts import missing_parts, stretches, with_parts
from vtln.motion.records import Motion, source_of, with_source
from vtln.motion.units import size_of

logger = logging.getLogger(__name__)

Rows = Bool[np.ndarray, " _frames"]
# From equally long windows and a gap's place in them, to what each window's gap may hold.
Guess = Callable[[Sequence[Motion], slice], list[Motion]]

# The model reads this much beside a gap. Its error is measured on stretches that lie near the gap.
_CONTEXT_SECONDS, _NEAR_SECONDS, _TRIALS = 1.6, 30, 8
_LESS_SECONDS = 0.3


def fill_body(
    motion: Motion, lost: Marks, is_asked: Rows, weights: Callable[[], Any], force: bool
) -> tuple[Motion, list[Gap]]:
    """Fills the frames in which all points are lost, or any of a skeleton's joints.

    Frames that are `is_asked` for are filled whatever their error. `weights` loads the model.
    """
    is_points = motion.kind == "points"
    is_blank = np.all(lost, axis=1) if is_points else np.any(lost, axis=1)
    if not is_blank.any():
        return motion, []
    names = ("translations",) if is_points else ("translations", "rotations")
    arrays: dict[str, Any] = {name: getattr(motion, name).astype(float) for name in names}
    missing, filled, gaps = missing_parts(motion), np.zeros_like(lost), []
    # The whole take shows which way is up better than the frames beside one gap do.
    up = source_of(motion).up or up_axis([motion[:: len(motion) // 2000 + 1]])
    for frames in stretches(is_blank):
        ends = [end for end in (frames.start - 1, frames.stop) if 0 <= end < len(motion)]
        parts = np.flatnonzero(~missing[ends].any(axis=0)).tolist()
        reach = round(_NEAR_SECONDS * motion.fps) + 1
        near = slice(max(frames.start - reach, 0), frames.stop + reach)
        body = with_source(with_parts(motion[near], parts), up=up)
        is_whole = ~is_blank[near] & ~missing[near, parts].any(axis=1)
        gap = Gap(None, frames.start, frames.stop)
        asked = bool(is_asked[frames].any())
        gap, poses = _filled(gap, near.start, body, is_whole, weights, asked, force)
        gaps.append(gap)
        if poses is None:
            continue
        filled[frames, parts] = is_new = lost[frames, parts]
        for name, array in arrays.items():
            array[frames, parts] = np.where(
                is_new[..., None], getattr(poses, name), array[frames, parts]
            )
        gaps += [
            Gap(name, frames.start, frames.stop, reason="the point is also lost beside it")
            for part, name in enumerate(motion.skeleton.names)
            if part not in parts
        ]
    return report.with_marks(replace(motion, **arrays), filled), gaps


def _filled(
    gap: Gap,
    first: int,
    body: Motion,
    is_whole: Rows,
    weights: Callable[[], Any],
    asked: bool,
    force: bool,
) -> tuple[Gap, Motion | None]:
    """What becomes of a gap, and its poses if it is filled. `body` begins at frame `first`."""
    frames, length = slice(gap.start - first, gap.stop - first), gap.stop - gap.start
    reach = round(_CONTEXT_SECONDS * body.fps) + 1
    before, after = (
        int(np.cumprod(side[:reach]).sum())
        for side in (is_whole[: frames.start][::-1], is_whole[frames.stop :])
    )
    if not (asked or missing_parts(body[frames]).any()):
        error = _hidden_error(body, is_whole, min(before, 2), length, min(after, 2), _by_cubic)
        return gap._replace(method="interpolated", expected_error=error), None

    from vtln.models.any_body.completing import LONGEST_GAP, refusal

    window = body[frames.start - before : frames.stop + after]
    is_seen = before + after > 0 and body.skeleton.names
    if reason := refusal(window) if is_seen else "no point is seen on both sides":
        if asked:
            raise InputError(f"the pretrained model cannot replace these frames, since {reason}")
        return gap._replace(reason=f"the pretrained model does not apply, since {reason}"), None
    if length / body.fps > LONGEST_GAP + 1e-6:
        if not (asked or force):
            return gap._replace(reason=f"it lasts over {LONGEST_GAP:g} s (see --force)"), None
        logger.warning(
            "frames %d:%d last %.2f s, and the model is made for gaps of up to %g s",
            *(gap.start, gap.stop, length / body.fps, LONGEST_GAP),
        )
    guess = partial(_by_model, weights())
    error = _hidden_error(body, is_whole, before, length, after, guess)
    size = size_of(window[:before] if before else window[length:])
    is_cut = report.is_cut(body.translations[:, 0], frames, size, body.fps)
    objection = report.objection(error, report.ROUGH_LIMIT * size, is_cut)
    if objection and not (asked or force):
        return gap._replace(expected_error=error, reason=objection), None
    (poses,) = guess([window], slice(before, before + length))
    return gap._replace(method="model", expected_error=error), poses


def _hidden_error(
    body: Motion, is_whole: Rows, before: int, length: int, after: int, guess: Guess
) -> float | None:
    """The RMS distance by which `guess` misses whole stretches of this length, if there are any."""
    if body.skeleton.offsets is None or not body.skeleton.names:
        return None
    counts = np.cumsum(np.append(0, is_whole))
    # A short take has room only for less context, which errs on the side of caution.
    for most in (max(before, after), round(_LESS_SECONDS * body.fps) + 2, 2):
        first, last = min(before, most), min(after, most)
        span, gap = first + length + last, slice(first, first + length)
        if len(starts := np.flatnonzero(counts[span:] - counts[:-span] == span)):
            windows = [body[start : start + span] for start in spaced(starts, _TRIALS).tolist()]
            pairs = zip(guess(windows, gap), windows, strict=True)
            misses = np.array([made.positions() - true[gap].positions() for made, true in pairs])
            return float(np.sqrt((misses**2).sum(axis=-1).mean()))
    return None


def _by_cubic(windows: Sequence[Motion], gap: slice) -> list[Motion]:
    """As reading fills a short gap."""
    from scipy.interpolate import PchipInterpolator

    times = np.arange(len(windows[0]))
    known = np.delete(times, gap)

    def cubic(values: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            return PchipInterpolator(known, values[known])(times[gap])

    return [
        replace(each[gap], rotations=cubic(each.rotations), translations=cubic(each.translations))
        for each in windows
    ]


def _by_model(params: Any, windows: Sequence[Motion], gap: slice) -> list[Motion]:
    """In-betweens. At the take's end they are forecasts, and at its start forecasts backwards."""
    from vtln.models.any_body.completing import futures, in_betweens

    befores, afters = ([each[cut] for each in windows] for cut in np.s_[: gap.start, gap.stop :])
    length = gap.stop - gap.start
    if not len(afters[0]):
        return futures(params, befores, length)
    if not len(befores[0]):
        return [past[::-1] for past in futures(params, [each[::-1] for each in afters], length)]
    up, gaps = up_axis(windows), in_betweens(params, befores, afters, length)
    return [with_planted_feet(*clip, up) for clip in zip(befores, gaps, afters, strict=True)]
