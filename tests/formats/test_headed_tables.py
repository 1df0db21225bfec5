"""Tables as their headings, their frame and time columns and their gaps mean them."""

from dataclasses import replace

import numpy as np
import pytest

from vtln.errors import InputError
from vtln.formats.forms import as_plain, continuing
from vtln.formats.motions import parse_clips, parse_motion, read_motion, write_motion
from vtln.formats.reading import Reading
from vtln.motion.records import concatenated
from vtln.motion.skeletons import H36M
from vtln.runs.legacy import _by_position

NUMBERS = np.random.default_rng(0).normal(size=(40, 117)).round(4)


def table(header, *columns):
    rows = [",".join(map(str, row)) for row in np.column_stack(columns).tolist()]
    return "\n".join([header, *rows] if header else rows).replace("nan", "") + "\n"


def read(text, fps=25, **options):
    return parse_motion(text.encode(), "a.csv", Reading(fps, **options))


def written(motion, path):
    write_motion(motion, path, overwrite=True)
    return path.read_text().splitlines()


@pytest.mark.parametrize(
    "text",
    [
        "1100.5,-2\n3,4e-1",
        "1100.5, -2,\r\n\r\n3, 0.4,\r\n,,\r\n",
        "  1100.5   -2\r3 .4\r\x1a",
        "1100,5\t-2\n3\t0,4\t\n",
        "1100.5\t-2\n3\t\t0.4\n",
        "sep=;\nleft knee;höhe\n;\n1100,5;-2\n3;0,4",
        "Take 3\n\nx,y\n1100.5,-2\n# a pause\n3,0.4",
        '"x","y"\n"1100,5","-2"\n"3","0,4"',
        'a,b\n"1,100.5",-2\n3,0.4',
        "a;b\n1.100,5;-2\n3;0,4",
        "a;b\n1\xa0100,5;-2\n3;0,4",
        "a,b\n-,-\n1100.5,-2\n3,0.4",
        "a,b\ndeg,mm\n1100.5,-2\n3,0.4",
        "0,1\n1100.5,-2.0\n3.0,0.4",
        ",0,1\n0,1100.5,-2.0\n1,3.0,0.4",
        '"a" "b"\n"1" 1100.5 -2\n"2" 3 0.4',
        "\tleft knee\thip\n0\t1100.5\t-2.0\n1\t3.0\t0.4",
        "1100.5,\N{MINUS SIGN}2\n+3,0.4",
        "Rate,100\nwho,when,what,a,b\nA B,2024-01-01,x.png,1100.5,-2\nA B,2024-01-01,y.png,3,.4",
        "timestamp,a,b\n1700000000000000000,1100.5,-2\n1700000000040000000,3,0.4",
        "file;a;b\nx.png;1100,5;-2\ny.png;3;0,4",
        'a,note,b\n1100.5,"two\nlines",-2\n3,none at all,0.4',
    ],
)
def test_however_it_was_saved(text):
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be"):
        motion = parse_motion(text.encode(encoding), "a.csv", Reading(25))
        assert motion.features.tolist() == [[1100.5, -2], [3, 0.4]]
        assert motion.missing is motion.interpolated is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2,3\n\n4,5", "line 3: expected 3 numbers, found 2"),
        ("1,2\n3,4\n5,6,7", "line 3: expected 2 numbers, found 3"),
        ("1.5,oops\n4,5\n6,7", "line 1, column 2"),
        ("1,2\n#DIV/0!,5", "line 2, column 1"),
        ("1,2\ninf,5", "line 2, column 1: 'inf' is not a finite"),
        ("1,234\t2.5\n3\t4", "line 1, column 1: .* one decimal mark"),
        ("1,2\n1e300,2", "line 2, column 1: .* too large"),
        ("a,b,c\n1,2,(3.5)\n1,2,(4.5)", r"line 2, column 3: .*'\(3.5\)'"),
        ("a,b\n1,2\na,b\n3,4\n5,6", "line 3, column 1"),
        ("frame,a\n1,5\n2,6\n1,7", "line 4: frame 1 follows 2.*--ignore 'frame'"),
        ("frame,a\n1,5\n2,6\n3,6\n1000000000,7", "line 5: 999,999,996 frames are skipped"),
        ("frame,time\n1,0\n2,0.1", "no column of motion"),
        ("a_x (mm),a_y (mm),b_x (m),b_y (m)\n1,2,3,4", "several units"),
        ("x,y\n", "no rows"),
        ("", "no rows"),
    ],
)
def test_errors_name_the_place(text, message):
    with pytest.raises(InputError, match=f"a.csv.*{message}"):
        read(text)


