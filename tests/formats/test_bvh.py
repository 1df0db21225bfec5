import csv
import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from vtln.errors import InputError
from vtln.formats.archive import list_files
from vtln.formats.bvh.channels import from_channels, to_channels
from vtln.formats.bvh.reader import parse_bvh
from vtln.formats.bvh.writer import bvh_text
from vtln.motion.records import POSITIONS, ROTATIONS, EndSite, Motion, Skeleton

ARM = """HIERARCHY
ROOT Base
{
  OFFSET 9.0 9.0 7.0
  CHANNELS 4 Xposition Yposition Zrotation Xrotation
  JOINT Upper Arm
  {
    OFFSET 0.0 2.5 0.0
    CHANNELS 1 Yrotation
    JOINT Hand
    {
      OFFSET 1.0 0.0 0.0
      CHANNELS 0
      End Site
      {
        OFFSET 0.5 0.0 0.0
      }
    }
  }
}
MOTION
Frames: 2
Frame Time: 0.033333
0.0 0.0 0.0 0.0 0.0
1.5 2.0 90.0 90.0 90.0
"""
ARM_POSITIONS = [
    [[0, 0, 7], [0, 2.5, 7], [1, 2.5, 7]],
    [[1.5, 2, 7], [1.5, 2, 9.5], [0.5, 2, 9.5]],
]
ORDERS = [order for n in (1, 2, 3) for order in itertools.permutations(ROTATIONS, n)]


def read(text):
    return parse_bvh(text.encode(), "a.bvh")


def one_joint(channels):
    return Skeleton(("a",), (-1,), ((0.0, 0.0, 0.0),), (channels,))


def assert_bvhio_agrees(motion, frame, folder):
    bvhio = pytest.importorskip("bvhio")
    (folder / "a.bvh").write_text(bvh_text(motion), encoding="utf-8")
    root = bvhio.readAsHierarchy(str(folder / "a.bvh")).loadPose(frame)
    found = {joint.Name: list(joint.PositionWorld) for joint, _, _ in root.layout()}
    expected = motion.positions()[frame]
    np.testing.assert_allclose(
        [found[name] for name in motion.skeleton.names], expected, atol=1e-4 * abs(expected).max()
    )


@pytest.mark.parametrize(
    "data",
    [
        ARM.encode(),
        ARM.encode("utf-8-sig"),
        ARM.encode("utf-16"),
        ARM.encode("utf-16-le"),
        ARM.lower().encode(),
        ARM.upper().encode(),
        ARM.replace("\n", "\r").encode(),
        ARM.replace("\n", "\r\n\r\n").encode(),
        ARM.replace(".", ",").encode(),
        ARM.replace("Base\n", "Base ").replace("Arm\n  ", "Arm").encode(),
        " ".join(ARM.split("\n", 23)[:23]).encode() + b"\n" + ARM.split("\n", 23)[23].encode(),
        ARM.replace("      CHANNELS 0\n", "").encode(),
        ARM.replace("Frame Time:", "Frames Time :").encode(),
        ARM.replace("Frames: 2\n", "").encode(),
        ARM.replace("0.0 0.0 0.0 0.0 0.0", "0 0\n0 0 0").replace("2.0 90", "2\n90").encode(),
        ("# Exported today\n" + ARM + "1 0\n4 0 1 2 3\n2 0 1\nProperties\n1.5\n").encode(),
        (ARM + "4 0 1 2 3\n1 0\n").encode(),
    ],
    ids=itertools.count(),
)
def test_however_it_was_saved(data):
    motion = parse_bvh(data, "a.bvh")
    assert [name.title() for name in motion.skeleton.names] == ["Base", "Upper Arm", "Hand"]
    assert motion.skeleton.end_sites == (EndSite(2, (0.5, 0, 0)),)
    assert motion.fps == 30
    np.testing.assert_allclose(motion.positions(), ARM_POSITIONS, atol=1e-12)


@pytest.mark.parametrize("count", [0, 1, 3, 10**20])
def test_rows_outrank_the_frame_count(count, caplog):
    assert len(read(ARM.replace("Frames: 2", f"Frames: {count}"))) == 2
    assert "holds 2" in caplog.text


@pytest.mark.parametrize(
    ("written", "fps"), [("0.008333", 120), ("0.0333", 30), ("0.0333667", 29.97), ("0.03", 33.3333)]
)
def test_a_rounded_frame_time_is_a_whole_rate(written, fps):
    assert read(ARM.replace("0.033333", written)).fps == pytest.approx(fps, rel=2e-6)


def test_scale_channels_are_dropped_aloud(caplog):
    text = ARM.replace("CHANNELS 0", "CHANNELS 1 Xscale").replace("0 0.0 0.0 0.0\n", "0 0 0 0 1\n")
    motion = read(text.replace("90.0\n", "90.0 1\n"))
    np.testing.assert_allclose(motion.positions(), ARM_POSITIONS, atol=1e-12)
    assert "scale" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ARM[:-6], "line 25: expected 5 numbers, found 4"),
        (ARM + "1.0 2.0\n", "line 26: expected 5 numbers, found 2"),
        (ARM.replace("1.5 2.0", "1.5 nan"), "line 25, column 2"),
        (ARM.replace("2.5", "inf"), "line 8: 'inf'"),
        (ARM.replace("0.033333", "0.0"), "line 23: a frame time"),
        (ARM.replace("MOTION", "ROOT Other\n{"), "line 21: a second ROOT"),
        (ARM.replace("1 Yrotation", "1 Wrotation"), "line 9: .*Wrotation"),
        (ARM[: ARM.index("MOTION")], "line 20: expected MOTION"),
        ("ROOT a {\n" + "JOINT b {\n" * 9999, "line 513: joints nest"),
        ("ROOT a {\n" + "JOINT b { OFFSET 0 0 0 }\n" * 9999, "line 4097: over 4096 joints"),
        ("", "line 1: expected HIERARCHY"),
    ],
    ids=itertools.count(),
)
def test_errors_name_the_line(text, message):
    with pytest.raises(InputError, match=f"a.bvh, {message}"):
        read(text)


