import json
from dataclasses import replace

import numpy as np
import pytest

import vtln
from vtln.cli.main import main
from vtln.data.sample import synthetic_take
from vtln.formats.expmap import to_motion
from vtln.formats.samples import read_samples
from vtln.motion.resampling import resample

RANDOM = np.random.default_rng(0).normal(size=(2, 2, 20, 6))


@pytest.fixture
def score(capsys):
    def score(*arguments):
        main(["score", *map(str, arguments), "--json"])
        return json.loads(capsys.readouterr().out)

    return score


@pytest.fixture(scope="module")
def walk():
    motion = to_motion(synthetic_take(1, "walking", 1)[:40:2], 25)
    names = tuple(f"my {name}" for name in motion.skeleton.names)
    return replace(motion, skeleton=replace(motion.skeleton, names=names))


def test_folders_and_stacked_arrays_give_the_npss_of_the_set(tmp_path, score):
    for side, clips in zip(("truth", "forecast"), RANDOM * [[[1]], [[5]]], strict=True):
        (tmp_path / side).mkdir()
        np.save(tmp_path / f"{side}.npy", clips)
        for i, clip in enumerate(clips):
            np.save(tmp_path / side / f"{i}.npy", clip)
    for suffix in ("", ".npy"):
        result = score(tmp_path / f"truth{suffix}", tmp_path / f"forecast{suffix}")
        assert result["representation"] == "features"
        for spectrum in result["spectra"]:
            expected = vtln.npss(*(RANDOM * [[[1]], [[5]]]), spectrum)
            assert result["scores"][f"npss_{spectrum}"] == pytest.approx(float(expected), rel=1e-5)


def test_a_shifted_motion_errs_in_the_world_only(tmp_path, score, walk, capsys):
    translations = walk.translations.copy()
    translations[:, 0] += [30, 0, 40]
    files = tmp_path / "a.bvh", tmp_path / "b.bvh"
    vtln.write_motion(walk, files[0])
    vtln.write_motion(resample(replace(walk, translations=translations), 50), files[1])
    scores = score(*files)["scores"]
    assert scores["world_mpjpe/400"] == pytest.approx(50, abs=1e-3)
    assert max(scores["mpjpe"], scores["angle_error"], scores["npss_power"]) < 1e-3
    main(["score", *map(str, files)])
    text = capsys.readouterr().out
    assert all(word in text for word in ("rotation vectors", "power", "real", "World MPJPE"))


def test_a_motion_meets_an_array_as_positions(tmp_path, score, walk):
    vtln.write_motion(walk, tmp_path / "a.bvh")
    np.save(tmp_path / "b.npy", walk.positions() + np.array([0, 2, 0]))
    result = score(tmp_path / "a.bvh", tmp_path / "b.npy")
    assert result["representation"] == "joint positions"
    assert result["scores"]["world_mpjpe/80"] == pytest.approx(2, abs=1e-3)


def test_mismatches_are_refused(tmp_path, score, refusal, walk):
    for name, array in {
        "a/x": RANDOM[0, 0],
        "b/y": RANDOM[1, 0, :9],
        "c": RANDOM[0, 0, :, :2],
    }.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        np.save(tmp_path / name, array)
    vtln.write_motion(walk[:0], tmp_path / "empty.bvh")
    for names, message in {
        ("a/x.npy", "b/y.npy"): "20 and 9 frames",
        ("a/x.npy", "c.npy"): "do not match",
        ("a", "b"): "x.npy has no partner",
        ("a", "c.npy"): "only one",
        ("empty.bvh", "empty.bvh"): "no frames",
        ("c.npy",): "name the truth and the prediction",
    }.items():
        assert message in refusal(main, "score", *(tmp_path / name for name in names))
    assert score(tmp_path / "a/x.npy", tmp_path / "b/y.npy", "--trim")["rows"][0]["frames"] == 9


def test_the_stored_errors_of_another_group_are_reproduced(real_data, score):
    path = real_data / "data/qdcrn_samples.h5"
    rows, samples = score(path)["rows"], read_samples(path)
    assert len(rows) == 15
    for row in rows:
        stored = samples[row["name"]].stored_error
        np.testing.assert_allclose(row["angle_error_by_frame"], stored, atol=1e-4, rtol=0)


def test_an_export_scores_as_its_run_did(tiny_run, tmp_path, score, refusal, capsys):
    out = tmp_path / "out"
    main(["export", str(tiny_run), "--out", str(out)])
    capsys.readouterr()
    with np.load(tiny_run / "forecasts/walking.npz") as stored:
        np.testing.assert_array_equal(
            read_samples(out / "samples.h5")["walking"].prediction, stored["prediction"][0]
        )
    samples, files = score(out / "samples.h5"), score(out / "truth", out / "forecast")
    assert samples["rows"][0]["stored_error_gap"] < 1e-6
    for key in ("npss_real", "mpjpe/400", "angle_error/1000"):
        assert files["scores"][key] == pytest.approx(samples["scores"][key], rel=1e-3)
    assert "already exists" in refusal(main, "export", tiny_run, "--out", out)


def test_the_command_lists_and_checks_its_subcommands(capsys, refusal):
    main([])
    assert "forecast" in capsys.readouterr().out
    main(["help", "score"])
    assert "Usage: vtln score" in capsys.readouterr().out
    assert "no command 'trian'" in refusal(main, "trian")
