"""A corpus of a user's own clips: their rate, their window, and the clips that are held out."""

import logging
from collections import Counter
from collections.abc import Sequence
from functools import partial

import numpy as np

from vtln.data.benchmarks.loading import FPS
from vtln.data.custom.collection import Recording
from vtln.data.dataset import Dataset, Origin, Take, leaks
from vtln.errors import InputError, listed
from vtln.motion.resampling import resample
from vtln.motion.rigs import motion_difference
from vtln.motion.t_pose import t_pose_frames
from vtln.representations.choosing import fit_representation

logger = logging.getLogger(__name__)

# The benchmarks' window, which shorter clips shrink.
_SEED_FRAMES, _FUTURE_FRAMES = 50, 100
_FEWEST_FRAMES = 8
_HOLD_OUT_ONE_IN = 7


def custom_dataset(recordings: Sequence[Recording], title: str) -> Dataset:
    _check_alike(recordings)
    recordings = [clip._replace(origin=Origin(clip.name)) for clip in recordings]
    clips = _long_enough(_at_one_rate(_without_t_poses(recordings)))
    fps = clips[0].motion.fps
    seed_frames, frames = _window([len(clip.motion) for clip in clips], fps)
    train, held_out = _split(clips, seed_frames + frames)
    if not held_out:
        train, held_out = _split_in_time(clips)
        seed_frames, frames = _window([min(len(clip.motion) for clip in held_out)], fps)
    representation = fit_representation([clip.motion for clip in train])

    def takes(chosen: Sequence[Recording]) -> tuple[Take, ...]:
        return tuple(
            Take(
                c.name, c.action, representation.from_motion(c.motion).astype(np.float32), c.origin
            )
            for c in chosen
        )

    seconds = sum(len(clip.motion) for clip in train) / fps
    logger.info(
        "Training on %d clips (%.0f s) at %g fps, and holding out %s",
        *(len(train), seconds, fps, _listed(held_out)),
    )
    dataset = Dataset(
        name="own",
        title=title,
        representation=representation,
        split="validation",
        train=takes(train),
        held_out=takes(held_out),
        protocol=partial(_evenly, seed_frames),
        seed_frames=seed_frames,
        max_frames=frames,
        left_out=tuple(sorted({c.action for c in train} - {c.action for c in held_out})),
    )
    for copy, original in leaks(dataset.train, dataset.held_out).items():
        logger.warning(
            "%s repeats the held-out %s, so the scores will flatter the model: remove one",
            *(copy, original),
        )
    return dataset


def distinct_clips(dataset: Dataset) -> int:
    """The most different test clips that any action has."""
    starts = _starts(dataset.seed_frames, dataset.held_out, dataset.max_frames)
    return max(Counter(dataset.held_out[take].action for take, _ in starts).values())


def _check_alike(recordings: Sequence[Recording]) -> None:
    first, *others = recordings
    for other in others:
        if difference := motion_difference(first.motion, other.motion):
            raise InputError(
                f"{first.source} and {other.source} have different skeletons: {difference}."
                " Train on one skeleton at a time"
            )


def _without_t_poses(recordings: Sequence[Recording]) -> list[Recording]:
    counts = [t_pose_frames(clip.motion) for clip in recordings]
    if posed := [clip for clip, count in zip(recordings, counts, strict=True) if count]:
        logger.info("Dropped the leading T-pose frames of %s", _listed(posed))
    return list(map(_from_frame, recordings, counts))


def _from_frame(clip: Recording, first: int) -> Recording:
    return clip._replace(motion=clip.motion[first:], origin=clip.origin.then(first))


def _at_one_rate(recordings: Sequence[Recording]) -> list[Recording]:
    """Bodies move slowly enough for 25 fps. Features may not, so they keep their rate."""
    fastest = max(recordings, key=lambda clip: clip.motion.fps)
    fps = fastest.motion.fps
    if fps < 1:
        raise InputError(f"{fastest.source} has {fps:g} fps: training needs 1 fps or more")
    if fastest.motion.features is None and fps >= 20:
        fps = FPS
    return [
        c._replace(motion=resample(c.motion, fps), origin=c.origin.then(stride=c.motion.fps / fps))
        for c in recordings
    ]


