import zipfile

import numpy as np
import pytest

from vtln.data.benchmarks.loading import as_positions, load_benchmark
from vtln.data.sample import synthetic_take
from vtln.errors import InputError
from vtln.models.registry import make_model
from vtln.representations.features import fit_features
from vtln.runs.config import RunSpec, describe, write_config
from vtln.runs.folder import lock


@pytest.fixture(scope="module")
def texts():
    """Short synthetic takes as the text files of Human3.6M."""
    return {
        f"S{subject}/walking_{take}.txt": "\n".join(
            ",".join(f"{x:.4f}" for x in row)
            for row in synthetic_take(subject, "walking", take)[:340]
        )
        for subject in (1, 5, 11)
        for take in (1, 2)
    }


@pytest.fixture
def dataset(texts, tmp_path):
    folder = tmp_path / "h3.6m" / "dataset"
    for name, text in texts.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


def test_every_level_of_the_folder_and_the_zip_give_the_same_takes(dataset, texts, tmp_path):
    with zipfile.ZipFile(tmp_path / "copy.zip", "w") as archive:
        for name, text in texts.items():
            archive.writestr(f"h3.6m/dataset/{name}", text)
        archive.writestr("h3.6m/dataset/S1/eating_1.txt", "never parsed")
    paths = [dataset, dataset.parent, tmp_path, tmp_path / "copy.zip"]
    datasets = [load_benchmark(str(path), "Walking") for path in paths]
    assert all(dataset.digests() == datasets[0].digests() for dataset in datasets)
    expected = synthetic_take(5, "walking", 2)[:340:2]
    np.testing.assert_allclose(datasets[0].held_out[1].columns, expected, atol=1e-4)


def test_validation_does_not_need_the_test_subject(dataset):
    (dataset / "S5/walking_1.txt").write_text("never parsed")
    dataset = load_benchmark(str(dataset), "walking", "validation")
    assert {take.name.split("/")[0] for take in dataset.train} == {"S1"}
    assert {take.name.split("/")[0] for take in dataset.held_out} == {"S11"}


def test_missing_training_takes_are_named_and_all_leaves_out_what_it_must(dataset, caplog):
    dataset = load_benchmark(str(dataset), "all")
    assert "S6/walking_1.txt" in dataset.missing
    assert "S6/walking_1.txt" in caplog.text
    assert dataset.scored_actions == ("walking",)
    assert len(dataset.left_out) == 14


@pytest.mark.parametrize(
    ("split", "original"), [("test", "S5"), ("validation", "S11"), ("validation", "S5")]
)
def test_a_held_out_take_under_another_name_is_not_trained_on(dataset, caplog, split, original):
    text = (dataset / original / "walking_2.txt").read_text()
    (dataset / "S1/walking_1.txt").write_text(text.replace("\n", "\r\n"))
    dataset = load_benchmark(str(dataset), "walking", split)
    assert [take.name for take in dataset.train if "S1/" in take.name] == ["S1/walking_2.txt"]
    assert "S1/walking_1.txt" in dataset.missing
    assert f"S1/walking_1.txt is {original}/walking_2.txt" in caplog.text


def test_a_copy_of_a_test_take_is_not_validated_on(dataset, texts):
    (dataset / "S11/walking_2.txt").write_text(texts["S5/walking_2.txt"])
    with pytest.raises(InputError, match=r"S11/walking_2.txt is S5/walking_2.txt.*other to score"):
        load_benchmark(str(dataset), "walking", "validation")

    for name, text in texts.items():
        (dataset / name.replace("walking", "eating")).write_text(text.partition("\n")[2])
    both = load_benchmark(str(dataset), "all", "validation")
    assert both.scored_actions == ("eating",) and "walking" in both.left_out


def test_a_test_take_of_an_action_that_cannot_be_scored_is_not_trained_on_either(dataset, texts):
    for subject in ("S5", "S11"):
        (dataset / subject / "eating_2.txt").write_text(
            texts["S1/walking_1.txt"].partition("\n")[2]
        )
    assert load_benchmark(str(dataset), "all").copies == ("S11/eating_2.txt",)


def test_a_run_that_trained_on_a_copy_goes_on_with_a_warning(dataset, texts, tmp_path, caplog):
    def described():
        spec = RunSpec("vtln", "cpu", make_model("vtln", "cpu", {}))
        takes = load_benchmark(str(dataset), "walking", "validation")
        return describe(spec, takes), takes

    (dataset / "S1/walking_1.txt").write_text(texts["S5/walking_1.txt"])
    (dataset / "S5").rename(tmp_path / "hidden")  # So the copy goes unnoticed, as it used to.
    write_config(tmp_path / "run", described()[0])
    (tmp_path / "hidden").rename(dataset / "S5")
    with lock(tmp_path / "run", *described()):
        assert "(S1/walking_1.txt). They are left out from now on" in caplog.text