@pytest.mark.parametrize("header", ["frame,a,b", "Frame #,a,b", "index,a,b", "Bild,a,b", ""])
def test_a_frame_column_is_no_feature_unless_asked(header, notes):
    text = table(header, np.arange(40) + 7, NUMBERS[:, :2])
    np.testing.assert_array_equal(read(text).features, NUMBERS[:, :2])
    assert "--columns plain" in notes.text
    assert read(text, columns="plain").features[:, 0].tolist() == list(range(7, 47))


def test_the_plain_reading_is_not_offered_where_it_would_be_refused(notes):
    read("frame,phase,a\n1,stance,2\n2,swing,4\n")
    assert "took 'frame'" in notes.text and "plain" not in notes.text


def test_a_feature_with_a_counter_s_name_stays():
    assert read(table("index,t,thumb", NUMBERS[:, :3])).features.shape == (40, 3)


@pytest.mark.parametrize(
    ("heading", "times", "fps"),
    [
        ("time", (np.arange(40) / 120).round(4), 120),
        ("Time (s)", (3 + np.arange(40) / 120).round(2), 120),
        ("time", (np.arange(40) / 90).round(2), 90),
        ("t", np.arange(40) / 29.97, 29.97),
        ("time_ms", np.arange(40) * 0.5, 2000),
        ("timestamp", 1.7e12 + (np.arange(40) * 1000 / 30).round(), 30),
        ("time", np.arange(40) / 50 + 0.002 * np.sin(np.arange(40) ** 2), 50),
        ("", np.arange(40) / 50, 50),
        ("time", np.where(np.arange(40) % 39, np.arange(40) / 50, np.nan), 50),
    ],
)
def test_a_time_column_gives_the_rate(heading, times, fps):
    text = table(heading and f"{heading},a,b", times, NUMBERS[:, :2])
    motion = read(text, None)
    assert motion.fps == fps
    np.testing.assert_array_equal(motion.features, NUMBERS[:, :2])
    assert read(text, 12).fps == 12


def test_a_table_without_times_has_no_rate():
    text = table("time,a", np.arange(40), NUMBERS[:, 0])
    assert not parse_clips(text.encode(), "a.csv", Reading())[0].source.has_rate
    with pytest.raises(InputError, match="--fps"):
        read(text, None)


def test_uneven_times_are_warned_of(notes):
    read(table("time,a", np.cumsum(np.linspace(0.03, 0.04, 40)), NUMBERS[:, 0]), None)
    assert "uneven" in notes.text


@pytest.mark.parametrize("points", [33, 39])
def test_named_points_of_a_benchmark_s_width_are_points(points):
    header = ",".join(f"p{i}_{axis}" for i in range(points) for axis in "xyz")
    text = table(header, NUMBERS[:, : 3 * points])
    motion = read(text)
    assert motion.skeleton.names[-1] == f"p{points - 1}"
    np.testing.assert_array_equal(motion.positions().reshape(40, -1), NUMBERS[:, : 3 * points])
    assert read(text, columns="features").source.feature_names[:2] == ("p0_x", "p0_y")
    assert len(read(text, columns="plain").skeleton.names) == points - 1


def test_a_benchmark_s_columns_are_known_beside_a_frame_column_and_not_by_other_names():
    numbered = ",".join(f"c{i}" for i in range(99))
    assert read(table(f"frame,{numbered}", np.arange(40), NUMBERS[:, :99])).skeleton == H36M
    assert read(table(numbered.replace("c1,", "emg,"), NUMBERS[:, :99])).features is not None
    assert read(table("", NUMBERS[:, :99]), columns="features").features.shape == (40, 99)
    assert read(table("", NUMBERS[:, :99]), columns="points").positions().shape == (40, 33, 3)


