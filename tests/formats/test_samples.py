import numpy as np
import pytest

from vtln.errors import InputError
from vtln.formats.samples import Samples, read_samples, write_samples

h5py = pytest.importorskip("h5py")

TRUTH = np.random.default_rng(0).normal(size=(12, 4, 99))


@pytest.fixture
def path(tmp_path):
    samples = {"walk_dog": Samples(TRUTH, -TRUTH, np.arange(4.0)), "eat": Samples(TRUTH, TRUTH)}
    write_samples(tmp_path / "samples.h5", samples)
    return tmp_path / "samples.h5"


def test_round_trip_with_the_usual_names(path):
    with h5py.File(path) as file:
        np.testing.assert_array_equal(file["expmap/preds/walk_dog_10"], -TRUTH[10])
    samples = read_samples(path)
    np.testing.assert_equal(tuple(samples["walk_dog"]), (TRUTH, -TRUTH, np.arange(4.0)))
    assert samples["eat"].stored_error is None


@pytest.mark.parametrize(
    ("clip", "message"),
    [
        (None, "has no 'expmap/preds/eat_1'"),
        (h5py.ExternalLink("other.h5", "a"), "has no 'expmap/preds/eat_1'"),
        (TRUTH[0, :2], r"eat_1' is \[2, 99\]"),
        (TRUTH[0] * np.nan, "eat_1': nan"),
        ("text", "not an array of numbers"),
    ],
)
def test_unusable_clips(path, clip, message):
    with h5py.File(path, "r+") as file:
        del file["expmap/preds/eat_1"]
        if clip is not None:
            file["expmap/preds/eat_1"] = clip
    with pytest.raises(InputError, match=message):
        read_samples(path)


def test_a_truth_that_begins_with_the_past_is_cut_to_the_forecast_s_frames(tmp_path, notes):
    truth = np.random.default_rng(0).normal(size=(75, 99))
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["expmap/gt/walking_0"], file["expmap/preds/walking_0"] = truth, -truth[50:]
        file["mean_walking_error"] = np.ones(25)
    samples = read_samples(tmp_path / "a.h5")["walking"]
    np.testing.assert_equal(tuple(samples), (truth[None, 50:], -truth[None, 50:], np.ones(25)))
    assert "75 true frames for 25 forecast ones" in notes.text
    trimmed = read_samples(tmp_path / "a.h5", trim=True)["walking"]
    np.testing.assert_array_equal(trimmed.truth[0], truth[:25])


def test_a_false_shape_drives_no_allocation(path):
    with h5py.File(path, "r+") as file:
        for group in "gt", "preds":
            file.create_dataset(f"expmap/{group}/a_0", (10**12, 99), "f4", chunks=(1, 99))
    with pytest.raises(InputError, match="over the limit"):
        read_samples(path)


def test_a_truncated_file(path):
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(InputError, match="not a complete HDF5"):
        read_samples(path)


@pytest.mark.slow
def test_another_groups_file(real_data):
    samples = read_samples(real_data / "data/qdcrn_samples.h5")
    assert len(samples) == 15
    assert [array.shape for array in samples["walking"]] == [(8, 25, 99), (8, 25, 99), (25,)]
