"""Planting feet, on a synthetic walker whose speed over the ground is known exactly."""

import json
import logging
from dataclasses import replace
from functools import partial

import jax
import numpy as np
import pytest

from tests import walkers
from vtln.data.custom.building import custom_dataset
from vtln.data.custom.recordings import Recording
from vtln.models.registry import make_model
from vtln.motion.records import Motion
from vtln.motion.rigs import body_size
from vtln.nn.noise import row_keys
from vtln.representations.choosing import fit_representation
from vtln.representations.feet import find_feet, frames_to_plant, planted
from vtln.runs.config import RunSpec, describe, from_stored, to_stored
from vtln.runs.folder import lock
from vtln.runs.trained import Trained

FEET = (walkers.NAMES.index("LeftFoot"), walkers.NAMES.index("RightFoot"))
PAST, FRAMES = 20, 100
TOTAL = PAST + frames_to_plant(FRAMES, 25)
LEG, STEP = 86.0, 4.0
LATE = slice(50, None)


def strider(future_step=STEP, past_step=STEP, lift=0.0):
    """Stiff legs, of which the standing one moves back by STEP centimetres in each frame.

    So the feet stay put if and only if the root's step is the same.
    """
    frames = np.arange(TOTAL)
    ahead = STEP * (np.abs(frames % 28 - 14) - 7)
    rotations = np.zeros((TOTAL, len(walkers.NAMES), 3))
    rotations[:, [7, 10], 0] = np.outer(np.arcsin(ahead / LEG), [-1, 1])
    translations = np.tile(walkers.SKELETON.offsets, (TOTAL, 1, 1))
    translations[:, 0, 1] = 4 + np.sqrt(LEG**2 - ahead**2) + lift * (frames >= PAST - 4)
    translations[:, 0, 2] = np.cumsum(np.where(frames < PAST, past_step, future_step))
    return Motion(walkers.SKELETON, 25.0, rotations, translations)


def as_z_up_markers(motion):
    return walkers.markers(walkers.turned(motion, walkers.Y_TO_Z), up=(2, 1))


ANGLES = fit_representation([strider()])
POINTS = fit_representation([as_z_up_markers(strider())])
_planted = jax.jit(planted, static_argnums=(0, 1, 2))


def plant(motion, representation=ANGLES, frames=FRAMES):
    """The future's columns before and after planting."""
    rows = representation.from_motion(motion).astype(np.float32)
    past, future = rows[:PAST], rows[PAST : PAST + frames_to_plant(frames, 25)]
    return future[:frames], np.array(_planted(representation, FEET, frames, past, future))


def steps(columns, representation=ANGLES):
    """The root's and the slower foot's step over the ground in each frame, in centimetres."""
    positions = np.delete(representation.to_motion(columns, 0).positions(), representation.up, -1)
    lengths = np.linalg.norm(np.diff(positions, axis=0), axis=-1)
    return lengths[:, 0], lengths[:, FEET].min(axis=1)


def feet_of(motion):
    representation = fit_representation([motion])
    return find_feet(representation, [representation.from_motion(motion)])


def test_the_feet_are_found_without_names():
    assert feet_of(strider()) == FEET
    assert feet_of(walkers.points(strider().positions())) == FEET


def test_points_halfway_up_the_body_are_no_feet():
    positions = strider().positions()
    positions[:, FEET, 1] += 80
    assert feet_of(walkers.points(positions, up=(1, 1))) == ()


def test_there_are_no_feet_where_nothing_stands_while_the_body_travels(walking):
    assert feet_of(strider(0, 0)) == ()
    assert feet_of(strider()[:24]) == ()
    assert feet_of(strider(3 * STEP, 3 * STEP)) == ()
    assert feet_of(walkers.points(walkers.walker().positions()[:, :7])) == ()
    benchmark, _ = walking
    assert find_feet(benchmark.representation, [take.columns for take in benchmark.train]) == ()


@pytest.mark.parametrize(
    ("representation", "written"), [(ANGLES, lambda motion: motion), (POINTS, as_z_up_markers)]
)
def test_legs_catch_up_with_a_root_that_outruns_them(representation, written):
    before, after = plant(written(strider(1.5 * STEP)), representation)
    assert steps(before, representation)[1].mean() == pytest.approx(STEP / 2, rel=0.01)
    root, foot = steps(after, representation)
    assert np.median(foot[LATE]) < 0.02 * STEP
    assert root[LATE].mean() == pytest.approx(1.5 * STEP, rel=0.03)
    np.testing.assert_allclose(after[:2], before[:2], atol=2e-3)