@pytest.mark.parametrize(
    ("header", "names", "columns"),
    [
        ("nose_x,nose_y,nose_z,hip_x,hip_y,hip_z", ("nose", "hip"), [[0, 1, 2], [3, 4, 5]]),
        ("x_a,x_b,z_a,z_b,y_a,y_b", ("a", "b"), [[0, 4, 2], [1, 5, 3]]),
        ("ax,ay,az,bx,by,bz", ("a", "b"), [[0, 1, 2], [3, 4, 5]]),
        ("# X1,Y1,Z1,X2,Y2,Z2", ("1", "2"), [[0, 1, 2], [3, 4, 5]]),
        ("LKNE X [mm],LKNE Y [mm],RKNE.X,RKNE.Y,speed,b", ("LKNE", "RKNE"), [[0, 1], [2, 3]]),
        ("nose_x,nose_y,nose_score,eye_x,eye_y,eye_conf", ("nose", "eye"), [[0, 1], [3, 4]]),
        ("nose,,,eye,,\nx,y,visibility,x,y,visibility", ("nose", "eye"), [[0, 1], [3, 4]]),
        (
            "Name,a,a,,b,b\n1,1,1,1,2,2\n,Position,Position,,Position,Position\nq,X,Y,r,X,Y",
            ("a", "b"),
            [[1, 2], [4, 5]],
        ),
        ("a_x,a_y,a_z,a_x,a_y,a_z", ("a", "a (2)"), [[0, 1, 2], [3, 4, 5]]),
    ],
)
def test_the_ways_to_name_points(header, names, columns):
    motion = read(table(header, NUMBERS[:, :6]))
    assert (motion.skeleton.names, motion.source.dimensions) == (names, len(columns[0]))
    np.testing.assert_array_equal(motion.positions()[..., : len(columns[0])], NUMBERS[:, columns])


@pytest.mark.parametrize(
    "header",
    [
        "acc_x,acc_y,acc_z,gyro_x,gyro_y,gyro_z",
        "a_x (deg),a_y (deg),a_z (deg),b_x (deg),b_y (deg),b_z (deg)",
        "a_w,a_x,a_y,a_z,b_x,b_y",
        "x,y,z,flex,energy,hip",
    ],
)
def test_not_every_x_and_y_is_a_point(header):
    assert read(table(header, NUMBERS[:, :6])).source.feature_names == tuple(header.split(","))


DEEPLABCUT = """\
scorer,net,net,net,net,net,net
bodyparts,Snout,Snout,Snout,Paw L,Paw L,Paw L
coords,x,y,likelihood,x,y,likelihood
4,315.5,63.5,0.9,320.5,99.5,0.8
5,316.5,56.5,0.7,318.5,97.5,0.6
"""


def test_deeplabcut():
    motion = read(DEEPLABCUT)
    assert motion.skeleton.names == ("Snout", "Paw L")
    assert motion.positions()[1].tolist() == [[316.5, 56.5, 0], [318.5, 97.5, 0]]
    several = DEEPLABCUT.replace("bodyparts", "individuals,m1,m1,m1,m2,m2,m2\nbodyparts")
    assert read(several).skeleton.names == ("m1_Snout", "m2_Paw L")
    assert read(several, ignore="m1*").skeleton.names == ("m2_Paw L",)


def test_a_text_column_is_skipped_with_a_note(notes):
    motion = read("a,phase,b\n1,stance,2\n3,swing,4\n")
    assert (motion.source.feature_names, motion.features.tolist()) == (("a", "b"), [[1, 2], [3, 4]])
    assert "skipped 'phase'" in notes.text


POINTS = "a_x,a_y,a_z,b_x,b_y,b_z"
CURVE = 2 + np.sin(np.arange(40)[:, None] / 9 + np.arange(6))


def test_a_short_gap_is_interpolated_and_a_long_one_is_marked(notes):
    gappy = CURVE.copy()
    gappy[0, 0] = gappy[10:15, :3] = gappy[20:26, 3:] = np.nan
    motion = read(table(POINTS, gappy))
    assert np.argwhere(motion.interpolated).tolist() == [[i, 0] for i in range(10, 15)]
    assert np.argwhere(motion.missing).tolist() == [[0, 0], *([i, 1] for i in range(20, 26))]
    np.testing.assert_allclose(motion.positions()[1:20].reshape(19, 6), CURVE[1:20], atol=0.03)
    assert "interpolated 1 gap in 5 frames (a)" in notes.text
    assert read(table(POINTS, gappy), max_gap=0.24).missing.sum() == 1
    assert read(table(POINTS, gappy), max_gap=0).interpolated is None


