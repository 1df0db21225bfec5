"""What became of each gap, and the rules by which one stays open."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from vtln.errors import listed
from vtln.motion import glitches
from vtln.motion.gaps import counted
from vtln.motion.glitches import Marks, Track
from vtln.motion.records import Motion

logger = logging.getLogger(__name__)

# The largest expected error of a fill, in body sizes. Keypoints in an image and a whole body's
# in-betweens are rougher by nature than markers.
LIMIT, ROUGH_LIMIT = 0.05, 0.1
WHOLE_BODY = "whole body"


class Gap(NamedTuple):
    """The frames from `start` up to `stop` of one point, or with None of the whole body.

    Attributes:
        method: "interpolated" is the cubic that a short gap got when it was read.
        expected_error: a distance in the motion's unit. None if it could not be measured.
        reason: why the regression or the model did not fill it.
    """

    point: str | None
    start: int
    stop: int
    method: Literal["regression", "model", "interpolated", "open"] = "open"
    expected_error: float | None = None
    reason: str = ""


def objection(error: float | None, limit: float, is_cut: bool) -> str:
    """Why a fill is not made unless it is forced. Empty if it is made."""
    if is_cut:
        return "it lies across a jump that no body can make (see --force)"
    if error is None:
        return "too little is seen to measure its error (see --force)"
    return f"it would err by over {limit:.3g} (see --force)" if error > limit else ""


def is_cut(track: Track, gap: slice, size: float, fps: float) -> bool:
    """Whether the gap is the one frame that --drop_jumps marks where a point moves for good."""
    if gap.stop - gap.start > 1:
        return False
    first = max(gap.start - 5, 0)
    around = np.delete(track[first : gap.stop + 5], gap.start - first, axis=0)[:, None]
    (jumps,) = glitches.jumps(around, np.zeros(around.shape[:2], bool), size, fps)
    return gap.start - first in jumps[:, 1]


def with_marks(motion: Motion, filled: Marks) -> Motion:
    """The motion with these parts marked as filled, and no longer as gaps."""
    marks = {"filled": filled if motion.filled is None else filled | motion.filled}
    for name, gaps in {"missing": motion.missing, "interpolated": motion.interpolated}.items():
        marks[name] = np.zeros_like(filled) if gaps is None else gaps & ~filled
    fields: dict[str, Any] = {name: each if each.any() else None for name, each in marks.items()}
    return replace(motion, **fields)


def announce(gaps: Sequence[Gap], place: str) -> None:
    """Notes how many gaps were filled, and warns of those that stay open."""
    filled = [gap for gap in gaps if gap.method in ("regression", "model")]
    if filled:
        worst = max(gap.expected_error or 0 for gap in filled)
        note = "%s: filled %s, with expected errors of up to %.3g"
        logger.info(note, place, counted(len(filled), "gap"), worst)
    if left := [gap for gap in gaps if gap.method == "open"]:
        names = listed(list(dict.fromkeys(gap.point or WHOLE_BODY for gap in left)))
        note = "%s: left open %s (%s), the first because %s"
        logger.warning(note, place, counted(len(left), "gap"), names, left[0].reason)
