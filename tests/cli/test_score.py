import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import vtln
from vtln.cli.main import main
from vtln.data.sample import synthetic_take
from vtln.formats.expmap import to_motion
from vtln.formats.samples import read_samples
from vtln.motion.resampling import resample
from vtln.motion.skeletons import H36M
from vtln.representations.expmap import ExpmapRepresentation, PositionRepresentation

RANDOM = np.random.default_rng(0).normal(size=(2, 2, 20, 6))


@pytest.fixture
def score(capsys):
    def score(*arguments):
        main(["score", *map(str, arguments), "--json"])
        return json.loads(capsys.readouterr().out)

    return score


def renamed_walk(subject, frames):
    """A walk whose joint names are no benchmark's."""
    motion = to_motion(synthetic_take(subject, "walking", 1)[: 2 * frames : 2], 25)
    names = tuple(f"my {name}" for name in motion.skeleton.names)
    return replace(motion, skeleton=replace(motion.skeleton, names=names))


@pytest.fixture(scope="module")
def walk():
    return renamed_walk(1, 20)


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


@pytest.mark.slow
def test_the_stored_errors_of_another_group_are_reproduced(real_data, score):
    pytest.importorskip("h5py")
    path = real_data / "data/qdcrn_samples.h5"
    rows, samples = score(path)["rows"], read_samples(path)
    assert len(rows) == 15
    for row in rows:
        stored = samples[row["name"]].stored_error
        np.testing.assert_allclose(row["angle_error_by_frame"], stored, atol=1e-4, rtol=0)


def as_in_files(scores):
    """A run's scores by the keys of `vtln score`, whose NPSS is over the whole future."""
    whole = next(iter(scores)).partition("/")[2]
    return {
        key.removesuffix(f"/{whole}"): value
        for key, value in scores.items()
        if key.endswith(whole) or key.startswith(("angle_error", "mpjpe", "world", "speed"))
    }


def model_row(run):
    (rows,) = json.loads((run / "results.json").read_text())["actions"].values()
    return rows[0]


@pytest.mark.slow
def test_an_export_of_a_benchmark_run_scores_as_its_run_did(
    tiny_run, tmp_path, score, refusal, capsys
):
    pytest.importorskip("h5py")
    out, row = tmp_path / "out", model_row(tiny_run)
    main(["export", str(tiny_run), "--out", str(out)])
    capsys.readouterr()
    with np.load(tiny_run / "forecasts/walking.npz") as stored:
        np.testing.assert_array_equal(
            read_samples(out / "samples.h5")["walking"].prediction, stored["prediction"][0]
        )
    samples, files = score(out / "samples.h5"), score(out / "truth", out / "forecast")
    assert samples["rows"][0]["stored_error_gap"] < 1e-6
    means = as_in_files(row["scores"])
    assert {"npss_real", "angle_error/80", "mpjpe/4000", "speed_ratio"} <= means.keys()
    for key, deviation in as_in_files(row["deviation"]).items():
        # The export holds the first of two trials, and each is this far from their mean.
        for result in (samples, files):
            gap = abs(result["scores"][key] - means[key])
            assert gap == pytest.approx(deviation / 2**0.5, abs=1e-3 * means[key]), key
    assert "already exists" in refusal(main, "export", tiny_run, "--out", out)


@pytest.mark.slow
def test_an_export_of_a_run_on_bvh_files_scores_as_its_run_did(tmp_path, score, capsys):
    for subject in (1, 5, 6):
        vtln.write_motion(renamed_walk(subject, 40), tmp_path / f"clips/{subject}.bvh")
    tiny = {"steps": 1, "width": 4, "batch_size": 2, "seed_frames": 4, "horizon": 2}
    vtln.train(tmp_path / "clips", tmp_path / "run", model="gru-d", clips=3, trials=1, **tiny)
    main(["export", str(tmp_path / "run"), "--out", str(tmp_path / "out")])
    capsys.readouterr()
    expected = as_in_files(model_row(tmp_path / "run")["scores"])
    assert {"npss_real", "angle_error/80", "world_mpjpe/1000", "speed_ratio"} <= expected.keys()
    scores = score(tmp_path / "out/truth", tmp_path / "out/forecast")["scores"]
    assert {key: scores[key] for key in expected} == pytest.approx(expected, rel=1e-3)


def test_the_root_is_scored_by_its_tilt_and_not_by_its_heading_or_speed(tmp_path, score, walk):
    def with_root(name, rotation):
        rotations = walk.rotations.copy()
        rotations[:, 0] = rotation
        vtln.write_motion(replace(walk, rotations=rotations), tmp_path / name)
        return tmp_path / name

    sway = np.linspace(0, 0.2, len(walk))[:, None] * [1, 0, 0]
    truth = with_root("truth.bvh", sway)
    tilted = score(truth, with_root("tilted.bvh", 2 * sway))["scores"]
    assert tilted["angle_error"] == pytest.approx(0.1, rel=1e-3)
    assert tilted["mpjpe"] == pytest.approx(tilted["world_mpjpe"], rel=1e-3)
    assert tilted["speed_ratio"] == pytest.approx(1)
    turn = Rotation.from_rotvec([0, 2, 0]) * Rotation.from_rotvec(sway)
    turned = score(truth, with_root("turned.bvh", turn.as_rotvec()))["scores"]
    assert max(turned["angle_error"], turned["mpjpe"]) < 1e-3 < turned["world_mpjpe"]


def test_the_motions_of_a_model_of_positions_are_scored_as_positions(tmp_path, score):
    columns = synthetic_take(1, "walking", 1)[:80:2]
    poses = ExpmapRepresentation(H36M, 25).pose_positions(columns).reshape(2, 20, -1, 3)
    for name, clip in zip(("a.bvh", "b.bvh"), poses.reshape(2, 20, -1), strict=True):
        vtln.write_motion(PositionRepresentation(H36M, 25).to_motion(clip, 0), tmp_path / name)
    result = score(tmp_path / "a.bvh", tmp_path / "b.bvh")
    assert result["representation"] == "joint positions"
    distance = np.linalg.norm(poses[0] - poses[1], axis=-1).mean()
    assert result["scores"]["mpjpe"] == pytest.approx(distance, rel=1e-5)
    expected = float(vtln.npss(*poses.reshape(2, 1, 20, -1)))
    assert result["scores"]["npss_power"] == pytest.approx(expected, rel=1e-4)


def test_the_command_lists_and_checks_its_subcommands(capsys, refusal):
    main([])
    assert "forecast" in capsys.readouterr().out
    main(["help", "score"])
    assert "Usage: vtln score" in capsys.readouterr().out
    assert "no command 'trian'" in refusal(main, "trian")
