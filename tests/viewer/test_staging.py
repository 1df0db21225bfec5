from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tests.viewer.staged import files_clip, with_fill
from vtln.errors import InputError
from vtln.motion.records import EndSite, Motion, Skeleton
from vtln.viewer.clips import Clip
from vtln.viewer.staging import stage


def figure_of(motion):
    return stage(files_clip({"file": motion})).figures[0]


def as_cloud(motion):
    points = motion.positions()
    skeleton = replace(motion.skeleton, parents=(-1,) * points.shape[1])
    return Motion(skeleton, motion.fps, np.zeros_like(points), points)


def test_a_figure_stands_on_the_floor_about_one_unit_tall(walk):
    figure = figure_of(walk[:50])
    pose = dict(zip(figure.names, figure.points[0], strict=True))
    assert abs(np.median(figure.points[..., 1].min(axis=1))) < 0.03
    assert 0.85 < pose["HeadEnd"][1] < 1.05
    assert pose["LeftArm"][0] > 0 > pose["RightArm"][0]


def test_unit_up_axis_and_place_do_not_show(walk):
    motion, turn = walk[:20], Rotation.from_euler("xz", [90, 40], degrees=True)
    rotations, translations = motion.rotations.copy(), motion.translations / 1000
    rotations[:, 0] = (turn * Rotation.from_rotvec(rotations[:, 0])).as_rotvec()
    translations[:, 0] = turn.apply(translations[:, 0]) + 7
    moved = replace(motion, rotations=rotations, translations=translations)
    np.testing.assert_allclose(figure_of(moved).points, figure_of(motion).points, atol=1e-6)


def test_an_end_site_turns_with_its_joint():
    tip = EndSite(1, (1, 0, 0))
    skeleton = Skeleton(("a", "b"), (-1, 0), ((0, 0, 0), (0, -1, 0)), ((), ()), (tip,))
    rotations = np.array([[[0, 0, 0], [0, 0, -np.pi / 2]]])
    figure = figure_of(Motion(skeleton, 30, rotations, np.array([skeleton.offsets], float)))
    a, b, end = figure.points[0]
    np.testing.assert_allclose(end - b, b - a, atol=1e-9)
    assert figure.parents == (-1, 0, 1)


def test_predicted_positions_borrow_the_bones_of_the_truth(walk):
    truth, forecast = stage(Clip("", 0, walk[:5], {"m": [as_cloud(walk[:5])]})).figures
    assert forecast.parents == truth.parents
    np.testing.assert_allclose(forecast.points, truth.points, atol=1e-9)
    assert set(figure_of(as_cloud(walk[:5])).parents) == {-1}


def test_a_forecast_that_blows_up_holds_its_last_pose(walk, caplog):
    rotations = walk.rotations[:6].copy()
    rotations[4:] = np.nan
    scene = stage(Clip("", 2, walk[:6], {"wild": [replace(walk[:6], rotations=rotations)]}))
    np.testing.assert_allclose(scene.figures[1].points[5], scene.truth.points[3])
    assert "'wild' has positions that are not finite" in caplog.text


def test_what_cannot_be_drawn_is_refused(walk):
    angles_only = replace(walk, skeleton=replace(walk.skeleton, offsets=None))
    for clip, message in [
        (files_clip({"a.bvh": walk[:0]}), "'a.bvh' has no frames"),
        (files_clip({"a.npz": angles_only}), "'a.npz' has no bone offsets"),
    ]:
        with pytest.raises(InputError, match=message):
            stage(clip)


def test_both_kinds_of_fill_are_marked_and_a_skeletons_mark_reaches_its_head(walk):
    markers = with_fill(with_fill(as_cloud(walk[:5]), 1, 7), 3, 2, "interpolated")
    assert np.argwhere(figure_of(markers).filled).tolist() == [[1, 7], [3, 2]]
    figure = figure_of(with_fill(walk[:5], 2))
    assert figure.filled.shape == figure.points.shape[:2]
    assert figure.filled.mean(axis=1).tolist() == [0, 0, 1, 0, 0]
    assert figure_of(with_fill(walk[:5], [])).filled is None
