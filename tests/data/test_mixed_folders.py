"""Training data whose files differ in their conventions, or have gaps."""

import logging

import numpy as np
import pytest

import vtln
from tests import walkers
from tests.walkers import NAMES, Y_TO_Z, markers, resized, turned, walker, with_gap
from vtln.api.loading import load_custom
from vtln.data.custom.cleaning import skipped

WALKS = [walker(phase) for phase in range(6)]
MIXED = [
    WALKS[0],
    walkers.legs_first(WALKS[1]),
    walkers.prefixed(WALKS[2], "rig7"),
    turned(WALKS[3], Y_TO_Z),
    resized(WALKS[4], 0.01),
    walkers.with_z_up_rest_pose(WALKS[5]),
]


def takes(dataset):
    return {take.name: take for take in dataset.train + dataset.held_out}


@pytest.mark.parametrize("kind", [lambda motion: motion, markers], ids=["skeleton", "points"])
def test_a_mixed_folder_gives_the_takes_of_a_uniform_one_and_says_why(kind, caplog):
    uniform = takes(load_custom([kind(walk) for walk in WALKS], ""))
    with caplog.at_level(logging.INFO, "vtln"):
        mixed = takes(load_custom([kind(walk) for walk in MIXED], ""))
    for name, take in uniform.items():
        np.testing.assert_allclose(mixed[name].columns, take.columns, atol=1e-4)
    for note in (
        "Taking y for the up axis",
        "motion 1 has another order",
        "motion 2 is matched by name",
        "motion 3, motion 5 seems to have z up",
        "motion 4 seems to be in another unit",
    ):
        assert note in caplog.text


def test_a_stated_unit_and_up_axis_leave_the_files_as_they_are(tmp_path):
    for name, motion in enumerate([WALKS[0], resized(WALKS[0], 10), turned(WALKS[0], Y_TO_Z)]):
        np.save(tmp_path / f"{name}.npy", motion.positions())
    dataset = load_custom(tmp_path, "", fps=25, unit="cm", up="y")
    usual, large, lying = (takes(dataset)[f"{name}.npy"].columns for name in range(3))
    np.testing.assert_allclose(large[:, 4:], 10 * usual[:, 4:], atol=1e-4)
    assert np.ptp(lying[:, 1]) > 20 * np.ptp(usual[:, 1])
    assert (dataset.representation.reading.unit, dataset.representation.reading.up) == ("cm", "y")


def test_a_child_keeps_its_size_beside_adults():
    found = takes(load_custom([markers(WALKS[0]), markers(resized(WALKS[0], 0.45))] * 2, ""))
    adult, child = found["motion 0"].columns[:, 4:], found["motion 1"].columns[:, 4:]
    np.testing.assert_allclose(child, 0.45 * adult, atol=1e-5)


def test_a_long_gap_splits_a_clip(caplog):
    broken = with_gap(markers(WALKS[0]), slice(40, 60), 2)
    found = takes(load_custom([broken, *map(markers, WALKS[:3])], ""))
    before, after = found["motion 0 from frame 0"], found["motion 0 from frame 60"]
    np.testing.assert_allclose(before.columns, found["motion 1"].columns[:40], atol=1e-6)
    np.testing.assert_allclose(after.columns[1:], found["motion 1"].columns[61:], atol=1e-6)
    assert after.origin[:2] == ("motion 0", 60)
    assert "split motion 0 at long gaps of Head, which cost 20 frames" in caplog.text
    assert skipped(broken) == ["20 frames in long gaps"]


def test_points_that_are_mostly_missing_or_not_in_every_clip_are_left_out(caplog):
    clips = [with_gap(markers(walk), slice(10, 90), 2) for walk in WALKS[:2]]
    clips.append(walkers.points(WALKS[2].positions()[:, :-1], NAMES[:-1]))
    dataset = load_custom(clips, "")
    assert set(NAMES) - set(dataset.representation.skeleton.names) == {"Head", "RightFoot"}
    assert [len(take.columns) for take in takes(dataset).values()] == [100] * 3
    assert "mostly missing: Head" in caplog.text
    assert "not being in every clip: RightFoot" in caplog.text
    assert skipped(clips[0]) == ["Head, for being mostly missing"]


def test_what_training_would_skip_is_told_without_training():
    assert skipped(WALKS[0]) == []
    assert skipped(WALKS[0][:5]) == ["all of it, for being shorter than 0.32 s"]
    posed = walker(1.5)
    posed.rotations[:2] = 0
    assert skipped(posed) == ["a leading T-pose of 2 frames"]


def test_subject_folders_need_not_be_actions(tmp_path):
    for number, walk in enumerate(WALKS[:4]):
        vtln.write_motion(walk[:30], tmp_path / f"s0{number % 2}/{number}.bvh")
    assert load_custom(tmp_path, "").actions == ("s00", "s01")
    assert load_custom(tmp_path, "", folder_actions=False).actions == ("motion",)


def test_a_text_column_and_statistics_beside_the_clips_stop_nothing(tmp_path):
    for number, walk in enumerate(WALKS[:3]):
        rows = "".join(f"{a:.4f},left,{b:.4f}\n" for a, b in walk.rotations[:, [7, 8], 0])
        (tmp_path / f"tables{number}.csv").write_text("hip,side,knee\n" + rows)
    assert load_custom(tmp_path, "", fps=25).representation.scored_names() == ["hip", "knee"]
    for number, walk in enumerate(WALKS[:3]):
        np.save(tmp_path / f"{number}.npy", walk.rotations[:, 7])
    np.save(tmp_path / "Mean.npy", np.zeros(3))
    assert sorted(takes(load_custom(tmp_path, "", fps=25))) == ["0.npy", "1.npy", "2.npy"]


def test_unknown_options_are_refused():
    for options in ({"heading": "north"}, {"colums": "plain"}):
        with pytest.raises(vtln.InputError, match=next(iter(options))):
            load_custom(WALKS, "", **options)