@pytest.mark.parametrize(("step", "kept"), [(3 * STEP, 2 * STEP), (0.8 * STEP, STEP)])
def test_the_root_takes_the_speed_that_legs_can_give_at_one_to_two_times_their_tempo(step, kept):
    root, foot = steps(plant(strider(step))[1])
    assert np.median(root[LATE]) == pytest.approx(kept, rel=0.03)
    assert np.median(foot[LATE]) < 0.03 * STEP


@pytest.mark.parametrize(
    "motion",
    [
        pytest.param(strider(0, 0), id="a treadmill"),
        pytest.param(strider(0), id="legs that move below a still root"),
        pytest.param(strider(4 * STEP, 4 * STEP), id="skates"),
        pytest.param(strider(1.5 * STEP, lift=30), id="in the air"),
    ],
)
def test_other_motion_is_left_as_it_is(motion):
    before, after = plant(motion)
    np.testing.assert_allclose(after, before, atol=1e-4)


def test_a_true_walk_hardly_changes():
    before, after = plant(strider())
    np.testing.assert_allclose(after, before, atol=2e-3)


def test_a_short_forecast_begins_a_longer_one():
    motion = strider(3 * STEP)
    np.testing.assert_allclose(plant(motion, frames=60)[1], plant(motion)[1][:60], atol=1e-5)


def test_joint_places_are_the_positions_also_below_a_joint_that_slides():
    motion = walkers.walker()
    motion.translations[:, 8, 1] += np.linspace(0, 9, len(motion))
    representation = fit_representation([motion])
    rows = representation.from_motion(motion).astype(np.float32)
    places = jax.jit(partial(representation.joint_places, joints=FEET))(rows)
    size = body_size(motion.skeleton)
    assert representation.sliding == (8,)
    np.testing.assert_allclose(
        places * size, representation.pose_positions(rows)[:, FEET, :], atol=1e-3
    )


@pytest.fixture(scope="module")
def dataset():
    clips = [
        Recording(f"{i}.bvh", f"clips/{i}.bvh", "walk", strider()[i : 100 + 9 * i])
        for i in range(3)
    ]
    return custom_dataset(clips, "striders")


@pytest.fixture(scope="module")
def config_of(dataset):
    return lambda name: describe(RunSpec(name, "cpu", make_model(name, "cpu", {})), dataset)


def test_a_new_run_of_our_models_stores_its_feet_and_names_them(
    config_of, dataset, tmp_path, caplog
):
    with (
        caplog.at_level(logging.INFO, "vtln"),
        lock(tmp_path, config_of("vtln"), dataset) as stored,
    ):
        assert stored.features.feet == FEET
    assert "LeftFoot, RightFoot as feet" in caplog.text
    assert config_of("vtln-diverse").features.feet == FEET
    assert config_of("erd").features.feet == ()


def test_a_run_that_stores_no_feet_resumes_without_them(config_of, dataset, tmp_path):
    stored = to_stored(config_of("vtln"))
    del stored["features"]["feet"]
    (tmp_path / "config.json").write_text(json.dumps(stored))
    with lock(tmp_path, config_of("vtln"), dataset) as resumed:
        assert resumed.features.feet == from_stored(stored).features.feet == ()


def test_a_run_with_feet_plants_its_forecasts(config_of):
    config, rows = config_of("vtln"), ANGLES.from_motion(strider(1.5 * STEP)).astype(np.float32)
    features = replace(config.features, representation=ANGLES)
    before, after = plant(strider(1.5 * STEP))

    class Replay(type(config.spec.model)):
        def forecast(self, params, features, past, labels, keys, frames, temperature):
            return jax.numpy.asarray(features.encode(rows[PAST : PAST + frames, None]))

    # Every column is learned, so that the replay passes through the features unchanged.
    every = np.arange(rows.shape[1])
    ones = np.ones((3, len(every)), np.float32)
    features = replace(
        features, kept=every, source=every, deviation=ones[0], derivative_scales=ones
    )
    spec, keys = (
        replace(config.spec, model=Replay(seed_frames=PAST)),
        row_keys(jax.random.key(0), 1),
    )
    for feet, expected in ((FEET, after), ((), before)):
        trained = Trained(replace(config, spec=spec, features=replace(features, feet=feet)), {})
        made = trained.forecast(rows[None, :PAST], np.zeros(1, int), keys, FRAMES)
        np.testing.assert_allclose(made[0], expected, atol=1e-4)
