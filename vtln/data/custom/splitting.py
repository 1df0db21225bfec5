"""Which of a user's recordings are held out, and where their test clips lie."""

import logging
import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from vtln.data.custom.recordings import Recording, names
from vtln.data.dataset import Protocol, Take, evenly, window_starts
from vtln.errors import InputError

logger = logging.getLogger(__name__)

FEWEST_FRAMES = 8
CLIPS = 256
# The benchmarks' window. It shrinks to fit shorter clips.
_PAST_FRAMES, FUTURE_FRAMES = 50, 100
_HOLD_OUT_ONE_IN = 7


def split(clips: Sequence[Recording]) -> tuple[list[Recording], list[Recording], int, int]:
    """The training clips, the held-out clips, and the frames of the past and the scored future."""
    fps = clips[0].motion.fps
    lengths = [length for length in map(_scorable_frames, clips) if length >= FEWEST_FRAMES]
    past, future = window(lengths or [FEWEST_FRAMES], fps)
    train, held_out = _split_by_clip(clips, past + future)
    if held_out:
        held_out = without_fills(held_out, past + future)
    else:
        train, held_out = _split_in_time(clips)
        held_out = without_fills(held_out)
        # The end of a far shorter clip is not scored, since it would shorten every window.
        longest = max(len(clip.motion) for clip in held_out)
        held_out = [clip for clip in held_out if 2 * len(clip.motion) >= longest]
        past, future = window([min(len(clip.motion) for clip in held_out)], fps)
    return train, held_out, past, future


def without_fills(clips: Sequence[Recording], least: int = FEWEST_FRAMES) -> list[Recording]:
    """Held-out clips split at their fills, into pieces of at least `least` frames."""
    filled = [c for c in clips if c.motion.filled is not None and c.motion.filled.any()]
    pieces = [
        piece
        for clip in clips
        for piece in clip.measured()
        if piece is clip or len(piece.motion) >= least
    ]
    if not pieces:
        raise InputError(
            f"fills are never scored, and {names(clips)} has no {least} frames in a row without"
            " one: hold out clips with fewer gaps, as --validation or --test, or leave the points"
            " that are lost most out with --ignore"
        )
    if filled:
        logger.info("Scoring only the stretches between the fills of %s", names(filled))
    return pieces


def window(lengths: Sequence[int], fps: float, past: int | None = None) -> tuple[int, int]:
    """The frames of the past and of the scored future, which half of the clips have room for."""
    length = int(np.median(lengths))
    past = past or int(np.clip(length // 3, 2, _PAST_FRAMES))
    frames = min(length - past, FUTURE_FRAMES)
    in_whole_seconds = int(frames // fps * fps)
    return past, in_whole_seconds or frames


def without_last_quarter(frames: int) -> int:
    """How many frames of a clip are trained on, where no whole clip can be held out."""
    return frames - frames // 4


def custom_protocol(past: int, future: int, held_out: Sequence[Take]) -> Protocol:
    """Test clips are spread evenly over the held-out takes."""
    windows = Counter(held_out[take].action for take, _ in window_starts(past, held_out, future))
    return Protocol(
        past,
        future,
        places=lambda takes, count, frames: evenly(window_starts(past, takes, frames), count),
        defaults={"clips": CLIPS},
        most_clips=max(windows.values()),
    )


def too_short(clips: Sequence[Recording], frames: int) -> InputError:
    longest = max(clips, key=lambda clip: len(clip.motion))
    fps = longest.motion.fps
    return InputError(
        f"{longest.source}, the longest clip, has {len(longest.motion)} frames at {fps:g} fps:"
        f" training needs a clip of {frames} frames ({frames / fps:.2g} s) or more"
    )


def _scorable_frames(clip: Recording) -> int:
    return max((len(piece.motion) for piece in clip.measured()), default=0)


def _split_by_clip(
    clips: Sequence[Recording], needed: int
) -> tuple[list[Recording], list[Recording]]:
    """Holds out whole clips that are long enough to score, evenly by name within each action."""
    chosen: set[str] = set()
    for action in {clip.action for clip in clips}:
        alike = [clip for clip in clips if clip.action == action]
        long = [clip for clip in alike if _scorable_frames(clip) >= needed]
        if len(long) == 1 and len(long[0].motion) >= 0.7 * sum(len(c.motion) for c in alike):
            continue  # The only long clip would take most of the action's frames with it.
        count = min(math.ceil(len(alike) / _HOLD_OUT_ONE_IN), len(long))
        chosen.update(clip.name for clip in evenly(long, count))
    return [c for c in clips if c.name not in chosen], [c for c in clips if c.name in chosen]


def _split_in_time(clips: Sequence[Recording]) -> tuple[list[Recording], list[Recording]]:
    """Holds out the last quarter of each clip that can spare it."""
    train, held_out = [], []
    for clip in clips:
        cut = len(clip.motion)
        if cut >= 2 * FEWEST_FRAMES:
            cut = without_last_quarter(cut)
            held_out.append(clip.from_frame(cut)._replace(name=f"the end of {clip.name}"))
        train.append(clip._replace(motion=clip.motion[:cut]))
    if not held_out:
        raise too_short(clips, 2 * FEWEST_FRAMES)
    logger.warning("too few clips to hold out a whole one, so the scores will flatter the model")
    return train, held_out
