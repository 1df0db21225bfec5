from dataclasses import replace

import numpy as np
import pytest

from vtln.errors import InputError
from vtln.motion.records import EndSite, Motion, Skeleton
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
