"""`vtln.fill`: lost points from the other points, and a lost body from the pretrained model."""

import logging
import numbers
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Bool

from vtln.errors import InputError
from vtln.formats.files import PathLike
from vtln.motion.filling import report
from vtln.motion.filling.points import fill_points
from vtln.motion.filling.regression import spaced
from vtln.motion.filling.report import Gap
from vtln.motion.gaps import with_stand_ins
from vtln.motion.glitches import Marks
from vtln.motion.parts import missing_parts, stretches, with_parts
from vtln.motion.records import Motion
from vtln.motion.units import size_of

if TYPE_CHECKING:
    from vtln.api.forecaster import Forecaster

logger = logging.getLogger(__name__)

Rows = Bool[np.ndarray, " frames"]
# From equally long windows and a gap's place in them, to what each window's gap may hold.
Guess = Callable[[Sequence[Motion], slice], list[Motion]]

_CONTEXT_SECONDS, _TRIALS = 1.6, 8


def fill(
    motion: Motion,
    frames: slice | None = None,
    *,
    model: "Forecaster | PathLike | None" = None,
    force: bool = False,
) -> Motion:
    """The motion with its gaps filled. What was known stays exactly as it was.

    A gap is what `motion.missing` or `motion.interpolated` marks, or NaN. In the result, `filled`
    marks the fills, and `missing` the gaps that stay open, of which a warning tells.

    Args:
        frames: frames to replace as well, such as `slice(120, 150)`. They are never read.
        model: a fine-tuned `pretrained` model or its run, for where the whole body is lost.
        force: also fill the gaps whose expected error is too large, or unknown.
    """
    motion, gaps = filled_with_gaps(motion, frames, model, force)
    report.announce(gaps, "the motion")
    return motion


def filled_with_gaps(
    motion: Motion, frames: slice | None, model: Any, force: bool
) -> tuple[Motion, list[Gap]]:
    """`fill`, and what became of each gap."""
    if not isinstance(motion, Motion):
        raise InputError(f"fill takes a Motion, from vtln.read_motion, not {type(motion).__name__}")
    if motion.kind == "features":
        raise InputError(
            "only points and skeletons can be filled, and this motion has features: raise"
            " --max_gap to interpolate them, or add --columns points if they are positions"
        )
    weights = cache(partial(_weights, model))
    if model is not None:
        weights()  # A wrong model is refused, even where no gap needs it.
    is_asked = _asked(frames, len(motion))
    is_finite = np.isfinite(motion.translations).all(-1) & np.isfinite(motion.rotations).all(-1)
    if (unread := ~is_finite | is_asked[:, None]).any():
        if unread.all():
            raise InputError("no frame is left to fill from: keep at least one known frame")
        motion = with_stand_ins(motion, unread)
    lost = missing_parts(motion) | (False if motion.interpolated is None else motion.interpolated)
    motion, gaps = fill_points(motion, lost, force) if motion.kind == "points" else (motion, [])
    is_blank = lost.all(axis=1) if motion.kind == "points" else lost.any(axis=1)
    if is_blank.any():
        motion, more = _fill_body(motion, lost, is_blank, is_asked, weights, force)
        gaps += more
    return motion, sorted(gaps, key=lambda gap: (gap.start, gap.stop, gap.point or ""))


def _asked(frames: slice | None, count: int) -> Rows:
    is_asked = np.zeros(count, bool)
    if frames is None:
        return is_asked
    is_run = isinstance(frames, slice) and frames.step in (None, 1)
    ends = [end for end in (frames.start, frames.stop) if end is not None] if is_run else []
    if not (is_run and all(isinstance(end, numbers.Integral) for end in ends)):
        raise InputError(f"frames must be a slice such as slice(120, 150), not {frames!r}")
    is_asked[frames] = True
    if not is_asked.any() or any(abs(end) > count for end in ends):
        written = ":".join("" if end is None else str(end) for end in (frames.start, frames.stop))
        raise InputError(f"the frames {written} are no stretch of 0:{count}: choose some within it")
    return is_asked


def _weights(model: Any) -> Any:
    from vtln.api.pretrained import body_weights  # Lost points need no JAX, which is slow to load.

    return body_weights(model)


