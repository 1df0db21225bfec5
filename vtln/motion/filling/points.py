"""Filling all the gaps of a take's points: which gap comes first, and which points help it."""

from dataclasses import replace

import numpy as np
from jaxtyping import Float

from vtln.motion.filling import report
from vtln.motion.filling.regression import Frames, predict, shares, spaced
from vtln.motion.filling.report import Gap
from vtln.motion.glitches import Marks, body_size
from vtln.motion.parts import PartValues, missing_parts, stretches
from vtln.motion.records import Motion, source_of
from vtln.motion.threads import one_thread

PerPoint = Float[np.ndarray, " parts"]

_HELPERS, _SAMPLE_FRAMES = 16, 200
# A gap learns from this many seconds on each side, and its helpers must share a part of them.
_CONTEXT_SECONDS, _SHARED = 30, 0.3
# A point is hardly seen if it is in a smaller share of the frames than this, or in fewer frames.
_HARDLY_SEEN, _FEWEST = 0.1, 3
# Near points are likelier to share a bone, so this share of a distance counts as its variation.
_DISTANCE = 0.05


def fill_points(motion: Motion, lost: Marks, force: bool = False) -> tuple[Motion, list[Gap]]:
    """The motion with its `lost` points filled, except in frames where all of them are lost.

    The gap with the tightest helpers goes first. Its fill may then help its neighbours, which
    inherit its error.
    """
    is_blank = lost.all(axis=1)
    holes = [(p, gap) for p, row in enumerate(lost.T) for gap in stretches(row & ~is_blank)]
    if not holes:
        return motion, []
    take, gaps = _Take(motion, lost), []
    looseness = [take.looseness(point, frames) for point, frames in holes]

    def difficulty(hole: int) -> float:
        slack = looseness[hole] + take.inherited(holes[hole][1])
        return np.sort(slack)[:3].clip(max=take.size).sum()

    difficulties = np.array([difficulty(hole) for hole in range(len(holes))])
    starts, stops = np.array([(frames.start, frames.stop) for _, frames in holes]).T
    for _ in holes:
        hole = int(difficulties.argmin())
        (point, frames), difficulties[hole] = holes[hole], np.inf
        with one_thread():
            gaps.append(take.fill(point, frames, looseness[hole], force))
        waiting = (starts <= frames.stop) & (stops >= frames.start) & (difficulties < np.inf)
        difficulties[waiting] = [difficulty(other) for other in np.flatnonzero(waiting).tolist()]
    return report.with_marks(replace(motion, translations=take.translations), take.filled), gaps


def with_long_gaps_filled(motion: Motion, place: str) -> Motion:
    """What the reading option `fill_gaps` does."""
    if motion.kind != "points" or motion.missing is None:
        return motion
    motion, gaps = fill_points(motion, motion.missing)
    report.announce(gaps, place)
    return motion


class _Take:
    """A copy of a motion's points as it is being filled.

    Attributes:
        errors: the expected error of each place: zero if it was seen, and infinite if it has no
            value that is good enough to help others.
    """

    def __init__(self, motion: Motion, lost: Marks) -> None:
        self.motion, self.lost, self.is_blank = motion, lost, np.all(lost, axis=1)
        self.translations, self.filled = motion.translations.astype(float), np.zeros_like(lost)
        self.errors = np.where(lost, np.float32(np.inf), np.float32(0))
        self.size = body_size(self._sample(np.flatnonzero(~self.is_blank))) or 1.0

    def looseness(self, point: int, gap: slice) -> PerPoint:
        """How much each point's distance to this one varies. Infinite if they never meet."""
        poses = self._sample(self._context(point, gap))
        distances = np.linalg.norm(poses - poses[:, point, None], axis=-1)
        is_seen = ~np.isnan(distances).all(axis=0)
        is_seen[point] = False
        looseness, seen = np.full(len(is_seen), np.inf), distances[:, is_seen]
        looseness[is_seen] = np.nanstd(seen, axis=0) + _DISTANCE * np.nanmean(seen, axis=0)
        return looseness + 1e-6 * self.size

    def inherited(self, gap: slice) -> PerPoint:
        """Each point's error in the gap and at its ends."""
        frames = slice(max(gap.start - 1, 0), gap.stop + 1)
        return self.errors[frames][~self.is_blank[frames]].mean(axis=0)

    def fill(self, point: int, frames: slice, looseness: PerPoint, force: bool) -> Gap:
        motion, dimensions = self.motion, source_of(self.motion).dimensions
        is_short = not missing_parts(motion[frames])[:, point].any()
        name = motion.skeleton.names[point]
        gap = Gap(name, frames.start, frames.stop, "interpolated" if is_short else "open")
        if np.sum(~self.lost[:, point]) < max(_HARDLY_SEEN * np.sum(~self.is_blank), _FEWEST):
            return gap._replace(reason="the point is hardly ever seen")
        slack = looseness + (inherited := self.inherited(frames))
        helpers, usable = _helpers(slack, self.errors, self._context(point, frames))
        if not helpers:
            return gap._replace(reason="no other point is seen throughout it")
        points = self.translations[..., :dimensions]
        track, error = predict(points, point, helpers, slack[helpers], usable, frames, motion.fps)
        # Further digits would depend on the machine, and a run keeps a digest of its takes.
        digits = 5 - round(np.log10(self.size))
        error = float(error + shares(slack[helpers]) @ inherited[helpers] + 10.0**-digits)
        limit = self.size * (report.LIMIT if dimensions == 3 else report.ROUGH_LIMIT)
        is_cut = report.is_cut(points[:, point], frames, self.size, motion.fps)
        if not (objection := report.objection(error, limit, is_cut)):
            self.errors[frames, point] = error
        elif not (force or is_short):  # A short gap holds a guess in any case.
            return gap._replace(expected_error=error, reason=objection)
        points[frames, point], self.filled[frames, point] = track.round(digits), True
        return gap._replace(method="regression", expected_error=error)

    def _context(self, point: int, gap: slice) -> Frames:
        seen = np.flatnonzero(~self.lost[:, point])
        reach = max(round(_CONTEXT_SECONDS * self.motion.fps), _SAMPLE_FRAMES)
        after = int(np.searchsorted(seen, gap.start))
        return seen[max(after - reach, 0) : after + reach]

    def _sample(self, frames: Frames) -> PartValues:
        """Some of these frames, with NaN for what was not seen."""
        frames = spaced(frames, _SAMPLE_FRAMES)
        return np.where(self.lost[frames, :, None], np.nan, self.translations[frames])


def _helpers(slack: PerPoint, errors: np.ndarray, seen: Frames) -> tuple[list[int], Frames]:
    """The tightest points that are known together in enough of these frames, and those frames."""
    helpers: list[int] = []
    usable = seen
    for helper in np.argsort(slack)[: np.isfinite(slack).sum()].tolist():
        shared = usable[np.isfinite(errors[usable, helper])]
        if len(helpers) < _HELPERS and len(shared) >= max(_SHARED * len(seen), _FEWEST):
            helpers, usable = [*helpers, helper], shared
    return helpers, usable
