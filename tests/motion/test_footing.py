from dataclasses import replace

import numpy as np
import pytest

from tests.walkers import NAMES, markers, walker
from vtln.motion.footing import sliding, with_planted_feet

UP = 1, 1
FEET = [NAMES.index("LeftFoot"), NAMES.index("RightFoot")]
THIGHS = [NAMES.index("LeftUpLeg"), NAMES.index("RightUpLeg")]
KNEES = [NAMES.index("LeftLeg"), NAMES.index("RightLeg")]


def swaying():
    """Someone who bobs at the knees, and glides 6 cm forward and back in frames 20 to 40."""
    still = walker(frames=60, pace=0)
    bend = 0.5 + 0.2 * np.sin(np.arange(60) / 3)[:, None]
    still.rotations[:, THIGHS, 0], still.rotations[:, KNEES, 0] = -bend, 2 * bend
    still.translations[:, 0] -= still.positions()[:, FEET].mean(axis=1)
    still.translations[20:40, 0, 2] = 6 * np.sin(np.linspace(0, np.pi, 22)[1:-1]) ** 2
    return still


def test_sliding_is_the_speed_of_the_feet_that_touch():
    motion = swaying()
    before, gap, after = motion[:20], motion[20:40], motion[40:]
    glide = np.eye(13)[0, :, None] * gap.positions()[:, FEET].mean(axis=1, keepdims=True)
    twice = replace(gap, translations=gap.translations + glide)
    raised = replace(gap, translations=gap.translations + np.outer(np.eye(13)[0], [0, 20, 0]))
    slide = sliding(before, gap, after, UP)
    assert slide > 0.1
    assert sliding(before, twice, after, UP) == pytest.approx(2 * slide)
    assert sliding(before, raised, after, UP) < 0.1 * slide


def test_a_skeletons_gliding_feet_are_held_while_its_hips_go_on():
    motion = swaying()
    gap = with_planted_feet(motion[:20], motion[20:40], motion[40:], UP)
    moved = np.abs(gap.positions() - motion[:1].positions()).max(axis=0)
    assert moved[FEET].max() < 6 / 3
    assert moved[0, 2] > 3
    np.testing.assert_array_equal(gap.translations[:, 1:], motion.translations[20:40, 1:])


def test_bare_points_get_held_feet_and_the_lengths_of_their_bones():
    motion = markers(swaying())
    motion.translations[25:35, KNEES, 1] -= 4
    points = with_planted_feet(motion[:20], motion[20:40], motion[40:], UP).positions()
    assert np.abs(points - motion[:1].positions())[:, FEET].max() < 6 / 3
    assert np.linalg.norm(points[:, FEET] - points[:, KNEES], axis=-1) == pytest.approx(42, abs=0.2)


def test_feet_that_slide_in_the_clips_too_are_left_alone():
    skating = swaying()
    skating.translations[:, 0, 2] += 8 * np.arange(60)
    gap = skating[20:40]
    planted = with_planted_feet(skating[:20], gap, skating[40:], UP)
    np.testing.assert_allclose(planted.positions(), gap.positions(), atol=1e-3)
