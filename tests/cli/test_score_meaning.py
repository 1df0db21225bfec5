"""`vtln score` on files that say more than their numbers, or say it in different ways."""

import json

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import vtln
from tests import walkers
from tests.walkers import Y_TO_Z, coordinates, resized, turned, walker, write_table
from vtln.cli.main import main
from vtln.data.sample import synthetic_take

TRUTH, FAST = walker(frames=40), walker(frames=40, pace=2)
POSITIONS = TRUTH.positions(), FAST.positions()


@pytest.fixture
def score(capsys):
    """The JSON of a comparison, with its notes under "said"."""

    def score(*arguments):
        main(["score", *map(str, arguments), "--json"])
        output = capsys.readouterr()
        return json.loads(output.out) | {"said": output.err}

    return score


@pytest.fixture
def saved(tmp_path):
    """Two motions, arrays or tables as files."""

    def save(name, content):
        if isinstance(content, dict):
            return write_table(tmp_path / f"{name}.csv", content)
        if isinstance(content, np.ndarray):
            np.save(tmp_path / f"{name}.npy", content)
            return tmp_path / f"{name}.npy"
        vtln.write_motion(content, tmp_path / f"{name}.bvh", overwrite=True)
        return tmp_path / f"{name}.bvh"

    return lambda truth, forecast: (save("truth", truth), save("forecast", forecast))


def npss(truth, forecast, spectrum="power"):
    flat = (np.reshape(each, (1, len(each), -1)) for each in (truth, forecast))
    return pytest.approx(float(vtln.npss(*flat, spectrum)), rel=1e-3)


def angles(motion):
    return {"hip": motion.rotations[:, 7, 0], "knee": motion.rotations[:, 8, 0]}


@pytest.mark.parametrize(("name", "fps"), [("frame", None), ("time", 50)])
def test_a_frame_or_time_column_is_not_scored(score, saved, name, fps):
    counter = {name: np.arange(40) / (fps or 1)}
    files = saved(counter | angles(TRUTH), counter | angles(FAST))
    result = score(*files)
    assert result["scores"]["npss_power"] == npss(*(m.rotations[:, 7:9, 0] for m in (TRUTH, FAST)))
    assert result["rows"][0]["fps"] == fps
    plain = score(*files, "--columns=plain")
    assert plain["scores"]["npss_power"] < result["scores"]["npss_power"] / 2


def test_named_columns_are_matched_by_name(score, saved, refusal):
    columns = angles(TRUTH) | {"arm": FAST.rotations[:, 3, 0]}
    files = saved(columns, dict(reversed(columns.items())))
    result = score(*files)
    assert result["scores"]["npss_power"] == 0
    assert "matched by name" in result["said"]
    assert score(*files, "--columns=plain")["scores"]["npss_power"] > 0.1
    assert "in one file only: arm" in score(*saved(columns, angles(TRUTH)))["said"]
    renamed = dict(zip("abc", columns.values(), strict=True))
    assert "matched by position" in score(*saved(columns, renamed))["said"]
    files = saved(columns, {"a": columns["hip"], "b": columns["hip"], "hip": columns["hip"]})
    assert "'knee' in the first and 'a' in the second" in refusal(main, "score", *files)


@pytest.mark.parametrize("count", [33, 39])
def test_as_many_named_points_as_a_benchmark_has_columns_are_points(score, saved, count):
    truth, names = np.tile(POSITIONS[0], (1, 3, 1))[:, :count], [f"p{i}" for i in range(count)]
    files = saved(coordinates(truth, names), coordinates(truth + np.array([3, 0, 4]), names))
    result = score(*files)
    assert result["representation"] == "joint positions"
    assert result["scores"]["world_mpjpe"] == pytest.approx(5)
    assert "Euler angles" in score(*files, "--columns=plain")["representation"]


@pytest.mark.parametrize("width", [2, 4])
def test_the_axes_of_an_array_are_said_and_can_be_named(score, saved, width):
    pair = [np.tile(m.rotations, 2)[..., :width] for m in (TRUTH, FAST)]
    files = saved(*pair)
    if width == 2:
        assert "warning: " in score(*files)["said"]
    assert score(*files, "--axes=frames,joints,values")["scores"]["npss_power"] == npss(*pair)


def test_flat_numbers_beside_named_points_are_their_coordinates(score, saved):
    result = score(*saved(coordinates(POSITIONS[0]), POSITIONS[0].reshape(40, -1) + 1))
    assert result["scores"]["world_mpjpe"] == pytest.approx(3**0.5, rel=1e-4)
    assert "by position" in result["said"]


@pytest.mark.parametrize(
    "kind", [lambda motion: motion, lambda m: coordinates(m.positions(), m.skeleton.names)]
)
@pytest.mark.parametrize(
    ("other", "note"),
    [
        (resized(TRUTH, 0.01), "another unit"),
        (turned(TRUTH, Y_TO_Z), "z up"),
        (walkers.legs_first(TRUTH), "another order"),
        (walkers.prefixed(TRUTH, "rig7"), "namespaces"),
    ],
)
def test_one_motion_written_in_two_ways_scores_zero_with_a_note(score, saved, kind, other, note):
    result = score(*saved(kind(TRUTH), kind(other)))
    assert max(result["scores"]["world_mpjpe"], result["scores"]["npss_power"]) < 2e-3
    assert note in result["said"]


