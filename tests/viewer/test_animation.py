import io
from dataclasses import replace

import numpy as np
from PIL import Image, ImageSequence

from tests.viewer.staged import files_clip, with_fill
from vtln.viewer.animation import animation
from vtln.viewer.clips import Clip


def frames_of(clip, max_seconds=20):
    data = animation([clip], note="", height=120, max_seconds=max_seconds)
    frames = ImageSequence.Iterator(Image.open(io.BytesIO(data)))
    return [(np.array(frame.convert("RGB"), int), frame.info["duration"]) for frame in frames]


def orange_columns(pixels):
    return np.nonzero(pixels[..., 0] - pixels[..., 2] > 100)[1]


def test_real_time_with_a_grey_past(walk):
    frames = frames_of(Clip("", 4, walk[:10], {"m\n$": [walk[:10]]}))
    assert [duration for _, duration in frames] == [40] * 10
    assert [len(orange_columns(pixels)) > 0 for pixels, _ in frames] == [False] * 4 + [True] * 6


def test_the_camera_follows_and_a_long_clip_is_cut(walk, caplog):
    translations = walk.translations.copy()
    translations[:, 0, 0] += 400 * np.arange(len(walk))
    clip = files_clip({"sprint": replace(walk, translations=translations, fps=50)})
    frames = frames_of(clip, max_seconds=0.4)
    assert len(frames) == 11 and "first 0.4 s" in caplog.text
    assert all(abs(orange_columns(pixels).mean() - 60) < 15 for pixels, _ in frames)


def test_filled_frames_are_violet_and_every_frame_has_the_key(walk):
    frames = frames_of(files_clip({"a": with_fill(walk[:4], slice(1, 3))}))
    violet = [pixels[..., 2] - pixels[..., 1] > 100 for pixels, _ in frames]
    assert [each[:120].any() for each in violet] == [False, True, True, False]
    assert all(each[120:].any() for each in violet)
