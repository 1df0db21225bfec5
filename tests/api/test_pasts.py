"""Pasts that differ from the training files. The true future stands in for a model's forecast."""

from dataclasses import replace

import numpy as np
import pytest

import vtln
from tests import walkers
from tests.walkers import NAMES, Y_TO_Z, markers, resized, turned, walker, with_gap
from vtln.api.loading import load_custom
from vtln.api.pasts import prepare_past
from vtln.cli.main import main
from vtln.formats.amass import SKELETONS
from vtln.models.registry import make_model
from vtln.motion.records import Motion
from vtln.runs.config import RunSpec, describe, from_stored, to_stored

WALK = walker(0.7)
TRAINING = [walker(phase) for phase in (0, 1, 2)]


def config_of(motions, **options):
    spec = RunSpec("gru-d", "cpu", make_model("gru-d", "cpu", {"seed_frames": 20}))
    return from_stored(to_stored(describe(spec, load_custom(motions, "", **options))))


def continued(config, usual, other):
    """`other`'s first 60 frames as a past, and the rest of `usual` as what follows it."""
    past = prepare_past(config, other[:60], None)
    columns = config.features.representation.from_motion(usual)
    np.testing.assert_allclose(past.columns[-20:], columns[40:60], atol=1e-6)
    return past, past.followed_by(columns[60:], 40)


OTHERS = {
    "another order": walkers.legs_first(WALK),
    "namespaces": walkers.prefixed(WALK, "rig7"),
    "seems to have z up": turned(WALK, Y_TO_Z),
    "count 100 times": resized(WALK, 0.01),
    "rest pose": walkers.with_z_up_rest_pose(WALK),
    "count 0.1 times": walkers.legs_first(resized(turned(WALK, Y_TO_Z), 10)),
}


@pytest.mark.parametrize("kind", [lambda motion: motion, markers], ids=["skeleton", "points"])
@pytest.mark.parametrize("note", OTHERS)
def test_a_past_is_read_as_the_usual_one_and_continued_as_it_came(kind, note):
    other = kind(OTHERS[note])
    past, future = continued(config_of([kind(walk) for walk in TRAINING]), kind(WALK), other)
    assert future.skeleton == other.skeleton
    np.testing.assert_allclose(future.positions(), other[60:].positions(), atol=1e-6)
    assert note in " ".join(past.matching.notes) or (kind, note) == (markers, "rest pose")


def test_a_child_is_no_change_of_unit_and_the_user_has_the_last_word():
    config = config_of([markers(walk) for walk in TRAINING])
    assert not prepare_past(config, markers(resized(WALK, 0.5)), None).matching.notes
    assert prepare_past(config, markers(resized(WALK, 10)), 1.0).matching.scale == 1
    lying = prepare_past(config, markers(turned(WALK, Y_TO_Z), up=(1, 1)), None)
    np.testing.assert_array_equal(lying.matching.turn, np.eye(3))


def test_points_that_circle_without_a_heading_keep_their_size():
    angles = np.arange(100)[:, None] * 2 * np.pi / 25 + np.arange(4) * np.pi / 2
    ring = walkers.points(np.stack([np.cos(angles), 0 * angles, np.sin(angles)], axis=-1))
    assert prepare_past(config_of([ring] * 3, heading="none"), ring, None).matching.scale == 1


def test_stated_units_are_converted_whatever_the_size():
    config = config_of([markers(walk, unit="cm") for walk in TRAINING])
    past = prepare_past(config, markers(resized(WALK, 3), unit="mm"), None)
    assert past.matching.scale == pytest.approx(0.1)


def as_smpl(motion):
    rotations, translations = np.zeros((2, len(motion), 24, 3))
    rotations[:, :13], translations[:, 0] = motion.rotations, motion.translations[:, 0] / 100
    return Motion(SKELETONS[72], 25.0, rotations, translations)


def test_an_amass_past_keeps_its_own_up_and_its_other_arrays(tmp_path):
    config = config_of([as_smpl(turned(walk, Y_TO_Z)) for walk in TRAINING])
    body, arrays = as_smpl(WALK), {"betas": np.arange(16.0), "gender": np.array("female")}
    poses, trans = body.rotations.reshape(100, -1), body.translations[:, 0]
    np.savez(tmp_path / "past.npz", poses=poses, trans=trans, mocap_framerate=25, **arrays)
    other = vtln.read_motion(tmp_path / "past.npz")
    _, future = continued(config, as_smpl(turned(WALK, Y_TO_Z)), other)
    vtln.write_motion(future, tmp_path / "future.npz")
    with np.load(tmp_path / "future.npz") as written:
        np.testing.assert_allclose(written["trans"], trans[60:], atol=1e-6)
        np.testing.assert_array_equal(written["betas"], arrays["betas"])
        assert written["gender"] == "female"


