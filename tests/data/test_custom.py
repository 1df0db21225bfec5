import shutil
from dataclasses import replace

import numpy as np
import pytest

from vtln.data.custom.building import custom_dataset
from vtln.data.custom.recordings import Recording, read_recordings
from vtln.data.sample import synthetic_take
from vtln.errors import InputError
from vtln.formats.motions import write_motion
from vtln.motion.resampling import resample
from vtln.motion.skeletons import H36M
from vtln.motion.t_pose import t_pose_frames
from vtln.representations.expmap import ExpmapRepresentation

WALK = ExpmapRepresentation(H36M, 50.0).to_motion(synthetic_take(1, "walking", 1)[:600], 0)


def dataset_of(*motions, actions="a" * 20):
    pairs = enumerate(zip(motions, actions, strict=False))
    return custom_dataset([Recording(f"{i}", f"{i}.bvh", a, m) for i, (m, a) in pairs], "test")


def posed(motion, frames):
    rotations = motion.rotations.copy()
    rotations[:frames] = 0
    return replace(motion, rotations=rotations)


@pytest.mark.parametrize("frames", [0, 1, 2, 40])
def test_leading_t_poses_are_counted(frames):
    assert t_pose_frames(posed(WALK, frames)) == frames


def test_a_glitch_is_no_t_pose():
    rotations = WALK.rotations.copy()
    rotations[0, 4] += 2
    assert t_pose_frames(replace(WALK, rotations=rotations)) == 0


@pytest.mark.slow
def test_real_t_poses_are_found_and_no_others(real_data):
    files = [real_data / "data/bvh/files.zip", real_data / "data/cmu_subject16_bvh.zip"]
    found = {r.name.split("/")[-1] for r in read_recordings(files) if t_pose_frames(r.motion)}
    assert found == {
        *("cmu_daz_05_20.bvh", "cmu_mb_12_01_walk.bvh", "perfume_A.bvh", "xsens_walk.bvh"),
        *("secondlife_foot_bottom.bvh", "secondlife_run_cr.bvh"),
    }


def test_frame_rates_mix_and_t_poses_go():
    dataset = dataset_of(posed(WALK, 2), resample(WALK[2:], 120), WALK[2:])
    first, *others = (take.columns for take in dataset.train + dataset.held_out)
    for other in others:
        np.testing.assert_allclose(other[:290], first[:290], atol=0.02)
    assert dataset.representation.fps == 25


def test_whole_clips_are_held_out_of_each_action_that_can_spare_one():
    dataset = dataset_of(*(WALK[i : i + 120] for i in range(11)), actions="aaaaaaaabbc")
    assert [take.action for take in dataset.held_out] == ["a", "a", "b"]
    assert not {take.name for take in dataset.train} & {take.name for take in dataset.held_out}
    assert (dataset.protocol.past, dataset.protocol.future, dataset.left_out) == (20, 25, ("c",))
    clips = dataset.clips(
        "a", dataset.protocol.most_clips, dataset.protocol.past, dataset.protocol.future
    )
    assert len(set(zip(clips.takes, clips.starts, strict=True))) == 2 * (60 - 20 - 25 + 1)


def test_a_second_copy_of_a_held_out_clip_is_named(caplog):
    dataset_of(WALK[:120], WALK[1:121], WALK[2:122])
    assert "repeats" not in caplog.text
    dataset_of(WALK[:120], WALK[1:121], WALK[1:121])
    assert "2 repeats the held-out 1" in caplog.text


@pytest.mark.parametrize("frames", [32, 33, 50, 600])
def test_a_single_clip_gives_up_its_end(frames):
    dataset = dataset_of(WALK[:frames])
    assert len(dataset.train[0].columns) + len(dataset.held_out[0].columns) == -(-frames // 2)
    assert dataset.clips("a", 4, dataset.protocol.past, dataset.protocol.future).truth.shape[1] >= 2


def test_clips_too_short_are_left_out_or_refused():
    dataset = dataset_of(WALK[:0], WALK[:5], WALK[:100], WALK[100:200])
    assert {take.name for take in dataset.train + dataset.held_out} == {"2", "3"}
    with pytest.raises(InputError, match=r"0\.bvh, the longest clip, has 0 frames"):
        dataset_of(WALK[:0])


def test_mixed_skeletons_name_both_files_and_the_difference():
    other = replace(WALK, skeleton=replace(H36M, names=("Pelvis", *H36M.names[1:])))
    with pytest.raises(InputError, match=r"0\.bvh and 2\.bvh .*'Hips' in the first and 'Pelvis'"):
        dataset_of(WALK, WALK, other)


def test_subfolders_are_actions_however_the_clips_are_named(tmp_path):
    root = tmp_path / "clips"
    for name in ("walk/a.bvh", "walk/old/b.BVH", "走る/c.bvh", "d.bvh", "run/out/e.bvh"):
        write_motion(WALK[:2], root / name)
    (root / "notes.txt").write_text("Tuesday's takes")

    def actions(*paths):
        return {r.name: r.action for r in read_recordings(paths, outside=root / "run")}

    expected = {
        "d.bvh": "motion",
        "walk/a.bvh": "walk",
        "walk/old/b.BVH": "walk",
        "走る/c.bvh": "走る",
    }
    assert actions(root) == expected
    assert actions(root / "walk", root / "走る", root / "d.bvh", root / "walk/a.bvh") == expected
    shutil.rmtree(root / "run")
    assert actions(shutil.make_archive(tmp_path / "packed", "zip", tmp_path, "clips")) == expected
