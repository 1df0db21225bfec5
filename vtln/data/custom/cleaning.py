"""What training leaves out of a user's recordings: T-poses, long gaps and short clips."""

import logging
from collections.abc import Sequence

import numpy as np

from vtln.data.benchmarks.loading import FPS
from vtln.data.custom.recordings import Recording, names
from vtln.data.custom.splitting import FEWEST_FRAMES, too_short
from vtln.data.dataset import Origin
from vtln.errors import InputError, listed
from vtln.motion.gaps import counted
from vtln.motion.parts import chosen_names, missing_parts, mostly_missing, stretches, with_parts
from vtln.motion.records import Motion
from vtln.motion.resampling import resample
from vtln.motion.t_pose import t_pose_frames

logger = logging.getLogger(__name__)


def cleaned(recordings: Sequence[Recording], fps: float | None = None) -> list[Recording]:
    """Unbroken clips at one rate, from recordings with the same parts."""
    clips = [c if c.origin.file else c._replace(origin=Origin(c.name)) for c in recordings]
    return _long_enough(_at_one_rate(_without_t_poses(_without_gaps(clips)), fps))


def skipped(motion: Motion) -> list[str]:
    """What training on this motion alone would leave out of it, in phrases."""
    phrases, missing = [], missing_parts(motion)
    if (given_up := _given_up(motion, missing)).any():
        phrases.append(f"{_named(motion, given_up)}, for being mostly missing")
    is_broken = np.any(missing[:, ~given_up], axis=1)
    if is_broken.any():
        phrases.append(f"{counted(int(is_broken.sum()), 'frame')} in long gaps")
    pieces = [motion[frames] for frames in stretches(~is_broken)]
    posed = [t_pose_frames(piece) for piece in pieces]
    if any(posed):
        phrases.append(f"a leading T-pose of {sum(posed)} frames")
    fps = _training_rate(motion)
    lengths = [len(resample(piece[n:], fps)) for piece, n in zip(pieces, posed, strict=True)]
    if short := sum(length < FEWEST_FRAMES for length in lengths):
        what = "all of it" if short == len(pieces) else f"{short} of its {len(pieces)} pieces"
        phrases.append(f"{what}, for being shorter than {FEWEST_FRAMES / fps:.2g} s")
    return phrases


def _without_gaps(recordings: Sequence[Recording]) -> list[Recording]:
    """Gives up the parts that are mostly missing, and splits the clips at the other long gaps."""
    if all(clip.motion.missing is None for clip in recordings):
        return list(recordings)
    missing = np.concatenate([missing_parts(clip.motion) for clip in recordings])
    given_up = _given_up(recordings[0].motion, missing)
    if given_up.any():
        logger.warning(
            "left out for being mostly missing: %s", _named(recordings[0].motion, given_up)
        )
    kept = np.flatnonzero(~given_up).tolist()
    clips = [clip._replace(motion=with_parts(clip.motion, kept)) for clip in recordings]
    missing = np.concatenate([missing_parts(clip.motion) for clip in clips])
    if not missing.any():
        return clips
    culprits = _named(clips[0].motion, np.any(missing, axis=0))
    cure = "raise --max_gap to interpolate them, or leave those out with --ignore"
    if clips[0].motion.kind == "points" and all(clip.motion.filled is None for clip in clips):
        cure = f"add --fill_gaps, {cure}"
    if missing.any(axis=1).all():
        raise InputError(f"every frame of {names(clips)} lies in a long gap of {culprits}: {cure}")
    logger.warning(
        "split %s at long gaps of %s, which cost %d frames: %s",
        names([clip for clip in clips if missing_parts(clip.motion).any()]),
        *(culprits, missing.any(axis=1).sum(), cure),
    )
    return [piece for c in clips for piece in c.pieces(~np.any(missing_parts(c.motion), axis=1))]


def _given_up(motion: Motion, missing: np.ndarray) -> np.ndarray:
    """The parts that are mostly missing. A skeleton needs all of its joints."""
    return mostly_missing(missing) & (motion.kind != "angles")


def _named(motion: Motion, chosen: np.ndarray) -> str:
    return listed(chosen_names(motion, chosen))


def _without_t_poses(recordings: Sequence[Recording]) -> list[Recording]:
    counts = [t_pose_frames(clip.motion) for clip in recordings]
    if posed := [clip for clip, count in zip(recordings, counts, strict=True) if count]:
        logger.info("Dropped the leading T-pose frames of %s", names(posed))
    return list(map(Recording.from_frame, recordings, counts))


def _training_rate(motion: Motion) -> float:
    """Bodies move slowly enough for 25 fps. Features may not, so they keep their rate."""
    return FPS if motion.kind != "features" and motion.fps >= 20 else motion.fps


def _at_one_rate(recordings: Sequence[Recording], fps: float | None) -> list[Recording]:
    fastest = max(recordings, key=lambda clip: clip.motion.fps)
    fps = fps or _training_rate(fastest.motion)
    if fps < 1:
        raise InputError(f"{fastest.source} has {fps:g} fps: training needs 1 fps or more")
    return [
        c._replace(motion=resample(c.motion, fps), origin=c.origin.then(stride=c.motion.fps / fps))
        for c in recordings
    ]


def _long_enough(clips: Sequence[Recording]) -> list[Recording]:
    kept = [clip for clip in clips if len(clip.motion) >= FEWEST_FRAMES]
    if not kept:
        raise too_short(clips, FEWEST_FRAMES)
    if short := [clip for clip in clips if len(clip.motion) < FEWEST_FRAMES]:
        limit = FEWEST_FRAMES / clips[0].motion.fps
        logger.warning("left out for being shorter than %.2g s: %s", limit, names(short))
    return kept
