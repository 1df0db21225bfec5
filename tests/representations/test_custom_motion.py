import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from vtln.data.sample import synthetic_take
from vtln.formats import amass
from vtln.formats.motions import from_array
from vtln.motion import rigs
from vtln.motion.anatomy import partners
from vtln.motion.records import Motion, Skeleton
from vtln.motion.skeletons import CMU, H36M
from vtln.representations.arrays import fit_feature_representation
from vtln.representations.expmap import ExpmapRepresentation
from vtln.representations.features import fit_features
from vtln.representations.heading import fit_heading_representation
from vtln.representations.points import fit_point_representation
from vtln.representations.storage import features_from_json, features_to_json

BENCHMARK = ExpmapRepresentation(H36M, 25.0)
WALK = BENCHMARK.to_motion(synthetic_take(1, "walking", 1)[:400:2], 0)


def moved(motion, turn, shift=(0, 0, 0)):
    rotations, translations = motion.rotations.copy(), motion.translations.copy()
    rotations[:, 0] = (turn * Rotation.from_rotvec(rotations[:, 0])).as_rotvec()
    translations[:, 0] = turn.apply(translations[:, 0]) + shift
    return replace(motion, rotations=rotations, translations=translations)


def scaled(motion, factor):
    offsets = tuple(map(tuple, factor * np.array(motion.skeleton.offsets)))
    skeleton = replace(motion.skeleton, offsets=offsets)
    return replace(motion, skeleton=skeleton, translations=factor * motion.translations)


def spinning(motion):
    turns = Rotation.from_rotvec(np.outer(0.1 * np.arange(len(motion)), [0, 1, 0]))
    return moved(motion, turns)


def under_a_still_root(motion):
    old, frames = motion.skeleton, len(motion)
    skeleton = Skeleton(
        ("Reference", *old.names),
        (-1, *(parent + 1 for parent in old.parents)),
        ((0.0, 0.0, 0.0), *old.offsets),
        (old.channels[0], *old.channels),
    )
    rotations = np.hstack([np.tile([0, 2.0, 0], (frames, 1, 1)), motion.rotations])
    translations = np.hstack([np.tile([70.0, 5, -9], (frames, 1, 1)), motion.translations])
    return Motion(skeleton, motion.fps, rotations, translations)


def with_a_sliding_head(motion):
    translations = motion.translations.copy()
    translations[:, H36M.names.index("Head"), 1] += 40 * np.sin(np.arange(len(motion)) / 5)
    return replace(motion, translations=translations)


RIGS = {
    "plain": WALK,
    "spinning": spinning(WALK),
    "z_up": moved(WALK, Rotation.from_euler("x", 90, degrees=True)),
    "metres": scaled(WALK, 1e-3),
    "still_root": under_a_still_root(WALK),
    "sliding": with_a_sliding_head(WALK),
}
every_rig = pytest.mark.parametrize("motion", RIGS.values(), ids=RIGS)


def distances(points):
    return np.linalg.norm(points[:, None] - points[None], axis=-1)


@every_rig
def test_a_true_future_comes_back_exactly(motion):
    representation = fit_heading_representation([motion])
    columns = representation.from_motion(motion)
    future = representation.continued(motion[:60], columns)
    assert future.skeleton == motion.skeleton
    np.testing.assert_allclose(future.positions(), motion[59:].positions(), atol=1e-6)
    assert np.abs(np.diff(columns, axis=0)).max() < 0.5


@every_rig
def test_world_positions_are_the_true_ones_up_to_a_rigid_move(motion):
    representation = fit_heading_representation([motion])
    world = representation.world_positions(representation.from_motion(motion)[None, 60:])[0]
    ours, true = (p[::30, 1:].reshape(-1, 3) for p in (world, motion[60:].positions()))
    np.testing.assert_allclose(distances(ours), distances(true), atol=1e-6)
    np.testing.assert_allclose(ours[:, representation.up], true[:, representation.up], atol=1e-6)


def test_columns_ignore_place_heading_and_unit():
    representation = fit_heading_representation([WALK])
    other = scaled(moved(WALK, Rotation.from_euler("y", 3.0), (900, 0, -4000)), 0.1)
    columns = representation.from_motion(WALK)
    np.testing.assert_allclose(representation.from_motion(other), columns, atol=1e-9)
    future = representation.continued(other[:60], columns)
    np.testing.assert_allclose(future.positions(), other[59:].positions(), atol=1e-6)


def test_the_up_axis_and_the_root_joint_come_from_the_data():
    assert fit_heading_representation([RIGS["z_up"]]).up == 2
    assert fit_heading_representation([RIGS["still_root"]]).root_joint == 1


def test_takes_agree_on_a_joint_near_half_a_turn():
    def bent(angles):
        rotations = WALK.rotations.copy()
        rotations[:, 1] = Rotation.from_rotvec(np.outer(angles, [0, 0, 1])).as_rotvec()
        return replace(WALK, rotations=rotations)

    swing = 0.3 * np.cos(np.arange(len(WALK)) / 4)
    motions = [bent(np.pi + swing), bent(np.pi - swing)]
    representation = fit_heading_representation(motions)
    angles = np.concatenate([representation.from_motion(motion)[:, 9] for motion in motions])
    assert np.ptp(angles) == pytest.approx(0.6, abs=0.01)