@pytest.mark.parametrize("delimiter", ",;\t")
def test_rows_of_empty_cells_are_a_gap_unless_asked(delimiter):
    gappy = CURVE.copy()
    gappy[10:30] = np.nan
    text = table(POINTS, gappy).replace(",", delimiter)
    motion = read(text)
    assert np.flatnonzero(motion.missing.all(axis=1)).tolist() == list(range(10, 30))
    np.testing.assert_array_equal(motion.positions()[30].ravel(), CURVE[30])
    assert len(read(text, drop_empty_rows=True)) == 20


@pytest.mark.parametrize(("heading", "step"), [("frame", 1), ("frame", 2), ("time", 0.04)])
def test_frames_that_a_counter_skips_are_a_gap(heading, step):
    kept = np.r_[:10, 12:40]
    motion = read(table(f"{heading},{POINTS}", (step * kept).round(2), CURVE[kept]))
    assert np.flatnonzero(motion.interpolated[:, 0]).tolist() == [10, 11]
    np.testing.assert_array_equal(motion.positions()[12].ravel(), CURVE[12])


def test_a_jump_to_zero_is_a_gap_and_a_path_through_zero_is_none():
    lost = CURVE.copy()
    lost[7, :3], lost[:, 3:] = 0, np.arange(-20, 20)[:, None]
    assert np.argwhere(read(table(POINTS, lost)).interpolated).tolist() == [[7, 0]]


def test_a_point_that_is_never_seen_keeps_its_place():
    unseen = CURVE.copy()
    unseen[:, :3] = np.nan
    assert read(table(POINTS, unseen)).missing.mean(axis=0).tolist() == [1, 0]


def test_a_forecast_is_written_as_its_past_came(tmp_path):
    past = read(DEEPLABCUT)
    future = continuing(past, replace(past, translations=past.translations + 1, source=None))
    lines = written(concatenated(past, future), tmp_path / "a.csv")
    assert lines[:5] == DEEPLABCUT.splitlines()
    assert lines[5:] == ["6,316.5,64.5,1,321.5,100.5,1", "7,317.5,57.5,1,319.5,98.5,1"]
    past = read("b;time (ms);a\n0,5;100;1,5\n2,5;120;3,5\n", None)
    lines = written(continuing(past, past), tmp_path / "a.csv")
    assert lines == ["b;time (ms);a", "0,5;140;1,5", "2,5;160;3,5"]


@pytest.mark.parametrize("name", ["a.csv", "a.tsv", "a.trc", "a.npy"])
def test_long_gaps_and_awkward_names_survive_writing(tmp_path, name):
    gappy = CURVE.copy()
    gappy[20:30, :3] = np.nan
    motion = read(table(POINTS.replace("a_", "=a;1_"), gappy), unit="cm")
    write_motion(replace(motion, source=replace(motion.source, table_form=None)), tmp_path / name)
    back = read_motion(tmp_path / name, 25 if name == "a.npy" else None)
    np.testing.assert_array_equal(back.missing, motion.missing)
    np.testing.assert_array_equal(back.positions(), motion.positions())
    if name != "a.npy":
        assert (back.skeleton.names, back.fps, back.source.unit) == (("=a;1", "b"), 25, "cm")
        assert "'=a" in (tmp_path / name).read_text()


@pytest.mark.parametrize(
    "text",
    [
        DEEPLABCUT,
        table("a,frame,b", NUMBERS[:, 0], np.arange(40), NUMBERS[:, 1]),
        table(",a,b", np.arange(40), NUMBERS[:, :2]),
        table(",".join(f"{axis}{i}" for axis in "xyz" for i in range(33)), NUMBERS[:, :99]),
    ],
    ids=["keypoints", "frame", "index", "wide"],
)
def test_a_table_read_by_name_can_be_seen_as_stored_runs_learned_it(text):
    plain, literal = as_plain(read(text)), parse_motion(text.encode(), "a.csv", _by_position(25))
    assert plain.skeleton == literal.skeleton
    for field in ("features", "rotations", "translations"):
        np.testing.assert_array_equal(getattr(plain, field), getattr(literal, field))


@pytest.mark.parametrize(
    "options",
    [{"colums": "auto"}, {"columns": "all"}, {"axes": "joints"}, {"max_gap": -1}, {"up": ["z"]}],
)
def test_a_wrong_option_is_named(tmp_path, options):
    (tmp_path / "a.csv").write_text("1,2\n")
    with pytest.raises(InputError, match=next(iter(options))):
        read_motion(tmp_path / "a.csv", 25, **options)