@pytest.mark.parametrize("order", ORDERS)
def test_angles_match_scipy_and_come_back_without_flips(order):
    # Every angle passes 90, 180 and 360 degrees, and lands exactly on gimbal lock.
    values = np.arange(400.0)[:, None] * [1.3, 1.0, -1.7][: len(order)]
    values[:, 2:] = 40
    rotations, translations = from_channels(one_joint(order), values)
    expected = Rotation.from_euler("".join(name[0] for name in order), values, degrees=True)
    assert (Rotation.from_rotvec(rotations[:, 0]) * expected.inv()).magnitude().max() < 1e-12
    written = to_channels(one_joint(order), rotations, translations)
    np.testing.assert_allclose(written, values, atol=1e-6)


@st.composite
def motions(draw):
    count = draw(st.integers(1, 6))
    name = st.text("aZ9 :.-_é腰Ж", min_size=1, max_size=8).map(str.strip).filter(bool)
    names = draw(st.lists(name, min_size=count, max_size=count, unique=True))
    parents = [-1] + [draw(st.integers(0, joint)) for joint in range(count - 1)]
    channels = [
        tuple(draw(st.permutations(POSITIONS + ROTATIONS))[: draw(st.integers(joint == 0, 6))])
        for joint in range(count)
    ]
    rng = np.random.default_rng(draw(st.integers(0, 99)))
    offsets = tuple(map(tuple, rng.normal(size=(count, 3)).tolist()))
    skeleton = Skeleton(tuple(names), tuple(parents), offsets, tuple(channels))
    values = 90 * rng.integers(-4, 5, size=(draw(st.integers(0, 4)), sum(map(len, channels))))
    values = values + draw(st.sampled_from([0, 1e-5, 30])) * rng.normal(size=values.shape)
    fps = draw(st.sampled_from([29.97, 120.0, 0.5, 120.01]))
    return Motion(skeleton, fps, *from_channels(skeleton, values))


@settings(derandomize=True, deadline=None, max_examples=100, database=None)
@given(motions())
def test_round_trip(motion):
    def joints(s):
        parents = [s.names[parent] if parent >= 0 else None for parent in s.parents]
        return set(zip(s.names, parents, s.offsets, s.channels, strict=True))

    back = read(bvh_text(motion))
    assert joints(back.skeleton) == joints(motion.skeleton)
    assert (back.fps, back.skeleton.end_sites) == (motion.fps, ())
    order = [back.skeleton.names.index(name) for name in motion.skeleton.names]
    np.testing.assert_allclose(back.positions()[:, order], motion.positions(), atol=1e-3)


def test_bvhio_reads_a_breadth_first_skeleton_without_end_sites(tmp_path):
    rng = np.random.default_rng(0)
    offsets = tuple(map(tuple, rng.normal(size=(5, 3))))
    channels = (POSITIONS + ROTATIONS, *ORDERS[-3:], ())
    skeleton = Skeleton(tuple("abcde"), (-1, 0, 0, 1, 2), offsets, channels)
    motion = Motion(skeleton, 30.0, *from_channels(skeleton, rng.normal(0, 90, (2, 15))))
    assert_bvhio_agrees(motion, 1, tmp_path)


def test_movement_without_a_channel_is_reported(caplog):
    motion = read(ARM)
    bvh_text(motion)
    assert not caplog.text
    bvh_text(replace(motion, rotations=motion.rotations + 0.3))
    assert "Hand" in caplog.text


@pytest.mark.slow
def test_files_of_many_exporters(real_data, tmp_path):
    entries = {entry.name: entry for entry in list_files(real_data / "data/bvh/files.zip")}
    table = (real_data / "data/bvh/EXPECTED.tsv").read_text().splitlines()
    rows = list(csv.DictReader(table, delimiter="\t"))
    assert len(rows) == len(entries) == 27
    for row in rows:
        motion = parse_bvh(entries[row["file"]].read(), row["file"])
        names, frame = motion.skeleton.names, int(row["probe_frame"])
        assert (len(names), len(motion)) == (int(row["joints"]), int(row["frames"]))
        assert names[-1] == row["last_joint"]
        assert 1 / motion.fps == pytest.approx(float(row["frame_time"]), abs=1e-6)
        back = read(bvh_text(motion))
        assert back.skeleton == motion.skeleton
        np.testing.assert_allclose(back.positions(), motion.positions(), atol=1e-4)
        if len(motion):
            expected = [float(row[axis]) for axis in "xyz"]
            np.testing.assert_allclose(motion.positions()[frame, -1], expected, atol=1e-4)
            assert_bvhio_agrees(motion[frame : frame + 1], 0, tmp_path)