def test_flags_override_the_guessed_unit_and_up_axis(score, saved):
    files = saved(POSITIONS[0], POSITIONS[0] / 100)
    distance = 0.99 * np.linalg.norm(POSITIONS[0], axis=-1).mean()
    for flag in ("--scale=1", "--unit=m"):
        assert score(*files, flag)["scores"]["world_mpjpe"] == pytest.approx(distance)
    files = saved(TRUTH, turned(TRUTH, Y_TO_Z))
    assert score(*files, "--up=y")["scores"]["world_mpjpe"] > 100


def test_a_child_and_a_forecast_that_shrinks_or_falls_are_scored_as_they_are(score, saved):
    shrinking = POSITIONS[0] * 0.8 ** np.arange(40)[:, None, None]
    falling = np.concatenate([POSITIONS[0][:4], turned(TRUTH, Y_TO_Z).positions()[4:]])
    for forecast in (POSITIONS[0] / 2, shrinking, falling):
        distance = np.linalg.norm(forecast - POSITIONS[0], axis=-1).mean()
        result = score(*saved(POSITIONS[0], forecast))
        assert result["scores"]["world_mpjpe"] == pytest.approx(distance)


def test_a_long_gap_of_one_marker_leaves_that_marker_out(score, saved):
    truth = POSITIONS[0].copy()
    truth[10:25, 4] = np.nan
    result = score(*saved(coordinates(truth), coordinates(POSITIONS[1])), "--fps=25")
    seen = [np.delete(each, 4, axis=1) for each in POSITIONS]
    distance = np.linalg.norm(seen[0] - seen[1], axis=-1).mean()
    assert result["scores"]["world_mpjpe"] == pytest.approx(distance, rel=1e-4)
    assert result["scores"]["npss_power"] == npss(*seen)
    assert "warning: " in result["said"] and "long gaps: LeftHand" in result["said"]


def test_empty_rows_keep_their_time_and_are_not_scored(score, saved):
    truth = POSITIONS[0].copy()
    truth[5:20] = np.nan
    result = score(*saved(coordinates(truth), coordinates(POSITIONS[1])), "--fps=25")
    distances = np.linalg.norm(truth - POSITIONS[1], axis=-1).mean(axis=1)
    scores = result["scores"]
    assert scores["world_mpjpe"] == pytest.approx(np.nanmean(distances), rel=1e-4)
    assert scores["world_mpjpe/1000"] == pytest.approx(distances[24], rel=1e-4)
    assert "world_mpjpe/400" not in scores
    assert "15 frames in long gaps are not scored" in result["said"]


def test_a_short_gap_is_interpolated_and_scored(score, saved):
    truth = POSITIONS[0].copy()
    truth[9, 0] = np.nan
    result = score(*saved(coordinates(truth), coordinates(POSITIONS[0])), "--fps=25")
    assert 0 < result["scores"]["world_mpjpe/400"] < 0.1
    assert "interpolated" in result["said"].lower()


def test_a_longer_truth_in_samples_is_scored_on_the_forecasts_frames(score, tmp_path):
    h5py = pytest.importorskip("h5py")
    clip = synthetic_take(1, "walking", 1)[:150:2]
    with h5py.File(tmp_path / "samples.h5", "w") as file:
        file["expmap/gt/walking_0"], file["expmap/preds/walking_0"] = clip, clip[50:]
    result = score(tmp_path / "samples.h5")
    assert (result["rows"][0]["frames"], result["scores"]["angle_error"]) == (25, 0)


def slow_quaternions(motion, world):
    joints = []
    for joint, parent in enumerate(motion.skeleton.parents):
        own = Rotation.from_rotvec(motion.rotations[:, joint])
        joints.append(joints[parent] * own if world and parent >= 0 else own)
    return np.stack([each.as_quat(canonical=True) for each in joints], axis=1)


@pytest.mark.parametrize("frame", ["local", "global"])
def test_quaternions_are_scored_as_lafan1_does(score, saved, frame):
    result = score(*saved(TRUTH, FAST), f"--representation={frame}_quaternions")
    pair = [slow_quaternions(motion, frame == "global") for motion in (TRUTH, FAST)]
    assert result["scores"]["npss_real"] == npss(*pair, "real")
    assert "quaternions" in result["representation"]
    assert "angle_error" not in result["scores"]


def test_points_have_no_quaternions(saved, refusal):
    files = saved(*POSITIONS)
    assert "no rotations" in refusal(main, "score", *files, "--representation=local_quaternions")


def test_the_joint_that_causes_an_npss_is_named(score, saved, capsys):
    forecast = walker(frames=40)
    forecast.rotations[:, 10] = FAST.rotations[:, 10]
    files = saved(TRUTH, forecast)
    result = score(*files, "--details")
    for spectrum, parts in result["npss_parts"].items():
        assert next(iter(parts)) == "RightUpLeg"
        assert parts["RightUpLeg"] == pytest.approx(result["scores"][f"npss_{spectrum}"], rel=1e-3)
    main(["score", *map(str, files), "--details"])
    (line,) = [line for line in capsys.readouterr().out.splitlines() if "RightUpLeg" in line]
    assert line.count("100%") == 2