def _fill_body(
    motion: Motion, lost: Marks, is_blank: Rows, is_asked: Rows, weights: Callable, force: bool
) -> tuple[Motion, list[Gap]]:
    """Fills the blank frames. A skeleton keeps those of its joints that are known in them."""
    rotations, translations = motion.rotations.astype(float), motion.translations.astype(float)
    missing, filled, gaps = missing_parts(motion), np.zeros_like(lost), []
    # The model needs the whole of a skeleton, and of points those that have a place at both ends.
    for frames in stretches(is_blank):
        ends = [end for end in (frames.start - 1, frames.stop) if 0 <= end < len(motion)]
        parts = np.flatnonzero(~missing[ends].any(axis=0))
        is_whole = ~is_blank & ~missing[:, parts].any(axis=1)
        body, asked = with_parts(motion, parts.tolist()), bool(is_asked[frames].any())
        gap, poses = _body_gap(body, is_whole, frames, weights, asked, force)
        gaps.append(gap)
        if poses is None:
            continue
        filled[frames, parts] = lost[frames, parts]
        for own, new in ((rotations, poses.rotations), (translations, poses.translations)):
            own[frames, parts] = np.where(lost[frames, parts, None], new, own[frames, parts])
        gaps += [
            Gap(name, frames.start, frames.stop, reason="the point is also lost beside it")
            for part, name in enumerate(motion.skeleton.names)
            if part not in parts
        ]
    motion = replace(motion, rotations=rotations, translations=translations)
    return report.with_marks(motion, filled), gaps


def _body_gap(
    body: Motion, is_whole: Rows, frames: slice, weights: Callable, asked: bool, force: bool
) -> tuple[Gap, Motion | None]:
    """What becomes of one gap of the whole body, and its poses if the model fills it."""
    gap, length = Gap(None, frames.start, frames.stop), frames.stop - frames.start
    reach = max(round(_CONTEXT_SECONDS * body.fps), 1)
    before, after = (
        int(np.cumprod(side[:reach]).sum())
        for side in (is_whole[: frames.start][::-1], is_whole[frames.stop :])
    )
    measure = partial(_hidden_error, body, is_whole, before, length, after)
    if not (asked or missing_parts(body[frames]).any()):
        return gap._replace(method="interpolated", expected_error=measure(_by_cubic)), None

    from vtln.models.any_body.completing import LONGEST_GAP, refusal

    window = body[frames.start - before : frames.stop + after]
    if reason := refusal(window) if before + after else "no frame is whole":
        if asked:
            raise InputError(f"the pretrained model cannot replace these frames, since {reason}")
        return gap._replace(reason=f"the pretrained model does not apply, since {reason}"), None
    if length / body.fps > LONGEST_GAP + 1e-6:
        if not (asked or force):
            return gap._replace(reason=f"it lasts over {LONGEST_GAP:g} s (see --force)"), None
        logger.warning(
            "frames %d:%d last %.2f s, and the model is made for gaps of up to %g s",
            *(frames.start, frames.stop, length / body.fps, LONGEST_GAP),
        )
    guess = partial(_by_model, weights())
    gap = gap._replace(expected_error=measure(guess))
    size = size_of(window[:before] if before else window[length:]) or 1.0
    is_cut = report.is_cut(body.translations[:, 0], frames, size, body.fps)
    objection = report.objection(gap.expected_error, report.ROUGH_LIMIT * size, is_cut)
    if objection and not (asked or force):
        return gap._replace(reason=objection), None
    return gap._replace(method="model"), guess([window], slice(before, before + length))[0]


def _hidden_error(
    body: Motion, is_whole: Rows, before: int, length: int, after: int, guess: Guess
) -> float | None:
    """The RMS distance by which `guess` misses whole stretches of this length, if there are any."""
    if body.skeleton.offsets is None or not body.skeleton.names:
        return None
    counts = np.cumsum(np.append(0, is_whole))
    # A short take has room only for less context, which errs on the side of caution.
    for first, last in ((before, after), (min(before, 2), min(after, 2))):
        span, gap = first + length + last, slice(first, first + length)
        if len(starts := np.flatnonzero(counts[span:] - counts[:-span] == span)):
            windows = [body[start : start + span] for start in spaced(starts, _TRIALS).tolist()]
            pairs = zip(guess(windows, gap), windows, strict=True)
            misses = np.array([made.positions() - true[gap].positions() for made, true in pairs])
            return float(np.sqrt((misses**2).sum(axis=-1).mean()))
    return None


def _by_cubic(windows: Sequence[Motion], gap: slice) -> list[Motion]:
    hidden = np.zeros(windows[0].translations.shape[:2], bool)
    hidden[gap] = True
    return [with_stand_ins(window, hidden)[gap] for window in windows]


def _by_model(params: Any, windows: Sequence[Motion], gap: slice) -> list[Motion]:
    """In-betweens. At the take's end they are forecasts, and at its start forecasts backwards."""
    from vtln.models.any_body.completing import futures, in_betweens

    befores, afters = ([each[cut] for each in windows] for cut in np.s_[: gap.start, gap.stop :])
    length = gap.stop - gap.start
    if not len(afters[0]):
        return futures(params, befores, length)
    if not len(befores[0]):
        return [past[::-1] for past in futures(params, [each[::-1] for each in afters], length)]
    return in_betweens(params, befores, afters, length)