def test_a_url_is_refused_and_a_tilde_is_the_home_folder(dataset, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    assert load_benchmark("~/h3.6m", "walking").name == "h36m"
    with pytest.raises(InputError, match="is a URL"):
        load_benchmark("gs://bucket/h3.6m.zip", "walking")


def test_an_action_with_only_held_out_takes_to_train_on_is_refused(dataset, texts):
    for take in (1, 2):
        (dataset / f"S1/walking_{take}.txt").write_text(texts["S11/walking_1.txt"])
    with pytest.raises(InputError, match=r"S1/walking_2.txt is S11/walking_1.txt.*no other"):
        load_benchmark(str(dataset), "walking", "validation")


def test_a_cmu_test_take_is_recognised_without_its_t_pose(tmp_path):
    first, second = np.random.default_rng(0).normal(size=(2, 21, 117))
    for part, number, rows in [("test", 1, first), ("train", 1, second), ("train", 2, first)]:
        (tmp_path / part / "soccer").mkdir(parents=True, exist_ok=True)
        np.savetxt(tmp_path / part / f"soccer/soccer_{number}.txt", rows, delimiter=",")
    assert list(load_benchmark(str(tmp_path), "soccer").digests()) == ["train/soccer/soccer_1.txt"]


@pytest.mark.slow
def test_no_split_uses_a_frame_of_the_real_test_subjects_smoking(real_data):
    path = str(real_data / "data/h3.6m.zip")
    test, validation = (load_benchmark(path, "smoking", split) for split in ("test", "validation"))
    scored = {frame.tobytes() for take in test.held_out for frame in take.columns}
    used = test.train + validation.train + validation.held_out
    assert not any(frame.tobytes() in scored for take in used for frame in take.columns)


@pytest.mark.parametrize(
    ("content", "message"),
    [(None, "lacks the test take S5/walking_2.txt"), ("1,2\n3,4", r"walking_2.txt has 2 columns")],
)
def test_a_bad_test_take_is_named(dataset, content, message):
    path = dataset / "S5/walking_2.txt"
    path.write_text(content) if content else path.unlink()
    with pytest.raises(InputError, match=message):
        load_benchmark(str(dataset), "walking")


def test_a_wrong_path_is_never_a_fall_back(tmp_path):
    for path in (tmp_path, tmp_path / "absent"):
        with pytest.raises(InputError, match=path.name):
            load_benchmark(str(path), "walking")


def test_mirroring_reflects_the_joint_positions(walking):
    dataset, _ = walking
    positions = as_positions(dataset)
    columns = dataset.train[0].columns[:40]
    mirrored = dataset.representation.pose_positions(dataset.representation.mirrored(columns))
    reflected = positions.representation.mirrored(positions.train[0].columns[:40]).reshape(
        40, 32, 3
    )
    # Joints 22, 23, 30 and 31 are left out: the skeleton's two hands differ in length.
    same = np.setdiff1d(np.arange(32), [22, 23, 30, 31])
    np.testing.assert_allclose(mirrored[:, same], reflected[:, same], atol=0.1)


def test_features_are_standardised_and_come_back_whole(walking):
    for dataset, size in ((walking[0], 54), (as_positions(walking[0]), 66)):
        takes = [take.columns for take in dataset.train]
        features, columns = (
            fit_features(dataset.representation, dataset.actions, takes),
            np.vstack(takes),
        )
        encoded = features.encode(columns)
        assert features.size == size
        np.testing.assert_allclose(encoded.mean(0, float), 0, atol=1e-3)
        np.testing.assert_allclose(encoded.std(0, float), 1, atol=1e-3)
        np.testing.assert_allclose(features.decode(encoded), columns, atol=2e-4)


@pytest.mark.slow
def test_cmu_is_recognised_and_cut_by_its_published_protocol(real_data):
    path = real_data / "data/cmu_mocap.zip"
    dataset = load_benchmark(str(path), "all")
    assert dataset.scored_actions == ("basketball", "jumping", "running", "soccer", "walking")
    with zipfile.ZipFile(path) as archive:
        take = np.loadtxt(archive.open("cmu/test/walking/walking_1.txt"), delimiter=",")[::2]
    starts = np.random.RandomState(1234567890).randint(0, len(take) - 75, 8)
    expected = [take[start + 50 : start + 75] for start in starts]
    np.testing.assert_allclose(dataset.clips("walking", 8, 50, 25).truth, expected, atol=1e-4)
    first_steps = [abs(take.columns[1, 6:] - take.columns[0, 6:]).mean() for take in dataset.train]
    assert max(first_steps) < 0.05  # No T-pose is trained on.
