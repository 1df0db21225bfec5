"""Building a data set from a user's recordings: checking, trimming and resampling them."""

import logging
from collections.abc import Sequence
from functools import partial

import numpy as np

from vtln.data.benchmarks.loading import FPS
from vtln.data.custom.recordings import Recording, names
from vtln.data.custom.splitting import FEWEST_FRAMES, even_clips, split, too_short
from vtln.data.dataset import Dataset, Origin, Take, leaks
from vtln.errors import InputError
from vtln.motion.resampling import resample
from vtln.motion.rigs import motion_difference
from vtln.motion.t_pose import t_pose_frames
from vtln.representations.choosing import fit_representation

logger = logging.getLogger(__name__)


def custom_dataset(recordings: Sequence[Recording], title: str) -> Dataset:
    _check_alike(recordings)
    recordings = [clip._replace(origin=Origin(clip.name)) for clip in recordings]
    clips = _long_enough(_at_one_rate(_without_t_poses(recordings)))
    fps = clips[0].motion.fps
    train, held_out, past_frames, frames = split(clips)
    representation = fit_representation([clip.motion for clip in train])

    def take(clip: Recording) -> Take:
        columns = representation.from_motion(clip.motion).astype(np.float32)
        return Take(clip.name, clip.action, columns, clip.origin)

    seconds = sum(len(clip.motion) for clip in train) / fps
    logger.info(
        "Training on %d clips (%.0f s) at %g fps, and holding out %s",
        *(len(train), seconds, fps, names(held_out)),
    )
    dataset = Dataset(
        name="own",
        title=title,
        representation=representation,
        split="validation",
        train=tuple(map(take, train)),
        held_out=tuple(map(take, held_out)),
        protocol=partial(even_clips, past_frames),
        seed_frames=past_frames,
        max_frames=frames,
        left_out=tuple(sorted({c.action for c in train} - {c.action for c in held_out})),
    )
    for copy, original in leaks(dataset.train, dataset.held_out).items():
        logger.warning(
            "%s repeats the held-out %s, so the scores will flatter the model: remove one",
            *(copy, original),
        )
    return dataset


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
        logger.info("Dropped the leading T-pose frames of %s", names(posed))
    return list(map(Recording.from_frame, recordings, counts))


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
    kept = [clip for clip in clips if len(clip.motion) >= FEWEST_FRAMES]
    if not kept:
        raise too_short(clips, FEWEST_FRAMES)
    if short := [clip for clip in clips if len(clip.motion) < FEWEST_FRAMES]:
        limit = FEWEST_FRAMES / clips[0].motion.fps
        logger.warning("left out for being shorter than %.2g s: %s", limit, names(short))
    return kept
