from dataclasses import replace

import numpy as np
import pytest

import vtln
from vtln.data.benchmarks.loading import as_positions, load_benchmark
from vtln.evaluation import realism
from vtln.evaluation.baselines import baseline_forecasts
from vtln.evaluation.realism import counted_clips, fit_realism
from vtln.formats.motions import from_array
from vtln.formats.reading import Reading
from vtln.motion.records import Motion
from vtln.representations.arrays import fit_feature_representation
from vtln.representations.heading import fit_heading_representation
from vtln.representations.points import fit_point_representation

pytestmark = pytest.mark.usefixtures("all_ndms_references")


@pytest.fixture(scope="module")
def short(walking):
    """The synthetic walking, with little to train on."""
    dataset = walking[0]
    return replace(dataset, train=tuple(t._replace(columns=t.columns[:100]) for t in dataset.train))


def figures(ratios):
    return {key: r.over(np.ones((1, len(r.wholes)))).item() for key, r in ratios.items()}


def scores(dataset, spoil=lambda clips: [], count=4, frames=50):
    action = dataset.scored_actions[0]
    clips = dataset.clips(action, count, 10, frames)
    ratios = fit_realism(dataset, action).scores(clips.past, clips.truth, spoil(clips))
    return list(map(figures, ratios))


def converted(dataset, change, fit):
    """The data set as a user's own files would give it, with `change` made to each motion."""
    takes = (*dataset.train, *dataset.held_out)
    motions = [change(dataset.representation.to_motion(take.columns, 0)) for take in takes]
    representation = fit(motions)
    takes = [
        take._replace(columns=representation.from_motion(motion))
        for take, motion in zip(takes, motions, strict=True)
    ]
    train, held_out = takes[: len(dataset.train)], takes[len(dataset.train) :]
    return replace(dataset, representation=representation, train=train, held_out=held_out)


def spoiled_copies(clips):
    """Human3.6M's columns: frozen, jittering, frozen while gliding, and drifting sideways."""
    baselines = baseline_forecasts(clips.past, clips.truth.shape[1], np.arange(6))
    jittering, drifting = clips.truth.copy(), clips.truth.copy()
    jittering[..., 6:] += np.random.default_rng(0).normal(0, 0.03, jittering[..., 6:].shape)
    drifting[..., 0] += 16  # In millimetres at 50 Hz: 0.8 m/s.
    return [baselines["zero velocity"], jittering, baselines["running average 4"], drifting]


def assert_ranked(truth, frozen, *others):
    assert truth["ndms"] > 0.1 + max(each["ndms"] for each in (frozen, *others))
    assert truth["foot_skate"] < min(each["foot_skate"] for each in others) - 0.2
    assert frozen["foot_skate"] == 0


def test_the_truth_ranks_above_a_frozen_a_jittering_and_a_sliding_copy(short):
    assert_ranked(*scores(short, spoiled_copies))


@pytest.mark.slow
def test_a_real_walk_ranks_above_them_too(real_data):
    dataset = load_benchmark(str(real_data / "data/h3.6m.zip"), "walking")
    assert_ranked(*scores(dataset, spoiled_copies, 8, 100))


def test_positions_have_bones_that_stretch_and_no_path_to_skate_on(short):
    truth, larger = scores(as_positions(short), lambda clips: [1.1 * clips.truth])
    assert truth.keys() == {"ndms", "bone_stretch"}
    assert (truth["bone_stretch"], larger["bone_stretch"]) == pytest.approx((0, 0.1), abs=1e-5)


def test_a_users_skeleton_may_have_any_unit_floor_and_vertical_axis(short):
    def in_inches_with_z_up(motion):
        offsets = np.roll(motion.skeleton.offsets, 1, -1) / 25.4
        skeleton = replace(motion.skeleton, offsets=tuple(map(tuple, offsets)))
        translations = np.roll(motion.translations, 1, -1) / 25.4
        translations[:, 0, 2] += 30
        return Motion(skeleton, motion.fps, np.roll(motion.rotations, 1, -1), translations)

    own = converted(short, in_inches_with_z_up, fit_heading_representation)
    assert fit_realism(own, "walking").feet == ((8, 3), pytest.approx(0.0254, rel=0.02))
    assert scores(own)[0] == pytest.approx(scores(short)[0], abs=0.04)
    stated = replace(own.representation, reading=Reading(unit="cm"))
    assert fit_realism(replace(own, representation=stated), "walking").feet.scale == 0.01


def test_points_are_judged_if_their_names_tell_hips_and_feet_and_features_never(short):
    def points(motion):
        return from_array(motion.positions()[:, [6, 1, 8, 3, 9, 4, 14]], "points", motion.fps)

    def markers(motion):
        names = ("LASI", "RASI", "LANK", "RANK", "LTOE", "RTOE", "C7")
        return replace(points(motion), skeleton=replace(points(motion).skeleton, names=names))

    def features(motion):
        return from_array(motion.rotations[:, 1], "features", motion.fps)

    marked = converted(short, markers, fit_point_representation)
    (named,) = scores(marked)
    assert named.keys() == {"ndms", "foot_skate"}
    assert named["foot_skate"] == pytest.approx(scores(short)[0]["foot_skate"], abs=0.04)
    flat = replace(marked.representation, dimensions=2)
    assert scores(replace(marked, representation=flat)) == [{}]
    assert scores(converted(short, points, fit_point_representation)) == [{}]
    assert scores(converted(short, features, fit_feature_representation)) == [{}]


def test_a_scored_take_gives_no_reference_windows_even_if_it_is_also_trained_on(short):
    leaking = replace(short, train=(*short.train, *short.held_out))
    assert scores(leaking) == scores(short)
    assert "ndms" not in scores(short, frames=6)[0]


def test_only_an_even_spread_of_clips_counts_in_any_chunks(short, monkeypatch):
    def frozen(past, frames, action):
        return past[:, -1:].repeat(frames, axis=1)

    assert counted_clips(63).all() and counted_clips(3001).sum() == 64
    monkeypatch.setattr(realism, "_MOST_CLIPS", 4)
    clips, fitted = short.clips("walking", 12, 10, 10), fit_realism(short, "walking")
    counted = counted_clips(12)
    assert clips.takes[counted].tolist() == [0, 1, 0, 1]
    (alone,) = fitted.scores(clips.past[counted], clips.truth[counted], [])
    result = vtln.evaluate(frozen, vtln.Dataset(short), clips=12, frames=10, batch_size=2)
    assert {key: result.scores[f"{key}/truth"] for key in alone} == pytest.approx(figures(alone))
