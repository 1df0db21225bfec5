"""`vtln.join` and `vtln join`, with the shipped weights."""

import contextlib
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import vtln
from tests import walkers
from tests.walkers import markers, turned, walker
from vtln.cli.join import main
from vtln.formats.motions import from_array, parse_motion
from vtln.motion.records import Skeleton, concatenated
from vtln.motion.resampling import resample

ASKEW = Rotation.from_euler("y", 2.0)
FIRST, SECOND = walker(frames=60), turned(walker(1.0, 50), ASKEW)


def distances(motion):
    points = motion.positions()
    return np.linalg.norm(points[:, :, None] - points[:, None], axis=-1)


def jolts(motion):
    """The points' mean change of velocity in each frame but the first and the last."""
    return np.linalg.norm(np.diff(motion.positions(), 2, axis=0), axis=-1).mean(axis=1)


@pytest.fixture(scope="module")
def both():
    return vtln.join(FIRST, SECOND)


@pytest.mark.parametrize("form", [lambda motion: motion, markers], ids=["skeleton", "points"])
def test_the_second_clip_goes_on_where_the_first_would_arrive(form):
    whole = vtln.join(form(FIRST), form(SECOND))
    assert (len(whole), whole.kind) == (60 + 15 + 50, form(FIRST).kind)
    assert np.flatnonzero(whole.filled.any(axis=1)).tolist() == [*range(60, 75)]
    np.testing.assert_array_equal(whole.positions()[:60], FIRST.positions())
    np.testing.assert_allclose(distances(whole[75:]), distances(SECOND), atol=1e-6)
    hips = whole.positions()[:, 0]
    np.testing.assert_allclose(hips[75:, 1], SECOND.positions()[:, 0, 1], atol=1e-6)
    assert 0.5 * 80 < hips[75, 2] - hips[59, 2] < 1.5 * 80  # It walks 5 cm a frame along z.
    assert hips[-1, 2] - hips[75, 2] == pytest.approx(5 * 49, rel=0.02)
    assert jolts(whole)[[58, 59, 73, 74]].max() < 3 * jolts(FIRST).max()


def test_with_stay_the_second_clip_is_not_moved(notes):
    later = walker(frames=130)[80:]
    whole = vtln.join(FIRST, later, 0.8, stay=True)
    np.testing.assert_allclose(whole.positions()[80:], later.positions(), atol=1e-9)
    assert "too far" not in notes.text
    vtln.join(FIRST, later, 0.2, stay=True)
    assert "too far" in notes.text


@pytest.mark.parametrize(
    ("second", "note"),
    [
        (walkers.resized(SECOND, 0.01), "another unit"),
        (walkers.resized(SECOND, 1.1), "other bone lengths"),
        (walkers.legs_first(SECOND), "another order"),
        (turned(SECOND, walkers.Y_TO_Z), "z up"),
        (walkers.with_z_up_rest_pose(SECOND), "rest pose"),
        (resample(SECOND, 50), "from 50 to 25 fps"),
    ],
)
def test_the_second_clip_is_matched_to_the_first(both, notes, second, note):
    whole = vtln.join(FIRST, second)
    np.testing.assert_allclose(whole.positions(), both.positions(), atol=0.1)
    assert whole.skeleton == FIRST.skeleton
    assert note in notes.text


def test_z_may_be_up(both):
    whole = vtln.join(turned(FIRST, walkers.Y_TO_Z), SECOND)
    expected = turned(both, walkers.Y_TO_Z).positions()
    np.testing.assert_allclose(whole.positions(), expected, atol=0.1)


def test_a_root_that_stays_put_above_the_hips_stays_put(both):
    def rooted(motion):
        old = motion.skeleton
        parents, offsets = (-1, *(p + 1 for p in old.parents)), ((0.0, 0.0, 0.0), *old.offsets)
        skeleton = Skeleton(("Root", *old.names), parents, offsets, ((), *old.channels))
        arrays = motion.rotations, motion.translations
        return vtln.Motion(skeleton, 25.0, *(np.insert(each, 0, 0, axis=1) for each in arrays))

    whole = vtln.join(rooted(FIRST), rooted(SECOND)).positions()
    assert not whole[:, 0].any()
    np.testing.assert_allclose(whole[:, 1:], both.positions(), atol=1)


def test_a_leading_t_pose_is_not_joined_to(both):
    rotations = np.zeros((1, 13, 3))
    rotations[0, [3, 5], 2] = 1.5, -1.5
    posed = concatenated(replace(SECOND[:1], rotations=rotations), SECOND)
    np.testing.assert_allclose(vtln.join(FIRST, posed).positions(), both.positions(), atol=1e-6)
    assert len(vtln.join(posed, posed)) == 50 + 15 + 1


def test_a_loop_ends_on_its_first_pose_and_its_repeats_go_straight_on():
    loop = vtln.join(SECOND, turned(walker(1.0, 50), ASKEW))
    points = loop.positions()
    assert len(loop) == 50 + 15 + 1
    assert np.ptp(points[-1] - points[0], axis=0).max() < 1e-6
    again = points[1:] + points[-1] - points[0]
    assert jolts(walkers.points(np.vstack([points, again])))[63:66].max() < 3 * jolts(SECOND).max()


