"""Forecasts with no training, fine-tuning, and pretraining."""

import json
from dataclasses import replace

import jax
import numpy as np
import pytest

import vtln
from experiments import pretrain
from tests import walkers
from tests.walkers import Y_TO_Z, markers, walker, with_gap
from vtln.cli.main import main
from vtln.data.varied_bodies import POINTS, varied_body
from vtln.formats.motions import from_array
from vtln.models.any_body import shipped
from vtln.motion.resampling import resample

WALK = walker(frames=90)
PAST, TRUTH = WALK[:60], WALK[60:85]
CLIPS = [walker(phase, 60, pace) for phase, pace in [(0, 1), (1, 0.9), (2, 1.1), (3, 0.95)]]


@pytest.fixture(scope="module")
def model():
    return vtln.pretrained()


def error(future, truth):
    return np.linalg.norm(future.positions() - truth.positions(), axis=-1).mean()


def frozen_error(past, truth):
    return error(past[-1:], truth)


@pytest.mark.parametrize("fps", [12, 25, 30, 120])
@pytest.mark.parametrize("kind", ["skeleton", "markers"])
def test_a_second_follows_at_any_rate_without_a_jump(model, kind, fps):
    fine = walker(frames=2400, pace=1 / 24)
    fine.translations[:, 0, 2] /= 24
    walk = resample(replace(fine, fps=600), fps)
    walk = walk if kind == "skeleton" else replace(markers(walk), fps=fps)
    past, truth = walk[: 2 * fps + 3], walk[2 * fps + 3 : 3 * fps + 3]
    future = model.forecast(past)
    assert isinstance(model, vtln.Forecaster)
    assert (len(future), future.fps, future.skeleton) == (fps, fps, past.skeleton)
    assert error(future, truth) < 0.15 * frozen_error(past, truth)
    assert error(future[:1], truth[:1]) < 0.2 * frozen_error(past, truth[:1])
    if kind == "skeleton":
        np.testing.assert_array_equal(future.translations[:, 1:], truth.translations[:, 1:])
        steps = np.diff(np.vstack([past.rotations[-1:], future.rotations]), axis=0)
        assert abs(steps).max() < 1.5 * abs(np.diff(past.rotations, axis=0)).max()


@pytest.mark.parametrize(
    ("change", "matrix"),
    [
        (lambda motion: walkers.resized(motion, 0.01), 0.01 * np.eye(3)),
        (lambda motion: walkers.turned(motion, Y_TO_Z), Y_TO_Z.as_matrix()),
        (walkers.with_z_up_rest_pose, Y_TO_Z.as_matrix()),
        (lambda motion: walkers.prefixed(motion, "Ann"), np.eye(3)),
    ],
)
def test_unit_up_axis_rest_pose_and_names_do_not_matter(model, change, matrix):
    expected = model.forecast(PAST).positions()
    ours = model.forecast(change(PAST)).positions() @ np.linalg.inv(matrix).T
    np.testing.assert_allclose(ours, expected, atol=0.05)


def test_a_fifth_of_a_second_is_enough_and_less_is_refused(model):
    assert error(model.forecast(PAST[-5:], 0.4), TRUTH[:10]) < 0.4 * frozen_error(PAST, TRUTH[:10])
    with pytest.raises(vtln.InputError, match="it has 4 frames, and the model needs 5"):
        model.forecast(PAST[-4:])


def test_two_hundred_markers_are_forecast(model):
    joints, random = WALK.positions(), np.random.default_rng(0)
    ends, shares = random.integers(1, 13, 200), random.random((200, 1))
    starts = np.array(WALK.skeleton.parents)[ends]
    cloud = walkers.points(shares * joints[:, ends] + (1 - shares) * joints[:, starts], up=(1, 1))
    assert error(model.forecast(cloud[:60]), cloud[60:85]) < 0.2 * frozen_error(PAST, TRUTH)


