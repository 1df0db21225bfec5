import io
import re
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from PIL import Image

from tests.viewer.staged import files_clip, with_fill
from vtln.motion.records import with_source
from vtln.viewer.strip import pose_strip


@pytest.mark.parametrize(("format", "start"), [("png", b"\x89PNG"), ("pdf", b"%PDF")])
def test_formats(clips, format, start):
    assert pose_strip(clips[:1], format, poses=2, note="").startswith(start)


def test_one_figure_for_each_pose(walk):
    strip = pose_strip([files_clip({"walk": walk[:50]})], "png", poses=5, note="")
    image = Image.open(io.BytesIO(strip))
    pixels = np.array(image, int)
    orange = (pixels[..., 0] - pixels[..., 2] > 40).any(axis=0)
    assert (np.diff(orange.astype(int)) == 1).sum() == 5


def test_times_count_from_the_past_and_names_stay_text(clips):
    name = r"$\oops_$</script><b>"
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        svg = pose_strip([replace(clips[0], name=name)], "svg", poses=3, note="").decode()
    texts = re.findall(r"<text[^>]*>(.*?)</text>", svg)
    assert texts[:5] == [r"$\oops_$&lt;/script&gt;&lt;b&gt;", "0 s", "0.4 s", "0.8 s", "Truth"]


def test_filled_poses_are_violet_with_a_key_and_a_guessed_rate_is_noted(walk):
    def strip(motion):
        with matplotlib.rc_context({"svg.fonttype": "none"}):
            return pose_strip([files_clip({"a": motion})], "svg", poses=2, note="").decode()

    plain, filled = strip(walk[:2]), strip(with_fill(walk[:2], 1))
    assert "filled" not in plain and " filled</text>" in filled
    rods = plain.count("stroke: #d55e00")
    assert filled.count("stroke: #7a1fff") == filled.count("stroke: #d55e00") == rods / 2
    assert "guessed" not in plain
    assert "25 fps guessed" in strip(with_source(walk[:2], has_rate=False))
