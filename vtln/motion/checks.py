"""The checks that every motion passes once, whatever its format: does it move as a body can?"""

import logging
from collections.abc import Callable

import numpy as np

from vtln.errors import listed
from vtln.motion import glitches
from vtln.motion.gaps import counted, with_gaps_filled
from vtln.motion.glitches import Marks
from vtln.motion.parts import PartValues, chosen_names, part_names
from vtln.motion.records import Motion, source_of
from vtln.motion.t_pose import t_pose_frames
from vtln.motion.units import size_of

logger = logging.getLogger(__name__)

# Below this, a tracker's confidence says that it saw nothing.
_NO_CONFIDENCE = 0.1


def lost_points(motion: Motion) -> Marks:
    """Where a tracker put a point at 0,0,0 or at -1,-1, because it had lost it."""
    points = _values(motion)
    return glitches.lost_points(points) | (glitches.parked(points) & unsure(motion, 1e-9))


def checked(
    motion: Motion,
    place: str,
    max_gap: float,
    drop_jumps: bool = False,
    min_confidence: float | None = None,
    lost: Callable[[Motion], Marks] | None = lost_points,
) -> Motion:
    """A reader's motion with its faults named, and its gaps filled and marked.

    Readers give gaps as NaN. The motion's arrays are changed in place, since they may be large.
    `lost` finds the points that a tracker lost. The other arguments are the reading options.
    """
    if not len(motion):
        return motion
    values = _values(motion)
    if motion.kind == "points":
        if lost and (found := lost(motion)).any():
            note = "%s: took points at exactly 0 or -1 for gaps: %s; --columns plain keeps them"
            logger.warning(note, place, _summary(motion, found))
            values[found] = np.nan
        _check_confidences(motion, min_confidence, place)
    cuts = _check_jumps(motion, drop_jumps, place)
    return with_gaps_filled(motion, max_gap, place, cuts)


def unsure(motion: Motion, least: float) -> Marks:
    """Where the file gives a point a confidence under `least`."""
    found = np.zeros(motion.translations.shape[:2], bool)
    for point, column in source_of(motion).confidences:
        found[:, point] = np.asarray(motion.other_columns)[:, column] < least
    return found


def _values(motion: Motion) -> PartValues:
    """A view of the features, of the points, or of the path of a skeleton's root."""
    if motion.features is not None:
        return motion.features[..., None]
    parts = None if motion.kind == "points" else 1
    return motion.translations[:, :parts, : source_of(motion).dimensions]


def _check_confidences(motion: Motion, least: float | None, place: str) -> None:
    points, limit = _values(motion), _NO_CONFIDENCE if least is None else least
    found = unsure(motion, limit) & ~np.isnan(points).any(axis=-1)
    if found.any() and least is None:
        note = "%s: a confidence under %g in %s; --min_confidence %g makes them gaps"
        logger.warning(note, place, limit, _summary(motion, found), limit)
    elif found.any():
        note = "%s: took a confidence under %g for a gap in %s"
        logger.info(note, place, limit, _summary(motion, found))
        points[found] = np.nan


def _check_jumps(motion: Motion, drop: bool, place: str) -> Marks:
    """Names jumps and sentinels, or makes gaps of them. Returns the gaps to leave open."""
    values = _values(motion)
    wrong, cuts, count = glitches.sentinels(values), np.zeros(values.shape[:2], bool), 0
    faults = [f"numbers such as {np.abs(values[wrong]).max():.0f}"] if wrong.any() else []
    if motion.kind != "features":
        is_points = motion.kind == "points"
        # AMASS has no bones to measure, and is in metres.
        size = glitches.body_size(motion.translations) if is_points else size_of(motion) or 1.0
        for part, jumps in enumerate(glitches.jumps(values, wrong, size, motion.fps)):
            if len(jumps) and not is_points:  # Training drops a leading T-pose, and says so.
                jumps = jumps[jumps[:, 1] > t_pose_frames(motion)]
            away, cuts[:, part] = glitches.astray(values[:, part], jumps, motion.fps)
            wrong[:, part] |= (away | cuts[:, part]) & ~np.isnan(values[:, part]).any(axis=-1)
            count += len(jumps)
    faults += [f"{counted(count, 'jump')} that no body can make"] if count else []
    if faults and drop:
        logger.info(
            "%s: took %s for gaps: %s", place, " and ".join(faults), _summary(motion, wrong)
        )
        values[wrong] = np.nan
    elif faults:
        note = "%s has %s: %s; --drop_jumps makes them gaps"
        logger.warning(note, place, " and ".join(faults), _summary(motion, wrong))
    return cuts


def _summary(motion: Motion, found: Marks) -> str:
    """Such as "4 places (LKNE, RKNE), the first of them LKNE in frame 12", counting from 0."""
    frame, part = np.unravel_index(found.argmax(), found.shape)
    first = f"{part_names(motion)[part]} in frame {frame}"
    if found.sum() == 1:
        return f"1 place, {first}"
    names = listed(chosen_names(motion, np.any(found, axis=0)))
    return f"{found.sum():,} places ({names}), the first of them {first}"