def test_a_loop_on_the_spot_does_not_drift():
    translations = FIRST.translations.copy()
    translations[:, 0, 2] *= 0.02
    on_the_spot = replace(FIRST, translations=translations)
    points = vtln.join(on_the_spot, on_the_spot).positions()
    np.testing.assert_allclose(points[-1], points[0], atol=1e-9)


def test_a_clip_on_another_floor_is_brought_to_that_of_the_first():
    high = walkers.points(SECOND.positions() + np.array([0, 50, 0]), walkers.NAMES)
    heights = vtln.join(markers(FIRST), high).positions()[75:, :, 1]
    np.testing.assert_allclose(heights, SECOND.positions()[..., 1], atol=1)


def test_a_point_that_is_lost_at_a_seam_stays_lost_and_moves_no_other():
    whole = vtln.join(walkers.with_gap(markers(FIRST), slice(50, 60), [4]), markers(SECOND))
    assert np.argwhere(whole.missing).tolist() == [[frame, 4] for frame in range(50, 75)]
    assert np.abs(whole.positions()[60:]).max() < 1000


def test_a_long_transition_gets_a_warning(notes):
    vtln.join(FIRST, SECOND, 1.5)
    assert "longer than" not in notes.text
    assert len(vtln.join(FIRST, SECOND, 2)) == 160
    assert "longer than the 1.5 s" in notes.text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("walk.bvh", SECOND), "the first clip is str"),
        ((FIRST, SECOND[:0]), "the second clip has no frames"),
        ((FIRST, markers(SECOND)), "13 joints and the second 13 points"),
        ((from_array(np.ones((9, 4)), "", 25), SECOND), "the first clip cannot be joined"),
        ((walkers.with_gap(markers(FIRST), slice(50, 60)), markers(SECOND)), "lost at its end"),
        *(((FIRST, SECOND, each), "seconds must be") for each in (0, np.nan, 1e9, "1")),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(vtln.InputError, match=message):
        vtln.join(*arguments)


def test_the_command(both, tmp_path, refusal):
    with contextlib.chdir(tmp_path):
        vtln.write_motion(FIRST, "a.bvh")
        vtln.write_motion(SECOND, "b.bvh")
        main(["a.bvh", "b.bvh", "--out=both.bvh"])
        written = vtln.read_motion("both.bvh").positions()
        np.testing.assert_allclose(written, both.positions(), atol=0.01)
        assert "--overwrite" in refusal(main, "a.bvh", "b.bvh", "--out=both.bvh")
        assert "two clips" in refusal(main, "a.bvh", "--out=c.bvh")
        assert "nowhere" in refusal(main, "a.bvh", "b.bvh", "--out=c.bvh", "--run=nowhere")
        main(["a.bvh", "a.bvh", "--out=both.bvh", "--overwrite", "--stay", "--seconds=1"])
        loop = vtln.read_motion("both.bvh").positions()
    assert len(loop) == 60 + 25 + 1
    np.testing.assert_allclose(loop[-1], loop[0], atol=0.01)


@pytest.mark.slow
def test_real_walks_and_runs_join_without_a_jolt_or_sliding(real_data):
    with zipfile.ZipFile(real_data / "data" / "cmu_subject16_bvh.zip") as takes:
        walk, run, other = (parse_motion(takes.read(f"16_{n}.bvh"), ".x.bvh") for n in (16, 36, 22))
    slides = []
    for first, second in [(walk, run), (run, walk), (walk, other), (other, run)]:
        whole = vtln.join(first, second)[len(first) - 120 : len(first) + 192]
        toes = whole.positions()[:, [whole.skeleton.names.index(f"{s}toes") for s in "lr"]]
        inside = np.arange(119, 192)
        heights = toes[1:, :, 1] - np.delete(toes[..., 1], inside, axis=0).min(axis=0)
        steps = np.linalg.norm(np.diff(toes[..., ::2], axis=0), axis=-1) * (
            heights < 0.44
        )  # 2.5 cm
        slides.append([steps[inside].mean(), np.delete(steps, inside, axis=0).mean()])
        changes = jolts(whole)
        assert changes[[118, 119, 190, 191]].max() < np.delete(changes, range(118, 192)).max()
    in_transitions, in_clips = np.mean(slides, axis=0)
    assert in_transitions <= in_clips


def test_a_glitch_is_left_out_at_the_start_of_a_loop_and_warned_of_at_an_end(notes):
    walk = walker(frames=60)
    glitched = replace(walk, rotations=walk.rotations.copy())
    glitched.rotations[:2, 3, 2] = 1.5
    expected = vtln.join(walk[2:], walk[2:])
    np.testing.assert_allclose(vtln.join(glitched, glitched).positions(), expected.positions())
    assert "joined at frame 2" in notes.text and "frames 58:73" in notes.text
    vtln.join(glitched[::-1], walk)
    assert "the first clip jumps in its last 2 frames" in notes.text