def _long_enough(clips: Sequence[Recording]) -> list[Recording]:
    longest = max(clips, key=lambda clip: len(clip.motion))
    kept = [clip for clip in clips if len(clip.motion) >= _FEWEST_FRAMES]
    if not kept:
        raise _too_short(longest, _FEWEST_FRAMES)
    if short := [clip for clip in clips if len(clip.motion) < _FEWEST_FRAMES]:
        limit = _FEWEST_FRAMES / longest.motion.fps
        logger.warning("left out for being shorter than %.2g s: %s", limit, _listed(short))
    return kept


def _too_short(longest: Recording, frames: int) -> InputError:
    fps = longest.motion.fps
    return InputError(
        f"{longest.source}, the longest clip, has {len(longest.motion)} frames at {fps:g} fps:"
        f" training needs a clip of {frames} frames ({frames / fps:.2g} s) or more"
    )


def _window(lengths: Sequence[int], fps: float) -> tuple[int, int]:
    """The frames of the seed and of the scored future, which half of the clips have room for."""
    length = int(np.median(lengths))
    seed_frames = int(np.clip(length // 3, 2, _SEED_FRAMES))
    frames = min(length - seed_frames, _FUTURE_FRAMES)
    return seed_frames, int(frames // fps * fps) or frames


def _split(clips: Sequence[Recording], window: int) -> tuple[list[Recording], list[Recording]]:
    """Holds out whole clips that are long enough to score, evenly by name within each action."""
    chosen = set()
    for action in {clip.action for clip in clips}:
        own = [clip for clip in clips if clip.action == action]
        long = [clip.name for clip in own if len(clip.motion) >= window]
        if len(long) < 2 and len(own) > 1:
            # The only long clip would take most of the action's frames with it.
            total = sum(len(clip.motion) for clip in own)
            long = [c.name for c in own if c.name in long and len(c.motion) < 0.7 * total]
        if len(own) > 1 and long:
            count = min(-(-len(own) // _HOLD_OUT_ONE_IN), len(long))
            chosen |= {long[(2 * i + 1) * len(long) // (2 * count)] for i in range(count)}
    return [c for c in clips if c.name not in chosen], [c for c in clips if c.name in chosen]


def _split_in_time(clips: Sequence[Recording]) -> tuple[list[Recording], list[Recording]]:
    train, held_out = [], []
    for clip in clips:
        cut = len(clip.motion) - len(clip.motion) // 4
        if len(clip.motion) < 2 * _FEWEST_FRAMES:
            cut = len(clip.motion)
        else:
            held_out.append(_from_frame(clip, cut)._replace(name=f"the end of {clip.name}"))
        train.append(clip._replace(motion=clip.motion[:cut]))
    if not held_out:
        raise _too_short(max(clips, key=lambda clip: len(clip.motion)), 2 * _FEWEST_FRAMES)
    logger.warning("too few clips to hold out a whole one, so the scores will flatter the model")
    return train, held_out


def _starts(seed_frames: int, takes: Sequence[Take], frames: int) -> list[tuple[int, int]]:
    return [
        (index, start)
        for index, take in enumerate(takes)
        for start in range(seed_frames, len(take.columns) - frames + 1)
    ]


def _evenly(
    seed_frames: int, takes: Sequence[Take], count: int, frames: int
) -> list[tuple[int, int]]:
    """Test clips spread evenly over all that the takes hold."""
    starts = _starts(seed_frames, takes, frames)
    return [starts[(2 * i + 1) * len(starts) // (2 * count)] for i in range(count)]


def _listed(clips: Sequence[Recording]) -> str:
    return listed([clip.name for clip in clips])
