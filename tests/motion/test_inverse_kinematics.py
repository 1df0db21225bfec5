from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from tests.walkers import NAMES, SKELETON, walker
from vtln.motion.bodies import body_points, tree_of
from vtln.motion.inverse_kinematics import reaching
from vtln.motion.records import EndSite, Motion

TREE, ALL = tree_of(SKELETON), np.ones(len(NAMES), bool)


def reached(guess, targets, may_turn=ALL, mover=0, **doubt):
    poses = reaching(TREE, guess.rotations, guess.translations, targets, may_turn, mover, **doubt)
    return Motion(SKELETON, 25, *poses)


def test_targets_that_the_skeleton_can_reach_are_reached():
    guess, random = walker(frames=50), np.random.default_rng(0)
    rotations = guess.rotations + 0.4 * random.standard_normal(guess.rotations.shape)
    true = replace(walker(1, 50), rotations=rotations, translations=walker(1, 50).translations)
    true.translations[:, 0] += [30, 5, -20]
    assert abs(reached(guess, true.positions()).positions() - true.positions()).max() < 0.6


def test_a_pose_that_is_already_there_keeps_its_twists():
    pose = replace(walker(), rotations=np.random.default_rng(1).uniform(-1, 1, (100, 13, 3)))
    np.testing.assert_allclose(
        reached(pose, pose.positions()).matrices(), pose.matrices(), atol=1e-9
    )


def test_a_bone_swings_the_shortest_way_and_half_as_far_at_the_length_of_its_doubt():
    guess, shin = replace(walker(frames=1), rotations=np.zeros((1, 13, 3))), NAMES.index("LeftLeg")
    true = replace(guess, rotations=guess.rotations.copy())
    true.rotations[0, shin] = Rotation.from_euler("yx", [1, 0.1]).as_rotvec()
    np.testing.assert_allclose(
        reached(guess, true.positions()).rotations[0, shin], [0.1, 0, 0], atol=1e-3
    )
    halved = reached(guess, true.positions(), doubt=42 / TREE.size)
    np.testing.assert_allclose(halved.rotations[0, shin], [0.05, 0, 0], atol=1e-3)


def test_a_bone_turns_half_as_far_towards_a_target_at_half_its_length():
    guess, shin = replace(walker(frames=1), rotations=np.zeros((1, 13, 3))), NAMES.index("LeftLeg")
    targets = guess.positions()
    targets[0, shin + 1] = targets[0, shin] + Rotation.from_euler("x", 0.1).apply([0, -21, 0])
    np.testing.assert_allclose(reached(guess, targets).rotations[0, shin], [0.05, 0, 0], atol=1e-3)


def test_wild_targets_stretch_no_bone_and_move_no_held_joint():
    guess, may_turn = walker(), np.array([name != "Chest" for name in NAMES])
    targets = np.random.default_rng(2).normal(0, 80, (100, 13, 3))
    targets[0] = 0
    posed = reached(guess, targets, may_turn, mover=None)
    assert np.isfinite(posed.rotations).all()
    np.testing.assert_array_equal(posed.translations, guess.translations)
    np.testing.assert_array_equal(posed.rotations[:, 1], guess.rotations[:, 1])


def test_the_body_has_end_sites_but_neither_fingers_nor_a_root_on_the_floor():
    fingers = [(f"Finger{i}", 5, (i - 2.0, -9.0, 0.0)) for i in range(5)]
    fingers += [(f"Tip{i}", 14 + i, (0.0, -8.0, 0.0)) for i in range(5)]
    body = zip(NAMES, np.add(SKELETON.parents, 1).tolist(), SKELETON.offsets, strict=True)
    names, parents, offsets = zip(("Floor", -1, (0.0, 0.0, 0.0)), *body, *fingers, strict=True)
    channels = (SKELETON.channels[0], *SKELETON.channels, *[SKELETON.channels[1]] * 10)
    crown = (EndSite(3, (0.0, 15.0, 0.0)),)
    skeleton = replace(
        SKELETON, names=names, parents=parents, offsets=offsets, channels=channels, end_sites=crown
    )
    tree = tree_of(skeleton)
    assert (tree.hips, tree.body) == (1, [*range(1, 19), 24])
    rest = body_points(tree, np.zeros((24, 3)), np.array(offsets))
    np.testing.assert_allclose(rest[-1], [0, 77, 2])