def test_gaps_are_not_read_and_a_lost_marker_stays_lost(model, notes):
    past = with_gap(with_gap(markers(PAST), slice(40, 52), 4), slice(5, None), 2)
    past.missing[40:52, 4] = True
    future = model.forecast(past)
    assert future.missing[:, 2].all() and future.missing.sum() == len(future)
    off = np.linalg.norm(future.positions() - TRUTH.positions(), axis=-1)
    assert np.delete(off, 2, axis=1).mean() < 0.2 * frozen_error(PAST, TRUTH)
    assert "lie in long gaps of LeftHand" in notes.text and "never shows Head" in notes.text
    with pytest.raises(vtln.InputError, match="the past ends in a gap of 3 frames"):
        model.forecast(with_gap(markers(PAST), slice(57, None)))


def test_a_landmark_stays_and_a_walk_in_place_stays_in_place(model):
    scene = np.insert(PAST.positions(), 0, [400, 0, -300], axis=1)
    future = model.forecast(walkers.points(scene, ["Corner", *walkers.NAMES])).positions()
    assert (future[:, 0] == scene[0, 0]).all()
    np.testing.assert_allclose(future[:, 1:], model.forecast(markers(PAST)).positions(), atol=0.01)

    on_the_spot = replace(PAST, translations=np.tile(PAST.translations[0], (60, 1, 1)))
    future = model.forecast(on_the_spot)
    assert (future.translations == PAST.translations[0]).all()
    assert np.ptp(future.rotations[:, walkers.NAMES.index("LeftUpLeg"), 0]) > 0.4


def test_a_body_that_holds_still_stays_still(model):
    still = walker(frames=30, pace=0)
    still.translations[:] = still.translations[0]
    np.testing.assert_allclose(model.forecast(still).positions(), still[:25].positions(), atol=1e-9)


@pytest.mark.parametrize(
    ("motion", "cause"),
    [
        (walkers.points(PAST.positions() * [1, 1, 0], dimensions=2), "its points are in 2D"),
        (from_array(PAST.rotations[:, 3], "features", 25), "it holds features"),
        (replace(PAST, skeleton=replace(PAST.skeleton, offsets=None)), "no bone lengths"),
        (walkers.points(PAST.positions()[:, :9]), "it has 9 points"),
        (PAST[:0], "it has no frames"),
    ],
)
def test_what_it_cannot_serve_is_sent_to_vtln_train(model, motion, cause):
    with pytest.raises(vtln.InputError, match=f"{cause}.*`vtln train`"):
        model.forecast(motion)


def test_a_long_future_and_several_samples_get_a_warning(model, notes):
    short = model.forecast(PAST)
    assert not [record for record in notes.records if record.levelname == "WARNING"]
    first, second = model.sample(PAST, 2, 6)
    assert "for 6 s, make a model of your own with `vtln train`" in notes.text
    assert "the samples are all the same" in notes.text
    assert len(first) == len(second) == 150
    np.testing.assert_allclose(first[:25].positions(), short.positions())
    with pytest.raises(vtln.InputError, match="no columns"):
        model.to_columns(PAST)


