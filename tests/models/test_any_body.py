"""The network on bare points, and the weights that come with it."""

from dataclasses import asdict

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import vtln
from tests.walkers import walker
from vtln.models.any_body import loss, network, shipped
from vtln.models.any_body.echo import echo_of
from vtln.models.any_body.model import PRESETS, PRETRAINING
from vtln.models.any_body.points import future_points, points_between
from vtln.models.any_body.window import AFTER, BEFORE, FUTURE, LONGEST_SPAN, Window, frame_of
from vtln.runs.trained import parameter_shapes

POINTS = walker(frames=96).positions()[None]


@pytest.fixture(scope="module")
def params():
    return shipped.shipped().params


def as_tracks(points):
    return points.transpose(0, 2, 3, 1).astype(np.float32)


def test_the_shipped_weights_are_those_of_todays_recipe_and_network(params):
    facts = shipped.shipped().facts
    recipe = {key: list(v) if isinstance(v, tuple) else v for key, v in asdict(PRETRAINING).items()}
    assert (facts["data"], facts["settings"]) == ("cmu_all_bvh.zip", recipe)
    for preset in (PRESETS["pretrained"].cpu, PRESETS["pretrained"].paper):
        assert jax.tree.map(np.shape, parameter_shapes(preset, None)) == jax.tree.map(
            np.shape, params
        )
    np.testing.assert_allclose(shipped.probe(params), facts["probe"], atol=1e-3)
    assert shipped.WEIGHTS.stat().st_size < 5e6


@pytest.mark.parametrize("positions", [False, True])
def test_the_shipped_weights_beat_a_frozen_pose_on_the_synthetic_sample(positions):
    data = vtln.load_dataset(action="walking", positions=positions)
    result = vtln.evaluate(vtln.pretrained(), data, clips=8, frames=25)
    for key in ("mpjpe/80", "mpjpe/400", "mpjpe/1000"):
        assert result.scores[key] < 0.6 * result.baselines["zero velocity"][key]


@pytest.mark.parametrize("content", [None, b"", b"PK\x03\x04 cut short"])
def test_missing_or_damaged_weights_get_one_line(content, tmp_path, monkeypatch):
    monkeypatch.setattr(shipped, "WEIGHTS", tmp_path / "weights.npz")
    if content is not None:
        shipped.WEIGHTS.write_bytes(content)
    with pytest.raises(vtln.InputError, match=r"weights\.npz is missing or damaged: install"):
        shipped.shipped.__wrapped__()


def test_the_answer_follows_the_bodys_place_size_heading_mirror_image_and_order(params):
    order = np.random.default_rng(0).permutation(POINTS.shape[2])
    matrix = 25.4 * Rotation.from_euler("y", 2.0).as_matrix() * [1, 1, -1]

    def changed(points):
        return points[:, :, order] @ matrix + [3e6, 500, -1e6]

    def answers(points):
        before, after = points[:, :50], points[:, 62:]
        return future_points(params, before, 25, 25), points_between(params, before, after, 25, 12)

    for ours, expected in zip(answers(changed(POINTS)), answers(POINTS), strict=True):
        np.testing.assert_allclose(ours, changed(expected), rtol=0, atol=1)


def test_absent_points_and_copies_of_all_points_change_nothing(params):
    past = POINTS[:, :50]
    padded = np.concatenate([past, past, np.full_like(past[:, :, :3], np.nan)], axis=2)
    future = future_points(params, padded, 25, 25)
    np.testing.assert_allclose(future[:, :, :13], future_points(params, past, 25, 25), atol=0.01)
    assert np.isnan(future[:, :, -3:]).all()


def test_numpy_and_jax_give_the_same_answers(params):
    tracks = as_tracks(POINTS)

    def answers(params, window, signs, shares):
        frame = frame_of(window, signs)
        encoded = network.encode(params, frame.sees(window), frame.weights)
        return network.future(params, encoded), network.between(params, encoded, shares)

    window = Window(tracks[..., :BEFORE], tracks[..., 62 : 62 + AFTER], np.float32([13]))
    arguments = params, window, np.float32([[1, 1, -1]]), np.float32([[0, 0.3, 1]])
    for ours, theirs in zip(answers(*arguments), jax.jit(answers)(*arguments), strict=True):
        assert isinstance(ours, np.ndarray)
        np.testing.assert_allclose(ours, theirs, atol=1e-3)


def test_the_echo_of_a_walk_in_a_circle_is_its_future():
    steady = POINTS[0] - np.outer(5 * np.arange(96), [0, 0, 1])[:, None] + [200, 0, 0]
    circling = steady @ Rotation.from_euler("y", 0.02 * np.arange(96)[:, None]).as_matrix()
    tracks = as_tracks(circling[None] / 50)
    echo = echo_of(tracks[..., :BEFORE], np.full((1, 13), 1 / 13, np.float32))
    true = np.diff(tracks[..., BEFORE - 1 : BEFORE + FUTURE], axis=-1)
    assert abs(echo.steps - true).max() < 0.05 * abs(true).max()
    assert echo.fit[0, 2] * 15 == pytest.approx(27, abs=0.1)


def test_a_past_too_short_to_repeat_has_no_echo():
    before = as_tracks(POINTS[:, :BEFORE])
    before[..., :-12] = np.nan
    assert not echo_of(before, np.full((1, 13), 1 / 13, np.float32)).steps.any()


def test_training_shows_no_frame_that_it_asks_for_and_none_beyond_the_take():
    frames = jnp.broadcast_to(jnp.arange(96.0), (12, 3, 96))
    is_real, keys = jnp.arange(46) < 41, jax.random.split(jax.random.key(0), 500)
    hide = jax.jit(jax.vmap(lambda key: loss._hidden(frames, is_real, key, 0.5)))
    before, after, span = map(np.asarray, hide(keys))
    assert (np.nanmax(before, axis=(1, 2, 3)) == BEFORE - 1).all()
    assert np.isnan(after[span == 0]).all()
    gaps, after = span[span > 0], after[span > 0]
    assert (np.nanmin(after, axis=(1, 2, 3)) == BEFORE - 1 + gaps).all()
    assert (np.nanmax(after), gaps.min(), gaps.max()) == (BEFORE + 40, 2, LONGEST_SPAN)
    assert 200 < len(gaps) < 300
