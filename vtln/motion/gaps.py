"""Filling a motion's gaps, and keeping a record of where they were."""

import logging
from dataclasses import replace

import numpy as np
from jaxtyping import Bool

from vtln.errors import InputError, listed
from vtln.motion.parts import PartValues, missing_parts, stretches
from vtln.motion.records import Motion, source_of

logger = logging.getLogger(__name__)


def with_gaps_filled(
    motion: Motion, max_gap: float, place: str, cuts: np.ndarray | None = None
) -> Motion:
    """The motion without its NaN, and with a record of where they were.

    A gap is short if it lasts at most `max_gap` seconds and has a known frame on either side,
    and is not one of the `cuts`, across which the part has moved for good. The motion's own
    array is filled, since it may be large.
    """
    values = motion.translations if motion.features is None else motion.features[..., None]
    unknown = np.isnan(values).any(axis=-1)
    if not unknown.any():
        return motion
    if unknown.all():
        raise InputError(f"{place} has nothing but gaps; export it again with its numbers")
    short = np.zeros_like(unknown)
    for part in np.flatnonzero(unknown.any(axis=0)):
        for gap in stretches(unknown[:, part]):
            is_inside = gap.start > 0 and gap.stop < len(unknown)
            is_brief = gap.stop - gap.start <= max_gap * motion.fps + 1e-6
            short[gap, part] = (
                is_inside and is_brief and not (cuts is not None and cuts[gap, part].any())
            )
    long = unknown & ~short
    _interpolate(values, unknown)
    if short.any():
        note = "%s: interpolated %s; --max_gap sets how long such a gap may be"
        logger.info(note, place, gap_summary(motion, short))
    if long.any():
        note = "%s: did not interpolate %s, for being over --max_gap %g s or at an end"
        note += "; see `vtln fill`" if motion.features is None else ""
        logger.info(note, place, gap_summary(motion, long), max_gap)
    return replace(
        motion, missing=long if long.any() else None, interpolated=short if short.any() else None
    )


def gap_summary(motion: Motion, gaps: Bool[np.ndarray, "frames parts"]) -> str:
    """Such as "2 gaps in 7 frames (LKNE, RKNE)"."""
    count = (gaps & np.diff(gaps, axis=0, prepend=False)).sum()
    frames = gaps.any(axis=1).sum()
    names = motion.skeleton.names or source_of(motion).feature_names
    parts = [names[i] if names else f"column {i + 1}" for i in np.flatnonzero(gaps.any(axis=0))]
    return f"{counted(count, 'gap')} in {counted(frames, 'frame')} ({listed(parts)})"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def with_gaps_open(motion: Motion, values: PartValues) -> PartValues:
    """The motion's points or features with NaN in its long gaps, as files mark them."""
    if motion.missing is None:
        return values
    return np.where(motion.missing[..., None], np.nan, values)


def with_stand_ins(motion: Motion, unknown: Bool[np.ndarray, "frames joints"]) -> Motion:
    """A copy in which these joints or points lie in long gaps. Their numbers are never read."""
    rotations, translations = motion.rotations, motion.translations.astype(float)
    _interpolate(translations, unknown)
    if rotations.any():  # Those of points are zeros, which take no memory until they are copied.
        _interpolate(rotations := rotations.astype(float), unknown)
    missing = missing_parts(motion) | unknown
    return replace(motion, rotations=rotations, translations=translations, missing=missing)


def _interpolate(values: PartValues, unknown: Bool[np.ndarray, "frames parts"]) -> None:
    """Fills gaps by PCHIP, holding the end values. A part never seen gets the others' mean."""
    from scipy.interpolate import PchipInterpolator  # Few files need it, and it is slow to import.

    never_seen = unknown.all(axis=0)
    for part in np.flatnonzero(unknown.any(axis=0) & ~never_seen):
        known, wanted = np.flatnonzero(~unknown[:, part]), np.flatnonzero(unknown[:, part])
        if len(known) == 1:
            values[wanted, part] = values[known[0], part]
            continue
        with np.errstate(over="ignore"):  # It divides by slopes, which may be tiny.
            curve = PchipInterpolator(known, values[known, part])
        values[wanted, part] = curve(np.clip(wanted, known[0], known[-1]))
    if never_seen.any():
        values[:, never_seen] = values[:, ~never_seen].mean(axis=1, keepdims=True)
