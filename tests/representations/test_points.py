import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tests.walkers import NAMES, markers, points, walker
from vtln.motion.anatomy import partners
from vtln.representations.choosing import fit_representation
from vtln.representations.features import fit_features
from vtln.representations.storage import features_from_json, features_to_json

WALKS = [walker(phase, pace=pace) for phase, pace in ((2.5, 1.0), (1.0, 1.1), (0.3, 0.9))]


def replay_error(train, test, heading="hips"):
    """The world error after 1 s of replaying a past of 33 frames."""
    representation = fit_representation(train, heading)
    columns = representation.from_motion(test)
    true, replayed = (
        representation.world_positions(np.array([columns[i : i + 25] for i in starts]))[:, -1]
        for starts in (range(33, 75), range(42))
    )
    return np.linalg.norm(true - replayed, axis=-1).mean()


def with_origin(motion):
    """Positions of a rig whose root stays at the origin."""
    return points(np.insert(motion.positions(), 0, 0, axis=1))


@pytest.mark.parametrize("first", range(3))
@pytest.mark.parametrize("as_points", [lambda walk: points(walk.positions()), with_origin])
def test_points_score_as_their_skeleton_does_whichever_clip_comes_first(first, as_points):
    test, *train = WALKS[first:] + WALKS[:first]
    error = replay_error([as_points(walk) for walk in train], as_points(test))
    assert error == pytest.approx(replay_error(train, test), rel=0.15)


def test_the_heading_of_one_frame_is_still_offered_and_spins():
    train, test = [markers(walk) for walk in WALKS[:2]], markers(WALKS[2])
    assert replay_error(train, test, "frame") > 3 * replay_error(train, test)


def test_noisy_keypoints_do_not_spin():
    noise = np.random.default_rng(0).normal(0, 1.5, (100, 13, 3))
    cloud = points(WALKS[0].positions() + noise)
    representation = fit_representation([cloud])
    assert any(representation.weights)
    assert np.abs(representation.from_motion(cloud)[:, 3].cumsum()).max() < 0.5


def test_a_root_at_the_origin_stays_there_and_the_body_comes_back_exactly():
    cloud = with_origin(WALKS[0])
    representation = fit_representation([cloud])
    assert representation.fixed == (0,)
    future = representation.continued(cloud[:60], representation.from_motion(cloud))
    np.testing.assert_allclose(future.translations, cloud[59:].translations, atol=1e-9)
    features = fit_features(representation, ["a"], [representation.from_motion(cloud)])
    stored = json.loads(json.dumps(features_to_json(features)))
    assert features_from_json(stored).representation == representation


def test_points_one_above_the_other_have_no_heading():
    noise = np.random.default_rng(0).normal(0, 0.3, (100, 2, 3))
    cloud = points(WALKS[0].positions()[:, :2] + noise)
    assert not fit_representation([cloud]).from_motion(cloud)[:, 3].any()


def test_named_points_mirror_into_their_reflection():
    representation = fit_representation([markers(walk) for walk in WALKS])
    image = WALKS[0].positions()[:, partners(NAMES)] * [1, 1, -1]
    np.testing.assert_allclose(
        representation.mirrored(representation.from_motion(markers(WALKS[0]))),
        representation.from_motion(points(image, NAMES)),
        atol=1e-9,
    )


def test_points_without_names_or_with_one_arm_do_not_mirror():
    positions = WALKS[0].positions()
    one_arm = points(positions[:, [7, 10, 1, 3, 4]], ["ASISl", "ASISr", "STER", "ACRO", "WRIST"])
    for cloud in (points(positions), one_arm):
        representation = fit_representation([cloud])
        assert not representation.space.is_symmetric


def flat(positions):
    return points(np.pad(positions, ((0, 0), (0, 0), (0, 1))), dimensions=2)


def test_points_in_a_plane_turn_in_it_if_seen_from_above_and_never_leave_it():
    circling = Rotation.from_rotvec(np.outer(0.05 * np.arange(100), [0, 0, 1])).as_matrix()
    animal = np.array([[50, 9, 0], [48, 0, 0], [52, 0, 0], [50, -9, 0.0]])
    from_above = flat(np.einsum("fab,pb->fpa", circling, animal)[..., :2])
    from_the_side = flat(WALKS[0].positions()[..., [2, 1]])
    for cloud, up, turn in ((from_above, 2, 0.05), (from_the_side, 1, 0)):
        representation = fit_representation([cloud])
        columns = representation.from_motion(cloud)
        assert representation.up == up
        np.testing.assert_allclose(columns[:, 3], turn, atol=1e-6)
        future = representation.continued(cloud[:60], columns)
        np.testing.assert_allclose(future.translations, cloud[59:].translations, atol=1e-9)
    told = replace(from_the_side, source=replace(from_the_side.source, up=(2, 1)))
    assert fit_representation([told]).up == 2
