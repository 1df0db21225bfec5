"""ASF skeletons and AMC clips."""

import zipfile

import numpy as np
import pytest

from tests.formats.captures import AMC, ASF
from vtln.errors import InputError
from vtln.formats.archive import list_files
from vtln.formats.motions import motion_files, parse_motion, read_motion, write_motion
from vtln.formats.reading import Reading
from vtln.motion.records import EndSite

# The thigh's own x is the world's y, about which it spins in place. Then its z swings it to +x.
# In the second frame the root turns -y to -z about x, and then -z to -x about y.
POSITIONS = [[[1.5, 2, 3], [1.5, 2, 3], [3.5, 2, 3]], [[0, 0, 0], [0, 0, 0], [-2, 0, 0]]]


@pytest.fixture
def read(tmp_path):
    def read(amc=AMC, asf=ASF, encoding="utf-8", fps=None):
        (tmp_path / "16.asf").write_bytes(asf.encode(encoding))
        return parse_motion(amc.encode(encoding), str(tmp_path / "16_21.amc"), Reading(fps))

    return read


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"encoding": "utf-16"},
        {"amc": AMC.replace("\n", "\r\n").replace(".", ","), "asf": ASF.replace(" ", "\t")},
        {"amc": AMC.replace("DEGREES", "RADIANS").replace("90", str(np.pi / 2))},
        {"amc": AMC.upper()},
    ],
)
def test_each_joint_lies_at_its_parent_s_end(read, options):
    motion = read(**options)
    assert motion.skeleton.names == ("root", "thigh", "shin")
    assert motion.skeleton.end_sites == (EndSite(2, (0, 0, 3)),)
    np.testing.assert_allclose(motion.positions(), POSITIONS, atol=1e-12)
    np.testing.assert_allclose(motion.matrices(world=True)[0, 2, :, 2], [0, 1, 0], atol=1e-12)


def test_the_rate_is_the_file_s_or_the_user_s_or_the_database_s(read, notes):
    assert read().fps == 120
    assert "assuming the CMU database's 120" in notes.text
    assert read(fps=60).fps == 60
    assert read(":SAMPLES-PER-SECOND 30\n" + AMC, fps=60).fps == 30


def test_it_can_be_written_as_bvh(read, tmp_path):
    write_motion(read(), tmp_path / "a.bvh")
    np.testing.assert_allclose(read_motion(tmp_path / "a.bvh").positions(), POSITIONS, atol=1e-6)


def test_the_skeleton_is_found_by_name_also_in_a_zip(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for name, length in [("s/1.asf", 5), ("s/16.ASF", 2), ("t/16.asf", 7)]:
            archive.writestr(name, ASF.replace("length 2", f"length {length}"))
        for name in ("s/16_21.amc", "s/2_01.amc", "t/walk.amc"):
            archive.writestr(name, AMC)
    named, stranger, lone = motion_files(tmp_path / "a.zip")
    assert parse_motion(named.read(), named.source).skeleton.offsets[2] == (0, -2, 0)
    assert parse_motion(lone.read(), lone.source).skeleton.offsets[2] == (0, -7, 0)
    with pytest.raises(InputError, match=r"cannot find its skeleton .* as 2_01\.asf"):
        parse_motion(stranger.read(), stranger.source)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"amc": AMC[:-3]}, "amc, line 9: expected 2 numbers for 'thigh', found 1"),
        ({"amc": AMC[:-10]}, "amc, line 7: this frame lacks thigh"),
        ({"amc": AMC.replace("thigh 0", "arm 0")}, "amc, line 9: the skeleton has no bone 'arm'"),
        ({"amc": AMC.replace("1.5", "nan")}, "amc, line 5: 'nan' is not a finite"),
        ({"amc": AMC.replace("\n2\n", "\n")}, "amc, line 7: expected a frame's number"),
        ({"amc": AMC + "9\nroot 0 0 0 0 0 0\nthigh 0 0"}, "amc, line 10: frame 9 follows 2"),
        ({"amc": ""}, "amc: found no frames"),
        ({"asf": ASF.replace(":hierarchy", "")}, "asf has no :hierarchy"),
        ({"asf": ASF.replace("thigh shin", "thigh shin root")}, "line 28: 'root' gets a second"),
        ({"asf": ASF.replace("thigh shin", "")}, "'shin' does not hang from the root"),
        ({"asf": ASF.replace("length 3", "")}, "asf, line 19: expected 'length'"),
        ({"asf": ASF.replace("rx rz", "rx rx")}, "asf, line 15: expected any of"),
        ({"asf": ASF.replace("name shin", "name thigh")}, "a second bone 'thigh'"),
    ],
)
def test_errors_name_the_place(read, options, message):
    with pytest.raises(InputError, match=message):
        read(**options)


@pytest.mark.slow
def test_a_cmu_clip_agrees_with_its_published_bvh(real_data):
    clips = {
        entry.name.rpartition("/")[2]: entry
        for name in ("captures.zip", "cmu_subject16_bvh.zip")
        for entry in list_files(real_data / "data" / name)
    }
    ours, theirs = (
        parse_motion(clips[n].read(), clips[n].source) for n in ("16_21.amc", "16_21.bvh")
    )
    assert ours.skeleton.names == theirs.skeleton.names
    for motion in (ours, theirs):
        assert len(motion.skeleton.end_sites) == 7
    np.testing.assert_allclose(bone_ends(ours), bone_ends(theirs), atol=1e-3)


def bone_ends(motion):
    joints, turns = motion.positions(), motion.matrices(world=True)
    tips = [joints[:, j] + turns[:, j] @ offset for j, offset in motion.skeleton.end_sites]
    return np.concatenate([joints, np.stack(tips, axis=1)], axis=1)
