"""`vtln.fill`: lost points from the other points, and a lost body from the pretrained model."""

import numbers
from functools import cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from vtln.api.lost_body import Rows, fill_body
from vtln.errors import InputError
from vtln.formats.files import PathLike
from vtln.motion.filling import report
from vtln.motion.filling.points import fill_points
from vtln.motion.filling.report import Gap
from vtln.motion.gaps import with_stand_ins
from vtln.motion.parts import missing_parts
from vtln.motion.records import Motion

if TYPE_CHECKING:
    from vtln.api.forecaster import Forecaster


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
    motion, more = fill_body(motion, lost, is_asked, weights, force)
    return motion, sorted(gaps + more, key=lambda gap: (gap.start, gap.stop, gap.point or ""))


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
