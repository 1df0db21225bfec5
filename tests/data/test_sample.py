import functools
import itertools

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from vtln.data.sample import ACTIONS, synthetic_take
from vtln.errors import InputError
from vtln.formats.expmap import to_motion
from vtln.motion.skeletons import H36M

SUBJECTS = (1, 5, 6, 7, 8, 9, 11)
SIDES = ("Left", "Right")
HINGES = [side + part for side in SIDES for part in ("Leg", "ToeBase", "ForeArm")]
BALLS = ["Hips", "Spine", "Spine1", "Neck", "Head"] + [
    side + part for side in SIDES for part in ("UpLeg", "Foot", "Shoulder", "Arm", "Hand")
]
take = functools.cache(synthetic_take)


def column(name):
    return 3 + 3 * H36M.names.index(name)


def joints(columns):
    return dict(zip(H36M.names, to_motion(columns, 50).positions().swapaxes(0, 1), strict=True))


def other_side(name):
    return name.replace("Left", "*").replace("Right", "Left").replace("*", "Right")


@pytest.mark.slow
def test_every_take_is_smooth_and_moves_the_54_benchmark_channels():
    moving = [0, 1, 2, *map(column, HINGES), *(column(n) + i for n in BALLS for i in range(3))]
    assert len(moving) == 54
    for key in itertools.product(SUBJECTS, ACTIONS, (1, 2)):
        columns = take(*key)
        assert columns.shape == (2000, 99) and columns.dtype == np.float64
        assert list(np.flatnonzero(columns.std(0) > 1e-4)) == sorted(moving), key
        assert np.abs(np.diff(columns[:, 6:], 2, axis=0)).max() < 0.1, key
        # Knees and elbows bend one way, and never lock.
        bends = -columns[:, [column(side + part) for side in SIDES for part in ("Leg", "ForeArm")]]
        assert bends.min() > 0.05 and bends.max() < 2.7, key


def test_a_take_repeats_and_differs_from_the_others():
    np.testing.assert_array_equal(synthetic_take(1, "eating", 1), synthetic_take(1, "eating", 1))
    for key in [(5, "eating", 1), (1, "smoking", 1), (1, "eating", 2)]:
        assert np.abs(take(*key) - take(1, "eating", 1))[:, 6:].max() > 0.5


def test_an_unknown_action_lists_the_known_ones():
    with pytest.raises(InputError, match=r"'posing'.*walking, eating, smoking, discussion"):
        synthetic_take(1, "posing", 1)


@pytest.mark.parametrize("action", ACTIONS)
@pytest.mark.parametrize("subject", [1, 5, 11])
def test_feet_stay_on_a_level_floor_without_sliding(subject, action):
    at = joints(take(subject, action, 1))
    balls = np.stack([at[f"{side}ToeBase"] for side in SIDES])
    heights = balls[..., 1] - np.median(balls[..., 1].min(0))
    assert np.abs(heights.min(0)).max() < 10
    down = (heights[:, 1:] < 0.5) & (heights[:, :-1] < 0.5)
    speeds = 50 * np.linalg.norm(np.diff(balls, axis=1), axis=-1)
    assert speeds[down].mean() < 10


@pytest.mark.parametrize("subject", SUBJECTS)
def test_walking_has_a_human_pace_and_arms_that_swing_against_the_legs(subject):
    columns = take(subject, "walking", 1)
    at = joints(columns)
    assert 800 < 50 * columns[:, 2].mean() < 1500
    assert 1.0 < -columns[:, column("LeftLeg")].min() < 1.4
    ahead = np.cross(at["LeftUpLeg"] - at["RightUpLeg"], [0, 1, 0])
    hands, feet = (np.vecdot(at[f"Left{p}"] - at[f"Right{p}"], ahead) for p in ("Hand", "Foot"))
    assert np.corrcoef(hands, feet)[0, 1] < -0.8


@pytest.mark.parametrize("action", ["eating", "smoking"])
def test_the_right_hand_comes_to_the_face_and_leaves_it(action):
    at = joints(take(5, action, 1))
    distance = np.linalg.norm(at["RightWrist"] - at["Head"], axis=-1)
    assert np.count_nonzero(np.diff(distance < 130)) >= 10
    assert distance.max() > 400


def test_a_mirrored_take_is_the_mirror_image_and_keeps_the_posture():
    columns = take(1, "walking", 1)
    order = [H36M.names.index(other_side(name)) for name in H36M.names]
    rotations = columns[:, 3:].reshape(-1, 32, 3)[:, order] * [1, -1, -1]
    mirrored = np.hstack([columns[:, :3] * [-1, 1, 1], rotations.reshape(-1, 96)])
    original, image = joints(columns), joints(mirrored)
    for name in HINGES + BALLS:
        np.testing.assert_allclose(image[name], original[other_side(name)] * [-1, 1, 1], atol=0.1)
    np.testing.assert_allclose(mirrored[:, 6:].mean(0), columns[:, 6:].mean(0), atol=0.1)


def test_the_root_follows_the_row_vector_convention():
    columns = take(1, "walking", 1)
    frame, position = np.eye(3), np.zeros(3)
    turns = Rotation.from_rotvec(columns[:, 3:6]).as_matrix()
    for step, turn in zip(columns[:, :3], turns, strict=True):
        position, frame = position + step @ frame, turn @ frame
        assert abs(position[1]) < 60 and frame[1, 1] > 0.99
