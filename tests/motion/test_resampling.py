import numpy as np
import pytest
from scipy.spatial.transform import Rotation, Slerp

from vtln.errors import InputError
from vtln.motion.records import Motion, Skeleton
from vtln.motion.resampling import resample, sample_at, unwrap
from vtln.motion.rotations import to_matrix


def random_motion(frames, fps):
    rotations, translations = np.random.default_rng(0).normal(scale=2, size=(2, frames, 2, 3))
    skeleton = Skeleton(("a", "b"), (-1, 0), None, ((), ()))
    return Motion(skeleton, fps, rotations, translations, translations[:, 0])


def test_resampling_matches_scipy():
    motion = random_motion(10, 30.0)
    result, before, after = resample(motion, 47), np.arange(10) / 30, np.arange(15) / 47
    for joint in range(2):
        expected = Slerp(before, Rotation.from_rotvec(motion.rotations[:, joint]))(after)
        matrices = to_matrix(result.rotations[:, joint])
        np.testing.assert_allclose(matrices, expected.as_matrix(), atol=1e-12)
    expected = np.interp(after, before, motion.features[:, 1])
    np.testing.assert_allclose(result.features[:, 1], expected)
    np.testing.assert_allclose(result.translations[:, 0, 1], expected)


@pytest.mark.parametrize("frames", [0, 1, 9, 10])
def test_a_whole_ratio_keeps_frames_as_they_are(frames):
    motion = random_motion(frames, 120.0)
    np.testing.assert_array_equal(resample(motion, 30).rotations, motion.rotations[::4])


def test_times_outside_hold_the_end_poses():
    motion = random_motion(3, 10.0)
    held = sample_at(motion, np.array([-1.0, 9.0]), 10)
    np.testing.assert_array_equal(held.rotations, motion.rotations[[0, -1]])


def test_a_rate_must_be_positive():
    with pytest.raises(InputError, match="positive"):
        resample(random_motion(3, 10.0), 0)


def test_unwrapping_recovers_a_steady_spin():
    spin = np.arange(100)[:, None] * np.pi / 10 * np.array([0.6, 0.0, -0.8])
    wrapped = Rotation.from_rotvec(spin).as_rotvec()
    unwrapped = unwrap(np.stack([wrapped, np.zeros_like(spin)], axis=1))
    np.testing.assert_allclose(unwrapped[:, 0], spin, atol=1e-9)
    assert not unwrapped[:, 1].any()


def test_unwrapping_keeps_every_rotation():
    rotations = random_motion(50, 30.0).rotations
    np.testing.assert_allclose(to_matrix(unwrap(rotations)), to_matrix(rotations), atol=1e-12)
