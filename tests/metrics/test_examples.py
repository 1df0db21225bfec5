"""The examples of docs/metrics.md."""

import contextlib
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import vtln
from tests.metrics.test_npss import slow_npss

PAGE = Path(__file__).parents[2] / "docs" / "metrics.md"


def global_quaternions(clip):
    """As LAFAN1 makes them: products of local quaternions, turned to face +X in frame 9."""
    world = []
    for joint, parent in enumerate(clip.skeleton.parents):
        local = Rotation.from_rotvec(clip.rotations[:, joint])
        world.append(local if parent < 0 else world[parent] * local)
    forward = world[0][9].apply([0, 0, 1]) * [1, 0, 1]
    turn = Rotation.align_vectors([1, 0, 0], forward)[0]
    quaternions = np.stack([(turn * joint).as_quat() for joint in world], axis=1)
    for t in range(1, len(clip)):
        quaternions[t] *= np.sign((quaternions[t] * quaternions[t - 1]).sum(-1, keepdims=True))
    return quaternions.reshape(len(clip), -1)


def test_the_examples_work_and_the_recipe_is_that_of_lafan1(walking, tmp_path):
    dataset, names = walking[0], {}
    with contextlib.chdir(tmp_path):
        walk = dataset.representation.to_motion(dataset.train[0].columns[:80], 0)
        vtln.write_motion(walk, "walk.bvh")
        exec("\n".join(re.findall(r"```python\n(.*?)```", PAGE.read_text(), re.DOTALL)), names)
    assert names["by_frame"] == pytest.approx([0.1 * 3**0.5] * 25)

    clips = np.stack([global_quaternions(walk[:40]), global_quaternions(walk[40:])])
    expected = slow_npss(clips[:, 10:], clips[:, [9] * 30], "real")
    assert names["score"] == pytest.approx(expected, rel=1e-3)
    assert names["by_joint"].sum() == pytest.approx(expected, rel=1e-3)
    assert vtln.npss(names["truth"], names["frozen"]) > 1.2 * expected
