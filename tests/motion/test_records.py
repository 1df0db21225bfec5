from dataclasses import replace

import numpy as np
import pytest

from vtln.errors import InputError
from vtln.motion.records import EndSite, Motion, Skeleton, concatenated
from vtln.motion.resampling import resample
from vtln.motion.skeletons import CMU, H36M

STICK = Skeleton(
    ("Base", "Tip"), (-1, 0), ((0, 0, 0), (0, 2, 0)), ((), ()), (EndSite(1, (0, 1, 0)),)
)


@pytest.fixture
def motion():
    rotations, translations = np.random.default_rng(0).normal(size=(2, 10, 2, 3))
    return Motion(STICK, 50.0, rotations, translations, np.arange(10.0)[:, None])


@pytest.mark.parametrize(
    ("cut", "frames", "fps"),
    [(np.s_[2:5], [2, 3, 4], 50), (np.s_[::5], [0, 5], 10), (np.s_[3::-2], [3, 1], 25)],
)
def test_a_slice_cuts_every_array_and_keeps_time(motion, cut, frames, fps):
    part = motion[cut]
    assert (len(part), part.fps, part.skeleton) == (len(frames), fps, STICK)
    for field in ("rotations", "translations", "features"):
        np.testing.assert_array_equal(getattr(part, field), getattr(motion, field)[frames])


def test_an_index_is_refused_with_the_cure(motion):
    with pytest.raises(TypeError, match="slice"):
        motion[3]


def test_the_repr_is_one_line(motion):
    assert repr(motion) == "Motion(10 frames at 50 fps, 2 joints)"


def test_positions_turn_column_vectors_and_leave_out_end_sites():
    quarter_turn = np.array([[[0, 0, np.pi / 2], [0, 0, 0]]])
    motion = Motion(STICK, 25.0, quarter_turn, np.array([[[5.0, 0, 1], [0, 2, 0]]]))
    np.testing.assert_allclose(motion.positions(), [[[5, 0, 1], [3, 0, 1]]], atol=1e-12)
    assert motion[:0].positions().shape == (0, 2, 3)


def test_positions_need_offsets(motion):
    with pytest.raises(InputError, match="no bone offsets"):
        replace(motion, skeleton=replace(STICK, offsets=None)).positions()


@pytest.mark.parametrize(("skeleton", "joints"), [(H36M, 32), (CMU, 38)])
def test_benchmark_skeletons_are_ordered_hashable_and_have_their_left_at_plus_x(skeleton, joints):
    assert len(set(skeleton.names)) == len(skeleton.offsets) == len(skeleton.channels) == joints
    assert all(parent < joint for joint, parent in enumerate(skeleton.parents))
    assert replace(skeleton) in {skeleton}
    assert skeleton.offsets[skeleton.names.index("LeftUpLeg")][0] > 0


@pytest.fixture
def spinning():
    """Three joints in a chain, each of which turns several times about its own axis."""
    chain = Skeleton(("a", "b", "c"), (-1, 0, 1), ((0, 0, 0), (0, 2, 0), (1, 0, 0)), ((),) * 3)
    rotations = np.linspace(0.3, 9, 60)[:, None, None] * np.array([[0, 0, 1], [1, 0, 0], [1, 1, 0]])
    translations = np.tile(np.array(chain.offsets, float), (60, 1, 1))
    translations[:, 0, 0] = np.arange(60)
    return Motion(chain, 30.0, rotations, translations)


def hamilton(a, b):
    w = a[:, :1] * b[:, :1] - (a[:, 1:] * b[:, 1:]).sum(-1, keepdims=True)
    return np.hstack([w, a[:, :1] * b[:, 1:] + b[:, :1] * a[:, 1:] + np.cross(a[:, 1:], b[:, 1:])])


def test_quaternions_keep_their_sign_through_whole_turns(spinning):
    angles = np.linalg.norm(spinning.rotations, axis=-1, keepdims=True)
    local = np.dstack([np.cos(angles / 2), np.sin(angles / 2) * spinning.rotations / angles])
    np.testing.assert_allclose(spinning.quaternions(), local, atol=1e-12)
    last = hamilton(hamilton(local[:, 0], local[:, 1]), local[:, 2])
    np.testing.assert_allclose(spinning.quaternions(world=True)[:, 2], last, atol=1e-12)
    assert spinning[:0].quaternions(world=True).shape == (0, 3, 4)


def test_world_matrices_carry_the_bones(spinning):
    bone = spinning.matrices(world=True)[:, 1] @ spinning.skeleton.offsets[2]
    np.testing.assert_allclose(bone, np.diff(spinning.positions(), axis=1)[:, 1], atol=1e-12)


@pytest.mark.parametrize("world", [False, True])
def test_a_motion_is_built_from_its_quaternions_or_matrices(spinning, world):
    skeleton, moves = spinning.skeleton, spinning.translations
    quaternions, matrices = spinning.quaternions(world=world), spinning.matrices(world=world)
    for built in (
        Motion.from_quaternions(skeleton, 30, -2 * quaternions, moves[:, 0], world=world),
        Motion.from_matrices(skeleton, 30, 1.1 * matrices, moves, world=world),
    ):
        np.testing.assert_allclose(built.matrices(), spinning.matrices(), atol=1e-9)
        np.testing.assert_allclose(built.positions(), spinning.positions(), atol=1e-9)


@pytest.mark.parametrize(
    ("build", "values", "root", "message"),
    [
        (Motion.from_quaternions, np.ones((5, 2, 3)), None, r"give \[frames, 2, 4\]"),
        (Motion.from_quaternions, np.zeros((5, 2, 4)), None, "no rotation"),
        (Motion.from_quaternions, np.full((5, 2, 4), np.nan), None, "NaN"),
        (Motion.from_quaternions, np.ones((5, 2, 4)), np.ones((4, 3)), "4 positions for 5"),
        (Motion.from_matrices, -np.tile(np.eye(3), (5, 2, 1, 1)), None, "mirrors"),
    ],
)
def test_what_is_no_rotation_is_refused(build, values, root, message):
    with pytest.raises(InputError, match=message):
        build(STICK, 25, values, root)


def test_gaps_follow_their_frames(motion):
    gappy = replace(motion, missing=np.arange(10)[:, None] == 4)
    assert np.flatnonzero(gappy[2:].missing).tolist() == [2]
    assert np.flatnonzero(resample(gappy, 100).missing).tolist() == [7, 8, 9]
    assert np.flatnonzero(concatenated(motion, gappy).missing).tolist() == [14]
