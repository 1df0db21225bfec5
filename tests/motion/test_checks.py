"""What every motion is checked for as it is read, and which way is up."""

import logging
from dataclasses import replace

import numpy as np
import pytest

from tests.formats import exports
from tests.formats.exports import deeplabcut, mouse, plain, walk
from tests.walkers import NAMES, points, walker
from vtln.formats.arrays import npy_bytes
from vtln.formats.bvh.writer import bvh_text
from vtln.formats.motions import parse_motion
from vtln.formats.reading import UPS, Reading
from vtln.motion.anatomy import up_axis, up_beside
from vtln.motion.axes import in_turned_world, turn_between
from vtln.motion.clouds import landmarks

WALK = walk(100)


@pytest.fixture
def warned(notes):
    notes.set_level(logging.WARNING, "vtln")
    return notes


def read(content, name="a.csv", **options):
    data = content.encode() if isinstance(content, str) else content
    return parse_motion(data, name, Reading(25, **{"max_gap": 0} | options))


def gaps(motion):
    return [] if motion.missing is None else np.argwhere(motion.missing).tolist()


def places(frames, parts):
    return [[frame, part] for frame in frames for part in parts]


FILES = {"a.csv": plain, "a.c3d": exports.c3d, "a.npy": npy_bytes}


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize(("frames", "parts"), [(range(20, 45), range(13)), (range(70, 73), [9])])
def test_zeros_are_gaps_even_where_the_walk_passes_the_origin(name, frames, parts):
    lost = WALK - WALK[30, 9] + 7
    lost[np.ix_(frames, parts)] = 0
    assert gaps(read(FILES[name](lost), name)) == places(frames, parts)


def test_a_root_that_starts_or_stays_at_the_origin_is_not_lost(warned):
    for markers in (WALK - WALK[0, 0], WALK - WALK[:, :1]):
        assert gaps(read(plain(markers))) == []
    assert not warned.text


def test_deeplabcut_s_minus_ones_are_gaps():
    lost, scores = mouse(), np.full((40, 5), 0.9)
    lost[20:23], scores[20:23] = -1, -1
    assert gaps(read(deeplabcut(lost, scores=scores))) == places(range(20, 23), range(5))


def test_low_confidences_are_counted_and_can_be_gaps(warned):
    scores = np.full((40, 5), 0.9)
    scores[[5, 6, 20, 30], 4] = 0.002
    text = deeplabcut(mouse(), scores=scores)
    assert gaps(read(text)) == []
    assert "4 places (rump), the first of them rump in frame 5; --min_confidence" in warned.text
    assert gaps(read(text, min_confidence=0.5)) == places([5, 6, 20, 30], [4])


@pytest.mark.parametrize(
    ("frames", "parts", "shift", "first"),
    [
        (range(97, 100), [4], None, "LeftHand in frame 97"),
        (range(99, 100), range(13), 600, "Hips in frame 99"),
        (range(3, 5), [9], 2000, "LeftFoot in frame 3"),
        (range(60, 85), [2], 5000, "Head in frame 60"),
    ],
)
def test_sentinels_and_jumps_are_named_and_can_be_gaps(frames, parts, shift, first, warned):
    broken, cells = WALK.copy(), np.ix_(frames, parts)
    broken[cells] = 9999999 if shift is None else broken[cells] + [shift, 0, 0]
    np.testing.assert_allclose(read(plain(broken)).positions(), broken)
    assert f"{first}; --drop_jumps" in warned.text
    assert gaps(read(plain(broken), drop_jumps=True)) == places(frames, parts)


def test_a_body_that_moves_for_good_is_cut_there_and_not_interpolated():
    moved = WALK + 3000 * (np.arange(100) >= 50)[:, None, None]
    assert gaps(read(plain(moved), drop_jumps=True, max_gap=1)) == places([50], range(13))


def test_a_skeleton_s_root_and_features_are_checked_too(warned):
    motion = walker()
    motion.translations[40, 0, 0] += 500
    mended = read(bvh_text(motion), "a.bvh", drop_jumps=True, max_gap=0.2)
    np.testing.assert_allclose(mended.positions(), walker().positions(), atol=0.5)
    read("a,b\n1,2\n3,-9999\n2,4\n")
    assert "b in frame 1" in warned.text


def test_a_kick_and_a_mouse_s_paw_are_no_jumps(warned):
    kick, paw = WALK.copy(), mouse()
    kick[:, 9, 1] -= 700 * np.tanh(np.arange(100) - 50.5)
    paw[:, 1, 0] += 25 * (np.arange(40) // 6 % 2)
    read(plain(kick)), read(deeplabcut(paw))
    assert not warned.text


@pytest.mark.parametrize("name", UPS)
@pytest.mark.parametrize("kind", ["skeleton", "markers", "unnamed"])
def test_a_body_stands_in_any_of_six_directions(kind, name):
    upright = {"skeleton": walker(), "markers": points(walker().positions(), NAMES)}
    motion = upright.get(kind, points(walker().positions()))
    motion = in_turned_world(motion, turn_between((1, 1), UPS[name]))
    assert up_axis([motion]) == UPS[name]
    if kind != "unnamed":
        assert {up_beside(motion, others) for others in UPS.values()} == {UPS[name]}


def test_neither_the_screen_s_axis_nor_an_origin_at_the_hips_turns_a_body_over():
    assert up_axis([read(exports.c3d(WALK, POINT_Y_SCREEN="-Z"), "a.c3d")]) == (2, 1)
    legs = [0, 2, *[8, 9, 11, 12] * 4]  # Gait laboratories put most markers on the legs.
    from_hips = (walker().positions() - walker().positions()[:, :1])[:, legs]
    assert up_axis([points(from_hips, [NAMES[joint] for joint in legs])]) == (1, 1)


@pytest.mark.parametrize("height", [0, 80])
def test_someone_on_the_floor_or_on_a_bed_is_not_stood_up(height):
    lying = in_turned_world(points(walker()[:1].positions(), NAMES), turn_between((1, 1), (0, 1)))
    pose = lying.translations - lying.translations.min(axis=1) + [60, height, 90]
    assert up_beside(replace(lying, translations=pose), (1, 1)) == (1, 1)


def test_a_somersault_is_not_turned_over():
    inverted = in_turned_world(points(walker()[:5].positions(), NAMES), np.diag([-1.0, -1, 1]))
    aloft = replace(inverted, translations=inverted.translations + np.array([0, 200, 0]))
    assert up_beside(aloft, (1, 1)) == (1, 1)


def test_landmarks_tremble_among_a_moving_body_and_a_trunk_is_none():
    noise = np.random.default_rng(0).normal(scale=0.3, size=(200, 13, 2))
    walls = np.array([[100, 100], [700, 100], [100, 700], [700, 700]] * 2) + np.zeros((200, 1, 1))
    arena = np.pad(np.hstack([walls, mouse(200)]) + noise, ((0, 0), (0, 0), (0, 1)))
    assert landmarks([arena]) == tuple(range(8))
    waving = walker(frames=200)
    waving.translations[:, 0], waving.rotations[:, [0, 1, 7, 8, 10, 11]] = 0, 0
    waving.rotations[:, 5] = waving.rotations[:, 3] = 2 * waving.rotations[:, 3]
    assert landmarks([waving.positions()]) == ()
