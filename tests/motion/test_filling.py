"""Lost points, filled from the other points of their take."""

from dataclasses import replace
from itertools import product
from zipfile import ZipFile

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from experiments import filling as experiment
from experiments.timing.filling import synthetic_capture
from tests.walkers import markers, points, walker, with_gap
from vtln.api.filling import fill, filled_with_gaps
from vtln.errors import InputError
from vtln.formats.points import point_motion
from vtln.motion.filling import regression
from vtln.motion.parts import with_parts

# Three segments of five markers each, with noise of 0.5 mm, for 4 s at 120 Hz.
CHAIN = with_parts(replace(synthetic_capture(4, 1), missing=None), range(15))
SECOND = slice(200, 320)


def filled(motion, force=False):
    return filled_with_gaps(motion, None, None, force)


def misses(motion, truth):
    return np.linalg.norm(motion.translations - truth.translations, axis=-1)


def test_markers_come_back_closely_and_mostly_within_twice_the_stated_error():
    pairs, places = [], [SECOND, slice(0, 120), slice(360, 480), slice(50, 51)]
    for frames, lost in product(places, [[7], [6, 7], [2, 6, 7, 12, 13]]):
        gappy = with_gap(CHAIN, frames, lost)
        motion, gaps = filled(gappy)
        errors = misses(motion, CHAIN)
        assert not errors[~gappy.missing].any() and (gappy.translations[frames, 7] == 1e4).all()
        assert np.array_equal(motion.filled, gappy.missing) and motion.missing is None
        assert [gap[1:4] for gap in gaps] == [(frames.start, frames.stop, "regression")] * len(lost)
        pairs += [(errors[frames, int(gap.point[1:])].mean(), gap.expected_error) for gap in gaps]
    true, stated = np.transpose(pairs)
    assert true.mean() < 4.5 and stated.mean() < 2 * true.mean()
    assert np.mean(true < 2 * stated) >= 0.9


def test_a_fill_helps_the_neighbour_that_was_lost_with_it():
    # Marker 5's segment has only two markers that are seen throughout its gap.
    lost = with_gap(CHAIN, SECOND, 5).translations
    lost[SECOND, 5] = lost[190:240, 6] = lost[280:330, 7] = np.nan
    motion, gaps = filled(replace(CHAIN, translations=lost))
    assert misses(motion, CHAIN)[SECOND, 5].mean() < 4.5
    errors = {gap.point: gap.expected_error for gap in gaps}
    assert errors["M5"] > max(errors["M6"], errors["M7"])


@pytest.mark.parametrize("axes", [2, 3])
def test_a_rigid_body_needs_only_three_frames_to_learn_from(axes):
    angles = np.outer(np.linspace(0, 3, 20), [0, 0, 1] if axes == 2 else [0.3, -0.5, 0.8])
    shape = np.random.default_rng(0).normal(size=(5, 3)) * [1, 1, axes - 2]
    truth = shape @ Rotation.from_rotvec(angles).as_matrix() + np.arange(20)[:, None, None] / 9
    body = point_motion(truth[..., :axes], None, 25, "")
    gappy = replace(body, missing=with_gap(body, slice(3, 20), 0).missing)
    gappy = replace(gappy, translations=np.where(gappy.missing[..., None], 0, body.translations))
    assert misses(fill(gappy), body).max() < 1e-3


def test_a_hidden_stretch_is_missed_as_a_second_fit_would_miss_it(monkeypatch):
    monkeypatch.setattr(regression, "_standardised", lambda places, *_: places[:, 0] / 100)
    around, track = CHAIN.translations[:300:5, 1:9], CHAIN.translations[:300:5, 0]
    seconds, rest, hidden = np.arange(60) / 24, np.r_[:20, 30:59], np.r_[20:30]
    guess = regression._guess(track[:59], around, np.ones(8), seconds, [slice(20, 30)], False)
    order = np.r_[rest, hidden]
    refit = regression._guess(
        track[rest], around[order], np.ones(8), seconds[order], [slice(1, 2)], False
    )
    assert np.abs(guess.misses).max() > 1
    np.testing.assert_allclose(guess.misses, track[hidden] - refit.track, atol=0.05)


def test_the_fill_is_the_same_in_another_unit_and_place():
    gappy, turn = with_gap(CHAIN, SECOND, 7), Rotation.from_rotvec([1, 2, 3]).as_matrix()
    moved = fill(replace(gappy, translations=gappy.translations @ turn / 1000 + 50))
    expected = fill(gappy).translations
    np.testing.assert_allclose((moved.translations - 50) @ turn.T * 1000, expected, atol=0.02)


def test_a_point_that_follows_no_other_stays_open_unless_forced(notes):
    positions = CHAIN.translations.copy()
    positions[:, 0] += np.random.default_rng(0).normal(0, 15, (480, 3)).cumsum(axis=0)
    gappy = with_gap(replace(CHAIN, translations=positions), SECOND, 0)
    motion = fill(gappy)
    assert np.array_equal(motion.missing, gappy.missing) and motion.filled is None
    assert "left open 1 gap (M0), the first because it would err by over" in notes.text
    assert fill(gappy, force=True).missing is None


@pytest.mark.parametrize("seen", [0, 47])
def test_a_point_that_is_hardly_seen_is_never_invented(seen):
    motion, (gap,) = filled(with_gap(CHAIN, slice(seen, None), 3), force=True)
    assert gap.reason == "the point is hardly ever seen" and motion.missing[seen:, 3].all()


def test_the_cut_of_a_point_that_moves_for_good_stays_open():
    positions = markers(walker()).translations
    positions[50:, 2] += 200
    _, (gap,) = filled(with_gap(points(positions), slice(50, 51), 2))
    assert gap.method == "open" and "jump" in gap.reason


def test_what_cannot_be_filled_is_refused():
    nothing = replace(CHAIN, translations=CHAIN.translations * np.nan)
    for motion, frames, words in [
        ("trial.c3d", None, "takes a Motion"),
        (nothing, None, "no frame is left"),
        (CHAIN, slice(None), "no frame is left"),
        (CHAIN, slice(400, 500), "400:500 are no stretch of 0:480"),
        (CHAIN, slice(9, 3), "9:3 are no stretch"),
        (CHAIN, slice(3, 9, 2), "a slice such as"),
        (CHAIN, slice(0.5, 9), "a slice such as"),
        (CHAIN, (3, 9), "a slice such as"),
    ]:
        with pytest.raises(InputError, match=words):
            fill(motion, frames)


@pytest.mark.slow
def test_real_markers_are_filled_within_millimetres(real_data, tmp_path, capsys):
    with ZipFile(real_data / "data/other_rigs.zip") as rigs:
        rigs.extractall(tmp_path, [name for name in rigs.namelist() if "markers/" in name])
    experiment.main([f"--data={tmp_path}", "--draws=3"])
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    ours = [float(row[2]) for row in rows if row[0] == "one" and len(row) == 5]
    assert len(ours) == 3 and np.mean(ours) < 4.5