def test_a_marker_in_a_long_gap_travels_with_the_body_and_is_named():
    config = config_of([markers(walk) for walk in TRAINING])
    assert not prepare_past(config, with_gap(markers(WALK), slice(10, 30), 2), None).warnings
    past = prepare_past(config, with_gap(markers(WALK), slice(85, None), 2), None)
    assert "15 of the past's last 20 frames lie in long gaps of Head" in past.warnings[0]
    assert np.linalg.norm(past.end.translations[-1, 2] - WALK.positions()[-1, 2]) < 10
    with pytest.raises(vtln.InputError, match=r"ends in a gap of 15 frames.*first 85"):
        prepare_past(config, with_gap(markers(WALK), slice(85, None)), None)


def test_points_that_the_model_lacks_are_gaps_and_those_that_the_past_lacks_are_named():
    without_head = [0, 1, *range(3, 13)]
    names = [NAMES[point] for point in without_head]
    usual, *training = (
        walkers.points(walk.positions()[:, without_head], names) for walk in (WALK, *TRAINING)
    )
    past, future = continued(config_of(training), usual, markers(WALK))
    assert "never learned Head" in past.warnings[0]
    assert future.missing.all(axis=0).tolist() == [name == "Head" for name in NAMES]
    with pytest.raises(vtln.InputError, match="'Head' in the first and missing in the second"):
        prepare_past(config_of([markers(walk) for walk in TRAINING]), usual, None)


def test_named_columns_are_matched_and_a_time_column_is_counted_on(tmp_path):
    def table(name, phase, order):
        time = np.arange(100) / 50
        columns = {"time": time, "knee": np.sin(9 * time + phase), "hip": np.cos(4 * time + phase)}
        return walkers.write_table(tmp_path / name, {key: columns[key] for key in order})

    config = config_of([table(f"{i}.csv", i, ["time", "knee", "hip"]) for i in range(3)])
    usual = vtln.read_motion(table("usual.csv", 5, ["time", "knee", "hip"]))
    other = table("other.csv", 5, ["time", "hip", "knee"])
    assert (config.features.size, config.features.representation.fps) == (2, 50)
    vtln.write_motion(continued(config, usual, vtln.read_motion(other))[1], tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text().startswith("time,hip,knee\n")
    written, true = (
        np.loadtxt(p, delimiter=",", skiprows=1) for p in (tmp_path / "out.csv", other)
    )
    np.testing.assert_allclose(written, true[60:], atol=1e-5)


@pytest.mark.slow
def test_2d_keypoints_are_trained_forecast_in_their_form_and_scored(tmp_path, capsys, refusal):
    for i, walk in enumerate(TRAINING):
        keypoints = walkers.coordinates(walk[:30].positions()[..., [2, 1]] * [1, -1] + 300)
        columns = {"frame": np.arange(30), **keypoints, "junk": np.full(30, i)}
        past = walkers.write_table(tmp_path / f"clips/{i}.csv", columns)
    run, out = tmp_path / "run", tmp_path / "future.csv"
    tiny = {"steps": 1, "width": 2, "layers": 1, "batch_size": 2, "seed_frames": 4, "horizon": 2}
    vtln.train(past.parent, run, model="gru-d", fps=25, ignore="junk", clips=2, trials=1, **tiny)
    command = ["forecast", str(run), str(past), "--fps=25", "--seconds=0.4", f"--out={out}"]
    assert "--scale must be a positive" in refusal(main, *command, "--scale=0")
    main(command)
    assert "--ignore junk, as in training" in capsys.readouterr().err
    assert out.read_text().startswith("frame,Hips_x,Hips_y,Chest_x")
    future, before = (
        vtln.read_motion(out, 25, ignore="junk"),
        vtln.read_motion(past, 25, ignore="junk"),
    )
    assert (len(future), future.source.dimensions) == (10, 2)
    assert np.abs(future.positions()[0] - before.positions()[-1]).max() < 20
    main(["score", str(past), str(out), "--trim", "--ignore=junk"])
    assert "joint positions" in capsys.readouterr().out
    with pytest.raises(vtln.InputError, match="scale must be"):
        vtln.load(run).with_scale(-1)
    small = replace(before, translations=before.translations / 2)
    model = vtln.load(run)
    np.testing.assert_allclose(model.with_scale(2).to_columns(small), model.to_columns(before))
