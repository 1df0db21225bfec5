"""TRC, Vicon's CSV and C3D."""

import zipfile

import numpy as np
import pytest

from tests.formats.captures import MARKERS, TRC, VICON, c3d_bytes
from vtln.errors import InputError
from vtln.formats.forms import continuing
from vtln.formats.motions import parse_motion, read_motion, write_motion
from vtln.formats.reading import Reading

DEVICES = "Devices\n1000\n,,Plate\nFrame,Sub Frame,Fx\n,,N\n1,0,0.5\n\n"
TEXTS = [
    ("a.trc", TRC),
    ("a.TRC", TRC.replace("\t", ",").replace("\n", ",,\r\n")),
    ("a.trc", TRC.replace(".", ",")),
    ("a.trc", TRC.replace("0.11\t\t\t", "0.11\tNaN\tNaN\tNaN")),
    ("a.trc", TRC.replace("0.11\t\t\t", "0.11\t0\t0\t0")),
    ("a.csv", TRC.replace("\t", ";")),
    ("a.csv", VICON),
    ("a.csv", VICON.replace(",", ";").replace(".", ",").replace("\n", ";;\r\n")),
    ("a.txt", VICON.replace(",", "\t")),
    ("a.csv", DEVICES + VICON + "\n" + DEVICES),
]


@pytest.mark.parametrize(
    ("name", "data"),
    [
        *((name, text.encode(code)) for name, text in TEXTS for code in ("utf-8-sig", "utf-16")),
        ("a.c3d", c3d_bytes()),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_rate_the_unit_the_names_and_the_gaps(name, data):
    motion = parse_motion(data, name)
    assert (motion.fps, motion.source.unit) == (100, "mm")
    assert motion.skeleton.names == ("L Knee", "R Knee")
    assert np.argwhere(motion.interpolated).tolist() == [[1, 0]]
    expected = np.where(np.isnan(MARKERS), MARKERS[0], MARKERS)
    np.testing.assert_allclose(motion.positions(), expected, atol=1e-4)
    assert parse_motion(data, name, Reading(ignore="L*")).skeleton.names == ("R Knee",)


def test_a_row_may_leave_out_its_last_markers():
    motion = parse_motion(VICON.replace(",,,,5.0,1201.0,8.0", ",1,2,3").encode(), "a.csv")
    assert np.argwhere(motion.interpolated).tolist() == [[1, 1]]


def test_a_jump_to_zero_can_be_kept():
    data = TRC.replace("0.11\t\t\t", "0.11\t0\t0\t0").encode()
    motion = parse_motion(data, "a.trc", Reading(columns="plain"))
    assert motion.interpolated is None and not motion.positions()[1, 0].any()


def test_a_stated_rate_is_kept_and_a_wrong_count_is_warned_of(notes):
    assert parse_motion(TRC.replace("\t3\t2", "\t9\t2").encode(), "a.trc", Reading(30)).fps == 100
    assert "says it has 9 frames, but holds 3" in notes.text
    assert "states its own 100 fps" in notes.text


def test_a_c3d_file_s_angles_and_unlabelled_points_are_no_markers():
    for data in (c3d_bytes(("LAng", "RKNE"), angles=["LAng"]), c3d_bytes(("*1", "RKNE"))):
        assert parse_motion(data, "a.c3d").skeleton.names == ("RKNE",)
    motion = parse_motion(c3d_bytes(fps=59.94), "a.c3d")
    assert (motion.fps, motion.source.usual_up) == (59.94, (2, 1))


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.trc", "1,2,3\n", "is no TRC file"),
        ("a.trc", TRC.replace("100.00", "0", 1), "line 3: 0.0 is no frame rate"),
        ("a.trc", TRC.replace("R Knee", ""), "line 4: found 1 names for 2 markers"),
        ("a.trc", TRC[:-4], "line 9: expected 8 numbers, found 7"),
        ("a.trc", TRC.replace("1201", "12o1"), "line 8, column 7"),
        ("a.trc", TRC[: TRC.index("11\t")], "no rows"),
        ("a.csv", DEVICES, "no Trajectories"),
        ("a.csv", VICON.replace("X,Y,Z", "Z,Y,X"), "line 4: expected X, Y and Z"),
        ("a.csv", VICON[:30], "ends in its headings"),
        ("a.c3d", TRC, "not a C3D file"),
        ("a.c3d", "\2P" + "\1" * 600, "damaged"),
    ],
    ids=lambda value: value[:20],
)
def test_errors_name_the_place(name, text, message):
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        parse_motion(text.encode(), name)


def test_a_forecast_counts_on_in_vicon_s_form_and_as_trc(tmp_path):
    past = parse_motion(VICON.encode(), "a.csv", Reading(max_gap=0))
    write_motion(past, tmp_path / "past.csv")
    assert (tmp_path / "past.csv").read_text() == VICON
    write_motion(continuing(past, past), tmp_path / "a.trc")
    lines = [line.split("\t") for line in (tmp_path / "a.trc").read_text().splitlines()]
    assert lines[2] == ["100", "100", "3", "2", "mm", "100", "14", "3"]
    assert lines[3:6] == [line.split("\t") for line in TRC.splitlines()[3:6]]
    assert lines[7] == ["15", "0.14", "", "", "", "5.0", "1201.0", "8.0"]


def test_a_trc_file_s_unit_is_guessed_aloud_if_none_is_known(tmp_path, walk, notes):
    write_motion(walk[:3], tmp_path / "a.trc")
    assert read_motion(tmp_path / "a.trc").source.unit == "mm"
    assert "the unit mm, a guess" in notes.text


@pytest.mark.slow
def test_one_capture_as_c3d_and_as_vicon_s_csv(real_data, tmp_path):
    zipfile.ZipFile(real_data / "data/captures.zip").extractall(tmp_path)
    binary, text = (
        read_motion(tmp_path / "markers" / name, max_gap=0) for name in ("markers.c3d", "vicon.csv")
    )
    assert (binary.translations.shape, binary.fps, binary.missing.sum()) == ((580, 51, 3), 100, 305)
    assert (binary.skeleton, binary.fps) == (text.skeleton, text.fps)
    np.testing.assert_array_equal(binary.missing, text.missing)
    assert np.abs(binary.positions() - text.positions())[~text.missing].max() <= 0.005
