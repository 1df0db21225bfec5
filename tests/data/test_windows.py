import jax
import jax.numpy as jnp
import numpy as np
import pytest

from vtln.data.augmentation import augmented
from vtln.data.windows import cut, index_windows
from vtln.errors import InputError


def test_windows_stay_inside_their_take_and_mask_what_it_lacks():
    takes = [first + np.arange(frames)[:, None] for first, frames in ((0, 40), (100, 11), (200, 3))]
    windows = jax.tree.map(jnp.asarray, index_windows(takes, [0, 1, 2], seed_frames=4, horizon=8))
    frames, mask, labels, *_ = cut(windows, jax.random.split(jax.random.key(0), 500), 12)
    frames = np.asarray(frames[..., 0])
    assert set(frames[0]) == {*range(29), 100, 101, 102}
    np.testing.assert_array_equal(frames // 100, np.broadcast_to(labels, frames.shape))
    np.testing.assert_array_equal(np.diff(frames, axis=0), mask[1:])


def test_takes_with_no_future_are_refused():
    with pytest.raises(InputError, match="has 9 frames"):
        index_windows([np.zeros((9, 1))], [0], seed_frames=50, horizon=10)


def test_another_tempo_covers_the_same_ground(walking):
    dataset, _ = walking
    takes = list(augmented(dataset.train[:1], dataset.representation, mirror=True, tempo=0.25))
    assert [len(take.columns) for take in takes] == [1000, 1249, 1117, 894, 800] * 2
    forward = [take.columns[:, 2].sum() for take in takes]
    np.testing.assert_allclose(forward, forward[0], rtol=0.005)
