import numpy as np
import pytest

from vtln.errors import InputError
from vtln.evaluation.candidates import central_draws, centres, clusters

SIZES = [12, 5, 3]


@pytest.fixture
def three_futures():
    """Noisy draws of three futures, shuffled, and which future each is."""
    random = np.random.default_rng(0)
    which = random.permutation(np.repeat([0, 1, 2], SIZES))
    draws = random.normal(size=(3, 30, 4))[which] + 0.1 * random.normal(size=(20, 30, 4))
    return draws.astype(np.float32), which


def test_centres_are_the_means_of_the_groups_with_the_largest_first(three_futures):
    draws, which = three_futures
    means, shares = centres(draws, 3, np.array([1, 2, 3, 4.0]), seed=0)
    np.testing.assert_allclose(means, [draws[which == i].mean(0) for i in range(3)], atol=1e-6)
    np.testing.assert_allclose(shares, np.divide(SIZES, 20))


def test_a_central_draw_is_the_one_nearest_its_groups_mean(three_futures):
    draws, which = three_futures
    points = draws.reshape(20, -1)
    means = [points[which == i].mean(0) for i in range(3)]
    nearest = [np.linalg.norm(points - mean, axis=1).argmin() for mean in means]
    numbers, shares = central_draws(points, 3, seed=0)
    assert (numbers.tolist(), (20 * shares).tolist()) == (nearest, SIZES)


def test_weights_decide_which_columns_count():
    draws = np.array([[0, 0], [0, 1], [0, 1], [9, 1.0]])[:, None]
    assert centres(draws, 2, np.array([1, 1.0]), 0)[0][1].tolist() == [[9, 1]]
    assert centres(draws, 2, np.array([0.01, 1]), 0)[0][1].tolist() == [[0, 0]]


def test_each_draw_is_nearest_to_its_own_centre_and_a_seed_repeats():
    points = np.random.default_rng(1).normal(size=(60, 100))
    labels = clusters(points, 8, seed=3)
    means = np.array([points[labels == i].mean(0) for i in range(8)])
    assert (np.linalg.norm(points[:, None] - means, axis=-1).argmin(1) == labels).all()
    assert (clusters(points, 8, seed=3) == labels).all()


@pytest.mark.parametrize("different", [1, 2, 6])
@pytest.mark.parametrize("count", [1, 4, 6])
def test_equal_draws_leave_no_cluster_empty(different, count):
    draws = np.ones((6, 40, 2)) * (np.arange(6) % different)[:, None, None]
    means, shares = centres(draws, count, np.ones(2), 0)
    assert means.shape == (count, 40, 2)
    assert shares.min() > 0
    assert shares.sum() == pytest.approx(1)
    np.testing.assert_allclose(np.tensordot(shares, means, 1), draws.mean(0))


def test_a_diverged_draw_shows_in_one_centre(three_futures):
    draws, _ = three_futures
    draws[0, 5:] = np.nan
    assert np.isnan(centres(draws, 3, np.ones(4), 0)[0]).any(axis=(1, 2)).sum() == 1


def test_more_clusters_than_draws_are_refused():
    with pytest.raises(InputError, match="3 draws cannot make 4 clusters"):
        clusters(np.eye(3), 4, 0)
