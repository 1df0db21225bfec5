import functools

import jax
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from vtln.motion.kinematics import forward_kinematics
from vtln.motion.skeletons import CMU, H36M


def slow_positions(parents, rotations, translations):
    """Carries each joint of one pose up through its ancestors."""
    positions = []
    for point, ancestor in zip(translations, parents, strict=True):
        while ancestor >= 0:
            point = Rotation.from_rotvec(rotations[ancestor]).apply(point) + translations[ancestor]
            ancestor = parents[ancestor]
        positions.append(point)
    return np.array(positions)


@pytest.mark.parametrize("parents", [H36M.parents, CMU.parents, (-1, 0, -1, 2), (-1,)])
@pytest.mark.slow
def test_numpy_and_jitted_jax_match_a_slow_loop(parents):
    rotations, translations = np.random.default_rng(0).normal(size=(2, 3, len(parents), 3))
    expected = [slow_positions(parents, *p) for p in zip(rotations, translations, strict=True)]
    positions = functools.partial(forward_kinematics, parents)
    np.testing.assert_allclose(positions(rotations, translations), expected, atol=1e-12)
    np.testing.assert_allclose(jax.jit(positions)(rotations, translations), expected, atol=1e-5)


@pytest.mark.parametrize("skeleton", [H36M, CMU])
def test_bones_keep_their_length_in_a_batch_that_shares_offsets(skeleton):
    offsets = np.array(skeleton.offsets)
    rotations = np.random.default_rng(0).normal(size=(2, 5, *offsets.shape))
    positions = forward_kinematics(skeleton.parents, rotations, offsets)
    bones = positions[..., 1:, :] - positions[..., skeleton.parents[1:], :]
    errors = np.linalg.norm(bones, axis=-1) - np.linalg.norm(offsets[1:], axis=-1)
    np.testing.assert_allclose(errors, 0, atol=1e-9)


def test_the_gradient_at_rest_is_the_lever_arm():
    offsets = np.array([[0.0, 0, 0], [0, 2, 0], [0, 3, 0]])
    gradient = jax.grad(lambda r: forward_kinematics((-1, 0, 1), r, offsets)[2, 2])
    expected = [[5, 0, 0], [3, 0, 0], [0, 0, 0]]
    np.testing.assert_allclose(jax.jit(gradient)(np.zeros((3, 3))), expected, atol=1e-6)
