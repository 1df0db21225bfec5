import functools
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from vtln.data.sample import ACTIONS, synthetic_take
from vtln.formats.expmap import to_motion
from vtln.motion.grounding import grounded
from vtln.motion.skeletons import H36M

TILT = Rotation.from_rotvec([0.9, 0, -0.5])


@functools.cache
def upright(action="walking"):
    return to_motion(synthetic_take(1, action, 1), 50)[200::2]


def turned(motion, rotation):
    rotations, translations = motion.rotations.copy(), motion.translations.copy()
    rotations[:, 0] = (rotation * Rotation.from_rotvec(rotations[:, 0])).as_rotvec()
    translations[:, 0] = rotation.apply(translations[:, 0])
    return replace(motion, rotations=rotations, translations=translations)


def drifting():
    """A walk that pitches 3 degrees a second and climbs, as a poor forecast does."""
    columns = synthetic_take(1, "walking", 1)
    columns[:, 1] += 2
    columns[:, 3] += 0.001
    return to_motion(columns, 50)[200::2]


def degrees_apart(a, b):
    """Between the verticals of two motions, as their pelvises see them."""
    ups = [Rotation.from_rotvec(m.rotations[:, 0]).inv().apply([0, 1, 0]) for m in (a, b)]
    return np.degrees(np.arccos(np.vecdot(*ups).clip(-1, 1)))


def lowest(motion):
    return motion.positions()[..., 1].min(axis=1)


def posed(**pitches):
    """Six seconds at rest, with the named joints pitched from frame to frame."""
    columns = np.zeros((150, 33, 3))
    for index, name in enumerate(H36M.names, start=1):
        columns[:, index, 0] = -pitches.get(name.removeprefix("Left").removeprefix("Right"), 0)
    motion = to_motion(columns.reshape(150, 99), 25)
    motion.rotations[:, 0, 0] = pitches.get("Hips", 0)
    return motion


@pytest.mark.parametrize("action", ACTIONS)
@pytest.mark.parametrize("rotation", [TILT, Rotation.from_rotvec([np.pi, 0, 0])])
def test_a_tilted_figure_is_stood_on_the_floor_by_its_root_alone(action, rotation):
    truth = upright(action)[:150]
    tilted = turned(truth, rotation)
    before = tilted.rotations.copy()
    result = grounded(tilted)
    assert degrees_apart(result, truth).max() < 6
    assert np.abs(lowest(result)).max() < 15
    np.testing.assert_array_equal(result.rotations[:, 1:], truth.rotations[:, 1:])
    np.testing.assert_array_equal(result.translations[:, 1:], truth.translations[:, 1:])
    np.testing.assert_array_equal(tilted.rotations, before)


def test_drift_is_removed_and_speed_and_turning_are_kept():
    def root_motion(motion):
        x, _, z = np.diff(motion.translations[:, 0], axis=0).T
        heading = np.unwrap(np.arctan2(x, z))
        return np.hypot(x, z).sum(), heading[-30:].mean() - heading[:30].mean()

    result = grounded(drifting(), settled=50)
    assert degrees_apart(drifting(), upright()).max() > 12
    assert degrees_apart(result, upright()).max() < 6
    assert np.abs(lowest(result)).max() < 20
    np.testing.assert_allclose(root_motion(result), root_motion(upright()), rtol=0.02)


def test_sitting_is_not_tipped_over_the_feet():
    sitting = posed(UpLeg=-np.pi / 2, Leg=np.pi / 2)
    result = grounded(turned(sitting, TILT))
    assert degrees_apart(result, sitting).max() < 1
    np.testing.assert_allclose(result.translations[:, 0, 1], 454.2, atol=1)


def test_someone_who_travels_in_a_crouch_is_not_taken_to_sit():
    crouching = posed(Hips=0.7, UpLeg=-1.1, Leg=0.55)
    crouching.translations[:, 0, 2] = 40 * np.arange(150)
    assert degrees_apart(grounded(turned(crouching, TILT)), crouching).max() < 6


def test_a_bow_keeps_its_legs_under_it():
    bow = 1.4 * np.sin(np.linspace(0, np.pi, 150)) ** 4
    bowing = posed(Hips=bow, UpLeg=-bow)
    assert degrees_apart(grounded(turned(bowing, TILT)), bowing).max() < 6


@pytest.mark.parametrize("settled", [1, 50, 149, 150, 400])
def test_the_settled_frames_depend_on_themselves_alone(settled):
    motion = drifting()[:150]
    whole, seed = grounded(motion, settled), grounded(motion[:settled])
    np.testing.assert_allclose(whole[:settled].positions(), seed.positions(), atol=1e-8)


def test_there_is_no_jitter_and_no_jump_after_the_settled_frames():
    def jolt(motion):
        return np.linalg.norm(np.diff(motion.positions()[:, [0, 15]], 2, axis=0), axis=-1).max()

    assert jolt(grounded(drifting()[:150], 50)) < 1.5 * jolt(upright()[:150])


def test_a_forecast_that_turns_non_finite_is_grounded_up_to_there():
    motion = drifting()[:100]
    motion.rotations[60:] = np.nan
    result = grounded(motion, 50)
    np.testing.assert_array_equal(result.translations[:60], grounded(motion[:60], 50).translations)
    assert np.isnan(result.rotations[60:]).all()


def test_what_cannot_be_grounded_is_returned_as_it_is():
    motion = upright()[:10]
    unnamed = replace(motion, skeleton=replace(H36M, names=tuple(map(str, range(32)))))
    boneless = replace(motion, skeleton=replace(H36M, offsets=None))
    for other in (motion[:0], unnamed, boneless):
        assert grounded(other) is other


@pytest.mark.parametrize("action", ["walking", "sitting", "sittingdown"])
@pytest.mark.slow
def test_real_clips_end_on_the_floor_with_the_head_up(real_data, action):
    with zipfile.ZipFile(real_data / "data" / "h3.6m.zip") as archive:
        columns = np.loadtxt(archive.open(f"h3.6m/dataset/S1/{action}_1.txt"), delimiter=",")[::2]
    for start in range(100, 1000, 300):
        result = grounded(to_motion(columns[start : start + 150], 25), 50)
        assert np.abs(lowest(result)).mean() < 10
        heights = result.positions()[..., 1].mean(axis=0)
        assert heights[H36M.names.index("Head")] > heights[0] + 300