def test_the_commands_need_no_run(model, tmp_path, refusal, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    vtln.write_motion(PAST, "walk.bvh")
    main(["forecast", "walk.bvh", "--out=future.bvh"])
    assert error(vtln.read_motion("future.bvh"), model.forecast(PAST)) < 0.01
    main(["evaluate", "pretrained", "walk.bvh", "--clips=2", "--out=scores.json"])
    assert json.loads((tmp_path / "scores.json").read_text())["model"] == "pretrained"
    np.save("flat.npy", PAST.positions()[..., :2])
    for command in (["forecast", "--out=f.npy"], ["train", "--model=pretrained", "--out=run"]):
        line = refusal(main, *command, "flat.npy", "--fps=25")
        assert "flat.npy" in line and "in 2D" in line
    assert not (tmp_path / "run").exists()


def test_one_second_is_scored_unless_more_is_asked_for(model):
    data = vtln.load_dataset(action="walking")
    asked = [{}, {"horizons": [80, 1520]}, {"frames": 30}]
    results = [vtln.evaluate(model, data, clips=1, **each) for each in asked]
    assert [result.to_dict()["frames"] for result in results] == [25, 38, 30]


def test_scores_are_those_of_forecasts_one_at_a_time(model):
    walk = walker(frames=45)  # It has room for one window: 15 frames, and then 25.
    data = vtln.load_dataset(CLIPS[0][:45], test=walk[:40])
    scores = vtln.evaluate(model, data).scores
    expected = error(model.forecast(walk[:15])[9:10], walk[24:25])
    assert scores["world_mpjpe/400"] == pytest.approx(expected, rel=1e-3)


@pytest.mark.slow
def test_fine_tuning_learns_beside_the_shipped_model_and_then_needs_it_no_more(
    model, tmp_path, monkeypatch
):
    settings = {"steps": 30, "batch_size": 8, "learning_rate": 1e-3, "tempo": 0.0, "clips": 8}
    tuned = vtln.train(CLIPS[:3], tmp_path, model="pretrained", validation=CLIPS[3], **settings)
    rows = json.loads((tmp_path / "results.json").read_text())["mean"]
    ours, before = (row for row in rows if row["name"] in ("fine-tuned", "pretrained"))
    assert (ours["kind"], before["kind"]) == ("model", "baseline")
    assert ours["scores"]["world_mpjpe/400"] < 0.8 * before["scores"]["world_mpjpe/400"]
    data = vtln.load_dataset(CLIPS[:3], validation=CLIPS[3])
    again = vtln.evaluate(tuned, data)
    assert again.scores == pytest.approx(ours["scores"])
    assert again.baselines["pretrained"] == pytest.approx(before["scores"])
    untrained = vtln.evaluate(model, data, clips=8).scores["world_mpjpe/400"]
    assert untrained == pytest.approx(before["scores"]["world_mpjpe/400"], rel=1e-3)
    page = (tmp_path / "report.html").read_text()
    assert "is the model that comes with vtln" in page and "fine-tuned beats" in page

    cloud = markers(PAST)
    expected = tuned.forecast(cloud).positions()
    monkeypatch.setattr(shipped, "read_weights", None)
    shipped.shipped.cache_clear()
    np.testing.assert_array_equal(vtln.load(tmp_path).forecast(cloud).positions(), expected)
    assert len(vtln.fill(WALK, frames=slice(50, 60), model=tmp_path)) == len(WALK)


@pytest.mark.parametrize("motion", [WALK, markers(WALK)])
def test_varied_bodies_differ_and_keep_a_persons_size_and_speed(motion):
    random = np.random.default_rng(0)
    bodies = [varied_body(motion, random) for _ in range(30)]
    assert {body.shape[1:] for body in bodies} == {(POINTS, 3)}
    assert len({len(body) for body in bodies}) > 15
    assert all(1 < np.ptp(body[0, :, 1]) < 2.2 for body in bodies)
    assert all(np.linalg.norm(np.diff(body, axis=0), axis=-1).max() < 0.35 for body in bodies)


@pytest.mark.slow
def test_pretraining_takes_several_rigs_and_holds_out_a_subject(tmp_path, capsys, refusal):
    rigs = {"ann": WALK, "bo": walkers.legs_first(walkers.with_z_up_rest_pose(WALK)), "cy": WALK}
    for subject, motion in rigs.items():
        vtln.write_motion(motion, tmp_path / "clips" / f"{subject}_1.bvh")
    flags = [f"--data={tmp_path / 'clips'}", f"--out={tmp_path / 'run'}", "--held_out=cy"]
    pretrain.main([*flags, "--steps=2", "--width=8", "--layers=1", "--batch_size=4", "--clips=2"])
    assert "Taking z for the up axis of bo_1.bvh" in capsys.readouterr().err
    trained_on = json.loads((tmp_path / "run/config.json").read_text())["data"]["files"]
    assert {name.partition("_")[0] for name in trained_on} == {"ann", "bo"}
    written = shipped.read_weights(tmp_path / "run/weights.npz").params
    trained = vtln.load(tmp_path / "run")
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, atol=1e-3), written, trained.params)
    assert len(trained.forecast(PAST)) == 25
    assert "two subjects" in refusal(pretrain.main, flags[0] + "/ann_1.bvh", flags[1])
