import jax
import numpy as np
import pytest

import vtln
from vtln.api.datasets import Dataset


@pytest.fixture(scope="module")
def data(walking):
    return Dataset(walking[0])


@pytest.fixture(scope="module")
def own(walk, tmp_path_factory):
    """A folder of two actions, with three clips of three seconds each."""
    folder = tmp_path_factory.mktemp("own")
    for i in range(6):
        vtln.write_motion(walk[75 * i : 75 * (i + 1)], folder / "ab"[i % 2] / f"{i}.bvh")
    return folder


def test_a_pass_gives_every_window_once_in_an_order_of_the_seed(own):
    data = vtln.load_dataset(own)
    expected = [
        (take[first : first + 70].tobytes(), label)
        for label, action in enumerate(data.actions)
        for take in data.takes(action)
        for first in range(len(take) - 69)
    ]

    def windows(**arguments):
        batches = list(data.batches(5, past_frames=60, frames=10, **arguments))
        assert {batch.past.shape[1:] for batch in batches} == {(60, data.columns)}
        return [
            (np.vstack([past, future]).tobytes(), label)
            for batch in batches
            for past, future, label in zip(*batch, strict=True)
        ]

    assert len(expected) == 24
    assert sorted(windows()) == sorted(windows(seed=1)) == sorted(expected)
    assert windows() == windows() != windows(seed=1)
    longer = windows(steps=10)
    assert len(longer) == 50 and sorted(longer[24:48]) == sorted(expected)
    with pytest.raises(vtln.InputError, match="has 75 frames, and a window needs 76"):
        data.batches(past_frames=66, frames=10)


def test_features_are_standardised_on_the_training_takes_and_come_back(data):
    columns = np.concatenate(data.takes())
    features = data.encode(columns)
    assert features.shape == (len(columns), data.features) and features.dtype == np.float32
    np.testing.assert_allclose(features.mean(0, float), 0, atol=1e-4)
    np.testing.assert_allclose(features.std(0, float), 1, atol=1e-4)
    np.testing.assert_allclose(jax.jit(data.decode)(features[:9]), columns[:9], atol=1e-3)
    with pytest.raises(vtln.InputError, match=r"must be \[..., 99\]"):
        data.encode(features)
    data.takes()[0][:] = 0
    assert data.takes()[0].any()


def test_a_folder_of_ones_own_is_scored_in_angles_or_in_positions(own, tmp_path):
    def frozen(past, frames, action):
        return past[:, -1:].repeat(frames, axis=1)

    angles, points = (vtln.load_dataset(own, "b", positions=each) for each in (False, True))
    assert (angles.actions, points.columns) == (("b",), 3 * len(points.skeleton.names))
    first, second = (vtln.evaluate(frozen, data, frames=10) for data in (angles, points))
    assert first.scores["mpjpe/400"] == pytest.approx(second.scores["mpjpe/400"], rel=1e-4)
    assert "world_mpjpe/400" in first.scores and "validation clips" in str(first)
    assert "<motion-player" in second.write_report(tmp_path / "page.html").read_text()
    with pytest.raises(vtln.InputError, match="no standard set of moving joints"):
        vtln.evaluate(frozen, angles, moving_joints=True)


def test_mistakes_are_named(own):
    for arguments, message in [
        ({"path": ""}, "empty"),
        ({"path": own / "absent"}, "absent"),
        ({"path": own, "action": "c"}, "choose from a, b"),
        ({"path": own, "split": "test"}, "only a validation split"),
        ({"split": "train"}, "split must be"),
        ({"action": "flying"}, "no action 'flying'"),
        ({"fps": 30}, "leave fps out"),
    ]:
        with pytest.raises(vtln.InputError, match=message):
            vtln.load_dataset(**arguments)


@pytest.mark.slow
def test_a_bare_import_reaches_the_metrics_and_stays_light(start):
    program = (
        "import sys, vtln; vtln.npss, vtln.metrics.mpjpe;"
        "print(*{'flax', 'orbax', 'matplotlib', 'rich', 'torch'} & set(sys.modules), 'ok')"
    )
    assert start("-c", program).communicate()[0] == "ok\n"