@pytest.mark.parametrize("name", ["plain", "z_up", "still_root"])
def test_a_mirrored_take_is_the_reflection(name):
    motion = RIGS[name]
    representation = fit_heading_representation([motion])
    columns = representation.from_motion(motion)
    true = representation.world_positions(columns)[::30]
    image = representation.world_positions(representation.mirrored(columns))[
        ::30, partners(motion.skeleton.names)
    ]
    # The two wrists of this skeleton differ in length.
    true, image = (points[:, 1:21].reshape(-1, 3) for points in (true, image))
    np.testing.assert_allclose(distances(image), distances(true), atol=0.1)
    np.testing.assert_allclose(image[:, representation.up], true[:, representation.up], atol=0.1)
    volumes = [np.linalg.det(points[[2, 7, 13]] - points[0]) for points in (true, image)]
    assert volumes[0] == pytest.approx(-volumes[1], rel=1e-3)


def test_no_mirror_without_sides():
    nameless = replace(H36M, names=tuple(f"j{i}" for i in range(32)))
    representation = fit_heading_representation([replace(WALK, skeleton=nameless)])
    assert not representation.space.is_symmetric


def test_amass_clips_have_angles_and_root_motion_but_no_positions():
    standing = moved(WALK, Rotation.from_euler("x", 90, degrees=True))
    translations = standing.translations[:, :24] * (np.arange(24) == 0)[:, None] / 1000
    motion = Motion(amass.SKELETONS[72], 25.0, standing.rotations[:, :24], translations)
    representation = fit_heading_representation([motion])
    columns = representation.from_motion(motion)
    assert (
        representation.up,
        representation.pose_positions(columns),
        representation.world_positions(columns),
    ) == (
        2,
        None,
        None,
    )
    future = representation.continued(motion[:60], columns)
    np.testing.assert_allclose(future.translations, translations[59:], atol=1e-9)


def test_points_come_back_exactly_wherever_they_face():
    points, other = (
        from_array(motion.positions(), "points", 25)
        for motion in (WALK, moved(WALK, Rotation.from_euler("y", 2.0), (500, 0, 80)))
    )
    representation = fit_point_representation([points])
    columns = representation.from_motion(points)
    np.testing.assert_allclose(representation.from_motion(other), columns, atol=1e-9)
    future = representation.continued(other[:60], columns)
    np.testing.assert_allclose(future.positions(), other[59:].positions(), atol=1e-6)


def test_a_benchmark_future_follows_its_past_on_the_floor():
    seed = moved(WALK, Rotation.from_euler("y", 2.0), (500, 0, 80))
    future = BENCHMARK.continued(seed[:60], BENCHMARK.from_motion(seed))
    gaps = np.linalg.norm(future.positions() - seed[59:].positions(), axis=-1)
    assert gaps[0].max() < 1e-6
    assert gaps.max() < 0.02 * np.ptp(seed.translations[:, 0], axis=0).max()


def test_a_cmu_future_comes_back_exactly():
    representation = ExpmapRepresentation(CMU, 25.0)
    columns = np.random.default_rng(0).normal(0, 0.02, (30, 117)).cumsum(axis=0)
    motion = representation.to_motion(columns, 0)
    future = representation.continued(motion[:10], representation.from_motion(motion))
    np.testing.assert_allclose(future.positions(), motion[9:].positions(), atol=1e-9)
    assert representation.true_fps == 60


@pytest.mark.parametrize(
    ("fit", "motion"),
    [
        (fit_heading_representation, RIGS["sliding"]),
        (fit_point_representation, from_array(WALK.positions(), "points", 25)),
        (fit_feature_representation, from_array(WALK.rotations[:, 2], "features", 25)),
    ],
)
def test_representations_describe_every_column_and_survive_storage(fit, motion):
    representation = fit([motion])
    columns = representation.from_motion(motion)
    assert (
        len(representation.importance()) == len(representation.column_joints()) == columns.shape[1]
    )
    assert len(representation.scored_names()) == representation.scored(columns).shape[1]
    stored = json.dumps(features_to_json(fit_features(representation, ["a"], [columns])))
    assert features_from_json(json.loads(stored)).representation == representation


def test_the_root_joint_is_stored_under_its_released_key():
    motion = RIGS["still_root"]
    representation = fit_heading_representation([motion])
    features = fit_features(representation, ["a"], [representation.from_motion(motion)])
    stored = features_to_json(features)["layout"]
    assert stored["carrier"] == 1
    assert "root_joint" not in stored


def test_encoding_too_few_columns_is_an_error():
    representation = fit_heading_representation([RIGS["metres"]])
    columns = representation.from_motion(RIGS["metres"])
    features = fit_features(representation, ["a"], [columns])
    with pytest.raises(IndexError):
        features.encode(columns[:, : features.kept[-1]])


def test_skeleton_differences_are_named():
    renamed = replace(H36M, names=(*H36M.names[:3], "Ankle", *H36M.names[4:]))
    regrown = replace(H36M, parents=(*H36M.parents[:3], 1, *H36M.parents[4:]))
    reposed = replace(H36M, offsets=(*H36M.offsets[:3], (454.0, 0.0, 0.0), *H36M.offsets[4:]))
    assert "'RightFoot' in the first and 'Ankle'" in rigs.skeleton_difference(H36M, renamed)
    assert "parent of 'RightFoot'" in rigs.skeleton_difference(H36M, regrown)
    assert "offset of 'RightFoot'" in rigs.skeleton_difference(H36M, reposed)
    assert rigs.skeleton_difference(H36M, RIGS["metres"].skeleton) is None
