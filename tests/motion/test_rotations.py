import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from vtln.motion.rotations import multiply, to_benchmark_euler, to_matrix

# Both sides of the switch to the series, and of half a turn.
ANGLES = [0, 1e-20, 1e-6, 0.99e-4, 1.01e-4, 1e-3, 0.02, 1, np.pi - 1e-4, np.pi, np.pi + 1e-4, 7]
AXES = np.random.default_rng(0).normal(size=(20, 3))
AXES /= np.linalg.norm(AXES, axis=-1, keepdims=True)
VECTORS = np.multiply.outer(ANGLES, AXES)


def scipy_matrix(vectors):
    return Rotation.from_rotvec(vectors).as_matrix()


def scipy_euler(vectors):
    # The benchmark decomposes the transpose, about fixed x, y and z in turn.
    return Rotation.from_rotvec(vectors).inv().as_euler("xyz")


PAIRS = [(to_matrix, scipy_matrix), (to_benchmark_euler, scipy_euler)]


@pytest.mark.parametrize(("ours", "reference"), PAIRS)
@pytest.mark.parametrize(("dtype", "atol"), [(np.float64, 1e-13), (np.float32, 1e-5)])
def test_numpy_matches_scipy_in_its_own_precision(ours, reference, dtype, atol):
    result = ours(VECTORS.astype(dtype))
    assert isinstance(result, np.ndarray) and result.dtype == dtype
    np.testing.assert_allclose(result, reference(VECTORS), rtol=0, atol=atol)


@pytest.mark.parametrize(("ours", "reference"), PAIRS)
def test_jax_matches_scipy_eagerly_and_jitted(ours, reference):
    for function in (ours, jax.jit(ours)):
        result = function(jnp.asarray(VECTORS))
        assert isinstance(result, jax.Array)
        np.testing.assert_allclose(result, reference(VECTORS), rtol=0, atol=1e-5)


@pytest.mark.parametrize(("ours", "reference"), PAIRS)
@pytest.mark.parametrize("jacobian", [jax.jacfwd, jax.jacrev])
@pytest.mark.slow
def test_gradients_match_float64_differences_at_zero_and_near_pi(ours, reference, jacobian):
    vectors = VECTORS.reshape(-1, 3)
    slopes = [(reference(vectors + h) - reference(vectors - h)) / 2e-6 for h in 1e-6 * np.eye(3)]
    result = jax.jit(jax.vmap(jacobian(ours)))(jnp.asarray(vectors))
    np.testing.assert_allclose(result, np.stack(slopes, axis=-1), rtol=1e-4, atol=1e-5)


def test_one_vector_and_no_vectors():
    np.testing.assert_allclose(to_matrix(AXES[0]), scipy_matrix(AXES[0]), atol=1e-14)
    assert to_matrix(np.zeros((0, 5, 3))).shape == (0, 5, 3, 3)


def test_multiply_is_a_broadcast_matrix_product():
    rng = np.random.default_rng(0)
    a, b = rng.normal(size=(4, 1, 2, 3)), rng.normal(size=(5, 3, 6))
    expected = np.einsum("...ik,...kj->...ij", a, b)
    for result in (multiply(a, b), multiply(a, jnp.asarray(b)), jax.jit(multiply)(a, b)):
        np.testing.assert_allclose(result, expected, atol=1e-5)
